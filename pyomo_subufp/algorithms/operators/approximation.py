"""The paper's algorithm: continuous greedy and contention resolution."""

from __future__ import annotations

import math
from typing import Any

from ..approximation.algorithm import approximate
from ..context import SolveContext
from ..operator import Call, Operator, Report, ScheduleParams

ROUNDINGS = 10  # of each level's fractional point
BLACK_BOX_ROUNDINGS = 2
WORK_PER_RUN = 2e-5
RUNS_PER_WORK = 1e6  # of the LPs that it solves


class Approximation(Operator):
    """One call goes through every level, with all the time that there is."""

    name = "cr"
    schedule = ScheduleParams(time_share=1.0)
    least_work = 0.1

    def __init__(self, context: SolveContext) -> None:
        super().__init__(context)
        self._levels: list[dict[str, Any]] = []

    @classmethod
    def applies(cls, context: SolveContext) -> bool:
        return context.problem.packing

    def _effort(self, call: Call) -> tuple[int, float]:
        """The roundings of each level, and the size of all LPs together."""
        return BLACK_BOX_ROUNDINGS if self.context.problem.black_box else ROUNDINGS, math.inf

    def run(self, call: Call, choice: None) -> Report:
        self.retired = True
        roundings, allowance = self._effort(call)
        levels = approximate(
            self.context.annealer.space,
            backend=call.backend,
            offer=lambda x: call.known.best.offer(x, self.name),
            relaxation=self.context.relaxation,
            roundings=roundings,
            allowance=allowance,
            clock=call.clock,
            rng=call.rng,
        )
        return Report(call.budget, detail=levels)

    def learn(self, choice: None, report: Report) -> None:
        self._levels = report.detail or []

    def details(self) -> dict[str, Any]:
        return {"levels": self._levels}


class BriefApproximation(Approximation):
    """The same beside the searches, which beat it: one rounding of each level, as far as a small budget reaches."""

    schedule = ScheduleParams(prior=0.1, time_share=0.02)

    def __init__(self, context: SolveContext) -> None:
        super().__init__(context)
        self.least_work = WORK_PER_RUN * context.problem.n_cols * context.annealer.space.move_cost

    def _effort(self, call: Call) -> tuple[int, float]:
        return 1, RUNS_PER_WORK * max(call.budget, Approximation.least_work)
