"""From a binary for every start to `Windows`: starts become two columns wherever all rows are linear in them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.arrays import Array, integers, range_sums
from ..core.interval_matrix import IntervalMatrix
from ..core.numbers import EPSILON
from .integer_rows import Rows
from .problem import Problem
from .problem_data import ProblemBlock
from .windows import Windows

LEAST_BEND = 8 * EPSILON  # of three neighbouring coefficients; a smaller one is their rounding


def window_blocks(problem: Problem) -> list[ProblemBlock]:
    return [block for block in problem.blocks if block.time is not None and len(block.columns)]


def is_window_capacity(problem: Problem) -> Array:
    """The mask of the exact rows that are the capacities of a block with a binary for every start."""
    origin = problem.rows.origin
    is_capacity = np.zeros(len(origin), bool)
    for block in window_blocks(problem):
        is_capacity |= (origin >= block.first_row) & (origin < block.first_row + len(block.network.capacity))
    return is_capacity


class Contraction:
    """`problem` is the `original` with windows, and with the same numbers for its columns.

    A stretch's first binary becomes its owner, its second becomes its delay, and the others are fixed at 0. A stretch
    ends where a row or the objective bends, as a tariff for the time of day does. So the two problems are equivalent.
    """

    def __init__(self, original: Problem) -> None:
        self.original = self.problem = original
        self._parts: list[tuple[Windows, Array]] = []  # with the column of each start
        if not (blocks := window_blocks(original)):
            return
        exact = original.rows.keep(~is_window_capacity(original))
        used = np.flatnonzero(original.linear)
        objective = IntervalMatrix.of_entries(1, original.n_cols, 0 * used, used, original.linear[used])
        columns = [block.columns[: len(block.columns) // block.network.resources] for block in blocks]
        self._starts = np.concatenate(columns)
        all_rows = IntervalMatrix.stack([objective, original.mixed, exact.matrix], original.n_cols)
        bends = _bends(all_rows.keep_columns(self._starts))
        for block, of_block, bend in zip(blocks, columns, np.split(bends, np.cumsum([*map(len, columns)])[:-1])):
            self._parts.append((_windows(original, block, of_block, bend), of_block))
        self.problem = self._contracted_problem(exact)

    def _contracted_problem(self, exact: Rows) -> Problem:
        original = self.original
        owner, delay, count = (
            np.concatenate([getattr(windows, name) for windows, _ in self._parts])
            for name in ("owner", "delay", "count")
        )
        self._delay, self._owner_of_delay = delay[delay >= 0], owner[delay >= 0]
        self._is_gone = np.isin(np.arange(original.n_cols), self._starts)
        self._is_gone[owner] = self._is_gone[self._delay] = False
        upper = np.where(self._is_gone, 0, original.upper)
        upper[self._delay] = count[delay >= 0] - 1
        linear = np.where(self._is_gone, 0, original.linear)
        linear[self._delay] -= original.linear[self._owner_of_delay]
        exact = replace(exact, matrix=self._contracted_rows(exact.matrix))
        has_delay = exact.matrix.row_counts(np.isin(exact.matrix.column, self._delay)) > 0
        moved = exact.keep(has_delay)
        mixed = IntervalMatrix.stack([self._contracted_rows(original.mixed), moved.matrix], original.n_cols)
        stand_in = np.arange(original.n_cols)
        for windows, columns in self._parts:
            stretch = np.searchsorted(windows.first, np.arange(len(columns)), "right") - 1
            is_open = original.upper[columns] > 0
            stand_in[columns[is_open]] = windows.owner[stretch[is_open]]
        return replace(
            original,
            upper=upper,
            linear=linear,
            auxiliaries=[replace(one, columns=stand_in[one.columns]) for one in original.auxiliaries],
            rows=exact.keep(~has_delay),
            mixed=replace(mixed, coefficient=mixed.coefficient.astype(float)),
            mixed_rhs=np.append(original.mixed_rhs, moved.rhs + moved.slack),
            blocks=[replace(block, time=None) for block in original.blocks],
            windows=(*original.windows, *(windows for windows, _ in self._parts)),
        )

    def _contracted_rows(self, matrix: IntervalMatrix) -> IntervalMatrix:
        """A delay's coefficient is what the second start adds to the first."""
        delay_of = np.full(matrix.n_cols, -1)
        delay_of[self._owner_of_delay] = self._delay
        is_delay = np.isin(matrix.column, self._delay)
        of_owners = matrix.take(delay_of[matrix.column] >= 0)
        less_first = replace(of_owners, column=delay_of[of_owners.column], coefficient=-of_owners.coefficient)
        of_delays = IntervalMatrix.overlay([matrix.take(is_delay), less_first]).merged()
        return IntervalMatrix.overlay([matrix.take(~is_delay & ~self._is_gone[matrix.column]), of_delays])

    def expanded(self, x: Array) -> Array:
        """A point of `problem` as one of the `original`."""
        if not self._parts:
            return x
        y = x.copy()
        for windows, columns in self._parts:
            y[columns] = 0
            y[columns[windows.chosen_starts(x)]] = 1
        return self.original.with_auxiliaries(y)

    def with_sums(self, x: Array) -> Array:
        """A fractional point of the `original`, in which each owner has the sum of its stretch."""
        y = x.copy()
        for windows, columns in self._parts:
            y[windows.owner] = range_sums(x[columns], windows.first, windows.first + windows.count)
        return y

    def contracted(self, x: Array) -> Array:
        """A point of the `original` as one of `problem`."""
        y = x.copy()
        for windows, columns in self._parts:
            y[columns] = 0
            start = np.flatnonzero(x[columns] * self.original.upper[columns] > 0.5)
            stretch = np.searchsorted(windows.first, start, "right") - 1
            y[windows.owner[stretch]] = 1
            is_late = start > windows.first[stretch]
            y[windows.delay[stretch[is_late]]] = (start - windows.first[stretch])[is_late]
        return y


