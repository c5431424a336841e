"""Searching when every value is a call to the user's code."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ...core.clock import Clock
from ...engine.operator import Call, Report, Snapshot
from ...mip.cutting_planes import LPSolution
from .local_search import LocalSearch
from .search_operator import SearchOperator
from .search_params import AnnealingParams


@dataclass(eq=False)
class _Surrogate:
    """A linear model of the objective around the best point x that it has led to. One call hands it on to the next.

    Attributes
    ----------
    marginal, age
        Each column's estimated marginal gain, and the improvements since it was evaluated.
    seconds_each
        What one such evaluation has lately taken.
    charge
        Changing a column of x costs this share of its marginal gain, which keeps the search where the model is good.
    dual_scale
        The factor on the LP's duals, which were found for larger gains.
    """

    marginal: Array
    age: Array
    seconds_each: float
    x: Array | None = None
    value: float = -math.inf
    charge: float = 0.0
    dual_scale: float = 1.0
    rounds: int = 0


@dataclass(eq=False, kw_only=True)
class SurrogateSearch(SearchOperator):
    """Each call anneals a linear surrogate that is made of marginal gains, and then evaluates those that matter again.

    The marginals come in batches, which an executor can spread, and those that cannot matter are never asked for.

    Attributes
    ----------
    first_charge, after_success, after_failure, least_rise
        The surrogate's first charge, its factors, and what a failure adds to it at least.
    after_standstill
        The largest charge that is drawn when a run changes nothing.
    hot_rounds, hot_params, later_params
        How many rounds anneal under the hotter of two settings.
    sweeps, most_run_work, time_share
        The length of a run, a cap on it, and its largest share of a call's time.
    useful_gain
        A column outside x is evaluated only if its singleton gain is this share of its dual cost.
    unguided_priority
        Its priority before the LP is solved, which it does better to wait for.
    """

    first_charge: float = 0.05
    after_success: float = 0.6
    after_failure: float = 1.5
    least_rise: float = 0.01
    after_standstill: float = 0.1
    hot_rounds: int = 3
    hot_params = AnnealingParams(start_temperature=0.1, end_temperature=0.007)
    later_params = AnnealingParams(start_temperature=0.05, end_temperature=0.005)
    sweeps: int = 300
    most_run_work: float = 1.5
    time_share: float = 0.3
    useful_gain: float = 0.5
    unguided_priority: float = 0.01
    least_work: float = 0.05
    round_work: float = 0.5
    most_work: float = 6.0

    def prepare(self) -> bool:
        problem = self.context.problem
        seconds = max((oracle.seconds for oracle in problem.oracles), default=0)
        self._surrogate = _Surrogate(self.context.search.singleton_gain.copy(), np.zeros(problem.n_cols), seconds)
        return problem.black_box and problem.packing

    def priority(self, snapshot: Snapshot) -> float:
        return 1.0 if snapshot.lp is not None else self.unguided_priority

    def choose(self, call: Call) -> _Surrogate:
        return self._surrogate

    def run(self, call: Call, choice: _Surrogate) -> Report:
        lp = replace(call.lp_or_zero, dual_cost=choice.dual_scale * call.lp_or_zero.dual_cost)
        x = self._anneal(call, choice, lp)
        value = call.best.submit_solution(x, self.name)
        choice.rounds += 1
        if value > choice.value:
            choice.charge = self.first_charge if choice.x is None else self.after_success * choice.charge
            choice.age += 1
            choice.x, choice.value = x, value
        elif choice.x is not None and np.array_equal(choice.x, x):
            choice.charge = call.rng.uniform(0, self.after_standstill)
        else:
            choice.charge = self.after_failure * choice.charge + self.least_rise
        if choice.x is not None and not call.best.is_final:
            self._refresh(choice, choice.x, lp, call.clock)
        return Report(self.round_work)

    def _anneal(self, call: Call, surrogate: _Surrogate, lp: LPSolution) -> Array:
        side = 0 if surrogate.x is None else np.where(surrogate.x > 0, 1, -1)
        # The charges vary, so that rounds differ. An old estimate is trusted less.
        charge = surrogate.charge * call.rng.uniform(0.5, 1.5, len(surrogate.age)) * (1 + (surrogate.age > 1))
        gains = surrogate.marginal + side * np.abs(surrogate.marginal) * charge
        search = LocalSearch(self.context.search.space.for_linear_objective(gains), gains)
        start = search.rounded(lp.x, lp.dual_cost) if surrogate.x is None else surrogate.x
        params = self.hot_params if surrogate.rounds < self.hot_rounds else self.later_params
        work = min(search.work(self.sweeps), self.most_run_work)
        return search.anneal(start, lp, params, call.rng, call.clock.part(self.time_share), work)

    def _refresh(self, surrogate: _Surrogate, x: Array, lp: LPSolution, clock: Clock) -> None:
        """Evaluate as many old marginals as there is time for, first those that are large and near their dual cost."""
        problem = self.context.problem
        singleton = self.context.search.singleton_gain
        is_useful = (x > 0) | (singleton >= self.useful_gain * lp.dual_cost) | (not problem.all_terms_submodular)
        is_wanted = (problem.lower < problem.upper) & (surrogate.age > 0) & is_useful
        if not is_wanted.any():
            return
        distance = np.abs(surrogate.marginal - lp.dual_cost) / np.where(singleton, np.abs(singleton), 1)
        urgency = is_wanted * np.abs(singleton) * surrogate.age / (1 + 3 * distance)
        is_wanted[np.argsort(-urgency)[int(min(clock.left() / surrogate.seconds_each, len(x))) + 1 :]] = False
        timer = Clock()
        fresh = problem.marginals(x, is_wanted)
        surrogate.seconds_each = timer.elapsed() / max(is_wanted.sum(), 1)
        # In the first round, the duals and the estimates that were not evaluated fall as the evaluated ones did.
        before = np.abs(surrogate.marginal[is_wanted]).sum()
        fall = np.clip(np.abs(fresh[is_wanted]).sum() / before, 0.1, 1) if before and surrogate.rounds == 1 else 1.0
        surrogate.marginal = np.where(is_wanted, fresh, surrogate.marginal * fall)
        surrogate.dual_scale *= float(fall)
        surrogate.age[is_wanted | ~(urgency > 0)] = 0
