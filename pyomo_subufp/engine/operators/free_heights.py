"""Annealing without the rows on heights."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...search.annealing import Annealer, AnnealingParams
from ...search.state import Space
from ..completion import completed
from ..context import SolveContext
from ..operator import Call, Knowledge, Operator, Report, ScheduleParams

COOLING = AnnealingParams(hot=0.4, cold=0.02)
LEAST_SWEEPS = 60
MOST_SWEEPS = 1000  # in all, without a time limit


class FreeHeights(Operator):
    """Rows on heights pin rectangles for the other searches. They may only measure the packing, and can then follow."""

    name = "heights"
    schedule = ScheduleParams(prior=0.5, growth=2.0, parallel=True)

    def __init__(self, context: SolveContext) -> None:
        super().__init__(context)
        self.least_work = context.annealer.work(LEAST_SWEEPS)
        self.most_work = context.annealer.work(MOST_SWEEPS)

    @classmethod
    def applies(cls, context: SolveContext) -> bool:
        problem = context.problem
        return context.annealer.has_followers and bool(problem.is_height[problem.mixed.column].any())

    def claim(self, known: Knowledge) -> float:
        return float(known.lp is not None)

    def run(self, call: Call, choice: None) -> Report:
        problem = self.context.problem
        lp = call.known.lp_or_zero
        mixed = problem.mixed
        kept = np.bincount(mixed.start, problem.is_height[mixed.column], mixed.n_rows) == 0
        freed = replace(problem, mixed=mixed.keep_rows(kept), mixed_limit=problem.mixed_limit[kept])
        space = Space(freed, problem.rounded(lp.x), self.context.annealer.space.clock)
        annealer = Annealer(space, self.context.annealer.singleton_gain)
        start = annealer.rounded(lp.x, lp.dual_cost)
        x = annealer.anneal(start, lp, COOLING, call.rng, call.clock, call.work, call.is_over)
        x = annealer.repaired(x, lp, annealer.singleton_gain, fall=True)
        return Report(call.budget, completed(x, self.name, self.context, call))
