cimport cython
from libc.stdint cimport int32_t

from .incremental_kernel cimport Incremental

cdef class DenseSaturation(Incremental):
    cdef const double[:, ::1] amount
    cdef const double[::1] weight, cap
    cdef double[::1] total
    @cython.locals(change=double)
    cdef double delta(self, Py_ssize_t element, int sign) noexcept nogil
    cdef void apply(self, Py_ssize_t element, int sign) noexcept nogil

cdef class DenseConcaveSums(Incremental):
    cdef const double[:, ::1] amount
    cdef const double[::1] weight
    cdef double[::1] total, curve_value
    cdef bint is_log
    @cython.locals(change=double)
    cdef double delta(self, Py_ssize_t element, int sign) noexcept nogil
    cdef void apply(self, Py_ssize_t element, int sign) noexcept nogil
    cdef inline double _total_after(self, Py_ssize_t element, Py_ssize_t j, int sign) noexcept nogil
    cdef inline double _curve(self, double total) noexcept nogil

cdef class DensePairs(Incremental):
    cdef const double[:, ::1] penalty
    cdef double[::1] marginal
    cdef double delta(self, Py_ssize_t element, int sign) noexcept nogil
    cdef void apply(self, Py_ssize_t element, int sign) noexcept nogil

cdef class DenseFacilities(Incremental):
    cdef const double[:, ::1] worth
    cdef double[::1] best, second, second_before_newest
    cdef int32_t[::1] chosen, affected
    cdef Py_ssize_t size, newest
    @cython.locals(total=double)
    cdef double delta(self, Py_ssize_t element, int sign) noexcept nogil
    cdef void apply(self, Py_ssize_t element, int sign) noexcept nogil
    cdef void _add(self, Py_ssize_t element) noexcept nogil
    cdef inline void _rank(self, Py_ssize_t j, double worth) noexcept nogil
    cdef void _remove_newest(self) noexcept nogil
    cdef void _remove(self, Py_ssize_t element) noexcept nogil

cdef class LogDeterminantUpdates(Incremental):
    cdef double[:, ::1] inverse
    cdef double[::1] direction
    cdef double ratio
    cdef Py_ssize_t solved_for
    cdef double delta(self, Py_ssize_t element, int sign) noexcept nogil
    cdef void _prepare(self, Py_ssize_t element, int sign) noexcept nogil
    cdef double _solve(self, Py_ssize_t element, int sign) noexcept nogil
    cdef void _update(self, Py_ssize_t order, int sign) noexcept nogil

cdef class FeatureLogDeterminant(LogDeterminantUpdates):
    cdef const double[:, ::1] features
    @cython.locals(total=double, leverage=double)
    cdef double _solve(self, Py_ssize_t element, int sign) noexcept nogil
    cdef void apply(self, Py_ssize_t element, int sign) noexcept nogil

cdef class KernelLogDeterminant(LogDeterminantUpdates):
    cdef const double[:, ::1] kernel
    cdef int32_t[::1] chosen, position
    cdef double[::1] border
    cdef Py_ssize_t size
    @cython.locals(total=double, schur_complement=double)
    cdef double _solve(self, Py_ssize_t element, int sign) noexcept nogil
    cdef void apply(self, Py_ssize_t element, int sign) noexcept nogil
    cdef void _add(self, Py_ssize_t element) noexcept nogil
    cdef void _remove(self, Py_ssize_t freed) noexcept nogil

cdef class IncrementalMean(Incremental):
    cdef Incremental first, second
    cdef double constant
    cdef double delta(self, Py_ssize_t element, int sign) noexcept nogil
    cdef void apply(self, Py_ssize_t element, int sign) noexcept nogil
