"""A tree as arrays. Nothing here recurses, so depth is no limit."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Array, integers, stable_order
from ..core.interval_matrix import IntervalMatrix


class TreeIndex:
    """Nodes in heavy-first preorder from a root, numbered from 0.

    Edge `e` joins node `e + 1` to its parent. The subtree of v is `[v, v + size[v])`, and every path
    is O(log n) runs of consecutive edges. `number[k]` is the number of the caller's node k.
    """

    def __init__(self, nodes: int, edges: Sequence[tuple[int, int]], root: int | None = None) -> None:
        around: list[list[int]] = [[] for _ in range(nodes)]
        for u, v in edges:
            around[u].append(v)
            around[v].append(u)
        if root is None:  # from a leaf, every task of a path is a single run
            root = next(v for v in range(nodes) if len(around[v]) <= 1)
        above = [root] * nodes
        order = [root]
        size = [1] * nodes
        for v in order:
            if v != root:
                around[v].remove(above[v])
            for child in around[v]:
                above[child] = v
            order.extend(around[v])
        for v in order[:0:-1]:
            size[above[v]] += size[v]
        number = [0] * nodes
        head = [root] * nodes
        for v in order:
            at = number[v] + 1
            for child in sorted(around[v], key=size.__getitem__, reverse=True):
                number[child], head[child] = at, head[v] if at == number[v] + 1 else child
                at += size[child]
        self.nodes = nodes
        self.number = integers(number)
        given = np.argsort(self.number)
        self.parent = self.number[integers(above)[given]]
        self.size = integers(size)[given]
        self._head = self.number[integers(head)[given]]

    def paths(self, source: Array, sink: Array, coefficient: Array) -> tuple[IntervalMatrix, Array]:
        """The edge-by-task matrix with `coefficient` along each path, and each path's highest node."""
        task = np.arange(len(source))
        top = np.zeros(len(source), np.int64)
        found = []
        a = source
        b = sink
        while True:
            swap = self._head[a] < self._head[b]
            a, b = np.where(swap, b, a), np.where(swap, a, b)
            met = self._head[a] == self._head[b]
            low = np.minimum(a, b)[met]
            high = np.maximum(a, b)[met]
            top[task[met]] = low
            found.append((task[met], low, high))
            task = task[~met]
            a = a[~met]
            b = b[~met]
            if not task.size:
                break
            found.append((task, self._head[a] - 1, a))
            a = self.parent[self._head[a]]
        column, start, stop = map(np.concatenate, zip(*found))
        runs = IntervalMatrix(self.nodes - 1, len(source), column, start, stop, coefficient[column])
        used = np.flatnonzero(start < stop)
        return runs.take(used[stable_order(column[used])]), top
