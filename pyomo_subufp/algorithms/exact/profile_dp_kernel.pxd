cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t

cdef uint64_t MASK

@cython.final
cdef class ProfileTable:
    cdef const int64_t[::1] first_entry, slot, coefficient, rhs, floor, is_last
    cdef const double[::1] dual, margin
    cdef const uint64_t[::1] multiplier
    cdef int64_t[:, ::1] load
    cdef uint64_t[::1] key
    cdef int32_t[::1] hash_table
    cdef double[::1] live_loss
    cdef readonly double[::1] loss
    cdef readonly int64_t[::1] choices, ancestor, order
    cdef readonly Py_ssize_t width, count
    cdef readonly double least_dropped_loss

    cpdef advance(self, Py_ssize_t first, Py_ssize_t stop, double most_loss)
    cdef void _branch(self, Py_ssize_t column, double most_loss) noexcept nogil
    cdef inline bint _fits(self, Py_ssize_t state, Py_ssize_t column) noexcept nogil
    cdef inline void _copy(self, Py_ssize_t state, Py_ssize_t copy) noexcept nogil
    @cython.locals(loss=double, key=uint64_t, load=int64_t, after=int64_t)
    cdef inline void _decide(self, Py_ssize_t state, Py_ssize_t column, int64_t taken) noexcept nogil
    @cython.locals(size=Py_ssize_t, cell=Py_ssize_t, position=Py_ssize_t, kept=Py_ssize_t)
    cdef void _merge(self, double most_loss) noexcept nogil
    @cython.locals(difference=int64_t)
    cdef inline bint _differ(self, Py_ssize_t state, Py_ssize_t other) noexcept nogil
    @cython.locals(low=double, high=double, middle=double, under_low=int64_t, under_middle=int64_t)
    cdef void _narrow(self) noexcept nogil
    @cython.locals(takes_spare=bint)
    cdef void _keep(self, double low, double high, Py_ssize_t spare) noexcept nogil
