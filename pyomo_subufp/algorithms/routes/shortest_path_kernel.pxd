cimport cython
from libc.stdint cimport int32_t, int64_t

from ...core.random_kernel cimport Random

cdef double BLOCKED


@cython.final
cdef class IndexSet:
    cdef int32_t[::1] member, position
    cdef readonly Py_ssize_t count

    cdef void set_member(self, Py_ssize_t number, bint is_member) noexcept nogil


cdef class PathSearch:
    cdef const int32_t[::1] first_arc, tail, head, link
    cdef const double[::1] length, true_length
    cdef const double[:, ::1] true_distance
    cdef double max_length
    cdef const float[:, ::1] potential
    cdef Py_ssize_t longest, found_steps, heap_size
    cdef Random random
    cdef public double noise
    cdef readonly int64_t effort
    cdef int64_t stamp
    cdef int32_t[::1] found, last_arc, hops, heap_node
    cdef int64_t[::1] reached, settled
    cdef double[::1] distance, travelled, heap_key

    cdef double link_cost(self, Py_ssize_t link, Py_ssize_t previous_link) noexcept nogil
    cdef double search(self, Py_ssize_t source, Py_ssize_t sink, Py_ssize_t row, double weight, double limit) noexcept nogil
    @cython.locals(previous_link=Py_ssize_t)
    cdef inline void _relax_arcs(self, Py_ssize_t node, Py_ssize_t row, double weight, double limit) noexcept nogil
    cdef inline bint _is_too_long(self, Py_ssize_t node, Py_ssize_t arc, Py_ssize_t row) noexcept nogil
    cdef inline void _trace_back(self, Py_ssize_t node) noexcept nogil
    cdef inline void _push(self, double key, Py_ssize_t node) noexcept nogil
    @cython.locals(at=Py_ssize_t, child=Py_ssize_t)
    cdef inline Py_ssize_t _pop(self) noexcept nogil
