"""SIMD vectors for kernels: eight numbers, the *lanes*, held in registers and worked on as one.

Numba vectorises a loop over memory, but not a running maximum that stays in registers across loops. LLVM
lowers these to whatever width the processor has, with the same result on each.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import models, register_model

intrinsic: Any = extending.intrinsic  # it changes a function's signature

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _Lanes(types.Type):
    """Numba's type for a vector of `LANES` floats."""

    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    """Tells Numba to hold a `_Lanes` value as an LLVM vector."""

    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _Lanes()


def _row_pointer(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    """Emit the code for a pointer to one row of an array, as a vector."""
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row])


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """Read as a vector one row of a C-contiguous float64 array with `LANES` columns."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row_pointer(context, builder, array, *values), align=8)

    return _LANES(array, types.int64), build


@intrinsic
def store(typing: Any, array: Any, row: Any, lanes: Any) -> Any:
    """Write a vector to one row of a C-contiguous float64 array with `LANES` columns."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _row_pointer(context, builder, array, *values[:2]), align=8)

    return types.none(array, types.int64, _LANES), build


@intrinsic
def broadcast(typing: Any, number: Any) -> Any:
    """A vector with one number in every lane."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), values[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

    return _LANES(types.float64), build


@intrinsic
def add(typing: Any, first: Any, second: Any) -> Any:
    """The sum of two vectors, lane by lane."""
    return _LANES(_LANES, _LANES), lambda context, builder, signature, values: builder.fadd(*values)


@intrinsic
def multiply(typing: Any, first: Any, second: Any) -> Any:
    """The product of two vectors, lane by lane."""
    return _LANES(_LANES, _LANES), lambda context, builder, signature, values: builder.fmul(*values)


@intrinsic
def maximum(typing: Any, first: Any, second: Any) -> Any:
    """The maximum of two vectors, lane by lane."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *values), *values)

    return _LANES(_LANES, _LANES), build
