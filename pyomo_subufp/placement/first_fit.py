"""First fit: rectangles in a given order, each at the lowest height that is free.

The resources are cut into buckets about as wide as a run. Each bucket keeps the runs that touch it sorted by height,
so a rectangle's height is found in one pass over its neighbours, without sorting them.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, integers, offsets, spans
from ..core.interval_matrix import IntervalMatrix
from ..kernels.native import helper, kernel

CHUNK = 500  # rectangles between looks at the clock
NOWHERE = -1
_PLACED = np.dtype([("bottom", np.int64), ("top", np.int64), ("start", np.int32), ("stop", np.int32)], align=True)


class Shelves(NamedTuple):
    """A visit is one run in one bucket."""

    size: Array  # by rectangle, like the next five
    lowest: Array
    highest: Array
    step: Array  # between the heights that it may take, from `lowest`
    height: Array
    first_visit: Array
    bucket: Array  # by visit, like the next three
    start: Array
    stop: Array
    cursor: Array  # the next placed run that a search has to look at
    first_placed: Array  # by bucket
    filled: Array
    placed: Array


@helper
def _lowest_free(s: Shelves, p: int) -> int:
    first = s.first_visit[p]
    last = s.first_visit[p + 1]
    for v in range(first, last):
        s.cursor[v] = s.first_placed[s.bucket[v]]
    height = s.lowest[p]
    v = first
    clear = 0  # visits in a row that have left the height as it is
    while clear < last - first and height <= s.highest[p]:
        clear += 1
        at = s.cursor[v]
        end = s.first_placed[s.bucket[v]] + s.filled[s.bucket[v]]
        while at < end and s.placed[at].bottom < height + s.size[p]:
            other = s.placed[at]
            if (other.top > height) & (other.start < s.stop[v]) & (other.stop > s.start[v]):
                height = other.top if s.step[p] == 1 else other.top + (height - other.top) % s.step[p]
                clear = 1
            at += 1
        s.cursor[v] = at
        v = v + 1 if v + 1 < last else first
    return height if height <= s.highest[p] else NOWHERE


@kernel
def _place(s: Shelves, order: Array) -> None:
    for p in order:
        s.height[p] = height = _lowest_free(s, p)
        for v in range(s.first_visit[p], s.first_visit[p + 1] if height != NOWHERE else 0):
            begin = s.first_placed[s.bucket[v]]
            at = begin + s.filled[s.bucket[v]]
            s.filled[s.bucket[v]] += 1
            while at > begin and s.placed[at - 1].bottom > height:
                s.placed[at] = s.placed[at - 1]
                at -= 1
            s.placed[at].bottom = height
            s.placed[at].top = height + s.size[p]
            s.placed[at].start = s.start[v]
            s.placed[at].stop = s.stop[v]


class FirstFit:
    """Places the columns of `resources`, each at `lowest + k step` up to `highest`. It is for one thread."""

    def __init__(self, resources: IntervalMatrix, size: Array, lowest: Array, highest: Array, step: Array) -> None:
        runs = resources.take(np.argsort(resources.column, kind="stable"))
        width = max(runs.nonzeros // max(len(runs.column), 1), 1)
        run, bucket = spans(runs.start // width, (runs.stop - 1) // width + 1)
        first_placed = offsets(bucket, runs.n_rows // width + 1)
        self._shelves = Shelves(
            size=integers(size),
            lowest=integers(lowest),
            highest=integers(highest),
            step=integers(step),
            height=np.full(len(size), NOWHERE),
            first_visit=offsets(runs.column[run], len(size)),
            bucket=bucket,
            start=runs.start[run],
            stop=runs.stop[run],
            cursor=np.zeros(len(run), np.int64),
            first_placed=first_placed,
            filled=np.zeros(len(first_placed), np.int64),
            placed=np.zeros(len(run), _PLACED),
        )
        self.steps = float((np.diff(first_placed) ** 2.0).sum() / 2 + 10 * len(run))  # of one pass

    def heights(self, order: Array, stop: Callable[[], bool] = lambda: False) -> Array:
        """Each rectangle's height, or `NOWHERE` if it found no room or `stop()` came first."""
        shelves = self._shelves
        shelves.filled[:] = 0
        shelves.height[:] = NOWHERE
        for at in range(0, len(order), CHUNK):
            if at and stop():
                break
            _place(shelves, order[at : at + CHUNK])
        return shelves.height.copy()


def load_first_fit() -> None:
    """Have the kernel compiled, or read from the cache."""
    one = integers([1])
    FirstFit(IntervalMatrix.of_entries(1, 1, 0 * one, 0 * one, one), one, one, one, one).heights(0 * one)
