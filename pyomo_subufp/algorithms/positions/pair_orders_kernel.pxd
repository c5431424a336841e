cimport cython
from libc.stdint cimport int8_t, int64_t

@cython.final
cdef class PairOrderSearch:
    cdef const int64_t[::1] size, step, first, second, first_rectangle
    cdef int64_t[::1] rectangles, node_pair, untried_order
    cdef readonly double[::1] weight
    cdef readonly int64_t[:, ::1] low, high
    cdef int8_t[:, ::1] order
    cdef public Py_ssize_t depth
    cdef readonly bint is_packed, is_impossible

    cpdef search(self, Py_ssize_t nodes)
    @cython.locals(has_changed=bint, p=int64_t, q=int64_t)
    cdef bint _propagate(self, Py_ssize_t d) noexcept nogil
    cdef inline int64_t _room(self, Py_ssize_t d, Py_ssize_t p, Py_ssize_t q) noexcept nogil
    @cython.locals(rise=int64_t, fall=int64_t)
    cdef inline bint _narrow(self, Py_ssize_t d, Py_ssize_t p, Py_ssize_t q) noexcept nogil
    cdef bint _resources_have_room(self, Py_ssize_t d) noexcept nogil
    cdef inline void _sort_by_falling_low(self, Py_ssize_t d, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    @cython.locals(top=int64_t, stacked=int64_t)
    cdef inline bint _fit_under(self, Py_ssize_t d, Py_ssize_t p, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    @cython.locals(p=int64_t, q=int64_t, below=int64_t, above=int64_t, room=double, least=double)
    cdef void _branch(self, Py_ssize_t d) noexcept nogil
    cdef void _backtrack(self) noexcept nogil
    cdef void _descend(self, Py_ssize_t d, int order, int untried) noexcept nogil
