"""Time windows: the start times that a task with a duration may take."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from ..core.arrays import Array, integers
from ..core.numbers import Exact, as_typed, plain
from ..core.values import amount, real, shown
from .options import Option, Options, check_count
from .task import Task

DAY = timedelta(days=1)
SOME_DAY = date(2000, 1, 1)
CLOCK_TIMES = date, time, np.datetime64  # the times that are no numbers
MICROSECOND = timedelta(microseconds=1)
LATEST_INTEGER_TIME = 2**40
FLOAT_NOISE = Fraction(1, 10**9)  # of a step; a window that is this much too short for a further start still has it


def start_times(tasks: Mapping[Hashable, Task], step: Any) -> tuple[Options | None, Any]:
    """The tasks' options, or None if no task has a duration; and the step between a task's starts."""
    flexible = {name: task for name, task in tasks.items() if task.duration is not None}
    if not flexible:
        return None, None
    durations = {
        name: length_of(task.duration, task.source, f"task {shown(name)}: the duration")
        for name, task in flexible.items()
    }
    name, task = next(iter(flexible.items()))
    step = (
        _default_step(flexible, durations)
        if step is None
        else length_of(step, task.source, f"task {shown(name)}: the step")
    )
    if not step:
        raise ValueError("step must be more than zero")
    counts = {name: _count(name, task, durations[name], step) for name, task in flexible.items()}
    check_count(sum(counts.values()) + len(tasks) - len(counts), "start times", f"Pass a larger step= than {step}")
    by_task: list[list[Option]] = []
    for name, task in tasks.items():
        if name not in flexible:
            by_task.append([((task.source, task.sink),)])
            continue
        sink: Any = task.sink
        delays = [k * step for k in range(counts[name])]
        ends = (min(later(task.source, delay + durations[name]), sink) for delay in delays)
        by_task.append([((later(task.source, delay), end),) for delay, end in zip(delays, ends)])
    return Options.of(by_task), step


def check_window(name: Hashable, task: Task) -> None:
    """Raise `ValueError` unless the task has no duration, or one that fits into its window."""
    if task.duration is not None:
        duration = length_of(task.duration, task.source, f"task {shown(name)}: the duration")
        _count(name, task, duration, duration or (DAY if isinstance(duration, timedelta) else 1))


def length_of(given: Any, moment: Any, where: str) -> Any:
    """A duration or a step as an exact number or a timedelta, whichever suits times like `moment`."""
    if not isinstance(moment, CLOCK_TIMES):
        if isinstance(given, (timedelta, np.timedelta64)):
            raise ValueError(f"{where} {shown(given)} must be a number, since the times are numbers")
        if (length := amount(given, where)) is None:
            raise ValueError(f"{where} must be finite")
        return length
    where += f" {shown(given)}"
    if not isinstance(given, (timedelta, np.timedelta64)) or given != given:
        raise ValueError(f"{where} must be a timedelta, since the times are dates or times of day")
    span = _as_timedelta(given)
    if span != given or getattr(given, "nanoseconds", None):
        raise ValueError(f"{where} must be a number of microseconds. For finer times, give integers")
    if type(moment) is date and span % DAY:
        raise ValueError(f"{where} must be a number of days, since the times are dates; or give datetimes")
    if span < timedelta(0):
        raise ValueError(f"{where} is negative")
    return span


def _as_timedelta(length: Any) -> timedelta:
    return length.astype("timedelta64[us]").item() if isinstance(length, np.timedelta64) else length


def is_day(moment: Any) -> bool:
    """Whether a time is a date without a time of day."""
    return type(moment) is date or (isinstance(moment, np.datetime64) and moment.dtype == "datetime64[D]")


def _default_step(tasks: Mapping[Hashable, Task], durations: Mapping[Hashable, Any]) -> Any:
    sources: list[Any] = [task.source for task in tasks.values()]
    if all(map(is_day, sources)):
        return DAY
    are_numbers = not isinstance(sources[0], CLOCK_TIMES)
    if are_numbers and all(number % 1 == 0 for number in (*sources, *durations.values())):
        return 1
    example = "0.25" if are_numbers else "timedelta(minutes=15)"
    raise ValueError(
        f"task {shown(next(iter(tasks)))} has a duration, so say how far apart its starts are: step={example}"
    )


def _count(name: Hashable, task: Task, duration: object, step: object) -> int:
    for end in () if isinstance(task.source, CLOCK_TIMES) else (task.source, task.sink):
        if math.isinf(real(end, f"task {shown(name)}: an end of its window")):
            raise ValueError(f"task {shown(name)} has a duration, so its window must be finite")
    spare = in_steps(elapsed(task.source, task.sink) - duration, step) + FLOAT_NOISE
    if spare < 0:
        raise ValueError(
            f"task {shown(name)}: its duration {shown(task.duration)} does not fit into its window, "
            f"from {shown(task.source)} to {shown(task.sink)}"
        )
    return math.floor(spare) + 1


def integer_times(times: list[Any], step: Any) -> Array | None:
    """Rising times as integers from 0, in a unit that divides them all. None if those would be huge."""
    if any(isinstance(time, float) and math.isinf(time) for time in (times[0], times[-1])):
        return None
    if set(map(type, times)) == {int}:
        whole = [time - times[0] for time in times]
    else:
        in_units = [in_steps(elapsed(times[0], time), step) for time in times]
        denominator = math.lcm(*{number.denominator for number in in_units})
        whole = [number.numerator * (denominator // number.denominator) for number in in_units]
    unit = math.gcd(*whole) or 1
    return integers([number // unit for number in whole]) if whole[-1] // unit < LATEST_INTEGER_TIME else None


def in_steps(length: Any, step: Any) -> Exact:
    """A length of time as a multiple of `step`, exactly."""
    if isinstance(step, timedelta):
        return as_typed(Fraction(length // MICROSECOND, step // MICROSECOND))
    return as_typed(Fraction(length) / step)


def elapsed(first: Any, second: Any) -> Any:
    """The time from one to the other. Across a change of the clocks, that is not the difference of their faces."""
    if isinstance(first, datetime) and first.tzinfo is not None:
        return second.astimezone(timezone.utc) - first.astimezone(timezone.utc)
    if isinstance(first, time):
        return elapsed(_on_some_day(first), _on_some_day(second))
    return _as_timedelta(second - first) if isinstance(first, CLOCK_TIMES) else as_typed(second) - as_typed(first)


def _on_some_day(moment: time) -> datetime:
    """The day's last microsecond stands for 24:00, which `time` cannot hold."""
    return datetime.combine(SOME_DAY, moment) + MICROSECOND * (moment.replace(tzinfo=None) == time.max)


