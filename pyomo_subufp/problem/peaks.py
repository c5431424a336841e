"""Valid rows for a peak over rectangles: it is at least the load of every resource."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.arrays import Array, integers
from ..core.interval_matrix import IntervalMatrix
from ..core.numbers import NOISE
from .problem import Problem


def peak_load_rows(problem: Problem) -> tuple[IntervalMatrix, Array]:
    """`slope * load - peak <= rhs` on each resource, or one bound on the peak where no choice is left."""
    peak_rows = problem.dependents.peak_rows
    parts = [_rows_of(problem, int(peak)) for peak in np.unique(peak_rows.peak)]
    limits = np.concatenate([np.zeros(0), *(rhs for _, rhs, _ in parts)])
    return IntervalMatrix.stack([rows for rows, _, _ in parts], problem.n_cols), limits


def least_peak(problem: Problem, peak: int) -> float:
    """The least value of a peak under the rectangles that must be chosen; minus infinity if there are none."""
    return _rows_of(problem, peak)[2]


def _rows_of(problem: Problem, peak: int) -> tuple[IntervalMatrix, Array, float]:
    """The rows of one peak, their limits, and its least value.

    The highest rectangle on a resource lies above all the others, each padded to the alignment that they share.
    """
    peak_rows = problem.dependents.peak_rows
    under = np.flatnonzero(peak_rows.peak == peak)
    under = under[np.unique(peak_rows.rectangle[under], return_index=True)[1]]
    storage = problem.storage.take(peak_rows.rectangle[under])
    slope = peak_rows.slope[under].min()
    unit = np.gcd.reduce(np.append(storage.step, storage.phase - storage.phase[0]))
    size = storage.size - (not storage.exact)
    padded = -(-size // unit) * unit
    # On top, rectangle p needs the peak at `slope * (load - padded[p]) + offset[p]`.
    least_offset = float((peak_rows.offset[under] - slope * padded).min())
    resources = replace(storage.resources, coefficient=padded[storage.resources.column])
    held = problem.lower[storage.owner] > 0
    free = ~held & (problem.upper[storage.owner] > 0)
    load = resources.matvec(integers(held))
    surely_used = resources.row_sums(integers(held[resources.column])) > 0
    constant = (
        np.where(surely_used, least_offset, min(least_offset, least_without_rectangles(problem, peak))) + slope * load
    )
    exact = slope % 1 == 0 and least_offset % 1 == 0
    constant -= (not exact) * NOISE * (abs(least_offset) + slope * resources.matvec(np.ones(len(under), np.int64)))
    choices = resources.take(free[resources.column])
    keep = (choices.row_counts() > 0) & np.isfinite(constant)
    if surely_used.any():
        keep[np.argmax(np.where(surely_used, constant, -np.inf))] = True
    loads = (
        replace(choices, coefficient=slope * choices.coefficient).keep_rows(keep).spread(storage.owner, problem.n_cols)
    )
    k = np.arange(loads.n_rows)
    rows = replace(
        loads,
        column=np.append(loads.column, 0 * k + peak),
        start=np.append(loads.start, k),
        stop=np.append(loads.stop, k + 1),
        coefficient=np.append(loads.coefficient, np.full(len(k), -1.0)),
    )
    return rows, -constant[keep], float(constant[surely_used].max(initial=-np.inf))


def least_without_rectangles(problem: Problem, peak: int) -> float:
    """What the peak is at least, even with no rectangle chosen."""
    matrix = problem.mixed
    of_peak = matrix.take(matrix.column == peak)
    helpful = np.where(matrix.coefficient > 0, problem.lower[matrix.column], problem.upper[matrix.column])
    activity = matrix.row_sums(matrix.coefficient * np.where(matrix.column == peak, 0, helpful))
    return float(max(problem.lower[peak], ((problem.mixed_rhs - activity)[of_peak.start] / of_peak.coefficient).max()))
