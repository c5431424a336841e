"""Which chosen tasks serve each item best, in a list of entries and in a dense matrix."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ..core.arrays import Array, offsets, range_sums
from .dense_kernel import DenseFacilities
from .incremental_kernel import Incremental, IncrementalFacilities
from .item_table import BLOCK, DenseTable, Table
from .probabilistic import log_misses

SERVED = 0.5, 1.5  # an item's price is the mean worth of its best tasks between these totals of their fractions
MOST_SUPPORT = 6  # tasks that prices are taken from, for each unit of x


def _in_window(after: Array, fraction: Array) -> Array:
    """How much of `SERVED` lies in a fraction that brings the total to `after`."""
    return np.clip(after, *SERVED) - np.clip(after - fraction, *SERVED)


class RankedService:
    """Each item's tasks, best first."""

    def __init__(self, table: Table) -> None:
        self.size = table.tasks
        self._table = entries = table
        ranked = np.argsort(-entries.value)
        ranked = ranked[np.argsort(entries.item[ranked] * len(ranked) + np.arange(len(ranked)))]
        self._task = entries.task[ranked]
        self._item = entries.item[ranked]
        self._worth = entries.value[ranked]
        self._first = offsets(entries.item, entries.width)

    def prices(self, x: Array) -> Array:
        used = np.flatnonzero(x[self._task])
        item = self._item[used]
        fraction = x[self._task[used]]
        running = np.concatenate([[0], np.cumsum(fraction)])
        after = running[1:] - running[offsets(item, self._table.width)[item]]
        return np.bincount(item, self._worth[used] * _in_window(after, fraction), self._table.width).astype(float)

    def best_two(self, chosen: Array) -> tuple[Array, Array]:
        open_ = chosen[self._task]
        item = self._item[open_]
        worth = self._worth[open_]
        rank = np.arange(len(item)) - offsets(item, self._table.width)[item]
        best, second = np.zeros((2, self._table.width))
        best[item[rank == 0]] = worth[rank == 0]
        second[item[rank == 1]] = worth[rank == 1]
        return best, second

    def _before(self, per_entry: Array) -> Array:
        """For each ranked entry, the sum over the better entries of its item."""
        return range_sums(per_entry, self._first[self._item], np.arange(len(per_entry)))

    def extension(self, x: Array) -> float:
        return float((self._worth * x[self._task] * np.exp(self._before(log_misses(x[self._task])))).sum())

    def gradient(self, x: Array) -> Array:
        p = x[self._task]
        fallback = np.zeros(len(p) + 1)  # the expected worth of the best open entry ranked after this one
        left = self._first[self._item + 1] - np.arange(len(p)) - 1
        by_left = np.argsort(left, kind="stable")
        at = offsets(left, 1)
        for a, b in zip(at[1:], at[2:]):
            k = by_left[a:b] + 1
            fallback[k - 1] = p[k] * self._worth[k] + (1 - p[k]) * fallback[k]
        gain = np.exp(self._before(log_misses(p))) * (self._worth - fallback[:-1])
        return np.bincount(self._task, gain, self.size).astype(float)

    @cached_property
    def _kernel_arguments(self) -> list[Array]:
        table = self._table
        start, item, first, task = (
            index.astype(np.int32) for index in (table.start, table.item, self._first, self._task)
        )
        return [start, item, table.value, first, task, self._worth]

    def incremental(self) -> Incremental:
        return IncrementalFacilities(*self._kernel_arguments)


class DenseService:
    """Looks at the rows of the chosen tasks alone."""

    def __init__(self, table: DenseTable) -> None:
        self._table = table

    def prices(self, x: Array) -> Array:
        table = self._table
        used = np.argsort(-x, kind="stable")[: min(np.count_nonzero(x), math.ceil(MOST_SUPPORT * x.sum()))]
        fraction = x[used] * x.sum() / x[used].sum() if used.size else x[used]
        prices = np.zeros(table.width)
        width = max(BLOCK // max(len(used), 1), 1)
        for at in range(0, table.width, width):
            worth = np.ascontiguousarray(table.value[used, at : at + width].T)
            ranked = np.argsort(-worth, axis=1)
            share = _in_window(np.cumsum(fraction[ranked], axis=1), fraction[ranked])
            prices[at : at + width] = (np.take_along_axis(worth, ranked, axis=1) * share).sum(axis=1)
        return prices

    def best_two(self, chosen: Array) -> tuple[Array, Array]:
        best, second = np.zeros((2, self._table.width))
        for i in np.flatnonzero(chosen):
            row = self._table.value[i]
            np.maximum(second, np.minimum(best, row), out=second)
            np.maximum(best, row, out=best)
        return best, second

    def incremental(self) -> Incremental:
        return DenseFacilities(self._table.value)