def later(moment: Any, length: Any) -> Any:
    """The time that comes `length` after a moment."""
    if not length or (isinstance(moment, float) and math.isinf(moment)):
        return moment
    if isinstance(moment, datetime) and moment.tzinfo is not None:
        return instant((moment.astimezone(timezone.utc) + length).astimezone(moment.tzinfo))
    if isinstance(moment, date):
        return moment + length
    if isinstance(moment, time):
        then = _on_some_day(moment) + length
        return then.timetz() if then.date() == SOME_DAY else time.max.replace(tzinfo=moment.tzinfo)
    if isinstance(moment, np.datetime64):  # Equal times in two units may hash differently, and so be two nodes.
        exact = moment + np.timedelta64(length)
        return exact.astype(moment.dtype) if exact.astype(moment.dtype) == exact else exact
    total = as_typed(moment) + length
    return total if type(total) is int or isinstance(moment, (Fraction, Decimal)) else plain(total)


def instant(moment: object) -> Any:
    """A time in the hour of a change of the clocks, with a fixed offset. Any other time as it is.

    Python compares times of one zone by the clock's face. In that hour, it and pandas also hash one instant
    differently in two zones, which would make two nodes of it.
    """
    if not isinstance(moment, datetime) or moment.tzinfo is None or type(moment.tzinfo) is timezone or moment != moment:
        return moment
    offset = moment.utcoffset()
    face = datetime.combine(moment.date(), moment.timetz())  # a plain datetime, which is quicker than a Timestamp
    if offset is not None and (moment.fold or offset != face.replace(fold=1).utcoffset()):
        return moment.replace(tzinfo=timezone(offset), fold=0)
    return moment
