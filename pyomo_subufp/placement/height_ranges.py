"""The heights that the mixed rows leave to each rectangle while the other columns stand still."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array
from ..problem.problem import Problem
from ..problem.storage import FAR


def height_ranges(problem: Problem, moves: Array, base: Array) -> tuple[Array, Array, Array]:
    """Each rectangle's least and greatest height, and the mixed rows that say no more than that.

    Those are the rows in which only one height and its owner can change. Any other row pins its heights.
    """
    storage = problem.storage
    a = problem.mixed
    rectangle = np.full(problem.n_cols, -1)
    rectangle[storage.height] = np.arange(len(storage.height))
    own = a.take(rectangle[a.column] >= 0)
    owner = np.full(a.n_rows, -1)
    owner[own.start] = storage.owner[rectangle[own.column]]
    owned = (a.column == owner[a.start]) & ~a.is_long
    heights = np.bincount(own.start, minlength=a.n_rows)
    bounding = (heights == 1) & (a.row_counts(moves[a.column] & ~owned) == 0)
    rest = a.row_sums(a.amount * np.where(owned, 1, base[a.column] * (rectangle[a.column] < 0)))
    at = (problem.mixed_limit + problem.float_rows.tolerance(base, strict=True) / 2 - rest)[own.start] / own.amount
    least = problem.lower[storage.height]
    most = problem.upper[storage.height]
    pins = ~bounding[own.start]
    lower = np.where(own.amount < 0, np.ceil(at), 0)
    upper = np.where(own.amount > 0, np.floor(at), FAR)
    np.maximum.at(least, rectangle[own.column], np.where(pins, base[own.column], np.minimum(lower, FAR)))
    np.minimum.at(most, rectangle[own.column], np.where(pins, base[own.column], np.maximum(upper, -1)))
    crosses = np.bincount(storage.resources.column, minlength=len(least)) > 0
    most = np.where(crosses, np.minimum(most, storage.ceiling - storage.size), most)
    return storage.snapped(least, upwards=True), storage.snapped(most, upwards=False), bounding
