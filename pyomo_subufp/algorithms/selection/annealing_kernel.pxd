cimport cython
from libc.stdint cimport int8_t, int32_t, int64_t

from .members_kernel cimport MemberLists
from .objective_kernel cimport Objective
from .placing_kernel cimport Placer
from ...core.random_kernel cimport Random
from .rectangles_kernel cimport Rectangles
from .slacks_kernel cimport RowSlacks
from .selection_kernel cimport Selection

@cython.final
cdef class MoveSearch:
    cdef Selection selection
    cdef RowSlacks rows
    cdef MemberLists members
    cdef Objective objective
    cdef Rectangles rectangles
    cdef Random random
    cdef readonly Placer placer
    cdef const int32_t[::1] first_logical, logical_row, first_dependent, dependent
    cdef const int8_t[::1] is_positive
    cdef const int64_t[::1] relieving_direction
    cdef const double[::1] log_probability
    cdef bint has_negative_entries

    # Parameters
    cdef int most_steps, most_ejections, most_reinsertions, usual_samples, stride_halvings, slides_in_256
    cdef double least_paid_share, relief_share
    cdef public double temperature, screening_margin
    cdef public int samples

    # The search
    cdef readonly double[::1] marginal
    cdef public double gain_so_far, best_value
    cdef int32_t[::1] violated_rows
    cdef int64_t[::1] last_move
    cdef Py_ssize_t violated_count
    cdef readonly int64_t move_number

    # The current move
    cdef int32_t[::1] step_column
    cdef int64_t[::1] step_size
    cdef int steps, steps_scored, steps_in_rows, steps_in_objective, steps_propagated, ejections, reinsertions, known_step
    cdef double threshold, gain, row_effect, uncertainty, penalty_rise, dual_costs
    cdef double committed_gain, committed_row_effect, soft_cost_before, known_penalty
    cdef int64_t violated_before

    @cython.locals(is_violated=bint, is_hard=bint, position=Py_ssize_t)
    cpdef run(
        self, const int64_t[::1] pool, Py_ssize_t sweeps, Py_ssize_t moves,
        double grow, double shrink, const double[::1] least, const double[::1] most,
    )
    cdef inline Py_ssize_t _repairing_column(self) noexcept nogil
    cdef inline void _try_move(self, Py_ssize_t column) noexcept nogil
    cdef inline void _propose(self, Py_ssize_t column) noexcept nogil
    @cython.locals(goes_up=bint, direction=int64_t)
    cdef inline int64_t _first_step(self, Py_ssize_t column, int64_t bits) noexcept nogil
    cdef inline bint _is_hopeless(self) noexcept nogil
    cdef inline void _append(self, Py_ssize_t column, int64_t step) noexcept nogil
    @cython.locals(is_in_set_function=bint, is_known=bint)
    cdef inline bint _score_new_steps(self) noexcept nogil
    cdef inline void _update_rows(self, int steps) noexcept nogil
    cdef inline void _update_objective(self, int steps) noexcept nogil
    cdef inline bint _owns_rectangles(self, Py_ssize_t column) noexcept nogil
    cdef inline bint _place(self) noexcept nogil
    cdef inline bint _propagate(self) noexcept nogil
    cdef inline Py_ssize_t _violated_logical_row(self, int position) noexcept nogil
    @cython.locals(is_estimate=bint)
    cdef inline bint _evaluate(self) noexcept nogil
    cdef inline bint _reinsert(self) noexcept nogil
    @cython.locals(affordable=double)
    cdef inline bint _eject(self) noexcept nogil
    @cython.locals(step=int64_t, best_step=int64_t, best_column=Py_ssize_t, evaluates_afresh=bint)
    cdef bint _append_repair(self, Py_ssize_t row, double affordable) noexcept nogil
    cdef void _commit(self) noexcept nogil
    cdef void _tighten_dependents(self, Py_ssize_t column) noexcept nogil
    cdef inline void _undo(self) noexcept nogil
