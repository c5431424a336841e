"""Where an annealing run begins, and which columns it may change."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ...core.arrays import Array
from ...core.clock import Clock
from ...engine.operator import Call, Snapshot
from .local_search import LocalSearch, fills_lazily
from .nearby_columns import Neighbourhoods
from .search_operator import SearchContext
from .search_params import AnnealingParams
from .small_tasks import with_small_tasks_relaxed


@dataclass(frozen=True, eq=False)
class StartingPoint:
    """A point x of a `search`, with the `clock` and the `work` that are left for annealing it.

    `share` is how much of the call's budget this takes, with all that has been spent on finding it.
    """

    search: LocalSearch
    x: Array
    clock: Clock
    work: float
    share: float = 1.0


class Start(ABC):
    """A way to start. `find` and `finish` run on a worker thread, and must not change it."""

    is_incumbent: ClassVar[bool] = False
    context: SearchContext

    def prepare(self, context: SearchContext) -> bool:
        """Returns whether it applies to the problem."""
        self.context = context
        return True

    def priority(self, snapshot: Snapshot) -> float:
        """A factor on its operator's prior, or 0 while it lacks what it needs."""
        return float(snapshot.lp is not None)

    def work(self, sweeps: float) -> float:
        """The work of a run with so many sweeps over the columns that it may change."""
        return self.context.search.work(sweeps)

    @abstractmethod
    def find(self, call: Call, sweeps: float) -> StartingPoint:
        """The start of a call, whose operator asks for at least so many sweeps."""

    def finish(self, call: Call, start: StartingPoint, x: Array) -> Array | None:
        """The point to submit after a run has ended at x, if any."""
        return x


@dataclass
class RoundedLp(Start):
    """The rounded LP solution or, until there is one, the incumbent.

    Attributes
    ----------
    unguided_share
        A run without the LP's duals takes at most this share of the rest of the solve.
    incumbent_share
        Where there are columns that only an LP can set, this share of the calls leaves them as in the incumbent.
    beside_sub_mips
        The priority where sub-MIPs can move such columns.
    peak_variation
        A run cannot move a peak, so each multiplies it by 2 to a normal power with this standard deviation.
    size_power
        How strongly the rounding favours large columns, under packing rows.
    """

    unguided_share: float = 0.1
    incumbent_share: float = 0.5
    beside_sub_mips: float = 0.3
    peak_variation: float = 0.1
    size_power: float = 0.3

    def priority(self, snapshot: Snapshot) -> float:
        context = self.context
        return self.beside_sub_mips if context.search.has_lp_only_columns and context.problem.is_milp else 1.0

    def find(self, call: Call, sweeps: float) -> StartingPoint:
        search = self.context.search
        lp = call.lp_or_zero
        x = call.best.x
        if x is not None and (
            call.lp is None or (search.has_lp_only_columns and call.rng.random() < self.incumbent_share)
        ):
            search = search.at(x)
        else:
            search = search.at(self._with_varied_peaks(call))
            guide = search.favouring_large(lp.x, self.size_power) if self.context.problem.packing else lp.x
            x = search.rounded(guide, lp.dual_cost)
        share = min(self.unguided_share * call.horizon / call.budget, 1) if call.lp is None else 1
        return StartingPoint(search, x, call.clock.part(share), share * call.work, share)

    def _with_varied_peaks(self, call: Call) -> Array:
        problem = self.context.problem
        x = problem.rounded(call.lp_or_zero.x)
        peaks = problem.structure.peaks
        if not peaks.size:
            return x
        near = x if call.best.x is None or call.rng.random() < 0.5 else call.best.x
        x[peaks] = near[peaks] * 2 ** call.rng.normal(0, self.peak_variation, len(peaks))
        return problem.rounded(x)


@dataclass
class RandomRounding(Start):
    """A random rounding of the LP solution. It needs packing rows.

    It favours large columns by a power from the range `size_powers`, and varies each fraction by the share `noise`.
    """

    noise: float = 0.3
    size_powers: tuple[float, float] = (0.1, 0.5)

    def prepare(self, context: SearchContext) -> bool:
        return super().prepare(context) and context.problem.packing and not context.problem.black_box

    def find(self, call: Call, sweeps: float) -> StartingPoint:
        search = self.context.search
        lp = call.lp_or_zero
        guide = search.favouring_large(lp.x, call.rng.uniform(*self.size_powers))
        x = search.rounded(guide * call.rng.uniform(1 - self.noise, 1 + self.noise, len(guide)), lp.dual_cost)
        return StartingPoint(search, x, call.clock, call.work)


