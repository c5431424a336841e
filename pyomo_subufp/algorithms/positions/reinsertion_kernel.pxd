cimport cython
from libc.stdint cimport int8_t, int32_t, int64_t

from ...core.random_kernel cimport Random
from ..selection.rectangles_kernel cimport Rectangles
from .timetable_kernel cimport Timetable

cdef int IS_LIFTED, IS_PLACED

@cython.final
cdef class Reinsertion:
    cdef readonly Timetable table
    cdef Rectangles rectangles
    cdef Random random
    cdef const int32_t[::1] first_member, member, first_partner, partner, first_predecessor, predecessor
    cdef const double[::1] first_penalty
    cdef double[::1] penalty, priority
    cdef int32_t[::1] lifted, stack
    cdef int8_t[::1] is_waiting, old_state
    cdef int64_t[::1] old_height
    cdef readonly int8_t[::1] best_state
    cdef readonly int64_t[::1] best_height
    cdef readonly double[::1] visits, change
    cdef readonly double best_cost, typical_loss
    cdef readonly Py_ssize_t missing
    cdef Py_ssize_t count, lifted_count, last_missing, most_lifted
    cdef double partner_share, noisy_share, penalty_growth, penalty_decay, penalty_factor
    cdef bint is_best_unsaved

    cpdef start(self, const int8_t[::1] state, const int64_t[::1] height, const double[::1] priority)
    @cython.locals(is_shift=bint, budget=double, end=int64_t, before=int64_t)
    cpdef run(self, int64_t visits, double temperature, double shift_share, double penalty_factor)
    @cython.locals(seed=Py_ssize_t, loss=double)
    cdef void _move(self, bint is_shift, double temperature) noexcept nogil
    @cython.locals(p=Py_ssize_t)
    cdef Py_ssize_t _next_missing(self) noexcept nogil
    cdef inline void _add(self, Py_ssize_t p) noexcept nogil
    @cython.locals(k=Py_ssize_t, wanted=int64_t, partners=int64_t)
    cdef void _choose_nearby(self, Py_ssize_t seed) noexcept nogil
    @cython.locals(nearest=Py_ssize_t, least=double, distance=double, runs=int64_t, run=int64_t, resource=int64_t)
    cdef Py_ssize_t _neighbour(self, Py_ssize_t p, int samples) noexcept nogil
    cdef void _choose_from_a_height(self, Py_ssize_t seed) noexcept nogil
    @cython.locals(depth=Py_ssize_t, p=Py_ssize_t)
    cdef void _put_back(self, bint may_vary) noexcept nogil
    cdef inline double _noise(self) noexcept nogil
    cdef inline Py_ssize_t _waiting_predecessor(self, Py_ssize_t p) noexcept nogil
    @cython.locals(gap=Py_ssize_t, k=Py_ssize_t, start=Py_ssize_t)
    cdef void _sort_lifted(self) noexcept nogil
    @cython.locals(change=Py_ssize_t)
    cdef Py_ssize_t _change_in_missing(self) noexcept nogil
    @cython.locals(change=double)
    cdef double _change_in_penalties(self) noexcept nogil
    cdef void _undo(self) noexcept nogil
    cdef inline void _note_best(self) noexcept nogil
    cdef void _save_best(self) noexcept nogil
    cdef void _save_old_as_best(self) noexcept nogil
