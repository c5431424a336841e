cimport cython
from libc.stdint cimport int32_t, int64_t

from ...core.random_kernel cimport Random
from .lists_kernel cimport ListScheduler
from .row_costs_kernel cimport RowCosts
from .timetable_kernel cimport Timetable

@cython.final
cdef class RuinRecreate:
    cdef ListScheduler lists
    cdef Timetable table
    cdef RowCosts rows
    cdef Random random
    cdef const int32_t[::1] task, first_place, place, place_list, first_member, member_mode, member_start, member_stop
    cdef const int32_t[::1] first_partner, partner
    cdef const int64_t[::1] reach
    cdef const double[::1] stake, first_penalty
    cdef double[::1] penalty
    cdef int32_t[::1] old_mode, found
    cdef int64_t[::1] old_position, found_in
    cdef Py_ssize_t most_lifted, most_offered, most_centres, placed_found, others_found
    cdef int64_t searches
    cdef readonly int64_t moves
    cdef double partner_share, late_share, penalty_growth, typical_loss
    cdef public double penalty_factor

    cpdef ease_penalties(self, double share)
    cpdef run(self, int64_t effort, double temperature, bint ends_when_whole)
    @cython.locals(loss=double, factor=double)
    cdef void _move(self, double temperature, bint counts_penalties) noexcept nogil
    @cython.locals(seed=Py_ssize_t, i=Py_ssize_t, partners=Py_ssize_t)
    cdef Py_ssize_t _ruin(self) noexcept nogil
    cdef inline void _lift(self, Py_ssize_t i) noexcept nogil
    @cython.locals(m=Py_ssize_t, position=int64_t, low=int64_t, high=int64_t, choices=Py_ssize_t, is_open=bint)
    cdef void _lift_around_seed(self, Py_ssize_t seed) noexcept nogil
    @cython.locals(margin=int64_t)
    cdef void _lift_around(self, Py_ssize_t m, int64_t position, Py_ssize_t wanted) noexcept nogil
    @cython.locals(k=Py_ssize_t, left=Py_ssize_t, half=Py_ssize_t, is_placed=bint, is_out=bint)
    cdef inline void _search(self, Py_ssize_t number, Py_ssize_t own, int64_t begin, int64_t end) noexcept nogil
    @cython.locals(meets=bint)
    cdef inline bint _is_new_rival(self, Py_ssize_t i, Py_ssize_t member, Py_ssize_t own) noexcept nogil
    @cython.locals(k=Py_ssize_t, taken=Py_ssize_t)
    cdef inline void _lift_some(self, Py_ssize_t first, Py_ssize_t count, Py_ssize_t wanted) noexcept nogil
    @cython.locals(k=Py_ssize_t)
    cdef void _lift_chains(self, bint with_partners) noexcept nogil
    @cython.locals(noise=double, least=double, stake=double)
    cdef void _prioritise(self, Py_ssize_t seed) noexcept nogil
    @cython.locals(change=double)
    cdef double _change_in_penalties(self) noexcept nogil
    cdef void _undo(self) noexcept nogil
