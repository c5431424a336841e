"""The jobs that a search is made of, and the good answers that they share.

A job takes a clock. With a time limit it uses all of its time. Without one it does a fixed amount of work, and
if it may run beside another it only returns its points, so that threads cannot change the answer.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...network.arrays import Array
from ..clock import Clock
from ..exact.proof import prove
from ..lp.backend import Effort
from ..lp.guide import Guide
from ..packing import PACKED, pack
from ..run import Run
from .annealing import Annealer, Recipe
from .beam import Beam
from .neighbourhoods import Neighbourhoods, cleaned, solve_near
from .state import Space
from .tiers import Tiers

POLISH = Recipe(0.03, 0.004)
KEPT = 3  # this many of the latest answers are kept for recombining, and twice as many of the best
CONTESTED = 35  # large columns that a recombination should decide
BEAM_WORK = 2e8  # without a time limit
COSTLY_MOVES = 2000  # in a cooling that calls the user's code

Job = Callable[[Clock], list[Array]]


class Workshop:
    def __init__(self, run: Run, annealer: Annealer, guide: Guide) -> None:
        self.run, self._annealer, self._problem = run, annealer, run.problem
        self.columns = len(annealer.pool)
        self.move_cost = annealer.space.move_cost
        self.speed = 2e6 / self.move_cost  # moves in a second, as last measured
        self.values: dict[Recipe, list[float]] = {}  # what each recipe has reached from the rounded LP
        # What the compiled search cannot move has to follow through the LP solver.
        self.followers = bool((run.problem.others & ~annealer.space.moves).any())
        self.beam_value = -math.inf
        self.tiers: Tiers | None = None
        self._top: list[tuple[float, Array]] = []
        self._latest: deque[Array] = deque(maxlen=KEPT)
        self._neighbourhoods, self._reach, self._yield = Neighbourhoods(run.problem), np.full(4, 60.0), np.ones(4)
        self.follow(guide)

    def follow(self, guide: Guide) -> None:
        """Take up a new fractional point and prices."""
        self._guide = guide
        self._start = self._annealer_at(self._problem.rounded(guide.x)).rounded(guide.x, guide.toll)
        self.settle(self._start, "rounding")

    def _annealer_at(self, x: Array) -> Annealer:
        return (
            Annealer(Space(self._problem, x, self.run.clock), self._annealer.alone)
            if self.followers
            else self._annealer
        )

    def settle(self, x: Array, stage: str) -> None:
        """Make an answer of a point, as far as that can be done, and remember it."""
        run, problem = self.run, self._problem
        value = run.offer(x, stage)
        if (self.followers and stage != "proof") or (value == -math.inf and problem.others.any()):
            x, value = self._followed(x, value, stage, problem.others & ~problem.is_height)
        if value == -math.inf and (problem.packing or len(problem.storage.owner)):
            annealer = self._annealer_at(x)
            x = annealer.repaired(x, self._guide, annealer.alone, fall=True)
            value = run.offer(x, stage)
        if self.followers and (problem.others & problem.is_height).any() and (value == -math.inf or self.columns < 50):
            x, value = self._followed(x, value, stage, problem.others)
        if value > -math.inf and not any(np.array_equal(x, other) for other in self._elite()):
            self._top = sorted([*self._top, (value, x)], key=lambda entry: -entry[0])[: 2 * KEPT]
            self._latest.append(x)

    def _followed(self, x: Array, value: float, stage: str, free: Array) -> tuple[Array, float]:
        """x with the best values for its `free` columns, if that is better."""
        run, problem = self.run, self._problem
        found = solve_near(problem, x, free, run.backend, Effort(run.clock.part(0.2), nodes=100, gap=1e-6))
        if found.x is None:
            return x, value
        y = (
            cleaned(problem, found.x, run.backend, run.clock)
            if problem.integer[free].any()
            else problem.rounded(found.x)
        )
        return max((x, value), (y, run.offer(y, stage)), key=lambda entry: entry[1])

    def _elite(self) -> list[Array]:
        return [*(x for _, x in self._top), *self._latest]

    def _stop(self, clock: Clock) -> Callable[[], bool]:
        return lambda: clock.over() or (clock.limited and self.run.done)

    def cooling(self, sweeps: float, recipes: list[Recipe], from_best: bool = False) -> Job:
        """Coolings of about `sweeps`, with recipes drawn from a list that has the likeliest first."""
        run, rng, costly = self.run, self.run.rng(), self._problem.costly
        start = run.best.x if run.best.x is not None and (from_best or self.followers) else self._start
        moves = COSTLY_MOVES if costly else max(sweeps * self.columns, 2000)

        def job(clock: Clock) -> list[Array]:
            found: list[tuple[float, Array]] = []
            annealer, stop = self._annealer_at(start), self._stop(clock)
            while not found or (clock.limited and not stop()):
                recipe, timed = recipes[(rng.geometric(0.5) - 1) % len(recipes)], clock.limited and not costly
                own = clock.part(1 / max(round(clock.left() * self.speed / moves), 1)) if timed else clock
                varied = recipe.varied(rng) if len(recipes) > 1 and recipe is not POLISH else recipe
                x, work = start, math.inf if timed else moves
                if recipe.tiered and self.tiers is not None:
                    top = rng.uniform(0.6, 1.4) if from_best else rng.uniform(1.8, 3.5)
                    x = self.tiers.descend(x, self._guide, top, rng, own.part(0.65), 0.45 * work, stop)
                    varied, work = recipe, 0.35 * work
                x, speed = annealer.anneal(x, self._guide, varied, rng, own, work, stop)
                found.append((run.offer(x, "search") if clock.limited else self._problem.value(x), x))
                self.speed = speed if timed and speed else self.speed
                if not from_best:
                    self.values.setdefault(recipe, []).append(found[-1][0])
                if costly and len(found) > 20:
                    break
            return [x for _, x in sorted(found, key=lambda entry: entry[0])[-KEPT:]]

        return job

    def unbound(self, sweeps: float, recipe: Recipe) -> Job:
        """A cooling without the rows on heights. They may just measure the packing, and then can follow it."""
        problem, rng, mixed = self._problem, self.run.rng(), self._problem.mixed
        kept = np.bincount(mixed.start, problem.is_height[mixed.column], mixed.height) == 0
        freed = replace(problem, mixed=mixed.keep_rows(kept), mixed_limit=problem.mixed_limit[kept])
        annealer = Annealer(Space(freed, self._start, self.run.clock), self._annealer.alone)

        def job(clock: Clock) -> list[Array]:
            start = annealer.rounded(self._guide.x, self._guide.toll)
            moves = COSTLY_MOVES if problem.costly else sweeps * self.columns
            x = annealer.anneal(start, self._guide, recipe, rng, clock, moves, self._stop(clock))[0]
            return [annealer.repaired(x, self._guide, annealer.alone, fall=True)]

        return job

    def proof(self, rounds: int, nodes: int, thorough: bool = True) -> Job:
        run = self.run

        def settle(x: Array) -> None:
            self.settle(cleaned(self._problem, x, run.backend, run.clock), "proof")

        def job(clock: Clock) -> list[Array]:
            prove(run, clock, settle, 10**6 if clock.limited else rounds, None if clock.limited else nodes, thorough)
            return []

        return job

    def sweeps(self, beam: Beam, widths: list[int]) -> Job:
        """Ever wider sweeps, for as long as each finds an answer as good as the best."""
        run = self.run

        def job(clock: Clock) -> list[Array]:
            def stop() -> bool:
                return clock.over() or (beam.work > BEAM_WORK and not clock.limited)

            found: list[Array] = []
            for width in widths:
                x, bound = beam.sweep(min(width, beam.widest), run.best.value, stop)
                if x is not None:
                    found, self.beam_value = [x], run.offer(x, "beam")
                run.best.tighten(bound, "beam")
                if x is None or width >= beam.widest or run.best.bound <= run.best.value:
                    break
            return found

        return job

    def packable_selection(self) -> Array | None:
        """The LP's selection, if it is whole and good, so that only its heights are missing."""
        problem, best, storage = self._problem, self.run.best, self._problem.storage
        if not problem.only_packs or self.followers:
            return None
        x = problem.rounded(self._guide.x)
        whole = np.abs(x - self._guide.x)[storage.owner].max() < 0.1
        return x if whole and self._annealer.space.holds(x) and problem.value(x) > best.value else None

    def packing(self, x: Array) -> Job:
        rng = self.run.rng()

        def job(clock: Clock) -> list[Array]:
            outcome, y = pack(
                self._problem, x, rng, math.inf if clock.limited else 1e8 / (self.columns + 300), self._stop(clock)
            )
            if outcome == PACKED and clock.limited:
                self.run.offer(y, "packing")
            return [y if outcome == PACKED else self._annealer.repaired(y, self._guide, self._annealer.alone)]

        return job

    def windows(self) -> Job:
        """Small sub-MIPs around the best answer. Four kinds are drawn by what they have lately gained."""
        run, problem, rng = self.run, self._problem, self.run.rng()
        elite = np.array([*(x for _, x in self._top[:KEPT]), *self._latest])
        movable = problem.integer & (problem.lower < problem.upper) & ~problem.is_height
        fractional = np.abs(self._guide.x - np.rint(self._guide.x)) > 0.05

        def job(clock: Clock) -> list[Array]:
            for _ in range(10**9 if clock.limited else 25):
                if clock.over() or run.done or (x := run.best.x) is None:
                    break
                odds = self._yield + 0.1 * self._yield.max()
                kind, before, differs = rng.choice(4, p=odds / odds.sum()), run.best.value, elite != x
                some = differs[rng.integers(len(elite))] if kind == 0 and len(elite) else differs.any(axis=0)
                pool = movable & (some | (fractional & (kind == 2)) | (kind == 3))
                free = self._neighbourhoods.around(pool, int(self._reach[kind]), rng)
                timer = Clock(max(0.25, clock.left() / 10) if clock.limited else None, clock)
                found = solve_near(problem, x, free, run.backend, Effort(timer, 300, 1e-7, thorough=False))
                seconds = timer.elapsed() if clock.limited else 0.02
                if found.status != "optimal" or seconds > 0.06 + problem.width * 1e-5:
                    self._reach[kind] = max(0.85 * min(self._reach[kind], free.sum()), 8)
                elif free.sum() < pool.sum():
                    self._reach[kind] *= 1.15 if clock.limited else 1.02
                if found.x is not None:  # another thread may have improved the answer elsewhere meanwhile
                    y, latest = cleaned(problem, found.x, run.backend, run.clock), run.best.x
                    run.best.offer(y if latest is None else np.where(y != x, y, latest), "sub-MIP", ties=True)
                self._yield[kind] = (
                    0.8 * self._yield[kind] + 0.2 * (run.best.value > before) * 0.02 / max(seconds, 1e-9) + 1e-3
                )
            return []

        return job

    def recombination(self) -> Job:
        """A MILP chooses among the large columns of a few good answers, with the small ones fractional."""
        run, problem, annealer, rng, elite = self.run, self._problem, self._annealer, self.run.rng(), self._elite()
        size = np.abs(annealer.alone)

        def recombined(x: Array, clock: Clock) -> Array | None:
            small = problem.binary & (size < rng.uniform(0.35, 0.9) * size[x > 0].sum() / max((x > 0).sum(), 1))
            free = small.copy()
            for k in np.argsort(np.arange(len(elite)) + 4 * rng.random(len(elite))):
                if (free & ~small).sum() < CONTESTED:
                    free |= elite[k] != x
            effort = Effort(clock.part(0.85), 200, 2e-4, thorough=False)
            found = solve_near(problem, x, annealer.space.moves & free, run.backend, effort, small)
            if found.x is None:
                return None
            y = annealer.rounded(found.x[: problem.width], self._guide.toll)
            return annealer.anneal(y, self._guide, POLISH, rng, clock, 250 * self.columns, self._stop(clock))[0]

        def job(clock: Clock) -> list[Array]:
            found: list[Array] = []
            while run.best.x is not None and (not found or (clock.left() > clock.elapsed() / 2 and clock.limited)):
                if (y := recombined(run.best.x, clock)) is None:
                    break
                run.offer(y, "recombine")
                found.append(y)
            return found

        return job
