"""Theorems 1 and 5: continuous greedy and contention resolution on every level, and passes that go beyond them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ...core.arrays import Array
from ...core.clock import Clock, OutOfTime
from ...mip.backend import Backend, SolveLimits
from ...mip.loaded_program import Solver
from ...problem.presolve import restricted
from ...problem.problem import Problem
from ..selection.space import Space
from .continuous_greedy import Extension, continuous_greedy, in_equal_steps
from .free_space import starts
from .level_relaxations import RelaxedLevel, capacity_levels, rectangle_levels
from .level_rounding import Fractional, Rounded, Rounder, insertion_order

COST_OF_A_CALL = 1000  # in nonzeros of an LP, for the allowance
LARGER_RATES = (0.5, 1.0, 2.0, 8.0)  # the compact Rectangle-LP lies far inside the feasible region
STAGE_RATE = 1.5
STAGE_SHARES = (0.2, 0.25, 0.3, 0.4, 0.5, 0.5, 1.0, 1.0)  # of its sample that each stage keeps
STEPS = 5  # of continuous greedy, outside the proved pass
BLACK_BOX_STEPS = 3

APART = "apart"
DOWNWARDS = "downwards"
UPWARDS = "upwards"
IN_STAGES = "in stages"
PASSES = [("rectangle", APART), ("capacity", IN_STAGES), ("rectangle", DOWNWARDS), ("rectangle", UPWARDS)]


@dataclass(eq=False)
class Pass:
    """One way through all levels, with the best draw of each that has been finished.

    A relaxation that the user gave may turn out to have no point.
    """

    relaxation: str
    order: str
    levels: list[Rounded] = field(default_factory=list)
    is_finished: bool = False
    has_no_point: bool = False

    @property
    def value(self) -> float:
        return max((level.value for level in self.levels), default=-math.inf)


@dataclass(eq=False, kw_only=True)
class Algorithm:
    """Makes passes. Every draw that is kept goes to `submit`.

    Attributes
    ----------
    draws
        Of each level, at each rate.
    allowance
        The nonzeros of all LPs together. When these or the clock run out, `run` raises `OutOfTime`.
    """

    space: Space
    backend: Backend
    submit: Callable[[Array], float]
    draws: int
    allowance: float
    clock: Clock
    rng: np.random.Generator

    def __post_init__(self) -> None:
        self._rounder = Rounder(self.space, self.rng)

    def run(self, this_pass: Pass) -> None:
        """Fill in the levels of a pass."""
        sequence = self._in_stages() if this_pass.order == IN_STAGES else self._in_sequence(this_pass.order == UPWARDS)
        for rounded in self._apart() if this_pass.order == APART else sequence:
            this_pass.levels.append(rounded)
            self.submit(rounded.x)
        if this_pass.levels and this_pass.order != APART:
            this_pass.levels[-1] = self._rounder.filled(this_pass.levels[-1], self._by_gain(this_pass.levels[-1].x))
            self.submit(this_pass.levels[-1].x)

    def _apart(self) -> Iterator[Rounded]:
        """Each level on all the capacity. For non-negative submodular f the best has E[f] >= OPT c / (512 K L)."""
        problem = self.space.problem
        spaces = list(starts(self.space)) if len(problem.storage.owner) else [None]
        for variants in zip(*(rectangle_levels(problem, None, free_space) for free_space in spaces)):
            draws = []
            for level, free_space in zip(variants, spaces):
                start = problem.origin if free_space is None else free_space.x
                fractional = self._fractional(problem, level)
                proved = self._best(partial(self._rounder.proved, fractional, start))
                larger = self._best_of_rates(fractional, start, LARGER_RATES)
                draws += [self._rounder.filled(draw, level.columns[fractional.order]) for draw in (proved, larger)]
            yield max(draws, key=lambda draw: (draw.value, draw.survivors_value))

    def _in_sequence(self, upwards: bool) -> Iterator[Rounded]:
        """Each level on the capacity that is left, with the objective given what is chosen."""
        problem = self.space.problem
        x = problem.origin
        for whole in list(rectangle_levels(problem))[:: -1 if upwards else 1]:
            rest = self._rest(x)
            if (level := next(rectangle_levels(rest, whole.number), None)) is None:
                nothing = np.zeros(whole.program.n_cols)
                fractional = Fractional(level=whole, point=nothing, value=problem.value(x), order=whole.columns[:0])
            else:
                fractional = self._fractional(rest, level, self._steps)
            rounded = self._best_of_rates(fractional, x, LARGER_RATES)
            x = rounded.x
            yield replace(rounded, tasks=len(whole.columns))

    def _in_stages(self) -> Iterator[Rounded]:
        """The same with the capacity LP as every level. A stage keeps only the first share of its sample."""
        x = self.space.problem.origin
        rejected = np.zeros(len(x), bool)
        for number, share in enumerate(STAGE_SHARES):
            rest = self._rest(x, rejected)
            for level in capacity_levels(rest, number):
                fractional = self._fractional(rest, level, self._steps)
                rounded = self._best(partial(self._rounder.at_rate, fractional, x, STAGE_RATE, share))
                x = rounded.x
                rejected[rounded.sample] |= x[rounded.sample] == 0
                yield rounded

    @property
    def _steps(self) -> int:
        return BLACK_BOX_STEPS if self.space.problem.black_box else STEPS

    def _rest(self, x: Array, rejected: Array | bool = False) -> Problem:
        problem = self.space.problem
        return restricted(problem, np.where(problem.binary, x, problem.lower), np.where(rejected, 0, problem.upper))

    def _by_gain(self, x: Array) -> Array:
        """The columns that still fit, by falling marginal gain."""
        problem = self.space.problem
        rest = self._rest(x)
        free = problem.binary & (rest.lower < rest.upper)
        columns = np.flatnonzero(free)
        return columns[np.argsort(-problem.marginals(x, free)[columns], kind="stable")]

    def _best_of_rates(self, fractional: Fractional, start: Array, rates: tuple[float, ...]) -> Rounded:
        draws = (self._best(partial(self._rounder.at_rate, fractional, start, rate)) for rate in rates)
        return max(draws, key=lambda draw: draw.value)

    def _best(self, draw: Callable[[], Rounded]) -> Rounded:
        best = draw()
        for _ in self.clock.steps(self.draws - 1):
            best = max(best, draw(), key=lambda draw: draw.value)
        return best

    def _fractional(self, problem: Problem, level: RelaxedLevel, steps: int | None = None) -> Fractional:
        self.clock.check()
        program = level.program
        solver = Solver(program, self.backend)

        def best_vertex(weights: Array) -> Array:
            self.allowance -= len(program.rows.column) + len(weights) * COST_OF_A_CALL * problem.black_box
            gain = np.pad(np.maximum(weights, 0), (0, program.n_cols - len(weights)))
            found = solver.solve(SolveLimits(self.clock), gain)
            if self.allowance < 0 or self.clock.over():
                raise OutOfTime
            if found.x is None:  # the solver stopped or failed; the polytope always holds this point
                return np.zeros(program.n_cols)
            vertex = np.clip(found.x, 0, 1)
            vertex[: len(weights)] *= weights > 0
            return vertex

        f = Extension(problem, level.columns, self.rng)
        tasks = len(level.columns)
        if steps is None:
            point = continuous_greedy(f, tasks, best_vertex, self.clock)
        else:
            point = in_equal_steps(f, tasks, best_vertex, steps)
        x = point[:tasks]
        order = insertion_order(problem, level.columns, x, f.last_gradient)
        return Fractional(level=level, point=point, value=f.value(x), order=order)
