from libc.stdint cimport int32_t

from .incremental_kernel cimport Incremental


cdef class IncrementalOptions(Incremental):
    cdef Incremental function
    cdef const int32_t[::1] task
    cdef int32_t[::1] options_chosen

    cdef double delta(self, Py_ssize_t element, int sign) noexcept nogil
    cdef void apply(self, Py_ssize_t element, int sign) noexcept nogil
