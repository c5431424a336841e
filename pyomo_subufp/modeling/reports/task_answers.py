"""The answers about single tasks: which are accepted, on which route, and what blocks the others."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import networkx as nx
from pyomo.core.base.block import BlockData

from ...core.values import shown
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


def _number_of(block: BlockData, task: Hashable) -> int:
    if task not in block.instance.tasks:
        raise ValueError(f"{block.name} has no task {shown(task)}")
    return block.instance._data.number_of[task]


def route(block: BlockData, task: Hashable) -> list[Any] | None:
    data = block.instance._data
    i = _number_of(block, task)
    if not is_one(block._parts.x[index_of(task)].value):
        return None
    if not data.is_graph:
        ends = data.tasks[task].source, data.tasks[task].sink
        return nx.shortest_path(nx.Graph(data.links), *ends) if ends[0] != ends[1] else [ends[0]]
    option = loaded_option(block, i)
    return None if option is None else list(option[0])


def blockers(block: BlockData, task: Hashable, frame: bool, removal: bool) -> Any:
    data = block.instance._data
    i = _number_of(block, task)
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
    return best or (None, [(NO_ROUTE, None, None, *solution_tables.option_cells(data, None))])
