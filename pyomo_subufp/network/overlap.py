"""Rectangles on shared lanes. A lane is an edge or a staircase; `lanes` has a column for each rectangle."""

from __future__ import annotations

from bisect import bisect_left

import numpy as np

from .arrays import Array, integers, spans
from .runs import Runs


def meeting_pairs(lanes: Runs, most: float) -> Array | None:
    """The pairs i < j of columns that share a lane, one in a row; None if finding them takes over `most` steps."""
    lanes = lanes.take(np.argsort(lanes.start, kind="stable"))
    after, beyond = np.arange(1, len(lanes.start) + 1), np.searchsorted(lanes.start, lanes.stop)
    if (beyond - after).sum() > most:
        return None
    first, second = spans(after, beyond)
    a, b = lanes.column[first], lanes.column[second]
    key = np.unique(np.minimum(a, b) * lanes.width + np.maximum(a, b))
    return np.column_stack(np.divmod(key, max(lanes.width, 1)))


def overlaps(lanes: Runs, bottom: Array, top: Array) -> list[tuple[int, int, int]]:
    """Witnesses (column, column, lane) of overlap in `[bottom, top)`; empty exactly if there is none.

    A sweep along the lanes. A run found to overlap is left out from there on, so it is reported once.
    """
    events = np.argsort(np.concatenate([lanes.stop, lanes.start]), kind="stable").tolist()
    low, high, owner = bottom[lanes.column].tolist(), top[lanes.column].tolist(), lanes.column.tolist()
    runs, found = len(owner), []
    stack: list[tuple[float, int]] = []
    for event in events:
        run = event % runs
        at = bisect_left(stack, (low[run], run))
        if event < runs:
            if stack[at : at + 1] == [(low[run], run)]:
                del stack[at]
        elif hit := [k for _, k in stack[max(at - 1, 0) : at + 1] if low[k] < high[run] and low[run] < high[k]]:
            found.append((owner[hit[0]], owner[run], int(lanes.start[run])))
        else:
            stack.insert(at, (low[run], run))
    return found


def point_rows(lane: Array, bottom: Array, top: Array) -> tuple[Runs, Array, Array]:
    """Constraint (2): which intervals cover each point of a lane where one of them starts.

    Returns the points-by-intervals matrix of ones, and each point's lane and height.
    """
    heights, rank = np.unique(np.concatenate([bottom, top]), return_inverse=True)
    begin, end = np.split(np.tile(lane, 2) * len(heights) + rank, 2)
    points = np.unique(begin)
    k = np.arange(len(lane))
    start, stop = (integers(np.searchsorted(points, at)) for at in (begin, end))
    rows = Runs(len(points), len(k), k, start, stop, np.ones(len(k)))
    point_lane, point_rank = np.divmod(points, max(len(heights), 1))
    return rows, point_lane, heights[point_rank]
