"""Deciding the binaries that make room for others by diving in the LP, and then annealing the rest."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ...core.arrays import Array
from ...core.interval_matrix import IntervalMatrix
from ..context import SolveContext
from ..lp.backend import SolveLimits
from ..lp.cutting_planes import CuttingPlanes, LPSolution
from ..lp.relaxation import constraints, with_terms
from ..lp.solver import Solver
from ..operator import Call, Knowledge, Operator, Report, ScheduleParams
from ..presolve import restricted
from ..problem import Infeasible, Problem
from ..search.annealing import Annealer, AnnealingParams
from ..search.completion import completed
from ..search.neighbourhoods import solve_near
from ..search.state import Space

FRACTIONAL = 1e-4
UPWARDS_FROM = 0.5
MOST_FAILURES = 2  # dives in a row that do not beat the best answer
BATCH = 0.25  # the share of the fractional switches that one step decides
MOST_STEPS = 25
PUSH = 10.0  # a switch is held by a gain of this many times its own, and those of the columns in its rows
NOISE = 0.05  # on a fraction, in every dive but the first
DIVING_SHARE = 0.7  # of a call's time
COOLING = AnnealingParams(hot=0.1, cold=0.007)
SWEEPS = 120
NODES = 50
GAP = 1e-3
SETUP_WORK = 0.02
WORK_PER_RUN = 1e-5


def _switches(problem: Problem) -> Array:
    """The free binaries that gain nothing themselves and make room in some row: a site opened, a setup, a waiver."""
    rows = problem.rows.keep(~problem.rows.equalities()).matrix
    relieves = np.isin(np.arange(problem.n_cols), [*rows.column[rows.amount < 0], *_paying(problem)])
    relieves[np.concatenate([problem.storage.owner, *(own.columns for own in problem.set_functions)])] = False
    return relieves & problem.binary & (problem.lower < problem.upper) & (problem.linear <= 0)


def _paying(problem: Problem) -> Array:
    """The columns that make room in mixed rows, and take none there."""
    a = problem.mixed
    return np.setdiff1d(a.column[a.amount < 0], a.column[a.amount > 0])


class Diving(Operator):
    """A switch pays off only through many tasks at once, so single moves seldom turn it. The LP sees them all."""

    name = "diving"
    schedule = ScheduleParams(prior=1.0, time_share=0.08, patience=3, uses_solver=True)

    def __init__(self, context: SolveContext) -> None:
        super().__init__(context)
        problem = context.problem
        self._switches = np.flatnonzero(_switches(problem))
        self._calls = 0
        self._failures = 0
        size = len(problem.rows.matrix.column) + len(problem.mixed.column)
        self.least_work = SETUP_WORK + WORK_PER_RUN * size + context.annealer.work(SWEEPS)
        self.most_work = 10 * self.least_work

    @classmethod
    def applies(cls, context: SolveContext) -> bool:
        return context.problem.is_milp and bool(_switches(context.problem).any())

    def claim(self, known: Knowledge) -> float:
        return float(known.lp is not None)

    def choose(self, call: Call) -> float:
        self._calls += 1
        return NOISE * (self._calls > 1)

    def run(self, call: Call, choice: float) -> Report:
        problem = self.context.problem
        before = call.known.best.value
        answers = []
        lower = problem.lower.copy()
        upper = problem.upper.copy()
        lower[self._switches] = upper[self._switches] = self._dive(call, choice)
        with suppress(Infeasible):
            part = restricted(problem, lower, upper)
            if (lp := CuttingPlanes(part).solve(call.backend, call.clock)) is not None:
                x = self._answer(part, lp, call)
                answers = completed(x, self.name, self.context, call)
        self._failures = 0 if answers and answers[0][0] > before else self._failures + 1
        self.retired = self._failures >= MOST_FAILURES
        return Report(self.least_work, answers)

    def _answer(self, part: Problem, lp: LPSolution, call: Call) -> Array:
        """Annealing from the LP's point or, beside columns that only an LP can set, a sub-MIP on its fractions."""
        whole = self.context.annealer
        x = part.rounded(lp.x)
        if whole.has_followers:
            limits = SolveLimits(call.clock, NODES, GAP, work=call.work, thorough=False)
            found = solve_near(part, x, part.integer & (np.abs(lp.x - x) > FRACTIONAL), call.backend, limits)
            return x if found.x is None else part.rounded(found.x)
        annealer = Annealer(Space(part, x, whole.space.clock), whole.singleton_gain)
        start = annealer.rounded(lp.x, lp.dual_cost)
        return annealer.anneal(start, lp, COOLING, call.rng, call.clock, whole.work(SWEEPS), call.is_over)

    def _dive(self, call: Call, noise: float) -> Array:
        """Decide the surest switches, a few at a time. Gains hold them, not bounds, so that no LP is infeasible."""
        problem = self.context.problem
        switches = self._switches
        program = with_terms(constraints(problem), problem, []).relaxed()
        solver = Solver(program, call.backend)
        limits = SolveLimits(call.clock.part(DIVING_SHARE))
        links = IntervalMatrix.of_entries(
            program.rows.n_rows, program.n_cols, *program.rows.entries()[:2], np.ones(program.rows.nonzeros)
        )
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
