"""Searching when every value is a call to the user's code."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ...core.clock import Clock
from ...mip.cutting_planes import LPSolution
from ...search.annealing import Annealer, AnnealingParams
from ..context import SolveContext
from ..operator import Call, Knowledge, Operator, Report, ScheduleParams


@dataclass(frozen=True)
class MarginalParams:
    """A change to the answer is charged a share of its marginal gain, which grows when the stand-in disappoints.

    Attributes
    ----------
    first_charge, after_success, after_failure, least_rise
        The first charge, its factors, and what a failure adds at least.
    after_standstill
        The largest charge that is drawn when the stand-in changes nothing.
    hot_rounds, hot_cooling, later_cooling
        How many rounds anneal under the hotter of two settings.
    sweeps, most_cooling_work
        The length of a cooling, and a cap on it.
    useful_gain
        A column outside the answer is asked about if its singleton gain is this share of its dual cost.
    untimed_rounds
        The rounds of a solve without a time limit.
    """

    first_charge: float = 0.05
    after_success: float = 0.6
    after_failure: float = 1.5
    least_rise: float = 0.01
    after_standstill: float = 0.1
    hot_rounds: int = 3
    hot_cooling = AnnealingParams(hot=0.1, cold=0.007)
    later_cooling = AnnealingParams(hot=0.05, cold=0.005)
    sweeps: int = 300
    most_cooling_work: float = 1.5
    useful_gain: float = 0.5
    untimed_rounds: int = 12


PARAMS = MarginalParams()
UNGUIDED_CLAIM = 0.01  # it does better to wait for the LP
ROUND_WORK = 0.5
COOLING_SHARE = 0.3  # of a call's time, at most; marginals may take the rest


class MarginalSearch(Operator):
    """Each call anneals a linear stand-in made of marginals, and then refreshes those that matter.

    Marginals come in batches, which an executor can spread, and those that cannot matter are never asked for.
    """

    name = "marginals"
    schedule = ScheduleParams(prior=4.0, time_share=0.33)
    least_work = 0.05
    most_work = ROUND_WORK * PARAMS.untimed_rounds

    def __init__(self, context: SolveContext) -> None:
        super().__init__(context)
        self._estimate = context.annealer.singleton_gain.copy()
        self._age = np.zeros(context.problem.n_cols)  # improvements since each estimate was made
        self._dual_scale = 1.0
        self._x: Array | None = None
        self._value = -math.inf
        self._charge = 0.0
        self._rounds = 0
        self._seconds_each = max(getattr(term.function, "seconds", 0) for term in context.problem.terms)

    @classmethod
    def applies(cls, context: SolveContext) -> bool:
        return context.problem.black_box and context.problem.packing

    def claim(self, known: Knowledge) -> float:
        return 1.0 if known.lp is not None else UNGUIDED_CLAIM

    def run(self, call: Call, choice: None) -> Report:
        lp = call.known.lp_or_zero
        lp = replace(lp, dual_cost=self._dual_scale * lp.dual_cost)
        y = self._anneal_stand_in(call, lp)
        value = call.known.best.offer(y, self.name)
        self._rounds += 1
        if value > self._value:
            self._charge = PARAMS.first_charge if self._x is None else PARAMS.after_success * self._charge
            self._age += 1
            self._x = y
            self._value = value
        elif self._x is not None and np.array_equal(self._x, y):
            self._charge = call.rng.uniform(0, PARAMS.after_standstill)
        else:
            self._charge = PARAMS.after_failure * self._charge + PARAMS.least_rise
        if self._x is not None and not call.known.best.is_final:
            self._refresh(self._x, lp, call.clock)
        return Report(ROUND_WORK)

    def _anneal_stand_in(self, call: Call, lp: LPSolution) -> Array:
        side = 0 if self._x is None else np.where(self._x > 0, 1, -1)
        charge = self._charge * call.rng.uniform(0.5, 1.5, len(self._age)) * (1 + (self._age > 1))
        gains = self._estimate + side * np.abs(self._estimate) * charge
        linear = Annealer(self.context.annealer.space.for_gains(gains), gains)
        start = linear.rounded(lp.x, lp.dual_cost) if self._x is None else self._x
        params = PARAMS.hot_cooling if self._rounds < PARAMS.hot_rounds else PARAMS.later_cooling
        work = min(linear.work(PARAMS.sweeps), PARAMS.most_cooling_work)
        return linear.anneal(start, lp, params, call.rng, call.clock.part(COOLING_SHARE), work)

    def _refresh(self, x: Array, lp: LPSolution, clock: Clock) -> None:
        """Ask for stale marginals, first those that are large and near their dual cost."""
        problem = self.context.problem
        singleton = self.context.annealer.singleton_gain
        useful = (x > 0) | (singleton >= PARAMS.useful_gain * lp.dual_cost) | (not problem.bounded)
        wanted = (problem.lower < problem.upper) & (self._age > 0) & useful
        if not wanted.any():
            return
        distance = np.abs(self._estimate - lp.dual_cost) / np.where(singleton, np.abs(singleton), 1)
        urgency = wanted * np.abs(singleton) * self._age / (1 + 3 * distance)
        wanted[np.argsort(-urgency)[int(min(clock.left() / self._seconds_each, len(x))) + 1 :]] = False
        timer = Clock()
        fresh = problem.marginals(x, wanted)
        self._seconds_each = timer.elapsed() / max(wanted.sum(), 1)
        # At first, duals and the estimates that were not refreshed fall as the refreshed ones did.
        before = np.abs(self._estimate[wanted]).sum()
        fall = float(np.clip(np.abs(fresh[wanted]).sum() / before, 0.1, 1)) if before and self._rounds == 1 else 1.0
        self._estimate = np.where(wanted, fresh, self._estimate * fall)
        self._dual_scale *= fall
        self._age[wanted | ~(urgency > 0)] = 0
