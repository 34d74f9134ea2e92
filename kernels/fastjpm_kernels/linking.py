"""Compiles a tree of kernels once.

Numba optimises and assembles every function together with all that it calls, and again for each literal argument. A
deep tree of small kernels then takes minutes. Here a kernel called from compiled code is only translated; the function
that Python calls optimises and assembles the whole tree.

If a compilation fails that way and succeeds in Numba's own, the process keeps to Numba's.
"""

import gc
from collections.abc import Callable
from typing import Any

from numba import TypingError, types
from numba.core import codegen, compiler, registry
from numba.extending import models, register_model

from fastjpm_kernels import fallback
from fastjpm_kernels.cache import KernelCache

_is_linking = True


def is_linking() -> bool:
    return _is_linking


def _with_or_without_linking(attempt: Callable[[], Any]) -> Any:
    global _is_linking
    if not _is_linking:
        return attempt()
    try:
        return attempt()
    except TypingError:  # the caller's fault
        raise
    except Exception as error:
        reason = f"its own linker failed with {type(error).__name__}"
    _is_linking = False
    try:
        result = attempt()
    except BaseException:
        _is_linking = True
        raise
    fallback.announce(reason)
    return result


def flags_of(options: dict[str, Any]) -> Any:
    """Raises at an option that Numba does not know."""
    flags = compiler.Flags()
    registry.CPUDispatcher.targetdescr.options.parse_as_flags(flags, options)
    return flags


class _TranslatedOnly(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Whole(types.Dispatcher):
    """The type of a kernel that is compiled by itself, once for all literal arguments."""

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        return super().get_call_type(context, tuple(map(types.unliteral, args)), kws)


class _Callee(_Whole):
    """The type that compiled code sees when it names a kernel."""

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        return _with_or_without_linking(lambda: self._call_type(context, args, kws))

    def _call_type(self, context: Any, args: Any, kws: Any) -> Any:
        if not _is_linking:
            return super().get_call_type(context, args, kws)
        parameters, args = self.dispatcher.fold_argument_types(args, kws)
        return self.dispatcher.translated(tuple(map(types.unliteral, args))).signature.replace(pysig=parameters)

    def get_overload(self, sig: Any) -> Any:
        if _is_linking:
            return self.dispatcher.translated(tuple(sig.args)).fndesc
        self.dispatcher.compile(tuple(sig.args))  # the call may have been typed while the linker still worked
        return super().get_overload(sig)


register_model(_Whole)(models.OpaqueModel)
register_model(_Callee)(models.OpaqueModel)


class Kernel(registry.CPUDispatcher):
    def __init__(self, function: Callable[..., Any], *args: Any, **options: Any) -> None:
        self._translations: dict[tuple[Any, ...], Any] = {}
        super().__init__(function, *args, **options)
        self._cache = KernelCache(function)

    @property
    def _numba_type_(self) -> _Callee:
        return _Callee(self)

    def compile(self, *args: Any, **options: Any) -> Any:
        """Numba makes millions of objects, and few of them garbage. Looking for that takes a tenth of the time."""
        stock_compile = super().compile
        collects = gc.isenabled()
        gc.disable()
        try:
            return _with_or_without_linking(lambda: stock_compile(*args, **options))
        finally:
            if collects:
                gc.enable()

    def translated(self, args: tuple[Any, ...]) -> Any:
        if args not in self._translations:
            flags = flags_of(self.targetoptions)
            flags.no_compile = flags.no_cpython_wrapper = True
            library = _TranslatedOnly(self.targetctx.codegen(), self.py_func.__qualname__)
            result = compiler.compile_extra(
                self.typingctx, self.targetctx, self.py_func, args, None, flags, {}, library
            )
            self.targetctx.insert_user_function(result.fndesc, result.fndesc, [library])
            self._translations[args] = result
        return self._translations[args]


class Entry(Kernel):
    """Compiled code calls it as Python does: whole, and from the cache, so that its tree is not translated again."""

    @property
    def _numba_type_(self) -> types.Dispatcher:
        return _Whole(self)
