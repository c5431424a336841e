"""Simulated annealing as an operator: choose a start, anneal under some settings, and complete the result."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from ...core.arrays import Array
from ...engine.operator import Call, Report, Snapshot
from .annealing_starts import incumbent, warm_start
from .annealing_tuner import Recipe, Run, Tuner, recipes_for
from .completion import complete
from .search_operator import SearchOperator
from .search_params import AnnealingParams

REPAIR = AnnealingParams(start_temperature=0.03, end_temperature=0.003, dual_weight=0.25)


@dataclass(eq=False, kw_only=True)
class Anneal(SearchOperator):
    """Each call makes one annealing run, or a few if its tuner wants to compare recipes.

    Attributes
    ----------
    least_sweeps, longest_sweeps, most_sweeps
        `least_work`, `longest_work` and `most_work`, in sweeps over the columns. Rectangles repay runs of any length.
    urgent_calls, urgency
        For so many calls after the LP is solved, its priority is multiplied by this. What it gained without the LP says
        nothing of what it will gain with it.
    longest_wait
        The share of the solve for which it makes only short runs, while the LP has not settled, or the banded LP has
        not been solved.
    beside_others
        Its priority where only a sub-MIP can move some columns, or other operators are far ahead of it.
    repair, repair_sweeps, repair_share
        The first run with an LP repairs the user's warm start, if that is infeasible. These are its settings, its
        length, and its largest share of the time.
    """

    least_sweeps: float = 30
    longest_sweeps: float = 2500
    most_sweeps: float
    urgent_calls: int = 1
    urgency: float = 100.0
    longest_wait: float = 0.4
    beside_others: float = 0.3
    repair: AnnealingParams = REPAIR
    repair_sweeps: float = 1000
    repair_share: float = 0.6
    _remembered: list[Recipe] | None = None

    def prepare(self) -> bool:
        search = self.context.search
        if search.only_schedules or not search.moves_directly:
            return False
        recipes = recipes_for(self.context)
        if [recipe.start for recipe in self._remembered or ()] == [recipe.start for recipe in recipes]:
            recipes = [replace(recipe) for recipe in self._remembered or ()]
        self._tuner = Tuner(recipes)
        self.least_work = search.work(self.least_sweeps)
        self.most_work = search.work(self.most_sweeps)
        if not len(self.context.problem.storage.owner):
            self.longest_work = search.work(self.longest_sweeps)
        self._guided_calls = 0
        return True

    def priority(self, snapshot: Snapshot) -> float:
        if snapshot.lp is not None and self._guided_calls < self.urgent_calls:
            return self.urgency
        problem = self.context.problem
        needs_sub_mips = self.context.search.has_lp_only_columns or problem.structure.indicators.any()
        is_secondary = (needs_sub_mips and problem.is_milp) or self._tuner.is_outclassed(snapshot.best)
        return self.beside_others if is_secondary else 1.0

    def choose(self, call: Call) -> tuple[list[Run], float]:
        """The runs, and the share of the budget that they take."""
        self._guided_calls += call.lp is not None
        if self.context.warm_start is not None and call.lp is not None and self._guided_calls == 1:
            return [(Recipe(warm_start, self.repair), self.repair)], 1.0
        return self._tuner.choose(call, self.least_work, self._is_guided(call))

    def _is_guided(self, call: Call) -> bool:
        """Whether the duals that a long run needs are there. For rectangles, those are the banded LP's."""
        if call.lp is None:
            return False
        has_bands = self.context.problem.structure.has_optional_rectangles
        is_ready = call.lp.banded is not None if has_bands else call.lp.is_settled
        return is_ready or call.horizon <= (1 - self.longest_wait) * self.context.horizon

    def run(self, call: Call, choice: tuple[list[Run], float]) -> Report:
        runs, share = choice
        before = call.best.value
        call = replace(call, clock=call.clock.part(share), work=share * call.work, budget=share * call.budget)
        if runs[0][0].start is warm_start:
            work = self.context.search.work(self.repair_sweeps)
            call = replace(call, clock=call.solve_clock.part(self.repair_share), work=work, budget=work)
        solutions = []
        values = []
        for done, (recipe, params) in enumerate(runs):
            clock = call.clock.part(1 / (len(runs) - done))
            found = self._anneal(replace(call, clock=clock, work=call.work / len(runs)), recipe, params)
            solutions += found * (recipe.start is not incumbent)  # A near copy of the incumbent would crowd the pool.
            values.append(found[0][0] if found else -math.inf)
            if call.is_over():
                break
        return Report(call.budget, solutions, detail=(values, max(values) > before))

    def _anneal(self, call: Call, recipe: Recipe, params: AnnealingParams) -> list[tuple[float, Array]]:
        lp = call.lp_or_zero
        start = recipe.start(self.context, call)
        if recipe.start is not incumbent:  # A large problem should not wait for the run.
            call.best.submit_solution(start.x, self.name)
        clock = call.clock.part(start.share)
        x = start.search.anneal(start.x, lp, params, call.rng, clock, start.share * call.work, call.is_over)
        return complete(x, self.name, self.context, call)

    def learn(self, choice: tuple[list[Run], float], report: Report) -> None:
        values, has_improved = report.detail or ([], False)
        self._tuner.learn(choice[0], values, has_improved, report.work)

    def tuned_settings(self) -> list[Recipe]:
        return self._tuner.recipes

    def take_settings(self, settings: list[Recipe]) -> None:
        self._remembered = settings
