"""Heights for a whole selection by first fit, in an order that learns which rectangles end up too high."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from ...core.arrays import Array, integers
from ...core.compiled import SLOWDOWN
from ...problem.problem import Problem
from ...problem.storage import FAR, Storage
from ..selection.first_fit import NOWHERE, FirstFit
from ..selection.height_ranges import height_ranges

STEPS_PER_WORK = 5e8 / SLOWDOWN
PASS_WORK = 1e-4
TIE = 1e-6  # the weight of a key that only breaks ties
BLAMED = 0.1  # of the way from a peak down to the largest load
LEAST_PROMOTION = 0.3  # a rectangle that is blamed moves up to between this share of its rank and all of it
PATIENCE = 60  # passes without a record, before a restart


def _first_keys(storage: Storage) -> list[Array]:
    """The keys of the first orders, by which rectangles fall. Each order is the best for some real traces.

    They go by size, by how many others a rectangle meets, by its length, by products of those, and by where it starts.
    """
    runs = storage.resources
    count = len(storage.size)
    meetings = np.searchsorted(np.sort(runs.start), runs.stop) - np.searchsorted(
        np.sort(runs.stop), runs.start, "right"
    )
    met, length = (
        np.log(np.maximum(np.bincount(runs.column, each, count), 1)) for each in (meetings - 1, runs.stop - runs.start)
    )
    size = np.log(np.maximum(storage.size, 1))
    start = runs.column_min(np.arange(runs.n_rows), runs.n_rows)
    by_size = [size, size + met, met + TIE * size, size + length, length, size + length / 2, size + TIE * length]
    return [*by_size, -start + TIE * size, size + 2 * length, -np.arange(count, dtype=float)]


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
        self._keys = _first_keys(stored)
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
        self._scores: dict[int, tuple[float, float]] = {}  # of the first orders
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
            first = len(self._scores) if len(self._scores) < len(self._keys) else None
            if first is not None or self._rank is None or self._stalls > PATIENCE:
                self._restart(first, rng)
            assert self._rank is not None
            order = np.argsort(self._rank, kind="stable")
            heights = self._fit.heights(order, stop)
            if (heights == NOWHERE).any():
                return
            score, blamed = self._score(heights, rng)
            if first is not None:
                self._scores[first] = score
            self._rank[order] = np.arange(len(order))
            self._rank[blamed] *= rng.uniform(LEAST_PROMOTION, 1, len(blamed))
            self._stalls = PATIENCE + 1 if first is not None else (self._stalls + 1) * (score >= self._record)
            if score < self._record:
                self._record = score
                x = self._x.copy()
                x[self._storage.height] = np.minimum(heights, np.maximum(self._most, 0))
                x[self._storage.owner[heights > self._most]] = 0
                yield x

    def _restart(self, first: int | None, rng: np.random.Generator) -> None:
        """Start from one of the first orders or, once they have all been tried, from a blend of two good ones."""
        if first is None:
            ranked = sorted(self._scores, key=self._scores.__getitem__)
            one, other = (self._keys[ranked[min(k, len(ranked)) - 1]] for k in rng.geometric(0.5, 2))
            key = one + rng.uniform(-0.2, 0.5) * other * (one.std() / (other.std() or 1))
            key += rng.normal(0, rng.choice([1e-4, 0.05]), len(key)) + rng.choice([0, 0.3]) * np.log(self._storage.step)
        else:
            key = self._keys[first]
        self._rank = np.argsort(np.lexsort((-key, ~self._pinned))).astype(float)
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
