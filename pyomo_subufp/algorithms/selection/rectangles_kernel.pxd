cimport cython
from libc.stdint cimport int32_t, int64_t

from .members_kernel cimport MemberLists
from ...core.random_kernel cimport Random

@cython.final
cdef class Rectangles:
    cdef const int32_t[::1] first_rectangle, first_run, run_start, run_stop
    cdef const int64_t[::1] owner, size, lowest, highest, step, first_allowed, stop_allowed, allowed
    cdef MemberLists members
    cdef readonly int64_t[::1] height, proposed
    cdef int64_t[::1] neighbour_bottom, neighbour_top, neighbour_owner, last_query
    cdef double[::1] eviction_cost, paid
    cdef public const float[:, ::1] height_cost
    cdef readonly Py_ssize_t count
    cdef int neighbours
    cdef int64_t query

    cdef void find_neighbours(self, Py_ssize_t p) noexcept nogil
    cdef inline void _add_neighbours(self, Py_ssize_t list_number, int64_t ceiling) noexcept nogil
    cdef int64_t round_up(self, Py_ssize_t p, int64_t height) noexcept nogil
    cdef inline int64_t _round_down(self, Py_ssize_t p, int64_t height) noexcept nogil
    @cython.locals(low=int64_t, high=int64_t)
    cdef int64_t _first_allowed_from(self, Py_ssize_t p, int64_t height) noexcept nogil
    cdef int64_t free_height(self, Py_ssize_t p) noexcept nogil
    cdef void find_sorted_neighbours(self, Py_ssize_t p) noexcept nogil
    cdef int64_t first_gap(self, Py_ssize_t p, int64_t start) noexcept nogil
    cdef void _sort_neighbours(self) noexcept nogil
    @cython.locals(best=int64_t)
    cdef int64_t cheapest_height(
        self, Py_ssize_t p, int64_t excluded, double reward, double weight, int samples, Random random
    ) noexcept nogil
    cdef inline int64_t _touching_height(self, Py_ssize_t p, int64_t choice) noexcept nogil
    cdef inline double _overlap_cost(self, int64_t bottom, int64_t top) noexcept nogil
    @cython.locals(position=double, k=Py_ssize_t)
    cdef double cost_of_height(self, Py_ssize_t p, int64_t height) noexcept nogil
    cdef double relative_height(self, Py_ssize_t p, int64_t height) noexcept nogil
    cdef void add_obstacle(self, Py_ssize_t p, Py_ssize_t q) noexcept nogil
