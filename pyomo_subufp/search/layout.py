"""A problem as the flat arrays that the kernels read."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array, integers, offsets, spans, stable_order
from ..core.interval_matrix import IntervalMatrix
from ..placement.height_ranges import height_ranges
from ..problem.problem import Problem
from .axes import Axes
from .search_rows import SearchRows, search_rows
from .vectors import WIDTH

FAN = 5  # a list on level k of the hierarchy serves 2^(FAN k) consecutive rows


class Layout(NamedTuple):
    """What never changes during a search.

    Lists hold the columns that could relieve a row, and the rectangles that lie on a resource. A long run is
    filed under a few lists high in a hierarchy, so a row's members are the lists above it.
    """

    low: Array
    high: Array
    stride: Array  # the usual length of a column's step, or 0 if it has only two values
    relieving: Array  # the direction in which a companion relieves its rows
    linear: Array
    first_soft_block: int
    price: Array  # by row: what a unit of overload costs the objective
    first_measured: Array  # by column: the entries of a measure, which has no parts
    measured_row: Array
    measured_amount: Array
    first_tie: Array  # by column
    tie: Array  # a row that forces steps, and whether the column loads it when `raised` or when lowered
    first_follower: Array  # by column
    follower: Array  # the companions that its steps may leave room to
    first_part: Array  # by column
    part: Array  # first_block, last_block (exclusive), and the mask of the `rows` in each that have the part's amount
    amount: Array  # by part
    signed: bool  # whether lowering a column can overload a row
    first_use: Array  # by column
    use: Array  # term, element
    term_weight: Array  # the measures come after the terms; for them it is the steps in a unit of value
    term_column: Array  # the column of a measure, or -1
    repeats: bool  # whether some term holds a column twice, so that flips cannot be previewed one by one
    first_entry: Array  # by column
    entry: Array  # list, the column or rectangle that is its member, and whether it is so while `raised` or until then
    level_start: Array  # the first list of each level; after them, one list for each resource's starting rectangles
    list_start: Array
    has_rectangles: bool | None  # None if not, so that numba leaves their code out
    first_resource: int
    first_rectangle: Array  # by column
    rectangle: Array  # owner, extent, lowest and highest bottom, step, and its ranges of `allowed` and `resource_run`
    resource_run: Array  # start, stop
    allowed: Array


def lay_out(problem: Problem, axes: Axes, base: Array) -> tuple[Layout, SearchRows, Array]:
    """The layout, its rows, and the order of its rectangles. What the search cannot move stays as in `base`."""
    n = problem.n_cols
    storage = problem.storage
    least, most, bounding = height_ranges(problem, (axes.low < axes.high) | problem.is_measure, base)
    rows = search_rows(problem, axes, base, ~bounding)
    runs = rows.matrix.by_column()
    measured = runs.take(problem.is_measure[runs.column])
    runs = runs.take(~problem.is_measure[runs.column])
    tie_row, tie_column, tie_amount = _ties(rows, runs, problem.binary)
    leader, follower = _followers(runs, problem.companions.alone & (axes.low < axes.high))

    order = stable_order(storage.owner)
    resources = storage.resources.keep_columns(order)
    resources = resources.take(stable_order(resources.column))
    owner = storage.owner[order]
    least = least[order]
    most = most[order]
    first_resource_run = offsets(resources.column, len(order))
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
        step=storage.step[order],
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
    by_holder = stable_order(holder)

    first_part, part, amount = _parts(runs)
    layout = Layout(
        low=np.where(problem.binary, 0, axes.low),
        high=axes.high,
        stride=integers(np.where(axes.high - axes.low > 1, axes.stride, 0)),
        relieving=integers(problem.companions.direction),
        **objective_fields(problem, axes),
        first_soft_block=rows.first_soft // WIDTH,
        price=aligned(rows.price),
        first_measured=_index(offsets(measured.column, n)),
        measured_row=_index(measured.start),
        measured_amount=measured.amount.astype(float),
        first_tie=_index(offsets(tie_column, n)),
        tie=_records(np.uint32, row=tie_row, raised=tie_amount > 0),
        first_follower=_index(offsets(leader, n)),
        follower=_index(follower),
        first_part=first_part,
        part=part,
        amount=amount,
        signed=bool((runs.amount < 0).any()),
        first_entry=_index(offsets(holder, n)),
        entry=_records(np.uint32, list=lists, member=member, raised=side > 0)[by_holder],
        level_start=_index(level_start),
        list_start=_index(offsets(lists, int(level_start[-1]) + resources.n_rows)),
        has_rectangles=True if len(order) else None,
        first_resource=runs.n_rows,
        first_rectangle=_index(offsets(owner, n)),
        rectangle=rectangle,
        resource_run=_records(np.uint32, start=resources.start, stop=resources.stop),
        allowed=np.concatenate([integers([]), *(heights for heights in allowed if heights is not None)]),
    )
    return layout, rows, order


def objective_fields(problem: Problem, axes: Axes) -> dict[str, Any]:
    """The fields of a layout that depend on the objective."""
    functions = problem.set_functions
    columns = np.concatenate([integers([]), *(own.columns for own in functions)])
    term, element = spans(np.zeros(len(functions), np.int64), integers([len(own.columns) for own in functions]))
    measures = integers([measure.column for measure in problem.measures])
    return {
        "linear": problem.linear * axes.unit,
        "first_use": _index(offsets(columns, problem.n_cols)),
        "use": _records(np.uint32, term=term, element=element)[stable_order(columns)],
        "term_weight": np.append([own.weight for own in problem.terms], 1 / axes.unit[measures]),
        "term_column": np.append(np.full(len(problem.terms), -1), measures),
        "repeats": any(len(np.unique(own.columns)) < len(own.columns) for own in functions),
    }


def aligned(values: Array, padding: float = 0.0) -> Array:
    """A copy in whole blocks of rows, each within one cache line."""
    size = -(-len(values) // WIDTH) * WIDTH
    spare = np.full(size + WIDTH, padding)
    copy = spare[-spare.ctypes.data // 8 % WIDTH :][:size]
    copy[: len(values)] = values
    return copy


def _ties(rows: SearchRows, runs: IntervalMatrix, binary: Array) -> tuple[Array, Array, Array]:
    """The entries of the rows that force steps, by column. Under packing rows alone, ejections do as well."""
    is_tie = rows.ties(binary) if (runs.amount < 0).any() else np.zeros(runs.n_rows, bool)
    row, column, amount = runs.keep_rows(is_tie).entries()
    return np.flatnonzero(is_tie)[row], column, amount


def _followers(runs: IntervalMatrix, follows: Array) -> tuple[Array, Array]:
    """The pairs of a column and a companion in the mask `follows` that share a row, sorted by column."""
    own = runs.take(follows[runs.column])
    companion = np.full(runs.n_rows, -1)
    companion[own.start] = own.column
    others = runs.take((companion[runs.start] >= 0) & ~follows[runs.column])
    return np.divmod(np.unique(others.column * runs.n_cols + companion[others.start]), max(runs.n_cols, 1))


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
    inner = last - first > WIDTH
    long = np.flatnonzero(inner)
    run, block = spans(
        np.concatenate([first, last[long]]), np.concatenate([np.where(inner, first, last), last[long]]) + 1
    )
    run = np.concatenate([np.arange(len(first)), long])[run]
    begin, end = (np.clip(edge[run] - block * WIDTH, 0, WIDTH) for edge in (runs.start, runs.stop))
    column = runs.column[run]
    amount = runs.amount[run]
    mask = (1 << end) - (1 << begin)
    place = column * (runs.n_rows // WIDTH + 1) + block
    order = stable_order(place)
    place = place[order]
    amount = amount[order]
    new = np.flatnonzero((np.diff(place, prepend=-1) != 0) | (np.diff(amount, prepend=0) != 0))
    column, block = np.divmod(place[new], runs.n_rows // WIDTH + 1)
    amount = amount[new]
    mask = np.bitwise_or.reduceat(mask[order], new) if new.size else mask
    records = _records(
        np.uint32,
        first_block=np.concatenate([block, first[long] + 1]),
        last_block=np.concatenate([block + 1, last[long]]),
        rows=np.concatenate([mask, np.full(len(long), 2**WIDTH - 1)]),
    )
    column = np.concatenate([column, runs.column[long]])
    amount = np.concatenate([amount, runs.amount[long]])
    order = stable_order(column)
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
