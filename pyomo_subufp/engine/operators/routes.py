"""What the searches over routes share as operators: their start, and making a solution of their state."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ...mip.backend import SolveLimits
from ...mip.sub_mips import cleaned, solve_near
from ...network.digraph import Routes
from ...problem.routing import Plan
from ...search.link_costs import LoadRows
from ...search.routed import Guide
from ..operator import Call, Operator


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
    """

    number: int | None
    effort_per_step: int = 400_000
    steps_per_work: int = 200
    steps_per_submission: int = 8
    price_share: float = 0.5
    completion_share: float = 0.2  # of the rest of the solve
    completion_nodes: int = 100
    least_work: float = 0.15

    def prepare(self) -> bool:
        problem = self.context.problem
        self._load_rows = [LoadRows(problem, routing) for routing in problem.routings]
        self._has_tried_warm_start = False
        return True

    def choose(self, call: Call) -> bool:
        """Whether the call is to repair the user's warm start."""
        is_first, self._has_tried_warm_start = not self._has_tried_warm_start, True
        return is_first and self.context.warm_start is not None

    def start(self, call: Call, repairs: bool) -> tuple[Array, Plan]:
        problem = self.context.problem
        if repairs and self.context.warm_start is not None:
            return self.context.warm_start, self.context.warm_plan or problem.empty_plan
        solution = call.best.solution
        return (problem.origin, problem.empty_plan) if solution is None else (solution.x, solution.plan)

    def guide(self, call: Call) -> Guide:
        assert self.number is not None
        prices = call.lp_or_zero.link_prices
        return Guide.of(
            self.context.problem.routings[self.number], prices[self.number] if prices else None, self.price_share
        )

    def steps(self, call: Call) -> float:
        return math.ceil(call.work * self.steps_per_work) if call.work < math.inf else math.inf

    def submit(self, call: Call, x: Array, plan: Plan, routes: Routes, may_use_solver: bool) -> float:
        """Submit x, with the block's `routes` in the plan. The solver may set the columns that nothing else decides."""
        problem = self.context.problem
        plan = tuple(routes if number == self.number else old for number, old in enumerate(plan))
        x = problem.with_loads(x, plan)
        for load_rows in self._load_rows:
            x = load_rows.with_slacks(x)
        value = call.best.submit_solution(x, self.name, plan=plan)
        is_held = problem.is_load | problem.is_height
        is_held[np.concatenate([block.columns for block in problem.blocks])] = True
        is_free = ~is_held & (problem.lower < problem.upper)
        if not may_use_solver or not (is_free & ~problem.dependents.alone & ~problem.is_auxiliary).any():
            return value
        held = replace(
            problem, lower=np.where(is_held, x, problem.lower), upper=np.where(is_held, x, problem.upper), routings=()
        )
        clock = call.solve_clock.part(self.completion_share)
        found = solve_near(held, x, is_free, call.backend, SolveLimits(clock, self.completion_nodes))
        if found.x is None:
            return value
        return max(value, call.best.submit_solution(cleaned(held, found.x, call.backend, clock), self.name, plan=plan))
