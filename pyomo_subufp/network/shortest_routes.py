"""The k shortest routes between two nodes, and the shortest pairs that share no link, node or risk."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from ..core.arrays import Array, integers, offsets
from .digraph import Digraph

LEAST_BACKUPS = 10  # Route number k gets `count / k` backups, or this many, so that the work is linear in `count`.
MOST_FIRST_ROUTES = 64  # that are tried for a backup, where risks or a limit on the length leave few pairs
Path = tuple[int, ...]  # its arcs


class RouteFinder:
    """It works on a simple graph for SciPy, in which a parallel link has a node of its own in the middle.

    With `splits_nodes`, every node is a way in and a way out with an arc between them, so that routes which share no
    arc share no node. The matrix also has every arc's reverse. An entry that is not to be used is `_closed`, which is
    more than any route. So only the matrix's numbers ever change.

    `twin[k]` is link k's other direction, or itself. `risks` has each link's names, or is empty.
    """

    def __init__(
        self, graph: Digraph, lengths: Array, twin: Array, risks: Sequence[frozenset[Hashable]], splits_nodes: bool
    ) -> None:
        from scipy.sparse import csr_array  # slow to import

        self._graph = graph
        self._out = graph.nodes * splits_nodes  # added to a node's number, for its way out
        self._arc_length = lengths[graph.link].tolist()
        self._link = np.minimum(twin, np.arange(len(twin)))[graph.link].tolist()  # by arc, the same both ways
        self._risks = [risks[k] for k in graph.link.tolist()] if risks else []
        nodes = graph.nodes + self._out
        steps = {(v, v + self._out): (0.0, -1) for v in range(self._out)}  # each with its length, and its arc or -1
        repeats = np.bincount(np.unique(graph.tail * graph.nodes + graph.head, return_inverse=True)[1])
        is_parallel = np.repeat(repeats > 1, repeats)
        middle: dict[int, int] = {}
        for arc, (tail, head) in enumerate(zip(graph.tail.tolist(), graph.head.tolist())):
            if self._arc_length[arc] < math.inf:
                end = middle.setdefault(arc, nodes + len(middle)) if is_parallel[arc] else head
                steps[tail + self._out, end] = self._arc_length[arc], arc
                steps |= {(end, head): (0.0, -1)} if end != head else {}
        self._closed = 4 * sum(length for length, _ in steps.values()) + 1
        steps = dict(sorted(({step[::-1]: (self._closed, -1) for step in steps} | steps).items()))
        self._entry = {step: k for k, step in enumerate(steps)}
        self._tail, self._head = integers(list(steps)).reshape(-1, 2).T
        self._open = np.array([length for length, _ in steps.values()], float)
        self._arc = [arc for _, arc in steps.values()]
        size = nodes + len(middle)
        indices = self._head.astype(np.int32), offsets(self._tail, size).astype(np.int32)
        self._matrix = csr_array((self._open.copy(), *indices), shape=(size, size))
        self._entries_of: dict[Hashable, list[int]] = defaultdict(list)  # by link, and by risk as a tuple
        for entry, arc in enumerate(self._arc):
            for name in () if arc < 0 else (self._link[arc], *((risk,) for risk in self._risks_of([arc]))):
                self._entries_of[name].append(entry)

    def length_of(self, path: Path) -> float:
        return sum(self._arc_length[arc] for arc in path)

    def _risks_of(self, path: Sequence[int]) -> set[Hashable]:
        return {risk for arc in path for risk in self._risks[arc]} if self._risks else set()

    def _walks(self, source: int, sink: int, count: int, lengths: Array) -> list[list[int]]:
        """The shortest simple paths in the matrix, as lists of its nodes, by Yen's algorithm."""
        from scipy.sparse.csgraph import yen

        self._matrix.data[:] = lengths
        distances, predecessors = yen(self._matrix, source + self._out, sink, count, return_predecessors=True)
        walks = []
        for before in predecessors[distances < self._closed].tolist():
            walk = [sink]
            while walk[-1] != source + self._out:
                walk.append(before[walk[-1]])
            walks.append(walk[::-1])
        return walks

    def _path(self, walk: list[int]) -> Path:
        return tuple(arc for step in itertools.pairwise(walk) if (arc := self._arc[self._entry[step]]) >= 0)

    def singles(self, source: int, sink: int, count: int, limit: float, lengths: Array | None = None) -> list[Path]:
        if source == sink:
            return [()]
        paths = map(self._path, self._walks(source, sink, count, self._open if lengths is None else lengths))
        return [path for path in dict.fromkeys(paths) if self.length_of(path) <= limit]

    def _without(self, path: Path, with_risks: bool, with_nodes: bool = False) -> Array:
        """The lengths for a route that shares nothing with this one."""
        lengths = self._open.copy()
        names = [*(self._link[arc] for arc in path), *((risk,) for risk in self._risks_of(path) if with_risks)]
        lengths[[entry for name in names for entry in self._entries_of[name]]] = self._closed
        for node in self._graph.head[list(path[:-1])].tolist() if with_nodes else ():
            lengths[self._matrix.indptr[node] : self._matrix.indptr[node + 1]] = self._closed
        return lengths

    def pairs(
        self, source: int, sink: int, count: int, limit: float, split: RouteFinder | None, with_risks: bool = True
    ) -> list[tuple[Path, Path]]:
        """The shortest pair of all, and each of the shortest routes with its own shortest backups.

        They share no node if there is a `split` finder, one that `splits_nodes`.
        """
        if source == sink:
            return [((), ())]
        routes = self.singles(source, sink, count, limit)
        if not routes or (shortest := (split or self)._shortest_pair(source, sink)) is None:
            return []
        is_safe = not with_risks or self._risks_of(shortest[0]).isdisjoint(self._risks_of(shortest[1]))
        found = [shortest] if is_safe and max(map(self.length_of, shortest)) <= limit else []
        tried = 0
        while routes:
            for k, route in enumerate(routes, tried + 1):
                wanted = min(max(count // k, LEAST_BACKUPS), count)
                lengths = self._without(route, with_risks, split is not None)
                found += [(route, backup) for backup in self.singles(source, sink, wanted, limit, lengths)]
            tried += len(routes)
            is_done = found or tried >= MOST_FIRST_ROUTES or sum(map(self.length_of, shortest)) > 2 * limit
            routes = [] if is_done else self.singles(source, sink, min(4 * tried, MOST_FIRST_ROUTES), limit)[tried:]
        distinct = {(a, b) if (self.length_of(a), a) < (self.length_of(b), b) else (b, a) for a, b in found}
        return sorted(distinct, key=lambda pair: (sum(map(self.length_of, pair)), pair))[:count]

    def _shortest_pair(self, source: int, sink: int) -> tuple[Path, Path] | None:
        """Suurballe's method. It finds a pair even where the shortest route itself leaves no backup."""
        from scipy.sparse.csgraph import dijkstra

        self._matrix.data[:] = self._open
        distance, before = dijkstra(self._matrix, indices=source + self._out, return_predecessors=True)
        first = [sink]
        while first[-1] != source + self._out:
            first.append(int(before[first[-1]]))
        first.reverse()
        distance = np.minimum(distance, self._closed)
        lengths = self._without(self._path(first), with_risks=False, with_nodes=self._out > 0)
        is_open = lengths < self._closed
        lengths[is_open] = np.maximum(lengths + distance[self._tail] - distance[self._head], 0)[is_open]
        lengths[[self._entry[step] for step in itertools.pairwise(first[::-1])]] = 0
        if not (second := self._walks(source, sink, 1, lengths)):
            return None
        steps = {*itertools.pairwise(first), *itertools.pairwise(second[0])}
        leaving = defaultdict(list)
        for tail, head in sorted(step for step in steps if step[::-1] not in steps):
            leaving[tail].append(head)
        walks = [[source + self._out], [source + self._out]]
        for walk in walks:
            while walk[-1] != sink:
                head = leaving[walk[-1]].pop()
                walk[walk.index(head) if head in walk else len(walk) :] = [head]  # Links of no length may form a cycle.
        return self._path(walks[0]), self._path(walks[1])
