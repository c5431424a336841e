"""Generators of neighbourhoods. Each says which columns of a sub-MIP are fixed, and which are integer."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...core.arrays import Array
from ...engine.operator import Call, Snapshot
from ...problem.problem import Problem
from ..selection.search_operator import SearchContext
from .diving import descend, dive
from .nearby_columns import NearbyColumns

FRACTIONAL = 0.02  # the least difference from the LP's value that counts


@dataclass(frozen=True, eq=False, kw_only=True)
class Neighbourhood:
    """A sub-MIP around the point x. Continuous columns are always free.

    Attributes
    ----------
    is_free, candidates
        The mask of the integer columns that it decides, and the number of those that it might have.
    is_fixed
        The mask of the integer columns that stay as in x, if those are not simply all the others. The rest may then be
        fractional in the sub-MIP, and are decided by a search afterwards.
    problem
        The form of the problem to solve, if it is not the presolved one.
    is_whole
        Whether its generator has no larger one.
    """

    x: Array
    is_free: Array
    candidates: int
    is_fixed: Array | None = None
    problem: Problem | None = None
    is_whole: bool = False


class Generator(ABC):
    """A kind of neighbourhood, with some `variants`. `draw` runs on a worker thread, and must not change it."""

    variants: ClassVar[int] = 1

    def prepare(self, context: SearchContext) -> bool:
        """Returns whether it applies to the problem."""
        self.context = context
        self.nearby = NearbyColumns(context.problem)
        return context.problem.is_milp

    def work(self) -> float:
        """What one of its sub-MIPs should cost, in units of about a second."""
        return 0.03 + 1e-5 * self.context.problem.runs

    def priority(self, snapshot: Snapshot) -> float:
        """A factor on its operator's prior, or 0 while it lacks what it needs."""
        return float(snapshot.has_lp_and_solution)

    @abstractmethod
    def draw(self, call: Call, x: Array | None, size: int | None, variant: int) -> Neighbourhood:
        """A neighbourhood of the solution x, with about `size` free columns; or with as many as suit, for None."""


class Crossover(Generator):
    """Integer columns that compete for the same rows, around a random one.

    The variants take them from: those on which the incumbent differs from one solution of the pool; from any solution
    of the pool; those too that are fractional in the LP; and all.
    """

    variants = 4

    def prepare(self, context: SearchContext) -> bool:
        problem = context.problem
        self._is_movable = problem.integer & (problem.lower < problem.upper) & ~problem.is_height
        return super().prepare(context) or context.search.has_lp_only_columns

    def work(self) -> float:
        return 0.06 + 1e-5 * self.context.problem.n_cols

    def draw(self, call: Call, x: Array | None, size: int | None, variant: int) -> Neighbourhood:
        assert x is not None and size is not None
        is_candidate = self._is_movable & self._candidates(variant, x, call)
        return Neighbourhood(
            x=x,
            is_free=self.nearby.around(is_candidate, size, call.rng),
            candidates=int(is_candidate.sum()),
            problem=call.lp_or_zero.with_cuts(self.context.problem, only_cliques=True),
        )

    def _candidates(self, variant: int, x: Array, call: Call) -> Array:
        pool = call.pool.points
        if variant == 3 or not pool:
            return self._is_movable
        if variant == 0:
            return pool[call.rng.integers(len(pool))] != x
        lp = call.lp_or_zero.x
        return (np.array(pool) != x).any(axis=0) | ((np.abs(lp - np.rint(lp)) > FRACTIONAL) & (variant == 2))


