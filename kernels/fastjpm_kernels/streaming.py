"""Writes an array one cache line at a time: into the cache if it fits there, and past the cache if it does not.

An ordinary store first reads the line that it is about to overwrite, which can triple the time to fill a large grid.
Numba has no word for a non-temporal store, so these two functions are written in LLVM's own terms.
"""

from collections.abc import Callable

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic, overload

from fastjpm_kernels.compiling import Floats

_NUMBER_BYTES = 8
LINE = 8  # float64 numbers in a cache line
CACHE_BYTES = 32 << 20  # a common size for the last cache that a group of cores shares

Spot = tuple[Floats, int | np.uint64]  # an array and a place in it
_Intrinsic = tuple[Signature, Callable[..., None]]  # its types, and the function that writes its instructions


def write_line(out: Spot, level: Spot, a: Spot, b: Spot, weight: Spot, c: Spot, past_cache: bool) -> None:
    """out = level - a * b - weight * c, where level and weight are single numbers and the others are LINE long.

    out must start a cache line, and share no memory with the rest.
    """
    target, first, second, third = (array[at:][:LINE] for array, at in (out, a, b, c))
    height, factor = (array[at] for array, at in (level, weight))
    target[:] = height - first * second - factor * third


def finish_streaming() -> None:
    """Make the streamed lines visible to other threads."""


@intrinsic
def _write_line(
    typing: object,
    out: types.Type,
    level: types.Type,
    a: types.Type,
    b: types.Type,
    weight: types.Type,
    c: types.Type,
    past_cache: types.Type,
) -> _Intrinsic:
    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: tuple[ir.Value, ...]) -> None:
        number, int32 = ir.DoubleType(), ir.IntType(32)
        line = ir.VectorType(number, LINE)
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
            return builder.shuffle_vector(first, line(None), ir.VectorType(int32, LINE)(None))

        def store(value: ir.Value, start: ir.Value) -> ir.Instruction:
            stored = builder.store(value, builder.bitcast(start, line.as_pointer()), align=_NUMBER_BYTES * LINE)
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

    return types.void(out, level, a, b, weight, c, types.boolean), generate


@intrinsic
def _fence(typing: object) -> _Intrinsic:
    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: tuple[ir.Value, ...]) -> None:
        builder.fence("seq_cst")

    return types.void(), generate


@overload(write_line, inline="always", strict=False)
def _compiled_write_line(
    out: types.Type,
    level: types.Type,
    a: types.Type,
    b: types.Type,
    weight: types.Type,
    c: types.Type,
    past_cache: types.Type,
) -> Callable[..., None]:
    return lambda out, level, a, b, weight, c, past_cache: _write_line(out, level, a, b, weight, c, past_cache)


@overload(finish_streaming, inline="always", strict=False)
def _compiled_finish_streaming() -> Callable[..., None]:
    return lambda: _fence()
