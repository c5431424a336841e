"""A sub-MIP over the columns that the LP leaves open."""

from __future__ import annotations

import numpy as np

from ..context import SolveContext
from ..lp.backend import SolveLimits
from ..operator import Call, Knowledge, Operator, Report, ScheduleParams
from ..search.completion import completed
from ..search.neighbourhoods import Neighbourhoods, cleaned, solve_near

FRACTIONAL = 0.02
NODES = 200
GAP = 1e-3
SETUP_WORK = 0.03
WORK_PER_RUN = 1e-5
URGENCY = 5.0  # the factor on its claim while there is no answer


class Core(Operator):
    """Fixes the whole columns on which the LP agrees with the best answer (RINS), or which it leaves whole (RENS).

    The search cannot move columns that only an LP can set, and may find no answer at all; this can do both.
    """

    name = "core"
    schedule = ScheduleParams(prior=2.0, growth=1.0, time_share=0.08, patience=2, uses_solver=True)

    def __init__(self, context: SolveContext) -> None:
        super().__init__(context)
        problem = context.problem
        self._calls = 0
        self._neighbourhoods = Neighbourhoods(problem)
        self._extra = 0  # further columns to free: more while the sub-MIPs are finished or have no answer
        self.least_work = SETUP_WORK + WORK_PER_RUN * (len(problem.rows.matrix.column) + len(problem.mixed.column))
        self.longest_work = 3 * self.least_work
        self.most_work = 6 * self.least_work

    @classmethod
    def applies(cls, context: SolveContext) -> bool:
        return context.problem.is_milp and not context.problem.packing

    def claim(self, known: Knowledge) -> float:
        if known.lp is None:
            return 0.0
        return URGENCY if known.best.x is None else float(self.context.annealer.has_followers)

    def run(self, call: Call, choice: None) -> Report:
        problem = self.context.problem
        lp = call.known.lp_or_zero.x
        best = call.known.best.x
        x = problem.rounded(lp) if best is None or not self._calls else best
        movable = problem.integer & (problem.lower < problem.upper)
        free = movable & (np.abs(lp - x) > FRACTIONAL)
        if self._extra:
            free |= self._neighbourhoods.around(movable & ~free, self._extra, call.rng)
        limits = SolveLimits(call.clock, NODES, GAP, work=self.schedule.patience * call.work, thorough=False)
        found = solve_near(problem, x, free, call.backend, limits)
        self._calls += 1
        self._extra = max(2 * self._extra, int(free.sum()), 1) if found.status != "stopped" else self._extra // 2
        self.retired = self._extra > 4 * movable.sum()
        if found.x is None:
            return Report(SETUP_WORK)
        y = cleaned(problem, found.x, call.backend, self.context.annealer.space.clock)
        return Report(SETUP_WORK, completed(y, self.name, self.context, call, followed=True))
