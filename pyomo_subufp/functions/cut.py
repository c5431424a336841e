"""Graph cuts, and the pairwise penalties that they are a case of."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import networkx as nx
import numpy as np

from ..core.arrays import Array
from ..core.interval_matrix import IntervalMatrix
from ..core.values import amount
from .dense_kernel import DensePairs
from .family import Family, Linearization
from .incremental_kernel import Incremental, IncrementalPairs
from .item_table import DenseTable, Table
from .table_shapes import read_square

PAIR_NOISE = 1e-9


class PairPenalties(Family):
    """f(S) = sum of `own[i]` over S, less `penalty[i, j] >= 0` for each pair in S. The table is symmetric."""

    monotone = False
    has_exact_linearization = True

    def __init__(self, linear: Array, penalty: Table) -> None:
        self.ids = penalty.ids
        self.size = penalty.tasks
        self._own = linear
        self._table = penalty

    @property
    def evaluation_steps(self) -> float:
        return self._table.evaluation_steps

    @property
    def linearization_size(self) -> int:
        return 3 * self._table.value.size // 2

    def _pressure(self, x: Array) -> Array:
        return self._table.item_totals(x)

    def value(self, chosen: Array) -> float:
        return self.extension(chosen, chosen)

    def parts(self, chosen: Array) -> Array:
        table = self._table
        if isinstance(table, DenseTable):
            return np.concatenate([self._own[chosen], -self._pressure(chosen)[chosen] / 2])
        return np.concatenate([self._own[chosen], -table.value[chosen[table.task] & chosen[table.item]] / 2])

    def marginals(self, chosen: Array, among: Array | None = None) -> Array:
        return self._own - self._pressure(chosen)

    def extension(self, x: Array, draws: Array) -> float:
        return float((x * (self._own - self._pressure(x) / 2)).sum())

    def gradient(self, x: Array, draws: Array, among: Array | None = None) -> Array:
        return self.marginals(x)

    def tangent(self, x: Array) -> tuple[float, Array]:
        """Each pair pays `penalty (x_i + x_j - 1)` where that is positive at x, and otherwise nothing."""
        table = self._table
        paid = table.task_sums(lambda task, item, penalty: penalty * (x[task] + x[item] > 1 + PAIR_NOISE), x > 0)
        return float(paid.sum()) / 2, self._own - paid

    def incremental(self) -> Incremental:
        table = self._table
        if isinstance(table, DenseTable):
            return DensePairs(table.value, self._own)
        return IncrementalPairs(table.start, table.item, table.value, self._own)

    def linearization(self, points: Sequence[Array] = ()) -> Linearization:
        """`z_ij >= x_i + x_j - 1` pays each pair's penalty."""
        table = self._table.listed
        upper = table.task < table.item
        k = np.arange(upper.sum())
        ones = np.ones(len(k))
        column = np.concatenate([table.task[upper], table.item[upper], self.size + k])
        rows = IntervalMatrix.of_entries(
            len(k), self.size + len(k), np.tile(k, 3), column, np.concatenate([ones, ones, -ones])
        )
        return Linearization(0.0, self._own, -table.value[upper], 0 * ones, ones, rows, ones)


class GraphCut(PairPenalties):
    r"""The weight of the edges with exactly one chosen end. It is not monotone, and has an exact MILP form.

    .. math:: f(S) = \sum_{i \in S, \, j \notin S} w_{ij}

    Call it on a set of task ids for its value, or give it to `SubmodularFunction`.

    Parameters
    ----------
    graph : networkx.Graph or table
        An undirected graph on task ids, with the attribute ``weight`` (default 1), or a symmetric matrix.

    Raises
    ------
    ValueError
        If the graph is directed, the matrix is not symmetric, or a weight is negative.

    Examples
    --------
    >>> import pyomo_subufp as su
    >>> su.GraphCut([[0, 2, 1], [2, 0, 0], [1, 0, 0]])({0})
    3.0
    """

    def __init__(self, graph: object) -> None:
        if isinstance(graph, nx.Graph):
            if graph.is_directed():
                raise ValueError("GraphCut: the graph must be undirected")
            rows: dict[Hashable, dict[Hashable, Any]] = {v: {} for v in graph}
            for u, v, weight in graph.edges(data="weight", default=1):
                amount(weight, f"GraphCut: the weight of edge {(u, v)!r}")
                rows[u][v] = rows[v][u] = rows[u].get(v, 0) + weight
            graph = rows
        table = read_square(graph, "GraphCut")
        weight = table.value  # which is the table's own copy
        weight *= 2
        weight[table.task == table.item] = 0
        penalty = table.with_values(weight)
        super().__init__(penalty.by_task(penalty.value) / 2, penalty)
