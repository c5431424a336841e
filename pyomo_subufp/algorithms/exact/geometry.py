"""No-overlap as rows of a MILP."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...network.arrays import Array, integers, offsets, spans
from ...network.overlap import meeting_pairs, point_rows
from ...network.runs import Runs
from ..lp.program import Program
from ..lp.trust import GRID
from ..problem import Problem

MOST_PAIRS = 20_000
MOST_ENTRIES = 1_000_000


def with_geometry(program: Program, problem: Problem, pieces: Array, outwards: bool) -> Program | None:
    """Keep the pieces of a mask apart; None if that takes too many rows.

    If `outwards`, sizes are rounded down so that every answer stays feasible whatever the solver's tolerance.
    """
    storage = problem.storage
    pieces = pieces & (program.upper[storage.owner] > 0) & np.isin(np.arange(len(pieces)), storage.lanes.column)
    listed = pieces & np.array([heights is not None for heights in storage.allowed], dtype=bool)
    size = storage.size
    if outwards:
        unit = 1 if problem.linked[storage.height].any() else -(-int(storage.ceiling[pieces].max(initial=1)) // GRID)
        size = (size - (not storage.exact)) // max(unit, 1) * max(unit, 1)
    paired = _with_pairs(program, problem, pieces & ~listed, size)
    return (
        paired if paired is None or not listed.any() else _with_listed_heights(paired, problem, np.flatnonzero(listed))
    )


def _with_pairs(program: Program, problem: Problem, pieces: Array, size: Array) -> Program | None:
    """For two pieces on a lane, a binary for each order `h_i + d_i <= h_j`; one is set if both are chosen."""
    storage = problem.storage
    pairs = meeting_pairs(storage.lanes.take(pieces[storage.lanes.column]), 100 * MOST_PAIRS)
    if pairs is None:
        return None
    low, high = program.lower[storage.height], program.upper[storage.height]
    i, j = pairs.T
    i, j = pairs[(high[i] + size[i] > low[j]) & (high[j] + size[j] > low[i])].T
    if len(i) > MOST_PAIRS:
        return None
    under, over, k = np.concatenate([i, j]), np.concatenate([j, i]), np.arange(2 * len(i))
    order, reach = program.width + k, high[under] + size[under] - low[over]
    program = program.with_columns(
        0.0 * k, 0.0 * k, (low[under] + size[under] <= high[over]).astype(float), integer=True
    )
    ones = np.ones(len(k))
    apart = Runs.of_entries(
        len(k),
        program.width,
        np.tile(k, 3),
        np.concatenate([storage.height[under], storage.height[over], order]),
        np.concatenate([ones, -ones, reach]),
    )
    ordered = Runs.of_entries(
        len(i),
        program.width,
        np.tile(np.arange(len(i)), 4),
        np.concatenate([storage.owner[under], order]),
        np.concatenate([ones, -ones]),
    )
    return program.with_rows(apart, reach - size[under]).with_rows(ordered, np.ones(len(i)))


def _with_listed_heights(program: Program, problem: Problem, pieces: Array) -> Program | None:
    """A binary y for each allowed height, under constraints (1) and (2) on every lane."""
    storage = problem.storage
    owner, column = storage.owner[pieces], storage.height[pieces]
    low, high = program.lower[column], program.upper[column]
    allowed = [h[(h >= a) & (h <= b)] for p, a, b in zip(pieces, low, high) if (h := storage.allowed[p]) is not None]
    piece, height = np.repeat(np.arange(len(pieces)), [len(h) for h in allowed]), np.concatenate(allowed)
    lanes, first = storage.lanes.keep_columns(pieces), offsets(piece, len(pieces))
    if ((lanes.stop - lanes.start) * np.diff(first)[lanes.column]).sum() > MOST_ENTRIES:
        return None
    lane, on_lane, size = lanes.entries()
    entry, y = spans(first[on_lane], first[on_lane + 1])
    points = point_rows(lane[entry], height[y], height[y] + size[entry])[0]
    if points.nonzeros > MOST_ENTRIES:
        return None
    own, k = program.width + np.arange(len(piece)), np.arange(len(pieces))
    program = program.with_columns(0.0 * own, 0.0 * own, np.ones(len(own)), integer=True)
    program = program.with_rows(points.spread(own[y], program.width), np.ones(points.height))

    def per_piece(of_y: Array, of_owner: Array, of_height: float) -> Runs:
        amount = np.concatenate([of_y, of_owner, np.full(len(k), of_height)]).astype(float)
        return Runs.of_entries(
            len(k), program.width, np.concatenate([piece, k, k]), integers([*own, *owner, *column]), amount
        )

    drawn = per_piece(np.ones(len(own)), -np.ones(len(k)), 0)
    program = program.with_rows(drawn, 0 * k).with_rows(replace(drawn, amount=-drawn.amount), 0 * k)
    return program.with_rows(per_piece(height, 0 * k, -1), 0 * k).with_rows(per_piece(-height, high, 1), high)
