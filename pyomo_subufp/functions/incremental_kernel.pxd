cimport cython
from libc.stdint cimport int32_t

cdef class Incremental:
    cdef double delta(self, Py_ssize_t element, int sign) noexcept nogil
    cdef void apply(self, Py_ssize_t element, int sign) noexcept nogil

cdef class IncrementalCalls(Incremental):
    cdef object function, chosen, value, error
    cdef double delta(self, Py_ssize_t element, int sign) noexcept nogil
    cdef void apply(self, Py_ssize_t element, int sign) noexcept nogil

cdef class IncrementalCoverage(Incremental):
    cdef const int32_t[::1] first_entry, item
    cdef const double[::1] weight
    cdef int32_t[::1] times_covered
    @cython.locals(total=double)
    cdef double delta(self, Py_ssize_t element, int sign) noexcept nogil
    cdef void apply(self, Py_ssize_t element, int sign) noexcept nogil

cdef class IncrementalSaturation(Incremental):
    cdef const int32_t[::1] first_entry, item
    cdef const double[::1] amount, weight, cap
    cdef double[::1] total
    cdef double delta(self, Py_ssize_t element, int sign) noexcept nogil
    cdef void apply(self, Py_ssize_t element, int sign) noexcept nogil

cdef class IncrementalConcaveSums(Incremental):
    cdef const int32_t[::1] first_entry, item
    cdef const double[::1] amount, weight, knot, knot_value
    cdef double[::1] total, curve_value
    cdef bint is_log
    cdef int pieces
    cdef double delta(self, Py_ssize_t element, int sign) noexcept nogil
    cdef void apply(self, Py_ssize_t element, int sign) noexcept nogil
    cdef inline double _total_after(self, Py_ssize_t entry, int sign) noexcept nogil
    @cython.locals(n=int, slope=double)
    cdef inline double _curve(self, double total) noexcept nogil

cdef class IncrementalProbabilities(Incremental):
    cdef const int32_t[::1] first_entry, item
    cdef const double[::1] miss
    cdef double[::1] uncovered
    cdef int32_t[::1] scalings
    cdef double delta(self, Py_ssize_t element, int sign) noexcept nogil
    cdef void apply(self, Py_ssize_t element, int sign) noexcept nogil
    cdef inline double _uncovered_after(self, Py_ssize_t entry, int sign) noexcept nogil

cdef class IncrementalFacilities(Incremental):
    cdef const int32_t[::1] first_entry, item, first_ranked, ranked_element
    cdef const double[::1] worth, ranked_worth
    cdef int32_t[::1] is_chosen
    cdef double[::1] top
    @cython.locals(total=double)
    cdef double delta(self, Py_ssize_t element, int sign) noexcept nogil
    cdef void apply(self, Py_ssize_t element, int sign) noexcept nogil
    @cython.locals(k=Py_ssize_t)
    cdef inline void _find_best_two(self, Py_ssize_t j) noexcept nogil

cdef class IncrementalPairs(Incremental):
    cdef const int32_t[::1] first_entry, item
    cdef const double[::1] penalty
    cdef double[::1] marginal
    cdef double delta(self, Py_ssize_t element, int sign) noexcept nogil
    cdef void apply(self, Py_ssize_t element, int sign) noexcept nogil
