"""Local search over the indicator binaries, in which an LP values each flip."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from ...core.arrays import Array
from ...engine.operator import Call, Report, Snapshot
from ...mip.backend import SolveLimits
from ...mip.linear_relaxation import constraints, with_terms
from ...mip.loaded_program import Solver
from ...problem.presolve import restricted
from ...problem.problem import Infeasible
from ..selection.search_operator import SearchOperator
from .fixed_charges import SearchUnderIndicators


@dataclass(eq=False)
class _Descent:
    """What one call hands on to the next: values of the indicators, the LP's value under them, and what is untried."""

    values: Array | None = None
    lp_value: float = -math.inf
    untried: list[list[int]] = field(default_factory=list)
    passes: int = 0
    is_unrounded: bool = False


@dataclass(eq=False, kw_only=True)
class IndicatorFlips(SearchOperator):
    """Opens or closes one indicator at a time, or swaps two, and keeps the change if the LP over the rest gains.

    With all indicators fixed, presolve removes their rows, so this LP is far smaller and tighter than the relaxation.
    Each call ends by searching for a solution under the best indicators so far.

    Attributes
    ----------
    thresholds
        At the start, an indicator is 1 if its LP value is above one of these: whichever is worth most.
    most_passes
        It retires after so many passes without a gain. The first is over flips, and the others over random swaps.
    lp_work, work_per_run, time_share
        The expected cost of one LP, and the share of a call that goes to LPs.
    longest_pass, first_priority
        It applies only if one pass over the flips is expected to take no more than this share of the solve. Its first
        call is urgent.
    """

    rest: SearchUnderIndicators = field(default_factory=lambda: SearchUnderIndicators(sweeps=100))
    thresholds: tuple[float, ...] = (0.5, 0.3, 1e-6)
    most_passes: int = 4
    lp_work: float = 0.004
    work_per_run: float = 1e-6
    time_share: float = 0.75
    longest_pass: float = 0.6
    first_priority: float = 10.0
    most_work: float = 3.0

    def prepare(self) -> bool:
        problem = self.context.problem
        self._indicators = np.flatnonzero(problem.structure.indicators)
        self._descent = _Descent()
        self._step_work = self.lp_work + self.work_per_run * problem.runs
        pass_work = len(self._indicators) * self._step_work
        self.least_work = pass_work / 2 + self.rest.work(self.context)
        self.longest_work = 2 * self.least_work
        return problem.is_milp and len(self._indicators) > 1 and pass_work <= self.longest_pass * self.context.horizon

    def priority(self, snapshot: Snapshot) -> float:
        return float(snapshot.lp is not None) * (self.first_priority if self._descent.values is None else 1)

    def choose(self, call: Call) -> _Descent:
        return self._descent

    def run(self, call: Call, choice: _Descent) -> Report:
        fractions = call.lp_or_zero.x[self._indicators]
        starts = [] if call.best.x is None else [call.best.x[self._indicators]]
        starts += [1.0 * (fractions > threshold) for threshold in self.thresholds if choice.values is None]
        for values in starts:
            if not np.array_equal(values, choice.values if choice.values is not None else []):
                self._try(call, choice, values)
        clock = call.clock.part(self.time_share)
        steps = 0
        while choice.values is not None and steps * self._step_work < self.time_share * call.work and not clock.over():
            if not choice.untried:
                choice.passes += 1
                choice.untried = self._moves(choice, fractions, call.rng)
            if choice.passes > self.most_passes or not choice.untried:
                choice.passes = self.most_passes + 1
                break
            values = choice.values.copy()
            move = choice.untried.pop()
            values[move] = 1 - values[move]
            self._try(call, choice, values)
            steps += 1
        solutions = []
        if choice.values is not None and choice.is_unrounded and choice.lp_value > call.best.value:
            solutions = self.rest.solve(self.context, call, self.name, self._indicators, choice.values)
        choice.is_unrounded = False
        return Report(self.rest.work(self.context) + steps * self.lp_work, solutions)

    def _moves(self, descent: _Descent, fractions: Array, rng: np.random.Generator) -> list[list[int]]:
        """The moves of a pass, from the last to the first. Those that the relaxation favours are made first."""
        assert descent.values is not None
        order = np.argsort(np.abs(descent.values - fractions), kind="stable")
        if descent.passes == 1:
            return [[k] for k in order.tolist()]
        opened, closed = (order[descent.values[order] == value][::-1] for value in (1, 0))
        if not (opened.size and closed.size):
            return []
        picks = (side[(len(side) * rng.random(len(order)) ** 2).astype(int)].tolist() for side in (opened, closed))
        return [list(pair) for pair in dict.fromkeys(zip(*picks))]

    def _try(self, call: Call, descent: _Descent, values: Array) -> None:
        problem = self.context.problem
        lower, upper = problem.lower.copy(), problem.upper.copy()
        lower[self._indicators] = upper[self._indicators] = values
        with suppress(Infeasible):
            part = restricted(problem, lower, upper)
            program = with_terms(constraints(part), part, []).relaxed()
            found = Solver(program, call.backend).solve(SolveLimits(call.clock))
            if found.status == "optimal" and found.x is not None:
                lp_value = program.constant + float((program.objective * found.x).sum())
                if lp_value > descent.lp_value:
                    descent.values, descent.lp_value, descent.passes, descent.is_unrounded = values, lp_value, 0, True

    def learn(self, choice: _Descent, report: Report) -> None:
        self.retired = choice.values is None or choice.passes > self.most_passes
