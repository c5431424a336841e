"""Deciding the binaries that make room for others by diving in the LP, and then annealing the rest."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...mip.backend import SolveLimits
from ...mip.solver import Solver
from ..completion import completed
from ..context import SolveContext
from ..indicators import FRACTIONAL, answer_under, strongest_lp, switches_of
from ..operator import Call, Knowledge, Operator, Report, ScheduleParams

UPWARDS_FROM = 0.5
FIRST_CLAIM = 5.0  # `Switching` does best from a first dive
MOST_FAILURES = 2  # dives in a row that do not beat the best answer
BATCH = 0.25  # the share of the fractional switches that one step decides
MOST_STEPS = 25
PUSH = 10.0  # a switch is held by a gain of this many times its own, and those of the columns in its rows
NOISE = 0.05  # on a fraction, in every dive but the first
DIVING_SHARE = 0.7  # of a call's time
SWEEPS = 120
SETUP_WORK = 0.02
WORK_PER_RUN = 1e-5


class Diving(Operator):
    """A switch pays off only through many tasks at once, so single moves seldom turn it. The LP sees them all."""

    name = "diving"
    schedule = ScheduleParams(prior=0.7, time_share=0.08, patience=3, uses_solver=True)

    def __init__(self, context: SolveContext) -> None:
        super().__init__(context)
        problem = context.problem
        self._switches = np.flatnonzero(switches_of(problem))
        self._calls = 0
        self._failures = 0
        size = len(problem.rows.matrix.column) + len(problem.mixed.column)
        self.least_work = SETUP_WORK + WORK_PER_RUN * size + context.annealer.work(SWEEPS)
        self.most_work = 10 * self.least_work

    @classmethod
    def applies(cls, context: SolveContext) -> bool:
        return context.problem.is_milp and bool(switches_of(context.problem).any())

    def claim(self, known: Knowledge) -> float:
        return float(known.lp is not None) * (1 if self._calls else FIRST_CLAIM)

    def choose(self, call: Call) -> float:
        self._calls += 1
        return NOISE * (self._calls > 1)

    def run(self, call: Call, choice: float) -> Report:
        before = call.known.best.value
        x = answer_under(self._switches, self._dive(call, choice), self.context.annealer, call, SWEEPS)
        answers = [] if x is None else completed(x, self.name, self.context, call)
        self._failures = 0 if answers and answers[0][0] > before else self._failures + 1
        self.retired = self._failures >= MOST_FAILURES
        return Report(self.least_work, answers)

    def _dive(self, call: Call, noise: float) -> Array:
        """Decide the surest switches, a few at a time. Gains hold them, not bounds, so that no LP is infeasible."""
        problem = self.context.problem
        switches = self._switches
        program = strongest_lp(problem, call.known.lp_or_zero)
        solver = Solver(program, call.backend)
        limits = SolveLimits(call.clock.part(DIVING_SHARE))
        links = replace(program.rows, amount=np.ones(len(program.rows.column)))
        push = PUSH * links.rmatvec(links.matvec(np.abs(program.gain)))[switches]
        push = np.where(push > 0, push, PUSH * np.abs(program.gain).sum())
        gain = program.gain.copy()
        at = call.known.lp_or_zero.x[switches]
        waiting = np.ones(len(switches), bool)
        for _ in range(MOST_STEPS):
            open_ = np.flatnonzero(waiting & (np.abs(at - np.rint(at)) > FRACTIONAL))
            if not open_.size:
                break
            lean = at[open_] - UPWARDS_FROM + noise * call.rng.standard_normal(len(open_))
            surest = np.argsort(-np.abs(lean), kind="stable")[: int(np.ceil(BATCH * len(open_)))]
            gain[switches[open_[surest]]] += np.copysign(push[open_[surest]], lean[surest])
            waiting[open_[surest]] = False
            found = solver.solve(limits, gain)
            if found.x is None or found.status != "optimal":
                break
            at = found.x[switches]
        return (at > UPWARDS_FROM / 2).astype(float)
