"""Rounding the LP solution."""

from __future__ import annotations

from ...mip.cutting_planes import LPSolution
from ..completion import completed
from ..context import SolveContext
from ..operator import Call, Knowledge, Operator, Report, ScheduleParams


class Rounding(Operator):
    """Inserts by falling x, skipping what does not fit. It has one call for each new LP solution."""

    name = "rounding"
    schedule = ScheduleParams()

    def __init__(self, context: SolveContext) -> None:
        super().__init__(context)
        self._rounded: LPSolution | None = None

    @classmethod
    def applies(cls, context: SolveContext) -> bool:
        return context.annealer.moves_directly

    def claim(self, known: Knowledge) -> float:
        return float(known.lp is not self._rounded)

    def run(self, call: Call, choice: None) -> Report:
        self._rounded = lp = call.known.lp_or_zero
        annealer = self.context.annealer.at(self.context.problem.rounded(lp.x))
        answers = completed(annealer.rounded(lp.x, lp.dual_cost), self.name, self.context, call)
        return Report(annealer.work(0), answers)
