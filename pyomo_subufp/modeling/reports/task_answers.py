"""The answers about single tasks: which are accepted, on which route, and what blocks the others."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import networkx as nx
from pyomo.core.base.block import BlockData

from ...core.values import shown
from ...network.instance_data import InstanceData
from ...network.options import Option
from ...network.routes import Link, Route
from ..blackbox import is_one
from ..indices import index_of
from ..loaded_routes import loaded_option
from . import solution_tables
from .blockers import COLUMNS, blocking
from .closest_options import closest_options
from .removal import cheap_removal
from .routed_block import routed
from .side_rows import CannotJudge
from .violations import NO_SOLUTION, has_solution

NO_ROUTE = "no route"
UNDECIDED = "removal undecided"


def selected(block: BlockData) -> list[Hashable]:
    return [name for name, chosen in zip(block.instance.tasks, solution_tables.chosen(block)) if chosen]


def number_of(block: BlockData, task: Hashable) -> int:
    if task not in block.instance.tasks:
        raise ValueError(f"{block.name} has no task {shown(task)}")
    return block.instance._data.number_of[task]


def _tree_route(data: InstanceData, source: Hashable, sink: Hashable) -> Route:
    return tuple(nx.shortest_path(nx.Graph(data.links), source, sink)) if source != sink else (source,)


def _taken(block: BlockData, task: Hashable) -> Option:
    """Its routes in the loaded solution; none if it is rejected. On a timeline, a route has each time on its way."""
    data = block.instance._data
    i = number_of(block, task)
    if not is_one(block._parts.x[index_of(task)].value):
        return ()
    if not data.has_choice:
        return (_tree_route(data, data.tasks[task].source, data.tasks[task].sink),)
    option = loaded_option(block, i) or ()
    return option if data.is_graph else tuple(_tree_route(data, route[0], route[-1]) for route in option)


def route(block: BlockData, task: Hashable, is_backup: bool = False) -> list[Any] | None:
    return next((list(found) for found in _taken(block, task)[is_backup:]), None)


def links(block: BlockData, task: Hashable, is_backup: bool) -> list[Link] | None:
    return next((block.instance._data.route_list(found).links for found in _taken(block, task)[is_backup:]), None)


def options(block: BlockData, task: Hashable) -> list[Any] | str:
    data = block.instance._data
    i = number_of(block, task)
    source, sink = data.tasks[task].source, data.tasks[task].sink
    if (listed := data.listed or data.options) is None:
        return [source if data.is_timeline else data.route_list(_tree_route(data, source, sink))]
    found = [listed.routes[k] for k in listed.of_task(i)]
    if data.is_timeline:
        return [option[0][0] for option in found]
    if data.choices.is_free[i]:
        return "any"
    return [data.route_list(option[0]) if len(option) == 1 else list(map(data.route_list, option)) for option in found]


def blockers(block: BlockData, task: Hashable, frame: bool, removal: bool) -> Any:
    data = block.instance._data
    i = number_of(block, task)
    if not has_solution(block):
        raise ValueError(f"{block.name}: {NO_SOLUTION}")
    columns = [*COLUMNS, *solution_tables.option_columns(data)]
    rows: list[Any]
    view, rows = _blocking_of_closest_option(block, i) if data.has_choice else (block, blocking(block, i))
    if removal and rows:
        try:
            remove = view and cheap_removal(view, i)
        except CannotJudge:
            remove = None
            if all(row[COLUMNS.index("excess")] is not None for row in rows):  # Else a row says so already.
                rows += [(UNDECIDED, None, None, *solution_tables.option_cells(data, None))]
        rows = [(*row, remove) for row in rows]
    return solution_tables.table(columns + ["remove"] * removal, rows, frame)


def _blocking_of_closest_option(block: BlockData, i: int) -> tuple[Any, list[Any]]:
    """The block with task i on the option that violates the fewest constraints, and their records."""
    data = block.instance._data
    if solution_tables.chosen(block)[i]:
        return None, []
    view = routed(block)
    best: tuple[Any, list[Any]] | None = None
    for option in closest_options(view, i):
        trial = view.with_option(i, option)
        rows = [(*row, *solution_tables.option_cells(data, option)) for row in blocking(trial, i)]
        best = (trial, rows) if best is None or len(rows) < len(best[1]) else best
        if not rows:
            break
    rule = (data.listed or data.options).ruled_out.get(i)
    return best or (
        None,
        [(NO_ROUTE + (f" under {rule}=" if rule else ""), None, None, *solution_tables.option_cells(data, None))],
    )
