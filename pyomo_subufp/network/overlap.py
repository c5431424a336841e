"""Rectangles on shared resources. A resource is an edge or a staircase; `resources` has a column for each rectangle."""

from __future__ import annotations

from bisect import bisect_left

import numpy as np

from ..core.arrays import Array, spans
from ..core.interval_matrix import IntervalMatrix


def meeting_pairs(resources: IntervalMatrix, most: float) -> Array | None:
    """The pairs i < j of columns that share a resource, one in a row; None if finding them takes over `most` steps."""
    resources = resources.take(np.argsort(resources.start, kind="stable"))
    after = np.arange(1, len(resources.start) + 1)
    beyond = np.searchsorted(resources.start, resources.stop)
    if (beyond - after).sum() > most:
        return None
    first, second = spans(after, beyond)
    a = resources.column[first]
    b = resources.column[second]
    key = np.unique(np.minimum(a, b) * resources.n_cols + np.maximum(a, b))
    return np.column_stack(np.divmod(key, max(resources.n_cols, 1)))


def overlaps(resources: IntervalMatrix, bottom: Array, top: Array) -> list[tuple[int, int, int]]:
    """Witnesses (column, column, resource) of overlap in `[bottom, top)`; empty exactly if there is none.

    A sweep along the resources. A run found to overlap is left out from there on, so it is reported once.
    """
    events = np.argsort(np.concatenate([resources.stop, resources.start]), kind="stable").tolist()
    low = bottom[resources.column].tolist()
    high = top[resources.column].tolist()
    owner = resources.column.tolist()
    runs = len(owner)
    found = []
    stack: list[tuple[float, int]] = []
    for event in events:
        run = event % runs
        at = bisect_left(stack, (low[run], run))
        if event < runs:
            if stack[at : at + 1] == [(low[run], run)]:
                del stack[at]
        elif hit := [k for _, k in stack[max(at - 1, 0) : at + 1] if low[k] < high[run] and low[run] < high[k]]:
            found.append((owner[hit[0]], owner[run], int(resources.start[run])))
        else:
            stack.insert(at, (low[run], run))
    return found
