cimport cython
from libc.stdint cimport int32_t, int64_t

from .routed_tasks_kernel cimport RoutedTasks

cdef double BLOCKED
cdef int32_t FREE, CLOSED


cdef class SlotSearch(RoutedTasks):
    cdef const int32_t[::1] width, stride
    cdef int32_t[::1] lowest, highest, best_arcs
    cdef int32_t[:, ::1] owner
    cdef readonly double[::1] weight
    cdef public double length_weight
    cdef double total_length
    cdef Py_ssize_t slot, slot_end
    cdef bint may_eject

    @cython.locals(total=double)
    cdef double link_cost(self, Py_ssize_t link, Py_ssize_t previous_link) noexcept nogil
    cdef bint fits(self, Py_ssize_t task) noexcept nogil
    cdef bint find_room(self, Py_ssize_t task, double limit) noexcept nogil
    cdef void occupy(self, Py_ssize_t task, int sign) noexcept nogil
    @cython.locals(steps=Py_ssize_t, offset=Py_ssize_t)
    cdef bint _find_place(self, Py_ssize_t task, bint may_eject, double limit, bint is_first_fit) noexcept nogil
    cdef bint _eject_those_in_the_way(self, Py_ssize_t task, bint may_undo) noexcept nogil
    cpdef void first_fit(self, const int64_t[::1] tasks, double detour)
    cpdef void lower(self, const int64_t[::1] highest)
    cpdef void place_required(self, double growth, int64_t effort)
    @cython.locals(is_made=bint)
    cpdef void anneal(self, double temperature, int64_t effort)
    @cython.locals(task=Py_ssize_t)
    cdef bint _force(self) noexcept nogil
    @cython.locals(lowest=int32_t, highest=int32_t, first=int64_t, last=int64_t)
    cdef bint _find_near_place(self, Py_ssize_t task) noexcept nogil
