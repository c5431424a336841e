"""Whether tasks and periods hold on their last day or step; and a capacity table whose rows have ends, as steps."""

from __future__ import annotations

import heapq
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from typing import Any, NamedTuple

import numpy as np

from ..core.numbers import as_typed
from ..core.values import shown
from ..io.table import Table
from .task import Task, check_tasks
from .timeline import precedes
from .windows import CLOCK_TIMES, DAY, is_day, later, length_of

MINUTE, SECOND = timedelta(minutes=1), timedelta(seconds=1)


class Period(NamedTuple):
    """Row `row` gives `capacity` from `start` until just before `end`. Without an end it lasts until the next start."""

    start: Any
    end: Any
    capacity: Any
    row: int


@dataclass(frozen=True)
class Ends:
    """The arguments of `Instance.from_intervals` that say what holds at an end."""

    inclusive: bool | None
    step: Any
    overlap: str | None

    def __post_init__(self) -> None:
        if self.inclusive not in (None, True, False):
            raise ValueError(f"inclusive must be True or False, not {self.inclusive!r}")
        if self.overlap not in (None, "last"):
            raise ValueError(f"overlap must be 'last', not {self.overlap!r}")

    def of_tasks(self, tasks: Mapping[Hashable, Task]) -> Mapping[Hashable, Task]:
        """The tasks with exclusive ends."""
        check_tasks(tasks)
        if not self.inclusive or not tasks:
            return tasks
        for name, task in tasks.items():
            if not precedes(task.source, task.sink, f"task {shown(name)}"):
                raise ValueError(f"task {shown(name)} ends at {shown(task.sink)}, before it starts")
        tick = self.tick([task.sink for task in tasks.values()])
        return {name: replace(task, sink=later(task.sink, tick)) for name, task in tasks.items()}

    def tick(self, ends: Collection[Any]) -> Any:
        """What to add to ends that are inclusive."""
        first = next(iter(ends))
        ticks = set.intersection(*(set(_ticks(end)) for end in ends))
        if self.step is not None and not is_day(first) and ticks <= {1}:
            return length_of(self.step, first, "the step")
        if not ticks:
            example = "timedelta(hours=1)" if isinstance(first, CLOCK_TIMES) else "0.5"
            raise ValueError(f"inclusive=True needs the length of a last step. Pass it, such as step={example}")
        return max(ticks)


def _ticks(end: Any) -> list[Any]:
    """The lengths that an inclusive end suggests for its last step: a day for a date, or a minute for 23:59."""
    end = end.astype("datetime64[us]").item() if isinstance(end, np.datetime64) else end
    if isinstance(end, (datetime, time)):
        is_midnight = isinstance(end, datetime) and end.time() == time()
        is_last_minute = end.minute % 5 == 4 and not end.second
        return [DAY] if is_midnight else [SECOND] if end.second == 59 else [MINUTE] if is_last_minute else []
    return [DAY] if is_day(end) else [1] if end in (np.inf, -np.inf) or type(as_typed(end)) is int else []


def steps_of(table: Table, periods: list[Period], first_task: Hashable, ends: Ends) -> list[tuple[Hashable, object]]:
    """The capacity from each time on. It is 0 outside all periods, also back to the start of the `first_task`.

    Where periods overlap, the one that starts last holds, so that an exception can lie inside a season.
    """
    for period in periods:
        precedes(periods[0].start, period.start, table.at(period.row))
        if period.end is not None and not precedes(period.start, period.end, table.at(period.row)):
            raise ValueError(f"{table.at(period.row)}: it ends at {period.end}, before it starts at {period.start}")
    periods = _with_exclusive_ends(table, sorted(periods, key=lambda period: period.start), ends)
    if ends.overlap is None:
        _check_nested(table, periods)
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


def _check_nested(table: Table, periods: list[Period]) -> None:
    """Refuse rows that overlap without one lying inside the other. They may be shifts, whose capacities add up."""
    around: list[Period] = []
    for period in (period for period in periods if period.end is not None):
        while around and around[-1].end <= period.start:
            around.pop()
        if around and around[-1].end < period.end:
            raise ValueError(
                f"{table.at(period.row)}: it overlaps {table.unit} {table.places[around[-1].row]} in part. Give that "
                "time a row of its own, or pass overlap='last' if the row that starts last holds there"
            )
        around.append(period)


def _with_exclusive_ends(table: Table, periods: list[Period], ends: Ends) -> list[Period]:
    """Rows such as 1 to 10 March and 11 to 20 March mean their last day too, and so do ends at 23:59.

    That is so if no row ends just where the next starts, and some row ends one tick before it. With numbers, such as
    8 to 12 and 13 to 17, it may as well be a break.
    """
    tick = ends.tick([period.end for period in periods if period.end is not None]) if ends.inclusive else None
    pairs = [(one, following) for one, following in zip(periods, periods[1:]) if one.end is not None]
    if ends.inclusive is None and not any(one.end == following.start for one, following in pairs):
        gaps = ((one, t) for one, following in pairs for t in _ticks(one.end) if later(one.end, t) == following.start)
        short, tick = next(gaps, (None, None))
        short = short if tick == 1 else next((period for period in periods if period.start == period.end), None)
        if short is not None and not isinstance(tick, timedelta):
            raise ValueError(
                f"{table.at(short.row)}: the row from {short.start} to {short.end} may be meant to include its end. "
                "Pass inclusive=True if rows and tasks still hold at their ends, or inclusive=False if they do not"
            )
    return [p if p.end is None or tick is None else p._replace(end=later(p.end, tick)) for p in periods]
