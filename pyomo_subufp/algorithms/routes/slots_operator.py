"""Routing and spectrum assignment where tasks may take any route."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays import integers
from ...engine.operator import Call, Report, Snapshot
from ...problem.routing import Point
from .block_routes import Guide, Tasks
from .route_search import RouteSearch
from .slots import SlotTable
from .slots_kernel import SlotSearch


@dataclass(eq=False, kw_only=True)
class AssignSlots(RouteSearch):
    """Starts from first fit. A call then lowers a peak slot by slot, or else anneals the profit.

    Attributes
    ----------
    detour
        First fit tries the routes that are at most so much longer than the shortest, before any others.
    length_weight, growth
        Under a peak: what a hop costs, and by how much a task's weight grows, both beside a task's first weight.
    profit_length_weight, temperatures
        For profit: what a typical route costs, and the first and last temperature, as shares of a typical profit.
    lowering_share
        Of the calls, if there is both a peak to lower and profit to gain.
    """

    detour: float = 2.5
    noise: float = 0.2
    length_weight: float = 0.3
    growth: float = 0.1
    profit_length_weight: float = 0.2
    temperatures: tuple[float, float] = (0.3, 0.03)
    lowering_share: float = 0.5

    def prepare(self) -> bool:
        if not super().prepare():
            return False
        self._table = SlotTable(self._routes)
        self._has_run = False
        return self._table.is_usable

    def priority(self, snapshot: Snapshot) -> float:
        return 1.0 if self._has_run else 1e3

    def learn(self, choice: bool, report: Report) -> None:
        self._has_run = True

    def run(self, call: Call, choice: bool) -> Report:
        table = self._table
        guide = self.guide(call)
        start = self.start(call, choice)
        x = start.x
        option, routes = self.state_of(start)
        tasks = self._routes.tasks(call.best.x)
        is_lowering = not choice and self._can_lower(call)
        if is_lowering := is_lowering and (not tasks.typical_profit or call.rng.random() < self.lowering_share):
            tasks = tasks.holding(option >= 0)
        limits = x if is_lowering else self.other_peaks(call, x, table.peaks)
        search = table.search(guide, tasks, table.highest(limits, is_lowering), routes, call.rng)
        search.noise = self.noise
        search.length_weight = self.length_weight / max(table.width.mean(), 1)
        if call.best.x is not None or choice:
            place = integers(np.column_stack([table.slots_of(x, option), option]))
            search.load(np.flatnonzero(tasks.is_allowed & (option >= 0)), routes.first, routes.arcs, place)
        if not is_lowering:
            self._first_fit(call, search, guide, tasks)
        self._improve(call, search, guide, tasks, start)
        return Report(call.budget)

    def _can_lower(self, call: Call) -> bool:
        peaks = self._table.peaks
        return call.best.x is not None and bool((call.best.x[peaks] > self.context.problem.lower[peaks]).any())

    def _first_fit(self, call: Call, search: SlotSearch, guide: Guide, tasks: Tasks) -> None:
        """The required tasks by falling area, and then the others by their profit for their area."""
        area = np.maximum(self._table.width * guide.distance, 1e-9) * (
            1 + self.noise * call.rng.random(len(tasks.profit))
        )
        order = np.lexsort((-area, -tasks.profit / area, ~tasks.is_required))
        order = integers(order[tasks.is_allowed[order]])
        for piece in np.array_split(order, len(order) // 100 + 1):
            if self._has_run or not self.is_greedy or call.solve_clock.interrupted:
                call.solve_clock.check()
            search.first_fit(piece, self.detour)

    def _improve(self, call: Call, search: SlotSearch, guide: Guide, tasks: Tasks, start: Point) -> None:
        table = self._table
        stake = tasks.typical_profit
        submitted = -math.inf

        def submit(is_last: bool) -> float:
            nonlocal submitted
            is_new, submitted = search.best_value > max(submitted, -1e99), search.best_value
            if not is_new:
                return -math.inf
            x, _, routes = table.point(start.x, search.best_route, search.best_steps, search.best_place)
            return self.submit(call, start, x, routes, is_last or not stake or call.best.x is None)

        submit(False)
        is_annealing = False
        for stage, may_submit in self.stages(call, self.temperatures, self.steps(call)):
            if search.missing:
                search.place_required(self.growth, self.effort_per_step)
            elif stake:
                if not is_annealing:
                    is_annealing = True
                    self._weigh_by_profit(search, guide, tasks)
                search.anneal(stake * stage.temperature, self.effort_per_step)
            else:
                search.place_required(self.growth, 0)  # which notes the state as the best
                submit(False)
                if call.best.x is None or not self._can_lower(call):
                    break
                search.lower(table.highest(call.best.x, True))
                submitted = -math.inf
                if not search.missing:
                    break
            if stake and may_submit:
                submit(False)
        submit(True)

    def _weigh_by_profit(self, search: SlotSearch, guide: Guide, tasks: Tasks) -> None:
        area = (self._table.width * guide.distance)[tasks.is_allowed & ~tasks.is_required]
        search.length_weight = self.profit_length_weight * tasks.typical_profit / max(float(np.median(area)), 1)
        np.asarray(search.weight)[:] = np.where(tasks.is_required, tasks.profit.max(), tasks.profit)
