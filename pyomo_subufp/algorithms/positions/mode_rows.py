"""The rows of a problem in terms of modes and positions, and the dependent variables that they decide."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array, integers, spans, stable_order
from ...core.interval_matrix import IntervalMatrix
from ...problem.problem import Problem
from ..selection.search_rows import implied_by_storage
from .modes import Entries, Modes

NOISE = 1e-13  # of a row's terms, which rounding may have added to it
MOST_NOISE = 0.2  # since a row of integers is exact


@dataclass(frozen=True, eq=False, kw_only=True)
class ModeRows:
    """A row's *excess* is its `entries`, plus `others` times the remaining columns, less `rhs`.

    A hard row, whose `dependent` is -1, may have no more excess than its `limit`, which is a tolerance. The other rows
    come first, and are sorted by their dependent variable. That is a peak, a lateness, a distance, or a binary that
    excuses a row. Its *level* is the largest excess of its rows, and at least its `floor`. It too has a `limit`.

    Attributes
    ----------
    column, direction, price, is_whole
        By dependent: its column, which is the level times `direction`; what a unit costs; and whether it is integer.
    is_beyond
        The mask of the columns that only an LP or a sub-MIP can set. Their rows are left out.
    is_exact
        Whether no row stands for one with rounded numbers.
    """

    entries: Entries
    others: IntervalMatrix
    rhs: Array
    limit: Array
    dependent: Array
    column: Array
    direction: Array
    price: Array
    floor: Array
    is_whole: Array
    is_beyond: Array
    is_exact: bool

    def excess(self, x: Array) -> Array:
        """Of each row without its entries, with the other columns as in x."""
        return self.others.matvec(x) - self.rhs

    def least_excess(self, problem: Problem) -> Array:
        """The same with each other column at its most helpful bound."""
        others = self.others
        helpful = np.where(others.coefficient > 0, problem.lower[others.column], problem.upper[others.column])
        return others.row_sums(others.coefficient * helpful) - self.rhs

    def levels(self, excess: Array) -> Array:
        level = self.floor.copy()
        is_soft = self.dependent >= 0
        np.maximum.at(level, self.dependent[is_soft], excess[is_soft])
        return level


def side_rows(problem: Problem) -> tuple[IntervalMatrix, Array, Array, Array]:
    """All rows but the capacities of rectangles, in floats: the matrix, the limits, the tolerances and the slacks."""
    exact = problem.rows.keep(~implied_by_storage(problem))
    matrix = IntervalMatrix.stack([problem.mixed, exact.matrix], problem.n_cols)
    tolerance = np.append(problem.float_rows.tolerance(problem.origin, strict=True) / 2, np.full(len(exact.rhs), 0.5))
    slack = np.append(np.zeros(len(problem.mixed_rhs)), exact.slack)
    return (
        replace(matrix, coefficient=matrix.coefficient.astype(float)),
        np.append(problem.mixed_rhs, exact.rhs),
        tolerance,
        slack,
    )


def rows_of(problem: Problem, modes: Modes, is_moved: Array) -> ModeRows:
    """`is_moved` is the mask of the columns that the modes decide."""
    matrix, rhs, tolerance, slack = side_rows(problem)
    is_beyond = problem.others & ~is_moved & ~problem.dependents.alone
    is_left_out = matrix.row_counts(is_beyond[matrix.column]) > 0
    is_touched = (matrix.row_counts(is_moved[matrix.column]) > 0) & ~is_left_out
    is_constant = matrix.row_counts((problem.lower < problem.upper)[matrix.column]) == 0
    is_touched |= is_constant & (matrix.matvec(problem.origin) > rhs)  # Such a row shows that there is no solution.
    is_dependent = _dependent_columns(problem, matrix, is_moved, is_beyond)
    is_dependent &= np.isin(np.arange(problem.n_cols), matrix.column[is_touched[matrix.start]])
    soft = matrix.take(is_dependent[matrix.column] & ~is_left_out[matrix.start])
    soft = soft.take(stable_order(soft.column))
    column, first, dependent = np.unique(soft.column, return_index=True, return_inverse=True)
    direction = -np.sign(soft.coefficient[first])
    floor, cap = np.sort(direction * np.array([problem.lower[column], problem.upper[column]]), axis=0)
    is_touched[soft.start] = False
    kept = np.append(soft.start, np.flatnonzero(is_touched))
    unit = np.append(np.abs(soft.coefficient), np.ones(len(kept) - len(soft.start)))
    is_kept = np.isin(np.arange(matrix.n_rows), kept)
    number = np.zeros(matrix.n_rows, np.int64)
    number[kept] = np.arange(len(kept))
    row, member, coefficient = matrix.take(~is_dependent[matrix.column]).keep_rows(is_kept).entries()
    row = number[is_kept][row]
    matrix = IntervalMatrix.of_entries(len(kept), problem.n_cols, row, member, coefficient / unit[row])
    is_still = is_moved | (problem.lower == problem.upper)
    rhs = rhs[kept] / unit - matrix.matvec(np.where(is_still, problem.lower, 0))
    entries = modes.moves.in_rows(matrix)
    reach = np.abs(entries.constant) + np.abs(entries.slope) * modes.highest[entries.mode]
    largest = np.abs(rhs)
    np.maximum.at(largest, entries.target, reach)
    dependent = np.append(dependent, np.full(len(kept) - len(dependent), -1))
    return ModeRows(
        entries=entries,
        others=matrix.take(~is_still[matrix.column]),
        rhs=rhs,
        limit=np.append(cap, 0)[dependent] + tolerance[kept] / unit + np.minimum(NOISE * largest, MOST_NOISE / unit),
        dependent=dependent,
        column=column,
        direction=direction,
        price=np.abs(problem.linear[column]),
        floor=floor,
        is_whole=problem.integer[column],
        is_beyond=is_beyond,
        is_exact=not slack[kept].any(),
    )


def _dependent_columns(problem: Problem, matrix: IntervalMatrix, is_moved: Array, is_beyond: Array) -> Array:
    """The problem's dependents that are alone, and the binaries that likewise only relieve rows of their own."""
    alone = problem.dependents.alone & ~is_moved
    signs = np.bincount(matrix.column, np.sign(matrix.coefficient), problem.n_cols)
    is_binary = problem.binary & (problem.lower < problem.upper) & ~is_moved & (signs * problem.linear >= 0)
    is_binary &= np.abs(signs) == np.bincount(matrix.column, minlength=problem.n_cols)
    is_binary[matrix.column[matrix.is_long]] = False
    for columns in (*(term.columns for term in problem.set_functions), *(block.columns for block in problem.blocks)):
        is_binary[columns] = False
    is_shared = matrix.row_counts((alone | is_binary | is_beyond)[matrix.column]) > 1
    is_binary[matrix.column[is_shared[matrix.start]]] = False
    return alone | is_binary


