cimport cython
from libc.stdint cimport int32_t, int64_t

@cython.final
cdef class Profiles:
    cdef const int64_t[::1] size, step, amount, first_slot, empty_last_slot, empty_since, empty_room
    cdef const int32_t[::1] first_use, resource
    cdef int64_t[::1] last_slot, since, room
    cdef bint is_dense
    cdef int64_t latest_end, effort

    @cython.locals(k=int64_t)
    cdef void clear(self) noexcept nogil
    @cython.locals(use=Py_ssize_t, unchanged=Py_ssize_t, distance=int64_t, is_aligned=bint)
    cdef int64_t nearest_free(self, Py_ssize_t m, int64_t start, int64_t limit, bint is_late) noexcept nogil
    @cython.locals(k=int64_t)
    cdef inline int64_t _earliest(
        self, Py_ssize_t r, int64_t amount, int64_t size, int64_t start, int64_t limit
    ) noexcept nogil
    @cython.locals(k=int64_t)
    cdef inline int64_t _latest(
        self, Py_ssize_t r, int64_t amount, int64_t size, int64_t start, int64_t limit
    ) noexcept nogil
    @cython.locals(k=int64_t, left=int64_t, half=int64_t)
    cdef inline int64_t _slot_at(self, Py_ssize_t r, int64_t time) noexcept nogil
    @cython.locals(k=int64_t, first=int64_t, stop=int64_t, amount=int64_t)
    cdef void occupy(self, Py_ssize_t m, int64_t start, int sign) noexcept nogil
    @cython.locals(k=int64_t)
    cdef inline int64_t _split(self, Py_ssize_t r, int64_t time) noexcept nogil
    @cython.locals(k=int64_t)
    cdef inline void _join(self, Py_ssize_t r, int64_t slot) noexcept nogil
