"""A tree with its tasks in whole numbers: what the algorithms work on."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.arrays import Array
from ..core.interval_matrix import IntervalMatrix
from ..core.scaling import Scaled
from .tree import TreeIndex


@dataclass(frozen=True, eq=False)
class Network:
    """Tasks are numbered in the user's order; nodes and edges as in `tree`."""

    tree: TreeIndex
    source: Array
    sink: Array
    data: Scaled

    @property
    def demand(self) -> Array:
        return self.data.demand

    @property
    def capacity(self) -> Array:
        return self.data.capacity

    @cached_property
    def paths(self) -> IntervalMatrix:
        """Edges by tasks, with each task's demand along its path. A task of no demand uses no edge."""
        paths = self.tree.paths(self.source, self.sink, self.demand)[0]
        return paths.take(paths.amount > 0)

    @cached_property
    def bottleneck(self) -> Array:
        return self.paths.column_min(self.capacity, self.data.ceiling)

    @cached_property
    def uses_edges(self) -> Array:
        return (self.source != self.sink) & (self.demand > 0)

    @cached_property
    def slack(self) -> Array:
        """By how many units rounding can have overstated each edge's load against its capacity."""
        crossing = self.paths.row_sums(np.ones(len(self.paths.column), np.int64))
        return np.zeros_like(crossing) if self.data.exact else crossing + 1

    def with_capacity(self, capacity: Array) -> Network:
        return replace(self, data=replace(self.data, capacity=capacity))

    def lifted(self, edges: Array) -> Network:
        """The network without a limit on the edges of a mask."""
        return self.with_capacity(np.where(edges, self.data.ceiling, self.capacity)) if edges.any() else self
