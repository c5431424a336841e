"""Simulated annealing over any routes, for UFP."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, integers
from ...kernels.rerouting import Rerouting
from ...network.digraph import Routes
from ...problem.routing import Plan, Routing
from ...search.routed import Guide, Tasks, routes_of, tasks_with_any_routes
from ..operator import Call, Report
from .routes import RouteSearch


@dataclass(frozen=True)
class Settings:
    """In units of what is at stake in a move: a typical profit or, if all tasks are required, a typical cost.

    Attributes
    ----------
    start_temperature, end_temperature
        Of a call.
    length_weight
        What a task of mean size pays for its route's length: for a typical route, or if all are required for a hop.
    swap_share, noise
        The share of the moves that are swaps, and that by which lengths are perturbed.
    """

    start_temperature: float
    end_temperature: float
    length_weight: float
    swap_share: float
    noise: float = 0.3


@dataclass(eq=False, kw_only=True)
class Reroute(RouteSearch):
    """Each call anneals from the incumbent. If a peak over the loads costs, most calls try to bring it lower.

    Attributes
    ----------
    for_profit, for_cost
        The settings if some tasks may be left out, and if none may.
    spread
        A call's temperatures are off by a random factor of up to this, either way.
    penalty
        For overloading a link by a task of mean size, where that is no row's own cost.
    first_cut
        The share by which a call first tries to lower a peak. It is halved after each failure.
    """

    number: int
    for_profit: Settings = Settings(0.12, 0.02, 0.3, 0.0)
    for_cost: Settings = Settings(0.02, 0.001, 0.05, 0.5)
    spread: float = 1.5
    penalty: float = 5.0
    first_cut: float = 0.1
    lowering_share: float = 0.7
    lowering_steps: int = 10

    def prepare(self) -> bool:
        return (
            super().prepare()
            and self._routing.storage is None
            and self._routing.graph.links > 0 < len(self._routing.columns)
        )

    @property
    def _routing(self) -> Routing:
        return self.context.problem.routings[self.number]

    def run(self, call: Call, choice: bool) -> Report:
        problem = self.context.problem
        x, plan = self.start(call, choice)
        tasks = tasks_with_any_routes(problem, self._routing, call.best.x)
        peaks = self._load_rows[self.number].peaks
        guide = self.guide(call)
        if (
            call.best.x is not None
            and peaks.size
            and (not tasks.typical_profit or call.rng.random() < self.lowering_share)
        ):
            self._lower_peaks(call, guide, tasks, peaks)
        else:
            limits = x.copy()
            limits[peaks] = (problem.upper if call.best.x is None else x)[peaks]
            steps = 0 if call.best.x is None and peaks.size else self.steps(call)
            self._anneal(call, guide, tasks, limits, plan, x, steps)
        return Report(call.budget)

    def _lower_peaks(self, call: Call, guide: Guide, tasks: Tasks, peaks: Array) -> None:
        """Keep the tasks, and look for routes under the capacities that lower peaks would leave."""
        problem = self.context.problem
        cut, steps, steps_left = self.first_cut, self.lowering_steps, self.steps(call)
        while steps_left > 0 and not call.is_over():
            x, plan = self.start(call, False)
            limits = x.copy()
            lowered = x - cut * np.abs(x)
            limits[peaks] = np.maximum(np.where(problem.integer, np.floor(lowered), lowered), problem.lower)[peaks]
            held = tasks.holding(x[self._routing.columns] > 0.5)
            steps_left -= steps
            if not self._anneal(call, guide, held, limits, plan, x, steps, stops_when_feasible=True):
                cut, steps = cut / 2, math.ceil(steps * 1.3)

    def _anneal(
        self,
        call: Call,
        guide: Guide,
        tasks: Tasks,
        limits: Array,
        plan: Plan,
        x: Array,
        steps: float,
        stops_when_feasible: bool = False,
    ) -> bool:
        """Anneal from x under the capacities that the columns of `limits` leave. Returns whether it met those."""
        routing = self._routing
        load_rows = self._load_rows[self.number]
        typical_cost = load_rows.costs(limits).typical_cost
        stake = tasks.typical_profit or typical_cost or 1.0
        is_hard = not (tasks.typical_profit or typical_cost)
        costs = load_rows.costs(limits, max(stake, typical_cost) * (1 if is_hard else self.penalty))
        settings = self.for_profit if tasks.typical_profit else self.for_cost
        search = Rerouting(*guide.kernel_arguments(tasks, plan[self.number], call.rng), costs)
        search.length_weight = (
            settings.length_weight * stake / (max(guide.distance.mean(), 1) if tasks.typical_profit else 1)
        )
        search.swap_share, search.noise = settings.swap_share, settings.noise
        self._construct(search, guide, tasks, costs.size, x, plan[self.number])
        submitted = -math.inf

        def submit(is_last: bool) -> None:
            nonlocal submitted
            if search.best_value > submitted or (is_last and submitted > -math.inf):
                self._submit(call, x, plan, search.best_route, search.best_steps, is_last or call.best.x is None)
            submitted = search.best_value

        temperature = stake * self.spread ** call.rng.uniform(-1, 1)
        for step, progress in enumerate(call.clock.steps(steps)):
            if step % self.steps_per_submission == 0:
                submit(False)
            if call.best.is_final or (stops_when_feasible and search.best_value > -math.inf):
                break
            cooled = settings.start_temperature * (settings.end_temperature / settings.start_temperature) ** progress
            search.anneal(temperature * cooled, self.effort_per_step)
        submit(True)
        if stops_when_feasible and search.best_value == -math.inf:  # The peak may be lower all the same.
            self._submit(call, x, plan, search.route, search.steps, False)
        return bool(search.best_value > -math.inf)

    def _construct(self, search: Rerouting, guide: Guide, tasks: Tasks, size: Array, x: Array, routes: Routes) -> None:
        """Load the routes of x. Then insert the required tasks, large ones first, and the others by their density."""
        routing = self._routing
        density = tasks.profit / (size * (guide.distance + 1))
        order = np.lexsort((-size, -density, ~tasks.is_required))
        order = order[tasks.is_allowed[order]]
        has_route = (x[routing.columns] > 0.5) & ((routes.lengths > 0) | (routing.source == routing.sink))
        search.load(order[has_route[order]], routes.first, routes.arcs, np.zeros((len(size), 2), np.int64))
        search.insert_all(integers(order))

    def _submit(self, call: Call, x: Array, plan: Plan, route: Array, steps: Array, may_use_solver: bool) -> None:
        x = x.copy()
        x[self._routing.columns], routes = routes_of(route, steps)
        self.submit(call, x, plan, routes, may_use_solver)
