"""A few numbers held in vector registers, for compiled loops.

numba vectorises long loops, but not a few adjacent operations, nor sums that should stay in
registers. LLVM maps these lanes onto whatever registers the processor has. Arrays are contiguous
float64 and indexed as if flat, with no check of bounds.

This module imports numba, so it is imported only when needed. numba's cache does not notice edits
to it: touch the files that use it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.extending import models, register_model

from xcollective.numerics.arrays import Floats
from xcollective.numerics.compiled import inlined

#: Callers leave out an intrinsic's first argument, which a type checker cannot know.
intrinsic: Callable[..., Any] = extending.intrinsic


class Lanes(types.Type):
    """The type of `count` floats that are worked on together."""

    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(f"Lanes({count})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(ir.DoubleType(), lanes.count))


@inlined
def aligned(size: int) -> Floats:
    """Zeros that start on a cache line, so that no store spans two."""
    spare = np.zeros(size + 8)
    return spare[-(spare.ctypes.data // 8) & 7 :]


@intrinsic(prefer_literal=True)
def load(typing: Any, array: Any, at: Any, size: Any) -> Any:
    """``array[at:at + size]``; `size` is a constant, or a tuple of that length."""
    lanes = Lanes(size.literal_value if isinstance(size, types.Literal) else len(size))

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.load(_address(context, builder, array, given[0], given[1], lanes), align=8)

    return lanes(array, types.int64, size), generate


@intrinsic
def store(typing: Any, array: Any, at: Any, lanes: Any) -> Any:
    """``array[at:at + len(lanes)] = lanes``."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        builder.store(
            given[2], _address(context, builder, array, given[0], given[1], lanes), align=8
        )

    return types.void(array, types.int64, lanes), generate


@intrinsic
def times(typing: Any, factor: Any, lanes: Any) -> Any:
    """``factor * lanes``."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        factors = given[1]
        for index in range(lanes.count):
            factors = builder.insert_element(factors, given[0], ir.IntType(32)(index))
        return builder.fmul(factors, given[1], flags=["contract"])

    return lanes(types.float64, lanes), generate


@intrinsic
def plus(typing: Any, first: Any, second: Any) -> Any:
    """``first + second``."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.fadd(*given, flags=["contract"])

    return first(first, first), generate


@intrinsic
def lane(typing: Any, lanes: Any, index: Any) -> Any:
    """``lanes[index]``."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.extract_element(*given)

    return types.float64(lanes, index), generate


@intrinsic
def lowest_bit(typing: Any, word: Any) -> Any:
    """The place of the lowest bit that is set in a 64-bit word, which is not zero."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.cttz(given[0], ir.IntType(1)(1))

    return types.int64(word), generate


def _address(context: Any, builder: Any, kind: Any, array: Any, at: Any, lanes: Lanes) -> Any:
    first = builder.gep(context.make_array(kind)(context, builder, array).data, [at])
    return builder.bitcast(first, context.get_value_type(lanes).as_pointer())
