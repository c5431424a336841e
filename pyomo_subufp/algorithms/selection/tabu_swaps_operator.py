"""Tabu search by swaps, on the columns whose reduced costs are nearest to zero."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...engine.operator import Call, Operator, Report, Snapshot
from .tabu_swaps import Swaps


@dataclass(eq=False, kw_only=True)
class TabuSwaps(Operator):
    """For linear value under a few packing rows that most columns share. Each call walks from a rounding of the LP.

    Attributes
    ----------
    rows, least_density
        The range of the number of rows in which it applies, and the least share of nonzeros among the coefficients.
    sizes, noise
        The range of the number of columns that a call may change. They are picked by their reduced cost, plus up to
        this share of the largest such.
    most_dual_weight
        The part of a row's weight that may follow its dual.
    steps, steps_per_column, steps_per_call
        The steps of a walk, all that a small problem can use, and those between two readings of the clock.
    most_calls
        Without a time limit.
    """

    rows: tuple[int, int] = (2, 128)
    least_density: float = 0.3
    sizes: tuple[int, int] = (50, 100)
    noise: float = 0.5
    most_dual_weight: float = 0.5
    steps: int = 10_000
    steps_per_column: int = 100
    steps_per_call: int = 1000
    most_calls: int = 40
    setup_work: float = 0.002
    work_per_run: float = 2e-7
    steps_per_work: float = 1e5

    def prepare(self) -> bool:
        problem = self.context.problem
        matrix = problem.rows.matrix
        self._columns = np.flatnonzero((problem.lower < problem.upper) & (problem.linear > 0))
        is_linear_packing = problem.packing and not problem.terms and not len(problem.storage.owner)
        is_dense = matrix.nonzeros >= self.least_density * matrix.n_rows * len(self._columns) > 0
        if not (is_linear_packing and is_dense and self.rows[0] <= matrix.n_rows <= self.rows[1]):
            return False
        self._mean_coefficient = np.maximum(matrix.matvec(np.ones(matrix.n_cols)), 1) / matrix.n_cols
        self._steps = min(self.steps, self.steps_per_column * len(self._columns))
        self.least_work = self.setup_work + self.work_per_run * problem.runs + self._steps / self.steps_per_work
        self.most_work = self.least_work * min(self.most_calls, len(self._columns))
        return True

    def priority(self, snapshot: Snapshot) -> float:
        return float(snapshot.has_lp_and_solution)

    def run(self, call: Call, choice: None) -> Report:
        swaps = self._start(call)
        steps_left = self._steps
        while steps_left > 0 and not (swaps.is_stuck or call.is_over()):
            is_feasible, steps = swaps.walk(call.best.value, min(steps_left, self.steps_per_call))
            steps_left -= steps
            if is_feasible:
                call.best.submit_solution(swaps.point, self.name)
        return Report(self.least_work)

    def _start(self, call: Call) -> Swaps:
        """A random rounding of the LP, with columns added until it is worth more than the incumbent."""
        problem = self.context.problem
        lp = call.lp_or_zero
        rng = call.rng
        columns = rng.permutation(self._columns)  # Reduced costs may tie.
        reduced = (problem.linear - problem.rows.matrix.rmatvec(lp.plain_dual))[columns]
        size = min(int(rng.integers(*self.sizes)), len(columns))
        noise = self.noise * np.partition(np.abs(reduced), size - 1)[size - 1] * rng.random(len(columns))
        nearest = np.argsort(np.abs(reduced) + noise, kind="stable")[:size]
        free = columns[nearest[np.argsort(-reduced[nearest], kind="stable")]]
        x = problem.origin.copy()
        x[columns] = lp.x[columns] > 0.5
        x[free] = rng.random(size) < lp.x[free]
        spare = free[x[free] == 0]
        value_before = problem.value(x) + np.cumsum(problem.linear[spare]) - problem.linear[spare]
        x[spare[value_before <= call.best.value]] = 1
        price = lp.plain_dual * self._mean_coefficient
        share = rng.uniform(0, self.most_dual_weight)
        weight = (1 - share + share * price / (price.mean() or 1)) / self._mean_coefficient
        return Swaps(problem, x, free, weight, rng)
