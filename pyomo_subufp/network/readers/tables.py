"""An instance from a table of edges and a table of tasks."""

from __future__ import annotations

import logging
import math
import unicodedata
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import networkx as nx

from ..graphs import amount, real, tree_links, twin_hint
from ..resources import is_by_resource
from ..task import Task
from .cells import Table, of_file, of_frame
from .headings import EDGES, TASKS, Finder, renamings

logger = logging.getLogger("pyomo_subufp")

_MISSING = ("NA", "N/A", "#N/A", "n/a", "NULL", "null", "None", "nan", "NaN", "-")


def read_files(
    edges: Any, tasks: Any, columns: Mapping[str, Any] | None, encoding: str | None, decimal: str | None, duplex: bool
) -> tuple[nx.Graph, dict[Hashable, Task]]:
    renamed = renamings(columns)
    links = of_file(edges, Finder(EDGES, renamed, named_resources(renamed)), encoding)
    return _joined(links, of_file(tasks, Finder(TASKS, renamed, links.resources), encoding), decimal, duplex)


def read_frames(
    edges: Any, tasks: Any, columns: Mapping[str, Any] | None, decimal: str | None, duplex: bool
) -> tuple[nx.Graph, dict[Hashable, Task]]:
    renamed = renamings(columns)
    links = of_frame(edges, "edges", Finder(EDGES, renamed, named_resources(renamed)))
    return _joined(links, of_frame(tasks, "tasks", Finder(TASKS, renamed, links.resources)), decimal, duplex)


def named_resources(renamed: Mapping[Any, str]) -> list[Hashable]:
    """The resources that the user's `columns` speak of."""
    return list(dict.fromkeys(column[1] for column in renamed if not isinstance(column, str)))


def check_amounts(value: Any, what: str, finite: bool) -> None:
    """Refuse a number, or one of a mapping by resource, that is negative or no number."""
    for resource, own in value.items() if is_by_resource(value) else [(None, value)]:
        if type(own) is not int or own < 0:
            named = what if resource is None else f"{what} for {resource!r}"
            if amount(own, named) is None and finite:
                raise ValueError(f"{named} must be finite")


def checked_tasks(tasks: Table) -> Iterator[tuple[int, Hashable, Task]]:
    """Each row's number, id and task."""
    bags = tasks.columns.get("bag", [])
    for bag in [word for word in _MISSING if bags.count(word) > 1]:
        logger.warning(
            "%s: %r is read as a bag's name; leave the cell empty for no bag", tasks.at(bags.index(bag)), bag
        )
    seen: dict[Hashable, int] = {}
    for k, row in tasks.rows():
        name = row.pop("id")
        if seen.setdefault(name, k) != k:
            raise ValueError(f"{tasks.at(k)}: the id {name!r} is repeated from {tasks.unit} {tasks.places[seen[name]]}")
        check_amounts(row["demand"], f"{tasks.at(k)}: the demand", finite=True)
        if math.isinf(real(row.get("profit", 1), f"{tasks.at(k)}: the profit")):
            raise ValueError(f"{tasks.at(k)}: the profit must be finite")
        yield k, name, Task(**row)


def _joined(edges: Table, tasks: Table, decimal: str | None, duplex: bool) -> tuple[nx.Graph, dict[Hashable, Task]]:
    tasks.drop_unreadable_guess()
    marks = edges.decimal_marks(), tasks.decimal_marks()
    edges.read_numbers(decimal, *marks)
    tasks.read_numbers(decimal, *marks[::-1])
    tree = _tree(edges, duplex)
    found: dict[Hashable, Task] = {}
    for k, name, task in checked_tasks(tasks):
        for end, node in (("source", task.source), ("sink", task.sink)):
            if node not in tree:
                raise ValueError(
                    f"{tasks.at(k)}: the {end} {node!r} of task {name!r} is not a node in {edges.name}"
                    + twin_hint(tree, node)
                )
        found[name] = task
    return tree, found


def _tree(edges: Table, duplex: bool) -> nx.Graph:
    tree = nx.DiGraph() if duplex else nx.Graph()
    for k, row in edges.rows():
        edge = row["u"], row["v"]
        if tree.has_edge(*edge):
            first = tree.edges[edge]["row"]
            hint = "; if each direction has its own capacity, pass duplex=True" * (edges.columns["u"][first] != edge[0])
            raise ValueError(
                f"{edges.at(k)}: the edge {edge!r} is repeated from {edges.unit} {edges.places[first]}{hint}"
            )
        if edge[0] == edge[1]:
            raise ValueError(f"{edges.at(k)}: the edge {edge!r} is a loop")
        check_amounts(row["capacity"], f"{edges.at(k)}: the capacity", finite=False)
        tree.add_edge(*edge, capacity=row["capacity"], row=k)
    alike: dict[str, Hashable] = {}
    for node in tree:
        twin = alike.setdefault(unicodedata.normalize("NFKC", str(node)).casefold().rstrip(".\0"), node)
        if twin is not node:
            logger.warning("%s: %r and %r are read as two nodes", edges.name, twin, node)
    tree.add_edges_from([(v, u, own) for u, v, own in tree.edges(data=True) if not tree.has_edge(v, u)])
    if duplex or not len(tree) or not nx.is_tree(tree):
        try:
            tree_links(tree, duplex)
        except ValueError as error:
            raise ValueError(f"{edges.name}: {error}") from None
    return tree
