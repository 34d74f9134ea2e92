"""Compiles a tree of kernels once.

Numba optimises and assembles every function together with all that it calls, and again for each literal argument. A
deep tree of small kernels then takes minutes. Here a kernel called from compiled code is only translated; the function
that Python calls optimises and assembles the whole tree.
"""

import gc
from typing import Any

from numba import types
from numba.core import codegen, compiler, registry
from numba.extending import models, register_model


class _TranslatedOnly(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Callee(types.Dispatcher):
    """The type that compiled code sees when it names a kernel."""

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        parameters, args = self.dispatcher.fold_argument_types(args, kws)
        return self.dispatcher.translated(tuple(map(types.unliteral, args))).signature.replace(pysig=parameters)

    def get_overload(self, sig: Any) -> Any:
        return self.dispatcher.translated(tuple(sig.args)).fndesc


register_model(_Callee)(models.OpaqueModel)


class Kernel(registry.CPUDispatcher):
    def __init__(self, *args: Any, **options: Any) -> None:
        self._translations: dict[tuple[Any, ...], Any] = {}
        super().__init__(*args, **options)

    @property
    def _numba_type_(self) -> _Callee:
        return _Callee(self)

    def compile(self, signature: Any) -> Any:
        """Numba makes millions of objects, and few of them garbage. Looking for that takes a tenth of the time."""
        collects = gc.isenabled()
        gc.disable()
        try:
            return super().compile(signature)
        finally:
            if collects:
                gc.enable()

    def translated(self, args: tuple[Any, ...]) -> Any:
        if args not in self._translations:
            flags = compiler.Flags()
            self.targetdescr.options.parse_as_flags(flags, self.targetoptions)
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


class _Whole(types.Dispatcher):
    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        return super().get_call_type(context, tuple(map(types.unliteral, args)), kws)


register_model(_Whole)(models.OpaqueModel)
