"""One request."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

MOST_TASKS = 5_000_000


@dataclass(frozen=True, slots=True)
class Task:
    """A request for `demand` on every edge between `source` and `sink`, worth `profit`.

    At most one task of a `bag` may be accepted; `None` is a bag of its own.
    """

    source: Hashable
    sink: Hashable
    demand: float
    profit: float = 1
    bag: Hashable | None = None


def check_tasks(tasks: Any) -> None:
    if not isinstance(tasks, Mapping):
        raise TypeError(f"tasks must be a mapping from id to Task, not {type(tasks).__name__}")
    if len(tasks) > MOST_TASKS:
        raise ValueError(f"{len(tasks):,} tasks are past the limit of {MOST_TASKS:,}")
    for name, task in tasks.items():
        if name is None:
            raise ValueError("None cannot be a task id")
        if not isinstance(task, Task):
            raise TypeError(f"task {name!r} must be a Task, not {type(task).__name__}")
