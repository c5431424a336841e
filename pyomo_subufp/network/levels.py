"""Centroid levels (Lemma 1) and their splitting into paths (Lemma 2)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, integers, split_by
from .network import Network


@dataclass(frozen=True, eq=False)
class Level:
    """The tasks whose first centroid lies on one level, as staircases.

    Entry k says that `task[k]` meets `path[k]`, where its least capacity is `bottleneck[k]`. A path is
    named by the node below its top edge; `above[v]` is v's neighbour towards its centroid, and
    `path_of[v]` the path of the edge between them (-1 where there is none).
    """

    tasks: Array
    task: Array
    path: Array
    bottleneck: Array
    above: Array
    path_of: Array

    def edges(self, paths: Array) -> list[Array]:
        """The edges of each of the sorted `paths`."""
        node = np.flatnonzero(np.isin(self.path_of, paths))
        return split_by(np.searchsorted(paths, self.path_of[node]), np.maximum(node, self.above[node]) - 1, len(paths))


def centroid_levels(network: Network, storage: bool = False) -> Iterator[Level]:
    """Yield at most floor(log2 n) + 1 levels that partition the tasks (Lemma 1), each in O(n + m K).

    Every task of a level passes through its component's centroid, and components share no edge.
    With `storage` the paths are the centroid's own edges and bottlenecks are those of whole tasks:
    two tasks through a centroid share an edge exactly when they share one there, so K <= 2.
    """
    parent = network.tree.parent.tolist()
    capacity = [0, *network.capacity.tolist()]
    alive = list(range(network.tree.nodes))
    waiting = np.arange(len(network.demand))
    while waiting.size:
        order, above, edge = _rooted_at_centroids(parent, alive)
        branch, path_of, low = _split_into_paths(order, above, [capacity[e] for e in edge])
        ends = branch[network.source[waiting]], branch[network.sink[waiting]]
        here = (ends[0] != ends[1]) | (ends[0] < 0)
        tasks = waiting[here]
        waiting = waiting[~here]
        up = integers(above)
        task = np.tile(tasks[network.uses_edges[tasks]], 2)
        node = np.concatenate([network.source[task[: len(task) // 2]], network.sink[task[: len(task) // 2]]])
        if storage:
            path_of = np.where(branch == np.arange(len(branch)), branch, -1)
            node = np.where(branch[node] >= 0, branch[node], node)
        found = [(task[:0], node[:0], low[:0])]
        while (climbing := path_of[node] >= 0).any():
            task = task[climbing]
            node = node[climbing]
            found.append((task, path_of[node], network.bottleneck[task] if storage else low[node]))
            node = up[path_of[node]]
        task, path, bottleneck = map(np.concatenate, zip(*found))
        by_path = np.lexsort((task, bottleneck, path))
        yield Level(tasks, task[by_path], path[by_path], bottleneck[by_path], up, path_of)
        alive = [v for v in alive if above[v] >= 0]


def _rooted_at_centroids(parent: list[int], alive: list[int]) -> tuple[list[int], list[int], list[int]]:
    """Root each component of `alive` at its centroid: the other nodes top down, their parents, and the edges up."""
    size = [0] * len(parent)
    above = [-1] * len(parent)
    edge = list(range(len(parent)))
    for v in alive:
        size[v] = 1
    for v in reversed(alive):
        if v and size[parent[v]]:
            above[v] = parent[v]
            size[parent[v]] += size[v]
    top = list(range(len(parent)))
    centroid = {}
    for v in alive:  # nodes that hold over half their component form a chain, whose lowest is the centroid
        if above[v] >= 0:
            top[v] = top[above[v]]
        if 2 * size[v] > size[top[v]]:
            centroid[top[v]] = v
    order = []
    turned = set()
    for below in centroid.values():
        v = above[below]
        above[below] = -1
        turned.add(below)
        while v >= 0:
            order.append(v)
            turned.add(v)
            following = above[v]
            above[v] = below
            edge[v] = below
            below = v
            v = following
    return order + [v for v in alive if v not in turned], above, edge


def _split_into_paths(order: list[int], above: list[int], capacity: list[int]) -> tuple[Array, Array, Array]:
    """Lemma 2: a path continues into the child of highest Strahler number.

    Leaving a path lowers that number, so a task meets at most twice the centroid's, which is O(pathwidth).
    Returns for each node its branch at the centroid, its path, and the least capacity on that path down to it.
    """
    n = len(above)
    strahler = [1] * n
    heir = [-1] * n
    tied = [False] * n
    for v in reversed(order):
        if heir[v] >= 0:
            strahler[v] = strahler[heir[v]] + tied[v]
        u = above[v]
        if heir[u] < 0 or strahler[v] > strahler[heir[u]]:
            heir[u] = v
            tied[u] = False
        elif strahler[v] == strahler[heir[u]]:
            tied[u] = True
    branch = [-1] * n
    path = [-1] * n
    low = list(capacity)
    for v in order:
        u = above[v]
        branch[v] = v if above[u] < 0 else branch[u]
        if above[u] >= 0 and heir[u] == v:
            path[v] = path[u]
            low[v] = min(low[u], capacity[v])
        else:
            path[v] = v
    return integers(branch), integers(path), integers(low)
