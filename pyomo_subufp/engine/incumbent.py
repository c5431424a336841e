"""The best answer and the best bound so far."""

from __future__ import annotations

import copy
import logging
import math
import threading
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..core.arrays import Array
from ..core.numbers import EPSILON
from ..presolve import Presolved
from ..problem.float_rows import ROW_TOLERANCE
from ..problem.problem import Problem

logger = logging.getLogger("pyomo_subufp")

VALUE_NOISE = 8 * EPSILON  # of a value
CONTINUOUS_NOISE = 1e-12  # of a continuous column's value, which the rounding of its rows may have moved
GAIN_NOISE = 1e-9  # of the smallest coefficient
DISCARDED = "subufp discards the bound %r from its stage %r, because an answer worth %r passes it."


@dataclass
class Credit:
    """What a stage has improved: the value and the bound, and the same as summed shares of the gap at the time."""

    value: float = 0.0
    bound: float = 0.0
    by_answers: float = 0.0
    by_bounds: float = 0.0


class Incumbent:
    """Nothing enters unchecked. `on_change(stage)` is called after each improvement. Safe across threads.

    Points are offered, and `x` is kept, in the columns of `presolved`. Each is checked, and `answer` is kept, in those
    of `problem`, as it was read. Then `last_check` turns it into the user's own `values`, or rejects it with None.
    Values and bounds leave out the objective's offset.

    A solution that passes a bound shows that one of the two is wrong. If it keeps the rows to their strict tolerance,
    the bound is discarded. If it owes its value to the ordinary tolerance, the proof stands: the solution is rejected
    or, if it came first, `is_refuted`.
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
        self.credits: dict[str, Credit] = defaultdict(Credit)
        self.answer: Array | None = None
        self.values: Array | None = None
        self.x: Array | None = None
        self.value = -math.inf
        self.tolerance = 0.0  # by how much the answer may be worth more than any that is exactly feasible
        self.is_strict = True  # whether the solution keeps the rows to their strict tolerance
        self._last_check = last_check
        self._takes_only_strict = strict
        self._last_strict: Array | None = None
        self._bounds = [(math.inf, "")]  # with their stages, falling
        self._lock = threading.RLock()
        gains = np.abs(problem.linear[problem.linear != 0])
        self._least_gain = float(gains.min()) if gains.size else 0.0
        self._gain_noise = 0.0 if problem.terms else GAIN_NOISE * self._least_gain

    def allowed_gap(self, value: float) -> float:
        """How far a bound may lie above a value that is to be called optimal."""
        return max(self.rel_gap * abs(value + self.problem.digits.offset), self._noise(value))

    def _noise(self, value: float) -> float:
        """A difference too small for floats to show."""
        return VALUE_NOISE * abs(value) + self._gain_noise

    @property
    def bound(self) -> float:
        """The best bound. It is the answer's value if they differ by rounding alone."""
        with self._lock:
            bound = self._bounds[-1][0]
            return self.value if self.x is not None and bound - self.value <= self._noise(self.value) else bound

    @property
    def closed(self) -> bool:
        with self._lock:
            return self.x is not None and self.bound - self.value <= self.allowed_gap(self.value)

    @property
    def infeasible(self) -> bool:
        return self.x is None and self.bound == -math.inf

    @property
    def is_refuted(self) -> bool:
        """Whether a bound has shown that the solution is feasible only by the rows' tolerance."""
        with self._lock:
            return self._bounds[-1][0] < self.value - self.tolerance

    @property
    def is_final(self) -> bool:
        return self.closed or self.infeasible or self.is_refuted

    def reduce_to(self, presolved: Presolved) -> None:
        """Take points of the presolved problem from now on."""
        self.presolved = presolved
        self.x = None if self.answer is None else presolved.problem.rounded(self.answer)

    def share_of_gap(self, value: float, gain: float) -> float:
        """The share that `gain` is of the gap above `value`. Without a bound, the value's own size stands in."""
        gap = self.bound - value if self.bound < math.inf else abs(value) + gain
        return gain / gap if gain < gap < math.inf else 1.0

    def copy(self) -> Incumbent:
        """A private incumbent that starts from this one."""
        twin = copy.copy(self)
        twin.on_change = lambda stage: None
        twin.credits = defaultdict(Credit)
        twin._bounds = list(self._bounds)
        twin._lock = threading.RLock()
        return twin

    def adopt(self, twin: Incumbent, stage: str) -> None:
        """Take over what a copy has found."""
        if twin is not self:
            if twin.x is not None and twin.x is not self.x:
                self.offer(twin.x, stage, ties=True)
            self.tighten(twin._bounds[-1][0], stage)

    def offer(self, x: Array, stage: str, ties: bool = False) -> float:
        """Keep x if it is better (or, with `ties`, as good). Returns its value: minus infinity if it is infeasible."""
        return self.offer_original(self.presolved.postsolve(x), stage, ties)

    def offer_original(self, x: Array, stage: str, ties: bool = False) -> float:
        """The same for a point in the columns of `problem`."""
        rows = self.problem.float_rows
        x = rows.nudged(x)
        if not self.problem.feasible(x):
            return -math.inf
        value = self.problem.value(x)
        if value < self.value or (value == self.value and not ties):
            return value
        is_strict = not rows.violated(x, strict=True).any()
        tolerance = self._tolerance(x, value)
        is_excluded = not is_strict and (self._takes_only_strict or self._bounds[-1][0] < value - tolerance)
        if is_excluded or (values := self._last_check(x)) is None:
            return -math.inf
        with self._lock:
            if value < self.value:  # another thread was quicker
                return value
            gain = value - self.value
            if gain > 0:
                credit = self.credits[stage]
                credit.value += gain if self.x is not None else 0.0
                credit.by_answers += self.share_of_gap(self.value, gain)
            self.answer, self.values, self.x = x.copy(), values, self.presolved.problem.rounded(x)
            self.value, self.tolerance, self.is_strict = value, tolerance, is_strict
            self._last_strict = self.answer if is_strict else self._last_strict
            while self._is_passed(*self._bounds[-1]):
                self._bounds.pop()
            if gain > 0:
                self.on_change(stage)
        return value

    def drop_refuted(self) -> None:
        """If the solution `is_refuted`, go back to the last strict one, and take no others from now on."""
        if self.is_refuted:
            self.answer = self.values = self.x = None
            self.value, self.tolerance, self.is_strict = -math.inf, 0.0, True
            self._takes_only_strict = True
            if self._last_strict is not None:
                self.offer_original(self._last_strict, "proof")

    def tighten(self, bound: float, stage: str) -> None:
        """Take a proved bound; minus infinity says that there is no answer."""
        digits = self.problem.digits
        if digits.step and math.isfinite(bound):
            steps = (Fraction(bound + self._noise(bound)) - digits.constant) // digits.step
            bound = float(digits.constant + steps * digits.step)
        with self._lock:
            if bound < self._bounds[-1][0] and not self._is_passed(bound, stage):
                if math.isfinite(gain := self._bounds[-1][0] - bound):
                    self.credits[stage].bound += gain
                    self.credits[stage].by_bounds += self.share_of_gap(self.value, gain) * (self.x is not None)
                self._bounds.append((bound, stage))
                self.on_change(stage)

    def _is_passed(self, bound: float, stage: str) -> bool:
        passed = self.is_strict and bound < self.value - self.tolerance
        if passed:
            logger.warning(DISCARDED, bound, stage, self.value)
        return passed

    def _tolerance(self, x: Array, value: float) -> float:
        problem = self.problem
        sizes = np.abs(problem.linear * x)
        on_grid = problem.is_height & ~problem.integral
        total = self._noise(value) + VALUE_NOISE * (self._least_gain + sizes[np.abs(x) != 1].sum())
        leeway = ROW_TOLERANCE * np.minimum(np.abs(x), 1) + CONTINUOUS_NOISE * np.abs(x)
        total += (np.abs(problem.linear) * leeway)[~problem.integral].sum() + 2 * np.abs(problem.linear[on_grid]).sum()
        for term in problem.terms:
            share = VALUE_NOISE if term.function.exact_form else term.function.accuracy
            total += share * np.abs(term.weight * term.function.parts(x[term.columns] > 0.5)).sum()
        return float(total)
