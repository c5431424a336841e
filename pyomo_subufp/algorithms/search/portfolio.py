"""The search as a whole: which jobs run side by side, in what order, and for how long.

Only the first job of a round calls the LP solver, unless that is safe on any thread.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from ...network.arrays import Array
from ..clock import Clock
from ..lp.guide import Guide, Relaxation
from ..run import Run
from .annealing import Annealer, Recipe
from .beam import Beam, suits_beam
from .jobs import POLISH, Job, Workshop
from .tiers import Tiers, suits_tiers

RECIPES = [Recipe(0.1, 0.007), Recipe(0.3, 0.015), Recipe(0.5, 0.04, theta=0.3, doubt=1.0), Recipe(0.05, 0.005)]
TIERED = Recipe(0.028, 0.004, tiered=True)
STORAGE_RECIPES = [Recipe(0.4, 0.02), Recipe(1.0, 0.04), Recipe(0.7, 0.1, theta=0.4), Recipe(0.2, 0.02)]
# Free columns up to which a proof comes first; is worth much of the time; sub-MIPs still reach.
TINY, SMALL, LARGE = 120, 600, 5000
BRIEF = 6  # seconds; under this a MILP solver does better without its restarts and heuristics
PROVABLE = 400_000  # nonzeros of the largest MILP that is tried whole
UNTIMED_MOVES, UNTIMED_SWEEPS = 1.2e7, 8000  # the work of each thread when there is no time limit


class Portfolio:
    def __init__(self, run: Run, annealer: Annealer, guide: Guide, relaxation: Relaxation) -> None:
        self._run, self._annealer, self._guide, self._relaxation = run, annealer, guide, relaxation
        self._shop, self._timed = Workshop(run, annealer, guide), run.clock.limited
        self._stores = bool(len(run.problem.storage.owner))
        self._recipes = STORAGE_RECIPES if self._stores else RECIPES
        self._columns, self._seconds = max(self._shop.columns, 1), max(run.clock.left(), 1e-9)
        self._exact = (
            all(term.function.exact_form and term.submodular for term in run.problem.terms) and not self._stores
        )

    @property
    def _sweeps(self) -> float:
        """What one thread can do in the whole search."""
        if self._timed:
            return max(self._seconds * self._shop.speed / self._columns, 1)
        return min(UNTIMED_MOVES / self._shop.move_cost / self._columns, UNTIMED_SWEEPS)

    def _round(self, share: float, *jobs: Job) -> bool:
        """Run jobs side by side for a share of the whole search's time; returns whether the answer improved."""
        run, before = self._run, self._run.best.value
        if run.done:
            return False
        last = self._timed and run.clock.left() < 1.4 * share * self._seconds
        whole = Clock(share * self._seconds if self._timed and not last else None, run.clock)

        def attend(k: int) -> list[Array]:
            return jobs[k](whole if run.threads > 1 else whole.part(1 / (len(jobs) - k)))

        for points in run.side_by_side([partial(attend, k) for k in range(len(jobs))]):
            for x in points:
                self._shop.settle(x, "search")
        return run.best.value > before

    def _ranked(self) -> list[Recipe]:
        """The recipes by the best that they have reached; an untried one comes first."""
        values = self._shop.values
        return sorted(self._recipes, key=lambda recipe: -np.mean(sorted(values.get(recipe, [math.inf]))[-3:]))

    def _coolings(self, count: int, sweeps: float, from_best: bool = False) -> list[Job]:
        ranked = self._ranked()
        if from_best:
            return [self._shop.cooling(sweeps, [POLISH, ranked[0]], True) for _ in range(count)]
        long = sweeps > self._sweeps / 5  # too few of these to leave their recipes to chance
        likely = [ranked[0], *ranked] if ranked[0].tiered else ranked
        return [self._shop.cooling(sweeps, [ranked[k % 2]] if long else likely) for k in range(count)]

    def _beside(self, share: float, first: Job, sweeps: float, from_best: bool = False) -> bool:
        return self._round(share, first, *self._coolings(self._lanes - 1, sweeps, from_best))

    @property
    def _lanes(self) -> int:
        return max(self._run.threads, 2) if self._timed else 2

    @property
    def _solver_lanes(self) -> int:
        return self._run.threads if self._timed and self._run.backend.concurrent else 1

    def _tighten(self, clock: Clock) -> list[Array]:
        """Add cuts while they close the gap. The first prices and the last are both informative, so take their mean."""
        run, relaxation, first, stalled = self._run, self._relaxation, self._guide, 0
        for _ in range(30 if self._timed or self._columns <= LARGE else 1):
            before = relaxation.bound
            if clock.over() or run.done or (newer := relaxation.solve(clock)) is None:
                break
            if not clock.over():
                self._guide = Guide(newer.x, (first.toll + newer.toll) / 2)
            stalled += before - relaxation.bound <= 0.02 * (
                abs(before) if run.best.x is None else before - run.best.value
            )
            if stalled > 1:
                break
        return []

    def search(self) -> None:
        self._open()
        if self._run.best.x is None:
            self._beside(0.9, self._shop.proof(50, 2000), self._sweeps / 10)
        best = self._run.best
        guided = self._columns <= SMALL or best.bound - best.value < 0.25 * abs(best.value)  # else LPs tell nothing
        if (self._exact and guided) or self._shop.followers or best.x is None:
            self._alternate()
        else:
            sweeps = min(0.4 * self._sweeps, 50_000)
            for _ in range(2):
                self._round(0.42, *self._coolings(self._lanes, sweeps))
            self._round(1, *self._coolings(self._lanes, sweeps if self._timed else sweeps / 5, from_best=True))

    def _open(self) -> None:
        """Try to finish a tiny problem; tighten the LP; try each recipe."""
        shop, sweeps = self._shop, self._sweeps
        if self._columns <= TINY:
            self._round(min(0.05, 0.02 / self._seconds), shop.cooling(300, self._recipes))
        if (selection := shop.packable_selection()) is not None:
            self._round(0.7, *(shop.packing(selection) for _ in range(self._lanes)))
        if self._columns <= TINY:
            rounds = 400 if self._columns <= 20 else 30
            self._beside(0.8, shop.proof(rounds, 20_000), 2000 if self._timed else 10)
        elif self._columns <= SMALL and self._exact and self._timed and not self._run.problem.packing:
            self._beside(0.15, shop.proof(2, 100), 2000)
        if self._run.done:
            return
        problem, beam = self._run.problem, None
        price = self._relaxation.prices[: len(problem.rows.limit)]
        if self._columns > TINY and suits_beam(problem):
            beam = Beam(problem, price)
        if self._columns > TINY and suits_tiers(problem):
            shop.tiers, self._recipes = Tiers(self._annealer, price), [TIERED, *RECIPES[:3]]

        def tighten(clock: Clock) -> list[Array]:
            return (shop.sweeps(beam, [64, 256, 1024])(clock.part(0.6)) if beam else []) + self._tighten(clock)

        self._round(min(0.1, 1500 / sweeps), tighten, shop.cooling(sweeps / 20, [POLISH]))
        if self._run.done:
            return
        shop.follow(self._guide)
        if shop.followers and self._stores:
            self._round(0.08, shop.unbound(sweeps / 20, self._recipes[0]))
        share = min(0.07, 800 / sweeps) if sweeps > 5000 else 0.03
        for pair in (self._recipes[:2], self._recipes[2:]):
            if beam and shop.beam_value >= self._run.best.value:
                self._beside(0.2, shop.sweeps(beam, [4**k for k in range(6, 11)]), sweeps * share)
                beam = None
            self._round(share, *(shop.cooling(sweeps * share, [recipe]) for recipe in pair))

    def _alternate(self) -> None:
        """New coolings supply what sub-MIPs recombine. Each way of improving goes on for as long as it succeeds."""
        run, shop = self._run, self._shop
        tiered = self._ranked()[0].tiered  # these coolings gain little from length, and recombine well
        length = (600 if tiered else 1500) * (5 if self._columns > LARGE else 1)  # long where sub-MIPs barely reach
        cooling = 0.1 if shop.followers else float(np.clip(length / self._sweeps, 0.08, 0.7))
        sweeps = min(cooling * self._sweeps, length * (1 if tiered else 3)) if self._timed else self._sweeps / 2
        recombine = 2 * (run.problem.packing and SMALL < self._columns <= LARGE)
        for cycle in range(10**6 if self._timed else 1):
            if run.done:
                return
            if cycle == (self._timed and self._columns <= SMALL and not run.problem.packing):
                self._try_proof()
            self._round(max(cooling, 0.2 * (tiered and not cycle)), *self._coolings(self._lanes, sweeps))
            if run.best.x is None:
                continue
            if recombine:
                recombine -= not self._round(0.16, *(shop.recombination() for _ in range(self._solver_lanes)))
            self._windows(2 if recombine else 1)
            while self._timed and self._round(0.04, *self._coolings(self._lanes, sweeps / 3, from_best=True)):
                pass

    def _windows(self, failures: int) -> None:
        for _ in range(10**6 if self._timed else 2):
            failures -= not self._round(0.05, *(self._shop.windows() for _ in range(self._solver_lanes)))
            if not failures:
                return

    def _try_proof(self) -> None:
        """Hand the whole MILP to the LP solver if it is small or nearly closed, or if time is ample."""
        best, size = self._run.best, self._relaxation.size
        near = best.bound - best.value < 0.004 * abs(best.value)
        if (
            not self._exact
            or size > PROVABLE / (1 if self._timed else 10)
            or (self._columns <= TINY and not self._timed)
        ):
            return
        sweeps, brief = min(self._sweeps / 12, 4000), self._seconds < BRIEF
        if self._columns > SMALL or self._solver_lanes == 1 or not self._run.problem.packing:
            if self._columns <= SMALL or near or (self._timed and self._seconds > size / 300):
                self._beside(0.45 if self._columns <= SMALL else 0.2, self._shop.proof(2, 100, not brief), sweeps)
            return
        shop, turn = self._shop, min(0.12 * self._seconds, 0.5)

        def meanwhile(clock: Clock) -> list[Array]:
            while not (clock.over() or self._run.done):
                for job in (shop.windows(), *self._coolings(1, sweeps / 4), shop.recombination()):
                    for x in job(Clock(turn, clock)):
                        shop.settle(x, "search")
            return []

        others = self._coolings(self._lanes - 2, sweeps)
        self._round(0.8 if brief else 0.45, shop.proof(2, 100, thorough=not brief), meanwhile, *others)
