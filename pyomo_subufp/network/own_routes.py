"""The routes that a user lists for a task: checking them, and making protected pairs of them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Hashable, Iterable
from typing import Any

from ..core.values import label, shown
from .instance_data import InstanceData
from .options import Option, RouteRules, check_count
from .routes import Link, Route, RouteList, route_of, steps_of, turned

FEWER_ROUTES = 'Ask for fewer routes, or pass routes="any", which lists none'
MOST_GENERATED = 10_000  # routes of one task that are taken from an iterator, which may never end


def as_list(given: object, name: Hashable, rule: str) -> list[Any]:
    if not isinstance(given, Iterable) or isinstance(given, (str, bytes)):
        raise ValueError(f"task {shown(name)}: {rule}, not {given!r}")
    if isinstance(given, Collection):
        return list(given)
    entries = list(itertools.islice(given, MOST_GENERATED + 1))
    if len(entries) > MOST_GENERATED:
        raise ValueError(f"task {shown(name)}: its iterator gives more than {MOST_GENERATED:,} routes. {FEWER_ROUTES}")
    return entries


def count_options(data: InstanceData, given: list[Any], protection: str | None) -> int:
    return math.comb(len(given), 2) if protection and _are_single_routes(data, given[:1]) else len(given)


def own_options(data: InstanceData, rules: RouteRules, i: int, given: list[Any]) -> list[Option]:
    """A protected task has the pairs that are given; or, from a list of single routes, every two that are disjoint."""
    name, protection = data.ids[i], rules.protection[i]
    given = [
        entry if isinstance(entry, RouteList) else as_list(entry, name, "each of its routes must be a list of nodes")
        for entry in given
    ]
    if not protection or _are_single_routes(data, given):
        routes = dict.fromkeys(route for entry in given for route in checked_routes(data, name, entry))
        if not protection:
            return [(route,) for route in routes]
        check_count(math.comb(len(routes), 2), f"pairs of routes, for task {shown(name)}", FEWER_ROUTES)
        exposure = {route: exposure_of(data, rules, route, protection) for route in routes}
        return [(a, b) for a, b in itertools.combinations(routes, 2) if exposure[a].isdisjoint(exposure[b])]
    found: list[Option] = []
    for entry in given:
        pairs = itertools.product(*(checked_routes(data, name, route) for route in entry)) if len(entry) == 2 else ()
        disjoint = [
            p
            for p in pairs
            if exposure_of(data, rules, p[0], protection).isdisjoint(exposure_of(data, rules, p[1], protection))
        ]
        if not disjoint:
            shared = protection + " and no risk" * bool(rules.risks)
            raise ValueError(
                f"task {shown(name)}: {shown(tuple(map(tuple, entry)))} is no pair of routes that share no {shared}"
            )
        found += disjoint
    return list(dict.fromkeys(found))


def exposure_of(data: InstanceData, rules: RouteRules, route: Route, protection: str) -> set[tuple[str, Hashable]]:
    """What the other route of a pair must avoid: its links in either direction, their risks, and perhaps its nodes."""
    links = [data.link_number.get(way) for step in steps_of(route) for way in (step, turned(step))]
    found: set[tuple[str, Hashable]] = {("link", k) for k in links if k is not None}
    found |= {("risk", name) for k in links if k is not None and rules.risks for name in rules.risks[k]}
    return found | {("node", node) for node in route[1:-1] if protection == "node"}


def _are_single_routes(data: InstanceData, given: list[Any]) -> bool:
    """Whether the entries start with a node or a link, as opposed to a route."""
    firsts = (next(iter(entry), None) if isinstance(entry, Collection) else None for entry in given)
    return all(_is_node(data, first) or _is_link(data, first) for first in firsts)


def _is_node(data: InstanceData, entry: object) -> bool:
    try:
        return entry in data.position
    except TypeError:
        return False


def _is_link(data: InstanceData, entry: Any) -> bool:
    """A pair of nodes is a route too, so only a link with a key counts."""
    return (
        data.has_parallel_links and isinstance(entry, tuple) and entry in data.link_number and not _is_node(data, entry)
    )


def checked_routes(data: InstanceData, name: Hashable, given: object) -> list[Route]:
    """The simple paths from the task's source to its sink that a list of nodes or of links stands for.

    Nodes that parallel links join stand for each of those.
    """
    task = data.tasks[name]
    entries = as_list(given, name, "each of its routes must be a list of nodes")
    entries = given.links if isinstance(given, RouteList) and data.has_parallel_links and len(entries) > 1 else entries
    links = _in_direction(task.source, entries) if entries and all(_is_link(data, entry) for entry in entries) else None
    route = tuple(map(label, entries)) if links is None else (links[0][0], *(link[1] for link in links))
    if unknown := [node for node in route if not _is_node(data, node)]:
        fault = f"has {shown(unknown[0])}, which is no node"
    elif route[:1] + route[-1:] != (task.source, task.sink) or any(
        a[1] != b[0] for a, b in itertools.pairwise(links or ())
    ):
        fault = f"does not lead from its source {shown(task.source)} to its sink {shown(task.sink)}"
    elif len(set(route)) < len(route):
        fault = f"visits {shown(next(node for node in route if route.count(node) > 1))} twice"
    elif missing := [
        *(ends for ends in itertools.pairwise(route) if ends not in data.links_between),
        *(link for link in links or () if link not in data.link_number),
    ]:
        fault = f"uses {shown(missing[0])}, which is no edge"
    elif links is not None or not data.has_parallel_links:
        return [route if links is None else route_of(task.source, links)]
    else:
        choices = [data.links_between[ends] for ends in itertools.pairwise(route)]
        if math.prod(map(len, choices)) <= MOST_GENERATED:
            return [route_of(task.source, steps) for steps in itertools.product(*choices)]
        fault = f"has over {MOST_GENERATED:,} choices among parallel links; list its links as (u, v, key)"
    raise ValueError(f"task {shown(name)}: the route {shown(route)} {fault}")


def _in_direction(node: Hashable, links: list[Link]) -> list[Link]:
    steps = []
    for link in links:
        steps.append(turned(link) if link[1] == node else link)
        node = steps[-1][1]
    return steps
