"""Arrays as the kernels take them: contiguous, of a fixed type, and wrapped in a `memoryview`.

Compiled code reads a memoryview through a pointer. Uncompiled code gets plain Python numbers from it, which are
several times faster than NumPy's. An array that has the right type already is shared, not copied, and `np.asarray`
gives a view of a kernel's attribute.
"""

from __future__ import annotations

from typing import Any

import numpy as np

Buffer = Any


def _buffer(values: object, dtype: type) -> Buffer:
    return np.ascontiguousarray(values, dtype).data


def as_int8(values: Any) -> Buffer:
    return _buffer(values, np.int8)


def as_int32(values: object) -> Buffer:
    return _buffer(values, np.int32)


def as_int64(values: object) -> Buffer:
    return _buffer(values, np.int64)


def as_uint64(values: object) -> Buffer:
    return _buffer(values, np.uint64)


def as_floats(values: Any) -> Buffer:
    return _buffer(values, np.float32)


def as_doubles(values: object) -> Buffer:
    return _buffer(values, np.float64)


def zeros(shape: int | tuple[int, int], dtype: type = np.float64) -> Buffer:
    return np.zeros(shape, dtype).data
