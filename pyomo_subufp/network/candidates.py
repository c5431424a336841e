"""Candidate routes: the k shortest, link-disjoint pairs, or the user's own."""

from __future__ import annotations

import itertools
import math
import numbers
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from ..core.arrays import Array
from ..core.values import amount, label, shown
from .digraph import import_scipy
from .graphs import edge_attribute
from .instance_data import InstanceData
from .options import Option, Options, Route, RouteRule, check_count

FEWER_ROUTES = 'Ask for fewer routes, or pass routes="any", which lists none'
MOST_ROUTES = 1000  # for each task. Beyond that, Yen's algorithm spends its time on comparing routes with each other.
LEAST_BACKUPS = 10  # Route number k gets `count / k` backups, or this many, so that the work is linear in `count`.
MOST_GENERATED = 10_000  # routes of one task that are taken from an iterator, which may never end
Path = tuple[int, ...]  # the numbers of its nodes


def with_routes(graph: nx.Graph, data: InstanceData, routes: object, length: Any, protected: bool) -> InstanceData:
    """The data with the options that `Instance`'s arguments describe. There are none if tasks may take any route."""
    if length is not None and not isinstance(routes, numbers.Integral):
        raise ValueError("length= ranks the shortest routes, so it needs a number of them, such as routes=4")
    if isinstance(routes, str) and routes == "any":
        if protected:
            raise ValueError('protected=True takes a number of pairs or your own routes, not routes="any"')
        import_scipy()
        return data
    if isinstance(routes, Mapping):
        return replace(data, options=_own_routes(data, routes, protected))
    if isinstance(routes, bool) or not isinstance(routes, numbers.Integral) or routes < 1:
        raise ValueError(f'routes must be a positive integer, "any", or a mapping from task to routes, not {routes!r}')
    count = int(routes)
    if count > MOST_ROUTES:
        raise ValueError(f"routes= is past the limit of {MOST_ROUTES:,} for each task. {FEWER_ROUTES}")
    check_count(count * len(data.tasks), "candidate routes", FEWER_ROUTES)
    data = replace(data, route_rule=RouteRule(count, _lengths(graph, data, length), protected))
    return replace(data, options=shortest_options(data))


def shortest_options(data: InstanceData) -> Options:
    """The options under the data's `route_rule`. A link without any capacity is left out, so as to waste none."""
    rule = data.route_rule
    assert rule is not None
    finder = _Finder(data, np.where(data.is_dark, np.inf, rule.lengths))
    by_ends: dict[tuple[int, int], list[Option]] = {}
    all_ends = [(data.position[task.source], data.position[task.sink]) for task in data.tasks.values()]
    for source, sink in dict.fromkeys(all_ends):
        if not data.duplex and (sink, source) in by_ends:
            by_ends[source, sink] = [tuple(route[::-1] for route in option) for option in by_ends[sink, source]]
            continue
        found = (finder.pairs if rule.is_protected else finder.singles)(source, sink, rule.count)
        by_ends[source, sink] = [tuple(tuple(data.nodes[v] for v in path) for path in option) for option in found]
    return Options.of([by_ends[ends] for ends in all_ends])


def _lengths(graph: nx.Graph, data: InstanceData, attribute: Any) -> Array:
    lengths = np.ones(len(data.links))
    for k, link in enumerate(data.links if attribute is not None else ()):
        what = f"the length (attribute {attribute!r}) of edge {shown(link)}"
        given = amount(edge_attribute(graph, *link, attribute), what)
        lengths[k] = np.inf if given is None else given
    return lengths


