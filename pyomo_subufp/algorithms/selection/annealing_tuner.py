"""Choosing the start and the settings of each annealing run, and learning from the results.

Short calls *race* all the recipes that start afresh. Long calls use the winner, with its settings varied at random, and
a variation that improves the incumbent is kept. In between, recipes that start from the incumbent *polish* it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ...engine.incumbent import Incumbent
from ...engine.operator import Call
from .annealing_starts import (
    Start,
    incumbent,
    nearest_to_lp,
    rounded_lp,
)
from .local_search import fills_lazily
from .search_operator import SearchContext
from .search_params import AnnealingParams

LEAST_BALANCES = 5


@dataclass(eq=False)
class Recipe:
    """A start with its settings. `score` is its lead in the races or, if it polishes, its recent rate of success."""

    start: Start
    params: AnnealingParams
    score: float = 0.0


Run = tuple[Recipe, AnnealingParams]  # a recipe, and the variation of its settings that is tried


def _recipe(start: Start, first: float, last: float, **settings: float) -> Recipe:
    return Recipe(start, replace(AnnealingParams(start_temperature=first, end_temperature=last), **settings))  # type: ignore[arg-type]


def recipes_for(context: SearchContext) -> list[Recipe]:
    """Those that apply to the problem. Until there has been a race, the first one counts as the best."""
    problem = context.problem
    search = context.search
    if len(problem.storage.owner):  # Rectangles need higher temperatures before any can move.
        return [
            _recipe(rounded_lp, 0.5, 0.02, dual_weight=1.0),
            _recipe(rounded_lp, 0.3, 0.012, dual_weight=0.95),
            _recipe(rounded_lp, 1.0, 0.05, dual_weight=0.6),
            _recipe(rounded_lp, 0.5, 0.02, dual_weight=1.0, uses_bands=False),
            _recipe(incumbent, 0.12, 0.016),
        ]
    recipes = [
        _recipe(rounded_lp, 0.17, 0.012, dual_weight=0.68, penalty_factor=0.8),
        _recipe(rounded_lp, 0.07, 0.007, penalty_factor=0.5),
        _recipe(rounded_lp, 0.3, 0.015, dual_weight=0.85),
        _recipe(rounded_lp, 0.5, 0.04, dual_weight=0.3, screening_margin=1.0),
        _recipe(rounded_lp, 0.015, 0.005, dual_weight=0.95, penalty_factor=0.1),
        _recipe(incumbent, 0.03, 0.004),
    ]
    if not problem.packing:  # A hot run seldom finds its way back into rows that dropping a task does not relieve.
        recipes.insert(0, recipes.pop(1))
        recipes[3] = _recipe(rounded_lp, 0.04, 0.004, dual_weight=0.3)
    if fills_lazily(problem) and not search.space.objective_arguments["has_repeats"]:
        # The usual move ejects by remembered gains, and so overlooks a column that can stand in for a similar one.
        recipes.append(_recipe(incumbent, 0.01, 0.0015, dual_weight=0.0, screening_margin=0.0, samples=128))
    if not (problem.set_functions or search.has_lp_only_columns) and problem.structure.balances >= LEAST_BALANCES:
        recipes.insert(
            0, _recipe(nearest_to_lp, 0.03, 0.005, dual_weight=1.0, penalty_factor=0.1, samples=30, keeps_duals=True)
        )
    return recipes


@dataclass
class Tuner:
    """Both `choose` and `learn` run on the scheduler's thread.

    Attributes
    ----------
    longest_race
        A call is a race if it takes at most this share of the rest of the solve.
    temperature_step, penalty_step, dual_weight_step
        The standard deviations of a variation. The first two are in doublings.
    polishing_shares
        The share of the work that polishing gets if it has lately always failed, and if it has always succeeded.
    far_below, second_chance
        If fresh runs end below the incumbent by these shares of both its value and its gap, they get only so many of
        the turns that would be theirs.
    unguided_share
        A run that still waits for its duals takes this share of what is left, or twice that if it is very short.
    """

    recipes: list[Recipe]
    longest_race: float = 0.15
    temperature_step: float = 0.35
    penalty_step: float = 0.7
    dual_weight_step: float = 0.06
    polishing_shares: tuple[float, float] = (0.08, 0.5)
    unguided_share: float = 0.05
    far_below: tuple[float, float] = (0.02, 0.3)
    second_chance: float = 0.25
    _fresh_calls: int = field(default=0, init=False)
    _best_fresh: float = field(default=-math.inf, init=False)
    _work: float = field(default=0.0, init=False)
    _polishing_work: float = field(default=0.0, init=False)
    _longest_run: float = field(default=0.0, init=False)
    _long_runs: int = field(default=0, init=False)

    def choose(self, call: Call, least_work: float, is_guided: bool) -> tuple[list[Run], float]:
        """The runs of a call, and the share of its budget that they take together."""
        runs, work = self._runs(call, least_work, is_guided)
        unguided = max(self.unguided_share * call.horizon, min(least_work, 2 * self.unguided_share * call.horizon))
        work = min(work, call.budget, math.inf if is_guided else unguided)
        self._polishing_work += work * (runs[0][0].start is incumbent)
        return runs, work / call.budget

    def _runs(self, call: Call, least_work: float, is_guided: bool) -> tuple[list[Run], float]:
        return self._polishing_run(call, least_work, is_guided) or self._fresh_runs(call, least_work, is_guided)

    def _polishing_run(self, call: Call, least_work: float, is_guided: bool) -> tuple[list[Run], float] | None:
        """A run from the incumbent and its work, if it is the turn of one."""
        if call.best.x is None:
            return None
        polishing = [recipe for recipe in self.recipes if recipe.start is incumbent]
        least, most = self.polishing_shares
        odds = least + (most - least) * np.array([recipe.score for recipe in polishing])
        # A fresh run that is much shorter than an earlier one seldom beats it.
        is_too_short = call.budget < self._longest_run / 2
        is_due = self._polishing_work < odds.max() * self._work
        is_due |= self.is_outclassed(call.best) and call.rng.random() > self.second_chance
        if not (is_too_short or (is_due and (self._longest_run or not is_guided))):
            return None
        recipe = polishing[call.rng.choice(len(odds), p=odds / odds.sum())]
        work = call.budget if is_too_short else max(least_work, odds.max() * call.budget / 2)
        return [(recipe, self._varied(recipe.params, call.rng))], work

    def _fresh_runs(self, call: Call, least_work: float, is_guided: bool) -> tuple[list[Run], float]:
        ranked = sorted((recipe for recipe in self.recipes if recipe.start is not incumbent), key=lambda r: -r.score)
        if not is_guided:
            recipe = next(recipe for recipe in ranked if recipe.start is rounded_lp)
            return [(recipe, recipe.params)], call.budget
        is_first = not self._longest_run
        if call.budget <= self.longest_race * call.horizon and call.budget > least_work and not is_first:
            self._longest_run = max(self._longest_run, call.budget / len(ranked))
            return [(recipe, recipe.params) for recipe in ranked], call.budget
        self._longest_run = max(self._longest_run, call.budget)
        if is_first:
            return [(ranked[0], ranked[0].params)], call.budget
        self._long_runs += 1
        recipe = ranked[1] if self._long_runs % 2 == 0 and ranked[1].score > 0 else ranked[0]
        return [(recipe, self._varied(recipe.params, call.rng))], call.budget

    def is_outclassed(self, best: Incumbent) -> bool:
        """Whether runs that start afresh have ended far below what other operators have found."""
        gap = best.bound - best.value if best.bound < math.inf else 0.0
        margin = max(self.far_below[0] * abs(best.value), self.far_below[1] * gap)
        return self._fresh_calls >= 2 and self._best_fresh < best.value - margin

    def _varied(self, params: AnnealingParams, rng: np.random.Generator) -> AnnealingParams:
        first, last = 2 ** rng.normal(0, self.temperature_step, 2) * (params.start_temperature, params.end_temperature)
        dual_weight = rng.normal(params.dual_weight, self.dual_weight_step) if params.dual_weight else 0.0
        return replace(
            params,
            start_temperature=float(first),
            end_temperature=float(min(first, last)),
            dual_weight=params.dual_weight if params.keeps_duals else float(np.clip(dual_weight, 0, 1)),
            penalty_factor=params.penalty_factor * 2 ** rng.normal(0, self.penalty_step),
        )

    def learn(self, runs: list[Run], values: list[float], has_improved: bool, work: float) -> None:
        """Take note of the values of the runs that were made, and of whether any improved the incumbent."""
        self._work += work
        if runs[0][0].start is not incumbent:
            self._fresh_calls += 1
            self._best_fresh = max([self._best_fresh, *values])
        feasible = [value for value in values if value > -math.inf]
        if len(runs) == 1:
            recipe, params = runs[0]
            if has_improved:
                recipe.params = params
            if recipe.start is incumbent:
                recipe.score = (recipe.score + has_improved) / 2
        elif len(values) == len(runs) and feasible:
            # A run without a solution counts as clearly the worst, but not as infinitely bad.
            results = np.maximum(values, min(feasible) - np.ptp(feasible) - 1e-9)
            for (recipe, _), lead in zip(runs, (results - results.mean()) / (np.ptp(results) or 1)):
                recipe.score += work * lead  # A race counts by its length, since short runs favour low temperatures.
