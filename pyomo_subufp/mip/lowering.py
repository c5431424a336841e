"""Scaling a program by powers of two, and writing its runs out as the matrix that solvers take."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.arrays import Array, integers, offsets, sum_by
from ..core.interval_matrix import IntervalMatrix
from .backend import Matrix

# Solvers ignore tiny coefficients, which is wrong on a column that can exceed WIDE. Those are kept above 1 / SPREAD.
WIDE = 16
SPREAD = 2.0**14
LARGEST_ENTRY = 2.0**40  # that this may scale a row up to; HiGHS refuses 1e15
FINEST = 2.0**22  # steps of an integer column that a solver can tell apart within one row
PLAIN_NONZEROS = 20_000  # runs are written out if that takes no more than this, beyond a few nonzeros for each


def power_of_two(size: Array) -> Array:
    return 2.0 ** np.rint(np.log2(np.where((size > 0) & np.isfinite(size), size, 1)))


def column_units(rows: IntervalMatrix, rhs: Array, reach: Array, integer: Array) -> tuple[Array, Array]:
    """Each column's unit, and whether it stays integer. One that has to count in millions to matter in a row does not.

    A continuous column's unit is the geometric mean of what its rows can ask of it, within its bounds.
    """
    unit = np.where(reach <= 1, reach, integer)
    size = np.abs(rows.coefficient).astype(float)
    open_ = reach > 1
    wide_entries = np.flatnonzero(open_[rows.column])
    if wide_entries.size:
        column = rows.column[wide_entries]
        row = rows.start[wide_entries]
        coarse = np.zeros(rows.n_cols)
        np.maximum.at(coarse, column, rows.row_sums(size * integer[rows.column])[row] / size[wide_entries])
        integer = integer & (np.minimum(coarse, reach) <= FINEST)
        open_ &= ~integer
        unit[open_] = 0
        for _ in range(20):  # through chains of continuous columns
            known = rows.row_sums(size * unit[rows.column])
            asked = np.maximum(known, np.abs(rhs))[row] / size[wide_entries]
            new = open_[column] & (unit[column] == 0) & (asked > 0)
            if not new.any():
                break
            count = np.bincount(column[new], minlength=rows.n_cols)
            mean = np.exp(sum_by(column[new], np.log(asked[new]), rows.n_cols) / np.maximum(count, 1))
            unit = np.where(count > 0, np.minimum(mean, reach), unit)
    return power_of_two(unit), integer


def lowered(rows: IntervalMatrix, rhs: Array, lower: Array, upper: Array, integer: Array) -> tuple[Matrix, Array]:
    """Write runs out; or, where they are long, give their rows a running-sum column each."""
    long = rows.stop - rows.start > 1
    row_lower = np.full(rows.n_rows, -np.inf)
    extra = 0
    if rows.nonzeros <= PLAIN_NONZEROS + 12 * (len(rows.column) + rows.n_rows) or (
        integer.any() and rows.nonzeros <= 2e6
    ):
        row, column, value = rows.entries()
    else:
        summed = rows.take(long)
        crossed = summed.row_counts() > 0
        summed = summed.keep_rows(crossed)
        extra = int(crossed.sum())
        stretch = (
            np.cumsum(
                summed.start[order := np.argsort(summed.start, kind="stable")]
                >= np.maximum.accumulate(np.concatenate([[0], summed.stop[order]]))[:-1]
            )
            - 1
        )
        size = np.zeros(stretch[-1] + 1)
        np.maximum.at(size, stretch, np.abs(summed.coefficient[order]))
        k = np.arange(extra)
        unit = power_of_two(size)[stretch[np.searchsorted(summed.start[order], k, "right") - 1]]
        goes_on = np.flatnonzero(replace(summed, start=summed.start + 1).row_sums(np.ones(len(order), np.int64)) > 0)
        ends = np.isin(summed.stop, goes_on)
        blocks = [  # sum[k] = sum[k - 1] + what starts at k - what ends there, or just what starts if nothing goes on
            (rows.start[~long], rows.column[~long], rows.coefficient[~long]),
            (np.flatnonzero(crossed), rows.n_cols + k, unit),
            (rows.n_rows + k, rows.n_cols + k, -unit),
            (rows.n_rows + goes_on, rows.n_cols + goes_on - 1, unit[goes_on - 1]),
            (rows.n_rows + summed.start, summed.column, summed.coefficient),
            (rows.n_rows + summed.stop[ends], summed.column[ends], -summed.coefficient[ends]),
        ]
        row, column, value = map(np.concatenate, zip(*blocks))
        rhs = np.concatenate([rhs, np.zeros(extra)])
        row_lower = np.concatenate([row_lower, np.zeros(extra)])
    n_cols = rows.n_cols + extra
    key, slot = np.unique(integers(row) * max(n_cols, 1) + column, return_inverse=True)
    value = sum_by(slot, value.astype(float), len(key))
    row, column = np.divmod(key, max(n_cols, 1))
    largest = np.zeros(len(rhs))
    np.maximum.at(largest, row, np.abs(value))
    wide = np.pad(np.maximum(np.abs(lower), np.abs(upper)) > WIDE, (0, extra))[column] & (value != 0)
    unit = largest.copy()
    np.minimum.at(unit, row[wide], SPREAD * np.abs(value[wide]))
    row_unit = power_of_two(np.maximum(unit, largest / LARGEST_ENTRY))
    free = np.full(extra, np.inf)
    matrix = Matrix(
        np.concatenate([lower, -free]),
        np.concatenate([upper, free]),
        np.concatenate([integer, np.zeros(extra, bool)]),
        offsets(row, len(rhs)),
        column,
        value / row_unit[row],
        row_lower,
        rhs / row_unit,
    )
    return matrix, row_unit[: rows.n_rows]