@dataclass
class Rins(Generator):
    """The integer columns on which the LP differs from the incumbent (RINS), or which it leaves fractional (RENS).

    Local search cannot move the columns that only an LP can set, and may find no solution at all. This can do both.
    Its priority is `urgency` while there is no solution, and `beside_local_search` where that can move every column.
    """

    urgency: float = 5.0
    beside_local_search: float = 0.25

    def prepare(self, context: SearchContext) -> bool:
        return super().prepare(context) and not context.problem.packing

    def priority(self, snapshot: Snapshot) -> float:
        if snapshot.lp is None:
            return 0.0
        if snapshot.best.x is None and not self.context.problem.structure.indicators.any():  # Those go first.
            return self.urgency
        return 1.0 if self.context.search.has_lp_only_columns else self.beside_local_search

    def draw(self, call: Call, x: Array | None, size: int | None, variant: int) -> Neighbourhood:
        context = self.context
        problem = context.for_a_milp()
        lp = np.clip(call.best.presolved.postsolve(call.lp_or_zero.x), problem.lower, problem.upper)
        has_indicators = context.problem.structure.indicators.any()
        starts_from_lp = size is None and (context.search.has_lp_only_columns or not has_indicators)
        solution = None if starts_from_lp else call.best.solution
        x = problem.rounded(lp if solution is None else solution.original)
        is_movable = problem.integer & (context.problem.lower < context.problem.upper)
        is_free = is_movable & (np.abs(lp - x) > FRACTIONAL)
        if size is not None and size > is_free.sum():
            is_free |= self.nearby.around(is_movable & ~is_free, size - int(is_free.sum()), call.rng)
        elif size is not None and solution is not None:
            is_free = self.nearby.around(is_free, size, call.rng)
        is_sum = (problem.lower < problem.upper) & problem.integer & ~is_movable  # Presolve has substituted these.
        return Neighbourhood(
            x=x,
            is_free=is_free | is_sum,
            candidates=int((is_movable | is_sum).sum()),
            problem=problem,
            is_whole=bool(is_free[is_movable].all()),
        )


@dataclass
class Indicators(Generator):
    """Some of the indicators, with the others fixed and all tasks fractional.

    An indicator pays off only through many tasks at once, so single moves seldom change it. An LP sees all those tasks.
    The first variant fixes all indicators by a dive, which may take `diving_share` of the call. Any that is then still
    fractional becomes 1 from the value `opened_from` on. The second variant fixes all after flipping some of the
    solution's, and the third frees some around the solution.
    """

    variants = 3
    diving_share: float = 0.65
    opened_from: float = 0.25

    def prepare(self, context: SearchContext) -> bool:
        return super().prepare(context) and bool(context.problem.structure.indicators.any())

    def priority(self, snapshot: Snapshot) -> float:
        return float(snapshot.lp is not None)

    def draw(self, call: Call, x: Array | None, size: int | None, variant: int) -> Neighbourhood:
        assert size is not None
        problem = self.context.problem
        is_indicator = problem.structure.indicators
        count = int(is_indicator.sum())
        lp = call.lp_or_zero.x
        around = problem.rounded(lp) if x is None or variant == 0 else x
        clock = call.clock.part(self.diving_share)
        if variant == 0:
            around[is_indicator] = dive(problem, np.flatnonzero(is_indicator), call, clock) > self.opened_from
        elif variant == 1:
            around = descend(problem, is_indicator, around, call, clock)
        if variant < 2:
            return Neighbourhood(x=around, is_free=np.zeros(len(lp), bool), candidates=0, is_fixed=is_indicator)
        is_free = is_indicator & (np.abs(lp - around) > FRACTIONAL)
        if x is None or size > is_free.sum():
            is_free |= self.nearby.around(is_indicator & ~is_free, max(size - int(is_free.sum()), 0), call.rng)
        else:
            is_free = self.nearby.around(is_free if call.rng.integers(2) else is_indicator, size, call.rng)
        is_fixed = is_indicator & ~is_free
        is_whole = not is_fixed.any()
        return Neighbourhood(x=around, is_free=is_free, candidates=count, is_fixed=is_fixed, is_whole=is_whole)


@dataclass
class LargeTasks(Generator):
    """The most profitable tasks, with nothing fixed and all other tasks fractional.

    Where sizes differ widely, the choice among a hundred large tasks decides most of the gap, and annealing often
    freezes into the wrong one. The small tasks fill what is left almost as well as their fractions do. It waits for so
    many `cut_rounds`.
    """

    cut_rounds: int = 3

    def prepare(self, context: SearchContext) -> bool:
        return super().prepare(context) and context.problem.structure.large_tasks.size > 0

    def work(self) -> float:
        return 0.03 + 2e-5 * self.context.problem.rows.matrix.nonzeros

    def priority(self, snapshot: Snapshot) -> float:
        lp = snapshot.lp_or_zero
        return float(snapshot.best.x is not None and lp.rounds >= self.cut_rounds and not lp.is_weak)

    def draw(self, call: Call, x: Array | None, size: int | None, variant: int) -> Neighbourhood:
        assert x is not None and size is not None
        large = self.context.problem.structure.large_tasks
        is_free = np.isin(np.arange(len(x)), large[:size])
        nothing = np.zeros(len(x), bool)
        return Neighbourhood(x=x, is_free=is_free, candidates=len(large), is_fixed=nothing, is_whole=size >= len(large))
