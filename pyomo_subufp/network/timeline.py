"""Intervals of time as tasks on a path."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Mapping
from typing import Any

import networkx as nx

from .graphs import amount
from .task import Task, check_tasks


def path_of(tasks: Mapping[Any, Task], capacity: Any) -> nx.Graph:
    """The path through every time at which a task starts or ends or the capacity changes."""
    check_tasks(tasks)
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
        first, last = min(times), max(times)
        if first < changes[0]:
            early = next(name for name, task in tasks.items() if task.source == first)
            raise ValueError(f"task {early!r} starts at {first!r}, but the capacity is given only from {changes[0]!r}")
        times |= {time for time in changes if first < time < last}
    ordered = sorted(times) or changes[:1]
    path = nx.Graph()
    path.add_nodes_from(ordered)
    for start, end in zip(ordered, ordered[1:]):
        path.add_edge(start, end, capacity=steps[changes[bisect_right(changes, start) - 1]])
    return path


def _steps(capacity: Any, like: Any) -> dict[Any, Any]:
    steps: dict[Any, Any] = {}
    for step in capacity.items() if hasattr(capacity, "items") else capacity:
        if not isinstance(step, Iterable) or len(pair := tuple(step)) != 2:
            raise ValueError(f"a step of the capacity must be a pair (time, capacity), not {step!r}")
        _precedes(pair[0] if like is None else like, pair[0], "the capacity")
        if pair[0] in steps:
            raise ValueError(f"the capacity has two steps at {pair[0]!r}")
        steps[pair[0]] = pair[1]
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