def _bends(matrix: IntervalMatrix) -> Array:
    """The mask of the columns at which some row does not go on in a straight line."""
    row, column, coefficient = matrix.entries()
    width = matrix.n_cols + 2
    keys, slot = np.unique(np.add.outer([0, 1, 2], row * width + column), return_inverse=True)
    terms = np.multiply.outer([1.0, -2.0, 1.0], coefficient).ravel()
    is_bent = np.abs(np.bincount(slot.ravel(), terms)) > LEAST_BEND * np.bincount(slot.ravel(), np.abs(terms))
    return np.isin(np.arange(1, width - 1), keys[is_bent] % width)


def _windows(problem: Problem, block: ProblemBlock, columns: Array, bends: Array) -> Windows:
    assert block.time is not None and block.task is not None
    network = block.network
    begin, end = (block.time[nodes[: len(columns)]] for nodes in (network.source, network.sink))
    is_free = (problem.lower < problem.upper)[columns]
    goes_on = (np.diff(block.task) == 0) & (np.diff(end - begin) == 0) & is_free[1:] & is_free[:-1]
    is_first = np.append(True, ~goes_on)
    is_inner = ~is_first & np.append(goes_on, False)
    bends = is_inner & (bends | (np.diff(begin, 2, prepend=0, append=0) != 0))
    # A bend ends its stretch, so that the next one, which starts a stretch, does not count.
    number = np.arange(len(columns))
    bends &= (number - np.maximum.accumulate(np.where(bends, -1, number))) % 2 == 1
    is_first[1:] |= bends[:-1]
    first = np.flatnonzero(is_first)
    count = np.diff(first, append=len(columns))
    is_open = problem.upper[columns[first]] > 0
    first, count = first[is_open], count[is_open]
    return Windows(
        network=network,
        time=block.time,
        task=block.task[first],
        first=first,
        count=count,
        owner=columns[first],
        delay=integers(np.where(count > 1, columns[first + (count > 1)], -1)),
    )
