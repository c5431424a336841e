"""Making an answer of a warm start that no longer fits."""

from __future__ import annotations

from ...search.annealing import AnnealingParams
from ..completion import completed
from ..context import SolveContext
from ..operator import Call, Knowledge, Operator, Report, ScheduleParams

COOLING = AnnealingParams(hot=0.03, cold=0.003, theta=0.25)
SWEEPS = 1000
URGENCY = 100.0


class Repair(Operator):
    """First it drops tasks until the start fits. Once there are duals, it anneals from the start at low heat."""

    name = "repair"
    schedule = ScheduleParams(prior=URGENCY, time_share=0.6)

    def __init__(self, context: SolveContext) -> None:
        super().__init__(context)
        self._has_dropped = False

    @classmethod
    def applies(cls, context: SolveContext) -> bool:
        return context.start is not None

    def claim(self, known: Knowledge) -> float:
        return float(not self._has_dropped or known.lp is not None)

    def run(self, call: Call, choice: None) -> Report:
        x = self.context.start
        assert x is not None
        annealer = self.context.annealer.at(x)
        lp = call.known.lp_or_zero
        work = annealer.work(SWEEPS * self._has_dropped)
        if self._has_dropped:
            x = annealer.anneal(x, lp, COOLING, call.rng, call.clock, work, call.is_over)
        else:
            x = annealer.repaired(x, lp, annealer.singleton_gain)
        self.retired = self._has_dropped or not annealer.moves_directly
        self._has_dropped = True
        return Report(work, completed(x, self.name, self.context, call))
