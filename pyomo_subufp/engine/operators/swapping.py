"""Tabu search by swaps, on a core of the columns whose reduced costs are nearest to zero."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array
from ...problem.problem import Problem
from ...search.swaps import FOUND, STUCK, Swaps, load_swaps
from ..context import SolveContext
from ..operator import Call, Knowledge, Operator, Report, ScheduleParams

ROWS = 2, 128  # the range in which it applies; one row is for `KnapsackLists`
LEAST_DENSITY = 0.3
SIZES = 50, 100  # the range of a core's columns
NOISE = 0.5  # on a reduced cost, as a share of the largest in the core
MOST_DUAL_WEIGHT = 0.5  # the part of a row's weight that may follow its dual
STEPS = 10_000  # of a call
STEPS_PER_LOOK = 1000  # at the clock and the best answer
STEPS_PER_COLUMN = 100  # all that a small core can use
STEPS_PER_WORK = 1e5
WORK_PER_RUN = 2e-7
SETUP_WORK = 0.002
MOST_CALLS = 40  # without a time limit


class Swapping(Operator):
    """Each call walks from a random rounding of the LP, over a core of its own."""

    name = "swaps"
    schedule = ScheduleParams(prior=6.0, patience=3, parallel=True)

    def __init__(self, context: SolveContext) -> None:
        super().__init__(context)
        problem = context.problem
        a = problem.rows.matrix
        self._columns = _columns(problem)
        self._row_size = np.maximum(a.matvec(np.ones(a.n_cols)), 1) / a.n_cols
        self._steps = min(STEPS, STEPS_PER_COLUMN * len(self._columns))
        self.least_work = SETUP_WORK + WORK_PER_RUN * len(a.column) + self._steps / STEPS_PER_WORK
        self.most_work = self.least_work * min(MOST_CALLS, len(self._columns))

    @classmethod
    def applies(cls, context: SolveContext) -> bool:
        return _suits(context.problem)

    @classmethod
    def load_kernels(cls, problem: Problem) -> None:
        if _suits(problem):
            load_swaps()

    def claim(self, known: Knowledge) -> float:
        return float(known.lp is not None and known.best.x is not None)

    def run(self, call: Call, choice: None) -> Report:
        best = call.known.best
        swaps = self._start(call)
        left = self._steps
        while left > 0 and not call.is_over():
            outcome, taken = swaps.walk(best.value, min(left, STEPS_PER_LOOK))
            left = 0 if outcome == STUCK else left - taken
            if outcome == FOUND:
                best.offer(swaps.point, self.name)
        return Report(self.least_work)

    def _start(self, call: Call) -> Swaps:
        """A rounding of the LP, topped up until it is worth more than the best answer, and the core around it."""
        problem = self.context.problem
        lp = call.known.lp_or_zero
        rng = call.rng
        columns = rng.permutation(self._columns)  # reduced costs may tie
        margin = (problem.linear - problem.rows.matrix.rmatvec(lp.plain_dual))[columns]
        size = min(int(rng.integers(*SIZES)), len(columns))
        noise = NOISE * np.partition(np.abs(margin), size - 1)[size - 1] * rng.random(len(columns))
        core = np.argsort(np.abs(margin) + noise, kind="stable")[:size]
        x = problem.origin.copy()
        x[columns] = lp.x[columns] > 0.5
        core = columns[core[np.argsort(-margin[core], kind="stable")]]
        x[core] = rng.random(size) < lp.x[core]
        spare = core[x[core] == 0]
        before = problem.value(x) + np.cumsum(problem.linear[spare]) - problem.linear[spare]
        x[spare[before <= call.known.best.value]] = 1
        price = lp.plain_dual * self._row_size
        share = rng.uniform(0, MOST_DUAL_WEIGHT)
        return Swaps(problem, x, core, (1 - share + share * price / (price.mean() or 1)) / self._row_size, rng)


def _columns(problem: Problem) -> Array:
    return np.flatnonzero((problem.lower < problem.upper) & (problem.linear > 0))


def _suits(problem: Problem) -> bool:
    """Whether the value is linear, under a few packing rows that most columns share."""
    a = problem.rows.matrix
    if not problem.packing or problem.terms or len(problem.storage.owner) or not ROWS[0] <= a.n_rows <= ROWS[1]:
        return False
    return a.nonzeros >= LEAST_DENSITY * a.n_rows * len(_columns(problem)) > 0
