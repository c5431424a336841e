"""A timeline's tasks and capacities from tables, and times from text."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Hashable, Mapping
from datetime import date, datetime, time
from typing import Any

from ...core.values import shown
from ..task import Task, check_tasks
from ..windows import check_window, instant
from . import numerals
from .cells import NUMBERS, Table, read_numbers
from .choices import TIMELINE_NAMES, TIMES, date_of, named_resources, read_choices
from .contents import content_of
from .dates import DAY, as_text, of_one_kind, read_dates
from .durations import read_durations
from .headings import INTERVALS, STEPS, Finder
from .periods import Period, steps_of
from .sources import SAMPLE_ROWS, is_frame, of_file, of_frame
from .tables import check_amounts, checked_tasks
from .timeline import by_resource, precedes, step_pairs

logger = logging.getLogger("pyomo_subufp")

_DATE_WITHOUT_A_PART = re.compile(r"(0?[1-9]|[12]\d|3[01])\.(0[1-9]|1[0-2])\.?|(0[1-9]|1[0-2])\.(19|20)\d\d")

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
    choices = read_choices(columns, TIMELINE_NAMES)

    def table(source: Any, name: str, finder: Finder) -> Table:
        return of_frame(source, name, finder) if is_frame(source) else of_file(source, finder, encoding)

    if _is_table(capacity):
        given = table(capacity, "capacity", Finder(STEPS, choices, named_resources(choices)))
        steps: Steps = {None: given}
        resources = given.resources
    else:
        steps = {
            name: _as_table(given, name) for name, given in by_resource(capacity, named_resources(choices)).items()
        }
        resources = [name for name in steps if name is not None]
    tables = [given for given in steps.values() if isinstance(given, Table)]
    rows = table(tasks, "tasks", Finder(INTERVALS, choices, resources)) if _is_table(tasks) else None
    _read_cells(tables if rows is None else [rows, *tables], dayfirst, decimal, keeps_kind=rows is None)
    if rows is not None and "duration" in rows.columns and any(isinstance(t, date) for t in rows.columns["source"][:1]):
        read_durations(rows, choices["duration"].heading or "")
    tasks = tasks if rows is None else _tasks(rows)
    found = {name: _steps(given, tasks) if isinstance(given, Table) else given for name, given in steps.items()}
    return tasks, found.get(None, found)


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
    for table in tables:
        _drop_ends_that_are_no_times(table)
        _join_dates_and_times(table)
    texts = dict.fromkeys(cell for _, cells in _time_columns(tables) for cell in cells if isinstance(cell, str))

    def locate(text: str) -> str:
        return next(table.at(cells.index(text)) for table, cells in _time_columns(tables) if text in cells)

    are_numbers = not texts or bool(numerals.readings(next(iter(texts))))
    if texts and decimal is None and all(map(_DATE_WITHOUT_A_PART.fullmatch, texts)):
        first = next(iter(texts))
        logger.warning(
            "%s: times such as %r are read as decimal numbers. If they are dates, write day, month and year; "
            "if not, pass decimal='.'", locate(first), first,
        )  # fmt: skip
    for table in tables:
        has_dates = any(isinstance(cell, date) for cell in table.columns.get("source", [])[:1])
        table.numeric = NUMBERS + TIMES * are_numbers + ("duration",) * (are_numbers and not has_dates)
    read_numbers(tables, decimal)
    dates = {} if are_numbers else read_dates(texts, locate, dayfirst)
    columns = [cells for _, cells in _time_columns(tables)]
    from_text = all(isinstance(cell, str) for cell in columns[0]) and not (keeps_kind and ":" in "".join(texts))
    times = [dates.get(cell, cell) if isinstance(cell, str) else instant(cell) for cells in columns for cell in cells]
    unified = iter(of_one_kind(times, from_text))
    for cells in columns:
        cells[:] = [next(unified) for _ in cells]
    for table in tables:
        _pass_midnight(table)


def _time_columns(tables: list[Table]) -> list[tuple[Table, list[Any]]]:
    return [(table, table.columns[name]) for table in tables for name in TIMES if name in table.columns]


def _drop_ends_that_are_no_times(table: Table) -> None:
    """A capacity table may have a column "to" that means something else, or say "open" for a row without an end."""
    for k, cell in enumerate(cells := table.columns.get("until", [])):
        if isinstance(cell, str) and not any(map(str.isdigit, cell)) and not numerals.readings(cell):
            logger.warning("%s: the end %r is no time, so the row holds until another starts", table.at(k), cell)
            cells[k] = None


def _join_dates_and_times(table: Table) -> None:
    """Write each date before its time of day. A row with a date of its own and no time starts or ends at midnight."""
    for name in TIMES:
        if date_of(name) not in table.columns:
            continue
        dates, times = table.columns.pop(date_of(name)), table.columns[name]
        if content_of(dates[:SAMPLE_ROWS]) == "times of day":  # the user listed the time first
            dates, times = times, dates
        is_borrowed = name in ("sink", "until") and _shares_dates(table)
        joined: list[str | None] = []
        for k, (day, clock) in enumerate(zip(dates, times)):
            if day is None and name != "until":
                raise ValueError(f"{table.at(k)}: the cell for {date_of(name)!r} is empty")
            if clock is not None and not isinstance(as_text(clock), str):
                raise ValueError(f"{table.at(k)}: {clock!r} is no time of day; write it like 09:30")
            is_empty = day is None or (clock is None and is_borrowed)
            joined.append(None if is_empty else f"{_date_text(day)} {as_text(clock) or ''}".strip())
        table.columns[name] = joined


def _date_text(day: Any) -> str:
    """A cell of a column of dates, without the midnight that spreadsheets add."""
    return re.sub(r"[T, ]+(0?0:00(:00(\.0+)?)?|12:00(:00)? ?[aA][mM])$", "", str(as_text(day)))


def _shares_dates(table: Table) -> bool:
    """Whether starts and ends take their dates from one column."""
    places = [k for column, k in table.located.position.items() if column in [*map(date_of, TIMES)]]
    return len(places) == 2 and places[0] == places[1]


def _pass_midnight(table: Table) -> None:
    """With one date for both, an end that is earlier than its start is on the next day."""
    if not _shares_dates(table):
        return
    starts, ends = (table.columns[name] for name in TIMES if name in table.columns)
    late = [k for k, end in enumerate(ends) if end is not None and not precedes(starts[k], end, table.at(k))]
    for k in late:
        ends[k] += DAY
    if overnight := [k for k in late if isinstance(ends[k], datetime) and ends[k].time() != time()]:
        logger.warning(
            "%s: %d row(s), from this one on, end at an earlier time than they start, and are read as ending on the "
            "next day", table.at(overnight[0]), len(overnight),
        )  # fmt: skip


def _tasks(table: Table) -> dict[Hashable, Task]:
    if "id" not in table.columns:
        has_labels = table.unit == "row" and len(set(table.places)) == len(table.places)
        table.columns["id"] = table.places if has_labels else list(range(1, len(table.places) + 1))
    found: dict[Hashable, Task] = {}
    for k, name, task in checked_tasks(table):
        place = table.at(k)
        precedes(table.columns["source"][0], task.source, place)
        if not precedes(task.source, task.sink, place):
            raise ValueError(f"{place}: task {shown(name)} ends at {task.sink}, before it starts at {task.source}")
        try:
            check_window(name, task)
        except ValueError as error:
            raise ValueError(f"{place}: {error}") from None
        found[name] = task
    return found


def _steps(table: Table, tasks: Mapping[Any, Task]) -> list[tuple[Any, Any]]:
    seen: dict[Any, int] = {}
    periods = []
    for k, row in table.rows():
        if seen.setdefault(row["time"], k) != k:
            raise ValueError(f"{table.at(k)}: the time {row['time']} is repeated from {table.at(seen[row['time']])}")
        check_amounts(row["capacity"], f"{table.at(k)}: the capacity", finite=False)
        periods.append(Period(row["time"], row.get("until"), row["capacity"], k))
    if all(period.end is None for period in periods):
        return [(period.start, period.capacity) for period in periods]
    check_tasks(tasks)
    first_task = None
    for name, task in tasks.items():
        if first_task is None or precedes(instant(task.source), first_task, f"task {shown(name)}"):
            first_task = instant(task.source)
    return steps_of(table, periods, first_task)
