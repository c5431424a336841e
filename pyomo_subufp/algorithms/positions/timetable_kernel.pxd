cimport cython
from libc.stdint cimport int8_t, int32_t, int64_t

from ...core.random_kernel cimport Random
from ..selection.first_fit_kernel cimport Buckets
from .profiles_kernel cimport Profiles
from .row_costs_kernel cimport RowCosts

@cython.final
cdef class Timetable:
    cdef readonly RowCosts rows
    cdef Buckets buckets
    cdef Profiles profiles
    cdef Random random
    cdef const int32_t[::1] first_mode
    cdef const int64_t[::1] size
    cdef const double[::1] area, dislike
    cdef const int8_t[::1] is_rectangle, is_idle, is_allowed
    cdef readonly int32_t[::1] mode, best_mode
    cdef readonly int64_t[::1] position, best_position
    cdef int32_t[::1] lifted, place_in_lifted, changed
    cdef int8_t[::1] is_changed
    cdef readonly Py_ssize_t count, missing, best_missing
    cdef Py_ssize_t changed_count
    cdef readonly double best_cost
    cdef public double dislike_noise

    cpdef int64_t effort(self) noexcept nogil
    cdef void clear(self) noexcept nogil
    cdef void put(self, Py_ssize_t i, Py_ssize_t m, int64_t position) noexcept nogil
    cdef void lift(self, Py_ssize_t i) noexcept nogil
    cdef inline void _note_change(self, Py_ssize_t i) noexcept nogil
    cdef inline int64_t nearest_free(self, Py_ssize_t m, int64_t low, int64_t high, bint is_late) noexcept nogil
    cdef bint put_nearest(self, Py_ssize_t i, Py_ssize_t m, int64_t low, int64_t high, bint is_late) noexcept nogil
    @cython.locals(
        m=Py_ssize_t, chosen=Py_ssize_t, chosen_position=int64_t, has_choice=bint,
        cost=double, tie=double, least_cost=double, least_tie=double,
    )
    cdef bint put_cheapest(
        self, Py_ssize_t i, Py_ssize_t first, Py_ssize_t stop, int64_t release, bint is_late, double bias
    ) noexcept nogil
    cdef inline double _tie(self, Py_ssize_t m, int64_t position, bint is_late) noexcept nogil
    cdef inline bint _is_less(self, double cost, double tie, double other_cost, double other_tie) noexcept nogil
    @cython.locals(below=int64_t)
    cdef inline int64_t _cheapest_free(self, Py_ssize_t m, int64_t ideal, double bias) noexcept nogil
    cdef int64_t overshoot(self, Py_ssize_t m) noexcept nogil
    cpdef void forget_best(self) noexcept nogil
    cpdef void keep_if_best(self) noexcept nogil
