"""First fit: rectangles in a given order, each at the lowest height that is free."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...core.arrays import Array, offsets, spans
from ...core.buffers import as_int64
from ...core.compiled import SLOWDOWN
from ...core.interval_matrix import IntervalMatrix
from .first_fit_kernel import Buckets

RECTANGLES_PER_CALL = 500 // SLOWDOWN  # of the kernel; the clock is read between the calls
NOWHERE = -1


class FirstFit:
    """Places the columns of `resources`, each at `lowest + k step` up to `highest`. It is for one thread."""

    def __init__(self, resources: IntervalMatrix, size: Array, lowest: Array, highest: Array, step: Array) -> None:
        runs = resources.take(np.argsort(resources.column, kind="stable"))
        width = max(runs.nonzeros // max(len(runs.column), 1), 1)
        run, bucket = spans(runs.start // width, (runs.stop - 1) // width + 1)
        first_slot = offsets(bucket, runs.n_rows // width + 1)
        self._buckets = Buckets(
            size=size,
            lowest=lowest,
            highest=highest,
            step=step,
            first_visit=offsets(runs.column[run], len(size)),
            bucket=bucket,
            start=runs.start[run],
            stop=runs.stop[run],
            first_slot=first_slot,
        )
        self.steps = float((np.diff(first_slot) ** 2.0).sum() / 2 + 10 * len(run))  # of one pass

    def heights(self, order: Array, stop: Callable[[], bool] = lambda: False) -> Array:
        """Each rectangle's height, or `NOWHERE` if it found no room or `stop()` came first."""
        self._buckets.clear()
        for start in range(0, len(order), RECTANGLES_PER_CALL):
            if start and stop():
                break
            self._buckets.place(as_int64(order[start : start + RECTANGLES_PER_CALL]))
        return np.array(self._buckets.height)
