cimport cython
from libc.stdint cimport int8_t, int64_t

cdef double NEVER, TIE


@cython.final
cdef class Admission:
    cdef const int64_t[::1] first_option, first_entry, row, amount, first_point, waste, capacity
    cdef const double[::1] option_gain, step, weight
    cdef const int8_t[::1] is_soft
    cdef const double[:, ::1] table
    cdef int64_t[::1] free, offer_of_row, last_option
    cdef double[::1] other_margin
    cdef Py_ssize_t blocked
    cdef readonly double margin, gain
    cdef readonly Py_ssize_t offers
    cdef readonly int64_t[::1] offer_request, offer_entry
    cdef readonly double[::1] offer_worth

    @cython.locals(place=double, low=Py_ssize_t)
    cdef inline double _value(self, Py_ssize_t period, Py_ssize_t row, int64_t free) noexcept nogil
    cdef inline double _price(self, Py_ssize_t period, Py_ssize_t entry) noexcept nogil
    cdef inline double _margin(self, Py_ssize_t period, Py_ssize_t option) noexcept nogil
    cdef inline bint _is_blocked(self, Py_ssize_t entry) noexcept nogil
    @cython.locals(best=Py_ssize_t)
    cpdef Py_ssize_t choose(self, Py_ssize_t kind, Py_ssize_t period) noexcept nogil
    cpdef bint pays(self) noexcept nogil
    cpdef void book(self, Py_ssize_t option, int64_t count) noexcept nogil
    cpdef void run(
        self, const int64_t[::1] first, const int64_t[::1] period, const int64_t[::1] kind,
        const int8_t[::1] is_recorded, bint books, double[::1] value,
    )
    cdef void _record(self, Py_ssize_t request, Py_ssize_t kind, Py_ssize_t period, Py_ssize_t best) noexcept nogil
    @cython.locals(k=Py_ssize_t)
    cdef inline void _offer(self, Py_ssize_t request, Py_ssize_t entry, double worth, Py_ssize_t start) noexcept nogil
    cdef void _note_other_margins(self, Py_ssize_t kind, Py_ssize_t period, Py_ssize_t start) noexcept nogil
