"""The approximation scheme for upward instances."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...approximation.upward.profiles import absorbed
from ...approximation.upward.scheme import Scheme
from ...core.arrays import integers
from ...problem.problem import Problem
from ..context import SolveContext
from ..operator import Call, Operator, Report, ScheduleParams

FIRST_WIDTH = 64
WIDENING = 4
WORK_PER_TASK = 3e-4  # of the first sweep
SAFETY = 1 - 1e-6  # on epsilon, against rounding
BOUND_NOISE = 1e-12


class UpwardSweep(Operator):
    """Each call sweeps the tree with wider tables of profiles, until none is cut down and epsilon is proved."""

    name = "upward"
    schedule = ScheduleParams(prior=2.0, time_share=1.0)

    def __init__(self, context: SolveContext) -> None:
        super().__init__(context)
        self._width = FIRST_WIDTH
        self._profiles = 0
        self.least_work = WORK_PER_TASK * context.problem.n_cols

    @classmethod
    def load_kernels(cls, problem: Problem) -> None:
        absorbed(integers([[0]]), np.ones(1), np.ones(1), 1.0)

    def run(self, call: Call, choice: None) -> Report:
        problem = self.context.problem
        annealer = self.context.annealer
        best = call.known.best
        flow = problem.flows[0]
        lp = call.known.lp_or_zero
        assert self.context.root is not None
        held = flow.network.paths.matvec(integers(problem.lower[flow.columns]))
        network = flow.network.with_capacity(flow.network.capacity + flow.network.slack - held)
        dual = np.zeros(len(network.capacity))
        dual[problem.rows.origin[: len(lp.dual)]] = lp.dual
        profit = (problem.linear * (problem.lower < problem.upper))[flow.columns]
        offset = problem.value(problem.origin)
        known = best.value
        allowed = self.context.epsilon * abs(known + problem.digits.offset)
        epsilon = min(self.context.epsilon, allowed / max(known - offset, np.finfo(float).tiny))
        scheme = Scheme(network, profit, self.context.root, epsilon * SAFETY, dual)
        try:
            sweep = scheme.sweep(call.clock, self._width, known + allowed * SAFETY - offset)
        finally:
            self._profiles += scheme.visited
        x = problem.origin.copy()
        x[flow.columns[sweep.chosen]] = 1
        best.offer(annealer.repaired(x, lp, annealer.singleton_gain), self.name)
        best.tighten(max(offset + sweep.bound * (1 + BOUND_NOISE), best.value), self.name)
        self.retired = self._width > scheme.widest
        self._width *= WIDENING
        return Report(call.budget)

    def details(self) -> dict[str, Any]:
        return {"profiles": self._profiles}
