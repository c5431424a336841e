"""Greedy insertion, rounding, repair and simulated annealing, in one search space."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...core.arrays import Array
from ...core.clock import Clock
from ...mip.cutting_planes import LPSolution
from ...problem.problem import Problem
from .annealing import AnnealingRun
from .oracle_selection import lazy_greedy
from .search_params import AnnealingParams
from .search_scales import NEGLIGIBLE, Prices, mean_size
from .space import Space
from .state import State


def fills_lazily(problem: Problem) -> bool:
    """Whether lazy greedy applies: gains fall as columns are added, and a column that does not fit never will."""
    return bool(problem.terms) and problem.packing and not problem.black_box


class LocalSearch:
    """The heuristics of one `Space`, given each column's `singleton_gain`. It never changes, so threads can share it.

    Attributes
    ----------
    pool
        The columns from which a move can start.
    has_lp_only_columns
        Whether there are columns that the search leaves as they are, and that only an LP can set.
    """

    def __init__(self, space: Space, singleton_gain: Array) -> None:
        problem = space.problem
        dependents = problem.dependents
        self.space = space
        self.singleton_gain = singleton_gain
        required = np.intersect1d(np.flatnonzero(space.is_required), space.owner)
        self.pool = np.union1d(space.free, required) if required.size else space.free
        is_lp_only = problem.others & (~space.moves | ~problem.integer) & ~dependents.alone
        is_lp_only[problem.storage.height[dependents.resting]] = False
        self.has_lp_only_columns = bool(is_lp_only.any())
        self._depends_on_base = self.has_lp_only_columns or bool((problem.others & dependents.beside_heights).any())
        self._move_cost = space.params.effort.black_box_cost if problem.black_box else space.move_cost
        self._prices_without_duals = Prices(space, singleton_gain, None)

    @property
    def moves_directly(self) -> bool:
        """Whether annealing on the true objective pays. On a black box it does only if no surrogate is better."""
        problem = self.space.problem
        return not (problem.black_box and problem.packing and len(self.pool) > self.space.params.most_direct_columns)

    @property
    def only_schedules(self) -> bool:
        """Whether it is scheduling with no other decision that this search could make."""
        return not self.space.free.size and self.space.problem.structure.is_scheduling

    def at(self, x: Array) -> LocalSearch:
        """The search that leaves what it cannot move as it is in x."""
        return self.on(self.space.problem, x) if self._depends_on_base else self

    def on(self, problem: Problem, base: Array) -> LocalSearch:
        """The search on a variant of the problem with the same columns."""
        return LocalSearch(self.space.for_problem(problem, base), self.singleton_gain)

    def work(self, sweeps: float) -> float:
        """The work of an annealing run that tries each column so many times."""
        effort = self.space.params.effort
        moves = (sweeps + effort.setup_sweeps) * len(self.pool)
        return effort.setup_work + moves * self._move_cost / effort.moves_per_work

    @cached_property
    def size(self) -> Array:
        """By column: the square root of the sum of the shares that it takes of its rows. It is never zero."""
        rows = self.space.problem.rows
        sizes = replace(rows.matrix, coefficient=np.abs(rows.matrix.coefficient))
        size = np.sqrt(sizes.rmatvec(1 / np.maximum(rows.rhs, 1)))
        return size + NEGLIGIBLE * mean_size(size)

    def greedy(self, cost: Array | None = None) -> Array:
        """Insert by marginal gain for `cost`, which is each column's `size` by default."""
        problem = self.space.problem
        cost = self.size if cost is None else cost
        if any(term.function.black_box for term in problem.terms):
            return lazy_greedy(self.space, self.singleton_gain, cost)
        if not fills_lazily(problem):
            return self.rounded(problem.origin, cost)
        state = State(self.space)
        state.force(problem.origin)
        state.fill_lazily(self.singleton_gain, cost)
        return state.point()

    def greedy_solutions(self) -> Iterator[Array]:
        """Greedy by gain, and then by gain for the share of the rows that a column takes. Either can be far better."""
        yield self.greedy(np.ones(len(self.size)))
        if len(np.unique(self.size[self.space.free])) > 1:
            yield self.greedy(self.size**2)

    def by_singleton_gains(self, rng: np.random.Generator) -> Array:
        """A solution that needs no call of the objective: a short annealing run, as if the singleton gains added up."""
        params = self.space.params
        search = LocalSearch(self.space.for_linear_objective(self.singleton_gain), self.singleton_gain)
        start = search.greedy(search.size**2)
        clock = self.space.clock.part(params.singleton_share)
        work = search.work(params.singleton_sweeps)
        return search.anneal(start, LPSolution.zero(len(start)), params.singleton_run, rng, clock, work)

    def rounded(self, x: Array, dual_cost: Array) -> Array:
        """Round a fractional x: insert by falling x, and then by gain for dual cost, skipping what does not fit."""
        problem = self.space.problem
        params = self.space.params
        is_signed = self.space.layout.has_negative_entries
        integers = np.floor(x + (1 - params.rounded_up_from))
        state = State(self.space)
        state.force(np.where(problem.binary, problem.origin, np.where(problem.integer, integers, x)))
        order = self._insertion_order(x, dual_cost)
        # A binary that makes room for others may cost something itself, so there the LP's choice is taken at a loss.
        for _ in range(params.signed_passes if is_signed else 1):
            state.fill(order[(x[order] > 0.5) & problem.binary[order]], -math.inf if is_signed else 0.0)
        state.fill(order)
        return state.point()

    def favouring_large(self, x: Array, power: float) -> Array:
        """Scale a fractional x so that `rounded` inserts large columns earlier.

        Each column is multiplied by `(its singleton gain / the mean gain in x) ** power`. So a large column with a
        fraction of 0.6 can come before small ones with 1. After them it would not fit, and annealing seldom makes room
        for it later, since that takes many ejections at once.
        """
        gain = np.maximum(self.singleton_gain, 0)
        mean = float(gain @ x / x.sum()) if gain @ x > 0 else 1.0
        return x * np.clip(gain / mean, *self.space.params.size_range) ** power

    def _insertion_order(self, x: Array, dual_cost: Array) -> Array:
        free = self.space.free
        ratio = self.singleton_gain / (np.maximum(dual_cost, 0) + NEGLIGIBLE * mean_size(dual_cost))
        return free[np.lexsort((-ratio[free], -np.round(x[free], 2)))]

    def repaired(self, x: Array, lp: LPSolution, marginal: Array | None = None, fall: bool = False) -> Array:
        """Drop from x what overlaps, and what violates packing rows; then insert whatever fits.

        The columns of least `marginal` gain are dropped first; by default that is the singleton gain. If `fall`,
        rectangles go as low as they can.
        """
        space = self.space
        marginal = self.singleton_gain if marginal is None else marginal
        state = State(space)
        if space.layout.has_negative_entries or space.holds(x):
            state.force(x, fall)
        else:
            state.force(np.where(space.moves & ~space.is_required, space.axes.point(space.layout.lower), x), fall)
            state.prefer_heights(x * (not fall))
            chosen = space.free[x[space.free] > 0]
            state.fill(chosen[np.argsort(-marginal[chosen], kind="stable")])
            state.prefer_heights(0 * x)
        state.fill(self._insertion_order(lp.x, lp.dual_cost))
        return state.point()

    def anneal(
        self,
        start: Array,
        lp: LPSolution,
        params: AnnealingParams,
        rng: np.random.Generator,
        clock: Clock,
        work: float,
        stop: Callable[[], bool] = lambda: False,
    ) -> Array:
        """The best point of one annealing run, which ends with its `work` or with the `clock`."""
        space = self.space
        points, marginal = self._last_points(start, lp, params, rng, clock, work, stop)
        if self.pool.size:
            points = [self.repaired(x, lp, marginal) for x in points]
        return max(points, key=lambda x: (space.holds(x), space.problem.value(x))) if len(points) > 1 else points[0]

    def _last_points(
        self,
        start: Array,
        lp: LPSolution,
        params: AnnealingParams,
        rng: np.random.Generator,
        clock: Clock,
        work: float,
        stop: Callable[[], bool],
    ) -> tuple[list[Array], Array | None]:
        """A run's points and marginal gains. Its state is freed on return, before their repair needs another."""
        space = self.space
        setup = Clock()
        state = State(space)
        state.force(start)
        if not self.pool.size:
            return [state.point()], None
        has_duals = lp.mixed_dual is not None and space.problem.mixed.n_rows
        prices = Prices(space, self.singleton_gain, lp.mixed_dual) if has_duals else self._prices_without_duals
        marginal = self.singleton_gain if space.problem.black_box else space.problem.marginals(state.point())
        run = AnnealingRun(state, self.pool, prices, marginal, lp, params, rng)
        seconds = clock.left()
        seconds = max(seconds - space.params.effort.finishing * setup.elapsed(), seconds / 2)
        run.cool(work, seconds, self._move_cost, lambda: clock.over() or stop())
        points = run.last_points(may_repair=clock.over() or not stop())
        clock.charge(run.work_done)
        return points, run.marginal
