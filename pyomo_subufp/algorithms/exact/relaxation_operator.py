"""Solving the LP relaxation with rounds of cuts, and rounding its solutions."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ...core.compiled import IS_COMPILED
from ...engine.operator import Call, Report, Snapshot
from ...mip.cutting_planes import CuttingPlanes, LPSolution, RelaxationParams
from ..selection.completion import complete
from ..selection.search_operator import SearchOperator


@dataclass(eq=False, kw_only=True)
class Relaxation(SearchOperator):
    """Each call solves one LP. It gives a bound, and the fractional point and the duals that guide the other operators.

    Attributes
    ----------
    least_progress, most_stalls, most_rounds
        A round that closes less of the gap has stalled. It retires after so many stalls, or so many rounds.
    early_rounds, least_share
        The first rounds improve the bound most, and the guidance of all other operators. They keep this share of the
        work until one stalls.
    most_first_share, most_share
        The share of the rest of the solve that the first round may take if it must, and that a later one may.
    least_round
        No round starts with less time left than this share of what the first one took.
    """

    params: RelaxationParams = RelaxationParams()
    least_progress: float = 0.02
    most_stalls: int = 2
    most_rounds: int = 30
    early_rounds: int = 6
    most_first_share: float = 0.55
    most_share: float = 0.65
    least_round: float = 0.9
    least_work: float = 0.005
    work_per_run: float = 1e-5

    def prepare(self) -> bool:
        self._cutting_planes = CuttingPlanes(self.context.problem, self.params)
        self._first: LPSolution | None = None
        self._first_seconds = 0.0
        self._rounds = self._stalls = 0
        return True

    def choose(self, call: Call) -> CuttingPlanes:
        return self._cutting_planes

    def run(self, call: Call, choice: CuttingPlanes) -> Report:
        """The detail says whether the round has stalled, whether it is the last, and how long it took."""
        best = call.best
        first = self._first
        before = choice.bound
        if first is not None and call.solve_clock.left() < self.least_round * self._first_seconds:
            return Report(self.least_work, detail=(True, True, 0.0))
        patience = call.solve_clock.part(self.most_first_share if first is None else self.most_share)
        lp = choice.solve(call.backend, call.clock, best.x, patience)
        best.update_bound(choice.bound, self.name)
        gap = abs(before) if best.x is None else before - best.value
        has_stalled = lp is None or (first is not None and not before - choice.bound > self.least_progress * gap)
        detail = has_stalled, lp is None and not call.clock.over(), call.clock.elapsed()
        work = self.least_work + self.work_per_run * choice.size
        if lp is None or (first is not None and call.clock.over() and not choice.bound < before):
            return Report(work, detail=detail)
        # The duals before any cuts and those after them are both informative, so the search gets their mean.
        # But those of a weak LP say little.
        first = first or lp
        weight = 0.0 if lp.is_weak else 0.5
        lp = replace(lp, dual_cost=weight * first.dual_cost + (1 - weight) * lp.dual_cost, first_dual=first.dual)
        return Report(work, lp=lp, detail=detail)

    def learn(self, choice: CuttingPlanes, report: Report) -> None:
        has_stalled, is_last, seconds = report.detail or (True, False, 0.0)
        self._first = self._first or report.lp
        self._first_seconds = self._first_seconds or seconds
        self._rounds += 1
        self._stalls += has_stalled
        self.least_share *= self._rounds < self.early_rounds and not self._stalls
        self.retired = is_last or self._stalls >= self.most_stalls or self._rounds >= self.most_rounds


@dataclass(eq=False, kw_only=True)
class Rounding(SearchOperator):
    """Inserts the columns by falling LP value, skipping what does not fit. It has one call for each new LP solution."""

    def prepare(self) -> bool:
        self._last_lp: LPSolution | None = None
        return self.context.search.moves_directly and not (IS_COMPILED and self.context.search.only_schedules)

    def priority(self, snapshot: Snapshot) -> float:
        return float(snapshot.lp is not self._last_lp)

    def choose(self, call: Call) -> None:
        self._last_lp = call.lp

    def run(self, call: Call, choice: None) -> Report:
        lp = call.lp_or_zero
        search = self.context.search.at(self.context.problem.rounded(lp.x))
        return Report(search.work(0), complete(search.rounded(lp.x, lp.dual_cost), self.name, self.context, call))
