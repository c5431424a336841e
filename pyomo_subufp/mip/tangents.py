"""The points at which inexact linearisations are made tight: the steps of Frank and Wolfe's method."""

from __future__ import annotations

import math

import numpy as np

from ..core.arrays import Array, sum_by
from ..core.clock import Clock
from ..core.interval_matrix import IntervalMatrix
from ..core.numbers import EPSILON
from ..functions.outer_approximation import OuterApproximation
from ..problem.problem import Problem
from .program import Program

INCUMBENT_WEIGHT = 4  # a good solution counts as so many LP solutions
CHEAP_STEPS = 2, 10  # the least and the most after each LP, under its rows added up with their duals
BUDGET_NOISE = 1e-9  # of a sum of rows
BLACK_BOX_POINTS = 2
BLACK_BOX_SHARE = 0.5  # of the time of a round
LP_STEPS = 200  # an LP costs about as much as a tangent with so many entries for each column


class TangentPoints:
    """`points` are running means of the LP's solutions, which settle sooner than the last one does.

    An outer approximation needs many steps. They start from the incumbent, and most need no LP.
    """

    def __init__(self, problem: Problem) -> None:
        self.points: list[Array] = []
        self.bound = math.inf  # that those steps have shown
        self._problem = problem
        functions = [term.function for term in problem.terms if term.submodular]
        functions += [auxiliary.function for auxiliary in problem.auxiliaries]
        self._is_curved = any(not function.has_exact_linearization and not function.black_box for function in functions)
        self._oracles = [term for term in problem.terms if term.function.black_box and problem.all_terms_submodular]
        self._has_outer_approximations = any(
            isinstance(function.of_tasks, OuterApproximation) for function in functions
        )
        self._weight = 0

    def start_from(self, incumbent: Array | None) -> None:
        if incumbent is not None and self._has_outer_approximations and not self.points:
            self.points.append(incumbent)
            self._weight = INCUMBENT_WEIGHT

    def are_needed(self, x: Array, clock: Clock) -> bool:
        """Whether to add a point after the solution x. A black box is called for each element that x chooses."""
        calls = (
            (x[term.columns] > 0.5).sum() * getattr(term.function.of_tasks, "marginal_seconds", 0)
            for term in self._oracles
        )
        is_affordable = len(self.points) < BLACK_BOX_POINTS and sum(calls) < BLACK_BOX_SHARE * clock.left()
        return self._is_curved or (bool(self._oracles) and is_affordable)

    def step(self, x: Array, cost: Array, budget: float, clock: Clock) -> None:
        """Add a point towards the LP's solution x, whose duals add its rows up to `cost x <= budget`."""
        point = self.points[-1] if self.points else x
        if not self._weight:
            self.points.append(point + (x - point) * 2 / (len(self.points) + 2))
            return
        problem = self._problem
        is_cheap = problem.packing and problem.all_terms_submodular and not problem.black_box
        entries = sum(term.function.evaluation_steps for term in problem.terms)
        for left in range(int(np.clip(LP_STEPS / (1 + entries), *CHEAP_STEPS)) * is_cheap, -1, -1):
            self._weight += 1
            point = point + (x - point) / self._weight
            if not left or clock.over():
                break
            x = self._best_under(point, cost, budget)
        self.points.append(point)

    def _best_under(self, point: Array, cost: Array, budget: float) -> Array:
        """The fractional knapsack under the tangents at a point. Its value is a bound."""
        problem = self._problem
        objective = problem.linear.copy()
        constant = problem.constant
        for term in problem.terms:
            level, slope = term.function.majorants(point[term.columns])[-1]
            constant += term.weight * level
            objective += sum_by(term.columns, term.weight * slope, len(objective))
        free = np.flatnonzero((problem.lower < problem.upper) & problem.binary & (objective > 0))
        size = np.maximum(cost[free], EPSILON * objective[free])
        order = np.argsort(size / objective[free], kind="stable")
        free, size = free[order], size[order]
        x = problem.origin.copy()
        x[free] = np.clip((budget - np.cumsum(size)) / size + 1, 0, 1)
        dual = (objective[free] / size)[x[free] < 1].max(initial=0, keepdims=True)
        row = IntervalMatrix.of_entries(1, len(x), 0 * x, np.arange(len(x)), cost)
        rhs = np.array([budget + BUDGET_NOISE * (abs(budget) + np.abs(cost).sum())])
        knapsack = Program(constant, objective, problem.lower, problem.upper, problem.integer, row, rhs)
        self.bound = min(self.bound, knapsack.bound(dual))
        return x
