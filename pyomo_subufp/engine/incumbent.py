"""The best solution and the best bound so far."""

from __future__ import annotations

import copy
import logging
import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ..core.arrays import Array
from ..core.numbers import EPSILON
from ..network.digraph import Routes
from ..problem.float_rows import ROW_TOLERANCE
from ..problem.presolve import Presolved
from ..problem.problem import Problem
from ..problem.routing import Point

logger = logging.getLogger("pyomo_subufp")

VALUE_NOISE = 8 * EPSILON  # the rounding error of a value, as a share of it
CONTINUOUS_NOISE = 1e-12  # the share by which the rounding of its rows may have moved a continuous column
GAIN_NOISE = 1e-9  # a gap under this share of the smallest objective coefficient counts as none
DISCARDED = "subufp discards the bound %r from its stage %r, because a solution worth %r passes it."


@dataclass
class Credit:
    """By how much a stage has improved the value and the bound; and the same in shares of the gap at the time."""

    value: float = 0.0
    bound: float = 0.0
    gap_by_solutions: float = 0.0
    gap_by_bounds: float = 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """A solution that has passed every check.

    Attributes
    ----------
    x, original, user_values
        The point in the columns of the presolved problem, in those of the problem as it was read, and with the
        variables that reading substituted out.
    value, tolerance
        Its value without the objective's offset, and by how much that may exceed the value of any exactly feasible one.
    is_strict
        Whether it satisfies the rows to their strict tolerance.
    routes
        Those of the tasks that may take any.
    """

    x: Array
    original: Array
    user_values: Array
    value: float
    tolerance: float
    is_strict: bool
    routes: tuple[Routes, ...]

    @property
    def point(self) -> Point:
        return Point(self.x, self.routes)

    @property
    def original_point(self) -> Point:
        return Point(self.original, self.routes)


