cimport cython
from libc.stdint cimport int32_t, int64_t

@cython.final
cdef class Buckets:
    cdef const int64_t[::1] size, lowest, highest, step, first_visit, bucket, first_slot
    cdef const int32_t[::1] start, stop
    cdef readonly int64_t[::1] height
    cdef int64_t[::1] cursor, free_slot, slot_bottom, slot_top
    cdef int32_t[::1] slot_start, slot_stop

    cpdef place(self, const int64_t[::1] order)
    @cython.locals(height=int64_t, visit=int64_t)
    cdef inline int64_t _lowest_free(self, Py_ssize_t p) noexcept nogil
    cdef inline int64_t _lifted(self, Py_ssize_t visit, int64_t height, int64_t size, int64_t step) noexcept nogil
    cdef inline void _insert(self, Py_ssize_t visit, int64_t bottom, int64_t top) noexcept nogil
