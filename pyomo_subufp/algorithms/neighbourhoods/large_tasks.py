"""A MILP in which only the most valuable tasks are integer."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ...engine.operator import Call, Report, Snapshot
from ...mip.backend import SolveLimits
from ...mip.linear_relaxation import constraints
from ...mip.loaded_program import Solver
from ..selection.search_operator import SearchOperator
from ..selection.search_params import AnnealingParams
from .fixed_charges import SearchUnderIndicators


def _search_of_the_rest() -> SearchUnderIndicators:
    params = AnnealingParams(start_temperature=0.04, end_temperature=0.004)
    return SearchUnderIndicators(sweeps=1500, params=params, time_share=1.0, cut_rounds=2)


@dataclass(eq=False, kw_only=True)
class LargeTasksMilp(SearchOperator):
    """Solves the LP with its cuts and with the largest tasks integer, and then anneals the others around those.

    Where sizes differ widely, the choice among a hundred large tasks decides most of the gap, and annealing often
    freezes into the wrong one. The small tasks fill what is left almost as well as their fractions do. The MILP is a
    relaxation, so it gives a bound too. Each call makes more tasks integer. Once one is not solved in time, a last call
    takes all the large tasks, for the sake of the solver's cuts.

    Attributes
    ----------
    first_count, growth
        The integer tasks of the first call, or half the large ones if that is fewer; and their factor from one call to
        the next.
    cut_rounds, gap, node_work
        The rounds of cuts that it waits for, the gap at which the MILP ends, and the least work of a node.
    work_per_nonzero, longest_start
        The expected cost of the first MILP, and the largest share of the solve that the first call may need.
    milp_share
        Of a call's time.
    """

    rest: SearchUnderIndicators = field(default_factory=_search_of_the_rest)
    first_count: float = 110
    growth: float = 1.6
    cut_rounds: int = 3
    gap: float = 2e-4
    node_work: float = 1e-3
    work_per_nonzero: float = 2e-5
    longest_start: float = 0.5
    milp_share: float = 0.7
    most_work: float = 4.0
    least_share: float = 0.25

    def prepare(self) -> bool:
        self._largest = self.context.problem.structure.large_tasks
        self._count = min(self.first_count, math.ceil(len(self._largest) / 2))
        self.least_work = self.work_per_nonzero * self.context.problem.rows.matrix.nonzeros + self.rest.work(
            self.context
        )
        return self._largest.size > 0 and self.least_work < self.longest_start * self.context.horizon

    def priority(self, snapshot: Snapshot) -> float:
        lp = snapshot.lp_or_zero
        return float(snapshot.best.x is not None and lp.rounds >= self.cut_rounds and not lp.is_weak)

    def run(self, call: Call, choice: None) -> Report:
        """The detail says whether the MILP was solved."""
        problem = self.context.problem
        large = self._largest[: int(self._count)]
        program = constraints(call.lp_or_zero.with_cuts(problem), coarse=True)
        program = replace(program, integer=np.isin(np.arange(program.n_cols), large))
        nodes = None if call.work == math.inf else math.ceil(call.work / self.node_work)
        limits = SolveLimits(call.clock.part(self.milp_share), nodes, self.gap, work=call.work, thorough=False)
        incumbent = call.best.x
        assert incumbent is not None
        found = Solver(program, call.backend, relaxing=True).solve(limits, start=incumbent)
        if math.isfinite(found.bound):
            call.best.update_bound(found.bound, self.name)
        if found.x is None or np.array_equal(np.rint(found.x[large]), incumbent[large]):
            return Report(0.0, detail=found.status == "optimal")
        rest = self.rest.work(self.context)
        call = replace(call, clock=call.clock.part(min(rest / max(call.clock.left(), math.ulp(1)), 1)))
        solutions = self.rest.solve(self.context, call, self.name, large, np.rint(found.x[large]))
        return Report(rest, solutions, detail=found.status == "optimal")

    def learn(self, choice: None, report: Report) -> None:
        self.retired = self._count >= len(self._largest)
        self._count = self._count * self.growth if report.detail else len(self._largest)
