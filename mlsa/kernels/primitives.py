"""Allocation and bit patterns for kernels, written directly as LLVM instructions.

numba compiles a function of its own for each use of `np.empty` or `.view` with new types, and again
in every process. These take no time to compile. They also work in Python, with the same results.
tests/kernels/test_primitives.py shows whether a new release of numba still allows them.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import lower_builtin, type_callable
from numba.np.arrayobj import populate_array

_CACHE_LINE = 64  # bytes


def aligned_empty(size: int, dtype: Any) -> np.ndarray:
    """As `np.empty`, at the start of a cache line. A vector across two lines is slower to load."""
    length = size * np.dtype(dtype).itemsize
    space = np.empty(length + _CACHE_LINE, np.uint8)
    start = -space.ctypes.data % _CACHE_LINE
    return space[start : start + length].view(dtype)


def aligned_zeros(*shape: int) -> np.ndarray:
    """Likewise for `np.zeros`, in Python only."""
    zeros = aligned_empty(math.prod(shape), np.float64).reshape(shape)
    zeros.fill(0.0)
    return zeros


def viewed(value: Any, dtype: Any) -> Any:
    """As `value.view(dtype)`: the same bits as another type, of a number or of a contiguous row."""
    return value.view(dtype)


@type_callable(aligned_empty)
def _type_of_empty(_: Any) -> Any:
    return lambda size, dtype: types.Array(dtype.instance_type, 1, "C")


@type_callable(viewed)
def _type_of_view(_: Any) -> Any:
    def result(value: Any, dtype: Any) -> Any:
        if isinstance(value, types.Array):
            is_row = (value.ndim, value.layout) == (1, "C")
            return value.copy(dtype=dtype.instance_type) if is_row else None
        return dtype.instance_type if value.bitwidth == dtype.instance_type.bitwidth else None

    return result


@lower_builtin(aligned_empty, types.Integer, types.NumberClass)
def _allocate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = signature.return_type
    size = context.cast(builder, arguments[0], signature.args[0], types.intp)
    length = builder.mul(size, size.type(kind.dtype.bitwidth // 8))
    memory = context.nrt.meminfo_alloc_aligned(builder, length, _CACHE_LINE)
    return _row(context, builder, kind, memory, context.nrt.meminfo_data(builder, memory), size)


@lower_builtin(viewed, types.Number, types.NumberClass)
def _view_number(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


@lower_builtin(viewed, types.Array, types.NumberClass)
def _view_row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    old_kind, kind = signature.args[0], signature.return_type
    old = context.make_array(old_kind)(context, builder, arguments[0])
    length = builder.mul(old.nitems, old.itemsize)
    size = builder.udiv(length, length.type(kind.dtype.bitwidth // 8))
    if context.enable_nrt:
        context.nrt.incref(builder, old_kind, arguments[0])
    return _row(context, builder, kind, old.meminfo, old.data, size)


def _row(context: Any, builder: Any, kind: Any, memory: Any, data: Any, size: Any) -> Any:
    """An array with one axis. `memory` is what keeps its data alive."""
    row, each = context.make_array(kind)(context, builder), size.type(kind.dtype.bitwidth // 8)
    data = builder.bitcast(data, row.data.type)
    populate_array(row, data=data, shape=[size], strides=[each], itemsize=each, meminfo=memory)
    return row._getvalue()
