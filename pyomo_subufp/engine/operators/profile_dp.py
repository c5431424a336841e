"""Dynamic programming over load profiles, ever wider."""

from __future__ import annotations

import math

from ...dp.profile_dp import ProfileDP, load_profile_dp, suits_profile_dp
from ...problem.problem import Problem
from ..context import SolveContext
from ..operator import Call, Knowledge, Operator, Report, ScheduleParams

FIRST_WIDTH = 64
WIDENING = 4
STEPS_PER_WORK = 2e8
SETUP_WORK = 0.01
CHEAP_WORK = 0.3  # a sweep that has led is followed by a wider one at once, if that costs no more


class ProfileSweep(Operator):
    """Where few tasks fit on an edge together, a wide sweep drops no profile, and so proves the optimum."""

    name = "beam"
    schedule = ScheduleParams(prior=0.7, time_share=0.6, restarts=True)

    def __init__(self, context: SolveContext) -> None:
        super().__init__(context)
        self._width = FIRST_WIDTH
        self._dp: ProfileDP | None = None
        self.least_work = SETUP_WORK + FIRST_WIDTH * 4 * context.problem.rows.matrix.nonzeros / STEPS_PER_WORK

    @classmethod
    def applies(cls, context: SolveContext) -> bool:
        return suits_profile_dp(context.problem)

    @classmethod
    def load_kernels(cls, problem: Problem) -> None:
        if suits_profile_dp(problem):
            load_profile_dp()

    def claim(self, known: Knowledge) -> float:
        return float(known.lp is not None)

    def run(self, call: Call, choice: None) -> Report:
        problem = self.context.problem
        best = call.known.best
        if self._dp is None:
            self._dp = ProfileDP(problem, call.known.lp_or_zero.plain_dual)
        dp = self._dp
        value = best.value
        bound = math.inf
        answers = []
        work = 0.0
        while True:
            before = dp.steps
            x, found = dp.sweep(min(self._width, dp.widest), value, call.is_over)
            self.least_work = WIDENING * (SETUP_WORK + (dp.steps - before) / STEPS_PER_WORK)
            self.retired = self._width >= dp.widest
            self._width *= WIDENING
            work += self.least_work / WIDENING
            bound = min(bound, found)
            if x is None or not problem.value(x) > value:
                break
            value = problem.value(x)
            answers = [(value, x)]
            if self.retired or bound <= value or self.least_work > CHEAP_WORK:
                break
        answers = [(value, x) for value, x in answers if best.offer(x, self.name) > -math.inf]
        best.tighten(bound, self.name)
        return Report(work, answers)
