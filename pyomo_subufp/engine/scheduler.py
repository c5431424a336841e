"""The scheduler, which shares the work among operators by their measured gain for cost.

An operator's share is its prior, times a floor plus its recent rate of closing the gap. The next call goes to the
operator that is furthest behind its share, so the cheapest start first. Budgets grow with what an operator has spent.

Under a time limit, cost is measured in seconds and results are taken as they come. Without one, cost is the work
that operators report, a fixed number of calls is under way, each on a copy of the incumbent, and their results are
taken in order. Threads then change nothing but the speed.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.clock import Clock, OutOfTime
from ..mip.backend import Backend, Metered
from .incumbent import Incumbent
from .operator import Call, Knowledge, Operator, Report


@dataclass(frozen=True, kw_only=True)
class SchedulerParams:
    """The scheduler's constants.

    Attributes
    ----------
    work_limit
        The work of a solve without a time limit.
    window
        The calls that are under way at once in such a solve.
    exploration
        The share of an operator that gains nothing, beside 1 more for the one that gains fastest.
    recency
        A call counts in proportion to this power of the time at which it ended.
    bound_weight
        What closing the gap from the bound's side counts. A share of it counts by its square, since it takes
        all of it to end the solve.
    longest_call
        The share of what is left that a growing budget may take; the rest is for polishing.
    slow_growth
        The growth of a budget beyond its operator's `longest_work`.
    stretch
        That share is reached when the operator's own fills a thread divided by this.
    latest_start
        An operator starts last if its least work is more than this share of what is left.
    least_cost
        The work that any call is charged, so that calls of ever less work cannot go on for ever.
    longest_start
        Without a time limit, an operator whose least work is more than this runs only while there is no solution.
    """

    work_limit: float = 12.0
    window: int = 4
    exploration: float = 0.12
    recency: float = 2.0
    bound_weight: float = 0.2
    longest_call: float = 0.85
    slow_growth: float = 0.2
    stretch: float = 1.5
    latest_start: float = 0.4
    least_cost: float = 0.002
    longest_start: float = 6.0


@dataclass(eq=False)
class Account:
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


@dataclass(eq=False)
class _Turn:
    account: Account
    call: Call
    choice: Any
    future: Future[Report] | None = None
    seconds: float = 0.0

    def run(self) -> Report:
        timer = Clock()
        try:
            return self.account.operator.run(self.call, self.choice)
        except OutOfTime:
            return Report(self.call.budget)
        finally:
            self.seconds = timer.elapsed()


class Scheduler:
    """Runs `operators` until `best` is final or `enough()`, or the clock, the work or the operators run out.

    With one thread, every call runs on the caller's.
    """

    def __init__(
        self,
        operators: Sequence[Operator],
        *,
        best: Incumbent,
        clock: Clock,
        seeds: np.random.SeedSequence,
        threads: int,
        backend: Backend,
        enough: Callable[[], bool] = lambda: False,
        params: SchedulerParams = SchedulerParams(),
    ) -> None:
        self.accounts = [Account(operator) for operator in operators]
        self._known = Knowledge(best)
        self._clock = Clock(parent=clock)
        self._seeds = seeds
        self._threads = threads
        self._backend = backend
        self._enough = enough
        self._params = params
        self._timed = clock.limited
        self._slots = threads if self._timed else params.window
        self._turns: list[_Turn] = []
        self._spent = 0.0
        self._restart_record = -math.inf

    def run(self) -> None:
        with ExitStack() as stack:
            for account in self.accounts:
                stack.callback(account.operator.close)
            workers = stack.enter_context(ThreadPoolExecutor(self._threads, thread_name_prefix="subufp"))
            try:
                while not (self._known.best.is_final or self._enough() or self._clock.over()):
                    while len(self._turns) < self._slots and (turn := self._plan()) is not None:
                        turn.future = workers.submit(turn.run) if self._threads > 1 else None
                        self._turns.append(turn)
                    if not self._turns:
                        break
                    self._finish(self._next_to_finish())
                late = self._timed or self._clock.over()  # what the calls under way have found may then count too
                self._clock.stop()
                for turn in [turn for turn in self._turns if late and turn.future is not None]:
                    self._finish(turn)
            finally:
                self._clock.stop()

    def _next_to_finish(self) -> _Turn:
        futures = [turn.future for turn in self._turns if turn.future is not None]
        if not self._timed or not futures:
            return self._turns[0]
        done = wait(futures, return_when=FIRST_COMPLETED).done
        return next(turn for turn in self._turns if turn.future in done)

    def _horizon(self) -> float:
        """What is left for each slot."""
        if self._timed:
            return self._clock.left()
        return (self._params.work_limit - self._spent - sum(a.promised for a in self.accounts) / 2) / self._slots

    def _plan(self) -> _Turn | None:
        horizon = self._horizon()
        claims = {account: self._claim(account) for account in self.accounts}
        shares = self._shares({account: claim for account, claim in claims.items() if claim > 0}, horizon)
        free = [account for account in shares if self._may_start(account)]
        if not free or horizon <= 0:
            return None

        def turn_order(account: Account) -> tuple[int, float]:
            least = account.operator.least_work
            crowded = account.running >= max(round(shares[account] * self._slots), 1)
            if not account.calls and account.operator.least_share(horizon):
                return False, -self._spent
            too_late = not account.calls and least > self._params.latest_start * horizon
            if not account.calls and not account.running:  # a newcomer is due once the solve has cost as much as it
                is_rigid = too_late and not account.operator.schedule.growth  # it cannot use a smaller budget
                return too_late + is_rigid, least / claims[account] - self._spent
            typical = max(account.cost / max(account.calls, 1), least)
            lead = (self._weighted(account.recent_cost) + typical / 2) / shares[account] - self._recent_total()
            return crowded or too_late, lead

        account = min(free, key=turn_order)
        budget = self._budget(account, shares[account], horizon)
        operator = account.operator
        call = Call(
            known=self._known if self._timed else replace(self._known, best=self._known.best.copy()),
            work=math.inf if self._timed else budget,
            clock=Clock(operator.schedule.patience * budget if self._timed else None, self._clock),
            solve_clock=self._clock,
            budget=budget,
            horizon=horizon,
            rng=np.random.default_rng(self._seeds.spawn(1)[0]),
            backend=Metered(self._backend),
        )
        account.running += 1
        account.promised += budget
        return _Turn(account, call, operator.choose(call))

    def _claim(self, account: Account) -> float:
        operator = account.operator
        if account.running and not operator.schedule.parallel:  # its state is its worker's for now
            return operator.schedule.prior
        if operator.retired or (not self._timed and account.cost + account.promised >= operator.most_work):
            return 0.0
        if not self._timed and operator.least_work > self._params.longest_start and self._known.best.x is not None:
            return 0.0
        return operator.schedule.prior * operator.claim(self._known)

    def _may_start(self, account: Account) -> bool:
        schedule = account.operator.schedule
        solver_is_busy = any(turn.account.operator.schedule.uses_solver for turn in self._turns)
        if schedule.uses_solver and solver_is_busy and not self._backend.concurrent:
            return False
        return schedule.parallel or not account.running

    def _shares(self, claims: dict[Account, float], horizon: float) -> dict[Account, float]:
        # An operator that has long been idle is judged as if it had lately had a little work, and gained nothing.
        idle = self._params.exploration**2 * sum(account.recent_cost for account in claims) + math.ulp(0)
        rates = {account: account.recent_gain / (account.recent_cost + idle) for account in claims}
        fastest = max(rates.values(), default=0) or 1.0
        weights = {a: claim * (self._params.exploration + math.sqrt(rates[a] / fastest)) for a, claim in claims.items()}
        total = sum(weights.values())
        shares = {account: weight / total for account, weight in weights.items()}
        for account, share in list(shares.items()):
            if share < (least := account.operator.least_share(horizon)):
                shares = {other: own * (1 - least) / (1 - share) for other, own in shares.items()} | {account: least}
        return shares

    def _weighted(self, amount: float) -> float:
        return amount / self._spent**self._params.recency if amount else 0.0

    def _recent_total(self) -> float:
        return self._weighted(sum(account.recent_cost for account in self.accounts))

    def _budget(self, account: Account, share: float, horizon: float) -> float:
        operator = account.operator
        schedule = operator.schedule
        width = max(round(share * self._slots), 1) if schedule.parallel else 1
        budget = max(schedule.growth * account.cost / width, operator.least_work)
        if schedule.growth:  # with no room for a longer call after this one, this one takes it all
            most = self._params.longest_call * horizon * min(self._params.stretch * share * self._slots, 1)
            budget = max(most, operator.least_work) if (1 + schedule.growth) * budget > most else budget
        budget = min(budget, max(operator.longest_work, self._params.slow_growth * account.cost))
        if self._timed:
            return min(max(budget, schedule.time_share * horizon), horizon)
        return max(min(budget, operator.most_work - account.cost - account.promised), operator.least_work)

    def _finish(self, turn: _Turn) -> None:
        self._turns.remove(turn)
        account = turn.account
        operator = turn.account.operator
        report = turn.run() if turn.future is None else turn.future.result()
        best = self._known.best
        best.adopt(turn.call.known.best, operator.name)
        operator.learn(turn.choice, report)
        operator.conclude(best)
        elite = self._known.elite
        for value, x in report.answers:
            elite = elite.with_answer(value, x)
        self._known = Knowledge(best, report.lp or self._known.lp, elite)

        work = max(report.work, turn.call.clock.work) + turn.call.backend.work
        cost = turn.seconds if self._timed else max(work, self._params.least_cost)
        self._spent += cost
        weight = self._spent**self._params.recency
        account.calls += 1
        account.running -= 1
        account.promised -= turn.call.budget
        account.seconds += turn.seconds
        account.cost += cost
        account.recent_cost += weight * cost
        account.recent_gain += weight * self._gain(account, report)

    def _gain(self, account: Account, report: Report) -> float:
        """The share of the gap that a call has closed."""
        best = self._known.best
        credit = best.credits[account.operator.name]
        by_answers = credit.by_answers - account.credited[0]
        by_bounds = credit.by_bounds - account.credited[1]
        account.credited = credit.by_answers, credit.by_bounds
        if account.operator.schedule.restarts and report.answers:
            value = max(value for value, _ in report.answers)
            if value > self._restart_record > -math.inf:
                by_answers = max(by_answers, best.share_of_gap(self._restart_record, value - self._restart_record))
            self._restart_record = max(self._restart_record, value)
        return by_answers + self._params.bound_weight * min(by_bounds, 1) ** 2
