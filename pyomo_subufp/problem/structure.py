"""What the rows and columns of a problem are recognised as. Operators ask here whether they apply."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..core.arrays import Array
from ..core.interval_matrix import IntervalMatrix
from .dependents import Dependents
from .problem_data import Auxiliary, ProblemData

LEAST_LEVERAGE = 3.0  # the other columns that an indicator without a fixed charge makes room for
WIDEST_SPAN = 1e15  # that a column without bounds counts as having
LARGE_RATIO = 3.0  # of a large task's profit to the median, at least
LARGE_SHARE = 0.4  # of all tasks, that count as large at most
LEAST_LARGE_TASKS = 20


class Structure:
    """Each property is worked out at its first use. A wrong guess here can cost value, but never correctness."""

    def __init__(self, problem: ProblemData, dependents: Dependents) -> None:
        self._problem = problem
        self._dependents = dependents

    @cached_property
    def indicators(self) -> Array:
        """The mask of the binaries that make room for many others: a site opened, a setup, a contract.

        Such a binary has a charge, or makes much room and is no profitable task. It owns no rectangle, and is no
        argument of a set function.
        """
        problem = self._problem
        span = np.clip(problem.upper - problem.lower, 0, WIDEST_SPAN)
        inequalities = problem.rows.keep(~problem.rows.equalities()).matrix
        # A column that relieves one side of a balance loads the other, and makes no room.
        one_sided = problem.mixed.keep_rows(~_is_two_sided(problem.mixed))
        is_task = np.zeros(problem.n_cols, bool)
        for block in problem.blocks:
            is_task[block.columns] = True
        # Rows with continuous columns do not count for a task. Those columns are usually its own, like the parts of a
        # blend. Once presolve has substituted one of them, a profitable task can have a negative coefficient.
        leverage = _leverage(inequalities, span) + _leverage(one_sided, span) * ~is_task
        leverage[np.concatenate([problem.storage.owner, *(term.columns for term in problem.set_functions)])] = 0
        has_charge = (leverage > 0) & (problem.linear < 0)
        makes_much_room = (leverage >= LEAST_LEVERAGE) & ~(is_task & (problem.linear > 0))
        return (has_charge | makes_much_room) & problem.binary & (span > 0)

    @cached_property
    def large_tasks(self) -> Array:
        """The most profitable columns of a linear packing problem, best first. None, if only a few stand out."""
        problem = self._problem
        free = np.flatnonzero(problem.lower < problem.upper)
        if not (problem.packing and problem.is_milp and free.size) or problem.terms:
            return free[:0]
        large = free[problem.linear[free] > LARGE_RATIO * np.median(np.abs(problem.linear[free]))]
        large = large[np.argsort(-problem.linear[large], kind="stable")][: int(LARGE_SHARE * len(free))]
        return large if len(large) >= LEAST_LARGE_TASKS else large[:0]

    @cached_property
    def balances(self) -> int:
        """The number of rows that are bounded from both sides, and have a coefficient other than 1 or -1."""
        sides = (
            _is_two_sided(rows) & (rows.row_counts(np.abs(rows.coefficient) != 1) > 0)
            for rows in (self._problem.rows.matrix, self._problem.mixed)
        )
        return sum(int(is_side.sum()) for is_side in sides) // 2

    @cached_property
    def peaks(self) -> Array:
        """The columns that lie over rectangles, such as a makespan or the size of a memory."""
        return np.unique(self._dependents.peak_rows.peak)

    @cached_property
    def has_optional_rectangles(self) -> bool:
        """Whether some rectangle may be left out. Where all must be placed, the banded LP says little."""
        problem = self._problem
        return bool((problem.lower < problem.upper)[problem.storage.owner].any())

    @cached_property
    def is_scheduling(self) -> bool:
        """Whether heights are tied together or carry a cost, so that a lower place is not simply as good as any."""
        problem = self._problem
        storage = problem.storage
        is_tied = ~self._dependents.resting & (problem.lower < problem.upper)[storage.height]
        return bool(is_tied.any())

    @cached_property
    def limited_function(self) -> Auxiliary | None:
        """A set function whose only use is one upper limit, in a row that has no other column than its arguments."""
        problem = self._problem
        mixed = problem.mixed
        for auxiliary in problem.auxiliaries:
            own = mixed.take(mixed.column == auxiliary.column)
            is_limited = len(own.column) == 1 and own.coefficient[0] > 0 and not problem.linear[auxiliary.column]
            if is_limited and len(np.unique(auxiliary.columns)) == len(auxiliary.columns):
                row = mixed.keep_rows(np.arange(mixed.n_rows) == own.start[0])
                others = row.column[(problem.lower < problem.upper)[row.column] & (row.column != auxiliary.column)]
                if np.isin(others, auxiliary.columns).all():
                    return auxiliary
        return None

    @cached_property
    def only_routes_matter(self) -> bool:
        """Whether a search over any routes sees all that the model says: profits, packing rows, and costs of loads."""
        problem = self._problem
        dependents = self._dependents
        mixed = problem.mixed
        is_task = np.isin(np.arange(problem.n_cols), np.concatenate([routing.columns for routing in problem.routings]))
        is_seen = is_task | problem.is_load | dependents.alone | (problem.lower == problem.upper)
        is_seen[problem.storage.height[dependents.resting]] = True
        is_in_one_row = np.bincount(mixed.column, minlength=problem.n_cols) == 1
        is_seen &= ~(dependents.alone & problem.integer & is_in_one_row)  # A MILP is better at buying modules.
        has_plain_rows = (problem.rows.matrix.coefficient > 0).all() and not is_task[mixed.column].any()
        has_plain_rows &= (mixed.row_counts(problem.is_load[mixed.column]) <= 1).all()
        has_plain_objective = not (problem.set_functions or (problem.linear[problem.is_load] > 0).any())
        return bool(is_seen.all() and has_plain_rows and has_plain_objective)


def _is_two_sided(rows: IntervalMatrix) -> Array:
    """The rows whose coefficients, negated, are those of another row, as far as a random sum tells."""
    signature = rows.matvec(np.random.default_rng(0).integers(1, 2**20, size=rows.n_cols).astype(float))
    return np.isin(signature, -signature) & (signature != 0)


def _leverage(matrix: IntervalMatrix, span: Array) -> Array:
    """For each column, summed over the rows that it relieves: how many mean loads of a column it takes off the row."""
    loads = matrix.take(matrix.coefficient > 0)
    total = loads.row_sums(loads.coefficient * span[loads.column].astype(float))
    inverse_mean = np.divide(loads.row_counts(), total, out=np.zeros(matrix.n_rows), where=total > 0)
    return -matrix.take(matrix.coefficient < 0).rmatvec(inverse_mean)
