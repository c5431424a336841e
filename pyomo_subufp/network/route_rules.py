"""Checking the arguments of `Instance` that say which routes each task may take."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import networkx as nx
import numpy as np

from ..core.arrays import Array
from ..core.values import amount, label, shown
from .graphs import edge_attribute
from .instance_data import InstanceData
from .options import RouteRules, check_count
from .own_routes import FEWER_ROUTES, as_list, count_options, own_options

MOST_ROUTES = 1000  # for each task. Beyond that, Yen's algorithm spends its time on comparing routes with each other.
_BETWEEN_NAMES = re.compile(r"[,;|]")

Rule = TypeVar("Rule")


@dataclass(frozen=True, kw_only=True)
class RouteArguments:
    """As `Instance` documents them."""

    routes: object = None
    length: Any = None
    protected: object = False
    risks: Any = None
    max_length: object = None
    demand_on_route: Callable[[Any, Any], Any] | None = None

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None and value is not False}


def checked_rules(graph: nx.Graph, data: InstanceData, arguments: RouteArguments) -> RouteRules:
    rules = RouteRules(
        wanted=[],
        protection=_by_task(data, arguments.protected, "protected", _protection),
        given_max_length=np.array(_by_task(data, arguments.max_length, "max_length", _limit), float),
        lengths=_lengths(graph, data, arguments.length),
        risks=[] if arguments.risks is None else _risks(graph, data, arguments.risks),
    )
    if rules.risks and data.tasks and not any(rules.protection):
        raise ValueError("risks= keeps the two routes of a pair apart, so it needs protected=")
    wanted = _wanted(data, arguments.routes, rules)
    for name, rule, protection in zip(data.ids, wanted, rules.protection):
        if rule is None and (protection or arguments.demand_on_route is not None):
            raise ValueError(
                f"task {shown(name)}: {'protected=' if protection else 'demand_on_route='} takes a number of routes or "
                'your own, not routes="any"'
            )
    return replace(rules, wanted=wanted)


def _by_task(data: InstanceData, given: Any, name: str, read: Callable[[Any, str], Rule]) -> list[Rule]:
    """An argument that holds for all tasks, or else is a mapping or a Series, which may leave tasks out."""
    if not hasattr(given, "items"):
        return [read(given, name)] * len(data.tasks)
    entries = {label(task): value for task, value in given.items()}
    for task in (task for task in entries if task not in data.tasks):
        raise ValueError(f"{name} has an entry for {shown(task)}, which is no task")
    return [read(entries.get(task), f"task {shown(task)}: {name}") for task in data.tasks]


def _protection(given: object, what: str) -> str | None:
    if isinstance(given, str) and given in ("link", "node"):
        return given
    if given is None or (isinstance(given, (numbers.Integral, np.bool_)) and given in (True, False)):
        return "link" if given else None
    raise (ValueError if isinstance(given, str) else TypeError)(
        f'{what} must be True, False, "link" or "node", not {given!r}'
    )


def _limit(given: object, what: str) -> float:
    limit = None if given is None else amount(given, what)
    return math.inf if limit is None else float(limit)


def _wanted(data: InstanceData, routes: Any, rules: RouteRules) -> list[Any]:
    if not isinstance(routes, Mapping):
        if (rule := _count_or_any(routes, "routes")) is None and routes != "any":
            raise ValueError(f'routes must be a positive integer, "any", or a mapping by task, not {routes!r}')
        check_count((rule or 0) * len(data.tasks), "candidate routes", FEWER_ROUTES)
        return [rule] * len(data.tasks)
    for name in (name for name in routes if name not in data.tasks):
        raise ValueError(f"routes has an entry for {shown(name)}, which is no task")
    wanted: list[Any] = []
    count = 0
    for name, protection in zip(data.tasks, rules.protection):
        if name not in routes:
            raise ValueError(f"routes has no entry for task {shown(name)}; give it [] if it has no route")
        rule = routes[name]
        if (number := _count_or_any(rule, f"task {shown(name)}: routes")) or (isinstance(rule, str) and rule == "any"):
            wanted.append(number)
            count += number or 0
        else:
            wanted.append(as_list(rule, name, 'its routes must be a positive integer, "any", or a list of routes'))
            count += count_options(data, wanted[-1], protection)
        check_count(count, f"candidate routes or pairs of them, up to task {shown(name)}", FEWER_ROUTES)
    return [own_options(data, rules, i, rule) if isinstance(rule, list) else rule for i, rule in enumerate(wanted)]


def _count_or_any(given: object, what: str) -> int | None:
    """A number of shortest routes, or None if it is anything else."""
    if isinstance(given, bool) or not isinstance(given, numbers.Integral) or given < 1:
        return None
    if int(given) > MOST_ROUTES:
        raise ValueError(f"{what}= is past the limit of {MOST_ROUTES:,} for each task. {FEWER_ROUTES}")
    return int(given)


def _lengths(graph: nx.Graph, data: InstanceData, attribute: Any) -> Array:
    lengths = np.ones(len(data.links))
    for k, link in enumerate(data.links if attribute is not None else ()):
        what = f"the length (attribute {attribute!r}) of edge {shown(link)}"
        given = amount(edge_attribute(graph, link, attribute), what)
        lengths[k] = np.inf if given is None else given
    return lengths


def _risks(graph: nx.Graph, data: InstanceData, attribute: Any) -> list[frozenset[Hashable]]:
    """Names are compared as text, so that a table's "7" is a graph's 7. Both directions of a link share theirs."""
    given = [edge_attribute(graph, link, attribute) for link in data.links]
    if data.links and all(value is None for value in given):
        raise ValueError(f"risks={attribute!r}, but no edge has that attribute")
    risks = [_risk_names(value) for value in given]
    names = frozenset().union(*risks)
    for link, name in ((link, name) for link, of_link in zip(data.links, risks) for name in of_link):
        words = name.split()
        if len(words) > 1 and (not names.isdisjoint(words) or all(any(map(str.isdigit, word)) for word in words)):
            raise ValueError(
                f"the risk {name!r} of edge {shown(link)} may be one name or several. Put semicolons between names, "
                "and no spaces within one"
            )
    back = [data.link_number.get((link[1], link[0], *link[2:]), k) for k, link in enumerate(data.links)]
    return [of_link | risks[k] for of_link, k in zip(risks, back)]


def _risk_names(value: Any) -> frozenset[str]:
    """From a list, a number, or a text such as `a; b` or `['a', 'b']`. Case does not count."""
    if isinstance(value, str):
        names = (name.strip(" \t[](){}'\"").casefold() for name in _BETWEEN_NAMES.split(value))
        return frozenset(
            name.removesuffix(".0") for name in names if name not in ("", "-", "nan", "none", "n/a", "null")
        )
    if isinstance(value, Iterable):
        return frozenset().union(
            *(
                _risk_names(repr(name).replace(",", "").replace(" ", "") if isinstance(name, tuple) else name)
                for name in value
            )
        )
    return frozenset() if value is None else _risk_names(str(value).replace("<NA>", ""))
