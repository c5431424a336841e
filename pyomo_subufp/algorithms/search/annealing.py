"""Simulated annealing under the LP's prices, with rows that may be overloaded for a while at a penalty."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...network.arrays import Array
from ..clock import Clock
from ..lp.guide import Guide
from .kernels import Heat, anneal
from .state import Space, State
from .steps import BEST, BROKEN

QUENCH = 0.1  # the last share of a run, in which heat and prices fade out and rows become hard
CHUNK = 60_000  # moves between looks at the clock
PENALTY_RATE = 0.04


@dataclass(frozen=True)
class Recipe:
    """Temperatures are in units of a chosen column's mean worth; `theta` is the share of its toll that it pays."""

    hot: float
    cold: float
    theta: float = 0.75
    doubt: float = 0.3
    hardness: float = 1.0  # scales the penalty for overloads
    tiered: bool = False  # whether the large columns are annealed by themselves first

    def varied(self, rng: np.random.Generator) -> Recipe:
        """Each recipe has its own blind spots, so repeated coolings should not all use quite the same."""
        theta = float(np.clip(self.theta + rng.uniform(-0.4, 0.1), 0.1, 0.85))
        return replace(
            self, hot=self.hot * 2 ** rng.uniform(-0.7, 0.7), theta=theta, hardness=(0.3, 1, 1, 10)[rng.integers(4)]
        )


