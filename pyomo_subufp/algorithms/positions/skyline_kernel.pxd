cimport cython
from libc.stdint cimport int8_t, int64_t, uint64_t

from ...core.random_kernel cimport Random

cdef int64_t ABOVE_ALL

@cython.final
cdef class SkylineSearch:
    cdef const int64_t[::1] size, highest, step, area, first_resource, resources, first_neighbour, neighbours
    cdef const int64_t[::1] first_rectangle, by_top, by_priority
    cdef int rectangle_count, resource_count, floors, supports, depth
    cdef object root_level, root_load
    cdef int64_t[::1] level, unplaced_load, trail_index, trail_value, failed
    cdef int64_t[::1] node_resource, node_option, node_trail, node_rectangle, node_hash
    cdef int8_t[::1] is_placed, is_dirty, is_grounded
    cdef int64_t trail_size, placed_area, best_area
    cdef Random hasher
    cdef readonly double[::1] weight
    cdef readonly int64_t[::1] best_height
    cdef readonly bint is_packed, is_impossible

    cpdef search(self, Py_ssize_t nodes)
    cdef bint _open_node(self) noexcept nogil
    @cython.locals(fits=bint, option=int64_t)
    cdef bint _try_next_option(self) noexcept nogil
    cdef inline void _undo_option(self) noexcept nogil
    cdef inline bint _is_at_floor(self, Py_ssize_t p, Py_ssize_t resource) noexcept nogil
    cdef inline bint _rests(self, Py_ssize_t option) noexcept nogil
    @cython.locals(fits=bint, top=int64_t)
    cdef bint _place(self, Py_ssize_t p) noexcept nogil
    @cython.locals(fits=bint, support=int64_t)
    cdef bint _lift_floor(self, Py_ssize_t resource) noexcept nogil
    cdef inline bint _lift(self, Py_ssize_t p, int64_t height) noexcept nogil
    cdef inline int64_t _aligned(self, Py_ssize_t p, int64_t height) noexcept nogil
    cdef inline void _set_level(self, Py_ssize_t index, int64_t value) noexcept nogil
    cdef inline void _set_placed(self, Py_ssize_t p, int64_t sign) noexcept nogil
    @cython.locals(fits=bint)
    cdef bint _update_floors(self) noexcept nogil
    @cython.locals(fits=bint, floor=int64_t, stacked=int64_t)
    cdef inline bint _update_floor(self, Py_ssize_t resource) noexcept nogil
    @cython.locals(total=uint64_t)
    cdef int64_t _hash(self) noexcept nogil
    cdef inline bint _floors_reach(self, Py_ssize_t p, int64_t height) noexcept nogil
    cdef Py_ssize_t _choose_resource(self) noexcept nogil
    @cython.locals(options=double, ceiling=int64_t)
    cdef inline double _count_options(self, Py_ssize_t resource) noexcept nogil
