"""Deciding the indicator binaries by LPs, and then searching the rest.

An indicator pays off only through many tasks at once, so single moves seldom change it. An LP sees all those tasks.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from ...core.arrays import Array
from ...engine.operator import Call, Report, Snapshot
from ...mip.backend import SolveLimits
from ...mip.cutting_planes import CuttingPlanes, LPSolution
from ...mip.linear_relaxation import constraints, with_terms
from ...mip.loaded_program import Solver
from ...mip.program import Program
from ...mip.sub_mips import solve_near
from ...problem.presolve import restricted
from ...problem.problem import Infeasible, Problem
from ..selection.completion import complete
from ..selection.search_operator import SearchContext, SearchOperator
from ..selection.search_params import AnnealingParams
from .generators import Neighbourhood, SubMipResult

FRACTIONAL = 1e-4  # the least distance from an integer that counts


def _strongest_lp(problem: Problem, lp: LPSolution) -> Program:
    """The relaxation, with the cuts that `lp` has brought."""
    return with_terms(lp.strengthened or constraints(problem).relaxed(), problem, []).relaxed()


@dataclass(frozen=True, kw_only=True)
class SearchUnderIndicators:
    """Finds a solution with given indicators, by annealing from the solution of the LP that has them fixed.

    Where that fails, or some columns only an LP can set, a sub-MIP decides the columns that the LP left fractional.
    `time_share` is for the annealing run, and `nodes` and `gap` limit the sub-MIP. The LP gets `cut_rounds`.
    """

    sweeps: float
    params: AnnealingParams = field(default=AnnealingParams(start_temperature=0.1, end_temperature=0.007))
    cut_rounds: int = 0
    time_share: float = 0.6
    nodes: int = 50
    gap: float = 1e-3
    setup_work: float = 0.025
    work_per_run: float = 1e-5

    def work(self, context: SearchContext) -> float:
        return self.setup_work + self.work_per_run * context.problem.runs + context.search.work(self.sweeps)

    def solve(
        self, context: SearchContext, call: Call, stage: str, columns: Array, values: Array
    ) -> list[tuple[float, Array]]:
        """Submit a solution in which these `columns` have these `values`, if one is found. Returns it as `complete`."""
        lower = context.problem.lower.copy()
        upper = context.problem.upper.copy()
        lower[columns] = upper[columns] = values
        with suppress(Infeasible):
            problem = restricted(context.problem, lower, upper)
            cutting_planes = CuttingPlanes(problem)
            if (lp := cutting_planes.solve(call.backend, call.solve_clock)) is not None:
                for _ in range(self.cut_rounds):
                    lp = cutting_planes.solve(call.backend, call.clock) or lp
                return complete(self._rounded(context, call, problem, lp), stage, context, call)
        return []

    def _rounded(self, context: SearchContext, call: Call, problem: Problem, lp: LPSolution) -> Array:
        nearest = x = problem.rounded(lp.x)
        if not context.search.has_lp_only_columns:
            search = context.search.on(problem, x)
            start = search.rounded(lp.x, lp.dual_cost)
            clock = call.clock.part(self.time_share)
            x = search.anneal(start, lp, self.params, call.rng, clock, context.search.work(self.sweeps), call.is_over)
            if search.space.holds(x):
                return x
        limits = SolveLimits(call.clock, self.nodes, self.gap, work=call.work, thorough=False)
        is_free = problem.integer & ((np.abs(lp.x - nearest) > FRACTIONAL) | (x != nearest))
        found = solve_near(problem, nearest, is_free, call.backend, limits)
        return x if found.x is None else problem.rounded(found.x)


@dataclass(eq=False, kw_only=True)
class Diving(SearchOperator):
    """Decides the indicators by diving: the surest few are pushed to 0 or 1, and the LP is solved again.

    They are pushed by objective coefficients, not fixed by bounds, so that no LP is infeasible.

    Attributes
    ----------
    batch, most_steps
        The share of the fractional indicators that one step decides, and the number of steps.
    push
        An indicator is pushed by this many times the objective coefficients of the columns in its rows.
    noise
        The standard deviation that is added to a fraction, in every dive but the first.
    opened_from
        An indicator that is still fractional at the end becomes 1 from this value on.
    time_share
        Of a call, for the dive.
    first_priority, most_failures, most_calls
        The first dive is urgent, since the neighbourhood search starts from it. It retires after so many dives in a
        row without an improvement, and without a time limit it gets `most_calls`.
    """

    rest: SearchUnderIndicators = SearchUnderIndicators(sweeps=120)
    batch: float = 0.25
    most_steps: int = 25
    push: float = 10.0
    noise: float = 0.05
    opened_from: float = 0.25
    time_share: float = 0.7
    first_priority: float = 5.0
    most_failures: int = 2
    most_calls: int = 10

    def prepare(self) -> bool:
        self._indicators = np.flatnonzero(self.context.problem.structure.indicators)
        self._calls = self._failures = 0
        self.least_work = self.rest.work(self.context)
        self.most_work = self.most_calls * self.least_work
        return self.context.problem.is_milp and self._indicators.size > 0

    def priority(self, snapshot: Snapshot) -> float:
        return float(snapshot.lp is not None) * (1 if self._calls else self.first_priority)

    def choose(self, call: Call) -> float:
        self._calls += 1
        return self.noise * (self._calls > 1)

    def run(self, call: Call, choice: float) -> Report:
        before = call.best.value
        solutions = self.rest.solve(self.context, call, self.name, self._indicators, self._dive(call, choice))
        return Report(self.least_work, solutions, detail=call.best.value > before)

    def learn(self, choice: float, report: Report) -> None:
        self._failures = 0 if report.detail else self._failures + 1
        self.retired = self._failures >= self.most_failures

    def _dive(self, call: Call, noise: float) -> Array:
        indicators = self._indicators
        program = _strongest_lp(self.context.problem, call.lp_or_zero)
        solver = Solver(program, call.backend)
        limits = SolveLimits(call.clock.part(self.time_share))
        pattern = replace(program.rows, coefficient=np.ones(len(program.rows.column)))
        push = pattern.rmatvec(pattern.matvec(np.abs(program.objective)))[indicators]
        push = self.push * np.where(push > 0, push, np.abs(program.objective).sum())
        gain = program.objective.copy()
        values = call.lp_or_zero.x[indicators]
        is_undecided = np.ones(len(indicators), bool)
        for _ in range(self.most_steps):
            fractional = np.flatnonzero(is_undecided & (np.abs(values - np.rint(values)) > FRACTIONAL))
            if not fractional.size:
                break
            lean = values[fractional] - 0.5 + noise * call.rng.standard_normal(len(fractional))
            surest = np.argsort(-np.abs(lean), kind="stable")[: int(np.ceil(self.batch * len(fractional)))]
            gain[indicators[fractional[surest]]] += np.copysign(push[fractional[surest]], lean[surest])
            is_undecided[fractional[surest]] = False
            found = solver.solve(limits, gain)
            if found.x is None or found.status != "optimal":
                break
            values = found.x[indicators]
        return (values > self.opened_from).astype(float)


@dataclass(frozen=True, eq=False)
class _Candidate:
    """Values for the indicators, the LP's value under them, and how often they have failed to beat the incumbent."""

    x: Array
    lp_value: float
    failures: int = 0


