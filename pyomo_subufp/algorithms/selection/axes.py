"""The search's coordinates: each column that it moves is an integer of steps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, integers
from ...problem.problem import Problem

REACH = 64  # how far a general integer that is no dependent variable may move from where the search starts
LARGEST_START = 1e9  # of such a column
DEPENDENT_STEPS = 2.0**24  # in the range of a dependent variable
AUXILIARY_STEPS = 1024  # in the range of an auxiliary variable, which also takes fractions of a step


@dataclass(frozen=True, eq=False, kw_only=True)
class Axes:
    """A `stepped` column is `zero + unit * k`, for an integer k from `low` to `high`. Any other stays at `zero`.

    An auxiliary variable has no steps of its own, but moves with its function. Its `zero` is the empty set's value.
    `stride` is the number of steps that changes a column's rows about as much as one task does.
    """

    stepped: Array
    zero: Array
    unit: Array
    low: Array
    high: Array
    stride: Array

    def steps(self, x: Array) -> Array:
        """The nearest point of the search."""
        return integers(np.clip(np.rint(np.where(self.stepped, (x - self.zero) / self.unit, 0)), self.low, self.high))

    def point(self, steps: Array) -> Array:
        return self.zero + self.unit * steps


def axes_of(problem: Problem, base: Array) -> Axes:
    """The coordinates of a search around `base`. Slacks are the price of their rows, and peaks stay as they are."""
    dependents = problem.dependents
    is_dependent = dependents.direction != 0
    plain = problem.integer & ~problem.is_height & ~is_dependent & (np.abs(base) < LARGEST_START)
    moving = is_dependent & ~dependents.slack & ~dependents.beside_heights
    low = np.where(plain, np.maximum(problem.lower, base - REACH), 0)
    high = np.where(plain, np.minimum(problem.upper, base + REACH), 0)
    zero = np.where(plain, 0.0, base)
    unit = np.ones(problem.n_cols)
    span = high - low
    typical = np.minimum(span, 1)
    for auxiliary in problem.auxiliaries:
        function = auxiliary.function
        span[auxiliary.column] = np.ptp(function.value_range)
        typical[auxiliary.column] = np.abs(function.first_marginals).sum() / max(function.size, 1)
        zero[auxiliary.column] = function.value(np.zeros(function.size, bool))
        unit[auxiliary.column] = 2.0 ** np.ceil(np.log2((span[auxiliary.column] or 1) / AUXILIARY_STEPS))
    if moving.any():
        matrix = problem.mixed
        size = np.abs(matrix.coefficient)
        is_moving = moving[matrix.column]
        variation = matrix.row_sums(size * span[matrix.column]) + np.abs(problem.mixed_rhs - matrix.matvec(base))
        reach = np.zeros(problem.n_cols)
        np.maximum.at(reach, matrix.column[is_moving], variation[matrix.start[is_moving]] / size[is_moving])
        reach = np.where(problem.integer, np.ceil(reach), reach)
        zero = np.where(moving, np.maximum(problem.lower, base - reach), zero)
        width = np.where(moving, np.minimum(problem.upper, base + reach) - zero, 0)
        fine = np.where(width > 0, width / DEPENDENT_STEPS, 1)
        unit = np.where(moving, np.where(problem.integer, np.ceil(fine), fine), unit)
        high = np.where(moving, np.floor(width / unit), high)
        tasks = np.maximum(matrix.row_counts(typical[matrix.column] > 0), 1)
        effect = matrix.row_sums(size * typical[matrix.column]) / tasks
        rows = np.maximum(np.bincount(matrix.column, minlength=problem.n_cols), 1)
        typical = np.where(
            moving, np.bincount(matrix.column, effect[matrix.start] / size, problem.n_cols) / rows, typical
        )
    stride = np.where(
        problem.is_auxiliary, typical / unit, np.clip(np.rint(typical / unit), 1, np.maximum(high - low, 1))
    )
    return Axes(stepped=plain | moving, zero=zero, unit=unit, low=integers(low), high=integers(high), stride=stride)
