"""Large neighbourhood search as an operator: free some columns, fix the rest, and have the MILP solver decide."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...engine.operator import Call, Report, Snapshot
from ...mip.backend import SolveLimits
from ..selection.search_operator import SearchOperator
from .generators import Neighbourhood, SubMipResult


@dataclass(frozen=True)
class AdaptiveSize:
    """The number of columns to free. It grows while the sub-MIPs are solved, and shrinks while they are not.

    With None, the neighbourhood picks its first size itself.
    """

    value: float | None
    grow: float
    shrink: float
    least: float = 1.0

    def after(self, result: SubMipResult) -> AdaptiveSize:
        if result.is_solved and result.freed >= result.candidates:  # A larger size would have freed no more.
            return self
        return replace(
            self, value=max((result.freed + 1) * (self.grow if result.is_solved else self.shrink), self.least)
        )


@dataclass(frozen=True)
class _Choice:
    variant: int
    size: int | None
    memory: Any


@dataclass(eq=False, kw_only=True)
class Lns(SearchOperator):
    """Each call solves one sub-MIP. Where the neighbourhood has variants, they are drawn by their recent success.

    Attributes
    ----------
    neighbourhood, size
        Which columns are free, and how many. Each variant has a size of its own.
    nodes, gap, milp_time, milp_work
        The limits of a sub-MIP. The last two are multiples of the call's time and work.
    longest_calls, most_calls
        `longest_work` and `most_work`, as multiples of the least work.
    success_memory, least_odds
        The weight of a variant's earlier successes, and the odds of the worst variant beside the best.
    """

    neighbourhood: Neighbourhood
    size: AdaptiveSize
    nodes: int = 200
    gap: float = 1e-4
    milp_time: float = 1.0
    milp_work: float = 1.0
    longest_calls: float = math.inf
    most_calls: float
    success_memory: float = 0.8
    least_odds: float = 0.1

    def prepare(self) -> bool:
        if not self.neighbourhood.prepare(self.context):
            return False
        self.least_work = self.neighbourhood.work()
        self.longest_work = self.longest_calls * self.least_work
        self.most_work = self.most_calls * self.least_work
        self._sizes = [self.size] * self.neighbourhood.variants
        self._success = np.ones(self.neighbourhood.variants)
        self._memory = None
        return True

    def priority(self, snapshot: Snapshot) -> float:
        return self.neighbourhood.priority(snapshot)

    def choose(self, call: Call) -> _Choice:
        odds = self._success + self.least_odds * self._success.max() + math.ulp(0)
        variant = int(call.rng.choice(len(odds), p=odds / odds.sum()))
        size = self._sizes[variant].value
        return _Choice(variant, None if size is None else math.ceil(size), self._memory)

    def run(self, call: Call, choice: _Choice) -> Report:
        before = call.best.value
        clock = call.clock.part(self.milp_time)
        limits = SolveLimits(clock, self.nodes, self.gap, work=self.milp_work * call.work, thorough=False)
        result = self.neighbourhood.search(call, self.name, limits, choice.variant, choice.size, choice.memory)
        return Report(result.work, result.solutions, detail=(result, call.best.value > before))

    def learn(self, choice: _Choice, report: Report) -> None:
        if report.detail is not None:
            result, has_improved = report.detail
            self._sizes[choice.variant] = self._sizes[choice.variant].after(result)
            self._success[choice.variant] *= self.success_memory
            self._success[choice.variant] += (1 - self.success_memory) * has_improved
            self._memory = result.memory
            self.retired = result.is_exhaustive
