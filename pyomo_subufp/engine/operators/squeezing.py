"""Backtracking for a packing under a lower peak."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...core.numbers import NOISE
from ...placement.height_ranges import height_ranges
from ...placement.skyline import IMPOSSIBLE, OPEN, PACKED, nodes_for, pack, suits_packing
from ..completion import completed
from ..context import SolveContext
from ..operator import Call, Knowledge, Operator, Report, ScheduleParams

# How much of the gap between the peak and the least that it could be is asked for, by turns; 0 asks for one unit.
AMBITIONS = (1.0, 0.5, 1.0, 0.0, 0.25, 0.75, 0.1)


class Squeezing(Operator):
    """Keeps the best answer's selection, or the tasks that must be stored. A failure can prove the peak least."""

    name = "squeezing"
    schedule = ScheduleParams(prior=1.5, growth=0.3, parallel=True)
    least_work = 0.05

    def __init__(self, context: SolveContext) -> None:
        super().__init__(context)
        problem = context.problem
        self._calls = 0
        self._peaks = np.unique(problem.companions.tops.peak)
        self._peaks = self._peaks[problem.linear[self._peaks] != 0]
        free = np.flatnonzero((problem.lower < problem.upper) & ~problem.is_height)
        storage = problem.storage
        exact = storage.exact and problem.companions.resting.all() and not problem.set_functions
        self._proves = exact and not storage.continuous.any() and np.array_equal(free, self._peaks) and len(free) == 1
        self._proves_any = exact and not storage.continuous.any() and not free.size

    @classmethod
    def applies(cls, context: SolveContext) -> bool:
        problem = context.problem
        required = bool((problem.lower[problem.storage.owner] > 0).any())
        return suits_packing(problem.storage) and (required or len(problem.companions.tops.peak) > 0)

    def claim(self, known: Knowledge) -> float:
        return float(known.best.x is None or self._peaks.size > 0)

    def choose(self, call: Call) -> float:
        self._calls += 1
        return AMBITIONS[(self._calls - 1) % len(AMBITIONS)]

    def run(self, call: Call, choice: float) -> Report:
        problem = self.context.problem
        storage = problem.storage
        best = call.known.best
        x = problem.companions.under_open_sky(problem.origin if best.x is None else best.x)
        peak = None
        if best.x is not None and self._peaks.size:
            x[self._peaks] = best.x[self._peaks]
            peak = int(call.rng.choice(self._peaks))
            x[peak] = self._target(x, peak, choice, (best.bound - best.value) / abs(problem.linear[peak]))
        least, most, _ = height_ranges(problem, np.zeros(problem.n_cols, bool), x)
        lower = problem.lower.copy()
        upper = problem.upper.copy()
        lower[storage.height] = least
        upper[storage.height] = most
        narrow = replace(problem, lower=lower, upper=upper)
        outcome, y = pack(narrow, x, call.rng, nodes_for(storage, call.work), call.is_over)
        if outcome == IMPOSSIBLE and peak is not None and self._proves:
            best.tighten(self._bound(x, peak, most), self.name)
        elif outcome == IMPOSSIBLE and peak is None and (self._proves or self._proves_any):
            best.tighten(-math.inf, self.name)
        answers = completed(y, self.name, self.context, call) if outcome == PACKED else []
        return Report(call.budget if outcome == OPEN else self.least_work, answers)

    def _target(self, x: Array, peak: int, ambition: float, gap: float) -> float:
        problem = self.context.problem
        tops = problem.companions.tops
        own = (tops.peak == peak) & (x[problem.storage.owner[tops.rectangle]] > 0.5)
        if not own.any():
            return float(x[peak])
        storage = problem.storage.take(np.unique(tops.rectangle[own]))
        slope = tops.slope[own].min()
        top = (x[storage.height] + storage.size).max()
        waste = slope * (top - storage.resources.matvec(np.ones(len(storage.size), np.int64)).max(initial=0))
        return float(x[peak] - max(ambition * min(waste, gap), slope))

    def _bound(self, x: Array, peak: int, most: Array) -> float:
        """No packing keeps every height under `most`, so one lies at least a step higher."""
        problem = self.context.problem
        tops = problem.companions.tops
        stored = x[problem.storage.owner[tops.rectangle]] > 0.5
        need = (tops.slope * (most + problem.storage.step)[tops.rectangle] + tops.offset)[stored]
        x = x.copy()
        x[peak] = least = need[need > x[peak]].min(initial=math.inf)
        return (
            problem.value(x) + (least % 1 != 0) * NOISE * abs(problem.linear[peak] * least)
            if least < math.inf
            else math.inf
        )
