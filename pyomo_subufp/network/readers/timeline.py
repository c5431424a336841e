"""Intervals of time as tasks on a path."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import datetime, timezone
from typing import Any

import networkx as nx

from ..graphs import amount
from ..task import Task, check_tasks


def path_of(tasks: Mapping[Any, Task], capacity: Any) -> tuple[nx.Graph, dict[Any, Task]]:
    """The path through every time at which a task starts or ends or the capacity changes; and its tasks."""
    check_tasks(tasks)
    tasks = {name: _on_instants(task) for name, task in tasks.items()}
    if hasattr(capacity, "columns"):
        raise TypeError("the capacity must be a number or a step function, such as frame.set_index('time')['capacity']")
    if hasattr(capacity, "is_indexed") and not capacity.is_indexed():
        raise TypeError(f"the capacity must be a number, not a Pyomo component; pass value({capacity.name})")
    times: set[Any] = set()
    for name, task in tasks.items():
        _precedes(next(iter(times), task.source), task.source, f"task {name!r}")
        if not _precedes(task.source, task.sink, f"task {name!r}"):
            raise ValueError(f"task {name!r} ends at {task.sink!r}, before it starts at {task.source!r}")
        times |= {task.source, task.sink}
    stepped = isinstance(capacity, Iterable) and not isinstance(capacity, str)
    steps = _steps(capacity, next(iter(times), None)) if stepped else {min(times, default=0): capacity}
    for time, value in steps.items():
        amount(value, f"the capacity from {time!r}" if stepped else "the capacity")
    changes = sorted(steps)
    if times:
        first = min(times)
        last = max(times)
        if first < changes[0]:
            early = next(name for name, task in tasks.items() if task.source == first)
            raise ValueError(f"task {early!r} starts at {first!r}, but the capacity is given only from {changes[0]!r}")
        times |= {time for time in changes if first < time < last}
    ordered = sorted(times) or changes[:1]
    path = nx.Graph()
    path.add_nodes_from(ordered)
    for start, end in zip(ordered, ordered[1:]):
        path.add_edge(start, end, capacity=steps[changes[bisect_right(changes, start) - 1]])
    return path, tasks


def _instant(time: Any) -> Any:
    """Python compares times of one zone by the clock's face, so those in the hour of a change get a fixed offset."""
    if isinstance(time, datetime) and time.tzinfo is not None and not hasattr(time, "tz_convert"):
        offset = time.utcoffset()
        if offset is not None and offset != time.replace(fold=1 - time.fold).utcoffset():
            return time.replace(tzinfo=timezone(offset), fold=0)
    return time


def _on_instants(task: Task) -> Task:
    source = _instant(task.source)
    sink = _instant(task.sink)
    return task if source is task.source and sink is task.sink else replace(task, source=source, sink=sink)


def _steps(capacity: Any, like: Any) -> dict[Any, Any]:
    steps: dict[Any, Any] = {}
    for step in capacity.items() if hasattr(capacity, "items") else capacity:
        if not isinstance(step, Iterable) or len(pair := tuple(step)) != 2:
            raise ValueError(f"a step of the capacity must be a pair (time, capacity), not {step!r}")
        time = _instant(pair[0])
        _precedes(time if like is None else like, time, "the capacity")
        if time in steps:
            raise ValueError(f"the capacity has two steps at {time!r}")
        steps[time] = pair[1]
    if not steps:
        raise ValueError("the capacity has no steps")
    return steps


def _precedes(a: Any, b: Any, owner: str) -> bool:
    """Whether `a <= b`; an error unless both are times of one kind."""
    for time in (a, b):
        if time is None or isinstance(time, (str, bytes)) or time != time:
            raise ValueError(f"{owner}: {time!r} is not a time; use numbers or datetimes")
    try:
        return bool(a <= b)
    except TypeError as error:
        raise ValueError(f"{owner}: the times {a!r} and {b!r} cannot be compared ({error})") from None
