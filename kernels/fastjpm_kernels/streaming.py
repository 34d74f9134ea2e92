"""Writes an array one cache line at a time: into the cache if it fits there, and past the cache if it does not.

An ordinary store first reads the line that it is about to overwrite, which can triple the time to fill a large grid.
Numba has no word for a non-temporal store, so these two functions are written in LLVM's own terms.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from fastjpm_kernels.compiling import Floats

LINE = 8  # float64 numbers in a cache line
CACHE_BYTES = 32 << 20  # a common size for the last cache that a group of cores shares

Spot = tuple[Floats, int | np.uint64]  # an array and a place in it


def write_line(out: Spot, level: Spot, a: Spot, b: Spot, weight: Spot, c: Spot, past_cache: bool) -> None:
    """out = level - a * b - weight * c, where level and weight are single numbers and the others are LINE long.

    out must start a cache line, and share no memory with the rest.
    """
    target, first, second, third = (array[at:][:LINE] for array, at in (out, a, b, c))
    target[:] = level[0][level[1]] - first * second - weight[0][weight[1]] * third


def finish_streaming() -> None:
    """Make the streamed lines visible to other threads."""


@intrinsic
def _write_line(typing: Any, out: Any, level: Any, a: Any, b: Any, weight: Any, c: Any, past_cache: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        number, int32, metadata = ir.DoubleType(), ir.IntType(32), builder.module.add_metadata
        line = ir.VectorType(number, LINE)
        # Told that the stores leave the inputs alone, LLVM keeps those in registers from one line to the next.
        inputs = metadata([metadata(["inputs", metadata(["write_line"])])])

        def address(spot: int, kind: Any) -> Any:
            array, at = (builder.extract_value(args[spot], item) for item in (0, 1))
            data = context.make_array(signature.args[spot][0])(context, builder, array).data
            return builder.bitcast(builder.gep(data, [at]), kind.as_pointer())

        def load(spot: int, kind: Any = line) -> Any:
            value = builder.load(address(spot, kind), align=8, typ=kind)
            value.set_metadata("alias.scope", inputs)
            return value

        def spread(spot: int) -> Any:
            first = builder.insert_element(line(None), load(spot, number), int32(0))
            return builder.shuffle_vector(first, line(None), ir.VectorType(int32, LINE)(None))

        def store(value: Any) -> Any:
            stored = builder.store(value, address(0, line), align=8 * LINE)
            stored.set_metadata("noalias", inputs)
            return stored

        value = builder.fsub(spread(1), builder.fmul(load(2), load(3)))
        value = builder.fsub(value, builder.fmul(spread(4), load(5)))
        with builder.if_else(args[6]) as (streamed, cached):
            with streamed:
                store(value).set_metadata("nontemporal", metadata([int32(1)]))
            with cached:
                store(value)

    return types.void(out, level, a, b, weight, c, types.boolean), generate


@intrinsic
def _fence(typing: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.fence("seq_cst")

    return types.void(), generate


@overload(write_line, inline="always", strict=False)
def _compiled_write_line(out: Any, level: Any, a: Any, b: Any, weight: Any, c: Any, past_cache: Any) -> Any:
    return lambda out, level, a, b, weight, c, past_cache: _write_line(out, level, a, b, weight, c, past_cache)


@overload(finish_streaming, inline="always", strict=False)
def _compiled_finish_streaming() -> Any:
    return lambda: _fence()