class Annealer:
    """Rounds fractional points and anneals whole ones, in one `Space`. `alone` is each column's worth by itself."""

    def __init__(self, space: Space, alone: Array) -> None:
        self.space, self.alone = space, alone
        self._placed = np.intersect1d(np.flatnonzero(space.held), space.owner)
        self.pool = np.union1d(space.free, self._placed)
        a = space.rows.matrix
        present, size = replace(a, amount=np.ones(len(a.amount))), replace(a, amount=np.abs(a.amount).astype(float))
        worth = np.abs(alone) + 1e-3 * _mean_size(alone)
        # A unit of overload starts at about what a unit of the row is worth to its columns.
        shared = worth / np.maximum(present.costs(np.ones(a.height)), 1) ** 0.6
        self._density = np.maximum(present.loads(shared), worth.min(initial=1)) / np.maximum(
            size.loads(np.ones(a.width)), 1
        )

    def rounded(self, x: Array, toll: Array) -> Array:
        """Insert by falling x and then by worth for its toll, skipping what does not fit."""
        space, problem = self.space, self.space.problem
        state = State(space)
        state.force(np.where(problem.binary, problem.origin, np.floor(x + 0.8)))
        order = self._by_promise(x, toll)
        for _ in range(3 if space.layout.signed else 1):  # a column may have had to wait for another
            state.fill(order[(x[order] > 0.5) & problem.binary[order]], -math.inf if space.layout.signed else 0.0)
        state.fill(order)
        return state.point()

    def _by_promise(self, x: Array, toll: Array) -> Array:
        free = self.space.free
        ratio = self.alone / (np.maximum(toll, 0) + 1e-3 * _mean_size(toll))
        return free[np.lexsort((-ratio[free], -np.round(x[free], 2)))]

    def anneal(
        self, start: Array, guide: Guide, recipe: Recipe, rng: np.random.Generator, clock: Clock, moves: float,
        stop: Callable[[], bool] = lambda: False,
    ) -> tuple[Array, float]:  # fmt: skip
        """The best point of one cooling, which ends with `moves` or with the clock; and its moves per second."""
        space, columns = self.space, self.pool
        state = State(space, int(rng.integers(2**63)))
        state.force(start)
        w, layout = state.work, space.layout
        if not columns.size:
            return state.point(), 0.0
        w.toll[:] = guide.toll
        w.worth[:] = self.alone if space.problem.costly else space.problem.marginals(state.point())
        scale = (
            _mean_size(w.worth[space.free][w.x[space.free] > 0]) if w.x[space.free].any() else _mean_size(self.alone)
        )
        scale = max(scale, 1e-3 * _mean_size(self.alone))
        if self._placed.size:  # a task that must be chosen may move, or make way for a moment, at a prohibitive cost
            layout = layout._replace(linear=layout.linear.copy())
            layout.linear[self._placed] = w.worth[self._placed] = 2 * np.abs(self.alone).sum() + 1
        w.penalty[: len(self._density)] = 2 * self._density
        state.mark()
        sweep = int(min(max(len(columns), 50), CHUNK, max(moves / 50, 1)))
        timer, seconds, done, next_pool = Clock(), clock.left(), 0, 0
        pace = 1.0 if not space.problem.costly else 0.0
        while (progress := max(done / moves, timer.elapsed() / seconds if seconds > 0 else 1)) < 1 and not (
            clock.over() or stop()
        ):
            quench = max(progress - 1 + QUENCH, 0) / QUENCH
            temperature = scale * recipe.hot * (recipe.cold / recipe.hot) ** progress * 0.03**quench
            broken = 0.1 * 0.25**progress * (quench == 0)  # the share of the time for which a row may be overloaded
            grow, shrink = (
                math.exp(PENALTY_RATE * (1 - broken) * (3 if quench else 1)),
                math.exp(-PENALTY_RATE * broken),
            )
            heat = Heat(temperature, recipe.theta * (1 - 0.27 * progress) * (1 - quench), recipe.doubt, grow, shrink)
            if done >= next_pool:
                pool, next_pool = (
                    self._weighted_pool(w.worth - w.toll, temperature, rng),
                    done + max(5 * CHUNK, 20 * len(columns)),
                )
            sweeps, before = max(int(pace), 1), timer.elapsed()
            anneal(
                layout,
                w,
                pool,
                sweeps,
                sweep,
                heat,
                self._density * (0.9 * recipe.hardness * 1.8**progress * 1000**quench),
            )
            state.raise_errors()
            done += sweeps * sweep
            pace = min(
                2 * pace, CHUNK / sweep, moves / 100 / sweep, sweeps * seconds / 200 / (timer.elapsed() - before + 1e-9)
            )
        return self._finished(state, guide), done / max(timer.elapsed(), 1e-9)

    def _weighted_pool(self, margin: Array, temperature: float, rng: np.random.Generator) -> Array:
        """Columns, repeated by how often they should be tried: most if they are large and their fate is open."""
        size = np.minimum(np.abs(self.alone[self.pool]) / temperature + 0.01, 3) ** 0.7
        running = np.cumsum(size * (0.05 + 1 / (1 + (margin[self.pool] / (6 * temperature)) ** 2)))
        slots = max(4 * len(self.pool), 1000)
        return self.pool[np.searchsorted(running, (np.arange(slots) + rng.random()) * (running[-1] / (slots + 1e-6)))]

    def _finished(self, state: State, guide: Guide) -> Array:
        """The better of the best feasible point met and the last one repaired, topped up with whatever fits."""
        space, w = self.space, state.work
        points = [state.point(best=True)] if w.totals[BEST] > -math.inf else []
        if w.totals[BROKEN] or not points:
            points.append(state.point())
        found = [self.repaired(x, guide, w.worth) for x in points]
        return max(found, key=lambda x: (space.holds(x), space.problem.value(x))) if len(found) > 1 else found[0]

    def repaired(self, x: Array, guide: Guide, worth: Array, fall: bool = False) -> Array:
        """x without what overlaps or, under packing rows, overloads (least `worth` first), plus whatever then fits."""
        space, state = self.space, State(self.space)
        if space.layout.signed or space.holds(x):
            state.force(x, fall)
        else:
            state.force(np.where(space.moves & ~space.held, space.layout.low, x), fall)
            state.aim(x * (not fall))
            chosen = space.free[x[space.free] > 0]
            state.fill(chosen[np.argsort(-worth[chosen], kind="stable")])
            state.aim(0 * x)
        state.fill(self._by_promise(guide.x, guide.toll))
        return state.point()


def _mean_size(values: Array) -> float:
    return float(np.abs(values).mean()) if values.any() else 1.0