def by_task(modes: Modes, entries: Entries) -> tuple[Array, Array, Array, Array]:
    """The task and the row of each pair that has entries; each entry's pair; and whether each mode has one there."""
    width = int(entries.target.max(initial=0)) + 1
    keys, pair, count = np.unique(
        modes.task[entries.mode] * width + entries.target, return_inverse=True, return_counts=True
    )
    task, row = np.divmod(keys, width)
    return task, row, pair, count == np.diff(modes.first)[task]


def filled(modes: Modes, entries: Entries, task: Array, row: Array) -> Entries:
    """The entries, and one of zeros for each mode of these tasks that has none in the task's row."""
    k, mode = spans(modes.first[task], modes.first[task + 1])
    return entries.joined(Entries(mode, row[k], np.zeros(len(k)), np.zeros(len(k))))


def least_entries(modes: Modes, entries: Entries, less_slope: Array | float = 0.0) -> Array:
    """The least that each entry can add; or that less `less_slope` times the position."""
    slope = entries.slope - less_slope
    return entries.constant + slope * np.where(slope > 0, modes.lowest[entries.mode], modes.highest[entries.mode])


def folded(modes: Modes, rows: ModeRows) -> tuple[Modes, ModeRows]:
    """Rows that hold just one task become the ranges of its modes. Some ranges may then be empty."""
    task, row, _, _ = by_task(modes, rows.entries)
    is_own = (np.bincount(row, minlength=len(rows.rhs)) == 1) & (rows.others.row_counts() == 0) & (rows.dependent < 0)
    own = filled(modes, rows.entries.take(is_own[rows.entries.target]), task[is_own[row]], row[is_own[row]])
    room = (rows.limit + rows.rhs)[own.target] - own.constant
    at = room / np.where(own.slope == 0, 1, own.slope)
    lowest, highest = np.full(len(modes), -np.inf), np.full(len(modes), np.inf)
    np.maximum.at(lowest, own.mode, np.where(own.slope < 0, at, -np.inf))
    np.minimum.at(
        highest, own.mode, np.where(own.slope > 0, at, np.where((own.slope == 0) & (room < 0), -np.inf, np.inf))
    )
    entries = rows.entries.take(~is_own[rows.entries.target])
    return modes.within(lowest, highest), replace(
        rows,
        entries=replace(entries, target=integers(np.cumsum(~is_own) - 1)[entries.target]),
        others=rows.others.keep_rows(~is_own),
        rhs=rows.rhs[~is_own],
        limit=rows.limit[~is_own],
        dependent=rows.dependent[~is_own],
    )


def shifted(modes: Modes, rows: ModeRows) -> tuple[Entries, Array]:
    """Entries with which the least that a task can add to a row is 0, and what that has taken from each row.

    A task that has no place yet can then add nothing, and so relaxes its rows as far as it can.
    """
    entries = rows.entries
    task, row, pair, is_full = by_task(modes, entries)
    least = np.where(is_full, np.inf, 0.0)
    np.minimum.at(least, pair, least_entries(modes, entries))
    k, mode = spans(modes.first[task], np.where(least != 0, modes.first[task + 1], modes.first[task]))
    entries = entries.joined(Entries(mode, row[k], -least[k], np.zeros(len(k))))
    return entries.take((entries.constant != 0) | (entries.slope != 0)), np.bincount(row, least, len(rows.rhs))
