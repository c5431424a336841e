cimport cython
from libc.stdint cimport int8_t, int32_t, int64_t

from ..selection.rectangles_kernel cimport Rectangles

cdef int LIFTED, LEFT_OUT, PLACED

@cython.final
cdef class Timetable:
    cdef readonly Rectangles rectangles
    cdef const int32_t[::1] first_entry, entry_row, row_dependent, first_row
    cdef const double[::1] per_height, if_placed, if_left_out, least_excess, price, height_price, profit
    cdef const int8_t[::1] may_be_placed, may_be_left_out
    cdef readonly int8_t[::1] state
    cdef int8_t[::1] is_stale
    cdef int32_t[::1] stale
    cdef double[::1] excess, level
    cdef Py_ssize_t stale_count
    cdef readonly double cost
    cdef readonly int64_t visits
    cdef int64_t low, high

    cdef void recompute(self) noexcept nogil
    cdef void lift(self, Py_ssize_t p) noexcept nogil
    cdef void put(self, Py_ssize_t p, int state, int64_t height) noexcept nogil
    cdef inline double _load(self, Py_ssize_t k, int state, double height) noexcept nogil
    cdef void _add_to_rows(self, Py_ssize_t p, int sign) noexcept nogil
    cdef void refresh_levels(self) noexcept nogil
    @cython.locals(level=double)
    cdef inline void _refresh_level(self, Py_ssize_t v) noexcept nogil
    @cython.locals(height=int64_t, below=int64_t, cost=double)
    cdef void put_cheapest(self, Py_ssize_t p, double noise) noexcept nogil
    @cython.locals(low=double, high=double, slack=double)
    cdef bint _find_range(self, Py_ssize_t p, int state) noexcept nogil
    @cython.locals(low=int64_t, high=int64_t, middle=int64_t)
    cdef int64_t _ideal_height(self, Py_ssize_t p, int state) noexcept nogil
    @cython.locals(k=Py_ssize_t, stop=Py_ssize_t, slope=double, level=double, active=double, excess=double)
    cdef inline double _slope_at(self, Py_ssize_t p, int state, double height) noexcept nogil
    @cython.locals(k=Py_ssize_t, stop=Py_ssize_t, cost=double, level=double)
    cdef double _cost_at(self, Py_ssize_t p, int state, int64_t height) noexcept nogil
