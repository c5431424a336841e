"""Sharing the work among the operators by their measured gain for cost: whose turn it is, and with what budget.

An operator's share is its prior, times a floor plus its recent rate of closing the gap. The next call goes to the
operator that is furthest behind its share, so the cheapest start first. Budgets grow with what an operator has spent.
Cost is measured in seconds under a time limit, and otherwise in the work that the operators report.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from .incumbent import Incumbent
from .operator import Operator, Report, Snapshot


@dataclass(frozen=True, kw_only=True)
class SchedulerParams:
    """The scheduler's tuning constants.

    Attributes
    ----------
    work_limit
        The work of a solve without a time limit.
    calls_at_once
        The calls that are under way together in such a solve, however many threads there are.
    exploration
        The weight of an operator that gains nothing. The one that gains fastest has 1 more.
    recency
        A call counts in proportion to this power of the time at which it ended.
    bound_weight
        What closing the gap from the bound's side counts. A share of the gap counts by its square, since only closing
        all of it ends the solve.
    longest_call
        The share of what is left that a growing budget may take. The rest is for polishing.
    stretch
        That limit is reached by an operator whose share, times this, fills a thread.
    slow_growth
        The growth of a budget beyond its operator's `longest_work`.
    latest_start
        An operator starts last if its least work is more than this share of what is left.
    least_cost
        The work that any call is charged, so that calls of ever less work cannot go on for ever.
    longest_start
        Without a time limit, an operator whose least work is more than this runs only while there is no solution.
    pool_size
        How many of the best solutions, and of the latest, the solution pool keeps.
    """

    work_limit: float = 12.0
    calls_at_once: int = 4
    exploration: float = 0.12
    recency: float = 2.0
    bound_weight: float = 0.2
    longest_call: float = 0.92
    stretch: float = 1.5
    slow_growth: float = 0.2
    latest_start: float = 0.4
    least_cost: float = 0.002
    longest_start: float = 6.0
    pool_size: tuple[int, int] = (6, 3)


@dataclass(eq=False)
class OperatorStatistics:
    """An operator's totals. `recent_cost` and `recent_gain` are weighted by when they arose."""

    operator: Operator
    calls: int = 0
    running: int = 0
    seconds: float = 0.0
    cost: float = 0.0
    promised: float = 0.0  # the budgets of its running calls
    recent_cost: float = 0.0
    recent_gain: float = 0.0
    credited: tuple[float, float] = (0.0, 0.0)  # the incumbent's credits that `recent_gain` has counted


