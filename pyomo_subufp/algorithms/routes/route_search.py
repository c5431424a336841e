"""What the searches over routes share as operators: their start, and making a solution of their state."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ...core.clock import Clock
from ...engine.cooling import Stage, cooling
from ...engine.operator import Call, Operator
from ...mip.backend import Backend, SolveLimits
from ...mip.sub_mips import cleaned, solve_near
from ...network.digraph import Routes
from ...problem.problem import Problem
from ...problem.problem_data import ProblemBlock
from ...problem.routing import Point
from .block_routes import BlockRoutes, Guide
from .link_costs import LoadRows

COMPLETION_SHARE = 0.2  # of the rest of the solve
COMPLETION_NODES = 100


@dataclass(eq=False, kw_only=True)
class RouteSearch(Operator):
    """A search over the routes of one block, while all else stays as in the incumbent.

    Attributes
    ----------
    number
        The block's number among the problem's `routings`; None if its routes are listed.
    effort_per_step, steps_per_work
        The kernel's effort between two readings of the clock, and how many such steps are a unit of work.
    steps_per_submission
        An improvement is submitted at most so often, since checking it takes a while.
    price_share
        The most that the links' prices count in their lengths.
    peak_spread
        The standard deviation of the logarithm of the factor by which a call for profit changes the peaks.
    """

    block: ProblemBlock
    number: int | None
    effort_per_step: int = 400_000
    steps_per_work: int = 200
    steps_per_submission: int = 8
    price_share: float = 0.5
    peak_spread: float = 0.15
    least_work: float = 0.15

    def prepare(self) -> bool:
        problem = self.context.problem
        self._load_rows = [LoadRows(problem, routing) for routing in problem.routings]
        self._routes = BlockRoutes(problem, self.block, None if self.number is None else problem.routings[self.number])
        self._has_tried_warm_start = False
        return self._routes.is_usable

    def choose(self, call: Call) -> bool:
        """Whether the call is to repair the user's warm start."""
        is_first, self._has_tried_warm_start = not self._has_tried_warm_start, True
        return is_first and self.context.warm_start is not None

    def start(self, call: Call, repairs: bool) -> Point:
        problem = self.context.problem
        if repairs and self.context.warm_start is not None:
            return self.context.warm_start
        solution = call.best.solution
        return problem.point(problem.origin) if solution is None else solution.point

    def guide(self, call: Call, share: float | None = None) -> Guide:
        lp, share = call.lp_or_zero, share or self.price_share
        if self.number is not None:
            return self._routes.guide(lp.link_prices[self.number] if lp.link_prices else None, share)
        network = self.block.network
        edge = self.context.problem.rows.origin[: len(lp.plain_dual)] - self.block.first_row
        is_own = (edge >= 0) & (edge < len(network.capacity))
        dual = np.bincount(edge[is_own], lp.plain_dual[is_own], len(network.capacity)).reshape(network.resources, -1)
        return self._routes.guide(network.demand.reshape(network.resources, -1).mean(axis=1) @ dual, share)

    def state_of(self, point: Point) -> tuple[Array, Routes]:
        return self._routes.state_of(point.x, None if self.number is None else point.routes[self.number])

    def other_peaks(self, call: Call, x: Array, peaks: Array) -> Array:
        """x with these peaks somewhat higher or lower, to trade them against profit; or at first without a limit."""
        problem = self.context.problem
        is_unlimited = call.best.x is None or (x[peaks] <= problem.lower[peaks]).all()
        limits = x.copy()
        limits[peaks] = problem.upper[peaks] if is_unlimited else x[peaks] * call.rng.lognormal(0, self.peak_spread)
        return np.clip(np.where(problem.integer, np.rint(limits), limits), problem.lower, problem.upper)

    def steps(self, call: Call) -> float:
        return math.ceil(call.work * self.steps_per_work) if call.work < math.inf else math.inf

    def stages(self, call: Call, temperatures: tuple[float, float], steps: float) -> Iterator[tuple[Stage, bool]]:
        """The stages of a run of so many steps, each with whether to submit an improvement before it."""
        stages = cooling(temperatures, seconds=call.clock.left(), effort=steps, stage_efforts=(1, 1), stop=call.is_over)
        return ((stage, step % self.steps_per_submission == 0) for step, stage in enumerate(stages))

    def submit(self, call: Call, start: Point, x: Array, routes: Routes, may_use_solver: bool) -> float:
        """Submit `start` with a new x and the block's new routes. The solver may set what nothing else decides."""
        problem = self.context.problem
        all_routes = tuple(routes if number == self.number else old for number, old in enumerate(start.routes))
        x = problem.with_loads(Point(x, all_routes)).x
        for load_rows in self._load_rows:
            x = load_rows.with_slacks(x)
        value = call.best.submit_solution(Point(x, all_routes), self.name)
        completed = completed_by_solver(problem, x, call.backend, call.solve_clock) if may_use_solver else None
        return (
            value
            if completed is None
            else max(value, call.best.submit_solution(Point(completed, all_routes), self.name))
        )


def completed_by_solver(problem: Problem, x: Array, backend: Backend, clock: Clock) -> Array | None:
    """x with the best values for the columns that the routes do not decide. None if it has nothing to add."""
    is_held = problem.is_load | problem.is_height
    is_held[np.concatenate([block.columns for block in problem.blocks])] = True
    is_free = ~is_held & (problem.lower < problem.upper)
    if not (is_free & ~problem.dependents.alone & ~problem.is_auxiliary).any():
        return None
    held = replace(
        problem, lower=np.where(is_held, x, problem.lower), upper=np.where(is_held, x, problem.upper), routings=()
    )
    clock = clock.part(COMPLETION_SHARE)
    found = solve_near(held, x, is_free, backend, SolveLimits(clock, COMPLETION_NODES))
    return None if found.x is None else cleaned(held, found.x, backend, clock)
