"""Finding heights for a whole selection of rectangles, by first fit or by backtracking."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array, integers
from ...core.compiled import IS_COMPILED
from ...core.numbers import NOISE
from ...engine.operator import Call, Report, Snapshot
from ...mip.cutting_planes import LPSolution
from ...problem.problem import Problem
from ..selection.completion import complete
from ..selection.height_ranges import height_ranges
from ..selection.search_operator import SearchOperator
from .skyline import IMPOSSIBLE, OPEN, PACKED, nodes_for, pack, suits_packing
from .squeaky_wheel import SqueakyWheel


def _has_fixed_selection(problem: Problem) -> bool:
    """Whether some tasks must be stored, or lie under a peak. Finding their heights is then a job of its own.

    Where rows tie the heights together, that job is scheduling, and a packing that ignores them is of no use.
    """
    is_fixed = bool((problem.lower[problem.storage.owner] > 0).any()) or problem.structure.peaks.size > 0
    return is_fixed and not (IS_COMPILED and problem.structure.is_scheduling)


@dataclass(eq=False)
class _Stack:
    """What one call hands on to the next: the binaries of a selection, and the search for its heights."""

    selection: Array
    wheel: SqueakyWheel | None = None


@dataclass(eq=False, kw_only=True)
class FirstFitOrders(SearchOperator):
    """First fit for the incumbent's selection, or for the tasks that must be stored, in ever better orders.

    It keeps learning for as long as the selection stays the same. `urgency` is its priority while there is no solution.
    """

    urgency: float = 10.0
    shortest_call: float = 0.01
    longest_work: float = 0.3
    most_work: float = 4.0

    def prepare(self) -> bool:
        self._stack = _Stack(np.zeros(0))
        self.least_work = self.shortest_call
        return self.context.problem.storage.is_unlisted and _has_fixed_selection(self.context.problem)

    def _point(self, snapshot: Snapshot) -> Array:
        return self.context.problem.origin if snapshot.best.x is None else snapshot.best.x

    def _stack_for(self, snapshot: Snapshot) -> _Stack:
        selection = self._point(snapshot)[self.context.problem.binary]
        return self._stack if np.array_equal(selection, self._stack.selection) else _Stack(selection)

    def priority(self, snapshot: Snapshot) -> float:
        wheel = self._stack_for(snapshot).wheel
        if wheel is not None and wheel.is_done:
            return 0.0
        return self.urgency if snapshot.best.x is None else float(self.context.problem.structure.peaks.size > 0)

    def choose(self, call: Call) -> _Stack:
        return self._stack_for(call)

    def run(self, call: Call, choice: _Stack) -> Report:
        problem = self.context.problem
        wheel = choice.wheel = choice.wheel or SqueakyWheel(problem, self._point(call))
        passes = max(call.budget // wheel.pass_work, 1)
        solutions = []
        # A pass that is cut short is lost, so only the end of the solve stops one.
        for x in wheel.improvements(call.rng, passes, lambda: call.solve_clock.over() or call.best.is_final):
            if (x[problem.binary] == choice.selection).all():
                solutions += complete(x, self.name, self.context, call)
        return Report(passes * wheel.pass_work, solutions[-1:])

    def learn(self, choice: _Stack, report: Report) -> None:
        self._stack = choice
        self.least_work = max(self.shortest_call, choice.wheel.pass_work if choice.wheel else 0.0)


@dataclass(eq=False, kw_only=True)
class PackLpSelection(SearchOperator):
    """If the LP chooses whole tasks, and better ones than the incumbent's, only their heights are missing.

    An LP value counts as an integer within `integrality`. First fit gets `first_fit_share` of a call, and backtracking
    the rest.
    """

    integrality: float = 0.1
    first_fit_share: float = 0.2
    least_work: float = 0.1

    def prepare(self) -> bool:
        problem = self.context.problem
        self._last_lp: LPSolution | None = None
        self._selection = problem.origin
        self._value = -math.inf  # of the selection, while it is worth packing
        return problem.only_packs and not self.context.search.has_lp_only_columns and not problem.black_box

    def priority(self, snapshot: Snapshot) -> float:
        problem = self.context.problem
        if snapshot.lp is not None and snapshot.lp is not self._last_lp:
            self._last_lp = snapshot.lp
            self._selection = x = problem.rounded(snapshot.lp.x)
            is_integral = np.abs(x - snapshot.lp.x)[problem.storage.owner].max() < self.integrality
            fits = (problem.rows.matrix.matvec(integers(x * problem.binary)) <= problem.rows.rhs).all()
            self._value = problem.value(x) if is_integral and fits else -math.inf
        return float(self._value > snapshot.best.value)

    def choose(self, call: Call) -> Array:
        return self._selection

    def run(self, call: Call, choice: Array) -> Report:
        """The detail says whether the selection is settled: packed, or proved impossible."""
        problem = self.context.problem
        wheel = SqueakyWheel(problem, choice)
        passes = max(self.first_fit_share * call.budget // wheel.pass_work, 1)
        first_fits = [*wheel.improvements(call.rng, passes, call.is_over)]
        if wheel.is_done:
            outcome, x = PACKED, first_fits[-1]
        else:
            outcome, x = pack(problem, choice, call.rng, nodes_for(problem.storage, call.work), call.is_over)
            if outcome != PACKED and first_fits and not suits_packing(problem.storage):
                x = first_fits[-1]
        if outcome != PACKED:
            x = self.context.search.repaired(x, call.lp_or_zero)
        return Report(call.budget, complete(x, self.name, self.context, call), detail=outcome != OPEN)

    def learn(self, choice: Array, report: Report) -> None:
        if report.detail and choice is self._selection:
            self._value = -math.inf


@dataclass(eq=False, kw_only=True)
class PeakReduction(SearchOperator):
    """Backtracks for a packing of the incumbent's selection under a lower peak. A failure can prove the peak least.

    Without an incumbent it packs the tasks that must be stored. The calls take the `reductions` in turn: each is the
    share that is asked for of the way from the peak down to the least that it could be, and 0 asks for one unit.
    """

    reductions: tuple[float, ...] = (1.0, 0.5, 1.0, 0.0, 0.25, 0.75, 0.1)
    least_work: float = 0.05

    def prepare(self) -> bool:
        problem = self.context.problem
        storage = problem.storage
        peaks = problem.structure.peaks
        self._peaks = peaks[problem.linear[peaks] != 0]
        self._calls = 0
        # A failure proves something only if the heights, and at most one peak, are all that there is to decide.
        free = np.flatnonzero((problem.lower < problem.upper) & ~problem.is_height)
        is_exact = storage.exact and not storage.continuous.any() and problem.dependents.resting.all()
        only_a_peak_is_free = not free.size or (len(free) == 1 and np.array_equal(free, self._peaks))
        self._can_prove = is_exact and not problem.set_functions and only_a_peak_is_free
        return suits_packing(storage) and _has_fixed_selection(problem)

    def priority(self, snapshot: Snapshot) -> float:
        return float(snapshot.best.x is None or self._peaks.size > 0)

    def choose(self, call: Call) -> float:
        self._calls += 1
        return self.reductions[(self._calls - 1) % len(self.reductions)]

    def run(self, call: Call, choice: float) -> Report:
        problem = self.context.problem
        storage = problem.storage
        best = call.best
        x = problem.dependents.without_peaks(problem.origin if best.x is None else best.x)
        peak = None
        if best.x is not None and self._peaks.size:
            x[self._peaks] = best.x[self._peaks]
            peak = int(call.rng.choice(self._peaks))
            x[peak] = self._target(x, peak, choice, (best.bound - best.value) / abs(problem.linear[peak]))
        lower, upper = problem.lower.copy(), problem.upper.copy()
        lower[storage.height], upper[storage.height], _ = height_ranges(problem, np.zeros(problem.n_cols, bool), x)
        under_peak = replace(problem, lower=lower, upper=upper)
        outcome, y = pack(under_peak, x, call.rng, nodes_for(storage, call.work), call.is_over)
        if outcome == IMPOSSIBLE and self._can_prove:
            best.update_bound(-math.inf if peak is None else self._bound(x, peak, upper[storage.height]), self.name)
        solutions = complete(y, self.name, self.context, call) if outcome == PACKED else []
        return Report(call.budget if outcome == OPEN else self.least_work, solutions)

    def _target(self, x: Array, peak: int, reduction: float, gap: float) -> float:
        """The peak to ask for. It can fall by no more than the `gap`, nor below the largest load."""
        problem = self.context.problem
        rows = problem.dependents.peak_rows
        is_under = (rows.peak == peak) & (x[problem.storage.owner[rows.rectangle]] > 0.5)
        if not is_under.any():
            return float(x[peak])
        storage = problem.storage.take(np.unique(rows.rectangle[is_under]))
        slope = rows.slope[is_under].min()
        top = (x[storage.height] + storage.size).max()
        waste = slope * (top - storage.resources.matvec(np.ones(len(storage.size), np.int64)).max(initial=0))
        return float(x[peak] - max(reduction * min(waste, gap), slope))

    def _bound(self, x: Array, peak: int, highest: Array) -> float:
        """No packing keeps every height under `highest`, so in any solution one lies at least a step higher."""
        problem = self.context.problem
        rows = problem.dependents.peak_rows
        is_stored = x[problem.storage.owner[rows.rectangle]] > 0.5
        needed = (rows.slope * (highest + problem.storage.step)[rows.rectangle] + rows.offset)[is_stored]
        least = needed[needed > x[peak]].min(initial=math.inf)
        if least == math.inf:
            return math.inf
        x = x.copy()
        x[peak] = least
        return problem.value(x) + (least % 1 != 0) * NOISE * abs(problem.linear[peak] * least)
