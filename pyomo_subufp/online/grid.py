"""The amounts of free capacity at which each row's value is tabulated."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import Array
from .requests import Requests, Rows

MOST_EXACT = 400  # steps of a row; one that would need more is interpolated
INTERPOLATED, LEAST_STEPS = 128, 32
CELLS = 4_000_000  # of a table, periods by points, beyond which rows get fewer steps


@dataclass(frozen=True, eq=False, kw_only=True)
class Grid:
    """Row r has the points from `first[r]` on. Its point k stands for a free capacity of `waste[r] + k * step[r]`.

    It `is_exact` if every capacity that the types can leave is a point.
    """

    first: Array
    step: Array
    waste: Array
    capacity: Array
    weight: Array
    is_soft: Array
    is_exact: bool

    @classmethod
    def of(cls, rows: Rows, types: Requests, periods: int) -> Grid:
        fits = types.amount <= rows.capacity[types.row]
        unit = np.zeros(len(rows.capacity), np.int64)
        np.gcd.at(unit, types.row[fits], types.amount[fits])
        unit = np.where(unit > 0, unit, np.maximum(rows.capacity, 1))
        steps = np.maximum(rows.capacity // unit, 1)
        most = MOST_EXACT
        while most > LEAST_STEPS and periods * np.minimum(steps, most).sum() > CELLS:
            most = max(most * 3 // 4, LEAST_STEPS)
        is_exact = steps <= most
        steps = np.where(is_exact, steps, min(most, INTERPOLATED))
        return cls(
            first=np.append(0, np.cumsum(steps + 1)),
            step=np.where(is_exact, unit, rows.capacity / steps),
            waste=rows.capacity % unit * is_exact,
            capacity=rows.capacity,
            weight=rows.weight,
            is_soft=rows.is_soft,
            is_exact=bool(is_exact.all()),
        )

    @property
    def points(self) -> int:
        return int(self.first[-1])

    @cached_property
    def row(self) -> Array:
        """By point."""
        return np.repeat(np.arange(len(self.step)), np.diff(self.first))

    @property
    def free(self) -> Array:
        """By point: the free capacity, less the waste."""
        return (np.arange(self.points) - self.first[self.row]) * self.step[self.row]

    def in_steps(self, row: Array, amount: Array) -> Array:
        """Large integers lose digits as floats, so what is nearly whole is made so."""
        steps = amount / self.step[row]
        return np.where(np.abs(steps - np.rint(steps)) < 1e-12 * steps, np.rint(steps), steps)
