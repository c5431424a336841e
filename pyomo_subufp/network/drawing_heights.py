"""The heights at which a task's rectangle `[h, h + demand)` may be drawn (section 2.2 of the paper)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import networkx as nx
import numpy as np

from ..core.arrays import Array, integers
from .network import Network


@dataclass(frozen=True, eq=False)
class Grid:
    """Entry k may lie at `first[k] + r * step[k]` for `0 <= r < count[k]`."""

    first: Array
    step: Array
    count: Array

    def __iter__(self) -> Iterator[Array]:
        return (first + step * np.arange(count) for first, step, count in zip(self.first, self.step, self.count))


def every_height(demand: Array, bottleneck: Array) -> Grid:
    return Grid(np.zeros_like(demand), np.ones_like(demand), np.maximum(bottleneck - demand + 1, 0))


def polynomial_heights(demand: Array, bottleneck: Array, tasks: Array | int) -> Grid:
    """At most `4 * tasks + 1` heights each, which hold 1/64 of every feasible set (Lemma 6).

    A big task (16 d > b) hangs from its bottleneck. A small one, with 2^j <= b < 2^(j+1), lies on a grid
    from 2^(j-1) to 2^j. Unlike the paper's text, the grid is set by the number of tasks, not of nodes,
    and stops where the rectangle would pass b.
    """
    big = demand > bottleneck // 16
    power = integers(2) ** (
        np.searchsorted(2 ** np.arange(63, dtype=np.int64), np.maximum(bottleneck, 16), "right") - 1
    )
    step = -(-(power // 8) // np.maximum(tasks, 1))
    count = (np.minimum(power, bottleneck - demand) - power // 2) // step + 1
    return Grid(np.where(big, bottleneck - demand, power // 2), step, np.where(big, demand <= bottleneck, count))


def stacking_heights(paths: Array, demand: Array, bottleneck: Array) -> Iterator[Array]:
    """Lossless for UFP: where each entry can lie when a feasible set is stacked by rising bottleneck (Lemma 3)."""
    tops = integers([0])
    current = -1
    for path, d, b in zip(paths.tolist(), demand.tolist(), bottleneck.tolist()):
        if path != current:
            tops = integers([0])
            current = path
        heights = tops[tops <= b - d]
        yield heights
        tops = np.union1d(tops, heights + d)


def resting_heights(network: Network, most: int) -> dict[int, Array] | None:
    """Lossless for storage: let everything fall, and a task rests on a stack of others, linked to it by overlaps.

    None if there are more than `most` heights in all.
    """
    fitting = np.flatnonzero(network.uses_edges & (network.demand <= network.bottleneck))
    room = network.bottleneck - network.demand
    heights = {}
    work = [(group, integers([0])) for group in _linked(network, fitting)]
    while work:  # halving shares the sums of "all but one task" among the tasks
        group, sums = work.pop()
        if len(group) == 1:
            heights[int(group[0])] = sums[sums <= room[group[0]]]
            most -= len(heights[int(group[0])])
            continue
        for part, others in (halves := np.array_split(group, 2)), halves[::-1]:
            reach = sums
            for d in network.demand[others]:
                reach = np.union1d(reach, reach[reach <= room[part].max() - d] + d)
                if len(reach) > most:
                    return None
            work.append((part, reach))
    return heights


def _linked(network: Network, tasks: Array) -> list[Array]:
    """The components of `tasks` under sharing an edge."""
    paths = network.paths.keep_columns(tasks)
    paths = paths.take(np.argsort(paths.start, kind="stable"))
    stretch = np.cumsum(paths.start >= np.maximum.accumulate(np.concatenate([[0], paths.stop]))[:-1])
    graph = nx.Graph(zip(paths.column.tolist(), np.negative(stretch).tolist()))
    return [tasks[sorted(v for v in part if v >= 0)] for part in nx.connected_components(graph)]
