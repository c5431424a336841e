"""Weighted coverage."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array, offsets, stable_order
from ..core.numbers import EXACT_INTEGERS
from .incremental_kernel import Incremental, IncrementalCoverage
from .marginals_kernel import CoverageMarginals, Marginals
from .probabilistic import expected_cover, expected_cover_gradient
from .saturated import SaturatedCoverage
from .table_shapes import read_table


class Coverage(SaturatedCoverage):
    r"""The weight of the items that some chosen task covers. It is monotone, and has an exact MILP form.

    .. math:: f(S) = \sum_{j \in \bigcup_{i \in S} C_i} w_j

    Call it on a set of task ids for its value, or give it to `SubmodularFunction`.

    Parameters
    ----------
    covers : mapping, DataFrame or matrix
        The items of each task. In a matrix, any nonzero entry covers.
    weights : number, mapping or sequence, optional
        Each item's weight, which is not negative. The default is 1.

    Raises
    ------
    ValueError
        If an entry is not finite, or an item has no weight or a negative one.

    Examples
    --------
    >>> import pyomo_subufp as su
    >>> su.Coverage({"a": {"gate", "yard"}, "b": {"yard"}}, {"gate": 3, "yard": 1})({"a", "b"})
    4.0
    """

    keeps_marginals = True

    def __init__(self, covers: object, weights: object = None) -> None:
        table = read_table(covers, "Coverage", sets=True, signed=True, may_be_dense=False)
        table = table.with_values(np.ones(len(table.value)))
        self._saturate(table, np.ones(table.width), table.per_item(weights, "Coverage weights"))

    @property
    def incidence(self) -> tuple[Array, Array, Array]:
        """The elements and the items of all pairs in which one covers the other; and the items' weights."""
        return self._table.task, self._table.item, self._weight

    @property
    def integer_step(self) -> int:
        is_exact = not (self._weight % 1).any() and self._weight.sum() < EXACT_INTEGERS
        return int(np.gcd.reduce(self._weight.astype(np.int64))) if is_exact else 0

    def extension(self, x: Array, draws: Array) -> float:
        return expected_cover(self._table, self._weight, x[self._table.task])

    def gradient(self, x: Array, draws: Array, among: Array | None = None) -> Array:
        return self._table.by_task(expected_cover_gradient(self._table, self._weight, x[self._table.task]))

    def all_marginals(self) -> Marginals:
        table = self._table
        return CoverageMarginals(
            first_item=table.start,
            item=table.item,
            first_element=offsets(table.item, table.width),
            element=table.task[stable_order(table.item)],
            weight=self._weight,
            gain=self.first_marginals,
        )

    def incremental(self) -> Incremental:
        table = self._table
        return IncrementalCoverage(table.start, table.item, self._weight[table.item], table.width)
