"""Large neighbourhood search: small sub-MIPs around the best answer."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...mip.backend import SolveLimits
from ...mip.sub_mips import Neighbourhoods, cleaned, solve_near
from ..context import SolveContext
from ..operator import Call, Knowledge, Operator, Report, ScheduleParams


@dataclass(frozen=True)
class LnsParams:
    """A neighbourhood grows while its sub-MIPs are solved, and shrinks while they are not.

    Attributes
    ----------
    first_size, least_size, grow, shrink
        Its number of free columns, and the factors by which that changes.
    nodes, gap
        The limits of a sub-MIP.
    work, work_per_column
        What a sub-MIP should cost. One that takes longer counts as not solved.
    memory, floor
        The weight of a kind's earlier successes, and the odds of the worst kind beside the best.
    most_work_per_column
        All that a solve without a time limit gets.
    """

    first_size: float = 60
    least_size: float = 8
    grow: float = 1.15
    shrink: float = 0.85
    nodes: int = 300
    gap: float = 1e-7
    work: float = 0.06
    work_per_column: float = 1e-5
    memory: float = 0.8
    floor: float = 0.1
    most_work_per_column: float = 0.01


PARAMS = LnsParams()
KINDS = ("differs from one elite answer", "differs from any", "differs, or is fractional in the LP", "any")
SETUP_WORK = 0.003
SETUP_WORK_PER_COLUMN = 2e-6
FRACTIONAL = 0.05


class LargeNeighbourhoods(Operator):
    """Frees nearby columns of one of four kinds, which are drawn by what they have lately gained."""

    name = "sub-MIP"
    schedule = ScheduleParams(prior=0.6, patience=4, parallel=True, uses_solver=True)

    def __init__(self, context: SolveContext) -> None:
        super().__init__(context)
        problem = context.problem
        self._neighbourhoods = Neighbourhoods(problem)
        self._movable = problem.integer & (problem.lower < problem.upper) & ~problem.is_height
        self._size = np.full(len(KINDS), PARAMS.first_size, float)
        self._success = np.ones(len(KINDS))
        self.least_work = PARAMS.work + PARAMS.work_per_column * problem.n_cols
        self.most_work = PARAMS.most_work_per_column * problem.n_cols

    @classmethod
    def applies(cls, context: SolveContext) -> bool:
        return context.problem.is_milp or context.annealer.has_followers

    def claim(self, known: Knowledge) -> float:
        return float(known.best.x is not None and known.lp is not None)

    def choose(self, call: Call) -> tuple[int, int]:
        odds = self._success + PARAMS.floor * self._success.max() + math.ulp(0)
        kind = int(call.rng.choice(len(KINDS), p=odds / odds.sum()))
        return kind, int(self._size[kind])

    def run(self, call: Call, choice: tuple[int, int]) -> Report:
        problem = self.context.problem
        backend = call.backend
        best = call.known.best
        x = best.x
        before = best.value
        assert x is not None
        candidates = self._movable & self._candidates(choice[0], x, call)
        free = self._neighbourhoods.around(candidates, choice[1], call.rng)
        limits = SolveLimits(
            call.clock, PARAMS.nodes, PARAMS.gap, work=self.schedule.patience * call.work, thorough=False
        )
        found = solve_near(problem, x, free, backend, limits)
        solved = found.status == "optimal" and call.spent() < call.budget
        gained = False
        if found.x is not None:
            y = cleaned(problem, found.x, backend, self.context.annealer.space.clock)
            latest = best.x
            assert latest is not None  # another thread may have improved the answer elsewhere meanwhile
            value = best.offer(np.where(y != x, y, latest), self.name, ties=True)
            gained = problem.value(y) > before if value > -math.inf else best.offer(y, self.name) > before
        return Report(
            SETUP_WORK + SETUP_WORK_PER_COLUMN * problem.n_cols,
            detail=(solved, gained, int(free.sum()), int(candidates.sum())),
        )

    def _candidates(self, kind: int, x: Array, call: Call) -> Array:
        elite = call.known.elite.points
        if kind == len(KINDS) - 1 or not elite:
            return self._movable
        if kind == 0:
            return elite[call.rng.integers(len(elite))] != x
        lp = call.known.lp_or_zero.x
        return (np.array(elite) != x).any(axis=0) | ((np.abs(lp - np.rint(lp)) > FRACTIONAL) & (kind == 2))

    def learn(self, choice: tuple[int, int], report: Report) -> None:
        if report.detail is None:
            return
        kind = choice[0]
        solved, gained, freed, candidates = report.detail
        if not solved:
            self._size[kind] = max(PARAMS.shrink * min(self._size[kind], freed), PARAMS.least_size)
        elif freed < candidates:
            self._size[kind] *= PARAMS.grow
        self._success[kind] = PARAMS.memory * self._success[kind] + (1 - PARAMS.memory) * gained