@dataclass
class LargeTasksFirst(Start):
    """The result of annealing only the large tasks, and then ever smaller ones with them. It needs packing rows.

    A temperature that rearranges large tasks scrambles the small ones. So in each tier, the smaller tasks are replaced
    by their continuous relaxation. A task's size is its singleton gain, as a multiple of a chosen task's mean.

    Attributes
    ----------
    first_size, last_size, tiers
        The range from which the least size of the first tier is drawn, the least size of the last, and their number.
    size_power
        How strongly the first rounding favours large columns.
    share
        The share of a call that the tiers take.
    params
        The settings within a tier, with temperatures as shares of its least size.
    most_nonzeros
        The largest matrix that is written out for the relaxation.
    """

    first_size: tuple[float, float] = (1.8, 3.5)
    last_size: float = 0.3
    tiers: int = 3
    size_power: float = 0.3
    share: float = 0.65
    params = AnnealingParams(start_temperature=0.14, end_temperature=0.035, dual_weight=0.0, screening_margin=0.4)
    most_nonzeros: int = 3_000_000

    def prepare(self, context: SearchContext) -> bool:
        problem = context.problem
        is_plain = problem.packing and not problem.black_box and not len(problem.storage.owner)
        return super().prepare(context) and is_plain and 0 < problem.rows.matrix.nonzeros <= self.most_nonzeros

    def find(self, call: Call, sweeps: float) -> StartingPoint:
        search = self.context.search
        problem = self.context.problem
        lp = call.lp_or_zero
        x = search.rounded(search.favouring_large(lp.x, self.size_power), lp.dual_cost)
        is_free = problem.lower < problem.upper
        is_chosen = is_free & (x > 0)
        marginal = np.abs(problem.marginals(x)[is_chosen]).mean() if is_chosen.any() else 0.0
        if marginal > 0:
            clock = call.clock.part(self.share)
            mean_size = search.singleton_gain[is_chosen].mean()
            for tier, least in enumerate(np.geomspace(call.rng.uniform(*self.first_size), self.last_size, self.tiers)):
                is_large = is_free & (search.singleton_gain > least * mean_size)
                if is_large.any() and not call.is_over():
                    x = self._anneal_tier(call, x, is_large, least * marginal, clock.part(1 / (self.tiers - tier)))
        return StartingPoint(search, x, call.clock, call.work * (1 - self.share))

    def _anneal_tier(self, call: Call, x: Array, is_large: Array, unit: float, clock: Clock) -> Array:
        problem = self.context.problem
        search = self.context.search
        lp = call.lp_or_zero
        tier = search.on(with_small_tasks_relaxed(problem, x, is_large, lp.dual, call.rng), x)
        without_duals = replace(lp, dual_cost=np.zeros(problem.n_cols))
        work = call.work * self.share / self.tiers
        y = tier.anneal(x, without_duals, replace(self.params, unit=unit), call.rng, clock, work, call.is_over)
        return search.repaired(np.where(is_large, y, problem.origin), lp)


@dataclass
class NearestToLp(Start):
    """The integer point nearest to the LP solution, whatever rows it violates.

    It needs `least_balances` two-sided rows. Under balances, insertion that skips what does not fit never leaves the
    origin. `share` of a call is for annealing, and the rest for repairing its last point.
    """

    least_balances: int = 5
    share: float = 0.5

    def prepare(self, context: SearchContext) -> bool:
        problem = context.problem
        is_plain = not (problem.set_functions or len(problem.storage.owner) or context.search.has_lp_only_columns)
        return super().prepare(context) and is_plain and problem.structure.balances >= self.least_balances

    def find(self, call: Call, sweeps: float) -> StartingPoint:
        x = self.context.problem.rounded(call.lp_or_zero.x)
        return StartingPoint(self.context.search.at(x), x, call.clock.part(self.share), call.work * self.share)


