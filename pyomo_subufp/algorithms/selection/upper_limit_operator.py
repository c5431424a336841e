"""An upper limit on a submodular term, as an operator."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from ...engine.operator import Call, Report, Snapshot
from .completion import complete
from .search_operator import SearchOperator
from .upper_limit import Limited, LimitParams


@dataclass(eq=False, kw_only=True)
class UnderLimit(SearchOperator):
    """Each call anneals by swaps that keep the limit. The calls start from ratio greedy and the incumbent in turn.

    Attributes
    ----------
    spread, noise
        Each call after the first multiplies the temperatures by up to this factor either way, and has a noisy greedy.
    urgency
        The priority of the first call.
    work_per_element
        What a move costs for each element of the function, if an evaluation takes one step.
    """

    params: LimitParams = field(default_factory=LimitParams)
    spread: float = 1.6
    noise: float = 0.3
    urgency: float = 100.0
    work_per_element: float = 1.5e-8
    least_work: float = 0.03
    longest_work: float = 0.7
    most_work: float = 4.0

    def prepare(self) -> bool:
        problem = self.context.problem
        auxiliary = problem.structure.limited_function
        if auxiliary is None:
            return False
        function = auxiliary.function
        self._limited = Limited(self.context.search.space, auxiliary)
        steps = 1 if function.keeps_marginals else function.evaluation_steps
        steps *= self.context.search.space.params.effort.black_box_cost**2 if function.black_box else 1
        self._move_work = self.work_per_element * steps * (function.size + 100)
        self.most_work = min(self.most_work, 1000 * function.size * self._move_work)
        self._calls = 0
        return True

    def priority(self, snapshot: Snapshot) -> float:
        return 1.0 if self._calls else self.urgency

    def choose(self, call: Call) -> tuple[LimitParams, bool]:
        """The settings, and whether to start from the incumbent."""
        self._calls += 1
        if self._calls == 1:
            return self.params, False
        factor = self.spread ** call.rng.uniform(-1, 1)
        start, end = factor * self.params.start_temperature, factor * self.params.end_temperature
        return replace(
            self.params, start_temperature=start, end_temperature=end, noise=self.noise
        ), self._calls % 2 == 0

    def run(self, call: Call, choice: tuple[LimitParams, bool]) -> Report:
        params, from_incumbent = choice
        start = call.best.x if from_incumbent and call.best.x is not None else self.context.problem.origin
        moves = math.inf if call.work == math.inf else call.work / self._move_work
        x = self._limited.anneal(start, params, call.rng, moves, call.clock, call.is_over)
        return Report(call.budget, complete(x, self.name, self.context, call))
