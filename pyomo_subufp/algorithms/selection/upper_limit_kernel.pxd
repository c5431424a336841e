cimport cython
from libc.stdint cimport int8_t, int32_t, int64_t

from ...functions.marginals_kernel cimport Marginals
from ...core.random_kernel cimport Random
from .selection_kernel cimport Selection

@cython.final
cdef class LimitSearch:
    cdef Selection selection
    cdef readonly Marginals marginals
    cdef Random random
    cdef const int64_t[::1] column
    cdef const double[::1] size
    cdef int32_t[::1] member, dropped
    cdef int64_t[::1] barred_until
    cdef readonly Py_ssize_t members
    cdef readonly int64_t move_number
    cdef readonly double limit, value, best_value
    cdef public double slack_price

    cpdef take_over(self, const int8_t[::1] is_fixed)
    cpdef fill_by_ratio(self, double noise)
    cpdef run(self, Py_ssize_t moves, double temperature)
    cdef inline double _score(self) noexcept nogil
    @cython.locals(drops=Py_ssize_t, kept=Py_ssize_t)
    cdef void _move(self, double temperature) noexcept nogil
    @cython.locals(best=Py_ssize_t, best_score=double, score=double, size=double, slack=double, gain=double)
    cdef bint _insert_best(self, bint is_by_ratio, double noise) noexcept nogil
    cdef inline void _enter(self, Py_ssize_t i) noexcept nogil
    cdef inline void _change(self, Py_ssize_t i, int sign) noexcept nogil
    cdef inline void _note_best(self) noexcept nogil
