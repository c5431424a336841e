"""An instance as two CSV files that describe themselves.

The last heading of the edges is a mark such as "subufp 3", followed by the settings as JSON. The files then need no
arguments to be read, and labels get their types back. Version 4 has further columns, for parallel links and for rules
on routes. It is written only where one of those is needed.
"""

from __future__ import annotations

import json
import math
import numbers
import re
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import networkx as nx

from ..core.values import shown
from ..io import numerals
from ..io.arguments import TREE_NAMES, Choice, Column, ReadOptions, fold
from ..io.files import File, write_csv
from ..io.literals import are_plain_text, from_literal, literal
from ..io.sheets import Sheet, having, open_sheet
from .graphs import empty_graph
from .instance_data import InstanceData
from .saved_routes import NEW_COLUMNS, is_mixed, route_columns
from .task import Task

MARKS = "subufp 3", "subufp 4"
_ANY_MARK = re.compile(r"subufp \d+ ")


def write_instance(data: InstanceData, edges: File, tasks: File) -> None:
    groups = {"nodes": data.nodes, "ids": data.ids, "bags": list(data.bags)}
    settings = {
        "kind": "timeline" if data.is_timeline else "graph" if data.is_graph else "tree",
        "duplex": data.duplex,
        "resources": literal(data.resources),
        "step": literal(data.step),
        "typed": [name for name, labels in groups.items() if not are_plain_text(labels)],
    }
    write = {name: _literal_cell if name in settings["typed"] else _text_cell for name in groups}  # type: ignore[operator]
    edge_columns, edge_rows = _edge_table(data, write["nodes"])
    task_columns, task_rows = _task_table(data, write)
    is_new = {"key", "length", *NEW_COLUMNS}.intersection((*edge_columns, *task_columns))
    mark = MARKS[bool(is_new) or (data.is_graph and is_mixed(data))]
    edge_rows = [(*edge_columns, f"{mark} {json.dumps(settings)}"), *((*row, None) for row in edge_rows)]
    write_csv((edges, edge_rows), (tasks, [task_columns, *task_rows]))


def _text_cell(label: str) -> str:
    """`write_csv` protects a formula with an apostrophe. So a text that has one already gets another."""
    return "'" + label if label.startswith("'") else label


def _literal_cell(value: object) -> Any:
    written = literal(value)
    return (
        from_literal(written) if written.startswith("-") and written != "-inf" else written
    )  # A number is no formula.


def _names(name: str, resources: list[Hashable]) -> list[str]:
    return [f"{name}_{resource}" for resource in resources] or [name]


def _edge_table(data: InstanceData, node: Callable[[Any], Any]) -> tuple[list[str], list[tuple[Hashable, ...]]]:
    """A node without edges has a row of its own, with no `v`."""
    capacity: list[Any] = [literal(math.inf if u is None else numerals.scaled(u, 1)) for u in data.capacity]
    on_edges = {end for arc in data.arcs for end in arc[:2]}
    pairs: list[Any] = [*data.arcs, *((v, None) for v in data.nodes if v not in on_edges)]
    more: dict[str, list[Any]] = (
        {"key": [_literal_cell(arc[2]) for arc in data.arcs]} if data.has_parallel_links else {}
    )
    if data.has_any_route and (data.choices.lengths != 1).any():
        more["length"] = [literal(length) for length in data.choices.lengths.tolist()]
    rows = []
    for k, (u, v, *_) in enumerate(pairs):
        limits = capacity[k * data.copies : (k + 1) * data.copies] or [None] * data.copies
        places = [None if end is None else literal(data.positions[end]) for end in (u, v) if data.positions]
        others = [None if v is None else cells[k] for cells in more.values()]
        rows.append((node(u), None if v is None else node(v), *limits, *places, *others))
    positions = ["u_position", "v_position"] * bool(data.positions)
    return ["u", "v", *_names("capacity", data.resources), *positions, *more], rows


