"""An instance as two CSV files that describe themselves: format version 3.

The last heading of the edges is the mark "subufp 3", followed by the settings as JSON. The files then need no
arguments to be read, and labels get their types back.
"""

from __future__ import annotations

import io
import json
import math
import numbers
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import networkx as nx

from ..core.numbers import Exact, as_typed, plain
from ..core.values import shown
from .data import InstanceData
from .export import write_csv
from .literals import are_plain_text, from_literal, literal
from .readers import numerals, text
from .readers.choices import fold
from .task import Task

MARK = "subufp 3"
_ANY_VERSION = "subufp "


def write_instance(data: InstanceData, edges: Any, tasks: Any) -> None:
    """Nothing is written unless every label can be."""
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
    task_table = _task_table(data, write)
    write_csv(edges, [*edge_columns, f"{MARK} {json.dumps(settings)}"], [(*row, None) for row in edge_rows])
    write_csv(tasks, *task_table)


def _text_cell(label: str) -> str:
    """`write_csv` protects a formula with an apostrophe. So a text that has one already gets another."""
    return "'" + label if label.startswith("'") else label


def _literal_cell(value: Any) -> Any:
    written = literal(value)
    return (
        from_literal(written) if written.startswith("-") and written != "-inf" else written
    )  # A number is no formula.


def _as_given(number: Exact) -> Any:
    """A capacity as the float that stands for it, if there is one."""
    return plain(number) if as_typed(plain(number)) == number else number


def _names(name: str, resources: list[Hashable]) -> list[str]:
    return [f"{name}_{resource}" for resource in resources] or [name]


def _edge_table(data: InstanceData, node: Callable[[Any], Any]) -> tuple[list[str], list[tuple[Any, ...]]]:
    """A node without edges has a row of its own, with no `v`."""
    capacity: list[Any] = [literal(math.inf if u is None else _as_given(u)) for u in data.capacity]
    on_edges = {end for arc in data.arcs for end in arc}
    pairs: list[Any] = [*data.arcs, *((v, None) for v in data.nodes if v not in on_edges)]
    rows = []
    for k, (u, v) in enumerate(pairs):
        limits = capacity[k * data.copies : (k + 1) * data.copies] or [None] * data.copies
        places = [None if end is None else literal(data.positions[end]) for end in (u, v) if data.positions]
        rows.append((node(u), None if v is None else node(v), *limits, *places))
    return ["u", "v", *_names("capacity", data.resources), *["u_position", "v_position"] * bool(data.positions)], rows


def _task_table(data: InstanceData, write: dict[str, Any]) -> tuple[list[str], list[tuple[Any, ...]]]:
    has_routes = data.is_graph and data.options is not None
    options = data.options.by_task() if has_routes and data.options else [None] * len(data.tasks)
    rows = []
    for (name, task), of_task in zip(data.tasks.items(), options):
        demand: Any = task.demand
        if data.resources:
            demand = demand if isinstance(demand, dict) else {data.resources[0]: demand}
        demands = [demand.get(resource) for resource in data.resources] or [0 if demand == {} else demand]
        row = [write["ids"](name), write["nodes"](task.source), write["nodes"](task.sink)]
        row += [None if number is None else _literal_cell(number) for number in (*demands, task.profit)]
        row += [None if task.bag is None else write["bags"](task.bag)]
        row += [None if task.duration is None else literal(task.duration)] * (data.step is not None)
        rows.append((*row, *[literal(of_task)] * has_routes))
    columns = ["id", "source", "sink", *_names("demand", data.resources), "profit", "bag"]
    return columns + ["duration"] * (data.step is not None) + ["routes"] * has_routes, rows


@dataclass(frozen=True)
class Saved:
    """What the two files say. `routes` has each task's options, unless it may take any or the network is a tree."""

    kind: str
    duplex: bool
    step: Any
    graph: nx.Graph
    tasks: dict[Hashable, Task]
    routes: dict[Hashable, Any] | None


def with_mark(source: Any) -> tuple[Any, bool]:
    """A file that can be read again, and whether it has the mark of some version."""
    name, data = text.read_file(source)
    top = data[:20_000] if isinstance(data, str) else data[:20_000].replace(b"\0", b"").decode("latin-1")
    again: Any = io.StringIO(data, newline="") if isinstance(data, str) else io.BytesIO(data)
    again.name = name
    return again, _ANY_VERSION in top and '"kind"' in top


def read_instance(edges: Any, tasks: Any, encoding: str | None) -> Saved:
    edge_file = _File(edges, encoding, ("u", "v"))
    settings = edge_file.settings()
    resources = list(from_literal(settings["resources"]))
    read = {name: from_literal if name in settings["typed"] else str for name in ("nodes", "ids", "bags")}
    graph = nx.DiGraph() if settings["duplex"] else nx.Graph()
    for row in edge_file.rows():
        with row:
            _add_edge(graph, row, read["nodes"], resources)
    found: dict[Hashable, Task] = {}
    routes: dict[Hashable, Any] = {}
    task_file = _File(tasks, encoding, ("id", "source", "sink"))
    for row in task_file.rows():
        with row:
            name = row.cell("id", read["ids"])
            if name in found:
                raise ValueError(f"the id {shown(name)} is repeated")
            found[name] = _task(row, read, resources)
            routes[name] = row.cell("routes", from_literal) if "routes" in task_file.header else None
    has_routes = "routes" in task_file.header
    return Saved(
        settings["kind"],
        settings["duplex"],
        from_literal(settings["step"]),
        graph,
        found,
        routes if has_routes else None,
    )


