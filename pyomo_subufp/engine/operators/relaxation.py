"""The LP relaxation, and rounds of cuts and tangents."""

from __future__ import annotations

from dataclasses import replace

from ...mip.cutting_planes import CuttingPlanes, LPSolution
from ...mip.pdhg import load_pdhg
from ...problem.problem import Problem
from ..context import SolveContext
from ..operator import Call, Knowledge, Operator, Report, ScheduleParams

WORK_PER_RUN = 1e-5  # of one round
SETUP_WORK = 0.005
LEAST_PROGRESS = 0.02  # a round that closes less of the gap has stalled
MOST_FIRST_SHARE = 0.55  # of the rest of the solve
MOST_SHARE = 0.65  # the same for later rounds
EARLY_ROUNDS = 6
EARLY_CLAIM = 4.0
LEAST_ROUND = 0.9  # of the time of the first round: with less left, no other starts
MOST_STALLS = 2
MOST_ROUNDS = 30


class Relaxation(Operator):
    """Each call solves one LP. It gives a bound, and the fractional point and duals that guide the others."""

    name = "relaxation"
    schedule = ScheduleParams(prior=0.5, time_share=0.3, uses_solver=True)
    least_work = SETUP_WORK

    def __init__(self, context: SolveContext) -> None:
        super().__init__(context)
        self._planes = CuttingPlanes(context.problem)
        self._first: LPSolution | None = None
        self._first_seconds = 0.0
        self._rounds = 0
        self._stalls = 0

    @classmethod
    def load_kernels(cls, problem: Problem) -> None:
        load_pdhg()

    def claim(self, known: Knowledge) -> float:
        """The first rounds improve the guidance of all other operators."""
        return EARLY_CLAIM if self._rounds < EARLY_ROUNDS and not self._stalls else 1.0

    def run(self, call: Call, choice: None) -> Report:
        planes = self._planes
        best = call.known.best
        before = planes.bound
        if self._first is not None and call.solve_clock.left() < LEAST_ROUND * self._first_seconds:
            self.retired = True
            return Report(SETUP_WORK)
        patience = call.solve_clock.part(MOST_FIRST_SHARE if self._first is None else MOST_SHARE)
        lp = planes.solve(call.backend, call.clock, best.x, patience)
        self._first_seconds = self._first_seconds or call.clock.elapsed()
        best.tighten(planes.bound, self.name)
        gap = abs(before) if best.x is None else before - best.value
        self._rounds += 1
        self._stalls += lp is None or (self._first is not None and not before - planes.bound > LEAST_PROGRESS * gap)
        self.retired = (
            self._stalls >= MOST_STALLS or self._rounds >= MOST_ROUNDS or (lp is None and not call.clock.over())
        )
        work = SETUP_WORK + WORK_PER_RUN * planes.size
        if lp is None or (self._first is not None and call.clock.over() and not planes.bound < before):
            return Report(work)
        # The first duals and the last are both informative.
        self._first = self._first or lp
        dual_cost = (self._first.dual_cost + lp.dual_cost) / 2
        return Report(work, lp=replace(lp, dual_cost=dual_cost, first_dual=self._first.dual))
