"""Heights that rows tie together, or that carry a cost, as an operator."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from ...core.arrays import Array
from ...engine.operator import Call, Report, Snapshot
from ...mip.backend import SolveLimits
from ...mip.sub_mips import heights_in_order
from ..selection.completion import complete
from ..selection.search_operator import SearchOperator
from .reinsertion import ReinsertionParams, Schedule


@dataclass(eq=False, kw_only=True)
class Scheduling(SearchOperator):
    """Each call makes one run of ruin and recreate. An LP then finds the best heights in the order that it has found.

    The first call starts from list scheduling, and later ones from the incumbent. Each draws its first temperature.

    Attributes
    ----------
    temperatures
        The range of that temperature. The hottest forgets the incumbent, and the coldest only polishes it.
    fresh_share
        Where the search cannot choose all the tasks, this share of the calls takes them from the rounded LP.
    urgency
        Its priority while there is no solution.
    least_work, work_per_rectangle, most_work_per_rectangle
        The least budget of a call, what each rectangle adds to that, and all that it gets without a time limit.
    lp_share
        The share of a call's budget that the LP may take beside it.
    """

    params: ReinsertionParams = field(default_factory=ReinsertionParams)
    temperatures: tuple[float, float] = (0.2, 3.0)
    fresh_share: float = 0.3
    urgency: float = 100.0
    least_work: float = 0.01
    work_per_rectangle: float = 1e-4
    most_work_per_rectangle: float = 0.02
    lp_share: float = 0.3

    def prepare(self) -> bool:
        problem = self.context.problem
        self.least_work += self.work_per_rectangle * len(problem.storage.owner)
        self.most_work = self.most_work_per_rectangle * len(problem.storage.owner)
        self._calls = 0
        return problem.structure.is_scheduling

    def priority(self, snapshot: Snapshot) -> float:
        return self.urgency if snapshot.best.x is None and not self._calls else 1.0

    def choose(self, call: Call) -> ReinsertionParams:
        self._calls += 1
        coldest, hottest = self.temperatures
        return replace(self.params, start_temperature=coldest * (hottest / coldest) ** call.rng.random())

    def run(self, call: Call, choice: ReinsertionParams) -> Report:
        problem = self.context.problem
        base, is_solution = self._base(call)
        schedule = Schedule(problem, base, is_solution, choice, call.rng)
        if not is_solution and (x := schedule.point()) is not None:
            call.best.submit_solution(x, self.name)
        schedule.anneal(call.work, call.clock, call.is_over)
        solutions = []
        if (x := schedule.point()) is not None:
            call.best.submit_solution(x, self.name, ties=True)
            clock = call.solve_clock.part(min(self.lp_share * call.budget / call.horizon, 1))
            needs_lp = problem.structure.beyond_timetable.any()
            y = heights_in_order(problem, x, call.backend, SolveLimits(call.solve_clock if needs_lp else clock))
            solutions = complete(x if y is None else y, self.name, self.context, call, is_lp_optimal=not needs_lp)
        return Report(schedule.work_done if math.isfinite(call.work) else 0.0, solutions)

    def _base(self, call: Call) -> tuple[Array, bool]:
        """The point whose other decisions the run keeps, and whether its heights are those of a solution."""
        problem = self.context.problem
        has_choices = self.context.search.space.free.size > 0
        if call.best.x is not None and not (
            has_choices and call.lp is not None and call.rng.random() < self.fresh_share
        ):
            return call.best.x, True
        return problem.origin if call.lp is None else problem.rounded(call.lp.x), False
