"""Lists of weights and profits for a single row, ever longer."""

from __future__ import annotations

from ...dp.knapsack import Knapsack, is_knapsack, load_knapsack
from ...problem.problem import Problem
from ..context import SolveContext
from ..operator import Call, Operator, Report, ScheduleParams

FIRST_LENGTH = 2000
GROWTH = 4
WIDTH_SHARE = 8  # the second list is this many times shorter than the first
PAIRS_PER_WORK = 5e7
COLUMN_PAIRS = 2000  # what a column costs beside its pairs
MOST_PAIRS = 6e8  # for all columns together, and
MOST_LENGTH = 600_000  # for one; the lists take memory


class KnapsackLists(Operator):
    """Each call gives an answer and a bound, which meet once the lists are long enough."""

    name = "knapsack"
    schedule = ScheduleParams(prior=3.0, time_share=1.0)

    def __init__(self, context: SolveContext) -> None:
        super().__init__(context)
        self._knapsack = Knapsack(context.problem)
        self._set_length(FIRST_LENGTH)

    def _set_length(self, length: int) -> None:
        columns = len(self._knapsack.columns)
        self._length = length
        self.least_work = columns * (length + COLUMN_PAIRS) / PAIRS_PER_WORK
        self.retired = length > MOST_LENGTH or columns * length > MOST_PAIRS

    @classmethod
    def applies(cls, context: SolveContext) -> bool:
        return is_knapsack(context.problem)

    @classmethod
    def load_kernels(cls, problem: Problem) -> None:
        if is_knapsack(problem):
            load_knapsack()

    def run(self, call: Call, choice: None) -> Report:
        best = call.known.best
        work = self.least_work
        x, bound = self._knapsack.solve(self._length, max(self._length // WIDTH_SHARE, 1), best.value, call.is_over)
        if x is not None:
            best.offer(x, self.name)
        best.tighten(bound, self.name)
        self._set_length(GROWTH * self._length)
        return Report(work)
