"""A network with cycles as arrays, and shortest paths on it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Array, integers, offsets, spans, stable_order

WORD_BITS = 48  # of a float's 53, so that scaling a word and scaling it back loses nothing
MOST_DISTANCES = 4_000_000  # in one table of shortest paths; more sources are taken a few at a time


def import_scipy() -> None:
    """Pyomo makes this take about a second. An instance with any routes pays for it, so that no time limit has to."""
    import scipy.sparse.csgraph  # noqa: F401


@dataclass(frozen=True, eq=False)
class Routes:
    """A list of routes. Route k follows the `arcs` from position `first[k]` up to `first[k + 1]`."""

    first: Array
    arcs: Array

    @classmethod
    def of(cls, routes: Sequence[Sequence[int]]) -> Routes:
        return cls(integers(np.cumsum([0, *map(len, routes)])), integers([arc for route in routes for arc in route]))

    @classmethod
    def empty(cls, count: int) -> Routes:
        return cls(np.zeros(count + 1, np.int64), integers([]))

    @classmethod
    def join(cls, parts: Sequence[Routes]) -> Routes:
        lengths = np.concatenate([[0], *(part.lengths for part in parts)])
        return cls(integers(np.cumsum(lengths)), np.concatenate([part.arcs for part in parts]))

    @property
    def lengths(self) -> Array:
        return np.diff(self.first)

    @property
    def owner(self) -> Array:
        """The route that each entry of `arcs` belongs to."""
        return np.repeat(np.arange(len(self.first) - 1), self.lengths)

    def take(self, numbers: Array) -> Routes:
        """The routes of these numbers. The number -1 gives an empty route."""
        start, stop = self.first[numbers], np.where(numbers < 0, self.first[numbers], self.first[numbers + 1])
        return Routes(integers(np.cumsum(np.append(0, stop - start))), self.arcs[spans(start, stop)[1]])

    def as_lists(self) -> list[list[int]]:
        arcs, first = self.arcs.tolist(), self.first.tolist()
        return [arcs[start:stop] for start, stop in zip(first, first[1:])]


class Digraph:
    """Arc a leads from node `tail[a]` to `head[a]` over `link[a]`. Unless `directed`, each link gives two arcs.

    Arcs are sorted by their ends, so node v is left by those from `first_arc[v]` up to `first_arc[v + 1]`. Links may be
    parallel.
    """

    def __init__(self, nodes: int, links: Sequence[tuple[int, int]], directed: bool) -> None:
        ends = integers(links).reshape(-1, 2)
        both = ends if directed else np.concatenate([ends, ends[:, ::-1]])
        order = np.lexsort((both[:, 1], both[:, 0]))
        self.nodes = nodes
        self.links = len(ends)
        self.directed = directed
        self.tail = both[order, 0]
        self.head = both[order, 1]
        self.link = order % max(len(ends), 1)
        self.first_arc = offsets(self.tail, nodes)
        self._keys = self.tail * nodes + self.head
        self._arc_of = np.argsort(order)  # by link, and then by link again for the other direction

    @cached_property
    def _leaving(self) -> list[list[tuple[int, int]]]:
        """For each node, its arcs with their heads."""
        pairs, first = list(enumerate(self.head.tolist())), self.first_arc.tolist()
        return [pairs[start:stop] for start, stop in zip(first, first[1:])]

    def arcs_over(self, link: Array, tail: Array) -> Array:
        """The arc that leaves each `tail` over its link."""
        return self._arc_of[link + self.links * (self.tail[self._arc_of[link]] != tail)]

    def _shortest_arcs(self, length: Array) -> Array:
        """The arcs, of parallel ones only the shortest."""
        is_first = np.diff(self._keys, prepend=-1) != 0
        return np.flatnonzero(is_first) if is_first.all() else np.lexsort((length[self.link], self._keys))[is_first]

    def matrix(self, length: Array) -> Any:
        """The graph as SciPy takes it, with a length for each link."""
        from scipy.sparse import csr_array  # slow to import

        arcs = self._shortest_arcs(length)
        indices = self.head[arcs].astype(np.int32), offsets(self.tail[arcs], self.nodes).astype(np.int32)
        return csr_array((length[self.link[arcs]].astype(float), *indices), shape=(self.nodes, self.nodes))

    def distances_to(self, length: Array, sinks: Array) -> Array:
        """For each of the sinks, the distance to it from every node."""
        from scipy.sparse.csgraph import dijkstra

        return dijkstra(self.matrix(length).T, indices=sinks).reshape(len(sinks), self.nodes)

    def _shortest_trees(self, length: Array, source: Array) -> Iterator[tuple[Array, Array, Array, Array]]:
        """For a few sources at a time: their pairs, each pair's row, and the tables of distances and predecessors."""
        from scipy.sparse.csgraph import dijkstra

        matrix = self.matrix(length)
        roots, root_of = np.unique(source, return_inverse=True)
        at_once = max(MOST_DISTANCES // self.nodes, 1)
        for first in range(0, len(roots), at_once):
            pair = np.flatnonzero((root_of >= first) & (root_of < first + at_once))
            table, before = dijkstra(matrix, indices=roots[first : first + at_once], return_predecessors=True)
            yield pair, root_of[pair] - first, table, before

    def distances(self, length: Array, source: Array, sink: Array) -> Array:
        """Each pair's distance. It is infinite if there is no route."""
        distance = np.zeros(len(source))
        for pair, row, table, _ in self._shortest_trees(length, source):
            distance[pair] = table[row, sink[pair]]
        return distance

    def shortest_routes(self, length: Array, source: Array, sink: Array) -> tuple[Array, Routes]:
        """Each pair's distance and a shortest route. Where there is none, these are infinite and empty."""
        distance = np.zeros(len(source))
        shortest = self._shortest_arcs(length)
        keys = self._keys[shortest]
        steps = [(integers([]), integers([]))]  # pairs and their arcs, from the sinks backwards
        for pair, row, table, before in self._shortest_trees(length, source):
            node = sink[pair]
            distance[pair] = table[row, node]
            while pair.size:
                previous = before[row, node]
                pair, row, node, previous = (part[previous >= 0] for part in (pair, row, node, previous))
                steps.append((pair, shortest[np.searchsorted(keys, integers(previous) * self.nodes + node)]))
                node = previous
        pair, arcs = (np.concatenate(parts[::-1]) for parts in zip(*steps))
        return distance, Routes(offsets(pair, len(source)), arcs[stable_order(pair)])

    def widest(self, width: Array, source: Array, sink: Array, lengths: Array, max_length: Array) -> Array:
        """For each pair, the largest least `width` of the links of a route within `max_length`; -1 if there is none."""
        levels = np.unique(np.append(width, np.iinfo(np.int64).max))
        found = np.full(len(source), -1)
        work = [(np.arange(len(source)), 0, len(levels))]  # a bisection: pairs, and the levels still in question
        while work:
            pairs, low, high = work.pop()
            if pairs.size and low < high:
                middle = (low + high) // 2
                distance = self.distances(
                    np.where(width >= levels[middle], lengths, np.inf), source[pairs], sink[pairs]
                )
                is_reached = (distance < np.inf) & (distance <= max_length[pairs])
                found[pairs[is_reached]] = levels[middle]
                work += [(pairs[is_reached], middle + 1, high), (pairs[~is_reached], low, middle)]
        return found

    def all_routes(self, source: Array, sink: Array, most_steps: float) -> list[list[list[int]]] | None:
        """Every simple path of each pair, as lists of arcs. None if finding them takes more than so many steps."""
        found: list[list[list[int]]] = []
        for ends in zip(source.tolist(), sink.tolist()):
            found.append([])
            for route in self._walk(*ends):
                if (most_steps := most_steps - 1 - len(route or ())) < 0:
                    return None
                found[-1] += [] if route is None else [route]
        return found

    def _walk(self, source: int, sink: int) -> Iterator[list[int] | None]:
        """A depth-first search. Each step yields the route that it has completed, or None."""
        if source == sink:
            yield []
            return
        route: list[int] = []
        on_route = {source: None}
        untried = [iter(self._leaving[source])]
        while untried:
            arc, head = next(untried[-1], (-1, -1))
            yield [*route, arc] if head == sink else None
            if arc < 0:
                untried.pop()
                on_route.popitem()
                del route[-1:]
            elif head != sink and head not in on_route:
                route.append(arc)
                on_route[head] = None
                untried.append(iter(self._leaving[head]))

    def are_simple_paths(self, routes: Routes, source: Array, sink: Array) -> bool:
        """Whether each route leads from its source to its sink, and meets no node twice."""
        owner = routes.owner
        heads = self.head[routes.arcs]
        used = routes.lengths > 0
        expected_tails = np.roll(heads, 1)
        expected_tails[routes.first[:-1][used]] = source[used]
        last = source.copy()
        last[used] = heads[routes.first[1:][used] - 1]
        visits = np.concatenate([owner * self.nodes + heads, np.arange(len(source)) * self.nodes + source])
        is_connected = np.array_equal(self.tail[routes.arcs], expected_tails) and np.array_equal(last, sink)
        return is_connected and len(np.unique(visits)) == len(visits)

    def words_for(self, hops: int) -> int:
        """How many words `encode` needs for any route of so many hops."""
        bits = np.sort(np.log2(np.diff(self.first_arc) + 1))[::-1][:hops].sum()
        return int(bits // WORD_BITS) + 1

    def encode(self, arcs: Sequence[int], words: int) -> list[int]:
        """A route as a few integers that floats hold exactly, so that variables keep it through Pyomo's steps.

        Together they are one number, each of whose digits says which arc leaves the next node. The last word takes
        all that is left. Each is stored plus 1, since a results file leaves out the variables that are 0.
        """
        code = 0
        for arc in reversed(arcs):
            leaving = self._leaving[self.tail[arc]]
            code = code * (len(leaving) + 1) + int(arc) - leaving[0][0] + 1
        low_words = [(code >> k * WORD_BITS) % 2**WORD_BITS for k in range(words - 1)]
        return [word + 1 for word in (*low_words, code >> (words - 1) * WORD_BITS)]

    def decode(self, words: Sequence[float | None], source: int) -> list[int]:
        """The arcs that the words name from `source` on, as far as they make sense."""
        arcs: list[int] = []
        rest = sum(round(word - 1) << k * WORD_BITS for k, word in enumerate(words) if word and 1 < word < math.inf)
        while rest:
            leaving = self._leaving[source]
            rest, digit = divmod(rest, len(leaving) + 1)
            if not digit:
                break
            arc, source = leaving[digit - 1]
            arcs.append(arc)
        return arcs
