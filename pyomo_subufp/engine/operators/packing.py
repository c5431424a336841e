"""Finding heights for all of the LP's selection."""

from __future__ import annotations

import math

import numpy as np

from ...core.arrays import Array, integers
from ...mip.cutting_planes import LPSolution
from ...placement.pair_orders import load_orders
from ...placement.skyline import OPEN, PACKED, load_packing, nodes_for, pack, suits_packing
from ...placement.squeaky_wheel import Stacker
from ...problem.problem import Problem
from ..completion import completed
from ..context import SolveContext
from ..operator import Call, Knowledge, Operator, Report, ScheduleParams

INTEGRALITY = 0.1
FIRST_FIT_SHARE = 0.2  # of a call


class Packing(Operator):
    """If the LP chooses whole tasks, and better ones than the incumbent, only their heights are missing."""

    name = "packing"
    schedule = ScheduleParams(prior=8.0, growth=3.0, parallel=True)
    least_work = 0.1

    @classmethod
    def applies(cls, context: SolveContext) -> bool:
        return context.problem.only_packs and not context.annealer.has_followers

    @classmethod
    def load_kernels(cls, problem: Problem) -> None:
        if len(problem.storage.owner):
            load_packing()
            load_orders()

    def __init__(self, context: SolveContext) -> None:
        super().__init__(context)
        self._judged: LPSolution | None = None
        self._selection = context.problem.origin
        self._value = -math.inf  # of the selection, if it is worth packing

    def claim(self, known: Knowledge) -> float:
        problem = self.context.problem
        if known.lp is not None and known.lp is not self._judged:
            self._judged = known.lp
            self._selection = x = problem.rounded(known.lp.x)
            is_integral = np.abs(x - known.lp.x)[problem.storage.owner].max() < INTEGRALITY
            fits = (problem.rows.matrix.matvec(integers(x * problem.binary)) <= problem.rows.limit).all()
            self._value = problem.value(x) if is_integral and fits and not problem.black_box else -math.inf
        return float(self._value > known.best.value)

    def choose(self, call: Call) -> Array:
        return self._selection

    def run(self, call: Call, choice: Array) -> Report:
        problem = self.context.problem
        annealer = self.context.annealer
        stacker = Stacker(problem, choice)
        passes = max(FIRST_FIT_SHARE * call.budget // stacker.pass_work, 1)
        stacked = [*stacker.records(call.rng, passes, call.is_over)][-1:]
        if stacker.is_done:
            outcome, x = PACKED, stacked[0]
        else:
            outcome, x = pack(problem, choice, call.rng, nodes_for(problem.storage, call.work), call.is_over)
            x = x if outcome == PACKED or suits_packing(problem.storage) or not stacked else stacked[0]
        if outcome != PACKED:
            x = annealer.repaired(x, call.known.lp_or_zero, annealer.singleton_gain)
        return Report(call.budget, completed(x, self.name, self.context, call), detail=outcome != OPEN)

    def learn(self, choice: Array, report: Report) -> None:
        if report.detail and choice is self._selection:
            self._value = -math.inf
