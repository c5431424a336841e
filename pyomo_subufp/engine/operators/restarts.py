"""Many short coolings from random roundings of the LP, whose settings evolve."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...search.annealing import AnnealingParams
from ..completion import completed
from ..context import SolveContext
from ..operator import Call, Knowledge, Operator, Report, ScheduleParams

FIRST_SETTINGS = [
    AnnealingParams(hot=0.06, cold=0.005),
    AnnealingParams(hot=0.012, cold=0.005, theta=0.95, hardness=0.05),
    AnnealingParams(hot=0.2, cold=0.04, theta=0.4, doubt=1.0),
]
STORAGE_SETTINGS = [
    AnnealingParams(hot=0.4, cold=0.03),
    AnnealingParams(hot=1.0, cold=0.1),
    AnnealingParams(hot=0.4, cold=0.05, theta=0.45),
]
PARENTS = 3  # the settings of so many of the best coolings are varied
HEAT_STEP = 0.5  # standard deviations, in doublings
HARDNESS_STEP = 1.0
THETA_STEP = 0.08
NOISE = 0.3  # that is added to each fraction before the rounding
UNUSED = 0.01  # a smaller fraction gets none
SWEEPS = 350
LEAST_WORK = 0.1
MOST_SWEEPS = 10_000  # in all, without a time limit


class Restarts(Operator):
    """Where a few large decisions freeze early, the best of many coolings beats one long one."""

    name = "restarts"
    schedule = ScheduleParams(prior=1.0, parallel=True, restarts=True)

    def __init__(self, context: SolveContext) -> None:
        super().__init__(context)
        self._calls = 0
        self._first = STORAGE_SETTINGS if len(context.problem.storage.owner) else FIRST_SETTINGS
        self._best: list[tuple[float, AnnealingParams]] = []
        self.most_work = context.annealer.work(MOST_SWEEPS)
        self.least_work = min(max(context.annealer.work(SWEEPS), LEAST_WORK), self.most_work / len(FIRST_SETTINGS))

    @classmethod
    def applies(cls, context: SolveContext) -> bool:
        problem = context.problem
        return problem.packing and not problem.black_box

    def claim(self, known: Knowledge) -> float:
        return float(known.lp is not None)

    def choose(self, call: Call) -> AnnealingParams:
        self._calls += 1
        if self._calls <= len(self._first) or not self._best:
            return self._first[(self._calls - 1) % len(self._first)]
        rng = call.rng
        parent = self._best[min(rng.integers(len(self._best), size=2))][1]
        hot, cold = 2 ** rng.normal(0, HEAT_STEP, 2) * (parent.hot, parent.cold)
        return replace(
            parent,
            hot=float(hot),
            cold=float(min(cold, hot)),
            theta=float(np.clip(rng.normal(parent.theta, THETA_STEP), 0, 1)),
            hardness=parent.hardness * 2 ** rng.normal(0, HARDNESS_STEP),
        )

    def run(self, call: Call, choice: AnnealingParams) -> Report:
        annealer = self.context.annealer
        lp = call.known.lp_or_zero
        start = annealer.rounded(lp.x + NOISE * call.rng.random(len(lp.x)) * (lp.x > UNUSED), lp.dual_cost)
        x = annealer.anneal(start, lp, choice, call.rng, call.clock, call.work, call.is_over)
        return Report(call.budget, completed(x, self.name, self.context, call))

    def learn(self, choice: AnnealingParams, report: Report) -> None:
        value = report.answers[0][0] if report.answers else -math.inf
        self._best = sorted([(value, choice), *self._best], key=lambda own: -own[0])[:PARENTS]
