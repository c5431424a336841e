"""A bound from windows of rows that are solved exactly."""

from __future__ import annotations

import math

from ...dp.decomposition import Decomposition
from ...dp.profile_dp import suits_profile_dp
from ..context import SolveContext
from ..operator import Call, Knowledge, Operator, Report, ScheduleParams
from .profile_dp import STEPS_PER_WORK

FIRST_LENGTH = 12  # rows
WINDOW_WORK = 0.003  # beside its sweeps
WORK_PER_NONZERO = 1e-5  # of a pass, as first expected
LONGEST_PASS = 0.045  # of the rest of the solve, beyond which windows do not grow
LONGEST_FIRST_PASS = 0.03  # the same; if the shortest windows need more, there is no time for the passes that pay
MOST_STALLS = 5  # passes in a row that find no lower bound
SLOWING = 0.8  # the factor on the steps after one that raises the bound
MOST_PASSES = 15  # without a time limit
PROVEN_CLAIM = 3.0  # the factor on its claim once the windows have proved short enough


class WindowBounds(Operator):
    """Each call is one pass. The windows double while that is cheap and lowers the bound; then profits move."""

    name = "windows"
    schedule = ScheduleParams(prior=0.5, time_share=0.3)

    def __init__(self, context: SolveContext) -> None:
        super().__init__(context)
        self._windows: Decomposition | None = None
        self._next_length: int | None = FIRST_LENGTH  # None once they have stopped growing
        self._bound = self._latest = math.inf
        self._stalls = 0
        self._pace = 1.0
        self.least_work = WINDOW_WORK + WORK_PER_NONZERO * context.problem.rows.matrix.nonzeros
        self.most_work = MOST_PASSES * self.least_work

    @classmethod
    def applies(cls, context: SolveContext) -> bool:
        rows = context.problem.rows
        return suits_profile_dp(context.problem) and len(rows.limit) > FIRST_LENGTH and not rows.slack.any()

    def claim(self, known: Knowledge) -> float:
        if known.lp is None or known.best.x is None:
            return 0.0
        return 1.0 if self._windows is None else PROVEN_CLAIM

    def run(self, call: Call, choice: None) -> Report:
        best = call.known.best
        problem = self.context.problem
        windows = self._windows
        if windows is None or self._next_length is not None:
            lp = call.known.lp_or_zero
            windows = Decomposition(problem, lp.plain_dual, self._next_length or FIRST_LENGTH)
        elif not windows.step(self._pace * (self._latest - best.value)):
            self.retired = True
            return Report(WINDOW_WORK)
        before = windows.steps
        most = math.inf if self._windows is not None else LONGEST_FIRST_PASS * call.horizon * STEPS_PER_WORK
        bound = windows.bound(call.is_over, most)
        work = WINDOW_WORK * windows.windows + (windows.steps - before) / STEPS_PER_WORK
        best.tighten(bound, self.name)
        is_lower = bound < self._bound
        if windows is self._windows and bound > self._latest:
            self._pace *= SLOWING
        if is_lower or windows is self._windows:
            self._windows = windows
            self._latest = bound
        if self._next_length is not None:
            grows = is_lower and windows.windows > 1 and work <= LONGEST_PASS * call.horizon
            self._next_length = 2 * self._next_length if grows else None
        self._bound = min(self._bound, bound)
        self._stalls = 0 if is_lower else self._stalls + 1
        self.retired = self._latest == math.inf or self._stalls >= MOST_STALLS
        return Report(work)
