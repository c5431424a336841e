"""First fit for a whole selection: of the tasks that must be stored, or of the best answer under a peak."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array
from ...placement.squeaky_wheel import Stacker
from ..completion import completed
from ..context import SolveContext
from ..operator import Call, Knowledge, Operator, Report, ScheduleParams

URGENCY = 10.0  # the factor on its claim while there is no answer


class Stacking(Operator):
    """It keeps learning for as long as the selection stays the same."""

    name = "stacking"
    schedule = ScheduleParams(prior=1.0, growth=0.5, patience=10)
    least_work = 0.01
    longest_work = 0.3
    most_work = 4.0

    def __init__(self, context: SolveContext) -> None:
        super().__init__(context)
        self._stacker: Stacker | None = None
        self._selection: Array | None = None

    @classmethod
    def applies(cls, context: SolveContext) -> bool:
        problem = context.problem
        required = bool((problem.lower[problem.storage.owner] > 0).any())
        return problem.storage.is_unlisted and (required or len(problem.companions.tops.peak) > 0)

    def _point(self, known: Knowledge) -> Array:
        return self.context.problem.origin if known.best.x is None else known.best.x

    def _is_new(self, x: Array) -> bool:
        return self._selection is None or not np.array_equal(x[self.context.problem.binary], self._selection)

    def claim(self, known: Knowledge) -> float:
        if self._stacker is not None and self._stacker.is_done and not self._is_new(self._point(known)):
            return 0.0
        return URGENCY if known.best.x is None else float(len(self.context.problem.companions.tops.peak) > 0)

    def run(self, call: Call, choice: None) -> Report:
        problem = self.context.problem
        x = self._point(call.known)
        if self._stacker is None or self._is_new(x):
            self._stacker = Stacker(problem, x)
            self._selection = x[problem.binary]
        work = self._stacker.pass_work
        self.least_work = max(Stacking.least_work, work)
        passes = max(call.budget // work, 1)
        answers = []
        for y in self._stacker.records(call.rng, passes, lambda: call.solve_clock.over() or call.known.best.is_final):
            if (y[problem.binary] == x[problem.binary]).all():
                answers += completed(y, self.name, self.context, call)
        return Report(passes * work, answers[-1:])
