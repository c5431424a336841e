"""A timeline's tasks and capacities from tables, and times from text."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any

from ..task import Task
from . import numerals
from .cells import NUMBERS, Table, is_frame, of_file, of_frame
from .dates import of_one_kind, read_dates
from .headings import INTERVALS, STEPS, Finder, renamings
from .tables import check_amounts, checked_tasks, named_resources
from .timeline import by_resource, precedes, step_pairs

TIMES = ("source", "sink", "time")

Steps = dict[Hashable, Table | Any]  # by resource, or under None: a table of steps, or one capacity


def read(
    tasks: Any,
    capacity: Any,
    columns: Mapping[str, Any] | None,
    dayfirst: bool | None,
    encoding: str | None,
    decimal: str | None,
) -> tuple[Mapping[Any, Task], Any]:
    """The arguments of `Instance.from_intervals`, with tables turned into a mapping of tasks and into steps."""
    if not _is_table(tasks) and not _is_table(capacity):
        if (columns, dayfirst, encoding, decimal) != (None,) * 4:
            raise ValueError("columns, dayfirst, encoding and decimal apply only to a file or a DataFrame")
        return tasks, capacity
    renamed = renamings(columns)

    def table(source: Any, name: str, finder: Finder) -> Table:
        return of_frame(source, name, finder) if is_frame(source) else of_file(source, finder, encoding)

    if _is_table(capacity):
        given = table(capacity, "capacity", Finder(STEPS, renamed, named_resources(renamed)))
        steps: Steps = {None: given}
        resources = given.resources
    else:
        steps = {name: _as_table(own, name) for name, own in by_resource(capacity, named_resources(renamed)).items()}
        resources = [name for name in steps if name is not None]
    tables = [own for own in steps.values() if isinstance(own, Table)]
    rows = table(tasks, "tasks", Finder(INTERVALS, renamed, resources)) if _is_table(tasks) else None
    _read_cells(tables if rows is None else [rows, *tables], dayfirst, decimal, keeps_kind=rows is None)
    found = {name: _steps(own) if isinstance(own, Table) else own for name, own in steps.items()}
    return tasks if rows is None else _tasks(rows), found.get(None, found)


def _is_table(source: Any) -> bool:
    is_path = isinstance(source, os.PathLike) or (isinstance(source, str) and not numerals.readings(source))
    return is_path or is_frame(source) or hasattr(source, "read")


def _as_table(capacity: Any, resource: Hashable) -> Table | Any:
    """Steps as a table, so that their times are read like those of the tasks."""
    pairs = step_pairs(capacity)
    if pairs is None:
        return capacity
    name = "the capacity" if resource is None else f"the capacity for {resource!r}"
    times, values = ([pair[k] for pair in pairs] for k in (0, 1))
    return Table(name, "step", list(range(1, len(pairs) + 1)), {"time": times, "capacity": values})


def _read_cells(tables: list[Table], dayfirst: bool | None, decimal: str | None, keeps_kind: bool) -> None:
    """Turn text into numbers and dates. With `keeps_kind`, a midnight that is written out stays a datetime."""
    columns = [(table, table.columns[name]) for table in tables for name in TIMES if name in table.columns]
    places: dict[str, Callable[[], str]] = {}
    for table, cells in columns:
        for k, cell in enumerate(cells):
            if isinstance(cell, str) and cell not in places:
                places[cell] = partial(table.at, k)
    are_numbers = not places or bool(numerals.readings(next(iter(places))))
    for table in tables:
        table.numeric = NUMBERS + TIMES * are_numbers
    marks = [table.decimal_marks() for table in tables]
    for table, own in zip(tables, marks):
        table.read_numbers(decimal, own, set().union(*marks))
    dates = {} if are_numbers else read_dates(places, dayfirst)
    times = [dates.get(cell, cell) if isinstance(cell, str) else cell for _, cells in columns for cell in cells]
    from_text = all(isinstance(cell, str) for cell in columns[0][1]) and not (keeps_kind and ":" in "".join(places))
    unified = iter(of_one_kind(times, from_text))
    for _, cells in columns:
        cells[:] = [next(unified) for _ in cells]


def _tasks(table: Table) -> dict[Hashable, Task]:
    if "id" not in table.columns:
        has_labels = table.unit == "row" and len(set(table.places)) == len(table.places)
        table.columns["id"] = table.places if has_labels else list(range(1, len(table.places) + 1))
    found: dict[Hashable, Task] = {}
    for k, name, task in checked_tasks(table):
        precedes(table.columns["source"][0], task.source, table.at(k))
        if not precedes(task.source, task.sink, table.at(k)):
            raise ValueError(f"{table.at(k)}: task {name!r} ends at {task.sink}, before it starts at {task.source}")
        found[name] = task
    return found


def _steps(table: Table) -> list[tuple[Any, Any]]:
    seen: dict[Any, int] = {}
    steps = []
    for k, row in table.rows():
        if seen.setdefault(row["time"], k) != k:
            raise ValueError(f"{table.at(k)}: the time {row['time']} is repeated from {table.at(seen[row['time']])}")
        check_amounts(row["capacity"], f"{table.at(k)}: the capacity", finite=False)
        steps.append((row["time"], row["capacity"]))
    return steps
