cimport cython
from libc.stdint cimport int32_t, int64_t

@cython.final
cdef class Buckets:
    cdef const int64_t[::1] size, step, first_visit, bucket, first_slot, tallest
    cdef const int32_t[::1] start, stop
    cdef int64_t[::1] cursor, free_slot, slot_bottom, slot_top
    cdef int32_t[::1] slot_start, slot_stop
    cdef int64_t effort

    cdef void clear(self) noexcept nogil
    cpdef place(
        self, const int64_t[::1] order, const int64_t[::1] lowest, const int64_t[::1] highest, int64_t[::1] height
    )
    @cython.locals(height=int64_t, visit=int64_t, unchanged=int64_t)
    cdef int64_t lowest_free(self, Py_ssize_t p, int64_t low, int64_t high) noexcept nogil
    @cython.locals(height=int64_t, visit=int64_t, unchanged=int64_t)
    cdef int64_t highest_free(self, Py_ssize_t p, int64_t low, int64_t high) noexcept nogil
    @cython.locals(slot=int64_t, left=int64_t, half=int64_t)
    cdef inline int64_t _first_slot_from(self, Py_ssize_t bucket, int64_t bottom) noexcept nogil
    cdef inline int64_t _lifted(self, Py_ssize_t visit, int64_t height, int64_t size, int64_t step) noexcept nogil
    @cython.locals(slot=int64_t, passed=int64_t, excess=int64_t)
    cdef inline int64_t _lowered(self, Py_ssize_t visit, int64_t height, int64_t size, int64_t step) noexcept nogil
    @cython.locals(slot=int64_t)
    cdef void add(self, Py_ssize_t p, int64_t bottom) noexcept nogil
    @cython.locals(slot=int64_t, found=int64_t)
    cdef void remove(self, Py_ssize_t p, int64_t bottom) noexcept nogil
    cdef inline void _move(self, Py_ssize_t source, Py_ssize_t target) noexcept nogil
