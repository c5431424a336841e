"""Which columns a sub-MIP frees, and what is made of its solution."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from ...core.arrays import Array
from ...engine.operator import Call, Snapshot
from ...mip.backend import SolveLimits
from ...mip.sub_mips import cleaned, solve_near
from ...problem.presolve import FOR_A_MILP, presolve
from ...problem.problem import Problem
from ..selection.completion import complete
from ..selection.nearby_columns import Neighbourhoods
from ..selection.search_operator import SearchContext


@dataclass(frozen=True, eq=False, kw_only=True)
class SubMipResult:
    """What one call did.

    Attributes
    ----------
    freed, candidates, is_solved
        How many columns were free, out of how many that could have been; and whether the sub-MIP ended in time.
    is_exhaustive
        Whether no other sub-MIP of this neighbourhood can find more.
    work, solutions
        As in `Report`.
    memory
        Anything that the next call should be given.
    """

    freed: int
    candidates: int
    is_solved: bool
    is_exhaustive: bool = False
    work: float
    solutions: list[tuple[float, Array]] = field(default_factory=list)
    memory: Any = None


class Neighbourhood(ABC):
    """A kind of sub-MIP. `search` runs on a worker thread, and must not change it."""

    variants: ClassVar[int] = 1

    def prepare(self, context: SearchContext) -> bool:
        """Returns whether it applies to the problem."""
        self.context = context
        self.nearby = Neighbourhoods(context.problem)
        return context.problem.is_milp

    @abstractmethod
    def work(self) -> float:
        """What a call should cost."""

    def priority(self, snapshot: Snapshot) -> float:
        """A factor on its operator's prior, or 0 while it lacks what it needs."""
        return float(snapshot.has_lp_and_solution)

    @abstractmethod
    def search(
        self, call: Call, stage: str, limits: SolveLimits, variant: int, size: int | None, memory: Any
    ) -> SubMipResult:
        """Solve a sub-MIP with about `size` free columns, and submit what it finds."""


@dataclass
class NearbyColumns(Neighbourhood):
    """Integer columns that compete for the same rows, around a random one.

    The variants take them from: those on which the incumbent differs from one solution of the pool; from any solution
    of the pool; those too that are further than `fractional` from an integer in the LP; and all.
    A sub-MIP that takes longer than the call's budget counts as not solved.
    """

    variants = 4
    fractional: float = 0.05
    call_work: float = 0.06
    work_per_column: float = 1e-5
    setup_share: float = 0.05

    def prepare(self, context: SearchContext) -> bool:
        problem = context.problem
        self._is_movable = problem.integer & (problem.lower < problem.upper) & ~problem.is_height
        return super().prepare(context) or context.search.has_lp_only_columns

    def work(self) -> float:
        return self.call_work + self.work_per_column * self.context.problem.n_cols

    def search(
        self, call: Call, stage: str, limits: SolveLimits, variant: int, size: int | None, memory: Any
    ) -> SubMipResult:
        problem = self.context.problem
        x = call.best.x
        assert x is not None and size is not None
        is_candidate = self._is_movable & self._candidates(variant, x, call)
        is_free = self.nearby.around(is_candidate, size, call.rng)
        found = solve_near(call.lp_or_zero.with_cuts(problem, only_cliques=True), x, is_free, call.backend, limits)
        is_solved = found.status == "optimal" and call.spent() < call.budget
        if found.x is not None:  # An equally good solution is taken too, so that the search drifts across plateaus.
            call.best.submit_solution(cleaned(problem, found.x, call.backend, call.solve_clock), stage, ties=True)
        freed, candidates = int(is_free.sum()), int(is_candidate.sum())
        return SubMipResult(
            freed=freed, candidates=candidates, is_solved=is_solved, work=self.setup_share * self.work()
        )

    def _candidates(self, variant: int, x: Array, call: Call) -> Array:
        pool = call.pool.points
        if variant == 3 or not pool:
            return self._is_movable
        if variant == 0:
            return pool[call.rng.integers(len(pool))] != x
        lp = call.lp_or_zero.x
        return (np.array(pool) != x).any(axis=0) | ((np.abs(lp - np.rint(lp)) > self.fractional) & (variant == 2))


@dataclass
class DiffersFromLp(Neighbourhood):
    """The integer columns on which the LP differs from the incumbent (RINS), or which it leaves fractional (RENS).

    Local search cannot move the columns that only an LP can set, and may find no solution at all. This can do both.

    Attributes
    ----------
    fractional
        The least difference that counts.
    urgency, beside_local_search
        The priority while there is no solution, and where local search can move every column.
    """

    fractional: float = 0.02
    urgency: float = 5.0
    beside_local_search: float = 0.25
    setup_work: float = 0.03
    work_per_run: float = 1e-5

    def prepare(self, context: SearchContext) -> bool:
        self._has_indicators = bool(context.problem.structure.indicators.any())
        return super().prepare(context) and not context.problem.packing

    def work(self) -> float:
        return self.setup_work + self.work_per_run * self.context.problem.runs

    def priority(self, snapshot: Snapshot) -> float:
        if snapshot.lp is None:
            return 0.0
        if snapshot.best.x is None and not self._has_indicators:  # Diving decides those better.
            return self.urgency
        return 1.0 if self.context.search.has_lp_only_columns else self.beside_local_search

    def search(
        self, call: Call, stage: str, limits: SolveLimits, variant: int, size: int | None, memory: Problem | None
    ) -> SubMipResult:
        """Its memory is the problem with the user's sums as they were written, which gives the solver better cuts."""
        context = self.context
        best = call.best
        problem = memory or presolve(best.problem, FOR_A_MILP).problem
        lp = np.clip(best.presolved.postsolve(call.lp_or_zero.x), problem.lower, problem.upper)
        starts_from_lp = size is None and (context.search.has_lp_only_columns or not self._has_indicators)
        incumbent = None if starts_from_lp else best.solution
        x = problem.rounded(lp if incumbent is None else incumbent.original)
        is_movable = problem.integer & (context.problem.lower < context.problem.upper)
        is_free = is_movable & (np.abs(lp - x) > self.fractional)
        if size is not None and size > is_free.sum():
            is_free |= self.nearby.around(is_movable & ~is_free, size - int(is_free.sum()), call.rng)
        elif size is not None and incumbent is not None:
            is_free = self.nearby.around(is_free, size, call.rng)
        is_sum = (problem.lower < problem.upper) & problem.integer & ~is_movable
        found = solve_near(problem, x, is_free | is_sum, call.backend, limits)
        solutions = []
        if found.x is not None:
            y = cleaned(context.problem, found.x, call.backend, call.solve_clock)
            solutions = complete(y, stage, context, call, is_lp_optimal=True)
        is_solved = found.status != "stopped"
        return SubMipResult(
            freed=int(is_free.sum()),
            candidates=int(is_movable.sum()),
            is_solved=is_solved,
            is_exhaustive=is_solved and is_free.sum() == is_movable.sum(),
            work=self.setup_work,
            solutions=solutions,
            memory=problem,
        )
