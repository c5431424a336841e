"""Simulated annealing over the routes of UFP."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.arrays import Array, integers
from ...engine.operator import Call, Report, Snapshot
from ...problem.routing import Point
from .block_routes import Guide, Tasks
from .link_costs import LinkCosts
from .rerouting_kernel import Rerouting
from .route_search import RouteSearch


@dataclass(frozen=True)
class Settings:
    """In units of what is at stake in a move: a typical profit or, if all tasks are required, a typical cost.

    Attributes
    ----------
    start_temperature, end_temperature
        Of a call.
    length_weight
        What a task of mean size pays for a unit of length. For profit, 1 is what the last task to fit can pay.
    swap_share, noise
        The share of the moves that are swaps, and that by which lengths are perturbed.
    samples
        The most tasks that are compared to pick one to insert, and one to eject.
    length_share
        The share of the length's weight that counts in accepting a move, and not just in finding its routes.
    most_ejections
        The most tasks that a move ejects beyond those that the capacities call for.
    relief_share
        The share of the moves that eject tasks from one link until it costs less.
    """

    start_temperature: float
    end_temperature: float
    length_weight: float
    swap_share: float
    noise: float = 0.3
    samples: tuple[int, int] = (1, 1)
    length_share: float = 1.0
    most_ejections: int = 3
    relief_share: float = 0.0


@dataclass(eq=False, kw_only=True)
class Reroute(RouteSearch):
    """Each call anneals from the incumbent. If a peak over the loads costs, most calls try to bring it lower.

    Attributes
    ----------
    for_profit, for_cost, for_modules
        The settings that a call draws from if some tasks may be left out, and if none may. Where the cost rises in
        steps, most detours are free at first, and only their length keeps them from filling the links.
    full_price_share
        The `price_share` for modules, and for a fresh start.
    spread
        A call's temperatures are off by a random factor of up to this, either way.
    penalty
        For overloading a link by a task of mean size, where that is no row's own cost.
    first_cut
        The share by which a call first tries to lower a peak. It is halved after each failure.
    """

    for_profit: tuple[Settings, ...] = (
        Settings(0.09, 0.015, 0.55, 0.0, 0.2, (10, 4)),
        Settings(0.05, 0.01, 0.75, 0.0, 0.05),
    )
    for_cost: tuple[Settings, ...] = (Settings(0.015, 0.002, 0.01, 0.8), Settings(0.03, 0.002, 0.004, 0.8))
    for_modules: tuple[Settings, ...] = (
        Settings(3.0, 0.5, 4.0, 0.0, 0.5, length_share=0.2, most_ejections=8, relief_share=0.5),
    )
    price_share: float = 0.8
    full_price_share: float = 0.995
    spread: float = 1.5
    penalty: float = 5.0
    first_cut: float = 0.1
    lowering_share: float = 0.5
    lowering_steps: int = 10

    def prepare(self) -> bool:
        if self.block.rectangles is not None or not super().prepare():
            return False
        self._has_modules = self.number is not None and self._load_rows[self.number].has_modules
        return self.number is not None or self._routes.sees_everything

    def priority(self, snapshot: Snapshot) -> float:
        """Over listed options it waits for the LP's duals, since greedy has a first solution at once."""
        return float(self.number is not None or snapshot.lp is not None)

    def _costs(self, limits: Array) -> LinkCosts:
        if self.number is not None:
            return self._load_rows[self.number].costs(limits)
        network, routes = self.block.network, self._routes
        demand = [
            routes.by_task(of_resource[routes.options]) for of_resource in np.split(network.demand, network.resources)
        ]
        return LinkCosts.of_capacities(np.array(demand), network.capacity.reshape(network.resources, -1))

    def run(self, call: Call, choice: bool) -> Report:
        tasks = self._routes.tasks(call.best.x)
        peaks = integers([]) if self.number is None else self._load_rows[self.number].peaks
        if self.number is not None and tasks.typical_profit and call.lp is not None and not choice:
            self._start_afresh(call, tasks)
        start = self.start(call, choice)
        x = start.x
        guide = self.guide(call, self.full_price_share if self._has_modules else None)
        can_lower = call.best.x is not None and (x[peaks] > self.context.problem.lower[peaks]).any()
        if can_lower and not choice and (not tasks.typical_profit or call.rng.random() < self.lowering_share):
            self._lower_peaks(call, guide, tasks, peaks)
        else:
            steps = 0 if call.best.x is None and peaks.size else self.steps(call)
            self._anneal(call, guide, tasks, self._costs(self.other_peaks(call, x, peaks)), start, steps)
        return Report(call.budget)

    def _start_afresh(self, call: Call, tasks: Tasks) -> None:
        """Insert all tasks by the links' latest prices. With many tasks, annealing would take long to get so far."""
        start = self.start(call, False)
        guide, costs = self.guide(call, self.full_price_share), self._costs(start.x)
        search = self._search(call, guide, tasks, costs, self.for_profit[-1], start, is_afresh=True)
        if search.best_value > -math.inf:
            self._submit(call, start, (search.best_route, search.best_steps, search.best_place), False)

    def _lower_peaks(self, call: Call, guide: Guide, tasks: Tasks, peaks: Array) -> None:
        """Keep the tasks, and look for routes under the capacities that lower peaks would leave."""
        problem = self.context.problem
        cut, steps, steps_left = self.first_cut, self.lowering_steps, self.steps(call)
        while steps_left > 0 and not call.is_over():
            start = self.start(call, False)
            x = start.x
            limits = x.copy()
            lowered = x - cut * np.abs(x)
            limits[peaks] = np.maximum(np.where(problem.integer, np.floor(lowered), lowered), problem.lower)[peaks]
            held = tasks.holding(self.state_of(start)[0] >= 0)
            steps_left -= steps
            if not self._anneal(call, guide, held, self._costs(limits), start, steps):
                cut, steps = cut / 2, math.ceil(steps * 1.3)

    def _anneal(self, call: Call, guide: Guide, tasks: Tasks, costs: LinkCosts, start: Point, steps: float) -> bool:
        """Anneal from `start`. Returns whether the capacities were kept, which ends it if nothing else is at stake."""
        stake = tasks.typical_profit or costs.typical_cost
        variants = (
            self.for_profit if tasks.typical_profit else self.for_modules if costs.module.any() else self.for_cost
        )
        settings = variants[call.rng.integers(len(variants))]
        penalty = self.penalty * max(stake, costs.typical_cost) or 1.0
        search = self._search(call, guide, tasks, replace(costs, penalty=penalty * costs.penalty), settings, start)
        submitted = -math.inf
        unit = (stake or 1.0) * self.spread ** call.rng.uniform(-1, 1)
        for stage, may_submit in self.stages(call, (settings.start_temperature, settings.end_temperature), steps):
            if not stake and search.best_value > -math.inf:
                break
            if may_submit and search.best_value > submitted:
                submitted = search.best_value
                self._submit(
                    call, start, (search.best_route, search.best_steps, search.best_place), call.best.x is None
                )
            search.anneal(unit * stage.temperature, self.effort_per_step)
        if is_feasible := bool(search.best_value > -math.inf):
            self._submit(call, start, (search.best_route, search.best_steps, search.best_place), True)
        else:  # A peak may be lower all the same.
            self._submit(call, start, (search.route, search.steps, search.place), False)
        return is_feasible

    def _search(
        self,
        call: Call,
        guide: Guide,
        tasks: Tasks,
        costs: LinkCosts,
        settings: Settings,
        start: Point,
        is_afresh: bool = False,
    ) -> Rerouting:
        """Load `start`, unless afresh. Insert the required tasks, large ones first, and then the others by density."""
        option, routes = self.state_of(start)
        search = Rerouting(*guide.kernel_arguments(tasks, routes, call.rng), costs)
        density = tasks.profit / (costs.size * (guide.distance + 1e-3))
        is_optional = tasks.is_allowed & ~tasks.is_required
        unit = costs.typical_cost or 1.0
        if is_optional.any():  # The density at which the tasks would run out of room, if they went in by density.
            accepted = (option >= 0)[is_optional].mean() or 0.5
            unit = float(np.quantile(density[is_optional], 1 - accepted, method="lower"))
        search.length_weight = settings.length_weight * unit
        search.swap_share = settings.swap_share * (self.number is not None)
        search.relief_share = settings.relief_share
        search.length_share = settings.length_share
        search.most_ejections = settings.most_ejections
        search.noise = settings.noise
        search.samples, search.ejection_samples = settings.samples
        order = np.lexsort((-costs.size, -density, ~tasks.is_required))
        order = integers(order[tasks.is_allowed[order]])
        search.load(
            order[(option[order] >= 0) & (not is_afresh)],
            routes.first,
            routes.arcs,
            integers(np.column_stack([0 * option, option])),
        )
        search.insert_all(order)
        return search

    def _submit(self, call: Call, start: Point, tables: tuple[Any, Any, Any], may_use_solver: bool) -> None:
        x, _, routes = self._routes.point(start.x, *tables)
        self.submit(call, start, x, routes, may_use_solver)
