"""Where tasks may take any route: solving the model over a few candidate routes, with all the other operators."""

from __future__ import annotations

from contextlib import closing
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...engine.operator import Call, Operator, Report, Snapshot
from ...network.digraph import Routes
from ...problem.routing import Routing
from .link_costs import LoadRows


@dataclass(eq=False, kw_only=True)
class CandidateRoutes(Operator):
    """It takes every kind of row and objective, which the searches over routes do not. It gives no bound.

    Each call has new candidates: the incumbent's routes, and shortest paths under random factors. They are short by the
    cost of load, if it has one, and by the links' prices.

    Attributes
    ----------
    routes, spread
        How many routes it generates for each task, and the standard deviation of the factors' logarithms.
    is_alone
        Whether it is the only search, and has just one call.
    low_priority
        Its priority if there is a solution, and the searches over routes see all that the model says.
    """

    routes: int = 6
    spread: float = 0.3
    is_alone: bool = False
    low_priority: float = 0.012
    least_work: float = 0.05
    work_per_task: float = 6e-4

    def prepare(self) -> bool:
        problem = self.context.problem
        work = self.work_per_task * sum(len(routing.columns) for routing in problem.routings)
        self.least_work += work
        self._has_run = False
        self._reading_work = work / 2  # It cannot be cut short, and so does not start in the last moment.
        return self.context.restrict is not None and self.context.solve_part is not None

    def priority(self, snapshot: Snapshot) -> float:
        is_needed = self.is_alone or snapshot.best.x is None or not self.context.problem.structure.only_routes_matter
        return 1.0 if is_needed else self.low_priority

    def run(self, call: Call, choice: None) -> Report:
        context = self.context
        assert context.restrict is not None and context.solve_part is not None
        best = call.best
        if (
            call.solve_clock.left() < self._reading_work
            and best.x is not None
            and (self._has_run or not self.is_greedy)
        ):
            return Report(0.0, detail=True)
        routes = (best.solution or context.problem.point(context.problem.origin)).routes
        prices = call.lp_or_zero.link_prices or [None] * len(routes)
        by_block = zip(context.problem.routings, routes, prices)
        restricted = context.restrict(
            [self._candidates(*of_block, call.rng) for of_block in by_block], call.solve_clock
        )
        if best.solution is not None:
            restricted.best.submit_original(restricted.start_from(best.solution), self.name)
        start = restricted.best.solution
        seconds = max(call.budget - call.spent(), call.budget / 2)
        with closing(restricted):
            work = context.solve_part(restricted.best, call, seconds)
        if (found := restricted.best.solution) is not None and found is not start:
            best.submit_original(restricted.in_whole_model(found), self.name)
        return Report(self.least_work + work)

    def _candidates(
        self, routing: Routing, current: Routes, price: Array | None, rng: np.random.Generator
    ) -> list[list[list[int]]]:
        graph = routing.graph
        capacity = routing.data.capacity.reshape(routing.resources, -1)
        choices = routing.choices
        problem = self.context.problem
        rate = LoadRows(problem, routing).costs(problem.origin).least_rate @ routing.demand.sum(axis=1)
        parts = rate if rate.any() else choices.lengths, price
        length = sum(part / part.mean() for part in parts if part is not None and part.any()) + 1e-3
        demand = routing.data.demand.reshape(routing.demand.shape)
        found = [current.as_lists()]
        # Later routes avoid the links that are too narrow for ever larger tasks.
        for k in range(self.routes if demand.size else 0):
            is_narrow = (capacity < np.quantile(demand, k / max(self.routes - 1, 1), axis=1)[:, None]).any(axis=0)
            perturbed = length * rng.lognormal(0, self.spread * (k > 0), graph.links) * (1 + graph.nodes * is_narrow)
            found.append(choices.cheap_and_allowed(perturbed).as_lists())
        listed, first = choices.listed.as_lists(), choices.first_listed.tolist()
        return [
            listed[start:stop] or [list(route) for route in dict.fromkeys(map(tuple, routes)) if route or may_stay]
            for start, stop, may_stay, *routes in zip(first, first[1:], choices.may_stay.tolist(), *found)
        ]

    def learn(self, choice: None, report: Report) -> None:
        self._has_run = True
        self.retired = self.is_alone or bool(report.detail)
