"""Simulated annealing from the rounded LP solution."""

from __future__ import annotations

import math

import numpy as np

from ...search.annealing import AnnealingParams
from ..completion import completed
from ..context import SolveContext
from ..operator import Call, Knowledge, Operator, Report, ScheduleParams

CANDIDATES = [
    AnnealingParams(hot=0.1, cold=0.007),
    AnnealingParams(hot=0.3, cold=0.015),
    AnnealingParams(hot=0.5, cold=0.04, theta=0.3, doubt=1.0),
    AnnealingParams(hot=0.05, cold=0.005),
]
STORAGE_CANDIDATES = [
    AnnealingParams(hot=0.4, cold=0.02),
    AnnealingParams(hot=1.0, cold=0.04),
    AnnealingParams(hot=0.7, cold=0.1, theta=0.4),
    AnnealingParams(hot=0.2, cold=0.02),
]
PEAK_VARIATION = 0.1  # in doublings
FROM_BEST = 0.5  # the share of calls that leave the columns which only an LP can set as in the best answer
BESIDE_FOLLOWERS = 0.3  # the factor on its claim where sub-MIPs can move such columns
FRESH_CLAIM = 100.0
LEAST_SWEEPS = 30
MOST_SWEEPS = 16_000  # in all, without a time limit
LONGEST_SWEEPS = 2500  # beyond these, only rectangles gain much from length
LONGEST_RACE = 0.15  # of the rest of the solve
LONGEST_UNGUIDED = 0.1  # the same, for a cooling without the LP's duals


class Annealing(Operator):
    """A short call races a few settings against each other. A long one is a single cooling, under a winner."""

    name = "search"
    schedule = ScheduleParams(prior=1.0, growth=2.0, parallel=True, restarts=True)

    def __init__(self, context: SolveContext) -> None:
        super().__init__(context)
        candidates = STORAGE_CANDIDATES if len(context.problem.storage.owner) else CANDIDATES
        self._scores = dict.fromkeys(candidates, 0.0)
        self._coolings = 0
        self._claim = BESIDE_FOLLOWERS if context.annealer.has_followers and context.problem.is_milp else 1.0
        self._fresh_calls = 2 if len(context.problem.storage.owner) else 1  # storage depends more on the settings
        self.least_work = context.annealer.work(LEAST_SWEEPS)
        if not len(context.problem.storage.owner):
            self.longest_work = context.annealer.work(LONGEST_SWEEPS)
        self.most_work = context.annealer.work(MOST_SWEEPS)

    @classmethod
    def applies(cls, context: SolveContext) -> bool:
        return context.annealer.moves_directly

    def claim(self, known: Knowledge) -> float:
        """What it gained without the LP says nothing of what it will gain with it."""
        return FRESH_CLAIM if known.lp is not None and self._fresh_calls > 0 else self._claim

    def choose(self, call: Call) -> list[AnnealingParams]:
        self._fresh_calls -= call.known.lp is not None
        ranked = sorted(self._scores, key=lambda params: -self._scores[params])
        if call.known.lp is None or call.budget <= self.least_work:
            return ranked[:1]
        if call.budget <= LONGEST_RACE * call.horizon:
            return ranked
        self._coolings += 1
        return [ranked[1 - self._coolings % 2]]

    def run(self, call: Call, choice: list[AnnealingParams]) -> Report:
        lp = call.known.lp_or_zero
        best = call.known.best.x
        annealer = self.context.annealer
        if best is not None and (call.known.lp is None or (annealer.has_followers and call.rng.random() < FROM_BEST)):
            annealer = annealer.at(best)
            start = best
        else:
            base = self.context.problem.rounded(lp.x)
            if len(peaks := np.unique(self.context.problem.companions.tops.peak)):  # they stay, so calls try several
                near = base if best is None or call.rng.random() < 0.5 else best
                base[peaks] = near[peaks] * 2 ** call.rng.normal(0, PEAK_VARIATION, len(peaks))
                base = self.context.problem.rounded(base)
            annealer = annealer.at(base)
            start = annealer.rounded(lp.x, lp.dual_cost)
        share = min(LONGEST_UNGUIDED * call.horizon / call.budget, 1) if call.known.lp is None else 1
        whole = call.clock.part(share)
        answers = []
        values = []
        for k, params in enumerate(choice):
            clock = whole.part(1 / (len(choice) - k))
            x = annealer.anneal(start, lp, params, call.rng, clock, share * call.work / len(choice), call.is_over)
            found = completed(x, self.name, self.context, call)
            answers += found
            values.append(found[0][0] if found else -math.inf)
            if call.is_over():
                break
        return Report(share * call.budget, answers, detail=values)

    def learn(self, choice: list[AnnealingParams], report: Report) -> None:
        """A race counts by its length, since short coolings favour cold settings."""
        values = np.array(report.detail or [])
        if len(values) == len(choice) > 1 and np.isfinite(values).any():
            values = np.maximum(values, values[np.isfinite(values)].min() - np.ptp(values[np.isfinite(values)]) - 1e-9)
            for params, lead in zip(choice, (values - values.mean()) / (np.ptp(values) or 1)):
                self._scores[params] += report.work * lead
