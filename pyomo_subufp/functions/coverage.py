"""Weighted coverage."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..core.arrays import Array
from .base import Flips
from .probabilistic import expected_cover, expected_cover_gradient
from .saturated import SaturatedCoverage
from .table import read_table


class Coverage(SaturatedCoverage):
    """f(S) = the weight of the items that some task of S covers. In a matrix, any nonzero entry covers."""

    def __init__(self, covers: Any, weights: Any = None) -> None:
        table = read_table(covers, "Coverage", sets=True, signed=True)
        table = table.with_values(np.ones(len(table.value)))
        self._saturate(table, np.ones(table.width), table.per_item(weights, "Coverage weights"))

    def extension(self, x: Array, draws: Array) -> float:
        return expected_cover(self._table, self._weight, x[self._table.task])

    def gradient(self, x: Array, draws: Array, among: Array | None = None) -> Array:
        return self._table.by_task(expected_cover_gradient(self._table, self._weight, x[self._table.task]))

    def flips(self) -> Flips:
        t = self._table
        return Flips(_flip, [t.start, t.item, np.zeros(t.width)], [self._weight[t.item]])


def _flip(
    i: int, sign: int, commit: bool, start: Array, item: Array, count: Array, _a: Array,
    weight: Array, _b: Array, _c: Array, _d: Array,
) -> float:  # fmt: skip
    change, alone = 0.0, int(sign < 0)
    for k in range(start[i], start[i + 1]):
        change += weight[k] * (count[item[k]] == alone)
        if commit:
            count[item[k]] += sign
    return sign * change
