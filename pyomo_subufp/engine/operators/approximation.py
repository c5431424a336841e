"""The paper's algorithm: continuous greedy and contention resolution."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

from ...approximation.algorithm import PASSES, Algorithm, Pass
from ...core.clock import OutOfTime
from ..context import SolveContext
from ..operator import Call, Operator, Report, ScheduleParams

DRAWS = 4  # of each level, at each rate
BLACK_BOX_DRAWS = 1
WORK_PER_RUN = 2e-5
RUNS_PER_WORK = 1e6  # of the LPs that it solves
UNTIMED_CALLS = 3
MOST_INTERPRETED_COLUMNS = 400


class Approximation(Operator):
    """Each call makes one pass, with all the time that there is. The proved pass comes first."""

    name = "cr"
    schedule = ScheduleParams(time_share=1.0)
    least_work = 0.1

    def __init__(self, context: SolveContext) -> None:
        super().__init__(context)
        self._kinds = [kind for kind in PASSES if context.relaxation in (kind[0], "both")]
        self._passes: dict[tuple[str, str], Pass] = {}  # the best of each kind
        self._calls = 0

    @classmethod
    def applies(cls, context: SolveContext) -> bool:
        return context.problem.packing

    def _effort(self, call: Call) -> tuple[int, float]:
        """The draws at each rate, and the size of all LPs together."""
        return BLACK_BOX_DRAWS if self.context.problem.black_box else DRAWS, math.inf

    def choose(self, call: Call) -> Pass:
        self._calls += 1
        return Pass(*self._kinds[(self._calls - 1) % len(self._kinds)])

    def run(self, call: Call, choice: Pass) -> Report:
        draws, allowance = self._effort(call)
        algorithm = Algorithm(
            space=self.context.annealer.space,
            backend=call.backend,
            offer=lambda x: call.known.best.offer(x, self.name),
            draws=draws,
            allowance=allowance,
            clock=call.clock,
            rng=call.rng,
        )
        with suppress(OutOfTime):
            algorithm.run(choice)
        best = max(choice.levels, key=lambda level: level.value, default=None)
        return Report(call.budget, [] if best is None else [(best.value, best.x)])

    def learn(self, choice: Pass, report: Report) -> None:
        kind = choice.relaxation, choice.order
        self._passes[kind] = max(self._passes.get(kind, choice), choice, key=lambda own: own.value)
        self.retired = self._is_done()

    def _is_done(self) -> bool:
        return self._calls >= len(self._kinds)

    def details(self) -> dict[str, Any]:
        return {"passes": list(self._passes.values())}


class BriefApproximation(Approximation):
    """The same beside the searches: one draw at each rate, and passes for as long as they earn their time."""

    schedule = ScheduleParams(prior=0.1, growth=1.0, time_share=0.02)

    def __init__(self, context: SolveContext) -> None:
        super().__init__(context)
        self.least_work = WORK_PER_RUN * context.problem.n_cols * context.annealer.space.move_cost
        self.most_work = UNTIMED_CALLS * self.least_work

    def _effort(self, call: Call) -> tuple[int, float]:
        return 1, RUNS_PER_WORK * max(call.budget, Approximation.least_work)

    def _is_done(self) -> bool:
        return False


class OpeningApproximation(BriefApproximation):
    """One pass, so that even a problem which the opening solves has its `levels` in the results."""

    @classmethod
    def applies(cls, context: SolveContext) -> bool:
        return super().applies(context) and context.problem.n_cols <= MOST_INTERPRETED_COLUMNS

    def _is_done(self) -> bool:
        return True
