"""Simulated annealing under the LP's duals, with rows that may be overloaded for a while at a penalty."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array
from ..core.clock import Clock
from ..kernels.native import compiled_flip
from ..mip.cutting_planes import LPSolution
from ..placement.first_fit import load_first_fit
from ..problem.problem import Problem
from .breakout import mend
from .kernels import Heat, anneal
from .moves import SAMPLES
from .prices import NEGLIGIBLE, Prices, mean_size
from .state import Space, State
from .steps import BEST, BROKEN, VALUE, VISITS

MOVES_PER_WORK = 2e6  # on a shallow tree with linear value
VISITS_PER_WORK = 6.5e7  # to parts of rows; moves that follow ties or eject from balances make many more than others
SETUP_SWEEPS = 10  # preparing and finishing a cooling costs about as much as these
SETUP_WORK = 0.002
BLACK_BOX_MOVE_COST = 50
MOST_DIRECT_COLUMNS = 40  # of a black box that is annealed call by call although a stand-in could be
CHUNK = 60_000  # moves between looks at the clock
SAMPLING_COST = 0.7  # a move takes longer by this power of its samples
FINISHING = 2  # the end of a cooling takes this many times as long as its start
HASTY_SWEEPS = 22  # a cooling that has time for fewer has no time to recover from heat
QUICKEST = 4  # times the expected moves that a second may hold
MENDING_SWEEPS = 40, 150  # mending a cooling's last point may take as many as the cooling, within this range
LEAST_STEPS = 100  # of temperature in a cooling
LEAST_SWEEP = 50  # moves between updates of the penalties
ROUNDED_UP_FROM = 0.2  # the fraction from which a general integer is rounded up
SIGNED_PASSES = 3  # of a rounding, where a column may have had to wait for another


@dataclass(frozen=True, kw_only=True)
class AnnealingParams:
    """The settings of one cooling.

    Attributes
    ----------
    hot, cold, unit
        The first and last temperature, in `unit` (default: a chosen column's mean marginal gain).
    theta
        The share of its dual cost that a column pays, so that making room is worth something.
    doubt
        How far a remembered marginal gain may be off before a move is dismissed without evaluating it.
    hardness
        A factor on the least penalty for overloads.
    samples
        The columns among which an ejection chooses. More than usual are valued afresh, which needs packing rows.
    """

    hot: float
    cold: float
    unit: float | None = None
    theta: float = 0.75
    doubt: float = 0.3
    hardness: float = 1.0
    samples: int = SAMPLES

    def varied(self, rng: np.random.Generator) -> AnnealingParams:
        """Each setting has its own blind spots, so repeated coolings should not all use quite the same."""
        return replace(
            self,
            hot=self.hot * 2 ** rng.uniform(*COOLING.heat_variation),
            theta=max(self.theta + rng.uniform(*COOLING.theta_variation), 0),
            hardness=float(rng.choice(COOLING.hardnesses)),
        )


@dataclass(frozen=True)
class CoolingParams:
    """What all coolings share.

    Attributes
    ----------
    quench, quench_heat, quench_penalty, quench_rate
        The last share of a cooling, in which duals fade out; and its factors on heat, penalties and their rate.
    overloaded, overloaded_fall
        The share of the time for which a row may be overloaded at first, and the factor on that by the end.
    penalty_rate, first_penalty, least_penalty, least_penalty_rise
        How fast penalties adapt. They start at a multiple of a row's value for a unit, and keep above a rising one.
    theta_fall
        The share of `theta` that is gone before the quench.
    largest_size, size_power, openness, least_openness
        A column is tried by a power of its size in temperatures, and by how few of them its margin is from zero.
    heat_variation, theta_variation, hardnesses
        The draws of `AnnealingParams.varied`.
    """

    quench: float = 0.1
    quench_heat: float = 0.03
    quench_penalty: float = 1000
    quench_rate: float = 3
    overloaded: float = 0.1
    overloaded_fall: float = 0.25
    penalty_rate: float = 0.04
    first_penalty: float = 2
    least_penalty: float = 0.9
    least_penalty_rise: float = 1.8
    theta_fall: float = 0.27
    largest_size: float = 3
    size_power: float = 0.7
    openness: float = 6
    least_openness: float = 0.05
    heat_variation: tuple[float, float] = (-0.7, 0.7)
    theta_variation: tuple[float, float] = (-0.4, 0.1)
    hardnesses: tuple[float, ...] = (0.3, 1, 1, 10)


COOLING = CoolingParams()
HASTY = AnnealingParams(hot=0.006, cold=0.002, theta=0.4, hardness=3)
POLISHING = AnnealingParams(hot=0.03, cold=0.004)


def fills_lazily(problem: Problem) -> bool:
    """Whether gains fall as columns are added, and a column that does not fit never will."""
    return bool(problem.terms) and problem.packing and not problem.black_box


def _sample_space(problem: Problem) -> Space:
    """A space with one column, for which the same kernels are compiled as for the problem."""
    space = Space(Problem.sample(), np.zeros(1))
    space.layout = space.layout._replace(has_rectangles=True if len(problem.storage.owner) else None)
    return space


def load_fills(problem: Problem) -> None:
    """Load the kernels that round and repair, and the flips of the problem's terms."""
    one = np.ones(1)
    state = State(_sample_space(problem))
    state.fill(np.arange(1))
    if fills_lazily(problem):
        state.fill_lazily(one, one)
    if len(problem.storage.owner):
        load_first_fit()
    for own in problem.set_functions:
        if not own.function.black_box:
            compiled_flip(own.function.flips().code)


def load_annealing(problem: Problem) -> None:
    one = np.ones(1)
    lp = LPSolution(x=one, dual_cost=one, dual=one)
    Annealer(_sample_space(problem), one).anneal(0 * one, lp, POLISHING, np.random.default_rng(0), Clock(), 0)


class Annealer:
    """Rounds fractional points and anneals integer ones in one `Space`, given each column's `singleton_gain`.

    Unless it `slides_required`, the rectangles of tasks that must be chosen stay where they are.
    """

    def __init__(self, space: Space, singleton_gain: Array, slides_required: bool = True) -> None:
        self.space = space
        self.singleton_gain = singleton_gain
        self._required = np.intersect1d(np.flatnonzero(space.held), space.owner)
        slides = slides_required and self._required.size
        self.pool = np.union1d(space.free, self._required) if slides else space.free
        problem = space.problem
        companions = problem.companions
        stuck = problem.others & (~space.moves | ~problem.integer) & ~companions.alone
        stuck[problem.storage.height[companions.resting]] = False
        self.has_followers = bool(stuck.any())  # columns that only an LP can set
        self._depends_on_base = self.has_followers or bool((problem.others & companions.beside_heights).any())
        self._move_cost = BLACK_BOX_MOVE_COST if problem.black_box else space.move_cost
        self._unguided = Prices(space, singleton_gain, None)

    @property
    def moves_directly(self) -> bool:
        """Whether annealing on the true objective pays. On a black box it does only if no stand-in is better."""
        problem = self.space.problem
        return not (problem.black_box and problem.packing and len(self.pool) > MOST_DIRECT_COLUMNS)

    def at(self, x: Array) -> Annealer:
        """The annealer that leaves what it cannot move as in x."""
        if not self._depends_on_base:
            return self
        return Annealer(Space(self.space.problem, x, self.space.clock), self.singleton_gain)

    def work(self, sweeps: float) -> float:
        """The work of a cooling that tries each column so many times."""
        return SETUP_WORK + (sweeps + SETUP_SWEEPS) * len(self.pool) * self._move_cost / MOVES_PER_WORK

    def greedy(self) -> Array:
        """Insert by marginal gain for the share of the rows that it takes; a black box by singleton gain."""
        problem = self.space.problem
        if any(term.function.black_box for term in problem.terms):
            return Annealer(self.space.for_gains(self.singleton_gain), self.singleton_gain).greedy()
        sizes = replace(problem.rows.matrix, amount=np.abs(problem.rows.matrix.amount))
        cost = np.sqrt(sizes.rmatvec(1 / np.maximum(problem.rows.limit, 1)))
        if not fills_lazily(problem):
            return self.rounded(problem.origin, cost)
        state = State(self.space)
        state.force(problem.origin)
        state.fill_lazily(self.singleton_gain, cost + NEGLIGIBLE * mean_size(cost))
        return state.point()

    def rounded(self, x: Array, dual_cost: Array) -> Array:
        """Insert by falling x and then by gain for dual cost, skipping what does not fit."""
        problem = self.space.problem
        signed = self.space.layout.signed
        state = State(self.space)
        state.force(
            np.where(problem.binary, problem.origin, np.where(problem.integer, np.floor(x + (1 - ROUNDED_UP_FROM)), x))
        )
        order = self._by_promise(x, dual_cost)
        for _ in range(SIGNED_PASSES if signed else 1):
            state.fill(order[(x[order] > 0.5) & problem.binary[order]], -math.inf if signed else 0.0)
        state.fill(order)
        return state.point()

    def _by_promise(self, x: Array, dual_cost: Array) -> Array:
        free = self.space.free
        ratio = self.singleton_gain / (np.maximum(dual_cost, 0) + NEGLIGIBLE * mean_size(dual_cost))
        return free[np.lexsort((-ratio[free], -np.round(x[free], 2)))]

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
        """The best point of one cooling, which ends with its `work` or with the clock."""
        setup = Clock()
        state = State(self.space, int(rng.integers(2**63)))
        state.force(start)
        if not self.pool.size:
            return state.point()
        w = state.work
        layout = self.space.layout
        space = self.space
        guided = lp.mixed_dual is not None and space.problem.mixed.n_rows
        prices = Prices(space, self.singleton_gain, lp.mixed_dual) if guided else self._unguided
        w.dual_cost[:] = lp.dual_cost * space.axes.unit
        marginal = self.singleton_gain if space.problem.black_box else space.problem.marginals(state.point())
        w.marginal[:] = marginal * space.axes.unit
        unit = params.unit or prices.mean_worth(marginal, w.x)
        if self._required.size:  # a task that must be chosen may move, or make way for a moment, at a prohibitive cost
            layout = layout._replace(linear=layout.linear.copy())
            layout.linear[self._required] = w.marginal[self._required] = 2 * prices.worth.sum() + 1
        first_penalty = COOLING.first_penalty * prices.density
        w.penalty[: len(first_penalty)] = np.minimum(first_penalty, prices.caps(first_penalty, params.theta))
        state.mark()

        move_cost = self._move_cost * (params.samples / SAMPLES) ** SAMPLING_COST
        moves = max(work * MOVES_PER_WORK / move_cost, 1)
        seconds = clock.left()
        seconds = max(seconds - FINISHING * setup.elapsed(), seconds / 2)
        expected = min(moves, QUICKEST * seconds * MOVES_PER_WORK / move_cost)
        is_short = seconds * MOVES_PER_WORK / move_cost < HASTY_SWEEPS * len(self.pool)
        if is_short and lp.dual_cost.any() and self._may_be_hasty(params):
            params = HASTY
        sweep = int(min(max(len(self.pool), LEAST_SWEEP), CHUNK, max(2 * expected / LEAST_STEPS, 1)))
        timer = Clock()
        done = next_pool = 0
        sweeps = 1.0
        most_visits = math.inf if clock.limited else max(work * VISITS_PER_WORK, 1)
        w.counters[VISITS] = 0
        while seconds and not (clock.over() or stop()):
            progress = max(done / moves, w.counters[VISITS] / most_visits, timer.elapsed() / seconds)
            if progress >= 1:
                break
            heat, least_penalty = _heat(params, unit, progress)
            if done >= next_pool:
                pool = self._weighted_pool(
                    prices.worth, (w.marginal - w.dual_cost) * (layout.stride == 0), heat.temperature, rng
                )
                next_pool = done + max(5 * CHUNK, 20 * len(self.pool))
            before = timer.elapsed()
            count = max(int(sweeps), 1)
            floor = prices.density * least_penalty
            anneal(layout, w, pool, count, sweep, heat, floor, prices.caps(floor, heat.theta))
            state.raise_errors()
            done += count * sweep
            in_time = count * seconds / (2 * LEAST_STEPS) / max(timer.elapsed() - before, math.ulp(1))
            in_work = most_visits / LEAST_STEPS * done / sweep / max(w.counters[VISITS], 1)
            sweeps = min(2 * count, CHUNK / sweep, moves / LEAST_STEPS / sweep, in_time, in_work)
        points = [state.point(best=True)] if w.totals[BEST] > -math.inf else []
        if w.totals[BROKEN] or not points:
            points.append(state.point())
        is_finished = clock.over() or not stop()
        if is_finished and w.totals[BROKEN] and layout.signed and w.totals[VALUE] > w.totals[BEST]:
            most = float(np.clip(done / len(self.pool), *MENDING_SWEEPS)) * len(self.pool)
            mended = mend(state, layout, self.pool, prices, unit, most, space.clock.over)
            points[-1] = points[-1] if mended is None else mended
        clock.charge(float(w.counters[VISITS]) / VISITS_PER_WORK)
        return self._best_of(points, lp, w.marginal)

    def _may_be_hasty(self, params: AnnealingParams) -> bool:
        """Whether a cooling of a few sweeps can do no better than to stay near its start."""
        problem = self.space.problem
        return problem.packing and not len(problem.storage.owner) and params.unit is None and params.samples == SAMPLES

    def _weighted_pool(self, worth: Array, margin: Array, temperature: float, rng: np.random.Generator) -> Array:
        """Columns, repeated by how often they should be tried: most if they are large and their fate is open."""
        size = np.minimum(worth[self.pool] / temperature + 10 * NEGLIGIBLE, COOLING.largest_size)
        openness = COOLING.least_openness + 1 / (1 + (margin[self.pool] / (COOLING.openness * temperature)) ** 2)
        running = np.cumsum(size**COOLING.size_power * openness)
        slots = max(4 * len(self.pool), 1000)
        return self.pool[np.searchsorted(running, (np.arange(slots) + rng.random()) * (running[-1] / (slots + 1e-6)))]

    def _best_of(self, points: list[Array], lp: LPSolution, marginal: Array) -> Array:
        """The best of some points, each repaired and topped up with whatever fits."""
        space = self.space
        found = [self.repaired(x, lp, marginal) for x in points]
        return max(found, key=lambda x: (space.holds(x), space.problem.value(x))) if len(found) > 1 else found[0]

    def repaired(self, x: Array, lp: LPSolution, marginal: Array, fall: bool = False) -> Array:
        """x without what overlaps or, under packing rows, overloads (least `marginal` first), plus what then fits."""
        space = self.space
        state = State(self.space)
        if space.layout.signed or space.holds(x):
            state.force(x, fall)
        else:
            state.force(np.where(space.moves & ~space.held, space.axes.point(space.layout.low), x), fall)
            state.aim(x * (not fall))
            chosen = space.free[x[space.free] > 0]
            state.fill(chosen[np.argsort(-marginal[chosen], kind="stable")])
            state.aim(0 * x)
        state.fill(self._by_promise(lp.x, lp.dual_cost))
        return state.point()


def _heat(params: AnnealingParams, unit: float, progress: float) -> tuple[Heat, float]:
    """The kernel's settings at a share of the way through a cooling, and the factor on the least penalties."""
    quench = max(progress - 1 + COOLING.quench, 0) / COOLING.quench
    overloaded = 0 if quench else COOLING.overloaded * COOLING.overloaded_fall**progress
    heat = Heat(
        temperature=unit * params.hot * (params.cold / params.hot) ** progress * COOLING.quench_heat**quench,
        theta=params.theta * (1 - COOLING.theta_fall * progress) * (1 - quench),
        doubt=params.doubt,
        samples=params.samples,
        grow=math.exp(COOLING.penalty_rate * (1 - overloaded) * (COOLING.quench_rate if quench else 1)),
        shrink=math.exp(-COOLING.penalty_rate * overloaded),
    )
    rise = COOLING.least_penalty_rise**progress * COOLING.quench_penalty**quench
    return heat, COOLING.least_penalty * params.hardness * rise
