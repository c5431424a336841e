"""A makespan is at least the load of one resource, plus what must come before and after that load."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.arrays import Array, integers
from ..problem import Problem

MOST_PASSES = 300  # over the precedences. Longer chains are followed only so far, which weakens the bound.
MOST_PEAKS = 20
NOISE = 1e-12  # of the sizes of all the numbers that a bound adds up


def raise_peaks_by_precedences(problem: Problem) -> tuple[Problem, None]:
    """A task's *head* is the least that its height can be. Its *tail* is how far a peak must lie above that height.

    Both are longest paths along the precedences. The tasks that must be stored on a resource lie one above another, so
    the peak is at least their least head, plus their sizes, plus the least that any of them has left of its tail.
    """
    storage = problem.storage
    peak_rows = problem.dependents.peak_rows
    before, after, lag = _precedences(problem)
    if not lag.size or not peak_rows.peak.size:
        return problem, None
    is_required = problem.lower[storage.owner] > 0
    head = _longest_paths(problem.lower[storage.height] - (not storage.exact), before, after, lag)
    size = storage.size - 2 * (not storage.exact)
    lower = problem.lower.copy()
    for peak in np.unique(peak_rows.peak)[:MOST_PEAKS].tolist():
        rows = np.flatnonzero((peak_rows.peak == peak) & is_required[peak_rows.rectangle])
        rows = rows[peak_rows.slope[rows] == peak_rows.slope[rows[:1]]]
        if not rows.size:
            continue
        slope = peak_rows.slope[rows[0]]
        tail = np.full(len(size), -np.inf)
        np.maximum.at(tail, peak_rows.rectangle[rows], peak_rows.offset[rows] / slope)
        tail = _longest_paths(tail, after, before, lag)
        runs = storage.resources.take((is_required & np.isfinite(tail))[storage.resources.column])
        ends = runs.row_min(head[runs.column], np.inf) + runs.row_min((tail - size)[runs.column], np.inf)
        least = max(
            (ends + runs.row_sums(size[runs.column]))[runs.row_counts() > 0].max(initial=-np.inf), (head + tail).max()
        )
        is_exact = slope == 1 and not (np.append(lag, peak_rows.offset[rows]) % 1).any()
        least -= (not is_exact) * NOISE * (abs(least) + np.abs(head).max() + np.abs(tail[np.isfinite(tail)]).max())
        least = np.ceil(slope * least) if problem.integer[peak] else slope * least
        lower[peak] = np.clip(least, lower[peak], problem.upper[peak])
    return replace(problem, lower=lower), None


def _precedences(problem: Problem) -> tuple[Array, Array, Array]:
    """The rows that say `height[after] >= height[before] + lag`, by the numbers of their rectangles."""
    mixed = problem.mixed
    is_free = problem.lower < problem.upper
    rhs = mixed.slacks(problem.mixed_rhs, np.where(is_free, 0, problem.lower))
    free = mixed.take(is_free[mixed.column])
    is_pair = (free.row_counts() == 2) & (free.row_counts(problem.is_height[free.column]) == 2)
    row, column, coefficient = free.keep_rows(is_pair).entries()
    order = np.lexsort((coefficient, row))
    after, before = column[order].reshape(-1, 2).T
    negative, positive = coefficient[order].reshape(-1, 2).T
    rectangle = np.zeros(problem.n_cols, np.int64)
    rectangle[problem.storage.height] = np.arange(len(problem.storage.height))
    kept = integers(np.flatnonzero(positive == -negative))
    return rectangle[before[kept]], rectangle[after[kept]], -rhs[is_pair][kept] / positive[kept]


def _longest_paths(start: Array, tail: Array, head: Array, length: Array) -> Array:
    """Bellman and Ford's method along the arcs from `tail` to `head`."""
    reached = start.astype(float)
    for _ in range(MOST_PASSES):
        further = reached[tail] + length
        if (further <= reached[head]).all():
            break
        np.maximum.at(reached, head, further)
    return reached
