"""A network with its tasks in integers: what the algorithms work on."""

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
    """Tasks are numbered in the user's order; nodes and edges as in `tree`.

    Each resource, and in a `duplex` network each direction, is a *layer*: a copy of the edges, with the direction
    towards the root first. "Edge" then means one of those. Each resource also has a copy of the tasks.

    Where tasks have options, each option is a task here. A network with cycles has no tree as its `index`, but the
    matrix of one resource's edges by tasks.
    """

    index: TreeIndex | IntervalMatrix
    source: Array
    sink: Array
    data: Scaled
    resources: int = 1
    duplex: bool = False

    @property
    def is_tree(self) -> bool:
        return isinstance(self.index, TreeIndex)

    @property
    def tree(self) -> TreeIndex:
        assert isinstance(self.index, TreeIndex)
        return self.index

    @property
    def demand(self) -> Array:
        return self.data.demand

    @property
    def capacity(self) -> Array:
        return self.data.capacity

    @property
    def directions(self) -> int:
        return 1 + self.duplex

    @cached_property
    def resource(self) -> Array:
        """By task."""
        return np.repeat(np.arange(self.resources), len(self.source) // self.resources)

    def crossings(self, coefficient: Array) -> IntervalMatrix:
        """Edges by tasks, with `coefficient` along each path."""
        return crossings(self.index, self.source, self.sink, coefficient, self.resources, self.duplex)

    @cached_property
    def paths(self) -> IntervalMatrix:
        """Edges by tasks, with each task's demand along its path. A task of no demand uses no edge."""
        paths = self.crossings(self.demand)
        return paths.take(paths.coefficient > 0)

    @cached_property
    def bottleneck(self) -> Array:
        return self.paths.column_min(self.capacity, self.data.ceiling)

    @cached_property
    def uses_edges(self) -> Array:
        return (self.source != self.sink) & (self.demand > 0)

    @cached_property
    def slack(self) -> Array:
        """By how many units rounding can have overstated each edge's load against its capacity."""
        crossing = self.paths.row_counts()
        return np.zeros_like(crossing) if self.data.exact else crossing + 1

    def with_capacity(self, capacity: Array) -> Network:
        return replace(self, data=replace(self.data, capacity=capacity))

    def lifted(self, edges: Array) -> Network:
        """The network without a limit on the edges of a mask."""
        return self.with_capacity(np.where(edges, self.data.ceiling, self.capacity)) if edges.any() else self


def crossings(
    tree: TreeIndex | IntervalMatrix, source: Array, sink: Array, coefficient: Array, resources: int, duplex: bool
) -> IntervalMatrix:
    """`Network.crossings`, for those who have no scaled data yet."""
    if isinstance(tree, IntervalMatrix):
        layers = [replace(tree, column=tree.column + k * tree.n_cols) for k in range(resources)]
        runs = IntervalMatrix.stack(layers, len(source))
        return replace(runs, coefficient=coefficient[runs.column])
    runs, top = tree.paths(source, sink, coefficient)
    if duplex:
        runs = IntervalMatrix.stack([tree.paths(end, top, coefficient)[0] for end in (source, sink)], len(source))
        runs = runs.take(np.argsort(runs.column, kind="stable"))
    first = runs.column // max(len(source) // resources, 1) * runs.n_rows
    return replace(runs, n_rows=resources * runs.n_rows, start=first + runs.start, stop=first + runs.stop)
