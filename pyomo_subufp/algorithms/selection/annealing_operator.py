"""Simulated annealing as an operator: choose a start, anneal under some settings, and complete the result."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...engine.operator import Call, Report, Snapshot
from .annealing_starts import Start
from .annealing_tuners import Tuner
from .completion import complete
from .search_operator import SearchOperator
from .search_params import AnnealingParams


@dataclass(eq=False, kw_only=True)
class Anneal(SearchOperator):
    """Each call makes one annealing run, or a few if its tuner wants to compare settings.

    Attributes
    ----------
    start
        Where a run begins, and which columns it may change.
    tuner
        Picks the temperatures and other settings, and learns from the results.
    least_sweeps, longest_sweeps, most_sweeps
        `least_work`, `longest_work` and `most_work`, in sweeps over the columns.
    least_work_range
        The range that `least_work` is kept in.
    urgent_calls, urgency
        For so many calls after the LP is solved, its priority is multiplied by this. What it gained without the LP says
        nothing of what it will gain with it.
    patience
        So many calls in a row without an improvement halve its priority.
    most_calls
        It retires after these.
    """

    start: Start
    tuner: Tuner
    least_sweeps: float
    longest_sweeps: float = math.inf
    most_sweeps: float
    least_work_range: tuple[float, float] = (0.0, math.inf)
    urgent_calls: int = 0
    urgency: float = 100.0
    patience: float = math.inf
    most_calls: float = math.inf

    def prepare(self) -> bool:
        search = self.context.search
        if search.only_schedules or not search.moves_directly or not self.start.prepare(self.context):
            return False
        self.most_work = search.work(self.most_sweeps)
        least, most = self.least_work_range
        least = min(least, self.most_work / 3)  # so that a small problem still gets a few calls
        self.least_work = min(max(self.start.work(self.least_sweeps), least), most)
        if self.longest_sweeps < math.inf:
            self.longest_work = search.work(self.longest_sweeps)
        self._calls = self._guided_calls = self._failures = 0
        return True

    def priority(self, snapshot: Snapshot) -> float:
        if snapshot.lp is not None and self._guided_calls < self.urgent_calls:
            return self.urgency
        return self.start.priority(snapshot) * 0.5 ** (self._failures / self.patience)

    def choose(self, call: Call) -> list[AnnealingParams]:
        self._calls += 1
        self._guided_calls += call.lp is not None
        self.retired = self._calls >= self.most_calls
        return self.tuner.choose(call, is_shortest=call.budget <= self.least_work)

    def run(self, call: Call, choice: list[AnnealingParams]) -> Report:
        before = call.best.value
        start = self.start.find(call, self.least_sweeps)
        solutions = []
        values = []
        for done, params in enumerate(choice):
            clock = start.clock.part(1 / (len(choice) - done))
            work = start.work / len(choice)
            x = start.search.anneal(start.x, call.lp_or_zero, params, call.rng, clock, work, call.is_over)
            result = self.start.finish(call, start, x)
            found = [] if result is None else complete(result, self.name, self.context, call)
            solutions += found
            values.append(found[0][0] if found else -math.inf)
            if call.is_over():
                break
        # A near copy of the incumbent would only crowd the pool.
        for_pool = [] if self.start.is_incumbent else solutions
        return Report(start.share * call.budget, for_pool, detail=(values, max(values) > before))

    def learn(self, choice: list[AnnealingParams], report: Report) -> None:
        values, has_improved = report.detail or ([], False)
        self._failures = 0 if has_improved else self._failures + 1
        self.tuner.learn(choice, values, has_improved, report.work)

    def tuned_settings(self) -> Tuner:
        return self.tuner

    def take_settings(self, settings: Tuner) -> None:
        self.tuner = settings.for_another_problem()
