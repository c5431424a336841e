"""The search as a whole: coolings, recombination by sub-MIPs and proof, in rounds of jobs side by side.

With a time limit a round is a slice of time. Without one it is a fixed amount of work, only its first job
touches the run, and the others hand in their points afterwards, so that threads cannot change the answer.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ...network.arrays import Array
from ..bounds.guide import Guide, Relaxation
from ..bounds.proof import prove
from ..clock import Clock
from ..program import Effort
from ..run import Run
from .annealing import Annealer, Recipe
from .neighbourhoods import Neighbourhoods, solve_near
from .state import Space

RECIPES = (Recipe(0.1, 0.007), Recipe(0.3, 0.015), Recipe(0.5, 0.04, theta=0.3, doubt=1.0), Recipe(0.05, 0.005))
STORAGE_RECIPES = (Recipe(0.4, 0.02), Recipe(1.0, 0.04), Recipe(0.7, 0.1, theta=0.4), Recipe(0.2, 0.02))
POLISH = Recipe(0.03, 0.004)
ELITE = 6
SMALL, TINY = 600, 120  # free columns for which a proof is the main job, and for which it comes first
PROVABLE = 400_000  # entries of the largest MILP that is tried whole
DIRECT_MOVES = 2000  # in a cooling that calls the user's code
MOVES_A_SECOND = 2e6  # about; only for planning rounds

Job = Callable[[Clock], list[Array] | None]


class Portfolio:
    def __init__(self, run: Run, annealer: Annealer, guide: Guide) -> None:
        self._run, self._annealer, self.guide = run, annealer, guide
        self._problem = problem = run.problem
        self._recipes = STORAGE_RECIPES if len(problem.storage.owner) else RECIPES
        self._scores: dict[Recipe, list[float]] = {recipe: [] for recipe in self._recipes}
        self._elite: list[tuple[float, Array]] = []
        self._neighbourhoods, self._reach = Neighbourhoods(problem), 60.0
        self._columns = len(annealer.pool)
        # What the compiled search cannot move has to follow through the LP solver.
        self._followers = bool((problem.others & ~annealer.space.moves).any())
        self._start = self._annealer_at(problem.rounded(guide.x)).rounded(guide.x, guide.toll)
        self.settle(self._start, "rounding")

    def _annealer_at(self, x: Array) -> Annealer:
        return Annealer(Space(self._problem, x), self._annealer.alone) if self._followers else self._annealer

    def settle(self, x: Array, stage: str) -> None:
        """Make an answer of a point, as far as that can be done, and remember it."""
        run, problem = self._run, self._problem
        value = run.offer(x, stage)
        if value == -math.inf and (problem.packing or len(problem.storage.owner)):
            annealer = self._annealer_at(x)
            x = annealer.repaired(x, self.guide, annealer.alone, fall=True)
            value = run.offer(x, stage)
        if self._followers and (stage == "search" or stage == "rounding" or value == -math.inf):
            found = solve_near(problem, x, problem.others, run.backend, Effort(run.clock.part(0.2), 100, 1e-6))
            if found.x is not None and (better := run.offer(y := problem.rounded(found.x), stage)) > value:
                x, value = y, better
        if value > -math.inf and not any(np.array_equal(x, other) for _, other in self._elite):
            self._elite = sorted([*self._elite, (value, x)], key=lambda entry: -entry[0])[:ELITE]

    def _round(self, share: float, *jobs: Job) -> bool:
        """Run jobs side by side for a share of the time left; returns whether the answer improved."""
        run, before = self._run, self._run.best.value
        if run.done:
            return False
        whole = run.clock.part(min(share, 1))

        def attend(k: int) -> list[Array] | None:
            return jobs[k](whole if run.threads > 1 else whole.part(1 / (len(jobs) - k)))

        for points in run.side_by_side([partial(attend, k) for k in range(len(jobs))]):
            for x in points or []:
                self.settle(x, "search")
        return run.best.value > before

    def _cooling(self, sweeps: float, recipe: Recipe | None = None, from_best: bool = False) -> Job:
        """A job that cools once for about `sweeps`, or as often as its time allows."""
        run, rng = self._run, self._run.rng()
        start = run.best.x if run.best.x is not None and (from_best or self._followers) else self._start
        ranked = sorted(self._recipes, key=lambda r: -np.mean(self._scores[r][-3:] or [math.inf]))

        def job(clock: Clock) -> list[Array]:
            points, annealer = [], self._annealer_at(start)
            moves = max(sweeps * self._columns, 2000)
            if self._problem.costly:
                moves = min(moves, DIRECT_MOVES)
            times = max(int(clock.left() * MOVES_A_SECOND / moves), 1) if clock.limited else 1
            for k in range(times):
                chosen = recipe or ranked[min(rng.geometric(0.55) - 1, len(ranked) - 1)]
                own, stop = clock.part(1 / (times - k)), lambda: clock.limited and run.done
                x = annealer.anneal(
                    start,
                    self.guide,
                    chosen,
                    rng,
                    own,
                    math.inf if clock.limited and not self._problem.costly else moves,
                    stop,
                )
                value = run.offer(x, "search") if clock.limited else self._problem.value(x)
                points.append((value, x))
                if chosen in self._scores and not from_best and value > -math.inf:
                    self._scores[chosen] = sorted([*self._scores[chosen], value])
                if clock.over() or stop():
                    break
            return [x for _, x in sorted(points, key=lambda entry: -entry[0])[:ELITE]]

        return job

    def _tightening(self, relaxation: Relaxation) -> Job:
        def job(clock: Clock) -> None:
            first, guide, stalled = self.guide, self.guide, 0
            for _ in range(30 if clock.limited or self._columns <= 5000 else 4):
                before, best = relaxation.bound, self._run.best
                if clock.over() or self._run.done or (newer := relaxation.solve(clock)) is None:
                    break
                guide = guide if clock.over() else newer
                stalled += before - relaxation.bound <= 0.02 * (
                    before - best.value if best.x is not None else abs(before)
                )
                if stalled > 1:
                    break
            self._sharper = Guide(guide.x, (first.toll + guide.toll) / 2)

        return job

    def _proof(self, clock: Clock) -> None:
        tiny = self._columns <= TINY
        nodes = None if clock.limited else 20_000 if tiny else 2000 if self._run.best.x is None else 100
        rounds = 10**6 if clock.limited else 400 if self._columns <= 20 else 30 if tiny else 2
        prove(self._run, clock, partial(self.settle, stage="proof"), rounds, nodes)

    def _differing(self) -> Array:
        points = np.array([x for _, x in self._elite])
        return (points.min(axis=0) < points.max(axis=0)) & self._annealer.space.moves

    def _windows(self) -> Job:
        """A job of small sub-MIPs, mostly on columns where good answers differ."""
        run, problem, rng = self._run, self._problem, self._run.rng()
        differing, movable = self._differing(), problem.integer & (problem.lower < problem.upper) & ~problem.is_height
        fractional = np.abs(self.guide.x - np.rint(self.guide.x)) > 0.05
        pools = [differing, differing, movable & (differing | fractional), movable]

        def job(clock: Clock) -> None:
            for _ in range(10**9 if clock.limited else 20):
                if clock.over() or run.done or (x := run.best.x) is None:
                    return
                pool = pools[rng.integers(len(pools))]
                free = self._neighbourhoods.around(pool if pool.sum() > self._reach else movable, int(self._reach), rng)
                timer = Clock(max(0.25, clock.left() / 10) if clock.limited else None, clock)
                found = solve_near(problem, x, free, run.backend, Effort(timer, 300, 1e-7, thorough=False))
                quick = found.status == "optimal" and (
                    not clock.limited or timer.elapsed() < 0.05 + problem.width * 1e-5
                )
                self._reach = min(max(self._reach * (1.05 if quick else 0.9), 8), 1000)
                if found.x is not None:
                    y = problem.rounded(found.x)
                    run.best.offer(y if run.best.x is x else np.where(y != x, y, run.best.x), "sub-MIP", ties=True)

        return job

    def _recombination(self) -> Job:
        """A job that lets one MILP choose among the large columns of good answers, with the small ones fractional."""
        run, problem, annealer, rng = self._run, self._problem, self._annealer, self._run.rng()

        def job(clock: Clock) -> list[Array] | None:
            x, size = self._elite[0][1], np.abs(annealer.alone)
            small = problem.binary & (size < 0.5 * size[x > 0].sum() / max((x > 0).sum(), 1))
            effort = Effort(clock.part(0.7), 200, 2e-4, thorough=False)
            found = solve_near(problem, x, self._differing() | small, run.backend, effort, small)
            if found.x is None:
                return None
            y = annealer.rounded(found.x[: problem.width], self.guide.toll)
            return [
                y,
                annealer.anneal(y, self.guide, POLISH, rng, clock, math.inf if clock.limited else 200 * self._columns),
            ]

        return job

    def search(self, relaxation: Relaxation) -> None:
        run, problem, columns = self._run, self._problem, max(self._columns, 1)
        helpers = max(run.threads - 1, 1) if run.clock.limited else 1
        size = relaxation.size
        sweeps = (
            min(run.clock.left() * MOVES_A_SECOND / columns, 1e9) if run.clock.limited else min(1.5e7 / columns, 8000)
        )

        def beside(first: Job, share: float, length: float, from_best: bool = False) -> bool:
            return self._round(share, first, *(self._cooling(length, None, from_best) for _ in range(helpers)))

        if columns <= TINY:
            self._round(min(0.05, 0.02 / max(run.clock.left(), 1e-9)), self._cooling(300))
            beside(self._proof, 0.8, 2000 if run.clock.limited else 10)
        self._sharper = self.guide
        self._round(
            min(0.1, 3000 / sweeps) if run.clock.limited else 1,
            self._tightening(relaxation),
            self._cooling(sweeps / 20, POLISH),
        )
        self.guide = self._sharper
        if run.done:
            return
        self._start = self._annealer_at(problem.rounded(self.guide.x)).rounded(self.guide.x, self.guide.toll)
        self.settle(self._start, "rounding")
        exact = all(term.function.exact_form and term.submodular for term in problem.terms)
        trial = min(0.09, 1500 / sweeps) if sweeps > 5000 else 0.04
        for pair in (self._recipes[:2], self._recipes[2:]):
            self._round(trial, *(self._cooling(sweeps * trial, recipe) for recipe in pair))
        gap = (run.best.bound - run.best.value) / max(abs(run.best.value), 1e-300)
        if run.best.x is None:
            beside(self._proof, 0.9, sweeps / 10)
        elif exact and size <= PROVABLE and not len(problem.storage.owner) and (columns > TINY or run.clock.limited):
            if columns <= SMALL and not self._followers:
                beside(self._proof, 0.7, min(sweeps / 12, 4000))
            elif (gap < 0.004 and (run.clock.limited or size < PROVABLE / 10)) or (
                run.clock.limited and run.clock.left() > size / 300
            ):
                beside(self._proof, 0.3, min(sweeps / 8, 4000))
        mips = (exact and not len(problem.storage.owner)) or self._followers
        cycles = int(np.clip(sweeps / 4000, 1, 8)) if run.clock.limited else 1
        useful = {"recombination": mips and problem.packing and columns <= 5000, "windows": mips}
        for cycle in range(cycles):
            share = 1 / (cycles - cycle)
            mixing = sum(useful.values()) if run.best.x is not None else 0
            length = min(sweeps / 3 / cycles, 20_000) if mixing else sweeps / cycles
            part = share * (1 - (0.2 if columns <= 5000 else 0.08) * mixing) if not self._followers else share * 0.2
            beside(self._cooling(length, None, from_best=cycle % 2 == 1), part, length)
            if not self._elite:
                continue
            share = (share - part) / max(1 - part, 1e-9)
            if useful["recombination"]:
                part = share / 2 if useful["windows"] else share
                useful["recombination"] = beside(self._recombination(), part, length / 4, from_best=True) or cycle == 0
                share = (share - part) / max(1 - part, 1e-9)
            if useful["windows"]:
                both = run.clock.limited and run.backend.concurrent and run.threads > 1
                better = self._round(share, *(self._windows() for _ in range(run.threads if both else 1)))
                useful["windows"] = better or self._followers or cycle == 0
                self.settle(run.best.x, "sub-MIP")
