"""What the public methods of a block do. `modeling.block_data` documents them."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

from ..network.graphs import shown
from . import report
from .blockers import COLUMNS, blocking
from .export import write_csv
from .removal import cheap_removal
from .violations import NO_SOLUTION, has_solution, violations

__all__ = ["blockers", "edge_table", "selected", "task_table", "to_csv", "violations"]


def selected(block: Any) -> list[Any]:
    return [name for name, chosen in zip(block.instance.tasks, report.chosen(block)) if chosen]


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
    if task not in data.tasks:
        raise ValueError(f"{block.name} has no task {shown(task)}")
    if not has_solution(block):
        raise ValueError(f"{block.name}: {NO_SOLUTION}")
    i = data.ids.index(task)
    rows: list[tuple[Any, ...]] = [*blocking(block, i)]
    if removal and rows:
        remove = cheap_removal(block, i)
        rows = [(*row, remove) for row in rows]
    return report.table(COLUMNS + ["remove"] * removal, rows, frame)


def to_csv(block: Any, target: Any) -> None:
    write_csv(target, *report.task_records(block))
