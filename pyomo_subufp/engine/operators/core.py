"""A sub-MIP over the columns that the LP leaves open."""

from __future__ import annotations

import math

import numpy as np

from ...mip.backend import SolveLimits
from ...mip.sub_mips import Neighbourhoods, cleaned, solve_near
from ...presolve import FOR_A_MILP, presolve
from ...problem.problem import Problem
from ..completion import completed
from ..context import SolveContext
from ..indicators import switches_of
from ..operator import Call, Knowledge, Operator, Report, ScheduleParams

FRACTIONAL = 0.02
GROW = 1.4  # of the number of free columns, after a sub-MIP that was finished
SHRINK = 0.7
NODES = 200
GAP = 1e-4
SETUP_WORK = 0.03
WORK_PER_RUN = 1e-5
BESIDE_THE_SEARCH = 0.25  # the factor on its claim where the search can move every column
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
        self._problem: Problem | None = None  # with its sums as written, like that of the whole MILP
        self._neighbourhoods = Neighbourhoods(problem)
        self._has_switches = bool(switches_of(problem).any())
        self._size: int | None = None  # the columns to free; at first, just those that differ from the LP
        self.least_work = SETUP_WORK + WORK_PER_RUN * (len(problem.rows.matrix.column) + len(problem.mixed.column))
        self.longest_work = 3 * self.least_work
        self.most_work = 6 * self.least_work

    @classmethod
    def applies(cls, context: SolveContext) -> bool:
        return context.problem.is_milp and not context.problem.packing

    def claim(self, known: Knowledge) -> float:
        if known.lp is None:
            return 0.0
        if known.best.x is None and not self._has_switches:  # which `Diving` decides better
            return URGENCY
        return 1.0 if self.context.annealer.has_followers else BESIDE_THE_SEARCH

    def run(self, call: Call, choice: None) -> Report:
        incumbent = call.known.best
        if self._problem is None:
            self._problem = presolve(incumbent.problem, FOR_A_MILP).problem
        problem = self._problem
        lp = np.clip(incumbent.presolved.postsolve(call.known.lp_or_zero.x), problem.lower, problem.upper)
        best = None if (answer := incumbent.answer) is None else problem.rounded(answer)
        from_lp = self._size is None and (self.context.annealer.has_followers or not self._has_switches)
        x = problem.rounded(lp) if best is None or from_lp else best
        movable = problem.integer & (self.context.problem.lower < self.context.problem.upper)
        free = movable & (np.abs(lp - x) > FRACTIONAL)
        if self._size is not None and self._size > free.sum():
            free |= self._neighbourhoods.around(movable & ~free, self._size - int(free.sum()), call.rng)
        elif self._size is not None and x is best:
            free = self._neighbourhoods.around(free, self._size, call.rng)
        limits = SolveLimits(call.clock, NODES, GAP, work=self.schedule.patience * call.work, thorough=False)
        sums = (problem.lower < problem.upper) & problem.integer & ~movable
        found = solve_near(problem, x, free | sums, call.backend, limits)
        self.retired = found.status != "stopped" and free.sum() == movable.sum()
        self._size = math.ceil((free.sum() + 1) * (SHRINK if found.status == "stopped" else GROW))
        if found.x is None:
            return Report(SETUP_WORK)
        y = cleaned(self.context.problem, found.x, call.backend, self.context.annealer.space.clock)
        return Report(SETUP_WORK, completed(y, self.name, self.context, call, followed=True))