def _task_table(data: InstanceData, write: dict[str, Any]) -> tuple[list[str], list[tuple[Hashable, ...]]]:
    routes = route_columns(data) if data.is_graph else {}
    rows = []
    for (name, task), *of_routes in zip(data.tasks.items(), *routes.values()):
        demand: Any = task.demand
        if data.resources:
            demand = demand if isinstance(demand, dict) else {data.resources[0]: demand}
        demands = [demand.get(resource) for resource in data.resources] or [0 if demand == {} else demand]
        row = [write["ids"](name), write["nodes"](task.source), write["nodes"](task.sink)]
        row += [None if number is None else _literal_cell(number) for number in (*demands, task.profit)]
        row += [None if task.bag is None else write["bags"](task.bag)]
        row += [None if task.duration is None else literal(task.duration)] * (data.step is not None)
        rows.append((*row, *(None if cell is None else literal(cell) for cell in of_routes)))
    columns = ["id", "source", "sink", *_names("demand", data.resources), "profit", "bag"]
    return columns + ["duration"] * (data.step is not None) + list(routes), rows


@dataclass(frozen=True)
class Saved:
    """What the two files say. `routes` has each task's cells on its routes, by heading."""

    kind: str
    duplex: bool
    step: Any
    graph: nx.Graph
    tasks: dict[Hashable, Task]
    routes: list[dict[str, Any]]
    has_routes: bool
    has_lengths: bool
    no_capacity: Any  # 0, or 0 for each resource


def is_saved(edges: Sheet) -> bool:
    """Whether a table has the mark of some version."""
    return any(_ANY_MARK.match(str(heading)) for heading in edges.header)


def read_instance(edges: Sheet, tasks: Any, of_links: dict[Column, Choice], options: ReadOptions) -> Saved:
    """Nothing is guessed. `columns=`, `length=` and `risks=` may name columns that the user has added."""
    settings = _settings(edges)
    is_new = settings["mark"] == MARKS[1]  # In an older file, a column with a new heading is the user's own.
    has_keys, has_lengths = (is_new and name in map(fold, edges.header) for name in ("key", "length"))
    choices = options.choices(TREE_NAMES) | ({"length": Choice("length")} if has_lengths else {}) | of_links
    resources = list(from_literal(settings["resources"]))
    read = {name: from_literal if name in settings["typed"] else str for name in ("nodes", "ids", "bags")}
    graph = empty_graph(settings["duplex"], has_keys)
    for row in _rows(edges, choices):
        with row:
            _add_edge(graph, row, read["nodes"], resources)
    found: dict[Hashable, Task] = {}
    routes: list[dict[str, Any]] = []
    task_sheet = open_sheet(tasks, "tasks", [having("id", "source", "sink")], options)
    of_routes = [name for name in ("routes", *NEW_COLUMNS * is_new) if name in map(fold, task_sheet.header)]
    for row in _rows(task_sheet, choices):
        with row:
            name = row.cell("id", read["ids"])
            if name in found:
                raise ValueError(f"the id {shown(name)} is repeated")
            found[name] = _task(row, read, resources)
            routes.append({column: row.cell(column, from_literal, column != "routes") for column in of_routes})
    step = from_literal(settings["step"])
    return Saved(
        settings["kind"],
        settings["duplex"],
        step,
        graph,
        found,
        routes,
        "routes" in of_routes,
        has_lengths,
        dict.fromkeys(resources, 0) or 0,
    )


def _settings(edges: Sheet) -> dict[str, Any]:
    heading = next(str(heading) for heading in edges.header if _ANY_MARK.match(str(heading)))
    mark = " ".join(heading.split()[:2])
    if mark not in MARKS:
        raise ValueError(
            f"{edges.where}: this is not format {MARKS[0]!r} or {MARKS[1]!r}. "
            "If a later version wrote it, upgrade pyomo_subufp"
        )
    with suppress(ValueError, TypeError, KeyError):
        settings = json.loads(heading.removeprefix(mark))
        tuple(from_literal(settings["resources"])), from_literal(settings["step"]), list(settings["typed"])
        if settings["kind"] in ("tree", "graph", "timeline") and settings["duplex"] in (True, False):
            return dict(settings, mark=mark)
    raise ValueError(f"{edges.where}: the settings in the heading {mark!r} are damaged")


