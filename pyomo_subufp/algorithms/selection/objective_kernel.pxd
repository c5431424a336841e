cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t

from ...functions.incremental_kernel cimport Incremental
from .slacks_kernel cimport RowSlacks

@cython.final
cdef class Objective:
    cdef public const double[::1] linear
    cdef const double[::1] weight
    cdef const int32_t[::1] first_use, use_function, use_element, auxiliary
    cdef const uint64_t[::1] address
    cdef bint has_repeats, has_functions
    cdef readonly list functions
    cdef RowSlacks rows
    cdef readonly double[::1] dual_cost
    cdef public double dual_weight
    cdef double row_effect

    cdef double delta(self, Py_ssize_t column, int64_t step) noexcept nogil
    cdef double commit(self, Py_ssize_t column, int64_t step) noexcept nogil
    cdef inline double _gain(self, Py_ssize_t column, int64_t step, bint commit) noexcept nogil
    cdef void apply(self, Py_ssize_t column, int64_t step) noexcept nogil
    cdef inline double _function_delta(self, Py_ssize_t use, int sign) noexcept nogil
    cdef inline void _apply_to_function(self, Py_ssize_t use, int sign) noexcept nogil
    cdef inline void* _pointer(self, Py_ssize_t f) noexcept nogil
