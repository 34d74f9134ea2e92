"""Writes a large array one cache line at a time, past the cache.

An ordinary store first reads the line that it is about to overwrite, which can triple the time to fill a grid. Numba
has no word for a non-temporal store, so these two functions are written in LLVM's own terms.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from fastjpm_kernels.compiling import Floats

LINE = 8  # float64 numbers in a cache line


def stream_line(out: Floats, j: int, level: float, a: Floats, i: int, b: Floats, weight: float, c: Floats) -> None:
    """out[j + t] = level - a[i + t] * b[j + t] - weight * c[j + t] for t < LINE. out[j] must start a cache line."""
    out[j : j + LINE] = level - a[i : i + LINE] * b[j : j + LINE] - weight * c[j : j + LINE]


def finish_streaming() -> None:
    """Make the streamed lines visible to other threads."""


@intrinsic
def _stream_line(typing: Any, out: Any, j: Any, level: Any, a: Any, i: Any, b: Any, weight: Any, c: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        line, int32 = ir.VectorType(ir.DoubleType(), LINE), ir.IntType(32)

        def address(array: int, index: int) -> Any:
            data = context.make_array(signature.args[array])(context, builder, args[array]).data
            return builder.bitcast(builder.gep(data, [args[index]]), line.as_pointer())

        def load(array: int, index: int) -> Any:
            return builder.load(address(array, index), align=8, typ=line)

        def spread(number: int) -> Any:
            first = builder.insert_element(line(None), args[number], int32(0))
            return builder.shuffle_vector(first, line(None), ir.VectorType(int32, LINE)(None))

        value = builder.fsub(spread(2), builder.fmul(load(3, 4), load(5, 1)))
        value = builder.fsub(value, builder.fmul(spread(6), load(7, 1)))
        store = builder.store(value, address(0, 1), align=8 * LINE)
        store.set_metadata("nontemporal", builder.module.add_metadata([int32(1)]))

    return types.void(out, types.intp, level, a, types.intp, b, weight, c), generate


@intrinsic
def _fence(typing: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.fence("seq_cst")

    return types.void(), generate


@overload(stream_line, inline="always", strict=False)
def _compiled_stream_line(out: Any, j: Any, level: Any, a: Any, i: Any, b: Any, weight: Any, c: Any) -> Any:
    return lambda out, j, level, a, i, b, weight, c: _stream_line(out, j, level, a, i, b, weight, c)


@overload(finish_streaming, inline="always", strict=False)
def _compiled_finish_streaming() -> Any:
    return lambda: _fence()
