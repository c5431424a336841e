"""Simulated annealing from the best answer, at low heat."""

from __future__ import annotations

import math
from dataclasses import replace

from ...problem.problem import Problem
from ...search.annealing import POLISHING, AnnealingParams, load_annealing
from ..completion import completed
from ..context import SolveContext
from ..operator import Call, Knowledge, Operator, Report, ScheduleParams

LEAST_SWEEPS = 30
MOST_SWEEPS = 3000  # in all, without a time limit
STORAGE_HEAT = 4.0  # rectangles need more before any can move
HEAT_RANGE = 4.0  # calls differ by up to this factor


class Polishing(Operator):
    """Reheats the incumbent a little. The heat drifts towards that of the calls that succeed."""

    name = "polish"
    schedule = ScheduleParams(prior=0.3, growth=0.2, parallel=True)

    def __init__(self, context: SolveContext) -> None:
        super().__init__(context)
        self._heat = STORAGE_HEAT if len(context.problem.storage.owner) else 1.0
        self.least_work = context.annealer.work(LEAST_SWEEPS)
        self.most_work = context.annealer.work(MOST_SWEEPS)

    @classmethod
    def applies(cls, context: SolveContext) -> bool:
        return context.annealer.moves_directly

    @classmethod
    def load_kernels(cls, problem: Problem) -> None:
        load_annealing(problem)

    def claim(self, known: Knowledge) -> float:
        return float(known.best.x is not None and known.lp is not None)

    def choose(self, call: Call) -> float:
        return self._heat * HEAT_RANGE ** call.rng.uniform(-0.5, 0.5)

    def settings(self, heat: float) -> AnnealingParams:
        return replace(POLISHING, hot=POLISHING.hot * heat, cold=POLISHING.cold * heat)

    def run(self, call: Call, choice: float) -> Report:
        start = call.known.best.x
        before = call.known.best.value
        assert start is not None
        params = self.settings(choice)
        annealer = self.context.annealer.at(start)
        x = annealer.anneal(start, call.known.lp_or_zero, params, call.rng, call.clock, call.work, call.is_over)
        answers = completed(x, self.name, self.context, call)
        # A near copy of the best answer is of no use to the pool.
        return Report(call.budget, detail=bool(answers) and answers[0][0] > before)

    def learn(self, choice: float, report: Report) -> None:
        if report.detail:
            self._heat = math.sqrt(self._heat * choice)
