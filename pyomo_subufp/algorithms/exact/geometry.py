"""No-overlap as rows of a MILP."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.arrays import Array, integers, offsets, spans
from ...core.interval_matrix import IntervalMatrix
from ...network.overlap import meeting_pairs, point_rows
from ..lp.program import Program
from ..lp.trust import GRID
from ..problem import Problem

MOST_PAIRS = 20_000
MOST_ENTRIES = 1_000_000


def with_geometry(program: Program, problem: Problem, rectangles: Array, outwards: bool) -> Program | None:
    """Keep the rectangles of a mask apart; None if that takes too many rows.

    If `outwards`, sizes are rounded down so that every answer stays feasible whatever the solver's tolerance.
    """
    storage = problem.storage
    rectangles = (
        rectangles & (program.upper[storage.owner] > 0) & np.isin(np.arange(len(rectangles)), storage.resources.column)
    )
    listed = rectangles & np.array([heights is not None for heights in storage.allowed], dtype=bool)
    size = storage.size
    if outwards:
        unit = (
            1 if problem.linked[storage.height].any() else -(-int(storage.ceiling[rectangles].max(initial=1)) // GRID)
        )
        size = (size - (not storage.exact)) // max(unit, 1) * max(unit, 1)
    paired = _with_pairs(program, problem, rectangles & ~listed, size)
    return (
        paired if paired is None or not listed.any() else _with_listed_heights(paired, problem, np.flatnonzero(listed))
    )


def _with_pairs(program: Program, problem: Problem, rectangles: Array, size: Array) -> Program | None:
    """For two rectangles on a resource, a binary for each order `h_i + d_i <= h_j`; one is set if both are chosen."""
    storage = problem.storage
    pairs = meeting_pairs(storage.resources.take(rectangles[storage.resources.column]), 100 * MOST_PAIRS)
    if pairs is None:
        return None
    low, high = program.lower[storage.height], program.upper[storage.height]
    i, j = pairs.T
    i, j = pairs[(high[i] + size[i] > low[j]) & (high[j] + size[j] > low[i])].T
    if len(i) > MOST_PAIRS:
        return None
    under, over, k = np.concatenate([i, j]), np.concatenate([j, i]), np.arange(2 * len(i))
    order, reach = program.n_cols + k, high[under] + size[under] - low[over]
    program = program.with_columns(
        0.0 * k, 0.0 * k, (low[under] + size[under] <= high[over]).astype(float), integer=True
    )
    ones = np.ones(len(k))
    apart = IntervalMatrix.of_entries(
        len(k),
        program.n_cols,
        np.tile(k, 3),
        np.concatenate([storage.height[under], storage.height[over], order]),
        np.concatenate([ones, -ones, reach]),
    )
    ordered = IntervalMatrix.of_entries(
        len(i),
        program.n_cols,
        np.tile(np.arange(len(i)), 4),
        np.concatenate([storage.owner[under], order]),
        np.concatenate([ones, -ones]),
    )
    return program.with_rows(apart, reach - size[under]).with_rows(ordered, np.ones(len(i)))


def _with_listed_heights(program: Program, problem: Problem, rectangles: Array) -> Program | None:
    """A binary y for each allowed height, under constraints (1) and (2) on every resource."""
    storage = problem.storage
    owner, column = storage.owner[rectangles], storage.height[rectangles]
    low, high = program.lower[column], program.upper[column]
    allowed = [
        h[(h >= a) & (h <= b)] for p, a, b in zip(rectangles, low, high) if (h := storage.allowed[p]) is not None
    ]
    rectangle, height = np.repeat(np.arange(len(rectangles)), [len(h) for h in allowed]), np.concatenate(allowed)
    resources, first = storage.resources.keep_columns(rectangles), offsets(rectangle, len(rectangles))
    if ((resources.stop - resources.start) * np.diff(first)[resources.column]).sum() > MOST_ENTRIES:
        return None
    resource, on_resource, size = resources.entries()
    entry, y = spans(first[on_resource], first[on_resource + 1])
    points = point_rows(resource[entry], height[y], height[y] + size[entry])[0]
    if points.nonzeros > MOST_ENTRIES:
        return None
    own, k = program.n_cols + np.arange(len(rectangle)), np.arange(len(rectangles))
    program = program.with_columns(0.0 * own, 0.0 * own, np.ones(len(own)), integer=True)
    program = program.with_rows(points.spread(own[y], program.n_cols), np.ones(points.n_rows))

    def per_rectangle(of_y: Array, of_owner: Array, of_height: float) -> IntervalMatrix:
        amount = np.concatenate([of_y, of_owner, np.full(len(k), of_height)]).astype(float)
        return IntervalMatrix.of_entries(
            len(k), program.n_cols, np.concatenate([rectangle, k, k]), integers([*own, *owner, *column]), amount
        )

    drawn = per_rectangle(np.ones(len(own)), -np.ones(len(k)), 0)
    program = program.with_rows(drawn, 0 * k).with_rows(replace(drawn, amount=-drawn.amount), 0 * k)
    return program.with_rows(per_rectangle(height, 0 * k, -1), 0 * k).with_rows(per_rectangle(-height, high, 1), high)
