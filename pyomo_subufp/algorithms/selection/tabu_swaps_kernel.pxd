cimport cython
from libc.stdint cimport int8_t, int64_t

@cython.final
cdef class SwapWalk:
    cdef const float[:, ::1] coefficient
    cdef const double[::1] gain
    cdef const int64_t[::1] code
    cdef readonly int8_t[::1] is_chosen
    cdef readonly float[::1] excess
    cdef readonly bint is_feasible, is_stuck
    cdef int8_t[::1] is_visited
    cdef int64_t[::1] outside
    cdef float[::1] excess_without
    cdef Py_ssize_t dummy, outside_count, leaving, entering
    cdef int64_t hash
    cdef double value
    cdef float least_violation

    cpdef Py_ssize_t walk(self, double target, Py_ssize_t most_steps)
    cdef void _step(self, double target) noexcept nogil
    cdef inline void _survey(self) noexcept nogil
    cdef inline void _try_swaps(self, Py_ssize_t i, double least_gain) noexcept nogil
    @cython.locals(zero=float, total=float)
    cdef inline float _violation_with(self, Py_ssize_t j) noexcept nogil
