"""The options of tasks: the candidate routes on a graph, or the start times in a window. A task takes at most one."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Array, integers, offsets
from ..core.numbers import Exact
from .routes import Route

Option = tuple[Route, ...]  # one route, or a protected pair

MOST_OPTIONS = 2_000_000
LENGTH_TOLERANCE = 1e-12  # so that links of 0.1 and 0.2 keep a limit of 0.3


@dataclass(frozen=True, eq=False)
class Options:
    """Option k belongs to task number `task[k]`, and loads the `routes[k]`. They are sorted by task.

    Attributes
    ----------
    demand
        By option, its demand for each resource, if that depends on the route.
    ruled_out
        By the number of a task without options: the rule that has taken its last, if any has.
    """

    task: Array
    routes: list[Option]
    tasks: int
    demand: list[tuple[Exact, ...]] | None = None
    ruled_out: dict[int, str] = field(default_factory=dict)

    @classmethod
    def of(cls, by_task: Sequence[Sequence[Option]], **others: Any) -> Options:
        task = np.repeat(np.arange(len(by_task)), integers([len(options) for options in by_task]))
        return cls(task, [option for options in by_task for option in options], len(by_task), **others)

    @cached_property
    def first(self) -> list[int]:
        """Task i has the options from `first[i]` up to `first[i + 1]`."""
        return offsets(self.task, self.tasks).tolist()

    def of_task(self, i: int) -> range:
        return range(self.first[i], self.first[i + 1])

    def by_task(self) -> list[list[Option]]:
        return [self.routes[start:stop] for start, stop in zip(self.first, self.first[1:])]

    def number_of(self, i: int, option: Option) -> int:
        """Raises `ValueError` if it is no option of task i."""
        return self.routes.index(option, self.first[i], self.first[i + 1])


@dataclass(frozen=True, eq=False, kw_only=True)
class RouteRules:
    """What the user has said of the routes, by task and by link.

    Attributes
    ----------
    wanted
        By task: a number of shortest routes or pairs, a list of its own options, or None for any route.
    protection
        By task: "link" or "node" for a pair of routes that share none, or None.
    risks
        By link: the names of which the two routes of a pair may share none. It is empty if no link has any.
    """

    wanted: list[int | list[Option] | None]
    protection: list[str | None]
    given_max_length: Array
    lengths: Array
    risks: list[frozenset[Hashable]]

    @cached_property
    def max_length(self) -> Array:
        """By task, with the tolerance that a sum of floats needs."""
        return self.given_max_length * (1 + LENGTH_TOLERANCE)


def check_count(count: int, what: str, remedy: str) -> None:
    """Refuse too many options before any of them is made."""
    if count > MOST_OPTIONS:
        amount = f"{count:,}" if count < 10**15 else "over 10^15"
        raise ValueError(f"the tasks have {amount} {what}, which is past the limit of {MOST_OPTIONS:,}. {remedy}")
