cimport cython
from libc.stdint cimport int8_t, int32_t

from .incremental_kernel cimport Incremental

cdef class Marginals:
    cdef readonly Incremental function
    cdef double[::1] gain
    cdef int8_t[::1] is_member
    cdef readonly double value
    cdef void change(self, Py_ssize_t element, int sign) noexcept nogil
    cdef void refresh(self) noexcept nogil

cdef class CoverageMarginals(Marginals):
    cdef const int32_t[::1] first_item, item, first_element, element
    cdef const double[::1] weight
    cdef int32_t[::1] times_covered
    @cython.locals(weight=double, item=Py_ssize_t, entry=Py_ssize_t)
    cdef void change(self, Py_ssize_t element, int sign) noexcept nogil
    cdef void refresh(self) noexcept nogil
