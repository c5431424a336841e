"""One request."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from ..core.values import shown

MOST_TASKS = 5_000_000


@dataclass(frozen=True, slots=True)
class Task:
    """A request for the same amount of capacity on every edge between two nodes.

    It is immutable. Its numbers are checked when an `Instance` is made of it.

    Parameters
    ----------
    source, sink : hashable
        Its end nodes or, on a timeline, when it starts and ends.
    demand : number or mapping
        What it takes of each edge on its path; not negative. A mapping gives that by resource, with 0 for any
        that it leaves out.
    profit : number, default 1
        Its coefficient in a block's ``total_profit``.
    bag : hashable, optional
        At most one task of a bag may be accepted. None is a bag of its own.
    duration : number or timedelta, optional
        On a timeline, how long the task runs. ``source`` and ``sink`` are then its window: the earliest start and
        the latest end.

    Examples
    --------
    >>> import pyomo_subufp as su
    >>> su.Task("hub", "north", demand=6).profit
    1
    """

    source: Hashable
    sink: Hashable
    demand: float | Mapping[Any, float]
    profit: float = 1
    bag: Hashable | None = None
    duration: float | timedelta | None = None

    def __repr__(self) -> str:
        names = ["source", "sink", "demand", "profit", "bag", *["duration"] * (self.duration is not None)]
        return f"Task({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"


def check_tasks(tasks: Any) -> None:
    if not isinstance(tasks, Mapping):
        raise TypeError(f"tasks must be a mapping from id to Task, not {type(tasks).__name__}")
    if len(tasks) > MOST_TASKS:
        raise ValueError(f"{len(tasks):,} tasks are past the limit of {MOST_TASKS:,}")
    for name, task in tasks.items():
        if name is None:
            raise ValueError("None cannot be a task id")
        if not isinstance(task, Task):
            raise TypeError(f"task {shown(name)} must be a Task, not {type(task).__name__}")
