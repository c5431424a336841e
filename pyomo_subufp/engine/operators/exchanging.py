"""Exchanges that are valued exactly, from the best answer."""

from __future__ import annotations

import math

from ...problem.problem import Problem
from ...search.annealing import AnnealingParams, fills_lazily
from ..context import SolveContext
from ..operator import Call, Knowledge, Report, ScheduleParams
from .polishing import Polishing

SAMPLES = 128
FIRST_HEAT = 0.01
COOLING = 0.15  # the factor on the heat by the end
HEAT_RANGE = 6.0  # calls differ by up to this factor
REHEATING = 1.3  # the factor on the heat after a call that has changed nothing
MOST_HEAT = 0.1
LEAST_SWEEPS = 10
MOST_LEAST_WORK = 0.5  # even a part of a sweep finds exchanges
MOST_SWEEPS = 3000  # in all, without a time limit


class Exchanging(Polishing):
    """A column comes in, and the one that is then missed least goes out.

    The usual move ejects by remembered gains, so it overlooks a column that can stand in for a similar one.
    """

    name = "exchange"
    schedule = ScheduleParams(prior=0.3, growth=0.5, parallel=True)

    def __init__(self, context: SolveContext) -> None:
        super().__init__(context)
        self._heat = FIRST_HEAT
        self.least_work = min(context.annealer.work(LEAST_SWEEPS), MOST_LEAST_WORK)
        self.most_work = context.annealer.work(MOST_SWEEPS)

    @classmethod
    def applies(cls, context: SolveContext) -> bool:
        problem = context.problem
        return fills_lazily(problem) and not len(problem.storage.owner) and not context.annealer.space.layout.repeats

    @classmethod
    def load_kernels(cls, problem: Problem) -> None:
        """They are those of `Polishing`."""

    def claim(self, known: Knowledge) -> float:
        return float(known.best.x is not None)

    def choose(self, call: Call) -> float:
        return self._heat * HEAT_RANGE ** call.rng.uniform(-0.5, 0.5)

    def settings(self, heat: float) -> AnnealingParams:
        return AnnealingParams(hot=heat, cold=COOLING * heat, theta=0.0, doubt=0.0, samples=SAMPLES)

    def learn(self, choice: float, report: Report) -> None:
        self._heat = math.sqrt(self._heat * choice) if report.detail else min(REHEATING * self._heat, MOST_HEAT)
