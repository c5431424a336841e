"""The search's coordinates: each column that it moves is a whole number of steps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, integers
from ..problem.problem import Problem

REACH = 64  # how far a general integer that is no companion may move from where the search starts
LARGEST_START = 1e9  # of such a column
COMPANION_STEPS = 2.0**24  # in the range of a companion
MEASURE_STEPS = 1024  # in the range of a measure, which also takes fractions of a step


@dataclass(frozen=True, eq=False, kw_only=True)
class Axes:
    """A column with `stepped` set is `zero + unit * k`, for a whole k from `low` to `high`. Any other stays at `zero`.

    Only a measure is moved without steps of its own, by its function; its `zero` is the value of the empty set.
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
    companions = problem.companions
    is_companion = companions.direction != 0
    plain = problem.integer & ~problem.is_height & ~is_companion & (np.abs(base) < LARGEST_START)
    moving = is_companion & ~companions.slack & ~companions.beside_heights
    low = np.where(plain, np.maximum(problem.lower, base - REACH), 0)
    high = np.where(plain, np.minimum(problem.upper, base + REACH), 0)
    zero = np.where(plain, 0.0, base)
    unit = np.ones(problem.n_cols)
    span = high - low
    typical = np.minimum(span, 1)
    for measure in problem.measures:
        function = measure.function
        span[measure.column] = np.ptp(function.value_range)
        typical[measure.column] = np.abs(function.first_marginals).sum() / max(function.size, 1)
        zero[measure.column] = function.value(np.zeros(function.size, bool))
        unit[measure.column] = 2.0 ** np.ceil(np.log2((span[measure.column] or 1) / MEASURE_STEPS))
    if moving.any():
        a = problem.mixed
        size = np.abs(a.amount)
        own = moving[a.column]
        variation = a.row_sums(size * span[a.column]) + np.abs(problem.mixed_limit - a.matvec(base))
        reach = np.zeros(problem.n_cols)
        np.maximum.at(reach, a.column[own], variation[a.start[own]] / size[own])
        reach = np.where(problem.integer, np.ceil(reach), reach)
        zero = np.where(moving, np.maximum(problem.lower, base - reach), zero)
        width = np.where(moving, np.minimum(problem.upper, base + reach) - zero, 0)
        fine = np.where(width > 0, width / COMPANION_STEPS, 1)
        unit = np.where(moving, np.where(problem.integer, np.ceil(fine), fine), unit)
        high = np.where(moving, np.floor(width / unit), high)
        tasks = np.maximum(a.row_counts(typical[a.column] > 0), 1)
        effect = a.row_sums(size * typical[a.column]) / tasks
        rows = np.maximum(np.bincount(a.column, minlength=problem.n_cols), 1)
        typical = np.where(moving, np.bincount(a.column, effect[a.start] / size, problem.n_cols) / rows, typical)
    stride = np.where(
        problem.is_measure, typical / unit, np.clip(np.rint(typical / unit), 1, np.maximum(high - low, 1))
    )
    return Axes(stepped=plain | moving, zero=zero, unit=unit, low=integers(low), high=integers(high), stride=stride)
