"""Mixed-integer rounding cuts on rows over 0/1 columns (Marchand and Wolsey), in exact integers.

They tighten the bound, and their duals tell the search which large tasks really fit together.
"""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array, integers, offsets, sum_by
from ..core.interval_matrix import IntervalMatrix
from ..problem.rows import Rows

DIVISORS = 4
MOST_ENTRIES = 3_000_000
LEAST_DEPTH = 0.02  # the distance by which a cut must pass x
COMPLEMENTED_FROM = 0.5, 0.95  # two ways to choose the columns that are written as 1 - x
UNUSED = 1e-3  # a column with a smaller value does not count in a cut's norm
ROW_NOISE = 1e-6  # of a row's limit


def rounding_cuts(rows: Rows, x: Array) -> tuple[IntervalMatrix, Array]:
    """For each row the cut that x breaks most, among a few divisors and ways to complement columns."""
    a = rows.matrix
    limit = rows.limit + rows.slack
    x = x[: a.n_cols]
    doubt = a.row_sums(np.abs(a.amount) * np.minimum(x, 1 - x)[a.column])
    length = a.row_counts()
    wanted = limit - a.matvec(x) < doubt - ROW_NOISE * np.abs(limit)
    by_length = np.argsort(np.where(wanted, length, 0), kind="stable")
    wanted[by_length[np.cumsum((length * wanted)[by_length]) > MOST_ENTRIES]] = False
    a = a.keep_rows(wanted)
    limit = limit[wanted]
    row, column, amount = a.entries()
    at = x[column]
    ranked = np.lexsort((-np.abs(amount) * np.sqrt(np.maximum(at * (1 - at), 0)), row))
    first = offsets(row, a.n_rows)
    best = np.full(a.n_rows, LEAST_DEPTH)
    best_amount = np.zeros_like(amount)
    best_limit = np.zeros_like(limit)
    for rank in range(DIVISORS if len(row) else 0):
        pivot = ranked[np.minimum(first[:-1] + rank, first[1:] - 1)]
        divisor = np.maximum(np.abs(amount[pivot]), 1)
        for flipped in (*(at > least for least in COMPLEMENTED_FROM), at >= at[pivot][row]):
            cut, bound = _rounded(row, amount, flipped, limit, divisor)
            norm = np.sqrt(np.bincount(row, cut.astype(float) ** 2 * (at > UNUSED), a.n_rows))
            depth = (np.bincount(row, cut * at, a.n_rows) - bound) / np.maximum(norm, 1)
            better = depth > best
            best = np.maximum(best, depth)
            best_limit = np.where(better, bound, best_limit)
            best_amount = np.where(better[row], cut, best_amount)
    found = best > LEAST_DEPTH
    cuts = IntervalMatrix.of_entries(a.n_rows, a.n_cols, row, column, best_amount).take(best_amount != 0)
    return cuts.keep_rows(found), integers(best_limit[found])


def _rounded(row: Array, amount: Array, flipped: Array, limit: Array, divisor: Array) -> tuple[Array, Array]:
    """The rounding of each row by its divisor, with the `flipped` columns written as 1 - x."""
    rest = limit - sum_by(row, amount * flipped, len(limit))
    integral, remainder = np.divmod(rest, divisor)
    gap = divisor - remainder
    times, part = np.divmod(np.where(flipped, -amount, amount), divisor[row])
    cut = times * gap[row] + np.maximum(part - remainder[row], 0)
    return np.where(flipped, -cut, cut), integral * gap - sum_by(row, cut * flipped, len(limit))
