"""Recombining the large columns of a few good answers."""

from __future__ import annotations

import numpy as np

from ...mip.backend import SolveLimits
from ...mip.sub_mips import solve_near
from ...search.annealing import POLISHING
from ..completion import completed
from ..context import SolveContext
from ..operator import Call, Knowledge, Operator, Report, ScheduleParams

CONTESTED = 35  # large columns that one call should decide
SMALL = (0.35, 0.9)  # a column is small under a share from this range of a chosen one's mean singleton gain
SHUFFLE = 4  # places by which an answer may move up in the pool's order
NODES = 200
GAP = 2e-4
SWEEPS = 250  # of the polishing that follows
SETUP_WORK = 0.05
WORK_PER_RUN = 1e-4  # of the MILP
MILP_SHARE = 0.85  # of a call's time


class Recombination(Operator):
    """A MILP chooses among the large columns on which the answers differ, with all the small ones fractional."""

    name = "recombine"
    schedule = ScheduleParams(prior=1.0, time_share=0.25, parallel=True, uses_solver=True)

    def __init__(self, context: SolveContext) -> None:
        super().__init__(context)
        problem = context.problem
        size = len(problem.rows.matrix.column) + sum(len(term.columns) for term in problem.terms)
        self.least_work = SETUP_WORK + WORK_PER_RUN * size + context.annealer.work(SWEEPS)
        self.most_work = 3 * self.least_work

    @classmethod
    def applies(cls, context: SolveContext) -> bool:
        return context.problem.is_milp and context.problem.packing

    def claim(self, known: Knowledge) -> float:
        return float(known.best.x is not None and known.lp is not None and len(known.elite.best) > 2)

    def run(self, call: Call, choice: None) -> Report:
        problem = self.context.problem
        annealer = self.context.annealer
        lp = call.known.lp_or_zero
        x = call.known.best.x
        elite = call.known.elite.points
        assert x is not None
        size = np.abs(annealer.singleton_gain)
        small = problem.binary & (size < call.rng.uniform(*SMALL) * size[x > 0].sum() / max((x > 0).sum(), 1))
        free = small.copy()
        for k in np.argsort(np.arange(len(elite)) + SHUFFLE * call.rng.random(len(elite))):
            if (free & ~small).sum() < CONTESTED:
                free |= elite[k] != x
        limits = SolveLimits(call.clock.part(MILP_SHARE), NODES, GAP, work=2 * call.work, thorough=False)
        found = solve_near(problem, x, annealer.space.moves & free, call.backend, limits, small)
        if found.x is None:
            return Report(SETUP_WORK)
        y = annealer.rounded(found.x[: problem.n_cols], lp.dual_cost)
        y = annealer.anneal(y, lp, POLISHING, call.rng, call.clock, annealer.work(SWEEPS), call.is_over)
        return Report(SETUP_WORK + annealer.work(SWEEPS), completed(y, self.name, self.context, call))
