"""A problem as the flat arrays that the kernels read."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...network.arrays import Array, integers, offsets, spans
from ...network.runs import Runs
from ..problem import Problem
from ..rows import Rows
from .vectors import WIDTH

FAN = 5  # a list on level k of the hierarchy serves 2^(FAN k) consecutive rows
REACH = 64  # how far a general integer may move from where the search starts


class Layout(NamedTuple):
    """What never changes during a search.

    Lists hold the columns that could relieve a row, and the pieces that lie on a lane. A long run is
    filed under a few lists high in a hierarchy, so a row's members are the lists above it.
    """

    low: Array
    high: Array
    linear: Array
    first_part: Array  # by column
    part: Array  # a range of blocks of rows, and the mask of the rows in each that have the part's amount
    amount: Array  # by part
    signed: bool  # whether lowering a column can overload a row
    first_use: Array  # by column
    use: Array  # term, element
    term_weight: Array
    repeats: bool  # whether some term holds a column twice, so that flips cannot be previewed one by one
    first_entry: Array  # by column
    entry: Array  # list, the column or piece filed, and 1 if it is filed while x > low, or 0 while x < high
    level_start: Array  # the first list of each level; after them, one list for each lane's starting pieces
    list_start: Array
    first_lane: int
    first_piece: Array  # by column
    piece: Array  # owner, size, least height, greatest height, first and last allowed height, first and last run
    lane_run: Array  # start, stop
    allowed: Array


def search_rows(problem: Problem, low: Array, high: Array, base: Array) -> Rows:
    """The rows that can be broken between `low` and `high`; columns that do not move stay at `base`."""
    rows, mixed, moves = problem.rows, problem.mixed, low < high
    if mixed.height:
        limit = problem.mixed_limit + problem.mixed_tolerance(base) / 2 - mixed.loads(np.where(moves, 0, base))
        whole = Rows.from_floats(mixed.take(moves[mixed.column]), limit, np.maximum(np.abs(low), np.abs(high)))
        rows = Rows.stack([rows, whole.keep(whole.least_loads(low, high) <= whole.limit)], problem.width)
    implied = np.zeros(len(problem.rows.limit), bool)
    for flow in problem.flows:  # pieces that do not overlap keep their edges' capacities
        if flow.storage is not None and np.array_equal(flow.storage.capacity, flow.network.capacity):
            implied |= (problem.rows.origin >= flow.first_row) & (
                problem.rows.origin < flow.first_row + len(flow.network.capacity)
            )
    rows = rows.keep(~np.pad(implied, (0, len(rows.limit) - len(implied)))).reduced(low, high)
    a = rows.matrix
    reach = np.abs(a.amount) * np.maximum(np.abs(low), np.abs(high))[a.column]
    unit = 1 + (a.row_sums(reach) + np.abs(rows.limit)) // 2**52  # the kernels count in floats
    joined = a.row_sums((a.stop - a.start > 1).astype(np.int64)) > 0
    unit[joined] = unit[joined].max(initial=1)
    return replace(rows, matrix=replace(a, amount=-(-a.amount // unit[a.start])), limit=rows.limit // unit)


def _height_ranges(problem: Problem, moves: Array, base: Array) -> tuple[Array, Array, Array]:
    """Each piece's least and greatest height, and the mixed rows that say no more than that.

    Those are the rows in which only one height and its owner can change. Any other row pins its heights.
    """
    storage, a = problem.storage, problem.mixed
    piece = np.full(problem.width, -1)
    piece[storage.height] = np.arange(len(storage.height))
    own, owner = a.take(piece[a.column] >= 0), np.full(a.height, -1)
    owner[own.start] = storage.owner[piece[own.column]]
    owned, heights = a.column == owner[a.start], np.bincount(own.start, minlength=a.height)
    bounding = (heights == 1) & (np.bincount(a.start, moves[a.column] & ~owned, a.height) == 0)
    rest = a.row_sums(a.amount * np.where(owned, 1, base[a.column] * (piece[a.column] < 0)))
    at = (problem.mixed_limit + problem.mixed_tolerance(base) / 2 - rest)[own.start] / own.amount
    least, most, pins = problem.lower[storage.height], problem.upper[storage.height], ~bounding[own.start]
    lower, upper = np.where(own.amount < 0, np.ceil(at), 0), np.where(own.amount > 0, np.floor(at), 2.0**60)
    np.maximum.at(least, piece[own.column], np.where(pins, base[own.column], np.minimum(lower, 2.0**60)))
    np.minimum.at(most, piece[own.column], np.where(pins, base[own.column], np.maximum(upper, -1)))
    return least, most, bounding


def lay_out(problem: Problem, base: Array) -> tuple[Layout, Rows, Array]:
    """The layout, its rows, and the order of its pieces. What the search cannot move stays as in `base`."""
    n, storage = problem.width, problem.storage
    moves = problem.integer & ~problem.is_height & (np.abs(base) < 1e9)
    low = integers(np.where(moves, np.maximum(problem.lower, base - REACH), 0))
    high = integers(np.where(moves, np.minimum(problem.upper, base + REACH), 0))
    least, most, bounding = _height_ranges(problem, low < high, base)
    other = replace(problem, mixed=problem.mixed.keep_rows(~bounding), mixed_limit=problem.mixed_limit[~bounding])
    rows = search_rows(other, low, high, np.where(moves, low, base))
    runs = rows.matrix.take(np.argsort(rows.matrix.column, kind="stable"))

    columns = np.concatenate([integers([]), *(term.columns for term in problem.terms)])
    term, element = spans(np.zeros(len(problem.terms), np.int64), integers([len(t.columns) for t in problem.terms]))
    by_column = np.argsort(columns, kind="stable")

    order = np.argsort(storage.owner, kind="stable")
    lanes = storage.lanes.keep_columns(order)
    lanes = lanes.take(np.argsort(lanes.column, kind="stable"))
    owner, least, most = storage.owner[order], least[order], most[order]
    first_lane_run = offsets(lanes.column, len(order))
    most = np.where(np.diff(first_lane_run) > 0, np.minimum(most, (storage.ceiling - storage.size)[order]), most)
    allowed = [storage.allowed[p] for p in order]
    count = integers([0 if heights is None else len(heights) for heights in allowed])
    last = np.cumsum(count)
    first = np.where([heights is None for heights in allowed], -1, last - count)
    piece = np.column_stack(
        [owner, storage.size[order], least, most, first, last, first_lane_run[:-1], first_lane_run[1:]]
    )

    filed = Runs.stack(
        [
            replace(runs, column=np.arange(len(runs.column))),
            replace(lanes, column=len(runs.column) + np.arange(len(lanes.column))),
        ],
        0,
    )
    source, lists, level_start = _hierarchy(filed)
    source = np.concatenate([source, len(runs.column) + np.arange(len(lanes.column))])
    lists = np.concatenate([lists, level_start[-1] + lanes.start])
    holder = np.concatenate([runs.column, owner[lanes.column]])[source]
    member = np.concatenate([runs.column, lanes.column])[source]
    side = np.concatenate([np.sign(runs.amount), np.ones(len(lanes.column), np.int64)])[source]
    by_holder = np.argsort(holder, kind="stable")

    layout = Layout(
        np.where(problem.binary, 0, low),
        high,
        problem.linear.astype(float),
        *_parts(runs),
        bool((runs.amount < 0).any()),
        _index(offsets(columns, n)),
        _index(np.column_stack([term, element])[by_column]),
        np.array([t.weight for t in problem.terms], dtype=float),
        any(len(np.unique(t.columns)) < len(t.columns) for t in problem.terms),
        _index(offsets(holder, n)),
        _index(np.column_stack([lists, member, side > 0])[by_holder]),
        _index(level_start),
        _index(offsets(lists, int(level_start[-1]) + lanes.height)),
        runs.height,
        _index(offsets(owner, n)),
        np.ascontiguousarray(piece, np.int64),
        _index(np.column_stack([lanes.start, lanes.stop])),
        np.concatenate([integers([]), *(heights for heights in allowed if heights is not None)]),
    )
    return layout, rows, order


def _index(values: Array) -> Array:
    """Unsigned, so that compiled code need not allow for negative indices."""
    return np.ascontiguousarray(values, np.uint32)


def _parts(runs: Runs) -> tuple[Array, Array, Array]:
    """Cut runs at the edges of blocks. Short runs become single blocks, and those that share one are merged."""
    first, last = runs.start // WIDTH, (runs.stop - 1) // WIDTH
    long = np.flatnonzero(last - first > 8)
    inner = np.isin(np.arange(len(first)), long)
    run, block = spans(
        np.concatenate([first, last[long]]), np.concatenate([np.where(inner, first, last), last[long]]) + 1
    )
    run = np.concatenate([np.arange(len(first)), long])[run]
    begin, end = (np.clip(edge[run] - block * WIDTH, 0, WIDTH) for edge in (runs.start, runs.stop))
    column, amount, mask = runs.column[run], runs.amount[run], (1 << end) - (1 << begin)
    order = np.lexsort((block, amount, column))
    keys = np.array([column, amount, block])[:, order]
    new = np.flatnonzero(np.diff(keys, prepend=-1).any(axis=0))
    column, amount, block = keys[:, new]
    mask = np.bitwise_or.reduceat(mask[order], new) if new.size else mask
    part = np.concatenate(
        [np.column_stack([block, block + 1, mask]), np.column_stack([first + 1, last, 0 * last + 2**WIDTH - 1])[long]]
    )
    column, amount = np.concatenate([column, runs.column[long]]), np.concatenate([amount, runs.amount[long]])
    order = np.argsort(column, kind="stable")
    return _index(offsets(column, runs.width)), _index(part[order]), amount[order].astype(float)


def _hierarchy(runs: Runs) -> tuple[Array, Array, Array]:
    """File each run under the fewest lists that make it up: pairs (column, list), and each level's first list."""
    column, start, stop, size = runs.column, runs.start, runs.stop, runs.height
    columns, lists, level_start = [], [], [0]
    while True:
        inner_start, inner_stop = -(-start >> FAN), stop >> FAN
        climbs = inner_start < inner_stop
        left = np.where(climbs, inner_start << FAN, stop)
        run, at = spans(np.concatenate([start, inner_stop[climbs] << FAN]), np.concatenate([left, stop[climbs]]))
        columns.append(np.concatenate([column, column[climbs]])[run])
        lists.append(level_start[-1] + at)
        level_start.append(level_start[-1] + size)
        if not climbs.any():
            return np.concatenate(columns), np.concatenate(lists), integers(level_start)
        column, start, stop, size = column[climbs], inner_start[climbs], inner_stop[climbs], (size >> FAN) + 1
