"""Saturated coverage."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.interval_matrix import IntervalMatrix
from .concave_sums import ConcaveSums
from .dense_kernel import DenseSaturation
from .family import Linearization
from .incremental_kernel import Incremental, IncrementalSaturation
from .item_table import DenseTable, Table
from .table_shapes import read_table


class SaturatedCoverage(ConcaveSums):
    r"""Coverage that adds up until each item has enough. It is monotone, and has an exact MILP form.

    .. math:: f(S) = \sum_j w_j \min\Big(c_j, \sum_{i \in S} a_{ij}\Big)

    Call it on a set of task ids for its value, or give it to `SubmodularFunction`.

    Parameters
    ----------
    a : table
        What each task gives each item. A mapping by task id, a DataFrame, or a dense or sparse matrix with a
        row for each task.
    caps : number, mapping or sequence
        The most that counts for each item.
    weights : number, mapping or sequence, optional
        Each item's weight, which is not negative. The default is 1.

    Raises
    ------
    ValueError
        If an entry is negative or not finite, or an item has no weight. The message names it.

    Examples
    --------
    >>> import pyomo_subufp as su
    >>> su.SaturatedCoverage({"a": {"x": 2}, "b": {"x": 3}}, caps=4)({"a", "b"})
    4.0
    """

    has_exact_linearization = True

    def __init__(self, a: Any, caps: object, weights: Any = None) -> None:
        table = read_table(a, "SaturatedCoverage")
        if caps is None:
            raise ValueError("SaturatedCoverage caps: give a number, or one for each item")
        weight = table.per_item(weights, "SaturatedCoverage weights")
        self._saturate(table, table.per_item(caps, "SaturatedCoverage caps", infinite=True), weight)

    def _saturate(self, table: Table, caps: Array, weight: Array) -> None:
        self._cap = np.minimum(caps, table.by_item(table.value))
        if table.value.max(initial=0) > self._cap.min(initial=np.inf):
            table = table.with_values(np.minimum(table.value, self._cap[table.item]))
        ConcaveSums.__init__(self, table, weight)

    def _curve(self, total: Array, item: Array) -> Array:
        return np.minimum(total, self._cap[item])

    def _lines(self, p: Array, item: Array) -> tuple[Array, Array]:
        full = p >= self._cap[item]
        return self._cap[item] * full, 1.0 - full

    def incremental(self) -> Incremental:
        table = self._table
        if isinstance(table, DenseTable):
            return DenseSaturation(table.value, self._weight, self._cap)
        return IncrementalSaturation(table.start, table.item, table.value, self._weight, self._cap)

    def linearization(self, points: Sequence[Array] = ()) -> Linearization:
        """`cap_j z_j <= sum of a_ij x_i`, with z_j between 0 and 1."""
        table = self._table.listed
        item, row = np.unique(table.item, return_inverse=True)
        k = np.arange(len(item))
        rows = IntervalMatrix.of_entries(
            len(k),
            self.size + len(k),
            np.concatenate([row, k]),
            np.concatenate([table.task, self.size + k]),
            np.concatenate([-table.value / self._cap[table.item], np.ones(len(k))]),
        )
        gain = (self._weight * self._cap)[item]
        return Linearization(0.0, np.zeros(self.size), gain, np.zeros(len(k)), np.ones(len(k)), rows, np.zeros(len(k)))
