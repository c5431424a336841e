"""What the public methods of a block do. `modeling.block_data` documents them."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import networkx as nx

from ..core.values import shown
from ..modeling.blackbox import is_one
from ..modeling.labels import index_of
from ..modeling.routes import loaded_option
from . import report
from .blockers import COLUMNS, blocking
from .closest import closest_options
from .plans import read_csv, write_plan
from .removal import cheap_removal
from .routed import routed
from .side_rows import CannotJudge
from .violations import NO_SOLUTION, has_solution, violations

__all__ = ["blockers", "edge_table", "read_csv", "route", "selected", "task_table", "to_csv", "violations"]

NO_ROUTE = "no route"
UNDECIDED = "removal undecided"


def selected(block: Any) -> list[Any]:
    return [name for name, chosen in zip(block.instance.tasks, report.chosen(block)) if chosen]


def _number_of(block: Any, task: Hashable) -> int:
    if task not in block.instance.tasks:
        raise ValueError(f"{block.name} has no task {shown(task)}")
    return block.instance._data.number_of[task]


def route(block: Any, task: Hashable) -> list[Any] | None:
    data = block.instance._data
    i = _number_of(block, task)
    if not is_one(block._parts.x[index_of(task)].value):
        return None
    if not data.is_graph:
        ends = data.tasks[task].source, data.tasks[task].sink
        return nx.shortest_path(nx.Graph(data.links), *ends) if ends[0] != ends[1] else [ends[0]]
    option = loaded_option(block, i)
    return None if option is None else list(option[0])


def task_table(block: Any, frame: bool) -> Any:
    return report.table(*report.task_records(block), frame)


def edge_table(block: Any, frame: bool, with_duals: bool) -> Any:
    duals = None
    if with_duals:  # only this needs an LP solver, which takes a while to import
        from ..backends import backend_for
        from .duals import edge_duals

        duals = edge_duals(block, backend_for("highs", {}))
    return report.table(*report.edge_records(block, duals), frame)


def blockers(block: Any, task: Hashable, frame: bool, removal: bool) -> Any:
    data = block.instance._data
    i = _number_of(block, task)
    if not has_solution(block):
        raise ValueError(f"{block.name}: {NO_SOLUTION}")
    columns = [*COLUMNS, *report.option_columns(data)]
    rows: list[Any]
    view, rows = _blocking_of_closest_option(block, i) if data.has_choice else (block, blocking(block, i))
    if removal and rows:
        try:
            remove = view and cheap_removal(view, i)
        except CannotJudge:
            remove = None
            if all(row[COLUMNS.index("excess")] is not None for row in rows):  # Else a row says so already.
                rows += [(UNDECIDED, None, None, *report.option_cells(data, None))]
        rows = [(*row, remove) for row in rows]
    return report.table(columns + ["remove"] * removal, rows, frame)


def _blocking_of_closest_option(block: Any, i: int) -> tuple[Any, list[Any]]:
    """The block with task i on the option that violates the fewest constraints, and their records."""
    data = block.instance._data
    if report.chosen(block)[i]:
        return None, []
    view = routed(block)
    best: tuple[Any, list[Any]] | None = None
    for option in closest_options(view, i):
        trial = view.with_option(i, option)
        rows = [(*row, *report.option_cells(data, option)) for row in blocking(trial, i)]
        best = (trial, rows) if best is None or len(rows) < len(best[1]) else best
        if not rows:
            break
    return best or (None, [(NO_ROUTE, None, None, *report.option_cells(data, None))])


def to_csv(block: Any, target: Any) -> None:
    write_plan(block, target)
