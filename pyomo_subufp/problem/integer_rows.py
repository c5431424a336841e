"""Rows `A x <= rhs` in integers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array, integers
from ..core.interval_matrix import IntervalMatrix

FINE = 2.0**50  # steps in the range of a row of floats


@dataclass(frozen=True, eq=False)
class Rows:
    """Solutions must keep `rhs`; bounds must allow `rhs + slack`, which covers any rounding of the data.

    `origin` numbers each row among those of the problem as it was read; it is -1 for a row that presolve made.
    """

    matrix: IntervalMatrix
    rhs: Array
    slack: Array
    origin: Array

    @classmethod
    def of(cls, matrix: IntervalMatrix, rhs: Array, slack: Array | None = None) -> Rows:
        return cls(matrix, rhs, np.zeros_like(rhs) if slack is None else slack, np.arange(len(rhs)))

    @classmethod
    def stack(cls, parts: Sequence[Rows], n_cols: int) -> Rows:
        rhs, slack = (np.concatenate([integers([]), *(getattr(p, name) for p in parts)]) for name in ("rhs", "slack"))
        return cls.of(IntervalMatrix.stack([part.matrix for part in parts], n_cols), rhs, slack)

    @classmethod
    def from_floats(cls, matrix: IntervalMatrix, rhs: Array, reach: Array) -> tuple[Rows, Array]:
        """Rows over columns with `|x| <= reach`, rounded to a fine grid; and each one's scale.

        They are for the search alone. A column takes integer values just if its reach is integer. Rows that long runs
        cross share one scale.
        """
        row = matrix.start
        total = matrix.row_sums(np.abs(matrix.coefficient) * np.maximum(reach[matrix.column], 1.0))
        fractional = matrix.row_counts((matrix.coefficient % 1 != 0) | (reach[matrix.column] % 1 != 0)) > 0
        joined = matrix.row_counts(matrix.is_long) > 0
        total[joined] = total[joined].max(initial=0)
        fractional[joined] = fractional[joined].any()
        fine = 2.0 ** np.floor(np.log2(FINE / np.maximum(total, 1e-280)))
        scale = np.where(~fractional & (total <= FINE), 1, fine)
        with np.errstate(over="ignore"):
            bound = np.floor(np.clip(rhs * scale, -2 * FINE, 2 * FINE))
        matrix = replace(matrix, coefficient=integers(np.rint(matrix.coefficient * scale[row])))
        return cls.of(matrix.take(matrix.coefficient != 0), integers(bound)), scale

    def keep(self, mask: Array) -> Rows:
        return Rows(self.matrix.keep_rows(mask), self.rhs[mask], self.slack[mask], self.origin[mask])

    def equalities(self) -> Array:
        """The rows that have their own negation among the others, as far as a random sum tells."""
        probe = np.random.default_rng(0).integers(2**62, size=self.matrix.n_cols)
        signature = self.matrix.matvec(probe) + self.rhs  # which wraps around
        return np.isin(signature, -signature) & (signature != 0)

    def least_activities(self, lower: Array, upper: Array) -> Array:
        total = np.zeros(len(self.rhs), np.int64)
        for piece in self.matrix.in_pieces():
            least = np.where(piece.coefficient > 0, integers(lower[piece.column]), integers(upper[piece.column]))
            total += piece.row_sums(piece.coefficient * least)
        return total

    def reduced(self, lower: Array, upper: Array) -> Rows:
        """The same condition on `lower <= x <= upper`, without fixed columns and rows that say nothing more."""
        matrix = self.matrix
        free = (lower < upper)[self.matrix.column]
        fixed = matrix.take(~free)
        rows = replace(
            self,
            matrix=matrix.take(free),
            rhs=self.rhs - fixed.row_sums(fixed.coefficient * integers(lower[fixed.column])),
        )
        rows = rows.keep(rows.least_activities(upper, lower) > rows.rhs)
        return rows.undominated(lower)

    def undominated(self, lower: Array) -> Rows:
        rows = self.keep(~self._dominated(lower, forwards=True))
        return rows.keep(~rows._dominated(lower, forwards=False))

    def _dominated(self, lower: Array, forwards: bool) -> Array:
        """Rows whose neighbour has all their entries and more, under a limit that is no higher."""
        matrix = self.matrix
        differs = np.zeros(matrix.n_rows + 1, bool)
        negative = (matrix.coefficient < 0) | (lower[matrix.column] < 0)
        differs[matrix.stop if forwards else matrix.start] = True
        differs[(matrix.start if forwards else matrix.stop)[negative]] = True
        dominated = np.zeros(matrix.n_rows, bool)
        if forwards:
            dominated[:-1] = ~differs[1:-1] & (self.rhs[1:] <= self.rhs[:-1])
        else:
            dominated[1:] = ~differs[1:-1] & (self.rhs[:-1] <= self.rhs[1:])
        return dominated
