"""A continuous relaxation of a packing problem's small tasks: for each row, a concave value of its slack."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.arrays import Array, integers, offsets, sum_by
from ...core.interval_matrix import IntervalMatrix
from ...functions.family import SetFunction
from ...functions.incremental_kernel import Incremental, IncrementalSlackValue
from ...problem.problem import Problem
from ...problem.problem_data import Term

POINTS = 48  # of each curve
SPREAD = (0.2, 0.7)  # a column's margin is divided among its rows by a power of their number from this range


def with_small_tasks_relaxed(
    problem: Problem, x: Array, large: Array, dual: Array, rng: np.random.Generator
) -> Problem:
    """The problem over the `large` columns. The others leave the rows, and the objective sees them as in x.

    Each row's curve is a fractional knapsack, in which a column earns the row's dual and a share of its own margin.
    No share is right for all rows, and no length of annealing makes up for that, so each call draws its own.
    """
    matrix = problem.rows.matrix
    rhs = problem.rows.rhs
    row, column, coefficient = matrix.take(~large[matrix.column]).entries()
    margin = problem.marginals(x) - matrix.rmatvec(dual)
    share = margin[column] / np.bincount(column, minlength=len(x))[column] ** rng.uniform(*SPREAD)
    density = np.maximum(dual[row] + share / coefficient, 0)
    order = np.lexsort((-density, row))
    load = np.concatenate([[0], np.cumsum(coefficient[order], dtype=float)])
    value = np.concatenate([[0], np.cumsum((coefficient * density)[order])])
    reach = np.minimum(sum_by(row, coefficient * (density > 0), len(rhs)), rhs)
    at = load[offsets(row, len(rhs))[:-1], None] + reach[:, None] * np.minimum(np.arange(POINTS + 2) / POINTS, 1)
    curves = np.interp(at, load, value)
    columns = np.flatnonzero(large)
    slack_value = SlackValue(matrix.keep_columns(columns), rhs, POINTS / np.maximum(reach, 1), curves - curves[:, :1])
    return replace(
        problem,
        lower=np.where(large, problem.lower, x),
        upper=np.where(large, problem.upper, x),
        rows=replace(problem.rows, matrix=matrix.take(large[matrix.column])),
        terms=[*problem.terms, Term(slack_value, columns, 1.0)],
    )


class SlackValue(SetFunction):
    """The sum over rows of `curves[row]` at the row's room. `scale` is the points of a curve for each unit of room."""

    monotone = False

    def __init__(self, matrix: IntervalMatrix, rhs: Array, scale: Array, curves: Array) -> None:
        row, column, coefficient = matrix.entries()
        order = np.argsort(column, kind="stable")
        self.size = matrix.n_cols
        self._row = row[order]
        self._column = column[order]
        self._step = (coefficient * scale[row])[order]
        self._slack = rhs * scale
        self._curves = curves

    @property
    def evaluation_steps(self) -> float:
        return len(self._row) / max(self.size, 1)

    def _heights(self, row: Array, slack: Array) -> Array:
        at = np.clip(slack, 0, POINTS)
        below = self._curves[row, integers(at)]
        return below + at % 1 * (self._curves[row, integers(at) + 1] - below)

    def _slacks(self, chosen: Array) -> Array:
        return self._slack - sum_by(self._row, self._step * chosen[self._column], len(self._slack))

    def value(self, chosen: Array) -> float:
        return float(self._heights(np.arange(len(self._slack)), self._slacks(chosen)).sum())

    def marginals(self, chosen: Array, among: Array | None = None) -> Array:
        without = self._slacks(chosen)[self._row] + self._step * chosen[self._column]
        change = self._heights(self._row, without - self._step) - self._heights(self._row, without)
        return sum_by(self._column, change, self.size)

    def incremental(self) -> Incremental:
        first_entry = offsets(self._column, self.size)
        return IncrementalSlackValue(first_entry, self._row, self._step, self._slack, self._curves)
