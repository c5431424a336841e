"""The compulsory rounding, group by group and class by class, which bounds the number of profiles."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ....core.arrays import Array, integers
from .profiles import Table, Tasks

CLASS_RATIO = 1.25  # between the profits per demand of two tasks of one class, at most
LOSS = 2 * CLASS_RATIO  # of a class's profit in one rounding, in units of delta


def delta_for(tasks: int, ratio: float) -> float:
    """A delta under which all the roundings that one of so many tasks can meet lose no more than `ratio`.

    Groups of at most 1 / delta tasks lose nothing, so only the largest few sizes count.
    """
    levels = max(tasks, 1).bit_length() - 1
    roundings = 1
    while 2.0 ** (levels - roundings) * (delta := -math.expm1(-math.log(ratio) / roundings) / LOSS) > 1:
        roundings += 1
    return delta


def completed_group(first: int, middle: int, end: int) -> tuple[int, int]:
    """The largest dyadic range within `[first, end)` that has `middle - 1` and `middle`; empty if there is none."""
    for level in range((end - first).bit_length(), 0, -1):
        start = middle >> level << level
        if first <= start < middle and start + (1 << level) <= end:
            return start, start + (1 << level)
    return middle, middle


def with_rounded_group(table: Table, tasks: Tasks, group: Array, delta: float) -> tuple[Table, int]:
    """Make the profile of the live tasks in the mask `group` one of few. Also returns how many tasks rows have lost."""
    kinds, count = np.unique(tasks.kind[table.live[group]], return_counts=True)
    crowded = kinds[count * delta > 1]
    if table.share is None and not crowded.size:
        return table, 0
    actual = table.member * tasks.demand[table.live]
    share = actual if table.share is None else np.where(group, actual, table.share)
    member = table.member.copy()
    by_end = np.argsort(tasks.end[table.live], kind="stable")
    for kind in crowded:
        of_kind = by_end[(group & (tasks.kind[table.live] == kind))[by_end]]
        share[:, of_kind], dropped = _rounded_class(actual[:, of_kind], delta)
        member[:, of_kind] &= ~dropped
    last = np.searchsorted(tasks.end[table.live][by_end], table.ends, "right")
    load = np.pad(np.cumsum(share[:, by_end], axis=1), ((0, 0), (1, 0)))[:, last]
    return replace(table, load=load, member=member, share=share), int((member != table.member).sum())


def _rounded_class(demand: Array, delta: float) -> tuple[Array, Array]:
    """The rounding lemma, on each row of demands, highest climbers first: their shares, and those that are dropped."""
    largest_small = delta * demand.sum(axis=1, keepdims=True)
    small = np.where(demand <= largest_small, demand, 0)
    unit = 1 << integers(np.frexp(np.maximum(largest_small, 1))[1] - 1)
    load = np.cumsum(small, axis=1)
    excess = (load % unit).max(axis=1, keepdims=True)
    return demand - small + np.diff(load // unit * unit, prepend=0), (small > 0) & (load - small < excess)
