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

    Every layer has a copy of the paths, numbered on from the last. In a duplex network a path's first copy leads
    towards the centroid, and its second away. `edge[layer, v]` is that copy's edge between v and `above[v]`.
    """

    tasks: Array
    task: Array
    path: Array
    bottleneck: Array
    above: Array
    path_of: Array
    edge: Array

    def edges(self, paths: Array) -> list[Array]:
        """The edges of each of the sorted `paths`."""
        path = np.where(self.path_of < 0, -1, self.path_of + len(self.above) * np.arange(len(self.edge))[:, None])
        is_on_paths = np.isin(path, paths)
        return split_by(np.searchsorted(paths, path[is_on_paths]), self.edge[is_on_paths], len(paths))


def centroid_levels(network: Network, storage: bool = False) -> Iterator[Level]:
    """Yield at most floor(log2 n) + 1 levels that partition the tasks (Lemma 1), each in O(n + m K).

    Every task of a level passes through its component's centroid, and components share no edge.
    With `storage` the paths are the centroid's own edges and bottlenecks are those of whole tasks:
    two tasks through a centroid share an edge exactly when they share one there, so K <= 2.
    """
    parent = network.tree.parent.tolist()
    capacity = np.append(network.capacity, 0)
    alive = list(range(network.tree.nodes))
    waiting = np.arange(len(network.demand))
    while waiting.size:
        order, above = _rooted_at_centroids(parent, alive)
        branch, path_of = _split_into_paths(order, above)
        up = integers(above)
        edge = _edges_by_layer(network, up)
        low = integers([_least_from_top(order, above, path_of, capacities) for capacities in capacity[edge].tolist()])
        ends = branch[network.source[waiting]], branch[network.sink[waiting]]
        here = (ends[0] != ends[1]) | (ends[0] < 0)
        tasks = waiting[here]
        waiting = waiting[~here]
        task = np.tile(tasks[network.uses_edges[tasks]], 2)
        node = np.concatenate([network.source[task[: len(task) // 2]], network.sink[task[: len(task) // 2]]])
        layer = network.resource[task] * network.directions + network.duplex * (np.arange(len(task)) >= len(task) // 2)
        if storage:
            path_of = np.where(branch == np.arange(len(branch)), branch, -1)
            node = np.where(branch[node] >= 0, branch[node], node)
        found = [(task[:0], node[:0], node[:0])]
        while (climbing := path_of[node] >= 0).any():
            task = task[climbing]
            node = node[climbing]
            layer = layer[climbing]
            least = network.bottleneck[task] if storage else low[layer, node]
            found.append((task, layer * len(up) + path_of[node], least))
            node = up[path_of[node]]
        task, path, bottleneck = map(np.concatenate, zip(*found))
        by_path = np.lexsort((task, bottleneck, path))
        yield Level(tasks, task[by_path], path[by_path], bottleneck[by_path], up, path_of, edge)
        alive = [v for v in alive if above[v] >= 0]


def _rooted_at_centroids(parent: list[int], alive: list[int]) -> tuple[list[int], list[int]]:
    """Root each component of `alive` at its centroid: the other nodes top down, and their parents."""
    size = [0] * len(parent)
    above = [-1] * len(parent)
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
            below = v
            v = following
    return order + [v for v in alive if v not in turned], above


def _split_into_paths(order: list[int], above: list[int]) -> tuple[Array, Array]:
    """Lemma 2: a path continues into the child of highest Strahler number.

    Leaving a path lowers that number, so a task meets at most twice the centroid's, which is O(pathwidth).
    Returns for each node its branch at the centroid, and its path.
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
    for v in order:
        u = above[v]
        branch[v] = v if above[u] < 0 else branch[u]
        if above[u] >= 0 and heir[u] == v:
            path[v] = path[u]
        else:
            path[v] = v
    return integers(branch), integers(path)


def _edges_by_layer(network: Network, above: Array) -> Array:
    """See `Level.edge`. It is -1 at a centroid."""
    node = np.arange(len(above))
    layer = np.arange(network.resources * network.directions)[:, None]
    turned = network.duplex & (above > node)  # the way to the centroid leads away from the root
    return np.where(above < 0, -1, (layer ^ turned) * (len(above) - 1) + np.maximum(node, above) - 1)


def _least_from_top(order: list[int], above: list[int], path_of: Array, capacity: list[int]) -> list[int]:
    """For each node, the least `capacity` on its path down to it."""
    goes_on = (path_of != np.arange(len(above))).tolist()
    for v in order:
        if goes_on[v]:
            capacity[v] = min(capacity[above[v]], capacity[v])
    return capacity
