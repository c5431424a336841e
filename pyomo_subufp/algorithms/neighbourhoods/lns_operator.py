"""Large neighbourhood search: a generator frees some columns of a solution, and the MILP solver decides them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ...engine.operator import Call, Report, Snapshot
from ...mip.backend import SolveLimits
from ...mip.sub_mips import cleaned, solve_near
from ..selection.completion import complete
from ..selection.search_operator import SearchOperator
from .generators import Generator, Neighbourhood
from .relax_and_fix import SearchOfTheRest, solve_relaxed


@dataclass(frozen=True)
class AdaptiveSize:
    """The number of columns to free, and its factors after a sub-MIP that ended in time and after one that did not.

    With None, the generator picks the first size itself.
    """

    value: float | None
    grow: float
    shrink: float
    least: float = 1.0

    def after(self, near: Neighbourhood, is_solved: bool) -> AdaptiveSize:
        freed = int(near.is_free.sum())
        if is_solved and freed >= near.candidates:  # A larger size would have freed no more.
            return self
        return replace(self, value=max((freed + 1) * (self.grow if is_solved else self.shrink), self.least))


@dataclass(frozen=True, eq=False)
class _Promise:
    """Values of the key columns, what the relaxed sub-MIP makes of them, and how often they have failed to pay."""

    x: Array
    value: float
    failures: int = 0


@dataclass(frozen=True, eq=False)
class _Choice:
    variant: int
    size: int | None
    promise: _Promise | None


@dataclass(frozen=True, eq=False)
class _Result:
    near: Neighbourhood
    is_solved: bool
    has_improved: bool
    promise: _Promise | None


@dataclass(eq=False, kw_only=True)
class Lns(SearchOperator):
    """Each call solves one sub-MIP. The generator's variants get a turn each, and then more by their recent success.

    Attributes
    ----------
    generator, size
        Which columns are free, and how many. Each variant has a size of its own.
    rest, most_failures
        For a generator that leaves columns fractional: the search that decides those. Its first solution is rough
        beside a polished incumbent, so the same key columns get ever longer searches until so many have failed.
    nodes, gap, milp_time, milp_work
        The limits of a sub-MIP. The last two are multiples of the call's time and work.
    longest_calls, most_calls
        `longest_work` and `most_work`, as multiples of the least work.
    longest_start
        It applies only if its least work is under this share of the solve.
    patience
        So many calls in a row without an improvement quarter its priority.
    success_memory, least_odds
        The weight of a variant's earlier successes, and the odds of the worst variant beside the best.
    """

    generator: Generator
    size: AdaptiveSize
    rest: SearchOfTheRest | None = None
    most_failures: int = 3
    nodes: int = 200
    gap: float = 1e-4
    milp_time: float = 1.0
    milp_work: float = 1.0
    longest_calls: float = math.inf
    most_calls: float = 10
    longest_start: float = math.inf
    patience: float = math.inf
    success_memory: float = 0.7
    least_odds: float = 0.1

    def prepare(self) -> bool:
        if not self.generator.prepare(self.context):
            return False
        self.least_work = self.generator.work() + (self.context.search.work(self.rest.sweeps) if self.rest else 0.0)
        self.longest_work = self.longest_calls * self.least_work
        self.most_work = min(self.most_work, self.most_calls * self.least_work)
        self._sizes = [self.size] * self.generator.variants
        self._success = np.ones(self.generator.variants)
        self._calls = self._failures = 0
        self._promise: _Promise | None = None
        return self.least_work < self.longest_start * self.context.horizon or self.longest_start == math.inf

    def priority(self, snapshot: Snapshot) -> float:
        return self.generator.priority(snapshot) / (1 + self._failures / self.patience) ** 2

    def choose(self, call: Call) -> _Choice:
        odds = self._success + self.least_odds * self._success.max() + math.ulp(0)
        variant = self._calls if self._calls < len(odds) else int(call.rng.choice(len(odds), p=odds / odds.sum()))
        self._calls += 1
        size = self._sizes[variant].value
        promise = self._promise if self._promise is not None and self._promise.value > call.best.value else None
        return _Choice(variant, None if size is None else math.ceil(size), promise)

    def run(self, call: Call, choice: _Choice) -> Report:
        before = call.best.value
        x = call.best.x if choice.promise is None else choice.promise.x
        near = self.generator.draw(call, x, choice.size, choice.variant)
        clock = call.clock.part(self.milp_time)
        limits = SolveLimits(clock, self.nodes, self.gap, work=self.milp_work * call.work, thorough=False)
        if near.is_fixed is not None:
            return self._relax_and_fix(call, near, limits, choice.promise)
        found = solve_near(near.problem or self.context.problem, near.x, near.is_free, call.backend, limits)
        is_solved = found.status != "stopped" and (not self.schedule.is_local or call.spent() < call.budget)
        solutions = []
        if found.x is not None:  # An equally good solution is taken too, so that the search drifts across plateaus.
            x = cleaned(self.context.problem, found.x, call.backend, call.solve_clock)
            value = call.best.submit_solution(x, self.name, ties=True)
            solutions = [(value, x)] if value > -math.inf else complete(x, self.name, self.context, call, True)
        result = _Result(near, is_solved, call.best.value > before, None)
        return Report(0.1 * self.least_work, [] if self.schedule.is_local else solutions, detail=result)

    def _relax_and_fix(self, call: Call, near: Neighbourhood, limits: SolveLimits, promise: _Promise | None) -> Report:
        assert self.rest is not None and near.is_fixed is not None
        best = call.best
        before = best.value
        if not near.is_free.any():
            solutions = self.rest.solve(self.context, call, self.name, near.is_fixed, near.x)
            return Report(self.least_work, solutions, detail=_Result(near, True, best.value > before, promise))
        found, value = solve_relaxed(self.context.problem, near, call, limits)
        if not near.is_fixed.any() and math.isfinite(found.bound):
            best.update_bound(found.bound, self.name)
        is_key = near.is_free | near.is_fixed
        if found.x is not None and (promise is None or value > promise.value):
            promise = _Promise(np.where(is_key, np.rint(found.x), near.x), value, promise.failures if promise else 0)
        work, solutions = 0.1 * self.generator.work(), []
        if promise is None or promise.value <= before or (best.x is not None and (best.x == promise.x)[is_key].all()):
            promise = None
        else:
            rest = replace(self.rest, sweeps=self.rest.sweeps * (1 + promise.failures))
            work += self.context.search.work(rest.sweeps)
            solutions = rest.solve(self.context, call, self.name, is_key, promise.x)
            is_settled = best.value > before or promise.failures + 1 >= self.most_failures
            promise = None if is_settled else replace(promise, failures=promise.failures + 1)
        return Report(work, solutions, detail=_Result(near, found.status != "stopped", best.value > before, promise))

    def learn(self, choice: _Choice, report: Report) -> None:
        if (result := report.detail) is not None:
            size = self._sizes[choice.variant] = self._sizes[choice.variant].after(result.near, result.is_solved)
            self._success[choice.variant] *= self.success_memory
            self._success[choice.variant] += (1 - self.success_memory) * result.has_improved
            self._promise = result.promise
            self._failures = 0 if result.has_improved else self._failures + 1
            self.retired = result.near.is_whole and (result.is_solved or size.shrink >= 1)
