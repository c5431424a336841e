"""A problem as the flat arrays that the kernels read. The kernels' classes say what each array means."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...core.arrays import Array, integers, offsets, spans, stable_order, sum_by
from ...core.interval_matrix import IntervalMatrix
from ...problem.problem import Problem
from .axes import Axes
from .height_ranges import height_ranges
from .members_kernel import LEVEL_BITS
from .search_rows import SearchRows, search_rows
from .slacks_kernel import BLOCK_SIZE

Arguments = dict[str, Any]
LEAST_FILL = 3  # the rows that a column must have in a block on average, for blocks to be faster than single entries


class Layout:
    """What never changes during a search, as keyword arguments for the kernels. What it cannot move is as in `base`.

    The kernels number the rectangles by their owner: their rectangle k is the problem's `rectangle_order[k]`.
    """

    def __init__(self, problem: Problem, axes: Axes, base: Array) -> None:
        lowest, highest, only_bounds_height = height_ranges(
            problem, (axes.low < axes.high) | problem.is_auxiliary, base
        )
        self.rows = search_rows(problem, axes, base, ~only_bounds_height)
        runs = self.rows.matrix.by_column()
        stored = _stored_rows(runs, problem.is_auxiliary)
        runs = runs.take(~problem.is_auxiliary[runs.column])
        self.lower = np.where(problem.binary, 0, axes.low)
        self.upper = axes.high
        self.stride = integers(np.where(axes.high - axes.low > 1, axes.stride, 0))
        self.has_negative_entries = bool((runs.coefficient < 0).any())
        self.relieve_by_rising = np.unique(runs.column[runs.coefficient < 0])
        self.rectangle_order = stable_order(problem.storage.owner)
        self.row_arguments: Arguments = stored | {
            "hard_blocks": self.rows.first_soft // BLOCK_SIZE,
            "price": in_blocks(self.rows.price),
        }
        self.member_arguments = _member_lists(runs, np.arange(problem.n_cols), problem.n_cols, lists_starts=False)
        self.rectangle_arguments, self.resource_arguments = rectangle_arguments(
            problem, self.rectangle_order, lowest, highest
        )
        self.move_arguments = {
            **_logical_rows(self.rows, runs, problem.binary),
            **_dependents(runs, problem.dependents.alone & (axes.low < axes.high)),
            "relieving_direction": integers(problem.dependents.direction),
            "has_negative_entries": self.has_negative_entries,
        }


def objective_arguments(problem: Problem, axes: Axes) -> Arguments:
    """The arguments of the kernel `Objective`. They are apart, because one layout serves several objectives."""
    functions = problem.set_functions
    columns = np.concatenate([integers([]), *(function.columns for function in functions)])
    sizes = integers([len(function.columns) for function in functions])
    function_number, element = spans(np.zeros(len(functions), np.int64), sizes)
    order = stable_order(columns)
    auxiliaries = integers([auxiliary.column for auxiliary in problem.auxiliaries])
    return {
        "linear": problem.linear * axes.unit,
        "first_use": _int32(offsets(columns, problem.n_cols)),
        "use_function": _int32(function_number[order]),
        "use_element": _int32(element[order]),
        "weight": np.append([term.weight for term in problem.terms], 1 / axes.unit[auxiliaries]),
        "auxiliary": _int32(np.append(np.full(len(problem.terms), -1), auxiliaries)),
        "has_repeats": any(len(np.unique(function.columns)) < len(function.columns) for function in functions),
    }


def in_blocks(values: Array) -> Array:
    """A copy of an array by row, padded with zeros to whole blocks, and aligned so that each is one cache line."""
    size = -(-len(values) // BLOCK_SIZE) * BLOCK_SIZE
    spare = np.zeros(size + BLOCK_SIZE)
    copy = spare[-spare.ctypes.data // 8 % BLOCK_SIZE :][:size]
    copy[: len(values)] = values
    return copy


def _int32(values: Array) -> Array:
    """Converted once here, so that no kernel has to copy it."""
    return np.ascontiguousarray(values, np.int32)


def _logical_rows(rows: SearchRows, runs: IntervalMatrix, binary: Array) -> Arguments:
    """The entries of the rows that force steps. Under packing rows alone there are none, as ejections do as well."""
    is_logical = rows.logical(binary) if (runs.coefficient < 0).any() else np.zeros(runs.n_rows, bool)
    row, column, coefficient = runs.keep_rows(is_logical).entries()
    return {
        "first_logical": _int32(offsets(column, runs.n_cols)),
        "logical_row": _int32(np.flatnonzero(is_logical)[row]),
        "is_positive": (coefficient > 0).astype(np.int8),
    }


def _dependents(runs: IntervalMatrix, is_dependent: Array) -> Arguments:
    """For each column, the dependent columns that share a row with it."""
    dependent_entries = runs.take(is_dependent[runs.column])
    dependent_in_row = np.full(runs.n_rows, -1)
    dependent_in_row[dependent_entries.start] = dependent_entries.column
    others = runs.take((dependent_in_row[runs.start] >= 0) & ~is_dependent[runs.column])
    pairs = np.unique(others.column * runs.n_cols + dependent_in_row[others.start])
    column, dependent = np.divmod(pairs, max(runs.n_cols, 1))
    return {"first_dependent": _int32(offsets(column, runs.n_cols)), "dependent": _int32(dependent)}


def rectangle_arguments(problem: Problem, order: Array, lowest: Array, highest: Array) -> tuple[Arguments, Arguments]:
    """The arguments of the kernel `Rectangles`, and those of its member lists."""
    storage = problem.storage
    runs = storage.resources.keep_columns(order)
    runs = runs.take(stable_order(runs.column))
    owner = storage.owner[order]
    allowed = [storage.allowed[p] for p in order]
    count = integers([0 if heights is None else len(heights) for heights in allowed])
    stop_allowed = np.cumsum(count)
    rectangles = {
        "first_rectangle": _int32(offsets(owner, problem.n_cols)),
        "owner": owner,
        "size": storage.size[order],
        "lowest": lowest[order],
        "highest": highest[order],
        "step": storage.step[order],
        "first_allowed": np.where([heights is None for heights in allowed], -1, stop_allowed - count),
        "stop_allowed": stop_allowed,
        "allowed": np.concatenate([integers([]), *(heights for heights in allowed if heights is not None)]),
        "first_run": _int32(offsets(runs.column, len(order))),
        "run_start": _int32(runs.start),
        "run_stop": _int32(runs.stop),
    }
    present = replace(runs, coefficient=np.ones(len(runs.column), np.int64))
    return rectangles, _member_lists(present, owner, problem.n_cols, lists_starts=True)


def _stored_rows(runs: IntervalMatrix, is_auxiliary: Array) -> Arguments:
    """The matrix as segments or, where those would be nearly empty, as single entries.

    One form serves all columns, which spares the kernel a branch that it cannot predict.
    """
    sample = next(runs.in_pieces())
    segments = _segments(sample)
    is_sparse = sample.nonzeros < LEAST_FILL * (segments["stop_block"] - segments["first_block"]).sum()
    is_single = is_auxiliary[runs.column] | is_sparse
    if is_single.any() or len(sample.column) < len(runs.column):
        segments = _segments(runs.take(~is_single))
    return segments | _padded_entries(runs.take(is_single))


def _padded_entries(runs: IntervalMatrix) -> Arguments:
    """The entries by column, in groups of four. The padding has a zero in one of the column's own rows."""
    count = sum_by(runs.column, runs.stop - runs.start, runs.n_cols)
    first = np.append(0, np.cumsum(-(-count // 4) * 4))
    any_row = np.zeros(runs.n_cols, np.int32)
    any_row[runs.column] = runs.start
    entry_row = np.repeat(any_row, np.diff(first))
    entry_coefficient = np.zeros(len(entry_row))
    padding_before = first[:-1] - (np.cumsum(count) - count)
    done = 0
    for piece in runs.in_pieces():
        row, column, coefficient = piece.entries()
        position = done + np.arange(len(row)) + padding_before[column]
        entry_row[position], entry_coefficient[position] = row, coefficient
        done += len(row)
    return {"first_entry": _int32(first), "entry_row": entry_row, "entry_coefficient": entry_coefficient}


def _segments(runs: IntervalMatrix) -> Arguments:
    """Cut the runs at the edges of blocks. The inside of a long run stays one segment, with all its lanes set."""
    first = runs.start // BLOCK_SIZE
    last = (runs.stop - 1) // BLOCK_SIZE
    is_long = last - first > BLOCK_SIZE
    long = np.flatnonzero(is_long)
    run, block = spans(
        np.concatenate([first, last[long]]), np.concatenate([np.where(is_long, first, last), last[long]]) + 1
    )
    run = np.concatenate([np.arange(len(first)), long])[run]
    column, block, coefficient, mask = _merged_blocks(runs, run, block)
    column = np.concatenate([column, runs.column[long]])
    order = stable_order(column)
    return {
        "first_segment": _int32(offsets(column, runs.n_cols)),
        "first_block": _int32(np.concatenate([block, first[long] + 1])[order]),
        "stop_block": _int32(np.concatenate([block + 1, last[long]])[order]),
        "lane_mask": _int32(np.concatenate([mask, np.full(len(long), 2**BLOCK_SIZE - 1)])[order]),
        "coefficient": np.concatenate([coefficient, runs.coefficient[long]])[order].astype(float),
    }


def _merged_blocks(runs: IntervalMatrix, run: Array, block: Array) -> tuple[Array, Array, Array, Array]:
    """The column, block, coefficient and lane mask of these pieces of runs. Those that differ only in lanes merge."""
    begin, end = (np.clip(edge[run] - block * BLOCK_SIZE, 0, BLOCK_SIZE) for edge in (runs.start, runs.stop))
    blocks = runs.n_rows // BLOCK_SIZE + 1
    key = runs.column[run] * blocks + block
    order = stable_order(key)
    key = key[order]
    coefficient = runs.coefficient[run][order]
    mask = ((1 << end) - (1 << begin))[order]
    first = np.flatnonzero((np.diff(key, prepend=-1) != 0) | (np.diff(coefficient, prepend=0) != 0))
    column, block = np.divmod(key[first], blocks)
    return column, block, coefficient[first], np.bitwise_or.reduceat(mask, first) if first.size else mask


def _member_lists(runs: IntervalMatrix, owner: Array, n_cols: int, lists_starts: bool) -> Arguments:
    """The arguments of `MemberLists`. The members are the columns of `runs`, each changed by the column `owner`.
    The runs are sorted by their owners.

    If `lists_starts`, each row gets one more list after the hierarchy, of the runs that start there.
    """
    found = []
    first_list = integers([0])
    for piece in runs.in_pieces():
        run, lists, levels = _hierarchy(piece)
        first_list = max(first_list, levels, key=len)
        if lists_starts:  # These lists come after all levels, so for now they count down from -1.
            run = np.concatenate([run, np.arange(len(piece.column))])
            lists = np.concatenate([lists, -1 - piece.start])
        order = stable_order(owner[piece.column[run]])
        run = run[order]
        found.append((_int32(lists[order]), _int32(piece.column[run]), (piece.coefficient[run] > 0).astype(np.int8)))
    lists, member, is_positive = map(np.concatenate, zip(*found))
    if lists_starts:
        lists = _int32(np.where(lists < 0, first_list[-1] - 1 - lists, lists))
    entries = sum_by(owner, np.bincount(member, minlength=len(owner)), n_cols)
    return {
        "first_entry": _int32(np.append(0, np.cumsum(entries))),
        "entry_list": lists,
        "member": member,
        "is_positive": is_positive,
        "first_list": _int32(first_list),
        "first_slot": _int32(offsets(lists, int(first_list[-1]) + runs.n_rows * lists_starts)),
    }


def _hierarchy(runs: IntervalMatrix) -> tuple[Array, Array, Array]:
    """File each run under the fewest lists that make it up. Returns pairs (run, list), and each level's first list."""
    run = np.arange(len(runs.column))
    start = runs.start
    stop = runs.stop
    size = runs.n_rows
    filed_runs = []
    lists = []
    first_list = [0]
    while True:
        inner_start = -(-start >> LEVEL_BITS)
        inner_stop = stop >> LEVEL_BITS
        climbs = inner_start < inner_stop
        left_stop = np.where(climbs, inner_start << LEVEL_BITS, stop)
        piece, position = spans(
            np.concatenate([start, inner_stop[climbs] << LEVEL_BITS]), np.concatenate([left_stop, stop[climbs]])
        )
        filed_runs.append(np.concatenate([run, run[climbs]])[piece])
        lists.append(first_list[-1] + position)
        first_list.append(first_list[-1] + size)
        if not climbs.any():
            return np.concatenate(filed_runs), np.concatenate(lists), integers(first_list)
        run = run[climbs]
        start = inner_start[climbs]
        stop = inner_stop[climbs]
        size = (size >> LEVEL_BITS) + 1
