"""Linear and mixed-integer programs."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array, accurate_sums, sum_by
from ..core.interval_matrix import IntervalMatrix
from ..core.numbers import EPSILON, NOISE

ROW_NOISE = 8 * EPSILON  # of a row's terms
NUDGES = (0.0, -1e-12, 1e-12, -1e-7, 1e-7)  # shares by which duals are changed to make them feasible


@dataclass(frozen=True, eq=False)
class Program:
    """Maximise `constant + objective v` subject to `rows v <= rhs` and `lower <= v <= upper`."""

    constant: float
    objective: Array
    lower: Array
    upper: Array
    integer: Array
    rows: IntervalMatrix
    rhs: Array

    @property
    def n_cols(self) -> int:
        return len(self.objective)

    def relaxed(self) -> Program:
        return replace(self, integer=np.zeros(self.n_cols, bool))

    def with_columns(self, objective: Array, lower: Array, upper: Array, integer: bool = False) -> Program:
        return replace(
            self,
            objective=np.concatenate([self.objective, objective]),
            lower=np.concatenate([self.lower, lower]),
            upper=np.concatenate([self.upper, upper]),
            integer=np.concatenate([self.integer, np.full(len(objective), integer)]),
            rows=replace(self.rows, n_cols=self.n_cols + len(objective)),
        )

    def with_rows(self, rows: IntervalMatrix, rhs: Array) -> Program:
        stacked = IntervalMatrix.stack([self.rows, rows], self.n_cols)
        stacked = replace(stacked, coefficient=stacked.coefficient.astype(float, copy=False))
        return replace(self, rows=stacked, rhs=np.concatenate([self.rhs, rhs]).astype(float))

    def bound(self, dual: Array) -> float:
        """The Lagrangian bound of any duals, so no solver's tolerance is trusted. It includes its own rounding error.

        It is infinite unless each column without a bound has a reduced cost of the right sign, or of float noise.
        """
        dual = np.maximum(dual, 0)
        costs = self.rows.coefficient * self.rows.run_sums(dual)
        cost = accurate_sums(self.rows.column, costs, self.n_cols)
        size = sum_by(self.rows.column, np.abs(costs), self.n_cols) + np.abs(self.objective)
        nearest = np.clip(0.0, self.lower, self.upper)
        ends = [np.abs(np.where(np.isinf(end), nearest, end)) for end in (self.lower, self.upper)]
        for nudge in NUDGES:
            reduced = self.objective - (1 + nudge) * cost
            best = np.where(reduced > 0, self.upper, self.lower)
            best = np.where(np.isinf(best) & (np.abs(reduced) <= NOISE * size), nearest, best)
            if np.isfinite(best).all():
                # Where rounding may have turned a reduced cost's sign, the column's other bound may be the best.
                unsure = np.maximum(ROW_NOISE * size - np.abs(reduced), 0)
                noise = NOISE * ((size * np.abs(best)).sum() + (dual * np.abs(self.rhs)).sum() + abs(self.constant))
                noise += unsure @ (ends[0] + ends[1])
                return float(self.constant + (1 + nudge) * (dual * self.rhs).sum() + (reduced * best).sum() + noise)
        return math.inf