def _add_edge(graph: nx.Graph, row: _Row, node: Callable[[str], Any], resources: list[Any]) -> None:
    ends = row.cell("u", node), row.cell("v", node, may_be_empty=True)
    for end, column in zip(ends, ("u_position", "v_position")):
        position = row.cell(column, from_literal, may_be_empty=True)
        if end is not None:
            graph.add_node(end, **({} if position is None else {"pos": position}))
    if ends[1] is not None:
        if graph.has_edge(*ends):
            raise ValueError(f"the edge {shown(ends)} is repeated")
        limits = row.amounts("capacity", resources, may_be_empty=False)
        graph.add_edge(*ends, capacity=dict(zip(resources, limits)) if resources else limits[0])


def _task(row: _Row, read: dict[str, Any], resources: list[Any]) -> Task:
    demands = row.amounts("demand", resources, may_be_empty=bool(resources))
    source, sink = (row.cell(end, read["nodes"]) for end in ("source", "sink"))
    return Task(
        source,
        sink,
        {name: d for name, d in zip(resources, demands) if d is not None} if resources else demands[0],
        row.cell("profit", row.number),
        row.cell("bag", read["bags"], may_be_empty=True),
        row.cell("duration", from_literal, may_be_empty=True),
    )


def _number(cell: str, delimiter: str) -> Any:
    """As it was written, or as a spreadsheet has saved it."""
    number = from_literal(cell) if "/" in cell else numerals.rewritten(cell, delimiter)
    if isinstance(number, bool) or not isinstance(number, numbers.Number) or number != number:
        raise ValueError(f"{cell!r} is not a number")
    return number


class _File:
    def __init__(self, source: Any, encoding: str | None, first_headings: tuple[str, ...]) -> None:
        self.name, data = text.read_file(source)
        self._content = text.text_of(self.name, data, encoding)
        wanted = set(first_headings)
        found = text.find_header(self._content, lambda cells: len(wanted & set(map(fold, cells))) / len(wanted))
        score, self._top, self._delimiter, header = found
        self.header = [heading if heading.startswith(_ANY_VERSION) else fold(heading) for heading in header]
        if score < 1:
            raise ValueError(f"{self.name}: the headings {', '.join(first_headings)} are missing")

    def settings(self) -> dict[str, Any]:
        heading = next((heading for heading in self.header if heading.startswith(_ANY_VERSION)), "")
        where = f"{self.name}, line {self._top}"
        if not heading.startswith(MARK + " "):
            raise ValueError(f"{where}: this is not format {MARK!r}. If a later version wrote it, upgrade pyomo_subufp")
        try:
            settings = json.loads(heading.removeprefix(MARK))
            tuple(from_literal(settings["resources"])), from_literal(settings["step"]), list(settings["typed"])
            if settings["kind"] in ("tree", "graph", "timeline") and settings["duplex"] in (True, False):
                return dict(settings)
        except (ValueError, TypeError, KeyError):
            pass
        raise ValueError(f"{where}: the settings in the heading {MARK!r} are damaged")

    def rows(self) -> Iterator[_Row]:
        for line, cells in text.rows_below(self.name, self._content, self._top, self._delimiter):
            if any(cell.strip() for cell in cells[len(self.header) :]):
                raise ValueError(f"{self.name}, line {line}: {len(cells)} cells under {len(self.header)} headings")
            yield _Row(f"{self.name}, line {line}", self.header, [cell.strip() for cell in cells], self._delimiter)


@dataclass(frozen=True)
class _Row:
    """As a context, it puts its place before the message of any `ValueError`."""

    place: str
    header: list[str]
    cells: list[str]
    delimiter: str

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> None:
        if isinstance(error, ValueError):
            raise ValueError(f"{self.place}: {error}") from None

    def number(self, cell: str) -> Any:
        return _number(cell, self.delimiter)

    def _at(self, k: int, read: Callable[[str], Any], may_be_empty: bool, column: str) -> Any:
        if not (cell := self.cells[k] if 0 <= k < len(self.cells) else "") and not may_be_empty:
            raise ValueError(f"the cell for {column!r} is empty or missing")
        return read(cell.removeprefix("'")) if cell else None

    def cell(self, column: str, read: Callable[[str], Any], may_be_empty: bool = False) -> Any:
        return self._at(self.header.index(column) if column in self.header else -1, read, may_be_empty, column)

    def amounts(self, name: str, resources: list[Any], may_be_empty: bool) -> list[Any]:
        """A number for each resource. Their columns go by their order, since two names may be written alike."""
        places = [k for k, heading in enumerate(self.header) if heading.partition("_")[0] == name]
        if len(places) != max(len(resources), 1):
            raise ValueError(f"there are {len(places)} columns for the {name}, not {max(len(resources), 1)}")
        found = [self._at(k, self.number, may_be_empty, name) for k in places]
        if any(number is not None and number < 0 for number in found):
            raise ValueError(f"the {name} is negative")
        return found
