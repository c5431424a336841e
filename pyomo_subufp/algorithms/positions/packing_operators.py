"""Finding heights for a whole selection of rectangles, by backtracking."""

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
from ..selection.first_fit import bucket_arguments, first_fit
from ..selection.height_ranges import height_ranges
from ..selection.search_operator import SearchOperator
from .skyline import IMPOSSIBLE, OPEN, PACKED, nodes_for, pack, suits_packing


def _has_fixed_selection(problem: Problem) -> bool:
    """Whether some tasks must be stored, or lie under a peak. Finding their heights is then a job of its own.

    Where rows tie the heights together, that job is scheduling, and a packing that ignores them is of no use.
    """
    is_fixed = bool((problem.lower[problem.storage.owner] > 0).any()) or problem.structure.peaks.size > 0
    return is_fixed and not (IS_COMPILED and problem.structure.is_scheduling)


def _largest_first(problem: Problem, x: Array, call: Call) -> Array:
    """x with the heights of first fit, by size and a random power of the length, and without what finds no room."""
    storage = problem.storage.take(np.flatnonzero(x[problem.storage.owner] > 0.5))
    length = storage.resources.rmatvec(np.ones(storage.resources.n_rows)) / np.maximum(storage.size, 1)
    order = np.argsort(-storage.size * length ** call.rng.random(), kind="stable")
    lowest, highest = (integers(bound[storage.height]) for bound in (problem.lower, problem.upper))
    heights = first_fit(
        bucket_arguments(storage.resources, storage.size, storage.step), order, lowest, highest, call.is_over
    )
    x = x.copy()
    x[storage.height] = np.maximum(heights, lowest)
    x[storage.owner[heights < 0]] = 0
    return x


@dataclass(eq=False, kw_only=True)
class PackLpSelection(SearchOperator):
    """If the LP chooses whole tasks, and better ones than the incumbent's, only their heights are missing.

    An LP value counts as an integer within `integrality`. First fit is tried before backtracking.
    """

    integrality: float = 0.1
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
        x = _largest_first(problem, choice, call)
        outcome = PACKED if (x == choice)[problem.storage.owner].all() else OPEN
        if outcome == OPEN and suits_packing(problem.storage):
            outcome, x = pack(problem, choice, call.rng, nodes_for(problem.storage, call.work), call.is_over)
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
