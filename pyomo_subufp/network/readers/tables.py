"""An instance from a table of edges and a table of tasks."""

from __future__ import annotations

import logging
import math
import unicodedata
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import networkx as nx

from ...core.values import amount, real, shown
from ..graphs import network_links, tree_links, twin_hint
from ..resources import is_by_resource
from ..task import Task
from .cells import Table, read_numbers
from .choices import TREE_NAMES, Choice, fold, named_resources, read_choices
from .headings import EDGES, TASKS, Finder
from .sources import of_file, of_frame

logger = logging.getLogger("pyomo_subufp")

_MISSING = ("NA", "N/A", "#N/A", "n/a", "NULL", "null", "None", "nan", "NaN", "-")


@dataclass(frozen=True)
class Settings:
    """The readers' arguments. `length` is the heading of the edges' lengths."""

    columns: Mapping[str, Any] | None
    decimal: str | None
    duplex: bool
    has_routes: bool
    length: Any


def read_files(
    edges: Any, tasks: Any, encoding: str | None, settings: Settings
) -> tuple[nx.Graph, dict[Hashable, Task]]:
    sources = {"edges": edges, "tasks": tasks}
    return _read(lambda name, finder: of_file(sources[name], finder, encoding), settings)


def read_frames(edges: Any, tasks: Any, settings: Settings) -> tuple[nx.Graph, dict[Hashable, Task]]:
    sources = {"edges": edges, "tasks": tasks}
    return _read(lambda name, finder: of_frame(sources[name], name, finder), settings)


def check_amounts(value: Any, what: str, finite: bool) -> None:
    """Refuse a number, or one of a mapping by resource, that is negative or no number."""
    for resource, number in value.items() if is_by_resource(value) else [(None, value)]:
        if type(number) is not int or number < 0:
            named = what if resource is None else f"{what} for {resource!r}"
            if amount(number, named) is None and finite:
                raise ValueError(f"{named} must be finite")


def checked_tasks(tasks: Table) -> Iterator[tuple[int, Hashable, Task]]:
    """Each row's number, id and task. Warns at the end if some tasks use no edge, since those are always accepted."""
    bags = tasks.columns.get("bag", [])
    for bag in [word for word in _MISSING if bags.count(word) > 1]:
        logger.warning(
            "%s: %r is read as a bag's name; leave the cell empty for no bag", tasks.at(bags.index(bag)), bag
        )
    seen: dict[Hashable, int] = {}
    empty = []
    for k, row in tasks.rows():
        name = row.pop("id")
        if seen.setdefault(name, k) != k:
            raise ValueError(
                f"{tasks.at(k)}: the id {shown(name)} is repeated from {tasks.unit} {tasks.places[seen[name]]}"
            )
        check_amounts(row["demand"], f"{tasks.at(k)}: the demand", finite=True)
        if math.isinf(real(row.get("profit", 1), f"{tasks.at(k)}: the profit")):
            raise ValueError(f"{tasks.at(k)}: the profit must be finite")
        yield k, name, Task(**row)
        if row["source"] == row["sink"]:
            empty.append((k, name, row["sink"]))
    if empty:
        k, name, end = empty[0]
        logger.warning(
            "%s: task %s starts and ends at %s. There are %d such tasks of length zero, which use no capacity",
            tasks.at(k), shown(name), shown(end), len(empty),
        )  # fmt: skip


def _read(table: Callable[[str, Finder], Table], settings: Settings) -> tuple[nx.Graph, dict[Hashable, Task]]:
    """The graph and the tasks, from the tables that `table("edges", finder)` and `table("tasks", finder)` give."""
    choices = read_choices(settings.columns, TREE_NAMES)
    if settings.length is not None:
        choices["length"] = Choice(fold(settings.length))
    may_be_version_1 = not (settings.duplex or settings.has_routes)
    edges = table("edges", Finder(EDGES, choices, named_resources(choices), may_be_version_1))
    tasks = table("tasks", Finder(TASKS, choices, edges.resources, may_be_version_1=edges.located.is_version_1))
    read_numbers([edges, tasks], settings.decimal)
    tree = _tree(edges, settings)
    found: dict[Hashable, Task] = {}
    for k, name, task in checked_tasks(tasks):
        for end, node in (("source", task.source), ("sink", task.sink)):
            if node not in tree:
                raise ValueError(
                    f"{tasks.at(k)}: the {end} {shown(node)} of task {shown(name)} is not a node in {edges.name}"
                    + twin_hint(tree, node)
                )
        found[name] = task
    return tree, found


def _tree(edges: Table, settings: Settings) -> nx.Graph:
    duplex = settings.duplex
    tree = nx.DiGraph() if duplex else nx.Graph()
    for k, row in edges.rows():
        edge = row["u"], row["v"]
        if tree.has_edge(*edge):
            first = tree.edges[edge]["row"]
            hint = "; if each direction has its own capacity, pass duplex=True" * (edges.columns["u"][first] != edge[0])
            raise ValueError(
                f"{edges.at(k)}: the edge {shown(edge)} is repeated from {edges.unit} {edges.places[first]}{hint}"
            )
        if edge[0] == edge[1]:
            raise ValueError(f"{edges.at(k)}: the edge {shown(edge)} is a loop")
        check_amounts(row["capacity"], f"{edges.at(k)}: the capacity", finite=False)
        tree.add_edge(*edge, capacity=row["capacity"], row=k)
        if "length" in row:
            check_amounts(row["length"], f"{edges.at(k)}: the length", finite=False)
            tree.edges[edge]["length"] = row["length"]
    alike: dict[str, Hashable] = {}
    for node in tree:
        twin = alike.setdefault(unicodedata.normalize("NFKC", str(node)).casefold().rstrip(".\0"), node)
        if twin is not node:
            logger.warning("%s: %r and %r are read as two nodes", edges.name, twin, node)
    tree.add_edges_from([(v, u, attributes) for u, v, attributes in tree.edges(data=True) if not tree.has_edge(v, u)])
    if duplex or not len(tree) or not nx.is_tree(tree):
        try:
            (network_links if settings.has_routes else tree_links)(tree, duplex)
        except ValueError as error:
            raise ValueError(f"{edges.name}: {error}") from None
    return tree
