"""Dependent variables, which only ever relieve their rows, at a cost: slacks, minima, peaks, capacity bought."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..core.numbers import EPSILON
from .problem_data import ProblemData

INTEGER_NOISE = 4 * EPSILON  # of a row's terms, which an integer dependent variable need not make up for


@dataclass(frozen=True, eq=False)
class PeakRows:
    """The rows under peaks: while `rectangle[k]` is chosen, `peak[k] >= slope[k] * its height + offset[k]`."""

    row: Array
    rectangle: Array
    peak: Array
    slope: Array
    offset: Array


class Dependents:
    """The dependent variables of a problem. The objective wants each to go no further than its rows make it.

    Attributes
    ----------
    direction
        By column: 1 if raising it relieves all its rows, -1 if lowering it does, and 0 if it is no dependent variable.
    alone
        Those that share no row with another or with a continuous column. The other columns then decide them.
    slack
        The continuous ones that stand in one row, which is then a soft row.
    tops
        The rows of those that are alone and lie over rectangles.
    resting
        By rectangle: whether nothing but peaks depends on its height, so that lower is never worse.
    """

    def __init__(self, problem: ProblemData) -> None:
        self._problem = problem
        matrix = problem.mixed
        n_cols = problem.n_cols
        entries = np.bincount(matrix.column, minlength=n_cols)
        direction = -np.sign(np.bincount(matrix.column, np.sign(matrix.coefficient), n_cols))
        one_sided = np.abs(np.bincount(matrix.column, np.sign(matrix.coefficient), n_cols)) == entries
        loose = problem.others & ~problem.is_height & ~problem.is_load & ~problem.is_delay
        self.direction = np.where(loose & one_sided & (direction * problem.linear <= 0), direction, 0)
        is_dependent = self.direction != 0
        rivals = np.bincount(matrix.start, (is_dependent | (loose & ~problem.integer))[matrix.column], matrix.n_rows)
        self.alone = is_dependent & (np.bincount(matrix.column, rivals[matrix.start] > 1, n_cols) == 0)
        on_heights = np.bincount(matrix.start, problem.is_height[matrix.column], matrix.n_rows) > 0
        self.beside_heights = np.bincount(matrix.column, on_heights[matrix.start], n_cols) > 0
        self.slack = is_dependent & (entries == 1) & ~problem.integer & ~self.beside_heights
        self.peak_rows = self._peak_rows()
        elsewhere = np.bincount(matrix.column, ~np.isin(matrix.start, self.peak_rows.row), n_cols) > 0
        self.resting = ~(elsewhere | (problem.linear != 0))[problem.storage.height]

    def _peak_rows(self) -> PeakRows:
        problem = self._problem
        storage = problem.storage
        matrix = problem.mixed
        rectangle = np.full(problem.n_cols, -1)
        rectangle[storage.height] = np.arange(len(storage.height))
        heights = matrix.take((rectangle[matrix.column] >= 0) & (matrix.coefficient > 0))
        peaks = matrix.take((self.alone & (self.direction > 0))[matrix.column])
        row, in_heights, in_peaks = np.intersect1d(heights.start, peaks.start, return_indices=True)
        height = np.full(matrix.n_rows, -1)
        height[row] = heights.column[in_heights]
        owner = np.full(matrix.n_rows, -1)
        owner[row] = storage.owner[rectangle[height[row]]]
        rest = (matrix.column != height[matrix.start]) & ~self.alone[matrix.column]
        owned = (matrix.column == owner[matrix.start]) & ~matrix.is_long
        plain = matrix.row_counts(rest & ~owned & (problem.lower < problem.upper)[matrix.column])[row] == 0
        at = np.where(owned, 1, problem.origin[matrix.column]) * rest
        offset = (matrix.row_sums(matrix.coefficient * at) - problem.mixed_rhs)[row]
        unit = -peaks.coefficient[in_peaks]
        return PeakRows(
            row=row[plain],
            rectangle=rectangle[height[row]][plain],
            peak=peaks.column[in_peaks][plain],
            slope=(heights.coefficient[in_heights] / unit)[plain],
            offset=(offset / unit)[plain],
        )

    def without_peaks(self, x: Array) -> Array:
        """x with each peak so high that it keeps no rectangle down."""
        problem = self._problem
        peak_rows = self.peak_rows
        x = x.copy()
        highest = problem.upper[problem.storage.height[peak_rows.rectangle]]
        np.maximum.at(
            x,
            peak_rows.peak,
            np.minimum(np.ceil(peak_rows.slope * highest + peak_rows.offset), problem.upper[peak_rows.peak]),
        )
        return x

    def at_their_best(self, x: Array) -> Array:
        """x with each dependent variable that is `alone` at its best: as far as its rows need, within its bounds.

        Rectangles that are not there, and `resting`, go to their lowest height.
        """
        if not self.alone.any() or not np.isfinite(x).all():
            return x
        problem = self._problem
        storage = problem.storage
        idle = storage.height[self.resting & (x[storage.owner] < 0.5)]
        x = x.copy()
        x[idle] = problem.lower[idle]
        rest = np.where(self.alone, 0, x)
        mixed = problem.mixed
        entries = mixed.take(self.alone[mixed.column])
        need = -mixed.slacks(problem.mixed_rhs, rest)[entries.start] / np.abs(entries.coefficient)
        noise = (
            INTEGER_NOISE
            * mixed.row_sums(np.abs(mixed.coefficient * rest[mixed.column]))[entries.start]
            / np.abs(entries.coefficient)
        )
        need = np.where(
            problem.integer[entries.column],
            np.ceil(need - np.minimum(noise, 0.25 / np.maximum(np.abs(entries.coefficient), 1))),
            need,
        )
        farthest = np.full(len(x), -np.inf)
        np.maximum.at(farthest, entries.column, need)
        farthest = np.where(self.alone, farthest, 0) * self.direction
        return np.where(self.alone, np.clip(farthest, problem.lower, problem.upper) + 0.0, x)
