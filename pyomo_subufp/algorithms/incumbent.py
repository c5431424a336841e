"""The best answer and the best bound so far."""

from __future__ import annotations

import logging
import math
import threading
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from ..network.arrays import Array
from ..network.numbers import EPSILON
from .problem import ROW_TOLERANCE, Problem

logger = logging.getLogger("pyomo_subufp")

VALUE_NOISE = 8 * EPSILON  # of a value
GAIN_NOISE = 1e-9  # of the smallest coefficient
DISCARDED = "subufp discards the bound %r from its stage %r, because an answer worth %r passes it."


class Incumbent:
    """Nothing enters unchecked. `on_change(stage)` is called after each improvement. Safe across threads.

    Values and bounds leave out the objective's offset.
    """

    def __init__(self, problem: Problem, rel_gap: float, on_change: Callable[[str], None] = lambda stage: None) -> None:
        self.problem = problem
        self.rel_gap = rel_gap
        self.on_change = on_change
        self.x: Array | None = None
        self.value = -math.inf
        self.tolerance = 0.0  # by how much the answer may be worth more than any that is exactly feasible
        self._bounds = [(math.inf, "")]  # with their stages, falling
        self._lock = threading.RLock()
        gains = np.abs(problem.linear[problem.linear != 0])
        self._gain_noise = GAIN_NOISE * float(gains.min()) if gains.size and not problem.terms else 0.0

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

    def offer(self, x: Array, stage: str, ties: bool = False) -> float:
        """Keep x if it is better (or, with `ties`, as good). Returns its value: minus infinity if it is infeasible."""
        if not self.problem.feasible(x):
            return -math.inf
        x = self.problem.firmed(x)
        value = self.problem.value(x)
        with self._lock:
            if value > self.value:
                self.tolerance = self._tolerance(x, value)
                self.value = value
                self.x = x.copy()
                while self._is_passed(*self._bounds[-1]):
                    self._bounds.pop()
                self.on_change(stage)
            elif ties and value == self.value:
                self.x = x.copy()
        return value

    def tighten(self, bound: float, stage: str) -> None:
        """Take a proved bound; minus infinity says that there is no answer."""
        digits = self.problem.digits
        if digits.step and math.isfinite(bound):
            steps = (Fraction(bound + self._noise(bound)) - digits.constant) // digits.step
            bound = float(digits.constant + steps * digits.step)
        with self._lock:
            if bound < self._bounds[-1][0] and not self._is_passed(bound, stage):
                self._bounds.append((bound, stage))
                self.on_change(stage)

    def _is_passed(self, bound: float, stage: str) -> bool:
        passed = bound < self.value - self.tolerance
        if passed:
            logger.warning(DISCARDED, bound, stage, self.value)
        return passed

    def _tolerance(self, x: Array, value: float) -> float:
        problem = self.problem
        sizes = np.abs(problem.linear * x)
        on_grid = problem.is_height & ~problem.whole
        total = self._noise(value) + VALUE_NOISE * sizes[np.abs(x) != 1].sum()
        total += ROW_TOLERANCE * sizes[~problem.whole].sum() + 2 * np.abs(problem.linear[on_grid]).sum()
        for term in problem.terms:
            share = VALUE_NOISE if term.function.exact_form else term.function.accuracy
            total += share * np.abs(term.weight * term.function.parts(x[term.columns] > 0.5)).sum()
        return float(total)
