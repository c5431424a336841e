"""Time windows as one integer column each, in place of a binary for every start."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, integers
from ..network.network import Network, crossings


@dataclass(frozen=True, eq=False, kw_only=True)
class Windows:
    """The capacities of one timeline, which no row of the problem states.

    Every possible start is a task of `network`, and node n of that lies at the integer `time[n]`. A *stretch* is a
    range of evenly spaced starts of one task, which usually has just one. Stretch s belongs to `task[s]`, and has
    `count[s]` starts from number `first[s]` on. If the column `owner[s]` is 1, the task takes the start that lies so
    many after the first as the column `delay[s]` says. A stretch of one start has no such column, and -1 there.
    """

    network: Network
    time: Array
    task: Array
    first: Array
    count: Array
    owner: Array
    delay: Array

    def chosen_starts(self, x: Array) -> Array:
        return (self.first + integers(np.append(x, 0)[self.delay]))[x[self.owner] > 0.5]

    def holds(self, x: Array) -> bool:
        network = self.network
        per_resource = len(network.source) // network.resources
        chosen = (self.chosen_starts(x) + per_resource * np.arange(network.resources)[:, None]).ravel()
        ends = network.source[chosen], network.sink[chosen]
        paths = crossings(network.index, *ends, network.demand[chosen], network.resources, duplex=False)
        return bool((paths.row_sums(paths.coefficient) <= network.capacity).all())
