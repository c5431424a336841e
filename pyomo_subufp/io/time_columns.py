"""Reading the cells of a timeline's tables: numbers, the times at which rows start and end, and durations."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from datetime import date, datetime, time, timedelta
from functools import partial
from typing import Any

import numpy as np

from . import lookalikes, numerals, units
from .arguments import TIMES, ReadOptions, date_of
from .dates import COMPACT_DATE, DAY, as_text, content_of, half_converted, read_dates
from .durations import Durations
from .quantities import Numbers, convert, convert_units
from .table import NUMBERS, SAMPLE_ROWS, Table

NO_END = "open", "ongoing", "none", "null", "na", "n/a", "-", "\u2013"  # as a capacity's row says that it has no end
_SERIAL_DATE = re.compile(r"[45]\d{4}([.,]\d+)?")
_DATE_WITHOUT_A_PART = re.compile(r"(0?[1-9]|[12]\d|3[01])\.(0[1-9]|1[0-2])\.?|(0[1-9]|1[0-2])\.(19|20)\d\d")


def read_times(tables: Sequence[Table], options: ReadOptions, needs_hours: bool) -> None:
    """Turn text into numbers, dates and durations. The times of all the tables are of one kind, and in one unit.

    With `needs_hours`, dates become their midnights.
    """
    for table in tables:
        _drop_ends_that_are_no_times(table)
        _join_dates_and_times(table)
    columns = [(table, name) for table in tables for name in TIMES if name in table.columns]
    cells = [cell for table, name in columns for cell in table.columns[name] if cell is not None]
    texts = dict.fromkeys(cell for cell in cells if isinstance(cell, str))
    are_numbers = bool(numerals.readings(next(iter(texts)))) if texts else not any(map(_is_clock_time, cells[:1]))
    numbers = Numbers(tables, NUMBERS + TIMES * are_numbers, options)
    if are_numbers:
        _check_no_dates(columns, cells, options)
    numbers.read_all()
    first_heading = next((table.headings[name] for table, name in columns if name in table.headings), "")
    for table, name in columns if are_numbers else ():
        convert_units(table, name, first_heading, _unit_of_time, options)
    if not are_numbers:
        _read_dates(columns, texts, options, needs_hours)
    for table in tables:
        _pass_midnight(table)
        if "duration" in table.columns:
            _read_durations(table, numbers, first_heading if are_numbers else None, options)
        if options.doubts("times"):
            _check_unused_times(table)


def _is_clock_time(cell: object) -> bool:
    return isinstance(cell, (date, time, timedelta, np.datetime64))


def _unit_of_time(heading: str) -> str | None:
    return units.time_unit_of(heading) or units.unit_of(heading)


def _locate(columns: list[tuple[Table, str]], cell: object) -> str:
    return next(table.at(table.columns[name].index(cell)) for table, name in columns if cell in table.columns[name])


def _check_no_dates(columns: list[tuple[Table, str]], cells: list[Hashable], options: ReadOptions) -> None:
    """Refuse numbers that may be dates, where that matters.

    05.03 would come before 28.02. And a duration in hours cannot be added to 20300331, or to a spreadsheet's 47573.
    """
    durations = [table.headings.get("duration", "") for table, _ in columns if "duration" in table.columns]
    forms = [_DATE_WITHOUT_A_PART] if all(isinstance(cell, str) for cell in cells) else []
    forms += [COMPACT_DATE] if durations else []
    forms += [_SERIAL_DATE] if any(units.time_unit_of(heading) for heading in durations) else []
    is_open = options.doubts("times") and options.decimal is None and bool(cells)
    if is_open and any(all(form.fullmatch(str(cell)) for cell in cells) for form in forms):
        raise ValueError(
            f"{_locate(columns, cells[0])}: times such as {cells[0]!r} may be dates or numbers. Write dates like "
            "2030-03-28, or pass decimal='.' if they are numbers"
        )


def _read_dates(
    columns: list[tuple[Table, str]], texts: dict[str, None], options: ReadOptions, needs_hours: bool
) -> None:
    """Dates among datetimes become their midnights. If the tasks' times are text with only midnights, all are dates."""
    meaning = read_dates(texts, partial(_locate, columns), options.dayfirst)
    for table in {id(table): table for table, _ in columns}.values() if options.doubts("times") else ():
        if mixed := half_converted(dict.fromkeys(cell for name in TIMES for cell in table.columns.get(name, ()))):
            raise ValueError(
                f"{_locate(columns, mixed[0])}: a spreadsheet seems to have converted only the dates whose day is 12 "
                f"or less, such as {as_text(mixed[0])}, and left {mixed[1]!r} as text. It then swaps day and month. "
                "Import the dates again as text, or pass as_written='times' if they are right"
            )
    first_table, first_name = columns[0]
    is_text = all(isinstance(cell, str) for cell in first_table.columns[first_name])
    is_beside_mapping = first_name != "source"  # of tasks, whose kind of time the text has to match
    keeps_midnights = needs_hours or (is_beside_mapping and any(":" in text for text in texts))
    times = [[meaning.get(cell, cell) for cell in table.columns[name]] for table, name in columns]
    stamps = [at for of_column in times for at in of_column if isinstance(at, datetime)]
    are_days = is_text and not keeps_midnights and all(at.tzinfo is None and at.time() == time() for at in stamps)
    for (table, name), of_column in zip(columns, times):
        if are_days:
            table.columns[name] = [at.date() if isinstance(at, datetime) else at for at in of_column]
        else:
            table.columns[name] = [_midnight(at) if stamps else at for at in of_column]