class _Finder:
    """Shortest routes, and shortest pairs of routes that share no link in either direction."""

    def __init__(self, data: InstanceData, lengths: Array) -> None:
        self._matrix = _without_infinite_lengths(data.digraph.matrix(lengths))
        entries = self._matrix.tocoo()
        self._length = dict(zip(zip(entries.row.tolist(), entries.col.tolist()), entries.data.tolist()))
        self._position = {arc: k for k, arc in enumerate(self._length)}

    def singles(self, source: int, sink: int, count: int, matrix: Any = None) -> list[tuple[Path, ...]]:
        """The shortest simple paths, by Yen's algorithm."""
        from scipy.sparse.csgraph import yen  # slow to import

        if source == sink:
            return [((source,),)]
        matrix = self._matrix if matrix is None else matrix
        distances, predecessors = yen(matrix, source, sink, count, return_predecessors=True)
        paths = []
        for before in predecessors[np.isfinite(distances)]:
            path = [sink]
            while path[-1] != source:
                path.append(int(before[path[-1]]))
            paths.append(tuple(path[::-1]))
        return [(path,) for path in dict.fromkeys(paths)]

    def pairs(self, source: int, sink: int, count: int) -> list[tuple[Path, ...]]:
        """The shortest pair of all, and each of the shortest routes with its own shortest backups."""
        if source == sink:
            return [((source,), (source,))]
        routes = [route for (route,) in self.singles(source, sink, count)]
        found = self._shortest_pair(routes[0]) if routes else []
        for k, route in enumerate(routes if found else (), 1):
            matrix = self._matrix.copy()
            matrix.data[[self._position[arc] for arc in _both_ways(route) if arc in self._position]] = np.inf
            wanted = min(max(count // k, LEAST_BACKUPS), count)
            backups = self.singles(source, sink, wanted, _without_infinite_lengths(matrix))
            found += [(route, backup) for (backup,) in backups]
        distinct = {tuple(sorted(pair, key=lambda route: (self._length_of(route), route))) for pair in found}
        return sorted(distinct, key=lambda pair: (sum(map(self._length_of, pair)), pair))[:count]

    def _length_of(self, route: Path) -> float:
        return sum(self._length[arc] for arc in itertools.pairwise(route))

    def _shortest_pair(self, shortest: Path) -> list[tuple[Path, ...]]:
        """Suurballe's method. It finds a pair even where the shortest route itself leaves no backup."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import dijkstra

        source, sink = shortest[0], shortest[-1]
        entries = self._matrix.tocoo()
        distance = np.nan_to_num(dijkstra(self._matrix, indices=source), posinf=0)
        reduced = np.maximum(entries.data + distance[entries.row] - distance[entries.col], 0)
        is_kept = np.ones(len(reduced), bool)
        is_kept[[self._position[arc] for arc in _both_ways(shortest) if arc in self._position]] = False
        tails = np.append(entries.row[is_kept], shortest[1:]).astype(np.int32)
        heads = np.append(entries.col[is_kept], shortest[:-1]).astype(np.int32)
        lengths = np.append(reduced[is_kept], np.zeros(len(shortest) - 1))
        second = self.singles(source, sink, 1, csr_array((lengths, (tails, heads)), shape=entries.shape))
        if not second:
            return []
        arcs = {*itertools.pairwise(shortest), *itertools.pairwise(second[0][0])}
        flow = nx.DiGraph(sorted(arc for arc in arcs if arc[::-1] not in arcs))
        first = nx.shortest_path(flow, source, sink)
        flow.remove_edges_from(itertools.pairwise(first))
        return [(tuple(first), tuple(nx.shortest_path(flow, source, sink)))]


def _without_infinite_lengths(matrix: Any) -> Any:
    """A length of 0 must stay an arc, so `eliminate_zeros` will not do."""
    is_kept = np.isfinite(matrix.data)
    first = np.append(0, np.cumsum(is_kept))[matrix.indptr].astype(np.int32)
    return type(matrix)((matrix.data[is_kept], matrix.indices[is_kept], first), shape=matrix.shape)


def _both_ways(route: Route) -> set[tuple[Hashable, Hashable]]:
    return {*itertools.pairwise(route), *itertools.pairwise(route[::-1])}


def _own_routes(data: InstanceData, routes: Mapping[Hashable, object], protected: bool) -> Options:
    for name in routes:
        if name not in data.tasks:
            raise ValueError(f"routes has an entry for {shown(name)}, which is no task")
    given: dict[Hashable, list[Any]] = {}
    count = 0
    for name in data.tasks:
        if name not in routes:
            raise ValueError(f"routes has no entry for task {shown(name)}; give it [] if it has no route")
        given[name] = own = _as_list(routes[name], name, "its routes must be a list of lists of nodes")
        count += math.comb(len(own), 2) if protected and _are_single_routes(data, own[:1]) else len(own)
        check_count(count, f"candidate routes or pairs of them, up to task {shown(name)}", FEWER_ROUTES)
    by_task = (
        _own_pairs(data, name, own) if protected else [(checked_route(data, name, route),) for route in own]
        for name, own in given.items()
    )
    return Options.of([list(dict.fromkeys(options)) for options in by_task])


def _are_single_routes(data: InstanceData, given: list[Any]) -> bool:
    """Whether the entries start with a node, as opposed to a route."""
    firsts = (next(iter(entry), None) if isinstance(entry, Collection) else None for entry in given)
    return all(isinstance(first, Hashable) and first in data.position for first in firsts)


def listed_options(data: InstanceData, options: Mapping[Hashable, Hashable]) -> Options:
    """From each task's options, of which each is a list of one route or of a protected pair."""
    rule = "its routes must be a list of options, each a list of one or two routes"
    by_task = [[_as_list(option, name, rule) for option in _as_list(options[name], name, rule)] for name in data.tasks]
    is_protected = any(len(option) > 1 for of_task in by_task for option in of_task)
    found = []
    for name, of_task in zip(data.tasks, by_task):
        if any(len(option) != 1 + is_protected for option in of_task):
            raise ValueError(f"task {shown(name)}: {rule}")
        found.append([tuple(checked_route(data, name, route) for route in option) for option in of_task])
    return Options.of(found)


def _own_pairs(data: InstanceData, name: Hashable, given: list[list[Any]]) -> list[Option]:
    """The pairs that are given; or, from a list of single routes, every two that share no link."""
    given = [_as_list(entry, name, "a route must be a list") for entry in given]
    if _are_single_routes(data, given):
        arcs = {route: _both_ways(route) for route in (checked_route(data, name, route) for route in given)}
        return [(a, b) for a, b in itertools.combinations(arcs, 2) if arcs[a].isdisjoint(arcs[b])]
    pairs = [tuple(checked_route(data, name, route) for route in entry) for entry in given]
    for pair in pairs:
        if len(pair) != 2 or not _both_ways(pair[0]).isdisjoint(_both_ways(pair[1])):
            raise ValueError(f"task {shown(name)}: {shown(pair)} is no pair of routes that share no link")
    return pairs


def _as_list(given: object, name: Hashable, rule: str) -> list[object]:
    if not isinstance(given, Iterable) or isinstance(given, (str, bytes)):
        raise ValueError(f"task {shown(name)}: {rule}, not {given!r}")
    if isinstance(given, Collection):
        return list(given)
    entries = list(itertools.islice(given, MOST_GENERATED + 1))
    if len(entries) > MOST_GENERATED:
        raise ValueError(f"task {shown(name)}: its iterator gives more than {MOST_GENERATED:,} routes. {FEWER_ROUTES}")
    return entries


def checked_route(data: InstanceData, name: Hashable, given: object) -> Route:
    """A simple path from the task's source to its sink, or an error that says why it is none."""
    route = tuple(map(label, _as_list(given, name, "each of its routes must be a list of nodes")))
    task = data.tasks[name]
    if unknown := [node for node in route if not isinstance(node, Hashable) or node not in data.position]:
        fault = f"has {shown(unknown[0])}, which is no node"
    elif route[:1] + route[-1:] != (task.source, task.sink):
        fault = f"does not lead from its source {shown(task.source)} to its sink {shown(task.sink)}"
    elif len(set(route)) < len(route):
        fault = f"visits {shown(next(node for node in route if route.count(node) > 1))} twice"
    elif missing := [arc for arc in itertools.pairwise(route) if arc not in data.link_number]:
        fault = f"uses {shown(missing[0])}, which is no edge"
    else:
        return route
    raise ValueError(f"task {shown(name)}: the route {shown(route)} {fault}")
