"""Probabilistic coverage."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array
from .concave_sums import ConcaveSums
from .incremental_kernel import Incremental, IncrementalProbabilities
from .item_table import Table
from .table_shapes import read_table

CERTAIN = 40.0  # stands for -log(1 - 1): 1 - exp(-40) is 1 in floats


class ProbabilisticCoverage(ConcaveSums):
    r"""The expected weight of the items that are covered, if tasks succeed independently. It is monotone.

    .. math:: f(S) = \sum_j w_j \Big(1 - \prod_{i \in S} (1 - p_{ij})\Big)

    Call it on a set of task ids for its value, or give it to `SubmodularFunction`.

    Parameters
    ----------
    p : table
        The chance that a task covers an item, at most 1. A mapping by task id, a DataFrame, or a dense or
        sparse matrix with a row for each task.
    weights : number, mapping or sequence, optional
        Each item's weight, which is not negative. The default is 1.

    Raises
    ------
    ValueError
        If an entry is negative or not finite, or an item has no weight. The message names it.

    Examples
    --------
    >>> import pyomo_subufp as su
    >>> round(su.ProbabilisticCoverage({"a": {"x": 0.5}, "b": {"x": 0.5}})({"a", "b"}), 9)
    0.75
    """

    def __init__(self, p: object, weights: object = None) -> None:
        table = read_table(p, "ProbabilisticCoverage", may_be_dense=False)
        table.require(table.value <= 1, "ProbabilisticCoverage", "at most 1")
        with np.errstate(divide="ignore"):
            hazard = np.minimum(-np.log1p(-table.value), CERTAIN)
        super().__init__(table.with_values(hazard), table.per_item(weights, "ProbabilisticCoverage weights"))
        self._p = -np.expm1(-self._table.value)

    def _curve(self, total: Array, item: Array) -> Array:
        return -np.expm1(-total)

    def extension(self, x: Array, draws: Array) -> float:
        return expected_cover(self._table, self._weight, self._p * x[self._table.task])

    def gradient(self, x: Array, draws: Array, among: Array | None = None) -> Array:
        table = self._table
        return table.by_task(self._p * expected_cover_gradient(table, self._weight, self._p * x[table.task]))

    def incremental(self) -> Incremental:
        table = self._table
        return IncrementalProbabilities(table.start, table.item, np.exp(-table.value), self._weight)


def log_misses(hit: Array) -> Array:
    """log(1 - hit), kept finite so that one factor can be taken out of a product again."""
    with np.errstate(divide="ignore"):
        return np.maximum(np.log1p(-np.minimum(hit, 1)), -CERTAIN)


def expected_cover(table: Table, weight: Array, hit: Array) -> float:
    """The expected weight covered when each entry covers its item independently with probability `hit`."""
    return float((weight * -np.expm1(table.by_item(log_misses(hit)))).sum())


def expected_cover_gradient(table: Table, weight: Array, hit: Array) -> Array:
    """The derivative of `expected_cover` by each entry's `hit`."""
    miss = log_misses(hit)
    return weight[table.item] * np.exp(table.by_item(miss)[table.item] - miss)