@dataclass
class IndicatorsAlone(Neighbourhood):
    """Some of the indicators, with all other columns fractional. Such a MILP has few binaries, and is quickly solved.

    The first solution under new indicators is rough beside a polished incumbent. So they are kept as a candidate, with
    ever longer searches, until they have failed `most_failures` times. An indicator differs from the LP's by more
    than `fractional`.
    """

    rest: SearchUnderIndicators = SearchUnderIndicators(sweeps=150)
    fractional: float = 0.02
    most_failures: int = 3

    def prepare(self, context: SearchContext) -> bool:
        self._is_indicator = context.problem.structure.indicators
        return super().prepare(context) and bool(self._is_indicator.any())

    def work(self) -> float:
        return self.rest.work(self.context)

    def priority(self, snapshot: Snapshot) -> float:
        return float(snapshot.lp is not None)

    def search(
        self, call: Call, stage: str, limits: SolveLimits, variant: int, size: int | None, memory: _Candidate | None
    ) -> SubMipResult:
        best = call.best
        is_indicator = self._is_indicator
        candidate = memory if memory is not None and memory.lp_value > best.value else None
        found, result = self._solve(call, limits, size or 0, best.x if candidate is None else candidate.x)
        if found is not None:
            candidate = found if candidate is None else replace(found, failures=candidate.failures)
        if candidate is None or candidate.lp_value <= best.value:
            return result
        if best.x is not None and (best.x == candidate.x)[is_indicator].all():
            return result
        before = best.value
        rest = replace(self.rest, sweeps=self.rest.sweeps * (1 + candidate.failures))
        solutions = rest.solve(self.context, call, stage, np.flatnonzero(is_indicator), candidate.x[is_indicator])
        is_settled = best.value > before or candidate.failures + 1 >= self.most_failures
        memory = None if is_settled else replace(candidate, failures=candidate.failures + 1)
        return replace(
            result, work=result.work + self.context.search.work(rest.sweeps), solutions=solutions, memory=memory
        )

    def _solve(
        self, call: Call, limits: SolveLimits, size: int, base: Array | None
    ) -> tuple[_Candidate | None, SubMipResult]:
        """The best change to some indicators of `base` or, without one, of the rounded LP solution."""
        problem = self.context.problem
        lp = call.lp_or_zero
        is_indicator = self._is_indicator
        x = problem.rounded(lp.x) if base is None else base
        is_free = is_indicator & (np.abs(lp.x - x) > self.fractional)
        if base is None or size > is_free.sum():
            is_free |= self.nearby.around(is_indicator & ~is_free, max(size - int(is_free.sum()), 0), call.rng)
        else:
            is_free = self.nearby.around(is_free if call.rng.integers(2) else is_indicator, size, call.rng)
        program = _strongest_lp(problem, lp)
        padding = 0, program.n_cols - problem.n_cols
        is_fixed = np.pad(is_indicator & ~is_free, padding)
        start = np.pad(x, padding)
        lower, upper = (np.where(is_fixed, start, bound) for bound in (program.lower, program.upper))
        program = replace(program, lower=lower, upper=upper, integer=np.pad(is_free, padding))
        found = Solver(program, call.backend).solve(limits, start=None if base is None else start)
        freed, candidates, is_solved = int(is_free.sum()), int(is_indicator.sum()), found.status != "stopped"
        result = SubMipResult(
            freed=freed,
            candidates=candidates,
            is_solved=is_solved,
            is_exhaustive=is_solved and freed == candidates,
            work=self.rest.setup_work,
        )
        if found.x is None:
            return None, result
        return _Candidate(
            np.rint(found.x[: problem.n_cols]), program.constant + float(program.objective @ found.x)
        ), result
