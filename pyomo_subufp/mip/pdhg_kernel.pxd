cimport cython
from libc.stdint cimport int32_t

@cython.final
cdef class Iterate:
    cdef readonly double[::1] point, anchor, image, step_size

@cython.final
cdef class PdhgSteps:
    cdef const int32_t[::1] column, start, stop
    cdef const double[::1] coefficient, is_crossed, objective, lower, upper
    cdef readonly const double[::1] rhs
    cdef Py_ssize_t singles
    cdef Iterate primal, dual
    cdef readonly double[::1] cost, load
    cdef double[::1] reflection, running

    cpdef take(self, Py_ssize_t age, Py_ssize_t count, double weight)
    cdef void _primal_step(self, double scale, double keep) noexcept nogil
    @cython.locals(image=double)
    cdef void _dual_step(self, double scale, double keep) noexcept nogil
    @cython.locals(total=double)
    cdef void _find_costs(self, double[::1] dual) noexcept nogil
    @cython.locals(total=double)
    cdef void _find_loads(self, double[::1] x) noexcept nogil
