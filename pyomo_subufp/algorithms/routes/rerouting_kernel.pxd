cimport cython
from libc.stdint cimport int32_t, int64_t

from .shortest_path_kernel cimport IndexSet
from .routed_tasks_kernel cimport RoutedTasks

cdef double BLOCKED


cdef class Rerouting(RoutedTasks):
    cdef const int64_t[:, ::1] demand, capacity
    cdef const double[:, ::1] free_load, price, module, unit_cost
    cdef const double[:, :, ::1] part_size, part_cost
    cdef const double[::1] size, penalty
    cdef int64_t[:, ::1] link_load
    cdef Py_ssize_t resources, task
    cdef readonly Py_ssize_t overloads
    cdef double total_cost, total_length, discount
    cdef public double length_weight, length_share, swap_share, relief_share
    cdef public Py_ssize_t samples, ejection_samples, most_ejections
    cdef bint may_overload
    cdef IndexSet congested
    cdef int32_t[::1] first_step, next_step, previous_step, users, marked_step
    cdef int32_t[:, ::1] spare

    cdef inline double _cost(self, Py_ssize_t link, Py_ssize_t resource, int64_t load) noexcept nogil
    @cython.locals(part=Py_ssize_t, whole=double)
    cdef double _cost_of_modules(self, Py_ssize_t link, Py_ssize_t resource, double load) noexcept nogil
    cdef inline double _rise(self, Py_ssize_t link, Py_ssize_t resource, int64_t change) noexcept nogil
    @cython.locals(total=double)
    cdef double link_cost(self, Py_ssize_t link, Py_ssize_t previous_link) noexcept nogil
    cdef bint fits(self, Py_ssize_t task) noexcept nogil
    cdef bint find_room(self, Py_ssize_t task, double limit) noexcept nogil
    @cython.locals(is_congested=bint)
    cdef void occupy(self, Py_ssize_t task, int sign) noexcept nogil
    cdef inline void _list_step(self, Py_ssize_t link, Py_ssize_t number, int sign) noexcept nogil
    @cython.locals(_=Py_ssize_t)
    cdef inline Py_ssize_t _any_step_on(self, Py_ssize_t link) noexcept nogil
    cdef inline double _energy(self) noexcept nogil
    cdef bint _route(self, Py_ssize_t task, double discount, double limit) noexcept nogil
    cdef void _insert(self, Py_ssize_t task) noexcept nogil
    cpdef void insert_all(self, const int64_t[::1] tasks)
    cdef inline void _note_state(self) noexcept nogil
    @cython.locals(energy=double, missing=Py_ssize_t, is_made=bint)
    cpdef void anneal(self, double temperature, int64_t effort)
    cdef inline double _merit(self, Py_ssize_t task) noexcept nogil
    @cython.locals(_=Py_ssize_t)
    cdef inline Py_ssize_t _promising_task(self) noexcept nogil
    @cython.locals(_=Py_ssize_t, worst=Py_ssize_t, task=Py_ssize_t)
    cdef inline Py_ssize_t _cheap_task_on(self, Py_ssize_t link, Py_ssize_t kept) noexcept nogil
    cdef Py_ssize_t _pick_task(self) noexcept nogil
    @cython.locals(_=Py_ssize_t, is_needed=bint)
    cdef bint _force(self) noexcept nogil
    @cython.locals(link=Py_ssize_t, task=Py_ssize_t)
    cdef bint _relieve(self) noexcept nogil
    @cython.locals(total=double)
    cdef inline double _cost_of_link(self, Py_ssize_t link) noexcept nogil
    cdef inline bint _is_overloaded(self, Py_ssize_t link) noexcept nogil
    @cython.locals(total=double)
    cdef double _cost_of_route(self, Py_ssize_t task) noexcept nogil
    @cython.locals(_=Py_ssize_t, is_room_left=bint)
    cdef void _insert_ejected(self) noexcept nogil
    @cython.locals(task=Py_ssize_t, step=Py_ssize_t, other=Py_ssize_t, other_start=Py_ssize_t, other_end=Py_ssize_t)
    @cython.locals(may_swap=bint)
    cdef bint _swap(self, double allowed_rise) noexcept nogil
    cdef inline Py_ssize_t _next_meeting(self, Py_ssize_t task, Py_ssize_t start) noexcept nogil
    @cython.locals(total=double)
    cdef inline double _rise_on(self, Py_ssize_t task, Py_ssize_t start, Py_ssize_t end, Py_ssize_t other) noexcept nogil
    cdef bint _exchange(
        self, Py_ssize_t task, Py_ssize_t start, Py_ssize_t end, Py_ssize_t other, Py_ssize_t other_start,
        Py_ssize_t other_end,
    ) noexcept nogil
    @cython.locals(length=double)
    cdef Py_ssize_t _splice(
        self, Py_ssize_t row, Py_ssize_t task, Py_ssize_t start, Py_ssize_t end, Py_ssize_t other,
        Py_ssize_t other_start, Py_ssize_t other_end,
    ) noexcept nogil
