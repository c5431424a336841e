"""Heights for a whole selection by first fit, in an order that learns which rectangles end up too high."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from ..core.arrays import Array, integers
from ..kernels import SLOWDOWN
from ..problem.problem import Problem
from ..problem.storage import FAR
from .first_fit import NOWHERE, FirstFit
from .height_ranges import height_ranges

STEPS_PER_WORK = 5e8 / SLOWDOWN
PASS_WORK = 1e-4
# The first orders go by falling size times length to these powers; later restarts draw one.
LENGTH_POWERS = (0.0, 1.0, 0.5, 2.0, 1e-3)
BLAMED = 0.1  # of the way from a peak down to the largest load
LEAST_PROMOTION = 0.3  # a rectangle that is blamed moves up to between this share of its rank and all of it
PATIENCE = 60  # passes without a record, before a restart


class SqueakyWheel:
    """Packs the rectangles chosen in x within their windows, and under the cheapest peaks. It is for one thread.

    This is squeaky-wheel optimisation (Joslin and Clements): whatever sticks out is placed earlier in the next pass.
    """

    def __init__(self, problem: Problem, x: Array) -> None:
        storage = problem.storage
        chosen = np.flatnonzero(x[storage.owner] > 0.5)
        self._x = problem.dependents.without_peaks(x)
        least, most, _ = height_ranges(problem, np.zeros(problem.n_cols, bool), self._x)
        self._storage = stored = storage.take(chosen)
        self._most = most[chosen]
        self._pinned = least[chosen] >= self._most
        self._fit = FirstFit(
            stored.resources, stored.size, least[chosen], np.full(len(chosen), integers(FAR)), stored.step
        )
        self._length = np.maximum(
            np.bincount(stored.resources.column, stored.resources.stop - stored.resources.start, len(chosen)), 1
        )
        self._load = float(stored.resources.matvec(np.ones(len(chosen), np.int64)).max(initial=0))
        peak_rows = problem.dependents.peak_rows
        over = np.isin(peak_rows.rectangle, chosen)
        self._under = np.searchsorted(chosen, peak_rows.rectangle[over])
        peaks, self._peak = np.unique(peak_rows.peak[over], return_inverse=True)
        self._slope = peak_rows.slope[over]
        self._offset = peak_rows.offset[over]
        self._cost = np.abs(problem.linear[peaks])
        self.pass_work = PASS_WORK + self._fit.steps / STEPS_PER_WORK
        self._record = (math.inf, math.inf)
        self._scores: dict[float, tuple[float, float]] = {}  # of the first orders
        self._rank: Array | None = None
        self._stalls = 0

    @property
    def is_done(self) -> bool:
        """Whether everything has fitted, and no peak is to be lowered."""
        return self._record[0] == 0 and not self._cost.any()

    def improvements(self, rng: np.random.Generator, passes: float, stop: Callable[[], bool]) -> Iterator[Array]:
        """Go on for so many passes. Yields each point that is the best so far, without the tasks that stick out."""
        while passes > 0 and not self.is_done and not stop():
            passes -= 1
            power = next((power for power in LENGTH_POWERS if power not in self._scores), None)
            if power is not None or self._rank is None or self._stalls > PATIENCE:
                self._restart(power, rng)
            assert self._rank is not None
            order = np.argsort(self._rank, kind="stable")
            heights = self._fit.heights(order, stop)
            if (heights == NOWHERE).any():
                return
            score, blamed = self._score(heights, rng)
            if power is not None:
                self._scores[power] = score
            self._rank[order] = np.arange(len(order))
            self._rank[blamed] *= rng.uniform(LEAST_PROMOTION, 1, len(blamed))
            self._stalls = PATIENCE + 1 if power is not None else (self._stalls + 1) * (score >= self._record)
            if score < self._record:
                self._record = score
                x = self._x.copy()
                x[self._storage.height] = np.minimum(heights, np.maximum(self._most, 0))
                x[self._storage.owner[heights > self._most]] = 0
                yield x

    def _restart(self, power: float | None, rng: np.random.Generator) -> None:
        storage = self._storage
        key = np.log(np.maximum(storage.size, 1))
        if power is None:
            key = key + rng.normal(0, rng.choice([1e-4, 0.05]), len(key)) + rng.choice([0, 0.3]) * np.log(storage.step)
            ranked = sorted(self._scores, key=self._scores.__getitem__)
            power = ranked[min(rng.geometric(0.5), len(ranked)) - 1] * rng.uniform(0.5, 1.5)
        self._rank = np.argsort(np.lexsort((-key - power * np.log(self._length), ~self._pinned))).astype(float)
        self._stalls = 0

    def _score(self, heights: Array, rng: np.random.Generator) -> tuple[tuple[float, float], Array]:
        """How far rectangles stick out of their windows, what the peaks cost, and the rectangles to blame."""
        excess = np.maximum(heights - self._most, 0)
        if excess.any() or not self._cost.any():
            return (float(excess.sum(dtype=float)), 0.0), np.flatnonzero(excess)
        need = self._slope * heights[self._under] + self._offset
        peaks = np.full(len(self._cost), -np.inf)
        np.maximum.at(peaks, self._peak, need)
        peak = rng.choice(np.flatnonzero(self._cost))
        is_under = self._peak == peak
        waste = max(float((heights + self._storage.size)[self._under[is_under]].max()) - self._load, 0)
        blamed = self._under[is_under & (need >= peaks[peak] - BLAMED * waste * self._slope)]
        return (0.0, float(self._cost @ peaks)), blamed
