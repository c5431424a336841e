"""A network and its tasks from a table of edges and a table of tasks."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import networkx as nx

from ..core.values import real, shown
from ..io import lookalikes
from ..io.arguments import TREE_NAMES, Choice, Column, ReadOptions, fold, resources_in
from ..io.headings import EDGES, TASKS, Finder, bare, resource_in
from ..io.quantities import Numbers, convert_demands
from ..io.sheets import Sheet
from ..io.table import NUMBERS, Table, find_sheet, read_table
from .graphs import empty_graph, network_links, tree_links, twin_hint
from .resources import check_amounts
from .routes import turned
from .task import Task

MISSING = ("NA", "N/A", "#N/A", "n/a", "NULL", "null", "None", "nan", "NaN", "-")  # as programs write an empty cell


@dataclass(frozen=True, kw_only=True)
class Links:
    """What the user has said of the edges. `length` and `risks` are headings."""

    duplex: bool
    one_way: bool | None
    has_routes: bool
    is_parallel: bool
    length: str | None
    risks: str | None

    def choices(self) -> dict[Column, Choice]:
        headings = {"length": self.length, "risks": self.risks}
        return {name: Choice(fold(heading)) for name, heading in headings.items() if heading is not None}


def edge_finder(links: Links, options: ReadOptions) -> Finder:
    choices = options.choices(TREE_NAMES) | links.choices()
    return Finder(EDGES, choices, resources_in(choices))


def read_network(
    edge_sheet: Sheet, task_source: object, links: Links, options: ReadOptions
) -> tuple[nx.Graph, dict[Hashable, Task]]:
    edges = read_table(edge_sheet, edge_finder(links, options), options)
    finder = Finder(TASKS, options.choices(TREE_NAMES), resources_in(edges.columns))
    tasks = read_table(find_sheet(task_source, "tasks", finder, options), finder, options)
    check_no_further_resource(tasks, edges, finder.choices)
    Numbers([edges, tasks], NUMBERS, options).read_all()
    convert_demands(tasks, edges, options)
    graph = _graph(edges, links, options)
    found: dict[Hashable, Task] = {}
    for k, name, task in checked_tasks(tasks, options):
        for end, node in (("source", task.source), ("sink", task.sink)):
            if node not in graph:
                raise ValueError(
                    f"{tasks.at(k)}: the {end} {shown(node)} of task {shown(name)} is not a node in {edges.name}"
                    + twin_hint(graph, node)
                )
        found[name] = task
    return graph, found


def check_no_further_resource(tasks: Table, capacities: Table | None, choices: dict[Column, Choice]) -> None:
    """Refuse an unused demand, such as `demand_ram`, beside an unused capacity for it or beside other resources."""
    if "demand" in choices or resources_in(choices):
        return
    limits = (resource_in("capacity", heading) for heading in (capacities.unused if capacities else ()))
    limited = [fold(name) for name in limits if name]
    for heading in tasks.unused:
        resource = resource_in("demand", heading)
        if fold(resource or bare(fold(heading))) in limited or (resource and resources_in(tasks.columns)):
            raise ValueError(
                f"{tasks.name}: the column {heading!r} may be the demand for a further resource. Name all the "
                "resources, or just the one demand, as in columns={'demand': {'cpu': 'your heading', ...}, 'capacity': "
                "{'cpu': ...}} or columns={'demand': 'your heading'}"
            )


def checked_tasks(tasks: Table, options: ReadOptions) -> Iterator[tuple[int, Hashable, Task]]:
    """Each row's number, id and task. Without ids, rows are numbered from 1, or go by a DataFrame's index."""
    if "id" not in tasks.columns:
        has_labels = tasks.unit == "row" and len(set(tasks.places)) == len(tasks.places)
        tasks.columns["id"] = tasks.places if has_labels else list(range(1, len(tasks.places) + 1))
    bags = tasks.columns.get("bag", []) if options.doubts("labels") else []
    for bag in (word for word in MISSING if bags.count(word) > 1):
        raise ValueError(
            f"{tasks.at(bags.index(bag))}: {bag!r} may be a bag's name, or mean no bag. Leave the cells empty for no "
            "bag, or pass as_written='labels' if it is a name"
        )
    seen: dict[Hashable, int] = {}
    for k, row in tasks.rows():
        name = row.pop("id")
        if seen.setdefault(name, k) != k:
            raise ValueError(
                f"{tasks.at(k)}: the id {shown(name)} is repeated from {tasks.unit} {tasks.places[seen[name]]}"
                + tasks.remedy("id")
            )
        check_amounts(row["demand"], f"{tasks.at(k)}: the demand", finite=True)
        if math.isinf(real(row.get("profit", 1), f"{tasks.at(k)}: the profit")):
            raise ValueError(f"{tasks.at(k)}: the profit must be finite{tasks.remedy('profit')}")
        yield k, name, Task(**row)


def _graph(edges: Table, links: Links, options: ReadOptions) -> nx.Graph:
    graph = empty_graph(links.duplex, links.is_parallel)
    for k, row in edges.rows():
        edge = row.pop("u"), row.pop("v")
        if graph.has_edge(*edge) and not links.is_parallel:
            first = graph.edges[edge]["row"]
            hint = "; if each direction has its own capacity, pass duplex=True" * (edges.columns["u"][first] != edge[0])
            hint += "; if it is a further link, pass parallel=True" + " and routes=" * (not links.has_routes)
            raise ValueError(
                f"{edges.at(k)}: the edge {shown(edge)} is repeated from {edges.unit} {edges.places[first]}{hint}"
            )
        if edge[0] == edge[1]:
            raise ValueError(f"{edges.at(k)}: the edge {shown(edge)} is a loop")
        for name in row.keys() - {"risks"}:
            check_amounts(row[name], f"{edges.at(k)}: the {name}", finite=False)
        row |= {"risks": ""} if row.get("risks", "") is None else {}
        graph.add_edge(*edge, row=k, **row)
    try:
        (network_links if links.has_routes else tree_links)(graph, links.duplex)
    except ValueError as error:
        raise ValueError(f"{edges.name}: {error}") from None
    if links.has_routes and options.doubts("labels"):
        _check_no_twins(edges, graph)
    if links.one_way is None and links.has_routes and len(graph) and not nx.is_forest(nx.Graph(graph)):
        _check_not_directed(edges, graph)
    if links.duplex and not links.one_way:
        graph.add_edges_from([(*turned(e), graph.edges[e]) for e in graph.edges if not graph.has_edge(*turned(e))])
    return graph


def _check_no_twins(edges: Table, graph: nx.Graph) -> None:
    """A slip in a node's name would cut a link off. A tree needs no such check, since it would fall apart."""
    alike: dict[str, Hashable] = {}
    for node in graph:
        twin = alike.setdefault(unicodedata.normalize("NFKC", str(node)).casefold().rstrip(".\0"), node)
        if twin is not node:
            raise ValueError(
                f"{edges.name}: {twin!r} and {node!r} may be one node. Write them alike, or pass as_written='labels' "
                "if they are two"
            )


def _check_not_directed(edges: Table, graph: nx.Graph) -> None:
    """An edge that is listed once serves both ways. Refuse a table that shows signs of meaning one-way arcs."""
    once = [edge for edge in graph.edges if not graph.has_edge(*turned(edge))] if graph.is_directed() else graph.edges
    signs = [f"it has a column {h!r}" for h in edges.unused if lookalikes.is_like(lookalikes.DIRECTION, h)]
    if fold(edges.headings.get("u")) == "tail":
        signs.append("its edges have a tail and a head")
    if len(once) < len(graph.edges):
        signs.append("other edges are listed both ways")
    for edge in list(once)[:1] if signs else ():
        raise ValueError(
            f"{edges.at(graph.edges[edge]['row'])}: the edge {shown(edge)} may be one-way, since {signs[0]}. Pass "
            "one_way=True if each row is one direction, or one_way=False if an edge that is listed once serves both"
        )
