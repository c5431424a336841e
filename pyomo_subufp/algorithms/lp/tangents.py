"""The points at which inexact forms are made tight: the steps of Frank and Wolfe's method."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array, sum_by
from ...functions.planes import BoundedByPlanes
from ..clock import Clock
from ..problem import Problem

ANSWER_WEIGHT = 4  # a good answer counts as so many LP solutions
CHEAP_STEPS = 2, 10  # the least and the most after each LP, under its rows added up with their duals
BLACK_BOX_POINTS = 2
BLACK_BOX_SHARE = 0.5  # of the time of a round
LP_STEPS = 200  # an LP costs about as much as a tangent with so many entries for each column


class TangentPoints:
    """`points` are running means of the LP's solutions, which settle sooner than the last one does.

    A function that is bounded by planes needs many steps. They start from the best answer, and most need no LP.
    """

    def __init__(self, problem: Problem) -> None:
        self.points: list[Array] = []
        self._problem = problem
        functions = [term.function for term in problem.terms if term.submodular]
        functions += [measure.function for measure in problem.measures]
        self._is_curved = any(not function.exact_form and not function.black_box for function in functions)
        self._oracles = [term for term in problem.terms if term.function.black_box and problem.bounded]
        self._has_planes = any(isinstance(function, BoundedByPlanes) for function in functions)
        self._weight = 0

    def start_from(self, answer: Array | None) -> None:
        if answer is not None and self._has_planes and not self.points:
            self.points.append(answer)
            self._weight = ANSWER_WEIGHT

    def are_needed(self, x: Array, clock: Clock) -> bool:
        """Whether to add a point after the solution x. A black box is called for each element that x chooses."""
        calls = ((x[term.columns] > 0.5).sum() * getattr(term.function, "seconds", 0) for term in self._oracles)
        is_affordable = len(self.points) < BLACK_BOX_POINTS and sum(calls) < BLACK_BOX_SHARE * clock.left()
        return self._is_curved or (bool(self._oracles) and is_affordable)

    def step(self, x: Array, cost: Array, budget: float, clock: Clock) -> None:
        """Add a point towards the LP's solution x, whose duals add its rows up to `cost x <= budget`."""
        point = self.points[-1] if self.points else x
        if not self._weight:
            self.points.append(point + (x - point) * 2 / (len(self.points) + 2))
            return
        problem = self._problem
        is_cheap = problem.packing and problem.bounded and not problem.black_box
        entries = sum(term.function.flip_steps for term in problem.terms)
        for left in range(int(np.clip(LP_STEPS / (1 + entries), *CHEAP_STEPS)) * is_cheap, -1, -1):
            self._weight += 1
            point = point + (x - point) / self._weight
            if not left or clock.over():
                break
            x = self._best_under(point, cost, budget)
        self.points.append(point)

    def _best_under(self, point: Array, cost: Array, budget: float) -> Array:
        """The fractional knapsack under the tangents at a point."""
        problem = self._problem
        gain = problem.linear.copy()
        for term in problem.terms:
            gain += sum_by(term.columns, term.weight * term.function.majorants(point[term.columns])[-1][1], len(gain))
        free = np.flatnonzero((problem.lower < problem.upper) & problem.binary & (gain > 0))
        cost = np.maximum(cost[free], np.finfo(float).eps * gain[free])
        order = np.argsort(cost / gain[free], kind="stable")
        x = problem.origin.copy()
        x[free[order]] = np.clip((budget - np.cumsum(cost[order])) / cost[order] + 1, 0, 1)
        return x
