"""Each task's options under the user's rules: the k shortest routes, protected pairs, or the user's own."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cache
from typing import Any

import networkx as nx
import numpy as np

from ..core.arrays import integers
from ..core.numbers import Exact
from ..core.values import shown
from .digraph import import_scipy
from .instance_data import InstanceData
from .options import Option, Options
from .resources import demands_of
from .route_rules import RouteArguments, checked_rules
from .routes import Route, route_of, steps_of, turned
from .shortest_routes import RouteFinder

Found = tuple[list[Option], str | None]  # a task's options, and the rule that has left it none


def with_routes(graph: nx.Graph, data: InstanceData, arguments: RouteArguments) -> InstanceData:
    """The data with the rules and the options that `Instance`'s arguments describe."""
    if not (arguments.demand_on_route is None or callable(arguments.demand_on_route)):
        raise TypeError(
            f"demand_on_route must be a function of a task's id and a route, not {arguments.demand_on_route!r}"
        )
    data = replace(data, route_rules=checked_rules(graph, data, arguments))
    data = with_found_options(data, is_free=arguments.routes == "any" if isinstance(arguments.routes, str) else False)
    return data if arguments.demand_on_route is None else _with_demands(data, arguments.demand_on_route)


def with_found_options(data: InstanceData, is_free: bool = False) -> InstanceData:
    """The data with the options under its rules. If a task may take any route, or `is_free`, they are `listed`."""
    rules = data.route_rules
    assert rules is not None
    search = _Search(data)
    found = [search.options_of(i) for i in range(len(data.tasks))]
    ruled_out = {i: rule for i, (_, rule) in enumerate(found) if rule is not None}
    options = Options.of([options for options, _ in found], ruled_out=ruled_out)
    if is_free or any(rule is None for rule in rules.wanted):
        import_scipy()
        return replace(data, options=None, listed=options)
    return replace(data, options=options)


class _Search:
    """A link without any capacity is left out of the shortest routes, so as to waste none."""

    def __init__(self, data: InstanceData) -> None:
        assert data.route_rules is not None
        self._data = data
        self._rules = rules = data.route_rules
        self._finder = cache(self._new_finder)
        self._found: dict[tuple[Any, ...], Found] = {}
        is_limited = np.isfinite(rules.max_length) & np.array([rule is None for rule in rules.wanted], bool)
        self._is_too_far = np.zeros(len(data.tasks), bool)
        if is_limited.any():
            least = data.digraph.distances(rules.lengths, *data.task_ends)
            self._is_too_far = (
                is_limited
                & (least > rules.max_length)
                & (data.digraph.distances(np.ones(len(data.links)), *data.task_ends) < np.inf)
            )

    def _new_finder(self, splits_nodes: bool) -> RouteFinder:
        data, rules = self._data, self._rules
        twin = integers([data.link_number.get(turned(link), k) for k, link in enumerate(data.links)])
        return RouteFinder(data.digraph, np.where(data.is_dark, np.inf, rules.lengths), twin, rules.risks, splits_nodes)

    def options_of(self, i: int) -> Found:
        data, rules = self._data, self._rules
        wanted, protection, limit = rules.wanted[i], rules.protection[i], float(rules.max_length[i])
        if wanted is None:
            return [], "max_length" if self._is_too_far[i] else None
        if isinstance(wanted, list):
            kept = [
                o for o in wanted if limit == math.inf or all(rules.lengths[data.links_of(r)].sum() <= limit for r in o)
            ]
            return kept, None if kept else "max_length" if wanted else protection and "protected"
        source, sink = (int(end[i]) for end in data.task_ends)
        rule = wanted, protection, limit
        if (source, sink, rule) not in self._found:
            if not data.duplex and (sink, source, rule) in self._found:
                options, reason = self._found[sink, source, rule]
                self._found[source, sink, rule] = [tuple(map(_reversed, option)) for option in options], reason
            else:
                self._found[source, sink, rule] = self._shortest(i, source, sink, *rule)
        return self._found[source, sink, rule]

    def _shortest(self, i: int, source: int, sink: int, count: int, protection: str | None, limit: float) -> Found:
        finder, split = self._finder(False), self._finder(True) if protection == "node" else None
        found: Any = (
            finder.pairs(source, sink, count, limit, split)
            if protection
            else zip(finder.singles(source, sink, count, limit))
        )
        if options := [tuple(self._data.route_along(i, path) for path in paths) for paths in found]:
            return options, None
        if not finder.singles(source, sink, 1, math.inf):
            return [], None
        if protection and not finder.pairs(source, sink, 1, math.inf, split, with_risks=False):
            return [], "protected"
        is_too_far = not protection or (
            limit < math.inf and not (self._rules.risks and finder.pairs(source, sink, 1, limit, split, False))
        )
        return [], "max_length" if is_too_far else "risks"


def _reversed(route: Route) -> Route:
    return route_of(route[-1], [turned(step) for step in steps_of(route)][::-1])


def _with_demands(data: InstanceData, demand_on_route: Callable[[Any, Any], Any]) -> InstanceData:
    """A pair takes the larger of its two demands on both routes."""
    assert data.options is not None

    def demand_of(name: Hashable, route: Route) -> list[Exact] | None:
        if (given := demand_on_route(name, data.route_list(route))) is None:
            return None
        try:
            return demands_of({name: replace(data.tasks[name], demand=given)}, data.resources)
        except (ValueError, TypeError) as error:
            raise type(error)(f"demand_on_route, on the route {shown(list(route))}: {error}") from None

    by_task: list[list[Option]] = []
    demands: list[tuple[Exact, ...]] = []
    ruled_out = dict(data.options.ruled_out)
    for i, (name, options) in enumerate(zip(data.ids, data.options.by_task())):
        on_route: dict[Route, Any] = {route: demand_of(name, route) for route in dict.fromkeys(sum(options, ()))}
        by_task.append([option for option in options if all(on_route[route] is not None for route in option)])
        demands += [tuple(map(max, zip(*(on_route[route] for route in option)))) for option in by_task[-1]]
        ruled_out |= {i: "demand_on_route"} if options and not by_task[-1] else {}
    return replace(data, options=Options.of(by_task, demand=demands, ruled_out=ruled_out))
