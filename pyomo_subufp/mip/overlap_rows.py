"""No-overlap as rows of a MILP."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.arrays import Array, offsets, spans
from ..core.interval_matrix import IntervalMatrix
from ..network.formulations import disjoint_rows, drawn_rows, pairwise_rows, placed_rows
from ..network.overlap import meeting_pairs
from ..problem.problem import Problem
from .program import Program
from .trust import GRID

MOST_PAIRS = 20_000
MOST_ENTRIES = 1_000_000


def with_geometry(program: Program, problem: Problem, rectangles: Array, outwards: bool) -> Program | None:
    """Keep the rectangles of a mask apart; None if that takes too many rows.

    If `outwards`, sizes are rounded down so that every solution stays feasible whatever the solver's tolerance.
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
    paired = _with_pairs(_with_alignment(program, problem), problem, rectangles & ~listed, size)
    return (
        paired if paired is None or not listed.any() else _with_listed_heights(paired, problem, np.flatnonzero(listed))
    )


def _with_alignment(program: Program, problem: Problem) -> Program:
    """`height = lowest + step k` with an integer k, for the free heights that are aligned."""
    storage = problem.storage
    aligned = (storage.step > 1) & (program.lower < program.upper)[storage.height]
    if not aligned.any():
        return program
    height = storage.height[aligned]
    step = storage.step[aligned]
    low = program.lower[height]
    k = np.arange(len(height))
    columns = np.concatenate([height, program.n_cols + k])
    program = program.with_columns(0.0 * k, 0.0 * k, (program.upper[height] - low) // step, integer=True)
    rows = IntervalMatrix.of_entries(len(k), program.n_cols, np.tile(k, 2), columns, np.append(np.ones(len(k)), -step))
    return program.with_rows(rows, low).with_rows(replace(rows, coefficient=-rows.coefficient), -low)


def _with_pairs(program: Program, problem: Problem, rectangles: Array, size: Array) -> Program | None:
    """For two rectangles on a resource, a binary for each order `h_i + d_i <= h_j`; one is set if both are chosen."""
    storage = problem.storage
    pairs = meeting_pairs(storage.resources.take(rectangles[storage.resources.column]), 100 * MOST_PAIRS)
    if pairs is None:
        return None
    low = program.lower[storage.height]
    high = program.upper[storage.height]
    i, j = pairs.T
    pairs = pairs[(high[i] + size[i] > low[j]) & (high[j] + size[j] > low[i])]
    if len(pairs) > MOST_PAIRS:
        return None
    under = pairs.ravel()
    over = pairs[:, ::-1].ravel()
    below = program.n_cols + np.arange(pairs.size)
    nothing = np.zeros(pairs.size)
    program = program.with_columns(
        nothing, nothing, (low[under] + size[under] <= high[over]).astype(float), integer=True
    )
    apart, rhs, ordered = pairwise_rows(
        pairs=pairs,
        x=storage.owner,
        height=storage.height,
        below=below,
        size=size,
        reach=high[under] + size[under] - low[over],
        n_cols=program.n_cols,
    )
    return program.with_rows(apart, rhs).with_rows(ordered, np.ones(len(pairs)))


def _with_listed_heights(program: Program, problem: Problem, rectangles: Array) -> Program | None:
    """A binary y for each allowed height, under constraints (1) and (2) on every resource."""
    storage = problem.storage
    owner = storage.owner[rectangles]
    column = storage.height[rectangles]
    low = program.lower[column]
    high = program.upper[column]
    allowed = [
        h[(h >= a) & (h <= b)] for p, a, b in zip(rectangles, low, high) if (h := storage.allowed[p]) is not None
    ]
    rectangle = np.repeat(np.arange(len(rectangles)), [len(h) for h in allowed])
    height = np.concatenate(allowed)
    resources = storage.resources.keep_columns(rectangles)
    first = offsets(rectangle, len(rectangles))
    if ((resources.stop - resources.start) * np.diff(first)[resources.column]).sum() > MOST_ENTRIES:
        return None
    resource, on_resource, size = resources.entries()
    entry, y = spans(first[on_resource], first[on_resource + 1])
    new_columns = program.n_cols + np.arange(len(height))
    n_cols = program.n_cols + len(height)
    top = height[y] + size[entry]
    disjoint = disjoint_rows(y=new_columns[y], resource=resource[entry], bottom=height[y], top=top, n_cols=n_cols)[0]
    if disjoint.nonzeros > MOST_ENTRIES:
        return None
    drawn = drawn_rows(x=owner, y=new_columns, entry=rectangle, n_cols=n_cols)
    program = program.with_columns(0.0 * new_columns, 0.0 * new_columns, np.ones(len(new_columns)), integer=True)
    program = program.with_rows(disjoint, np.ones(disjoint.n_rows))
    for sign in (1, -1):
        program = program.with_rows(replace(drawn, coefficient=sign * drawn.coefficient), np.zeros(drawn.n_rows))
    placed = placed_rows(
        x=owner, height=column, room=high, y=new_columns, entry=rectangle, bottom=height, n_cols=n_cols
    )
    return program.with_rows(*placed)
