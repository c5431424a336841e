"""Facility location."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array, offsets
from ..core.interval_matrix import IntervalMatrix
from .base import Family, Flips, Form
from .probabilistic import log_misses
from .table import read_table


class FacilityLocation(Family):
    r"""Each item is served by its best chosen task. It is monotone, and has an exact MILP form.

    .. math:: f(S) = \sum_j w_j \max_{i \in S} s_{ij}

    Call it on a set of task ids for its value, or give it to `SubmodularFunction`.

    Parameters
    ----------
    similarity : table
        How well each task serves each item. A mapping by task id, a DataFrame, or a dense or sparse matrix with
        a row for each task.
    weights : number, mapping or sequence, optional
        Each item's weight, which is not negative. The default is 1.

    Raises
    ------
    ValueError
        If an entry is negative or not finite, or an item has no weight. The message names it.

    Examples
    --------
    >>> import pyomo_subufp as su
    >>> su.FacilityLocation({"a": {"x": 2, "y": 1}, "b": {"x": 3}})({"a", "b"})
    4.0
    """

    exact_form = True

    def __init__(self, similarity: Any, weights: Any = None) -> None:
        table = read_table(similarity, "FacilityLocation")
        t = table.with_values(table.value * table.per_item(weights, "FacilityLocation weights")[table.item])
        self.ids = t.ids
        self.size = t.tasks
        self._table = t
        ranked = np.lexsort((-t.value, t.item))  # each item's tasks, best first
        self._task = t.task[ranked]
        self._item = t.item[ranked]
        self._worth = t.value[ranked]
        self._first = offsets(t.item, t.width)

    @property
    def flip_steps(self) -> float:
        return len(self._table.value) / max(self.size, 1)

    def _best_two(self, chosen: Array) -> tuple[Array, Array]:
        open_ = chosen[self._task]
        item = self._item[open_]
        worth = self._worth[open_]
        rank = np.arange(len(item)) - offsets(item, self._table.width)[item]
        best, second = np.zeros((2, self._table.width))
        best[item[rank == 0]] = worth[rank == 0]
        second[item[rank == 1]] = worth[rank == 1]
        return best, second

    def value(self, chosen: Array) -> float:
        return float(self._best_two(chosen)[0].sum())

    def marginals(self, chosen: Array, among: Array | None = None) -> Array:
        t = self._table
        (best, second) = self._best_two(chosen)
        rival = np.where(chosen[t.task] & (t.value == best[t.item]), second[t.item], best[t.item])
        return t.by_task(np.maximum(t.value - rival, 0))

    def _before(self, per_entry: Array) -> Array:
        """For each ranked entry, the sum over the better entries of its item."""
        running = np.concatenate([[0], np.cumsum(per_entry, dtype=np.longdouble)])
        return (running[:-1] - running[self._first[self._item]]).astype(float)

    def extension(self, x: Array, draws: Array) -> float:
        return float((self._worth * x[self._task] * np.exp(self._before(log_misses(x[self._task])))).sum())

    def gradient(self, x: Array, draws: Array, among: Array | None = None) -> Array:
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

    def flips(self) -> Flips:
        t = self._table
        ranking = np.concatenate([self._first + t.width + 1, self._task])
        worth = np.concatenate([np.zeros(t.width + 1), self._worth])
        return Flips(_flip, [t.start, t.item, ranking, np.zeros(t.tasks)], [t.value, worth, np.zeros(2 * t.width)])

    def form(self, points: Sequence[Array] = ()) -> Form:
        """`z_ij <= x_i`, and `sum over i of z_ij <= 1`."""
        t = self._table
        k = np.arange(len(self._task))
        item, row = np.unique(t.item, return_inverse=True)
        ones = np.ones(len(k))
        rows = IntervalMatrix.of_entries(
            len(k) + len(item),
            self.size + len(k),
            np.concatenate([k, k, len(k) + row]),
            np.concatenate([t.task, self.size + k, self.size + k]),
            np.concatenate([-ones, ones, ones]),
        )
        limit = np.concatenate([0 * ones, np.ones(len(item))])
        return Form(0.0, np.zeros(self.size), t.value, 0 * ones, ones, rows, limit)


def _flip(
    i: int, sign: int, commit: bool, start: Array, item: Array, ranking: Array, chosen: Array,
    worth: Array, ranked_worth: Array, top: Array, _a: Array,
) -> float:  # fmt: skip
    """`top` holds each item's two best open worths; `ranking[j]` is where item j's ranked tasks start in `ranking`."""
    change = 0.0
    if commit:
        chosen[i] += sign
    for k in range(start[i], start[i + 1]):
        j = item[k]
        best = top[2 * j]
        second = top[2 * j + 1]
        if sign > 0:
            change += max(worth[k] - best, 0.0)
            if commit:
                top[2 * j] = max(worth[k], best)
                top[2 * j + 1] = max(second, min(worth[k], best))
            continue
        change -= max(worth[k] - second, 0.0)
        if commit and worth[k] >= second:
            found = 0
            at = ranking[j]
            top[2 * j] = top[2 * j + 1] = 0.0
            while found < 2 and at < ranking[j + 1]:
                top[2 * j + found] = ranked_worth[at] * chosen[ranking[at]]
                found += chosen[ranking[at]]
                at += 1
    return change
