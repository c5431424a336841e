"""Mixed-integer rounding cuts on rows over 0/1 columns (Marchand and Wolsey), in exact integers.

They tighten the bound, and their duals tell the search which large tasks really fit together.
"""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array, integers, offsets, sum_by
from ..core.interval_matrix import IntervalMatrix
from ..problem.integer_rows import Rows

DIVISORS = 4
MOST_ENTRIES = 3_000_000
LEAST_DEPTH = 0.02  # the distance by which a cut must pass x
COMPLEMENTED_FROM = 0.5, 0.95  # two ways to choose the columns that are written as 1 - x
UNUSED = 1e-3  # a column with a smaller value does not count in a cut's norm
ROW_NOISE = 1e-6  # of a row's limit


def rounding_cuts(rows: Rows, x: Array) -> tuple[IntervalMatrix, Array]:
    """For each row the cut that x violates most, among a few divisors and ways to complement columns."""
    matrix = rows.matrix
    rhs = rows.rhs + rows.slack
    x = x[: matrix.n_cols]
    uncertainty = matrix.row_sums(np.abs(matrix.coefficient) * np.minimum(x, 1 - x)[matrix.column])
    length = matrix.row_counts()
    wanted = rhs - matrix.matvec(x) < uncertainty - ROW_NOISE * np.abs(rhs)
    by_length = np.argsort(np.where(wanted, length, 0), kind="stable")
    wanted[by_length[np.cumsum((length * wanted)[by_length]) > MOST_ENTRIES]] = False
    matrix = matrix.keep_rows(wanted)
    rhs = rhs[wanted]
    row, column, coefficient = matrix.entries()
    at = x[column]
    ranked = np.lexsort((-np.abs(coefficient) * np.sqrt(np.maximum(at * (1 - at), 0)), row))
    first = offsets(row, matrix.n_rows)
    best = np.full(matrix.n_rows, LEAST_DEPTH)
    best_coefficient = np.zeros_like(coefficient)
    best_rhs = np.zeros_like(rhs)
    for rank in range(DIVISORS if len(row) else 0):
        pivot = ranked[np.minimum(first[:-1] + rank, first[1:] - 1)]
        divisor = np.maximum(np.abs(coefficient[pivot]), 1)
        for flipped in (*(at > least for least in COMPLEMENTED_FROM), at >= at[pivot][row]):
            cut, bound = _rounded(row, coefficient, flipped, rhs, divisor)
            norm = np.sqrt(np.bincount(row, cut.astype(float) ** 2 * (at > UNUSED), matrix.n_rows))
            depth = (np.bincount(row, cut * at, matrix.n_rows) - bound) / np.maximum(norm, 1)
            better = depth > best
            best = np.maximum(best, depth)
            best_rhs = np.where(better, bound, best_rhs)
            best_coefficient = np.where(better[row], cut, best_coefficient)
    found = best > LEAST_DEPTH
    cuts = IntervalMatrix.of_entries(matrix.n_rows, matrix.n_cols, row, column, best_coefficient).take(
        best_coefficient != 0
    )
    return cuts.keep_rows(found), integers(best_rhs[found])


def _rounded(row: Array, coefficient: Array, flipped: Array, rhs: Array, divisor: Array) -> tuple[Array, Array]:
    """The rounding of each row by its divisor, with the `flipped` columns written as 1 - x."""
    rest = rhs - sum_by(row, coefficient * flipped, len(rhs))
    integral, remainder = np.divmod(rest, divisor)
    gap = divisor - remainder
    times, part = np.divmod(np.where(flipped, -coefficient, coefficient), divisor[row])
    cut = times * gap[row] + np.maximum(part - remainder[row], 0)
    return np.where(flipped, -cut, cut), integral * gap - sum_by(row, cut * flipped, len(rhs))
