"""Annealing one region of the best answer afresh, while the rest stands still."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...mip.sub_mips import Neighbourhoods
from ...search.annealing import Annealer, AnnealingParams
from ...search.state import Space
from ..completion import completed
from ..context import SolveContext
from ..operator import Call, Knowledge, Operator, Report, ScheduleParams

SIZES = 100, 300  # the range of a region's columns
LEAST_SHARE = 0.03  # of all columns; setting a region up costs as much whatever its size
LEAST_REGIONS = 3  # of the largest size, that the problem must hold
SWEEPS = 300
SETUP_SWEEPS = 5  # of the whole problem
COOLING = AnnealingParams(hot=0.25, cold=0.01)
STORAGE_HEAT = 4.0
PATIENCE = 6  # calls in a row without a gain halve its claim


class Regions(Operator):
    """A cooling of the whole is lucky in some places and unlucky in others. This keeps the luck of each place."""

    name = "regions"
    schedule = ScheduleParams(prior=0.7, patience=3, parallel=True)

    def __init__(self, context: SolveContext) -> None:
        super().__init__(context)
        annealer = context.annealer
        self._movable = _movable(context)
        self._neighbourhoods = Neighbourhoods(context.problem)
        self._scale = max(LEAST_SHARE * self._movable.sum() / SIZES[0], 1)
        self._failures = 0
        self.least_work = self._work(float(np.mean(SIZES)) * self._scale) + annealer.work(SETUP_SWEEPS)
        self.most_work = 3 * annealer.work(SWEEPS)

    @classmethod
    def applies(cls, context: SolveContext) -> bool:
        return not context.problem.black_box and _movable(context).sum() >= LEAST_REGIONS * SIZES[1]

    def _work(self, size: float) -> float:
        annealer = self.context.annealer
        return annealer.work(SWEEPS) * size / len(annealer.pool)

    def claim(self, known: Knowledge) -> float:
        return float(known.best.x is not None and known.lp is not None) * 0.5 ** (self._failures / PATIENCE)

    def run(self, call: Call, choice: None) -> Report:
        problem = self.context.problem
        whole = self.context.annealer
        best = call.known.best
        x = best.x
        assert x is not None
        size = math.ceil(call.rng.uniform(*SIZES) * self._scale)
        still = self._movable & ~self._neighbourhoods.around(self._movable, size, call.rng)
        part = replace(problem, lower=np.where(still, x, problem.lower), upper=np.where(still, x, problem.upper))
        annealer = Annealer(Space(part, x, whole.space.clock), whole.singleton_gain, slides_required=False)
        heat = STORAGE_HEAT if len(problem.storage.owner) else 1.0
        params = replace(COOLING, hot=COOLING.hot * heat, cold=COOLING.cold * heat).varied(call.rng)
        y = annealer.anneal(x, call.known.lp_or_zero, params, call.rng, call.clock, self._work(size), call.is_over)
        if gained := problem.value(y) > problem.value(x):
            latest = best.x
            assert latest is not None  # another thread may have improved the answer elsewhere meanwhile
            if latest is x or best.offer(np.where(y != x, y, latest), self.name) == -math.inf:
                completed(y, self.name, self.context, call)
        return Report(self.least_work, detail=gained)

    def learn(self, choice: None, report: Report) -> None:
        self._failures = 0 if report.detail else self._failures + 1


def _movable(context: SolveContext) -> Array:
    space = context.annealer.space
    return space.moves & ~space.held & context.problem.binary
