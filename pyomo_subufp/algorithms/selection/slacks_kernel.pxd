cimport cython
from libc.stdint cimport int32_t, int64_t

@cython.final
cdef class RowSlacks:
    cdef const int32_t[::1] first_segment, first_block, stop_block, lane_mask, first_entry, entry_row, weight
    cdef bint has_soft_rows
    cdef const double[::1] coefficient, entry_coefficient, is_in_mask, price
    cdef readonly double[::1] slack, penalty
    cdef int32_t[::1] last_binding
    cdef Py_ssize_t hard_blocks, worst_row
    cdef public int64_t violated, visits
    cdef public double soft_cost

    cdef double penalty_delta(self, Py_ssize_t column, int64_t step) noexcept nogil
    cdef inline double _block_penalty_delta(self, Py_ssize_t block, Py_ssize_t mask, double load) noexcept nogil
    cdef void apply(self, Py_ssize_t column, int64_t step) noexcept nogil
    @cython.locals(change=int64_t)
    cdef inline int64_t _load_hard_block(self, Py_ssize_t block, Py_ssize_t mask, double load) noexcept nogil
    cdef inline double _load_soft_block(self, Py_ssize_t block, Py_ssize_t mask, double load) noexcept nogil
    cdef inline double _entry_penalty_delta(self, Py_ssize_t k, double step) noexcept nogil
    @cython.locals(group=Py_ssize_t)
    cdef double entries_penalty_delta(self, Py_ssize_t column, double step) noexcept nogil
    @cython.locals(violated=int64_t)
    cdef void apply_entries(self, Py_ssize_t column, double step) noexcept nogil
    cdef bint fits(self, Py_ssize_t column) noexcept nogil
    cdef int64_t free_steps(self, Py_ssize_t column, int64_t direction, int64_t most) noexcept nogil
    cdef inline double _least_slack(self, Py_ssize_t segment) noexcept nogil
    cdef int64_t steps_to_repair(self, Py_ssize_t column, Py_ssize_t row, int64_t most) noexcept nogil
    @cython.locals(is_worst=bint, row=Py_ssize_t, worst_row=Py_ssize_t)
    cdef double worst_violation(self, Py_ssize_t column, int64_t step, double at_least) noexcept nogil
    cdef inline double _block_worst(self, Py_ssize_t block, Py_ssize_t mask, double load) noexcept nogil
    cdef inline double _penalty_caused(
        self, Py_ssize_t block, Py_ssize_t lane, Py_ssize_t mask, double load
    ) noexcept nogil
