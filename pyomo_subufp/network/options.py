"""The options of tasks: the candidate routes on a graph, or the start times in a window. A task takes at most one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Array, integers, offsets

Route = tuple[Any, ...]  # its nodes; on a timeline, only its start and its end
Option = tuple[Route, ...]  # one route, or a protected pair

MOST_OPTIONS = 2_000_000


@dataclass(frozen=True, eq=False)
class RouteRule:
    """Each task gets the `count` shortest routes, or protected pairs, under these `lengths` of the links."""

    count: int
    lengths: Array
    is_protected: bool


@dataclass(frozen=True, eq=False)
class Options:
    """Option k belongs to task number `task[k]`, and loads the `routes[k]`. They are sorted by task."""

    task: Array
    routes: list[Option]
    tasks: int

    @classmethod
    def of(cls, by_task: Sequence[Sequence[Option]]) -> Options:
        task = np.repeat(np.arange(len(by_task)), integers([len(options) for options in by_task]))
        return cls(task, [option for options in by_task for option in options], len(by_task))

    @cached_property
    def first(self) -> list[int]:
        """Task i has the options from `first[i]` up to `first[i + 1]`."""
        return offsets(self.task, self.tasks).tolist()

    def of_task(self, i: int) -> range:
        return range(self.first[i], self.first[i + 1])

    def by_task(self) -> list[list[Option]]:
        return [self.routes[start:stop] for start, stop in zip(self.first, self.first[1:])]


def check_count(count: int, what: str, remedy: str) -> None:
    """Refuse too many options before any of them is made."""
    if count > MOST_OPTIONS:
        amount = f"{count:,}" if count < 10**15 else "over 10^15"
        raise ValueError(f"the tasks have {amount} {what}, which is past the limit of {MOST_OPTIONS:,}. {remedy}")
