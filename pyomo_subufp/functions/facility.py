"""Facility location."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Array
from ..core.interval_matrix import IntervalMatrix
from .family import Family, Linearization
from .incremental_kernel import Incremental
from .item_table import DenseTable
from .service import DenseService, RankedService
from .table_shapes import read_table


class FacilityLocation(Family):
    r"""Each item is served by its best chosen task. It is monotone, and has an exact MILP form.

    .. math:: f(S) = \sum_j w_j \max_{i \in S} s_{ij}

    Call it on a set of task ids for its value, or give it to `SubmodularFunction`.

    Parameters
    ----------
    similarity : table
        How well each task serves each item. A mapping by task id, a DataFrame, or a dense or sparse matrix with
        a row for each task.
    weights : number, mapping or sequence, optional
        Each item's weight, which is not negative. The default is 1.

    Raises
    ------
    ValueError
        If an entry is negative or not finite, or an item has no weight. The message names it.

    Examples
    --------
    >>> import pyomo_subufp as su
    >>> su.FacilityLocation({"a": {"x": 2, "y": 1}, "b": {"x": 3}})({"a", "b"})
    4.0
    """

    has_exact_linearization = True

    def __init__(self, similarity: object, weights: object = None) -> None:
        table = read_table(similarity, "FacilityLocation")
        self._table = entries = table.scaled(table.per_item(weights, "FacilityLocation weights"))
        self.ids = entries.ids
        self.size = entries.tasks
        self._service = DenseService(entries) if isinstance(entries, DenseTable) else RankedService(entries)

    @property
    def evaluation_steps(self) -> float:
        return self._table.evaluation_steps

    @property
    def linearization_size(self) -> int:
        return 3 * self._table.value.size

    def value(self, chosen: Array) -> float:
        return float(self._service.best_two(chosen)[0].sum())

    def _excess(self, prices: Array, among: Array | None = None) -> Array:
        return self._table.task_sums(lambda task, item, worth: np.maximum(worth - prices[item], 0), among)

    def marginals(self, chosen: Array, among: Array | None = None) -> Array:
        best, second = self._service.best_two(chosen)
        return np.where(chosen, self._excess(second, chosen), self._excess(best, among))

    def tangent(self, x: Array) -> tuple[float, Array]:
        """At any prices, an item gives at most its price, and what each chosen task is worth to it beyond that."""
        prices = self._service.prices(x)
        return float(prices.sum()), self._excess(prices)

    def extension(self, x: Array, draws: Array) -> float:
        service = self._service
        return service.extension(x) if isinstance(service, RankedService) else super().extension(x, draws)

    def gradient(self, x: Array, draws: Array, among: Array | None = None) -> Array:
        service = self._service
        return service.gradient(x) if isinstance(service, RankedService) else super().gradient(x, draws, among)

    def incremental(self) -> Incremental:
        return self._service.incremental()

    def linearization(self, points: Sequence[Array] = ()) -> Linearization:
        """`z_ij <= x_i`, and `sum over i of z_ij <= 1`."""
        table = self._table.listed
        k = np.arange(len(table.task))
        item, row = np.unique(table.item, return_inverse=True)
        ones = np.ones(len(k))
        rows = IntervalMatrix.of_entries(
            len(k) + len(item),
            self.size + len(k),
            np.concatenate([k, k, len(k) + row]),
            np.concatenate([table.task, self.size + k, self.size + k]),
            np.concatenate([-ones, ones, ones]),
        )
        rhs = np.concatenate([0 * ones, np.ones(len(item))])
        return Linearization(0.0, np.zeros(self.size), table.value, 0 * ones, ones, rows, rhs)
