"""Rows that hold a general integer or a continuous variable, and by how much a solution may miss them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..core.interval_matrix import IntervalMatrix
from ..core.numbers import EPSILON

ROW_TOLERANCE = 1e-6  # absolute
STRICT_SHARE = 1e-3  # of that: a solution that misses no row by more owes nothing to the tolerance
ROUNDING = 4 * EPSILON  # of a row's terms, for storing each coefficient and value, and multiplying them
SET_FUNCTION_ROUNDING = 1e-13  # of the value of a set function, which is a long sum itself
STEP_SHARE = 0.25  # of one step of an integer column, which the tolerance never exceeds


@dataclass(frozen=True, eq=False, kw_only=True)
class FloatRows:
    """Rows `matrix x <= rhs` over `lower <= x <= upper`. A repair may move the columns in the mask `continuous`.

    Row i may be missed by `accuracy[i] + leeway[i]`, plus `rounding[j]` times the size of each column j's term, but
    never by more than `most[i]`. The strict tolerance has only `STRICT_SHARE` of `accuracy`.
    """

    matrix: IntervalMatrix
    rhs: Array
    lower: Array
    upper: Array
    continuous: Array
    accuracy: Array | float
    leeway: Array | float
    rounding: Array
    most: Array | float = np.inf

    def slacks(self, x: Array) -> Array:
        return self.matrix.slacks(self.rhs, x)

    def tolerance(self, x: Array, strict: bool = False) -> Array:
        matrix = self.matrix
        lost = matrix.row_sums(np.abs(matrix.coefficient * (self.rounding * x)[matrix.column]))
        return np.minimum(self.accuracy * (STRICT_SHARE if strict else 1) + self.leeway + lost, self.most)

    def violated(self, x: Array, strict: bool = False) -> Array:
        """The mask of the rows that x misses by more than the tolerance."""
        slacks = self.slacks(x)
        return slacks < 0 if (slacks >= 0).all() else ~(slacks >= -self.tolerance(x, strict))

    def nudged(self, x: Array) -> Array:
        """x with its continuous columns moved onto the rows that they miss, if that brings it within tolerance.

        Otherwise a big penalty on such a column would make the tolerance worth more than a decision.
        """
        matrix = self.matrix.take(self.continuous[self.matrix.column])
        if not len(matrix.column) or not np.isfinite(x).all():
            return x
        if not (excess := np.maximum(-self.slacks(x), 0)).any():
            return x
        step = -excess[matrix.start] / matrix.coefficient
        up, down = np.zeros((2, len(x)))
        np.maximum.at(up, matrix.column, step)
        np.minimum.at(down, matrix.column, step)
        y = np.where(self.continuous, np.clip(x + up + down, self.lower, self.upper), x)
        left = np.maximum(-self.slacks(y), 0)
        tolerance = self.tolerance(x)
        if (excess > tolerance).any():  # a move must not trade a real violation for one that the tolerance hides
            tolerance = self.tolerance(x, strict=True)
        scale = np.maximum(tolerance, np.finfo(float).tiny)
        with np.errstate(over="ignore"):
            return y if (left / scale).max() <= min(1, (excess / scale).max() / 2) else x


def scaled_accuracy(matrix: IntervalMatrix, rhs: Array, continuous: Array, integral: Array) -> Array:
    """`ROW_TOLERANCE` for each row; less for one whose numbers are small, so that scaling a row down hides nothing."""
    entry = np.abs(matrix.coefficient)
    is_continuous = continuous[matrix.column]
    largest_continuous = -matrix.row_min(np.where(is_continuous, -entry, 0), 0)
    unit = np.minimum(largest_continuous, matrix.row_min(np.where(is_continuous, 1, entry), 1))
    unit = np.minimum(unit, np.where(rhs != 0, np.abs(rhs), 1))
    least_step = matrix.row_min(np.where(integral[matrix.column], entry, np.inf), np.inf)
    return np.minimum(ROW_TOLERANCE * unit, STEP_SHARE * least_step)
