"""A sparse matrix whose columns are runs of equal entries.

A task's path is a few runs of consecutive edges, a rectangle is one run of heights, and an ordinary
entry is a run of length one. Products cost O(rows + runs), however long the runs are.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from .arrays import (
    Array,
    accurate_sums,
    exact_slices,
    integers,
    offsets,
    range_min,
    range_sums,
    spans,
    stable_order,
    sum_by,
)

PIECE = 500_000  # runs that are worked on at once, which limits the memory for intermediate results
SPARSE = 0.3  # a product skips the zeros of a vector in which under this share is not


@dataclass(frozen=True, eq=False)
class IntervalMatrix:
    """Run k adds `coefficient[k]` to column `column[k]` in the rows `start[k] <= row < stop[k]`."""

    n_rows: int
    n_cols: int
    column: Array
    start: Array
    stop: Array
    coefficient: Array

    @classmethod
    def of_entries(cls, n_rows: int, n_cols: int, row: Array, column: Array, coefficient: Array) -> IntervalMatrix:
        return cls(n_rows, n_cols, integers(column), integers(row), integers(row) + 1, np.asarray(coefficient))

    @classmethod
    def stack(cls, parts: Sequence[IntervalMatrix], n_cols: int) -> IntervalMatrix:
        """The parts, one below the other. If only the first has any runs, they are shared, not copied."""
        top = np.cumsum([0, *(part.n_rows for part in parts)])
        if parts and len(parts[0].column) and not any(len(part.column) for part in parts[1:]):
            return replace(parts[0], n_rows=int(top[-1]), n_cols=n_cols)
        none = integers([])
        return cls(
            int(top[-1]),
            n_cols,
            np.concatenate([none, *(part.column for part in parts)]),
            np.concatenate([none, *(part.start + at for part, at in zip(parts, top))]),
            np.concatenate([none, *(part.stop + at for part, at in zip(parts, top))]),
            np.concatenate([none, *(part.coefficient for part in parts if len(part.coefficient))]),
        )

    @classmethod
    def overlay(cls, parts: Sequence[IntervalMatrix]) -> IntervalMatrix:
        """The sum of matrices of one shape, as all their runs."""
        fields = zip(*((part.column, part.start, part.stop, part.coefficient) for part in parts))
        return cls(parts[0].n_rows, parts[0].n_cols, *map(np.concatenate, fields))

    @property
    def nonzeros(self) -> int:
        return int((self.stop - self.start).sum())

    @property
    def is_long(self) -> Array:
        """Which runs cross more than one row."""
        return self.stop - self.start > 1

    def entries(self) -> tuple[Array, Array, Array]:
        """Row, column and coefficient of every nonzero."""
        run, row = spans(self.start, self.stop)
        return row, self.column[run], self.coefficient[run]

    def merged(self) -> IntervalMatrix:
        """The same matrix as single nonzero entries, one for each row and column."""
        row, column, coefficient = self.entries()
        key, slot = np.unique(row * max(self.n_cols, 1) + column, return_inverse=True)
        total = sum_by(slot, coefficient, len(key))
        return IntervalMatrix.of_entries(self.n_rows, self.n_cols, *np.divmod(key, max(self.n_cols, 1)), total).take(
            total != 0
        )

    def overlapping_columns(self) -> Array:
        """The columns that have two runs in one row."""
        shift = self.column * self.n_rows
        order = np.argsort(self.start + shift, kind="stable")
        reached = np.maximum.accumulate((self.stop + shift)[order])
        return np.unique(self.column[order][1:][(self.start + shift)[order][1:] < reached[:-1]])

    def without_overlaps(self) -> IntervalMatrix:
        """The same matrix of integers, in which no two runs of a column share a row."""
        at = np.concatenate([self.start, self.stop]) + np.tile(self.column, 2) * (self.n_rows + 1)
        points, slot = np.unique(at, return_inverse=True)
        coefficient = np.cumsum(sum_by(slot, np.concatenate([self.coefficient, -self.coefficient]), len(points)))
        column, row = np.divmod(points, self.n_rows + 1)
        used = np.flatnonzero(coefficient)
        return replace(self, column=column[used], start=row[used], stop=row[used + 1], coefficient=coefficient[used])

    def row_sums(self, per_run: Array) -> Array:
        """For each row, the sum of `per_run` over the runs that cross it. Other runs cost it no accuracy."""
        if per_run.dtype.kind != "f":
            return self._running_sums(per_run)
        if len(per_run) > PIECE:
            return reduce(np.add, (piece.row_sums(part) for piece, part in self._in_pieces_with(per_run)))
        long = self.is_long
        total = sum_by(self.start, np.where(long, 0, per_run), self.n_rows)
        for digits in exact_slices(per_run[long]):
            total += self._running_sums(digits, long)
        return total

    def _running_sums(self, per_run: Array, runs: Array | slice = slice(None)) -> Array:
        step = sum_by(self.start[runs], per_run, self.n_rows + 1)
        step -= sum_by(self.stop[runs], per_run, self.n_rows + 1)
        return np.cumsum(step[:-1])

    def row_counts(self, runs: Array | None = None) -> Array:
        """For each row, how many runs cross it; or how many of those in a mask."""
        return self._running_sums(np.ones(len(self.column), np.int64) if runs is None else integers(runs))

    def row_min(self, per_run: Array, default: float) -> Array:
        """For each row, the least of `per_run` over the runs that cross it, and at most `default`.

        Two ranges whose length is a power of two cover each run, and ranges pass their value on to their halves.
        """
        if len(per_run) > PIECE:
            return reduce(np.minimum, (piece.row_min(part, default) for piece, part in self._in_pieces_with(per_run)))
        least = np.full(self.n_rows, float(default))
        power = np.frexp(self.stop - self.start)[1] - 1
        for level in range(int(power.max(initial=0)), -1, -1):
            width = 1 << level
            least[width:] = np.minimum(least[width:], least[:-width])
            on_level = np.flatnonzero(power == level)
            np.minimum.at(least, self.start[on_level], per_run[on_level])
            np.minimum.at(least, self.stop[on_level] - width, per_run[on_level])
        return least

    def matvec(self, x: Array) -> Array:
        """The product `A x`."""
        if len(self.column) > PIECE:
            return reduce(np.add, (piece.matvec(x) for piece in self.in_pieces()))
        used = x != 0
        matrix = self.take(np.flatnonzero(used[self.column])) if np.count_nonzero(used) < SPARSE * len(x) else self
        return matrix.row_sums(matrix.coefficient * x[matrix.column])

    def slacks(self, rhs: Array, x: Array) -> Array:
        """`rhs - A x` in floats. Terms may cancel, as those of a big-M row do, without loss of digits."""
        used = self.take(x[self.column] != 0)
        terms = (used.coefficient * x[used.column]).astype(float)
        long = used.is_long
        loads = [used._running_sums(digits, long) for digits in exact_slices(terms[long])]
        row = np.concatenate([np.tile(np.arange(self.n_rows), 1 + len(loads)), used.start[~long]])
        return accurate_sums(row, np.concatenate([rhs, *(-load for load in loads), -terms[~long]]), self.n_rows)

    def run_sums(self, per_row: Array) -> Array:
        """For each run, the sum of `per_row` over its rows. Other rows cost it no accuracy."""
        if len(self.column) > PIECE:
            return np.concatenate([piece.run_sums(per_row) for piece in self.in_pieces()])
        per_row = per_row.astype(float)
        total = per_row[self.start]
        if (long := np.flatnonzero(self.is_long)).size:
            total[long] = range_sums(per_row, self.start[long], self.stop[long])
        return total

    def run_min(self, per_row: Array) -> Array:
        """For each run, the least of `per_row` over its rows."""
        return np.concatenate([range_min(per_row, piece.start, piece.stop) for piece in self.in_pieces()])

    def rmatvec(self, dual: Array) -> Array:
        """The product `dual A`."""
        if len(self.column) > PIECE:
            return reduce(np.add, (piece.rmatvec(dual) for piece in self.in_pieces()))
        return sum_by(self.column, self.coefficient * self.run_sums(dual), self.n_cols)

    def column_min(self, per_row: Array, default: float) -> Array:
        """For each column, the least of `per_row` over its rows, and at most `default`."""
        least = np.full(self.n_cols, default, per_row.dtype)
        np.minimum.at(least, self.column, self.run_min(per_row))
        return least

    def take(self, runs: Array) -> IntervalMatrix:
        """The runs of a mask, or those with the given numbers."""
        if runs.dtype == bool:
            if runs.all():
                return self
            runs = np.flatnonzero(runs)
        return IntervalMatrix(
            self.n_rows, self.n_cols, self.column[runs], self.start[runs], self.stop[runs], self.coefficient[runs]
        )

    def in_pieces(self) -> Iterator[IntervalMatrix]:
        """The runs in their order, a piece at a time, so that the work on a huge matrix needs little memory."""
        for first in range(0, max(len(self.column), 1), PIECE):
            piece = slice(first, first + PIECE)
            fields = self.column[piece], self.start[piece], self.stop[piece], self.coefficient[piece]
            yield IntervalMatrix(self.n_rows, self.n_cols, *fields)

    def _in_pieces_with(self, per_run: Array) -> Iterator[tuple[IntervalMatrix, Array]]:
        return zip(self.in_pieces(), np.split(per_run, range(PIECE, len(per_run), PIECE)))

    def by_column(self) -> IntervalMatrix:
        """The same matrix with its runs sorted by column."""
        return self if (self.column[1:] >= self.column[:-1]).all() else self.take(stable_order(self.column))

    def keep_rows(self, keep: Array) -> IntervalMatrix:
        """The rows where the mask `keep` is set."""
        if keep.all():
            return self
        number = np.concatenate([[0], np.cumsum(keep)]).astype(np.int64)
        is_left = np.concatenate([number[piece.start] < number[piece.stop] for piece in self.in_pieces()])
        left = self.take(is_left)
        return replace(left, n_rows=int(number[-1]), start=number[left.start], stop=number[left.stop])

    def select_rows(self, rows: Array) -> IntervalMatrix:
        """The rows of these numbers, which may repeat. Each descent in `rows` costs a pass over the long runs."""
        single = self.take(~self.is_long)
        order = stable_order(single.start)
        first = offsets(single.start, self.n_rows)
        row, entry = spans(first[rows], first[rows + 1])
        parts = [
            IntervalMatrix(
                len(rows), self.n_cols, single.column[order[entry]], row, row + 1, single.coefficient[order[entry]]
            )
        ]
        long = self.take(self.is_long)
        edges = [0, *(np.flatnonzero(np.diff(rows) < 0) + 1).tolist(), len(rows)]
        for begin, end in zip(edges, edges[1:] if len(long.column) else []):
            start, stop = (begin + np.searchsorted(rows[begin:end], ends) for ends in (long.start, long.stop))
            parts.append(replace(long, start=start, stop=stop).take(start < stop))
        return IntervalMatrix.overlay(parts)

    def keep_columns(self, columns: Array) -> IntervalMatrix:
        """The given columns, in the given order."""
        number = np.full(self.n_cols, -1)
        number[columns] = np.arange(len(columns))
        kept = self.take(number[self.column] >= 0)
        return replace(kept, n_cols=len(columns), column=number[kept.column])

    def spread(self, columns: Array, n_cols: int) -> IntervalMatrix:
        """The same rows in a wider matrix, where column k becomes `columns[k]`."""
        is_unchanged = np.array_equal(columns, np.arange(len(columns)))
        return replace(self, n_cols=n_cols, column=self.column if is_unchanged else columns[self.column])
