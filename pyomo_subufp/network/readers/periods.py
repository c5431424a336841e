"""A capacity table whose rows have a start and an end, as steps."""

from __future__ import annotations

import heapq
import logging
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

from .cells import Table
from .timeline import precedes

logger = logging.getLogger("pyomo_subufp")


class Period(NamedTuple):
    """Row `row` gives `capacity` from `start` until just before `end`. Without an end it lasts until the next start."""

    start: Any
    end: Any
    capacity: Any
    row: int


def steps_of(table: Table, periods: list[Period], first_task: Any) -> list[tuple[Any, Any]]:
    """The capacity from each time on. It is 0 outside all periods, also back to the start of the `first_task`.

    Where periods overlap, the one that starts last holds, so that an exception can lie inside a season.
    """
    for period in periods:
        precedes(periods[0].start, period.start, table.at(period.row))
        if period.end is not None and not precedes(period.start, period.end, table.at(period.row)):
            raise ValueError(f"{table.at(period.row)}: it ends at {period.end}, before it starts at {period.start}")
    periods = _with_inclusive_ends(table, sorted(periods, key=lambda period: period.start))
    for earlier, later in zip(periods, periods[1:]):
        if earlier.end is not None and later.start < earlier.end:
            logger.warning(
                "%s overlaps %s %s; where rows overlap, the capacity is that of the one that starts last",
                table.at(later.row), table.unit, table.places[earlier.row],
            )  # fmt: skip
            break
    sample = periods[0].capacity
    closed = dict.fromkeys(sample, 0) if isinstance(sample, dict) else 0
    times = {period.start for period in periods} | {period.end for period in periods if period.end is not None}
    if first_task is not None and not precedes(periods[0].start, first_task, table.name):
        times.add(first_task)
    started = 0
    running: list[int] = []  # a heap of minus the numbers of the periods that have started
    steps = []
    for now in sorted(times):
        while started < len(periods) and periods[started].start <= now:
            heapq.heappush(running, -started)
            started += 1
        while running and (end := periods[-running[0]].end) is not None and end <= now:
            heapq.heappop(running)
        steps.append((now, periods[-running[0]].capacity if running else closed))
    return steps


def _with_inclusive_ends(table: Table, periods: list[Period]) -> list[Period]:
    """Rows such as 1 to 10 March and 11 to 20 March mean their last day too, and so do ends at 23:59.

    That is assumed if no row ends just where the next starts, and some row ends one tick before it.
    """
    pairs = [(earlier, later) for earlier, later in zip(periods, periods[1:]) if earlier.end is not None]
    if any(earlier.end == later.start for earlier, later in pairs):
        return periods
    for earlier, later in pairs:
        for tick in _ticks(earlier.end):
            if earlier.end + tick == later.start:
                logger.warning(
                    "%s ends at %s and the next row starts at %s, so each row is taken to include its end",
                    table.at(earlier.row), earlier.end, later.start,
                )  # fmt: skip
                return [period if period.end is None else period._replace(end=period.end + tick) for period in periods]
    return periods


def _ticks(end: Any) -> list[Any]:
    """The steps by which an end that is meant to be included may fall short of the next start."""
    if isinstance(end, datetime):
        return [timedelta(days=1)] * (not end.hour and not end.minute) + [timedelta(minutes=1), timedelta(seconds=1)]
    return [timedelta(days=1)] if isinstance(end, date) else [1] * (type(end) is int)