class Incumbent:
    """Checks every solution that is submitted, and keeps the best, together with the best bound.

    A point is submitted in the columns of `presolved`. It is checked against `problem`, as that was read, and then by
    `last_check`, which returns the user's own values or None. `on_change(stage)` is called after each improvement.

    A solution that passes a bound shows that one of the two is wrong. If it satisfies the rows to their strict
    tolerance, the bound is discarded. If it owes its value to the ordinary tolerance, the proof stands: the solution is
    rejected or, if it came first, `is_refuted`.

    An incumbent belongs to one thread. An operator works on a `copy`, from which the scheduler's `adopt`s.
    """

    def __init__(
        self,
        problem: Problem,
        rel_gap: float,
        on_change: Callable[[str], None] = lambda stage: None,
        last_check: Callable[[Array], Array | None] = lambda x: x,
        strict: bool = False,
    ) -> None:
        self.problem = problem
        self.rel_gap = rel_gap
        self.on_change = on_change
        self.presolved = Presolved(problem)
        self.is_presolved = False
        self.credits: dict[str, Credit] = defaultdict(Credit)
        self.solution: Solution | None = None
        self._copied_solution: Solution | None = None  # the one that a copy started with
        self._last_strict: Solution | None = None
        self._last_check = last_check
        self._takes_only_strict = strict
        self._bounds = [(math.inf, "")]  # with their stages, falling
        gains = np.abs(problem.linear[problem.linear != 0])
        self._least_gain = float(gains.min()) if gains.size else 0.0
        self._gain_noise = 0.0 if problem.terms else GAIN_NOISE * self._least_gain

    @property
    def x(self) -> Array | None:
        return None if self.solution is None else self.solution.x

    @property
    def value(self) -> float:
        return -math.inf if self.solution is None else self.solution.value

    @property
    def tolerance(self) -> float:
        return 0.0 if self.solution is None else self.solution.tolerance

    @property
    def is_strict(self) -> bool:
        return self.solution is None or self.solution.is_strict

    def allowed_gap(self, value: float) -> float:
        """How far a bound may lie above a value that is to be called optimal."""
        return max(self.rel_gap * abs(value + self.problem.precision.offset), self._noise(value))

    def _noise(self, value: float) -> float:
        """A difference that is too small for floats to show."""
        return VALUE_NOISE * abs(value) + self._gain_noise

    @property
    def bound(self) -> float:
        """The best bound. It is the solution's value if they differ by rounding alone."""
        bound = self._bounds[-1][0]
        return self.value if self.x is not None and bound - self.value <= self._noise(self.value) else bound

    @property
    def closed(self) -> bool:
        """Whether the solution is optimal, to within `rel_gap`."""
        return self.x is not None and self.bound - self.value <= self.allowed_gap(self.value)

    @property
    def infeasible(self) -> bool:
        return self.x is None and self.bound == -math.inf

    @property
    def is_refuted(self) -> bool:
        """Whether a bound has shown that the solution is feasible only by the rows' tolerance."""
        return self._bounds[-1][0] < self.value - self.tolerance

    @property
    def is_final(self) -> bool:
        """Whether there is no point in searching on."""
        return self.closed or self.infeasible or self.is_refuted

    def reduce_to(self, presolved: Presolved) -> None:
        """Take points of this presolved problem from now on."""
        self.presolved = presolved
        self.is_presolved = True
        if self.solution is not None:
            self.solution = replace(self.solution, x=presolved.problem.rounded(self.solution.original))

    def share_of_gap(self, value: float, gain: float) -> float:
        """The share that `gain` is of the gap above `value`. Without a bound, the value's own size stands in."""
        gap = self.bound - value if self.bound < math.inf else abs(value) + gain
        return gain / gap if gain < gap < math.inf else 1.0

    def copy(self) -> Incumbent:
        """An independent incumbent that starts from this one."""
        other = self.as_of_now()
        other._copied_solution = self.solution
        return other

    def as_of_now(self) -> Incumbent:
        """The present state of a copy, for another thread to `adopt` while the copy goes on."""
        other = copy.copy(self)
        other.on_change = lambda stage: None
        other.credits = defaultdict(Credit)
        other._bounds = list(self._bounds)
        return other

    def adopt(self, other: Incumbent, stage: str, merge: bool = False) -> None:
        """Take over the solution and the bound that a copy has found.

        If `merge`, and this incumbent has moved on meanwhile, the copy's changes are also tried on top of its solution.
        """
        start, found = other._copied_solution, other.solution
        if found is not None and found is not start:
            if merge and start is not None and self.solution is not None and self.solution is not start:
                self.submit_solution(np.where(found.x != start.x, found.x, self.solution.x), stage, ties=True)
            self._accept(found, stage)
        self.update_bound(other._bounds[-1][0], stage)

    def submit_solution(self, x: Array | Point, stage: str, ties: bool = False) -> float:
        """Keep x if it is better (or, with `ties`, as good). Returns its value: minus infinity if it is infeasible."""
        point = self.problem.point(x)
        return self.submit_original(replace(point, x=self.presolved.postsolve(point.x)), stage, ties)

    def submit_original(self, candidate: Array | Point, stage: str, ties: bool = False) -> float:
        """The same for a point in the columns of `problem`."""
        rows = self.problem.float_rows
        point = self.problem.point(candidate)
        x = rows.nudged(point.x)
        if not self.problem.feasible(replace(point, x=x)):
            return -math.inf
        value = self.problem.value(x)
        if value < self.value or (value == self.value and not ties):
            return value
        is_strict = not rows.violated(x, strict=True).any()
        tolerance = self._tolerance(x, value)
        if self._is_excluded(is_strict, value - tolerance) or (user_values := self._last_check(x)) is None:
            return -math.inf
        reduced = self.presolved.problem.rounded(x)
        self._accept(
            Solution(
                x=reduced,
                original=x.copy(),
                user_values=user_values,
                value=value,
                tolerance=tolerance,
                is_strict=is_strict,
                routes=point.routes,
            ),
            stage,
        )
        return value

    def _is_excluded(self, is_strict: bool, least_value: float) -> bool:
        """Whether a solution that needs the rows' tolerance has to be rejected."""
        return not is_strict and (self._takes_only_strict or self._bounds[-1][0] < least_value)

    def _accept(self, solution: Solution, stage: str) -> None:
        gain = solution.value - self.value
        if gain < 0 or self._is_excluded(solution.is_strict, solution.value - solution.tolerance):
            return
        if gain > 0:
            credit = self.credits[stage]
            credit.value += gain if self.solution is not None else 0.0
            credit.gap_by_solutions += self.share_of_gap(self.value, gain)
        self.solution = solution
        if solution.is_strict:
            self._last_strict = solution
        while self._is_passed(*self._bounds[-1]):
            self._bounds.pop()
        if gain > 0:
            self.on_change(stage)

    def drop_refuted(self) -> None:
        """If the solution `is_refuted`, go back to the last strict one, and take no others from now on."""
        if self.is_refuted:
            self.solution = None
            self._takes_only_strict = True
            if self._last_strict is not None:
                self.submit_original(self._last_strict.original_point, "MILP")

    def update_bound(self, bound: float, stage: str) -> None:
        """Take a proved bound, if it is better. Minus infinity says that there is no solution."""
        precision = self.problem.precision
        if precision.step and math.isfinite(bound):
            steps = (Fraction(bound + self._noise(bound)) - precision.constant) // precision.step
            bound = float(precision.constant + steps * precision.step)
        if bound < self._bounds[-1][0] and not self._is_passed(bound, stage):
            if math.isfinite(gain := self._bounds[-1][0] - bound):
                self.credits[stage].bound += gain
                self.credits[stage].gap_by_bounds += self.share_of_gap(self.value, gain) * (self.x is not None)
            self._bounds.append((bound, stage))
            self.on_change(stage)

    def _is_passed(self, bound: float, stage: str) -> bool:
        is_passed = self.is_strict and bound < self.value - self.tolerance
        if is_passed:
            logger.warning(DISCARDED, bound, stage, self.value)
        return is_passed

    def _tolerance(self, x: Array, value: float) -> float:
        """What rounding, and the rows' tolerance on continuous columns, can add to the value of x."""
        problem = self.problem
        sizes = np.abs(problem.linear * x)
        on_grid = problem.is_height & ~problem.integral
        total = self._noise(value) + VALUE_NOISE * (self._least_gain + sizes[np.abs(x) != 1].sum())
        leeway = ROW_TOLERANCE * np.minimum(np.abs(x), 1) + CONTINUOUS_NOISE * np.abs(x)
        total += (np.abs(problem.linear) * leeway)[~problem.integral].sum() + 2 * np.abs(problem.linear[on_grid]).sum()
        for term in problem.terms:
            share = VALUE_NOISE if term.function.has_exact_linearization else term.function.accuracy
            total += share * np.abs(term.weight * term.function.parts(x[term.columns] > 0.5)).sum()
        return float(total)
