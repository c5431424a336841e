cimport cython
from libc.stdint cimport int8_t, int32_t, int64_t

from .shortest_path_kernel cimport IndexSet, PathSearch

cdef double BLOCKED


cdef class RoutedTasks(PathSearch):
    cdef const int32_t[::1] source, sink, potential_row, first_entry, entry_row, first_member, row_member
    cdef const int32_t[::1] first_option, first_option_arc, option_arc
    cdef Py_ssize_t option
    cdef const double[::1] profit, max_lengths
    cdef const int8_t[::1] is_required, is_free
    cdef const int64_t[::1] coefficient
    cdef int64_t[::1] row_slack
    cdef readonly int32_t[:, ::1] route, place, best_route, best_place
    cdef readonly int32_t[::1] steps, best_steps
    cdef int32_t[:, ::1] old_route, old_place
    cdef int32_t[::1] touched, old_steps
    cdef Py_ssize_t touched_count, most_touched
    cdef readonly Py_ssize_t missing
    cdef double total_profit
    cdef public double best_value
    cdef IndexSet waiting, changed

    cdef void occupy(self, Py_ssize_t task, int sign) noexcept nogil
    cdef double cheapest_route(self, Py_ssize_t task, double weight, double limit) noexcept nogil
    @cython.locals(cost=double, previous_link=Py_ssize_t)
    cdef inline double _cost_of_option(self, Py_ssize_t option, double weight, double limit) noexcept nogil
    cdef void put(self, Py_ssize_t task) noexcept nogil
    cdef void lift(self, Py_ssize_t task) noexcept nogil
    cdef inline void _count(self, Py_ssize_t task, int sign) noexcept nogil
    cdef bint touch(self, Py_ssize_t task) noexcept nogil
    cdef bint is_touched(self, Py_ssize_t task) noexcept nogil
    cdef void undo(self) noexcept nogil
    cdef Py_ssize_t full_row(self, Py_ssize_t task) noexcept nogil
    @cython.locals(ejected=Py_ssize_t)
    cdef bint make_room_in_rows(self, Py_ssize_t task) noexcept nogil
    cdef Py_ssize_t any_waiting(self) noexcept nogil
    cdef void keep_if_best(self, double value) noexcept nogil
    cpdef void load(
        self, const int64_t[::1] tasks, const int64_t[::1] first, const int64_t[::1] arcs, const int64_t[:, ::1] place
    )
    @cython.locals(count=Py_ssize_t, length=double)
    cpdef Py_ssize_t shorten(self)
    cdef bint find_room(self, Py_ssize_t task, double limit) noexcept nogil
    cdef bint fits(self, Py_ssize_t task) noexcept nogil