def _midnight(moment: object) -> Any:
    return datetime.combine(moment, time()) if type(moment) is date else moment


def _drop_ends_that_are_no_times(table: Table) -> None:
    """A capacity table may have a column "to" that means something else, or say "open" for a row without an end."""
    cells = table.columns.get("until", [])
    has_times = any(re.search(r"\d", str(cell)) for cell in cells)
    cells[:] = [cell if has_times and str(cell).casefold() not in NO_END else None for cell in cells]


def _join_dates_and_times(table: Table) -> None:
    """Write each date before its time of day. A row with a date of its own and no time starts or ends at midnight."""
    for name in (name for name in TIMES if date_of(name) in table.columns):
        dates, times = table.columns.pop(date_of(name)), table.columns[name]
        if content_of(dates[:SAMPLE_ROWS]) == "times of day":  # the user listed the time first
            dates, times = times, dates
            table.headings[date_of(name)] = table.headings[name]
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


def _date_text(day: object) -> str:
    """A cell of a column of dates, without the midnight that spreadsheets add."""
    return re.sub(r"[T, ]+(0?0:00(:00(\.0+)?)?|12:00(:00)? ?[aA][mM])$", "", str(as_text(day)))


def _shares_dates(table: Table) -> bool:
    """Whether starts and ends take their dates from one column."""
    headings = [table.headings[date_of(name)] for name in TIMES if date_of(name) in table.headings]
    return len(headings) == 2 and headings[0] == headings[1]


def _pass_midnight(table: Table) -> None:
    """With one date for both, an end that is earlier than its start is on the next day."""
    if _shares_dates(table):
        starts, ends = (table.columns[name] for name in TIMES if name in table.columns)
        for k, (start, end) in enumerate(zip(starts, ends)):
            if isinstance(start, datetime) and end is not None and bool(start.tzinfo) == bool(end.tzinfo):
                ends[k] += DAY * (end < start)


def _read_durations(table: Table, numbers: Numbers, time_heading: str | None, options: ReadOptions) -> None:
    """Durations become timedeltas or, if the times are numbers under `time_heading`, numbers in their unit."""
    durations = Durations(table.headings.get("duration", ""), table.columns["duration"], partial(numbers.read, table))
    unit = units.time_unit_of(time_heading or "")
    has_bare_numbers = unit is None or durations.unit is None or not options.doubts("units")

    def read(cell: Any) -> Any:
        if time_heading is None:
            return timedelta(microseconds=round(durations.seconds(cell) * 10**6))
        if has_bare_numbers and numerals.readings(str(cell)):
            return numbers.read(table, cell) if isinstance(cell, str) else cell
        if unit is None:
            raise ValueError(f"is not a number, and the heading {time_heading!r} gives the times no unit")
        return numerals.scaled(durations.seconds(cell), 1 / units.SECONDS[unit])

    convert(table, "duration", read)
    if time_heading is not None and None in (unit, durations.unit):
        convert_units(table, "duration", time_heading, _unit_of_time, options)


def _check_unused_times(table: Table) -> None:
    """Refuse unused dates, times of day or zones where the rows' own times lack them, since rows might clash or not."""
    name = next(name for name in TIMES if name in table.columns)
    first = next(iter(table.columns[name]), None)
    varying = {heading: content_of(cells) for heading, cells in table.unused.items() if len(set(map(str, cells))) > 1}
    clocks = [heading for heading, cells in table.unused.items() if content_of(cells) == "times of day"]
    if isinstance(first, time):
        suspects = [heading for heading, content in varying.items() if content == "dates"]
    elif type(first) is date:
        suspects = clocks if len(clocks) > 1 else []
    else:
        is_local = isinstance(first, datetime) and first.tzinfo is None
        suspects = [heading for heading in varying if is_local and lookalikes.is_like(lookalikes.ZONE, heading)]
    if suspects:
        raise ValueError(
            f"{table.name}: the column {suspects[0]!r} may belong to the rows' times. Join a date and a time with "
            f"columns={{{name!r}: ['your date', 'your time of day']}}, and write a zone as an offset such as +01:00. "
            "To leave the column out, pass as_written='times'"
        )
