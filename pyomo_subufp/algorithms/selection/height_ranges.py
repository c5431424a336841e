"""The heights that the mixed rows leave to each rectangle while the other columns stand still."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array
from ...problem.problem import Problem
from ...problem.storage import FAR


def height_ranges(problem: Problem, moves: Array, base: Array) -> tuple[Array, Array, Array]:
    """Each rectangle's least and greatest height, and the mixed rows that say no more than that.

    Those are the rows in which only one height and its owner can change. Any other row pins its heights.
    """
    storage = problem.storage
    matrix = problem.mixed
    rectangle = np.full(problem.n_cols, -1)
    rectangle[storage.height] = np.arange(len(storage.height))
    on_heights = matrix.take(rectangle[matrix.column] >= 0)
    owner = np.full(matrix.n_rows, -1)
    owner[on_heights.start] = storage.owner[rectangle[on_heights.column]]
    owned = (matrix.column == owner[matrix.start]) & ~matrix.is_long
    heights = np.bincount(on_heights.start, minlength=matrix.n_rows)
    bounding = (heights == 1) & (matrix.row_counts(moves[matrix.column] & ~owned) == 0)
    rest = matrix.row_sums(
        matrix.coefficient * np.where(owned, 1, base[matrix.column] * (rectangle[matrix.column] < 0))
    )
    at = (problem.mixed_rhs + problem.float_rows.tolerance(base, strict=True) / 2 - rest)[
        on_heights.start
    ] / on_heights.coefficient
    least = problem.lower[storage.height]
    most = problem.upper[storage.height]
    pins = ~bounding[on_heights.start]
    lower = np.where(on_heights.coefficient < 0, np.ceil(at), 0)
    upper = np.where(on_heights.coefficient > 0, np.floor(at), FAR)
    np.maximum.at(least, rectangle[on_heights.column], np.where(pins, base[on_heights.column], np.minimum(lower, FAR)))
    np.minimum.at(most, rectangle[on_heights.column], np.where(pins, base[on_heights.column], np.maximum(upper, -1)))
    crosses = np.bincount(storage.resources.column, minlength=len(least)) > 0
    most = np.where(crosses, np.minimum(most, storage.ceiling - storage.size), most)
    return storage.snapped(least, upwards=True), storage.snapped(most, upwards=False), bounding
