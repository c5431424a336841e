cimport cython
from libc.stdint cimport int64_t


@cython.final
cdef class Programs:
    cdef const int64_t[::1] first_point, first_offer, row
    cdef const double[::1] size, rate
    cdef double[::1] change, leaving

    @cython.locals(k=Py_ssize_t, point=Py_ssize_t, steps=Py_ssize_t, part=double)
    cpdef void step_back(self, Py_ssize_t stage, const double[::1] worth, double factor, double[::1] value)
    @cython.locals(k=Py_ssize_t, point=Py_ssize_t, steps=Py_ssize_t, accepted=double, paid=double, fits=double, moved=double)
    cpdef void step_on(
        self, Py_ssize_t stage, const double[::1] worth, const double[::1] value, double[::1] chance,
        double[::1] taken, double[::1] price,
    )
