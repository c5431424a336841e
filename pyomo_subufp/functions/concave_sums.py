"""Functions of the shape `sum of w_j g_j(sum of a_ij over S)` with each g_j concave."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array, spans
from ..core.interval_matrix import IntervalMatrix
from .family import Family, Linearization
from .item_table import Table

FIRST_LINES = 3  # of each item in a linearisation


class ConcaveSums(Family):
    """The value, marginals and tangent linearisation that such families share."""

    def __init__(self, table: Table, weight: Array) -> None:
        self.ids = table.ids
        self.size = table.tasks
        self._table = table.scaled(weight > 0)
        self._weight = weight

    @abstractmethod
    def _curve(self, total: Array, item: Array) -> Array:
        """g at each `total`, for the matching `item`."""

    @property
    def evaluation_steps(self) -> float:
        return self._table.evaluation_steps

    @property
    def linearization_size(self) -> int:
        return self._table.value.size * (1 if self.has_exact_linearization else FIRST_LINES)

    def _totals(self, x: Array) -> Array:
        return self._table.item_totals(x)

    def value(self, chosen: Array) -> float:
        return float(self.parts(chosen).sum())

    def parts(self, chosen: Array) -> Array:
        return self._weight * self._curve(self._totals(chosen), np.arange(self._table.width))

    def marginals(self, chosen: Array, among: Array | None = None) -> Array:
        total = self._totals(chosen)
        here = self._curve(total, np.arange(len(total)))
        sign = np.where(chosen, -1.0, 1.0)

        def change(task: Any, item: Any, a: Array) -> Array:
            return self._weight[item] * (self._curve(np.maximum(total[item] + sign[task] * a, 0), item) - here[item])

        return sign * self._table.task_sums(change, among)

    def tangent(self, x: Array) -> tuple[float, Array]:
        """The sum of one line of `linearization` for each item."""
        p = self._totals(x)
        intercept, slope = self._lines(p, np.arange(len(p)))

        def share(task: Any, item: Any, a: Array) -> Array:
            under_line = slope[item] * a
            if (beyond := a > p[item]).any():
                under_line = np.where(beyond, self._curve(a, item) - intercept[item], under_line)
            return self._weight[item] * under_line

        return float((self._weight * intercept).sum()), self._table.task_sums(share)

    def linearization(self, points: Sequence[Array] = ()) -> Linearization:
        """z_j lies under a few lines that touch g_j, at 0, at typical totals, and at the totals of `points`.

        Under the line `c + s table` that touches at p, an entry a > p counts only `g(a) - c`, not `s a`.
        """
        table = self._table.listed
        every = np.arange(self._table.width)
        most = self._totals(np.ones(self.size))
        entries = np.bincount(table.item, minlength=table.width)
        typical = most / np.maximum(entries, 1)
        touch = np.array([0 * most, typical, np.sqrt(typical * most), *(self._totals(x) for x in points)])
        touch[1:, entries <= 1] = 0  # the line at 0 is exact for an item with one task
        touch = np.sort(np.where(touch < 1e-6 * typical, 0, touch), axis=0)
        new = np.concatenate([[entries > 0], touch[1:] > touch[:-1] * (1 + 1e-9)])
        item = np.broadcast_to(every, touch.shape)[new]
        p = touch[new]
        intercept, slope = self._lines(p, item)
        by_item = np.argsort(table.item, kind="stable")
        first = np.cumsum(entries) - entries
        row, entry = spans(first[item], first[item] + entries[item])
        a = table.value[by_item][entry]
        task = table.task[by_item][entry]
        share = np.where(a > p[row], self._curve(a, item[row]) - intercept[row], slope[row] * a)
        ends = self._curve(0 * most, every), self._curve(most, every)
        lower = np.minimum(*ends)
        upper = np.maximum(*ends)
        if not self.monotone:
            np.maximum.at(upper, item, intercept + np.bincount(row, np.maximum(share, 0), len(item)))
        rows = IntervalMatrix.of_entries(
            len(item),
            self.size + table.width,
            np.concatenate([row, np.arange(len(item))]),
            np.concatenate([task, self.size + item]),
            np.concatenate([-share, np.ones(len(item))]),
        )
        return Linearization(0.0, np.zeros(self.size), self._weight, lower, upper, rows, intercept)

    def _lines(self, p: Array, item: Array) -> tuple[Array, Array]:
        """Lines above g that touch it near p, from values alone: a short chord, lifted by the most g can exceed it."""
        h = 1e-6 * p
        before, here, after = (self._curve(p + k * h, item) for k in (-1, 0, 1))
        slope = (here - before) / np.where(p > 0, h, 1)
        lift = np.maximum(2 * here - before - after, 0) + 1e-9 * np.abs(here) * (p > 0)
        return here - slope * p + lift, slope
