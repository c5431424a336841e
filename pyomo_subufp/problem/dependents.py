"""Companions: the columns that only ever make room in their rows, at a cost. Slacks, minima, peaks, capacity bought."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..core.numbers import EPSILON
from .data import ProblemData

WHOLE_NOISE = 4 * EPSILON  # of a row's terms, which a whole companion need not make up for


@dataclass(frozen=True, eq=False)
class Tops:
    """The rows under peaks: while `rectangle[k]` is chosen, `peak[k] >= slope[k] * its height + offset[k]`."""

    row: Array
    rectangle: Array
    peak: Array
    slope: Array
    offset: Array


class Companions:
    """The companions of a problem. The objective wants each to go no further than its rows make it.

    Attributes
    ----------
    direction
        By column: 1 if raising it relieves all its rows, -1 if lowering it does, and 0 if it is no companion.
    alone
        Those that share no row with another or with a continuous column. They are a function of the rest: `follow`.
    slack
        The continuous ones that stand in one row, which is then a soft row.
    tops
        The rows of those that are alone and lie over rectangles.
    resting
        By rectangle: whether nothing but peaks depends on its height, so that lower is never worse.
    """

    def __init__(self, problem: ProblemData) -> None:
        self._problem = problem
        a = problem.mixed
        n_cols = problem.n_cols
        entries = np.bincount(a.column, minlength=n_cols)
        direction = -np.sign(np.bincount(a.column, np.sign(a.amount), n_cols))
        one_sided = np.abs(np.bincount(a.column, np.sign(a.amount), n_cols)) == entries
        loose = problem.others & ~problem.is_height
        self.direction = np.where(loose & one_sided & (direction * problem.linear <= 0), direction, 0)
        is_companion = self.direction != 0
        rivals = np.bincount(a.start, (is_companion | (loose & ~problem.integer))[a.column], a.n_rows)
        self.alone = is_companion & (np.bincount(a.column, rivals[a.start] > 1, n_cols) == 0)
        on_heights = np.bincount(a.start, problem.is_height[a.column], a.n_rows) > 0
        self.beside_heights = np.bincount(a.column, on_heights[a.start], n_cols) > 0
        self.slack = is_companion & (entries == 1) & ~problem.integer & ~self.beside_heights
        self.tops = self._tops()
        elsewhere = np.bincount(a.column, ~np.isin(a.start, self.tops.row), n_cols) > 0
        self.resting = ~(elsewhere | (problem.linear != 0))[problem.storage.height]

    def _tops(self) -> Tops:
        problem = self._problem
        storage = problem.storage
        a = problem.mixed
        rectangle = np.full(problem.n_cols, -1)
        rectangle[storage.height] = np.arange(len(storage.height))
        heights = a.take((rectangle[a.column] >= 0) & (a.amount > 0))
        peaks = a.take((self.alone & (self.direction > 0))[a.column])
        row, in_heights, in_peaks = np.intersect1d(heights.start, peaks.start, return_indices=True)
        height = np.full(a.n_rows, -1)
        height[row] = heights.column[in_heights]
        owner = np.full(a.n_rows, -1)
        owner[row] = storage.owner[rectangle[height[row]]]
        rest = (a.column != height[a.start]) & ~self.alone[a.column]
        owned = (a.column == owner[a.start]) & ~a.is_long
        plain = a.row_counts(rest & ~owned & (problem.lower < problem.upper)[a.column])[row] == 0
        at = np.where(owned, 1, problem.origin[a.column]) * rest
        offset = (a.row_sums(a.amount * at) - problem.mixed_limit)[row]
        unit = -peaks.amount[in_peaks]
        return Tops(
            row=row[plain],
            rectangle=rectangle[height[row]][plain],
            peak=peaks.column[in_peaks][plain],
            slope=(heights.amount[in_heights] / unit)[plain],
            offset=(offset / unit)[plain],
        )

    def under_open_sky(self, x: Array) -> Array:
        """x with each peak so high that it keeps no rectangle down."""
        problem = self._problem
        tops = self.tops
        x = x.copy()
        highest = problem.upper[problem.storage.height[tops.rectangle]]
        np.maximum.at(x, tops.peak, np.minimum(np.ceil(tops.slope * highest + tops.offset), problem.upper[tops.peak]))
        return x

    def follow(self, x: Array) -> Array:
        """x with each companion that is `alone` at its best: as far as its rows need, within its bounds.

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
        own = mixed.take(self.alone[mixed.column])
        need = -mixed.slacks(problem.mixed_limit, rest)[own.start] / np.abs(own.amount)
        noise = WHOLE_NOISE * mixed.row_sums(np.abs(mixed.amount * rest[mixed.column]))[own.start] / np.abs(own.amount)
        need = np.where(
            problem.integer[own.column],
            np.ceil(need - np.minimum(noise, 0.25 / np.maximum(np.abs(own.amount), 1))),
            need,
        )
        farthest = np.full(len(x), -np.inf)
        np.maximum.at(farthest, own.column, need)
        farthest = np.where(self.alone, farthest, 0) * self.direction
        return np.where(self.alone, np.clip(farthest, problem.lower, problem.upper) + 0.0, x)
