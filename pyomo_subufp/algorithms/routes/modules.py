"""The cheapest way to make room on one link, from modules of several sizes."""

from __future__ import annotations

import heapq
import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...problem.problem import Problem

NOISE = 1e-9  # of a load
MOST_PARTS = 16


class Part(NamedTuple):
    """A set of modules. `counts` goes by the columns of their `Modules`."""

    cost: float
    size: float
    counts: tuple[int, ...]


class Modules:
    """Columns of which each unit makes room for so much load. They are sorted by their price for a unit of load.

    The first is the main one. A load is covered by whole main modules, and its rest by the cheapest of the `parts`
    that is enough. That is nearly always the best, and the MILP solver has the last word.
    """

    def __init__(self, problem: Problem, columns: Array, size: Array) -> None:
        self.columns = columns
        self._size = size
        self._cost = -problem.linear[self.columns]
        self._range = problem.upper[self.columns] - problem.lower[self.columns]
        self._is_integer = problem.integer[self.columns]
        self.main_size = float(self._size[0] * self._is_integer[0])  # 0 if any fraction can be bought
        self.parts = self._parts()

    def _parts(self) -> list[Part]:
        """By rising cost, the sets that are larger than any cheaper one. The last is one main module."""
        nothing = Part(0.0, 0.0, (0,) * len(self.columns))
        main = self._with(nothing, 0) if self.main_size else nothing
        parts: list[Part] = []
        heap = [nothing]
        while heap and heap[0].cost < main.cost and len(parts) < MOST_PARTS:
            part = heapq.heappop(heap)
            if not parts or part.size > parts[-1].size:
                parts.append(part)
                for j in np.flatnonzero(self._is_integer & (self._range > part.counts)).tolist():
                    heapq.heappush(heap, self._with(part, j))
        return [*parts[1:], main]

    def _with(self, part: Part, j: int) -> Part:
        counts = (*part.counts[:j], part.counts[j] + 1, *part.counts[j + 1 :])
        return Part(part.cost + self._cost[j], part.size + self._size[j], counts)

    def counts(self, load: float) -> Array:
        """How many of each column make room for a load, as far as their bounds allow."""
        counts = np.zeros(len(self.columns))
        if load <= 0:
            return counts
        if self.main_size and load > NOISE * self.main_size:
            counts[0] = math.ceil(load / self.main_size - NOISE) - 1
            rest = load - counts[0] * self.main_size
            counts += next((part for part in self.parts if part.size * (1 + NOISE) >= rest), self.parts[-1]).counts
            counts = np.minimum(counts, self._range)
        for j, size in enumerate(self._size):
            lacking = max(load - counts @ self._size, 0) / size
            counts[j] = min(
                counts[j] + (math.ceil(lacking - NOISE) if self._is_integer[j] else lacking), self._range[j]
            )
        return counts
