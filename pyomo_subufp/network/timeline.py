"""Intervals of time as tasks on a path."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import networkx as nx

from ..core.values import amount, shown
from .checking import CAPACITY_WITHOUT_EDGES
from .options import Options
from .resources import check_amounts, is_by_resource
from .task import Task, check_tasks
from .windows import instant, start_times

_LIKE_A_TIME = re.compile(r"^\W*\d|\b\d{4}\b")


def path_of(
    tasks: Mapping[Any, Task], capacity: Any, step: Any
) -> tuple[nx.Graph, dict[Any, Task], Options | None, Any]:
    """The path through every time at which a task may start or end, or the capacity changes.

    Returns it with the tasks, their start times if any has a duration, and the step between those.
    """
    check_tasks(tasks)
    tasks = {name: _on_instants(task) for name, task in tasks.items()}
    times: set[Any] = set()
    for name, task in tasks.items():
        precedes(next(iter(times), task.source), task.source, f"task {shown(name)}")
        if not precedes(task.source, task.sink, f"task {shown(name)}"):
            raise ValueError(f"task {shown(name)} ends at {shown(task.sink)}, before it starts at {shown(task.source)}")
        times |= {task.source, task.sink}
    options, step = start_times(tasks, step)
    times.update(time for (route,) in (options.routes if options else ()) for time in route)
    asked = {name for task in tasks.values() if is_by_resource(task.demand) for name in task.demand}  # type: ignore[union-attr]
    like = next(iter(times), None)
    first = min(times, default=0)
    last = max(times, default=0)
    steps = {name: _steps(given, name, like, first) for name, given in by_resource(capacity, asked).items()}
    changes = {name: sorted(given) for name, given in steps.items()}
    for given in changes.values() if times else ():
        if first < given[0]:
            early = next(name for name, task in tasks.items() if task.source == first)
            raise ValueError(
                f"task {shown(early)} starts at {shown(first)}, but the capacity is given only from {shown(given[0])}"
            )
        times |= {time for time in given if first < time < last}
    ordered = sorted(times) or next(iter(changes.values()))[:1]
    path = nx.Graph()
    path.add_nodes_from(ordered)

    def capacity_at(time: Any) -> Any:
        now = {name: steps[name][given[bisect_right(given, time) - 1]] for name, given in changes.items()}
        return now.get(None, now)

    path.add_edges_from((start, end, {"capacity": capacity_at(start)}) for start, end in zip(ordered, ordered[1:]))
    firsts = {name: steps[name][given[0]] for name, given in changes.items()}
    path.graph[CAPACITY_WITHOUT_EDGES] = firsts.get(None, firsts)
    return path, tasks, options, step


def by_resource(capacity: Any, known: Collection[Hashable]) -> dict[Hashable, Any]:
    """The capacity of each resource, or under None that of all.

    A mapping's keys are resources if one is `known` as such, or if they are words rather than times.
    """
    if is_by_resource(capacity):
        keys = [key for key, _ in capacity.items()]
        are_words = all(isinstance(key, str) and not _LIKE_A_TIME.search(key) for key in keys)
        are_steps = all(is_by_resource(value) and set(value.keys()) & set(known) for _, value in capacity.items())
        if keys and (are_words or (any(key in known for key in keys) and not are_steps)):
            return dict(capacity.items())
    return {None: capacity}


def step_pairs(capacity: Any) -> list[tuple[object, ...]] | None:
    """A step function as pairs of a time and a capacity; None if it is one capacity."""
    if hasattr(capacity, "is_indexed") and not capacity.is_indexed():
        raise TypeError(f"the capacity must be a number, not a Pyomo component; pass value({capacity.name})")
    if not isinstance(capacity, Iterable) or isinstance(capacity, str):
        return None
    pairs = []
    for step in capacity.items() if hasattr(capacity, "items") else capacity:
        if not isinstance(step, Iterable) or len(pair := tuple(step)) != 2:
            raise ValueError(f"a step of the capacity must be a pair (time, capacity), not {step!r}")
        pairs.append(pair)
    if not pairs:
        raise ValueError("the capacity has no steps")
    return pairs


def _on_instants(task: Task) -> Task:
    source = instant(task.source)
    sink = instant(task.sink)
    return task if source is task.source and sink is task.sink else replace(task, source=source, sink=sink)


def _steps(capacity: Any, resource: Hashable, like: Any, first: Any) -> dict[Any, Any]:
    """The capacity from each time on. Times must be of the kind of `like`; one capacity holds from the `first`."""
    what = "the capacity" if resource is None else f"the capacity for {resource!r}"
    pairs = step_pairs(capacity)
    if pairs is None:
        amount(capacity, what)
        return {first: capacity}
    steps: dict[Hashable, Any] = {}
    for given, value in pairs:
        time = instant(given)
        precedes(time if like is None else like, time, what)
        if time in steps:
            raise ValueError(f"{what} has two steps at {shown(time)}")
        check_amounts(value, f"{what} from {shown(time)}", finite=False)
        steps[time] = value
    return steps


def precedes(a: Any, b: Any, owner: str) -> bool:
    """Whether `a <= b`; an error unless both are times of one kind."""
    for time in (a, b):
        if time is None or isinstance(time, (str, bytes)) or time != time:
            raise ValueError(f"{owner}: {time!r} is not a time; use numbers or datetimes")
    try:
        return bool(a <= b)
    except TypeError as error:
        raise ValueError(f"{owner}: the times {shown(a)} and {shown(b)} cannot be compared ({error})") from None