class Allocation:
    """The statistics of all operators, for `slots` calls that are under way at once."""

    def __init__(self, operators: Sequence[Operator], params: SchedulerParams, slots: int, is_timed: bool) -> None:
        self.statistics = [OperatorStatistics(operator) for operator in operators]
        self._params = params
        self._slots = slots
        self._is_timed = is_timed
        self._spent = 0.0
        self._best_restart = -math.inf

    def work_left(self) -> float:
        """For each slot, in a solve without a time limit. The running calls count as half done."""
        promised = sum(stats.promised for stats in self.statistics)
        return (self._params.work_limit - self._spent - promised / 2) / self._slots

    def next_call(
        self, snapshot: Snapshot, horizon: float, solver_is_free: bool
    ) -> tuple[OperatorStatistics, float] | None:
        """Pick the operator to call next, and its budget. None if none can start now."""
        weights = {stats: weight for stats in self.statistics if (weight := self._weight(stats, snapshot)) > 0}
        shares = self._shares(weights)
        first = [stats for stats in shares if stats.operator.goes_first and not stats.calls]
        ready = [
            stats
            for stats in first or shares
            if (stats.operator.schedule.parallel or not stats.running)
            and (solver_is_free or not stats.operator.schedule.uses_solver)
        ]
        if not ready or horizon <= 0:
            return None
        stats = min(ready, key=lambda stats: self._place_in_queue(stats, weights[stats], shares[stats], horizon))
        return stats, self._budget(stats, shares[stats], horizon)

    def start(self, stats: OperatorStatistics, budget: float) -> None:
        stats.running += 1
        stats.promised += budget

    def _weight(self, stats: OperatorStatistics, snapshot: Snapshot) -> float:
        operator = stats.operator
        if stats.running and not operator.schedule.parallel:  # It keeps its share until it has learnt from that call.
            return operator.schedule.prior
        is_used_up = stats.cost + stats.promised >= operator.most_work
        is_too_large = operator.least_work > self._params.longest_start and snapshot.best.x is not None
        if operator.retired or (not self._is_timed and (is_used_up or is_too_large)):
            return 0.0
        return operator.schedule.prior * operator.priority(snapshot)

    def _shares(self, weights: dict[OperatorStatistics, float]) -> dict[OperatorStatistics, float]:
        exploration = self._params.exploration
        # An operator that has long been idle is judged as if it had lately had a little work, and gained nothing.
        idle_cost = exploration**2 * sum(stats.recent_cost for stats in weights) + math.ulp(0)
        rates = {stats: stats.recent_gain / (stats.recent_cost + idle_cost) for stats in weights}
        fastest = max(rates.values(), default=0) or 1.0
        scores = {stats: weights[stats] * (exploration + math.sqrt(rates[stats] / fastest)) for stats in weights}
        total = sum(scores.values())
        shares = {stats: score / total for stats, score in scores.items()}
        for stats, share in list(shares.items()):
            if share < (least := stats.operator.least_share):
                shares = {other: part * (1 - least) / (1 - share) for other, part in shares.items()} | {stats: least}
        return shares

    def _place_in_queue(
        self, stats: OperatorStatistics, weight: float, share: float, horizon: float
    ) -> tuple[int, float]:
        """A class, of which the lowest goes first, and within it how far the operator is ahead of its share."""
        operator = stats.operator
        if not stats.calls and operator.least_share:
            return 0, -self._spent
        is_too_late = not stats.calls and operator.least_work > self._params.latest_start * horizon
        if not stats.calls and not stats.running:
            # A newcomer is due once the solve has cost as much as it will. If it is too late for that, one that can be
            # cut short still goes before one that cannot.
            late_class = 0 if not is_too_late else 1 if operator.schedule.growth else 2
            return late_class, operator.least_work / weight - self._spent
        is_crowded = stats.running >= max(round(share * self._slots), 1)
        typical = max(stats.cost / max(stats.calls, 1), operator.least_work)
        total = self._unweighted(sum(other.recent_cost for other in self.statistics))
        return int(is_crowded or is_too_late), (self._unweighted(stats.recent_cost) + typical / 2) / share - total

    def _unweighted(self, recent_cost: float) -> float:
        return recent_cost / self._spent**self._params.recency if recent_cost else 0.0

    def _budget(self, stats: OperatorStatistics, share: float, horizon: float) -> float:
        operator = stats.operator
        schedule = operator.schedule
        width = max(round(share * self._slots), 1) if schedule.parallel else 1
        budget = max(schedule.growth * stats.cost / width, operator.least_work)
        if schedule.growth:  # With no room for a longer call after this one, this one takes it all.
            most = self._params.longest_call * horizon * min(self._params.stretch * share * self._slots, 1)
            budget = max(most, operator.least_work) if (1 + schedule.growth) * budget > most else budget
        budget = min(budget, max(operator.longest_work, self._params.slow_growth * stats.cost))
        if self._is_timed:
            return min(max(budget, schedule.time_share * horizon), horizon)
        return max(min(budget, operator.most_work - stats.cost - stats.promised), operator.least_work)

    def record(
        self, stats: OperatorStatistics, budget: float, seconds: float, work: float, report: Report, best: Incumbent
    ) -> None:
        """Take note of a finished call, whose findings `best` has adopted."""
        cost = seconds if self._is_timed else max(work, self._params.least_cost)
        self._spent += cost
        weight = self._spent**self._params.recency
        stats.calls += 1
        stats.running -= 1
        stats.promised -= budget
        stats.seconds += seconds
        stats.cost += cost
        stats.recent_cost += weight * cost
        stats.recent_gain += weight * self._gain(stats, report, best)

    def _gain(self, stats: OperatorStatistics, report: Report, best: Incumbent) -> float:
        """The share of the gap that a call has closed."""
        credit = best.credits[stats.operator.name]
        by_solutions = credit.gap_by_solutions - stats.credited[0]
        by_bounds = credit.gap_by_bounds - stats.credited[1]
        stats.credited = credit.gap_by_solutions, credit.gap_by_bounds
        if stats.operator.schedule.restarts and report.solutions:
            value = max(value for value, _ in report.solutions)
            if value > self._best_restart > -math.inf:
                by_solutions = max(by_solutions, best.share_of_gap(self._best_restart, value - self._best_restart))
            self._best_restart = max(self._best_restart, value)
        return by_solutions + self._params.bound_weight * min(by_bounds, 1) ** 2
