"""A timeline's tasks and capacities from tables."""

from __future__ import annotations

import math
import os
from collections.abc import Hashable, Mapping
from contextlib import suppress
from datetime import timedelta
from typing import Any

from ..core.values import shown
from ..io import lookalikes, numerals
from ..io.arguments import TIMELINE_NAMES, ReadOptions, resources_in
from ..io.durations import Durations
from ..io.headings import INTERVALS, STEPS, Finder
from ..io.quantities import convert_demands
from ..io.sheets import is_frame
from ..io.table import Table, find_sheet, read_table
from ..io.time_columns import read_times
from .graph_tables import check_no_further_resource, checked_tasks
from .periods import Ends, Period, steps_of
from .resources import check_amounts
from .task import Task, check_tasks
from .timeline import by_resource, precedes, step_pairs
from .windows import DAY, check_window, elapsed, instant


def read_timeline(tasks: Any, capacity: Any, ends: Ends, options: ReadOptions) -> tuple[Mapping[Any, Task], Any]:
    """The arguments of `Instance.from_intervals` as a mapping of tasks whose ends are exclusive, and as steps."""
    if not _is_table(tasks) and not _is_table(capacity):
        if options != ReadOptions():
            raise ValueError(
                "columns, dayfirst, encoding, decimal, sheet and as_written apply only to a file or a DataFrame"
            )
        return ends.of_tasks(tasks), capacity
    choices = options.choices(TIMELINE_NAMES)

    def table(source: Any, role: str, finder: Finder) -> Table:
        return read_table(find_sheet(source, role, finder, options), finder, options)

    limits = table(capacity, "capacity", Finder(STEPS, choices, resources_in(choices))) if _is_table(capacity) else None
    if limits is None:
        steps = {name: _as_table(given, name) for name, given in by_resource(capacity, resources_in(choices)).items()}
        resources = [name for name in steps if name is not None]
    else:
        steps, resources = {None: limits}, resources_in(limits.columns)
    rows = table(tasks, "tasks", Finder(INTERVALS, choices, resources)) if _is_table(tasks) else None
    tables = [given for given in (rows, *steps.values()) if isinstance(given, Table)]
    read_times(tables, options, needs_hours=isinstance(ends.step, timedelta) and bool(ends.step % DAY))
    if rows is None:
        tasks = ends.of_tasks(tasks)
    else:
        check_no_further_resource(rows, limits, choices)
        if limits is not None:
            convert_demands(rows, limits, options)
        tasks = _tasks(rows, ends, options)
        if "duration" not in choices:
            _check_no_windows(rows)
    found = {name: _steps(given, tasks, ends) if isinstance(given, Table) else given for name, given in steps.items()}
    return tasks, found.get(None, found)


def _is_table(source: object) -> bool:
    is_path = isinstance(source, os.PathLike) or (isinstance(source, str) and not numerals.readings(source))
    return is_path or is_frame(source) or hasattr(source, "read")


def _as_table(capacity: object, resource: Hashable) -> Table | object:
    """Steps as a table, so that their times are read like those of the tasks."""
    pairs = step_pairs(capacity)
    if pairs is None:
        return capacity
    name = "the capacity" if resource is None else f"the capacity for {resource!r}"
    times, values = ([pair[k] for pair in pairs] for k in (0, 1))
    return Table(name, "step", list(range(1, len(pairs) + 1)), {"time": times, "capacity": values})


def _tasks(table: Table, ends: Ends, options: ReadOptions) -> Mapping[Hashable, Task]:
    found: dict[Hashable, Task] = {}
    for k, name, task in checked_tasks(table, options):
        place = table.at(k)
        precedes(table.columns["source"][0], task.source, place)
        if not precedes(instant(task.source), instant(task.sink), place):
            raise ValueError(f"{place}: task {shown(name)} ends at {task.sink}, before it starts at {task.source}")
        if instant(task.source) == instant(task.sink) and ends.inclusive is None:
            raise ValueError(
                f"{place}: task {shown(name)} starts and ends at {task.sink}, and so would use no capacity. Pass "
                "inclusive=True if tasks still hold on their last day or step, or inclusive=False if they do not"
            )
        found[name] = task
    tasks = ends.of_tasks(found)
    for k, (name, task) in enumerate(tasks.items()):
        try:
            check_window(name, task)
        except ValueError as error:
            raise ValueError(f"{table.at(k)}: {error}") from None
    return tasks


def _check_no_windows(table: Table) -> None:
    """Refuse an unused column of durations, unless it only says how long each task lasts from its start to its end."""
    for heading, cells in table.unused.items():
        if lookalikes.is_like(lookalikes.DURATION, heading):
            rows = zip(cells, table.columns["source"], table.columns["sink"])
            filled = [(cell, _seconds(elapsed(source, sink))) for cell, source, sink in rows if cell is not None]
            if not any(_are_lengths(filled, name) for name in (heading, "s", "min", "h", "d")):
                raise ValueError(
                    f"{table.name}: the column {heading!r} is not the time from each start to its end. If tasks may "
                    f"start later, pass columns={{'duration': {heading!r}}}, and if not, columns={{'duration': None}}"
                )


def _seconds(length: Any) -> float:
    """A difference of two numbers counts as so many seconds."""
    return length / timedelta(seconds=1) if isinstance(length, timedelta) else float(length)


def _are_lengths(rows: list[tuple[Hashable, float]], heading: str) -> bool:
    durations = Durations(heading, [], lambda text: next(iter(numerals.readings(text).values()), math.nan))
    with suppress(ValueError):
        return all(math.isclose(durations.seconds(cell), seconds, rel_tol=0.02) for cell, seconds in rows)
    return False


def _steps(table: Table, tasks: Mapping[Hashable, Task], ends: Ends) -> list[tuple[Hashable, Any]]:
    seen: dict[Hashable, int] = {}
    periods = []
    for k, row in table.rows():
        start = instant(row["time"])
        if seen.setdefault(start, k) != k:
            raise ValueError(f"{table.at(k)}: the time {start} is repeated from {table.at(seen[start])}")
        check_amounts(row["capacity"], f"{table.at(k)}: the capacity", finite=False)
        periods.append(Period(start, instant(row.get("until")), row["capacity"], k))
    if all(period.end is None for period in periods):
        return [(period.start, period.capacity) for period in periods]
    check_tasks(tasks)
    first_task = None
    for name, task in tasks.items():
        if first_task is None or precedes(instant(task.source), first_task, f"task {shown(name)}"):
            first_task = instant(task.source)
    return steps_of(table, periods, first_task, ends)