class WithoutRowsOnHeights(Start):
    """The rounded LP solution, in the problem without the user's rows on heights.

    For the other searches such rows pin the rectangles. But they may only measure the packing, and an LP can then
    set their other variables afterwards.
    """

    def prepare(self, context: SearchContext) -> bool:
        has_such_rows = bool(context.problem.is_height[context.problem.mixed.column].any())
        return super().prepare(context) and context.search.has_lp_only_columns and has_such_rows

    def find(self, call: Call, sweeps: float) -> StartingPoint:
        problem = self.context.problem
        lp = call.lp_or_zero
        is_kept = problem.mixed.row_counts(problem.is_height[problem.mixed.column]) == 0
        relaxed = replace(problem, mixed=problem.mixed.keep_rows(is_kept), mixed_rhs=problem.mixed_rhs[is_kept])
        search = self.context.search.on(relaxed, problem.rounded(lp.x))
        return StartingPoint(search, search.rounded(lp.x, lp.dual_cost), call.clock, call.work)

    def finish(self, call: Call, start: StartingPoint, x: Array) -> Array | None:
        return start.search.repaired(x, call.lp_or_zero, fall=True)


class WarmStart(Start):
    """The user's warm start, if it is infeasible."""

    def prepare(self, context: SearchContext) -> bool:
        return super().prepare(context) and context.warm_start is not None

    def find(self, call: Call, sweeps: float) -> StartingPoint:
        assert self.context.warm_start is not None
        x = self.context.warm_start.x
        work = self.work(sweeps)
        return StartingPoint(self.context.search.at(x), x, call.clock, work, work / call.budget)


@dataclass
class BestSolution(Start):
    """The incumbent. If `for_exchanges`, it needs no LP, and applies where ejections can be evaluated afresh."""

    is_incumbent = True
    for_exchanges: bool = False

    def prepare(self, context: SearchContext) -> bool:
        problem = context.problem
        has_repeats = context.search.space.objective_arguments["has_repeats"]
        can_exchange = fills_lazily(problem) and not len(problem.storage.owner) and not has_repeats
        return super().prepare(context) and (can_exchange or not self.for_exchanges)

    def priority(self, snapshot: Snapshot) -> float:
        return float(snapshot.best.x is not None and (snapshot.lp is not None or self.for_exchanges))

    def find(self, call: Call, sweeps: float) -> StartingPoint:
        x = call.best.x
        assert x is not None
        return StartingPoint(self.context.search.at(x), x, call.clock, call.work)


@dataclass
class Region(Start):
    """A few hundred neighbouring tasks of the incumbent, with all others fixed. Gains in distant regions then add up.

    Attributes
    ----------
    sizes
        The range of a region's columns.
    least_share
        In a larger problem they are scaled up to this share of all columns, since setting a region up costs
        `setup_sweeps` of the whole problem, whatever its size.
    least_regions
        The problem must have room for so many regions of the largest size.
    """

    is_incumbent = True
    sizes: tuple[int, int] = (100, 300)
    least_share: float = 0.03
    setup_sweeps: float = 5
    least_regions: int = 3

    def prepare(self, context: SearchContext) -> bool:
        space = context.search.space
        self._is_movable = space.moves & ~space.is_required & context.problem.binary
        self._neighbourhoods = Neighbourhoods(context.problem)
        count = int(self._is_movable.sum())
        self._scale = max(self.least_share * count / self.sizes[0], 1)
        return (
            super().prepare(context) and not context.problem.black_box and count >= self.least_regions * self.sizes[1]
        )

    def priority(self, snapshot: Snapshot) -> float:
        return float(snapshot.has_lp_and_solution)

    def _work(self, sweeps: float, size: float) -> float:
        return self.context.search.work(sweeps) * size / len(self.context.search.pool)

    def work(self, sweeps: float) -> float:
        return self._work(sweeps, float(np.mean(self.sizes)) * self._scale) + super().work(self.setup_sweeps)

    def find(self, call: Call, sweeps: float) -> StartingPoint:
        problem = self.context.problem
        x = call.best.x
        assert x is not None
        size = math.ceil(call.rng.uniform(*self.sizes) * self._scale)
        is_fixed = self._is_movable & ~self._neighbourhoods.around(self._is_movable, size, call.rng)
        region = replace(
            problem, lower=np.where(is_fixed, x, problem.lower), upper=np.where(is_fixed, x, problem.upper)
        )
        search = self.context.search.on(region, x, slides_required=False)
        return StartingPoint(search, x, call.clock, self._work(sweeps, size))

    def finish(self, call: Call, start: StartingPoint, x: Array) -> Array | None:
        """Completing a point can take an LP over the whole problem, which only an improvement is worth."""
        return x if self.context.problem.value(x) > self.context.problem.value(start.x) else None
