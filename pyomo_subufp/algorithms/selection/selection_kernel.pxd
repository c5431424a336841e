cimport cython
from libc.stdint cimport int8_t, int32_t, int64_t

from .members_kernel cimport MemberLists
from .objective_kernel cimport Objective
from .rectangles_kernel cimport Rectangles
from .slacks_kernel cimport RowSlacks

@cython.final
cdef class Selection:
    cdef const int64_t[::1] lower, upper, stride
    cdef readonly RowSlacks rows
    cdef readonly MemberLists members
    cdef readonly Objective objective
    cdef readonly Rectangles rectangles
    cdef readonly int64_t[::1] x, best_x, best_height
    cdef int32_t[::1] changed
    cdef int8_t[::1] is_changed
    cdef Py_ssize_t changes
    cdef double hard_penalty

    cdef int64_t distance_to_bound(self, Py_ssize_t column, int64_t direction) noexcept nogil
    @cython.locals(can_fall=bint)
    cdef void record(self, Py_ssize_t column, int64_t step) noexcept nogil
    cdef void save_as_best(self) noexcept nogil
    cpdef force(self, const int64_t[::1] order, const int64_t[::1] target, bint are_heights_free)
    cpdef fill(self, const int64_t[::1] order, double least_gain)
    cdef void _insert(self, Py_ssize_t column, double least_gain) noexcept nogil
    cpdef insertion_gains(self, const int64_t[::1] columns, double[::1] gains)
    cdef double insertion_gain(self, Py_ssize_t column) noexcept nogil
    cdef double flip(self, Py_ssize_t column, int64_t step) noexcept nogil
    cdef void take_proposed_heights(self, Py_ssize_t column) noexcept nogil
    cpdef drop(self, const int64_t[::1] columns)
    cdef bint _find_heights(self, Py_ssize_t column, bint are_heights_free) noexcept nogil
    cdef void _raise(self, Py_ssize_t column, int64_t step) noexcept nogil
    cpdef Py_ssize_t fill_lazily(
        self, int64_t[::1] heap, Py_ssize_t size, double[::1] ratio, const double[::1] cost, Py_ssize_t visits
    )
    @cython.locals(position=Py_ssize_t, child=Py_ssize_t)
    cdef inline void _sift_down(self, int64_t[::1] heap, Py_ssize_t size, double[::1] ratio) noexcept nogil
