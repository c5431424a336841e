"""An instance once it is checked, and what the blocks and the solver derive from it."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.numbers import Approximate, Exact, sum_tolerance, uncertainty_of
from ..core.scaling import scale_data
from .graphs import label
from .network import Network, crossings
from .task import Task
from .tree import TreeIndex


@dataclass(frozen=True, eq=False)
class InstanceData:
    """`links` are the tree's edges. Each has a `capacity` for each direction and resource, in the order of `edges`.

    `edge_number` leads from that order to the `Network`'s. As there, `demand` has all tasks for one resource, and
    then all for the next. `resources` is empty if the one resource has no name.
    """

    nodes: list[Hashable]
    links: list[tuple[Hashable, Hashable]]
    capacity: list[Exact | None]
    tasks: dict[Hashable, Task]
    demand: list[Exact]
    resources: list[Hashable]
    duplex: bool

    @property
    def copies(self) -> int:
        """The number of resources."""
        return max(len(self.resources), 1)

    @cached_property
    def arcs(self) -> list[tuple[Hashable, Hashable]]:
        """The links; if they are duplex, each in both directions."""
        return [arc for u, v in self.links for arc in ((u, v), (v, u))] if self.duplex else self.links

    @cached_property
    def edges(self) -> list[tuple[Any, ...]]:
        """The arcs; if there are several resources, as `(u, v, resource)`."""
        return [(*arc, name) for arc in self.arcs for name in self.resources] if self.copies > 1 else [*self.arcs]

    def id_of(self, copy: int) -> Hashable:
        """The task that an entry of `demand` belongs to."""
        return self.ids[copy % len(self.ids)]

    @cached_property
    def ids(self) -> list[Hashable]:
        return list(self.tasks)

    @cached_property
    def position(self) -> dict[Hashable, int]:
        return {node: k for k, node in enumerate(self.nodes)}

    @cached_property
    def index(self) -> TreeIndex:
        return TreeIndex(len(self.nodes), [(self.position[u], self.position[v]) for u, v in self.links])

    @cached_property
    def _number_by_label(self) -> Array | None:
        """Where the nodes are small integers, an array finds them several times faster than a dictionary."""
        nodes: list[Any] = self.nodes
        if set(map(type, nodes)) != {int} or min(nodes) < 0 or max(nodes) > 2 * len(nodes):
            return None
        table = np.zeros(2 * len(self.nodes) + 1, np.int64)
        table[nodes] = self.index.number
        return table

    def numbers(self, nodes: list[Any]) -> Array:
        if (table := self._number_by_label) is not None and set(map(type, nodes)) == {int}:
            return table[nodes]
        return self.index.number[np.fromiter(map(self.position.__getitem__, nodes), np.int64, len(nodes))]

    @cached_property
    def edge_number(self) -> Array:
        tail, head = (self.numbers([arc[end] for arc in self.arcs]) for end in (0, 1))
        number = np.maximum(tail, head) - 1 + len(self.links) * (self.duplex & (tail < head))
        return (number[:, None] + len(self.arcs) * np.arange(self.copies)).ravel()

    @cached_property
    def numbered_edges(self) -> list[tuple[Any, ...]]:
        return [self.edges[k] for k in np.argsort(self.edge_number).tolist()]

    @cached_property
    def numbered_nodes(self) -> list[Hashable]:
        return [self.nodes[k] for k in np.argsort(self.index.number)]

    @cached_property
    def numbered_capacity(self) -> list[Exact | None]:
        return [self.capacity[k] for k in np.argsort(self.edge_number).tolist()]

    @cached_property
    def numbered_limit(self) -> list[Exact | None]:
        """The most that each edge may carry: its capacity, plus a tolerance if that or a demand is a long float."""
        capacity = self.numbered_capacity
        if Approximate not in {*map(type, self.demand), *map(type, capacity)}:
            return capacity
        uncertainties = np.array([uncertainty_of(d) for d in self.demand])
        paths = crossings(self.index, *self._ends, np.ones(len(uncertainties), np.int64), self.copies, self.duplex)
        shares = sum_tolerance(paths.row_sums(paths.coefficient)).tolist()
        # Long floats that fit on an edge add up to its capacity at most. A float32 is less certain than they are.
        ratio = np.divide(
            uncertainties, np.array(self.demand, float), out=np.zeros(len(uncertainties)), where=uncertainties > 0
        )
        rough = paths.matvec((uncertainties > 0).astype(np.int64)) > 0
        worst = float(ratio.max(initial=0))
        return [
            Approximate(u + Fraction(share * (uncertainty_of(u) + crossed * worst * float(u))))
            if u is not None and (crossed or uncertainty_of(u))
            else u
            for u, share, crossed in zip(capacity, shares, rough.tolist())
        ]

    @cached_property
    def bags(self) -> dict[Hashable, list[int]]:
        """The numbers of each named bag's tasks."""
        members: dict[Hashable, list[int]] = {}
        for k, task in enumerate(self.tasks.values()):
            if task.bag is not None:
                members.setdefault(label(task.bag), []).append(k)
        return members

    @cached_property
    def _ends(self) -> tuple[Array, Array]:
        tasks = self.tasks.values()
        source, sink = self.numbers([task.source for task in tasks]), self.numbers([task.sink for task in tasks])
        return np.tile(source, self.copies), np.tile(sink, self.copies)

    def scaled(self, heights: bool, finer: int = 1) -> Network:
        capacity = self.numbered_capacity if heights else self.numbered_limit
        return Network(
            self.index, *self._ends, scale_data(self.demand, capacity, heights, finer), self.copies, self.duplex
        )

    @cached_property
    def network(self) -> Network:
        return self.scaled(heights=False)

    @cached_property
    def storage_network(self) -> Network:
        return self.scaled(heights=True)

    def exact_loads(self, chosen: Array) -> list[Exact]:
        """Each numbered edge's load under a mask of tasks, without any rounding."""
        network = self.network
        chosen = np.resize(chosen, len(self.demand))
        if network.data.exact and network.data.scale == 1:
            return network.paths.matvec(chosen.astype(np.int64)).tolist()
        paths = network.paths.take(chosen[network.paths.column])
        return paths.row_sums(np.array(self.demand, dtype=object)[paths.column]).tolist()
