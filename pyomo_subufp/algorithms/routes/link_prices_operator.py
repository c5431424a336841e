"""The bound where tasks may take any route: an LP with metric inequalities, whose prices also guide the searches."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ...engine.operator import Call, Operator, Report
from ...mip.cutting_planes import CuttingPlanes, LPSolution, RelaxationParams
from ...mip.metric_rows import FloatRow, load_limits, metric_row, peak_rows, with_rows
from ...problem.problem import Problem
from .block_routes import BlockRoutes
from .link_costs import LoadRows
from .link_prices import CongestionPrices, LagrangianPrices


class MetricCuts:
    """The state of the cutting-plane loop. Each round finds prices, adds their rows, and solves the LP again."""

    def __init__(self, problem: Problem, params: RelaxationParams) -> None:
        self.bound = math.inf
        self._params = params
        self._problem = problem
        self._base = with_rows(problem, [row for routing in problem.routings for row in peak_rows(problem, routing)])
        self._load_rows = [LoadRows(problem, routing) for routing in problem.routings]
        self._lagrangian = [LagrangianPrices(routing) for routing in problem.routings]
        self._congestion = [[CongestionPrices(routing.choices) for _ in routing.demand] for routing in problem.routings]
        self._cuts: list[tuple[int, Array, FloatRow]] = []  # each with its block's number, and its prices
        self._lp: LPSolution | None = None

    def round(self, call: Call, steps: int, tangent_rounds: int) -> LPSolution | None:
        for number, routing in enumerate(self._problem.routings):
            for resource, price in (
                self._prices(number, call, steps) if routing.graph.links and routing.columns.size else ()
            ):
                if price.any():
                    self._cuts.append(
                        (number, price / price.max(), metric_row(self._problem, routing, resource, price))
                    )
        planes = CuttingPlanes(with_rows(self._base, [row for _, _, row in self._cuts]), self._params)
        lp = None
        for _ in range(tangent_rounds if self._problem.set_functions else 1):
            lp = lp if call.solve_clock.over() else planes.solve(call.backend, call.solve_clock, call.best.x) or lp
        self.bound = min(self.bound, planes.bound)
        if lp is None or lp.mixed_dual is None:
            return None
        dual = lp.mixed_dual[self._base.mixed.n_rows :]
        prices = [np.zeros(routing.graph.links) for routing in self._problem.routings]
        for (number, price, _), weight in zip(self._cuts, dual):
            prices[number] += weight * price
        self._cuts = [cut for k, cut in enumerate(self._cuts) if dual[k] > 0 or k >= len(dual) - 8]
        self._lp = replace(lp, link_prices=tuple(prices), rounds=1 + (self._lp.rounds if self._lp else 0))
        return self._lp

    def _prices(self, number: int, call: Call, steps: int) -> list[tuple[int, Array]]:
        """Prices for some resources. The first round counts hops, and the least that a unit of load costs."""
        problem = self._problem
        routing = problem.routings[number]
        x = problem.origin if self._lp is None else self._lp.x
        costs = self._load_rows[number].costs(x)
        if self._lp is None:
            return [*enumerate(np.ones(costs.price.T.shape)), *enumerate(costs.least_rate.T)]
        found: list[tuple[int, Array]] = []
        tasks = BlockRoutes(problem, problem.block_of(routing), routing).tasks(None)
        if tasks.typical_profit or costs.typical_cost:
            found += enumerate(self._lagrangian[number].improve(tasks, costs, steps, call.solve_clock).T)
            steps //= 3
        limits = load_limits(self._base, routing, x)
        for resource, prices in enumerate(self._congestion[number]):
            amount = routing.demand[resource] * x[routing.columns]
            found.append((resource, prices.improve(amount, limits[resource], steps, call.solve_clock)))
        return found


@dataclass(eq=False, kw_only=True)
class RouteBound(Operator):
    """Each call is one round of `MetricCuts`.

    Attributes
    ----------
    steps, work_per_arc, work_per_step
        The most steps that the prices take in a round, and the work of one: for each arc and source, and anyway.
    least_progress, most_stalls
        A round that closes less of the gap has stalled. It retires after so many stalls in a row.
    """

    params: RelaxationParams = RelaxationParams(simplex_size=400_000)
    steps: int = 30
    tangent_rounds: int = 4
    work_per_arc: float = 5e-8
    work_per_step: float = 1e-3
    least_progress: float = 0.005
    most_stalls: int = 6
    longest_round: float = 0.5
    most_work: float = 4.0

    def prepare(self) -> bool:
        routings = self.context.problem.routings
        self._cuts = MetricCuts(self.context.problem, self.params)
        arcs = sum(
            len(set(routing.source.tolist())) * len(routing.graph.head) * routing.resources for routing in routings
        )
        self._step_work = self.work_per_step + self.work_per_arc * arcs
        self._steps = max(min(self.steps, int(self.longest_round / self._step_work)), 3)
        self._stalls = 0
        return True

    def choose(self, call: Call) -> MetricCuts:
        return self._cuts

    def run(self, call: Call, choice: MetricCuts) -> Report:
        """The detail says whether the round has stalled."""
        before = choice.bound
        lp = choice.round(call, self._steps, self.tangent_rounds)
        call.best.update_bound(choice.bound, self.name)
        gap = abs(choice.bound) if call.best.x is None else choice.bound - call.best.value
        has_stalled = not before - choice.bound > self.least_progress * gap
        return Report(self._steps * self._step_work, lp=lp, detail=has_stalled)

    def learn(self, choice: MetricCuts, report: Report) -> None:
        self._stalls = self._stalls + 1 if report.detail in (True, None) else 0
        self.retired = self._stalls >= self.most_stalls
