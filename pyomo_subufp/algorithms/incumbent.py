"""The best answer and the best bound so far."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable

import numpy as np

from ..network.arrays import Array
from .problem import Problem

NOISE = 1e-9


class Incumbent:
    """Nothing enters unchecked. `on_change(stage)` is called after each improvement. Safe across threads."""

    def __init__(self, problem: Problem, rel_gap: float, on_change: Callable[[str], None] = lambda stage: None) -> None:
        self.problem, self.rel_gap, self.on_change = problem, rel_gap, on_change
        self.x: Array | None = None
        self.value, self._bound = -math.inf, math.inf
        self._lock = threading.RLock()
        used = problem.linear != 0
        self._whole = not problem.terms and bool((problem.integer & (problem.linear % 1 == 0))[used].all())

    @property
    def bound(self) -> float:
        """Never below the answer's value, and equal to it when only float noise lies between."""
        close = self.x is not None and self._bound - self.value <= 10 * NOISE * abs(self.value) * (not self._whole)
        return self.value if close else self._bound

    @property
    def closed(self) -> bool:
        return self.x is not None and self.bound - self.value <= self.rel_gap * abs(self.value)

    @property
    def infeasible(self) -> bool:
        return self.x is None and self._bound == -math.inf

    def offer(self, x: Array, stage: str, ties: bool = False) -> float:
        """Keep x if it is better (or, with `ties`, as good). Returns its value: minus infinity if it is infeasible."""
        if not self.problem.feasible(x):
            return -math.inf
        value = self.problem.value(x)
        with self._lock:
            if value > self.value:
                if self._bound < value - 1e-6 * (abs(value) + self._typical()):
                    self._bound = math.inf  # a solver's tolerances misled it; better no bound than a false one
                self.x, self.value = x.copy(), value
                self.on_change(stage)
            elif ties and value == self.value:
                self.x = x.copy()
        return value

    def tighten(self, bound: float, stage: str) -> None:
        if self._whole and math.isfinite(bound):
            offset = self.problem.constant
            bound = math.floor(bound - offset + 1e-6 + NOISE * abs(bound)) + offset
        with self._lock:
            if self.value - 1e-6 * (abs(self.value) + self._typical()) <= bound < self._bound or (
                self.x is None and bound < self._bound
            ):
                self._bound = bound
                self.on_change(stage)

    def _typical(self) -> float:
        gains = np.abs(self.problem.linear[self.problem.linear != 0])
        return float(np.median(gains)) if gains.size else 0.0
