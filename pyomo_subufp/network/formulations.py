"""The MILP rows that keep rectangles apart. The blocks, the paper's algorithm and the proofs all take them from here.

Arguments that name variables are arrays of their column numbers, in a matrix of `n_cols` columns.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.arrays import Array, integers
from ..core.interval_matrix import IntervalMatrix


def _matrix(n_rows: int, n_cols: int, *parts: tuple[Array, Array, Array | int]) -> IntervalMatrix:
    """The sum of parts (rows, columns, coefficients)."""
    row = np.concatenate([integers(part[0]) for part in parts])
    column = np.concatenate([integers(part[1]) for part in parts])
    coefficient = np.concatenate([np.broadcast_to(part[2], len(part[0])) for part in parts])
    return IntervalMatrix.of_entries(n_rows, n_cols, row, column, coefficient)


def drawn_rows(*, x: Array, y: Array, entry: Array, n_cols: int) -> IntervalMatrix:
    """Constraint (1), `sum of y - x = 0`: row k holds `x[k]`, and each y whose `entry` is k."""
    return _matrix(len(x), n_cols, (entry, y, 1), (np.arange(len(x)), x, -1))


def disjoint_rows(
    *, y: Array, resource: Array, bottom: Array, top: Array, n_cols: int, weight: Array | None = None
) -> tuple[IntervalMatrix, Array, Array]:
    """Constraint (2), `sum of weight y <= 1` over the intervals that cover a point of a resource where one starts.

    Returns the rows, and each one's resource and height.
    """
    heights, rank = np.unique(np.concatenate([bottom, top]), return_inverse=True)
    begin, end = np.split(np.tile(resource, 2) * len(heights) + rank, 2)
    points = np.unique(begin)
    rows = IntervalMatrix(
        n_rows=len(points),
        n_cols=n_cols,
        column=integers(y),
        start=integers(np.searchsorted(points, begin)),
        stop=integers(np.searchsorted(points, end)),
        coefficient=np.ones(len(y), np.int64),
    )
    point_resource, point_rank = np.divmod(points, max(len(heights), 1))
    return rows if weight is None else replace(rows, coefficient=weight), point_resource, heights[point_rank]


def placed_rows(
    *, x: Array, height: Array, room: Array, y: Array, entry: Array, bottom: Array, n_cols: int
) -> tuple[IntervalMatrix, Array]:
    """`sum of bottom y <= height <= sum of bottom y + room (1 - x)`: two rows for each entry, and their limits."""
    k = np.arange(len(x))
    at_least = (2 * entry, y, bottom), (2 * k, height, -1)
    at_most = (2 * entry + 1, y, -bottom), (2 * k + 1, height, 1), (2 * k + 1, x, room)
    return _matrix(2 * len(x), n_cols, *at_least, *at_most), np.column_stack([0 * room, room]).ravel()


def pairwise_rows(
    *, pairs: Array, x: Array, height: Array, below: Array, size: Array, reach: Array, n_cols: int
) -> tuple[IntervalMatrix, Array, IntervalMatrix]:
    """No overlap for `pairs` (i, j) of rectangles. `below` and `reach` go by order: (i, j), then (j, i), pair by pair.

    Returns the rows `height_i + size_i <= height_j + reach_ij (1 - below_ij)` with their limits, and the rows
    `x_i + x_j - below_ij - below_ji`, whose limit is 1.
    """
    under = pairs.ravel()
    over = pairs[:, ::-1].ravel()
    k = np.arange(pairs.size)
    apart = _matrix(len(k), n_cols, (k, height[under], 1), (k, height[over], -1), (k, below, reach))
    ordered = _matrix(len(pairs), n_cols, (k // 2, x[under], 1), (k // 2, below, -1))
    return apart, reach - size[under], ordered
