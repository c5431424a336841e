cimport cython
from libc.stdint cimport int64_t, uint64_t

cdef uint64_t MASK, INCREMENT, FIRST_FACTOR, SECOND_FACTOR

@cython.final
cdef class Random:
    cdef uint64_t state
    cdef uint64_t mix(self, uint64_t word) noexcept nogil
    cdef int64_t bits(self) noexcept nogil
    cdef int64_t below(self, int64_t count) noexcept nogil
    cdef double uniform(self) noexcept nogil
