cimport cython
from libc.stdint cimport int8_t, int32_t, int64_t

@cython.final
cdef class RowCosts:
    cdef const int64_t[::1] lowest, highest, step
    cdef const int32_t[::1] first_entry, entry_row, dependent, first_row
    cdef const double[::1] profit, position_cost, constant, slope, empty_excess, own_limit, price, floor
    cdef const int8_t[::1] is_whole
    cdef double[::1] excess, limit, level
    cdef int32_t[::1] priced, stale
    cdef int8_t[::1] is_stale
    cdef Py_ssize_t stale_count
    cdef readonly double cost
    cdef int64_t effort, low, high

    cdef void clear(self) noexcept nogil
    cpdef void freeze(self, Py_ssize_t v, double level) noexcept nogil
    cpdef void thaw(self, Py_ssize_t v) noexcept nogil
    cdef void add(self, Py_ssize_t m, int64_t position, int sign) noexcept nogil
    cdef inline double _rounded(self, Py_ssize_t v, double level) noexcept nogil
    @cython.locals(level=double)
    cdef inline void _set_level(self, Py_ssize_t v, double excess) noexcept nogil
    cdef void refresh_levels(self) noexcept nogil
    cdef inline void _refresh_level(self, Py_ssize_t v) noexcept nogil
    @cython.locals(level=double)
    cpdef double needed_level(self, Py_ssize_t v) noexcept nogil
    @cython.locals(low=double, high=double, room=double, slope=double)
    cdef bint find_range(self, Py_ssize_t m) noexcept nogil
    @cython.locals(low=int64_t, high=int64_t, middle=int64_t, step=int64_t)
    cdef int64_t ideal_position(self, Py_ssize_t m, bint is_late) noexcept nogil
    @cython.locals(k=Py_ssize_t, stop=Py_ssize_t, slope=double, level=double, active=double, excess=double)
    cdef inline bint _is_better_later(self, Py_ssize_t m, double position, bint if_level) noexcept nogil
    @cython.locals(k=Py_ssize_t, stop=Py_ssize_t, cost=double, level=double)
    cdef double cost_at(self, Py_ssize_t m, int64_t position) noexcept nogil
