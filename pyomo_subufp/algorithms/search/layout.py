"""A problem as the flat arrays that the kernels read."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, integers, offsets, spans
from ...core.interval_matrix import IntervalMatrix
from ..problem import Problem
from ..rows import Rows
from .vectors import WIDTH

FAN = 5  # a list on level k of the hierarchy serves 2^(FAN k) consecutive rows
REACH = 64  # how far a general integer may move from where the search starts


class Layout(NamedTuple):
    """What never changes during a search.

    Lists hold the columns that could relieve a row, and the rectangles that lie on a resource. A long run is
    filed under a few lists high in a hierarchy, so a row's members are the lists above it.
    """

    low: Array
    high: Array
    linear: Array
    first_part: Array  # by column
    part: Array  # first_block, last_block (exclusive), and the mask of the `rows` in each that have the part's amount
    amount: Array  # by part
    signed: bool  # whether lowering a column can overload a row
    first_use: Array  # by column
    use: Array  # term, element
    term_weight: Array
    repeats: bool  # whether some term holds a column twice, so that flips cannot be previewed one by one
    first_entry: Array  # by column
    entry: Array  # list, the column or rectangle that is its member, and whether it is so while `raised` or until then
    level_start: Array  # the first list of each level; after them, one list for each resource's starting rectangles
    list_start: Array
    first_resource: int
    first_rectangle: Array  # by column
    rectangle: Array  # owner, extent, its lowest and highest bottom, and its ranges of `allowed` and `resource_run`
    resource_run: Array  # start, stop
    allowed: Array


def search_rows(problem: Problem, low: Array, high: Array, base: Array) -> Rows:
    """The rows that can be broken between `low` and `high`; columns that do not move stay at `base`."""
    rows = problem.rows
    mixed = problem.mixed
    moves = low < high
    if mixed.n_rows:
        limit = problem.mixed_limit + problem.mixed_tolerance(base) / 2 - mixed.matvec(np.where(moves, 0, base))
        integral = Rows.from_floats(mixed.take(moves[mixed.column]), limit, np.maximum(np.abs(low), np.abs(high)))
        rows = Rows.stack([rows, integral.keep(integral.least_activities(low, high) <= integral.limit)], problem.n_cols)
    implied = np.zeros(len(problem.rows.limit), bool)
    for flow in problem.flows:  # rectangles that do not overlap keep their edges' capacities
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
    owned = a.column == owner[a.start]
    heights = np.bincount(own.start, minlength=a.n_rows)
    bounding = (heights == 1) & (np.bincount(a.start, moves[a.column] & ~owned, a.n_rows) == 0)
    rest = a.row_sums(a.amount * np.where(owned, 1, base[a.column] * (rectangle[a.column] < 0)))
    at = (problem.mixed_limit + problem.mixed_tolerance(base) / 2 - rest)[own.start] / own.amount
    least = problem.lower[storage.height]
    most = problem.upper[storage.height]
    pins = ~bounding[own.start]
    lower = np.where(own.amount < 0, np.ceil(at), 0)
    upper = np.where(own.amount > 0, np.floor(at), 2.0**60)
    np.maximum.at(least, rectangle[own.column], np.where(pins, base[own.column], np.minimum(lower, 2.0**60)))
    np.minimum.at(most, rectangle[own.column], np.where(pins, base[own.column], np.maximum(upper, -1)))
    return least, most, bounding


def lay_out(problem: Problem, base: Array) -> tuple[Layout, Rows, Array]:
    """The layout, its rows, and the order of its rectangles. What the search cannot move stays as in `base`."""
    n = problem.n_cols
    storage = problem.storage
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
    resources = storage.resources.keep_columns(order)
    resources = resources.take(np.argsort(resources.column, kind="stable"))
    owner = storage.owner[order]
    least = least[order]
    most = most[order]
    first_resource_run = offsets(resources.column, len(order))
    most = np.where(np.diff(first_resource_run) > 0, np.minimum(most, (storage.ceiling - storage.size)[order]), most)
    allowed = [storage.allowed[p] for p in order]
    count = integers([0 if heights is None else len(heights) for heights in allowed])
    last = np.cumsum(count)
    first = np.where([heights is None for heights in allowed], -1, last - count)
    rectangle = _records(
        np.int64,
        owner=owner,
        extent=storage.size[order],
        lowest=least,
        highest=most,
        first_allowed=first,
        last_allowed=last,
        first_run=first_resource_run[:-1],
        last_run=first_resource_run[1:],
    )

    filed = IntervalMatrix.stack(
        [
            replace(runs, column=np.arange(len(runs.column))),
            replace(resources, column=len(runs.column) + np.arange(len(resources.column))),
        ],
        0,
    )
    source, lists, level_start = _hierarchy(filed)
    source = np.concatenate([source, len(runs.column) + np.arange(len(resources.column))])
    lists = np.concatenate([lists, level_start[-1] + resources.start])
    holder = np.concatenate([runs.column, owner[resources.column]])[source]
    member = np.concatenate([runs.column, resources.column])[source]
    side = np.concatenate([np.sign(runs.amount), np.ones(len(resources.column), np.int64)])[source]
    by_holder = np.argsort(holder, kind="stable")

    first_part, part, amount = _parts(runs)
    layout = Layout(
        low=np.where(problem.binary, 0, low),
        high=high,
        linear=problem.linear.astype(float),
        first_part=first_part,
        part=part,
        amount=amount,
        signed=bool((runs.amount < 0).any()),
        first_use=_index(offsets(columns, n)),
        use=_records(np.uint32, term=term, element=element)[by_column],
        term_weight=np.array([t.weight for t in problem.terms], dtype=float),
        repeats=any(len(np.unique(t.columns)) < len(t.columns) for t in problem.terms),
        first_entry=_index(offsets(holder, n)),
        entry=_records(np.uint32, list=lists, member=member, raised=side > 0)[by_holder],
        level_start=_index(level_start),
        list_start=_index(offsets(lists, int(level_start[-1]) + resources.n_rows)),
        first_resource=runs.n_rows,
        first_rectangle=_index(offsets(owner, n)),
        rectangle=rectangle,
        resource_run=_records(np.uint32, start=resources.start, stop=resources.stop),
        allowed=np.concatenate([integers([]), *(heights for heights in allowed if heights is not None)]),
    )
    return layout, rows, order


def _records(kind: type, **fields: Array) -> Array:
    """An array of records, whose fields compiled code reads by name."""
    records = np.zeros(len(next(iter(fields.values()))), np.dtype([(name, kind) for name in fields], align=True))
    for name, values in fields.items():
        records[name] = values
    return records


def _index(values: Array) -> Array:
    """Unsigned, so that compiled code need not allow for negative indices."""
    return np.ascontiguousarray(values, np.uint32)


def _parts(runs: IntervalMatrix) -> tuple[Array, Array, Array]:
    """Cut runs at the edges of blocks. Short runs become single blocks, and those that share one are merged."""
    first = runs.start // WIDTH
    last = (runs.stop - 1) // WIDTH
    long = np.flatnonzero(last - first > 8)
    inner = np.isin(np.arange(len(first)), long)
    run, block = spans(
        np.concatenate([first, last[long]]), np.concatenate([np.where(inner, first, last), last[long]]) + 1
    )
    run = np.concatenate([np.arange(len(first)), long])[run]
    begin, end = (np.clip(edge[run] - block * WIDTH, 0, WIDTH) for edge in (runs.start, runs.stop))
    column = runs.column[run]
    amount = runs.amount[run]
    mask = (1 << end) - (1 << begin)
    order = np.lexsort((block, amount, column))
    keys = np.array([column, amount, block])[:, order]
    new = np.flatnonzero(np.diff(keys, prepend=-1).any(axis=0))
    column, amount, block = keys[:, new]
    mask = np.bitwise_or.reduceat(mask[order], new) if new.size else mask
    part = np.concatenate(
        [np.column_stack([block, block + 1, mask]), np.column_stack([first + 1, last, 0 * last + 2**WIDTH - 1])[long]]
    )
    column = np.concatenate([column, runs.column[long]])
    amount = np.concatenate([amount, runs.amount[long]])
    order = np.argsort(column, kind="stable")
    records = _records(np.uint32, first_block=part[:, 0], last_block=part[:, 1], rows=part[:, 2])
    return _index(offsets(column, runs.n_cols)), records[order], amount[order].astype(float)


def _hierarchy(runs: IntervalMatrix) -> tuple[Array, Array, Array]:
    """File each run under the fewest lists that make it up: pairs (column, list), and each level's first list."""
    column = runs.column
    start = runs.start
    stop = runs.stop
    size = runs.n_rows
    columns = []
    lists = []
    level_start = [0]
    while True:
        inner_start = -(-start >> FAN)
        inner_stop = stop >> FAN
        climbs = inner_start < inner_stop
        left = np.where(climbs, inner_start << FAN, stop)
        run, at = spans(np.concatenate([start, inner_stop[climbs] << FAN]), np.concatenate([left, stop[climbs]]))
        columns.append(np.concatenate([column, column[climbs]])[run])
        lists.append(level_start[-1] + at)
        level_start.append(level_start[-1] + size)
        if not climbs.any():
            return np.concatenate(columns), np.concatenate(lists), integers(level_start)
        column = column[climbs]
        start = inner_start[climbs]
        stop = inner_stop[climbs]
        size = (size >> FAN) + 1