def _add_edge(graph: nx.Graph, row: _Row, node: Callable[[str], Any], resources: list[Hashable]) -> None:
    ends = row.cell("u", node), row.cell("v", node, may_be_empty=True)
    for end, column in zip(ends, ("u_position", "v_position")):
        position = row.cell(column, from_literal, may_be_empty=True)
        if end is not None:
            graph.add_node(end, **({} if position is None else {"pos": position}))
    if ends[1] is not None:
        link = (*ends, row.cell("key", from_literal)) if graph.is_multigraph() else ends
        if graph.has_edge(*link):
            raise ValueError(f"the edge {shown(link)} is repeated")
        limits = row.amounts("capacity", resources, may_be_empty=False)
        length = row.cell("length", row.number) if "length" in row.choices else None
        capacity = dict(zip(resources, limits)) if resources else limits[0]
        graph.add_edge(*link, capacity=capacity, length=length, risks=row.cell("risks", str, may_be_empty=True) or "")


def _task(row: _Row, read: dict[str, Any], resources: list[Any]) -> Task:
    demands = row.amounts("demand", resources, may_be_empty=bool(resources))
    source, sink = (row.cell(end, read["nodes"]) for end in ("source", "sink"))
    return Task(
        source,
        sink,
        {name: d for name, d in zip(resources, demands) if d is not None} if resources else demands[0],
        1 if row.choices.get("profit") == Choice(None) else row.cell("profit", row.number),
        row.cell("bag", read["bags"], may_be_empty=True),
        row.cell("duration", from_literal, may_be_empty=True),
    )


def _rows(sheet: Sheet, choices: dict[Column, Choice]) -> Iterator[_Row]:
    headings = list(map(fold, sheet.header))
    return (_Row(sheet, headings, choices, line, cells) for line, cells in sheet.rows)


@dataclass(frozen=True)
class _Row:
    """As a context, it puts its place before the message of any `ValueError`."""

    sheet: Sheet
    headings: list[str]
    choices: dict[Column, Choice]
    line: int
    cells: Sequence[object]

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        if isinstance(error, ValueError):
            raise ValueError(f"{self.sheet.name}, line {self.line}: {error}") from None

    def number(self, cell: str) -> Any:
        """As it was written, or as a spreadsheet has saved it."""
        number = from_literal(cell) if "/" in cell else numerals.rewritten(cell, self.sheet.delimiter)
        if isinstance(number, bool) or not isinstance(number, numbers.Number):
            raise ValueError(f"{cell!r} is not a number")
        return number

    def cell(self, column: Column, read: Callable[[str], Any], may_be_empty: bool = False, k: int | None = None) -> Any:
        """The cell under a column's heading, or else cell number k."""
        choice = self.choices.get(column, Choice(column if isinstance(column, str) else None))
        if k is None or column in self.choices:
            k = self.headings.index(choice.heading) if choice.heading in self.headings else None
        if k is None and choice.constant is not None:
            return choice.constant
        cell = None if k is None else self.sheet.cell(self.line, self.cells, k)
        if cell is None and not may_be_empty:
            raise ValueError(f"the cell for {column!r} is empty or missing")
        return None if cell is None else read(str(cell).removeprefix("'"))

    def amounts(self, name: str, resources: list[Any], may_be_empty: bool) -> list[Any]:
        """A number for each resource. Their columns go by their order, since two names may be written alike."""
        columns: list[Column] = [(name, resource) for resource in resources] or [name]
        places = [k for k, heading in enumerate(self.headings) if heading.partition("_")[0] == name]
        if len(places) != len(columns) and self.choices.keys().isdisjoint(columns):
            raise ValueError(f"there are {len(places)} columns for the {name}, not {len(columns)}")
        found = [self.cell(column, self.number, may_be_empty, k) for column, k in zip(columns, [*places, None])]
        if any(number is not None and number < 0 for number in found):
            raise ValueError(f"the {name} is negative")
        return found
