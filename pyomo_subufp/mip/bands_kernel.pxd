cimport cython
from libc.stdint cimport int32_t, int64_t

@cython.final
cdef class BandPricing:
    cdef const double[::1] width, bottom_offset, top_offset
    cdef const int64_t[::1] first_run, first_place
    cdef const int32_t[::1] run_start, run_stop, stop_band, bottom_band, top_band
    cdef readonly double[::1] least_cost, cost, share
    cdef readonly double[:, ::1] load
    cdef double[:, ::1] prices_before
    cdef double[::1] on_path, below

    cpdef spread(self, const double[:, ::1] price, const double[::1] tolerance)
    @cython.locals(total=double, bands=Py_ssize_t, start=Py_ssize_t, stop=Py_ssize_t)
    cdef inline void _add_up_prices(self, Py_ssize_t p) noexcept nogil
    @cython.locals(least=double, cost=double, total=double, scale=double, closeness=double)
    cdef inline void _share_out(self, Py_ssize_t p, double tolerance) noexcept nogil
    cpdef add_up_loads(self, const double[::1] x)
    @cython.locals(above=double, bands=Py_ssize_t, start=Py_ssize_t, stop=Py_ssize_t)
    cdef inline void _add_load(self, Py_ssize_t p, double x) noexcept nogil
