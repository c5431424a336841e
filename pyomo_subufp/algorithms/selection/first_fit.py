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


def bucket_arguments(resources: IntervalMatrix, size: Array, step: Array) -> dict[str, Array]:
    """Those of `Buckets`, for the rectangles that are the columns of `resources`."""
    runs = resources.by_column()
    width = max(runs.nonzeros // max(len(runs.column), 1), 1)
    run, bucket = spans(runs.start // width, (runs.stop - 1) // width + 1)
    tallest = np.zeros(runs.n_rows // width + 1, np.int64)
    np.maximum.at(tallest, bucket, size[runs.column[run]])
    return {
        "size": size,
        "step": step,
        "first_visit": offsets(runs.column[run], len(size)),
        "bucket": bucket,
        "start": runs.start[run],
        "stop": runs.stop[run],
        "first_slot": offsets(bucket, len(tallest)),
        "tallest": tallest,
    }


def first_fit(
    arguments: dict[str, Array], order: Array, lowest: Array, highest: Array, stop: Callable[[], bool] = lambda: False
) -> Array:
    """Each rectangle's height, or `NOWHERE` if it found no room or `stop()` came first."""
    buckets = Buckets(**arguments)
    heights = np.full(len(lowest), NOWHERE, np.int64)
    limits = as_int64(lowest), as_int64(highest)
    for start in range(0, len(order), RECTANGLES_PER_CALL):
        if start and stop():
            break
        buckets.place(as_int64(order[start : start + RECTANGLES_PER_CALL]), *limits, heights.data)
    return heights
