cimport cython
from libc.stdint cimport int32_t, int64_t

from .objective_kernel cimport Objective
from ...core.random_kernel cimport Random
from .rectangles_kernel cimport Rectangles
from .selection_kernel cimport Selection

@cython.final
cdef class Placer:
    cdef Selection selection
    cdef Objective objective
    cdef Rectangles rectangles
    cdef Random random
    cdef int32_t[::1] step_column
    cdef int64_t[::1] step_size, last_move, last_reinsertion
    cdef const double[::1] marginal
    cdef int most_evictions, height_samples
    cdef double height_reward, least_eviction_cost, cost

    cpdef set_height_costs(self, const float[:, ::1] height_cost)
    @cython.locals(most_steps=int, now=int64_t)
    cdef int place(self, int position, int steps, int64_t move, double temperature) noexcept nogil
    cdef inline double _worth(self, Py_ssize_t column) noexcept nogil
    @cython.locals(cost=double)
    cdef inline void _price_evictions(self, int64_t move) noexcept nogil
    cdef inline void _avoid_earlier_steps(self, Py_ssize_t p, int position) noexcept nogil
    @cython.locals(overlaps=bint)
    cdef inline int _evict(self, Py_ssize_t p, int steps, int most_steps, int64_t move) noexcept nogil
    @cython.locals(best=Py_ssize_t, most=double, total=double, worth=double, has_rectangles=bint)
    cdef Py_ssize_t to_reinsert(self, int steps, int64_t move, double shortfall) noexcept nogil
    cdef void commit(self, Py_ssize_t column, int64_t step) noexcept nogil
    @cython.locals(cost=double)
    cdef inline void _pay_for_height(self, Py_ssize_t p) noexcept nogil
