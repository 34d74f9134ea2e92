"""The stores of `streaming.py` in LLVM's own terms, since Numba has no word for a non-temporal store."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from fastjpm_kernels.linking import is_linking

_NUMBER_BYTES = 8

_Intrinsic = tuple[Any, Callable[..., None]]  # its signature, and the function that writes its instructions


def _emit_line(context: Any, builder: ir.IRBuilder, signature: Any, args: tuple[ir.Value, ...], length: int) -> None:
    number, int32 = ir.DoubleType(), ir.IntType(32)
    line = ir.VectorType(number, length)
    metadata = builder.module.add_metadata
    # Told that the stores leave the inputs alone, LLVM keeps those in registers from one line to the next.
    inputs = metadata([metadata(["inputs", metadata(["write_line"])])])

    def address(spot_type: types.Type, spot: ir.Value) -> ir.Value:
        array_type, _ = spot_type
        array, at = cgutils.unpack_tuple(builder, spot)
        return builder.gep(context.make_array(array_type)(context, builder, array).data, [at])

    def load(start: ir.Value, kind: ir.Type = line) -> ir.Value:
        value = builder.load(builder.bitcast(start, kind.as_pointer()), align=_NUMBER_BYTES, typ=kind)
        value.set_metadata("alias.scope", inputs)
        return value

    def spread(start: ir.Value) -> ir.Value:
        first = builder.insert_element(line(None), load(start, number), int32(0))
        return builder.shuffle_vector(first, line(None), ir.VectorType(int32, length)(None))

    def store(value: ir.Value, start: ir.Value) -> ir.Instruction:
        stored = builder.store(value, builder.bitcast(start, line.as_pointer()), align=_NUMBER_BYTES * length)
        stored.set_metadata("noalias", inputs)
        return stored

    *spots, past_cache = args
    out, level, a, b, weight, c = map(address, signature.args, spots)
    value = builder.fsub(spread(level), builder.fmul(load(a), load(b)))
    value = builder.fsub(value, builder.fmul(spread(weight), load(c)))
    with builder.if_else(past_cache) as (streamed, cached):
        with streamed:
            store(value, out).set_metadata("nontemporal", metadata([int32(1)]))
        with cached:
            store(value, out)


def implement(write_line: Callable[..., None], finish_streaming: Callable[[], None], length: int) -> None:
    """Give the two functions their compiled forms, for lines of `length` numbers."""

    @intrinsic
    def store_line(typing: object, out: Any, level: Any, a: Any, b: Any, weight: Any, c: Any, past: Any) -> _Intrinsic:
        def generate(context: Any, builder: ir.IRBuilder, signature: Any, args: tuple[ir.Value, ...]) -> None:
            if is_linking():
                _emit_line(context, builder, signature, args, length)
            else:  # a compilation has failed, and these instructions may be why
                context.compile_internal(builder, write_line, signature, args)

        return types.void(out, level, a, b, weight, c, types.boolean), generate

    @intrinsic
    def fence(typing: object) -> _Intrinsic:
        def generate(context: Any, builder: ir.IRBuilder, signature: Any, args: tuple[ir.Value, ...]) -> None:
            if is_linking():
                builder.fence("seq_cst")

        return types.void(), generate

    @overload(write_line, inline="always", strict=False)
    def compiled_write_line(out: Any, level: Any, a: Any, b: Any, weight: Any, c: Any, past_cache: Any) -> Any:
        return lambda out, level, a, b, weight, c, past_cache: store_line(out, level, a, b, weight, c, past_cache)

    @overload(finish_streaming, inline="always", strict=False)
    def compiled_finish_streaming() -> Any:
        return lambda: fence()
