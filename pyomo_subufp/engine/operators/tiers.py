"""Annealing the large columns of a packing problem first, then ever smaller ones with them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ...core.clock import Clock
from ...problem.problem import Problem
from ...search.annealing import Annealer, AnnealingParams
from ...search.small_tasks import Fluid, with_fluid
from ...search.state import Space
from ..completion import completed
from ..context import SolveContext
from ..operator import Call, Knowledge, Operator, Report, ScheduleParams


@dataclass(frozen=True)
class TierParams:
    """Sizes are singleton gains, as multiples of a chosen column's mean.

    Attributes
    ----------
    first_size, last_size
        The range from which the least size of the first tier is drawn, and the least size of the last.
    tiers
        Their number.
    tier_share
        The share of a descent that its tiers take. All columns are then annealed together.
    tier_cooling, last_cooling
        Temperatures in a tier, as shares of its least size, and at the end.
    least_sweeps, longest_sweeps, most_sweeps
        The shortest descent, the longest that still pays, and all that a solve without a time limit gets.
    most_nonzeros
        The largest matrix that is written out.
    """

    first_size: tuple[float, float] = (1.8, 3.5)
    last_size: float = 0.3
    tiers: int = 3
    tier_share: float = 0.65
    tier_cooling = AnnealingParams(hot=0.14, cold=0.035, theta=0.0, doubt=0.4)
    last_cooling = AnnealingParams(hot=0.028, cold=0.004)
    least_sweeps: int = 60
    longest_sweeps: int = 1500
    most_sweeps: int = 8000
    most_nonzeros: int = 3_000_000


PARAMS = TierParams()


class TieredAnnealing(Operator):
    """Heat enough to rearrange large columns scrambles small ones, so in each tier those are replaced by a fluid."""

    name = "tiers"
    schedule = ScheduleParams(prior=1.0, growth=2.0, parallel=True, restarts=True)

    def __init__(self, context: SolveContext) -> None:
        super().__init__(context)
        self.least_work = context.annealer.work(PARAMS.least_sweeps)
        self.longest_work = context.annealer.work(PARAMS.longest_sweeps)
        self.most_work = context.annealer.work(PARAMS.most_sweeps)

    @classmethod
    def applies(cls, context: SolveContext) -> bool:
        problem = context.problem
        plain = problem.packing and not problem.black_box and not len(problem.storage.owner)
        return plain and 0 < problem.rows.matrix.nonzeros <= PARAMS.most_nonzeros

    @classmethod
    def load_kernels(cls, problem: Problem) -> None:
        if problem.packing:
            Fluid.load_kernel()

    def claim(self, known: Knowledge) -> float:
        return float(known.lp is not None)

    def run(self, call: Call, choice: None) -> Report:
        annealer = self.context.annealer
        lp = call.known.lp_or_zero
        x = annealer.rounded(lp.x, lp.dual_cost)
        x = self._descend(x, call, call.clock.part(PARAMS.tier_share), call.work * PARAMS.tier_share)
        work = call.work * (1 - PARAMS.tier_share)
        x = annealer.anneal(x, lp, PARAMS.last_cooling.varied(call.rng), call.rng, call.clock, work, call.is_over)
        return Report(call.budget, completed(x, self.name, self.context, call))

    def _descend(self, x: Array, call: Call, clock: Clock, work: float) -> Array:
        problem = self.context.problem
        annealer = self.context.annealer
        lp = call.known.lp_or_zero
        free = problem.lower < problem.upper
        chosen = free & (x > 0)
        if not chosen.any():
            return x
        size = annealer.singleton_gain[chosen].mean()
        marginal = np.abs(problem.marginals(x)[chosen]).mean()
        for k, least in enumerate(np.geomspace(call.rng.uniform(*PARAMS.first_size), PARAMS.last_size, PARAMS.tiers)):
            large = free & (annealer.singleton_gain > least * size)
            if large.any() and marginal > 0 and not call.is_over():
                part = clock.part(1 / (PARAMS.tiers - k))
                space = Space(with_fluid(problem, x, large, lp.dual, call.rng), x)
                tier = Annealer(space, annealer.singleton_gain)
                params = replace(PARAMS.tier_cooling, unit=least * marginal)
                plain = replace(lp, dual_cost=np.zeros(problem.n_cols))
                y = tier.anneal(x, plain, params, call.rng, part, work / PARAMS.tiers, call.is_over)
                x = annealer.repaired(np.where(large, y, problem.origin), lp, annealer.singleton_gain)
        return x
