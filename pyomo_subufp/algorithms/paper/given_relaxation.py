"""Continuous greedy and rounding over any LP: the user's own relaxation, or a model with more than packing rows.

Such a polytope need not be down-closed, or hold the origin. So the point is a mean of vertices, and it has no
guarantee.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ...core.clock import Clock
from ...mip.backend import Backend, SolveLimits
from ...mip.linear_relaxation import with_terms
from ...mip.loaded_program import Solver
from ...mip.program import Program
from ...mip.sub_mips import cleaned, solve_near
from ..selection.local_search import LocalSearch
from .continuous_greedy import Extension
from .level_passes import APART, BLACK_BOX_STEPS, STAGE_RATE, STAGE_SHARES, STEPS, Pass
from .level_relaxations import RelaxedLevel
from .level_rounding import Fractional, Rounded, Rounder, insertion_order

RATES = (1.0, 2.0, 8.0)
INTEGRALITY = 1e-6
SUB_MIP_NODES = 200
SUB_MIP_WORK = 2.0
SUB_MIP_SHARE = 0.5  # of the time that is left


@dataclass(eq=False, kw_only=True)
class GivenRelaxation:
    """Makes passes over `program`, whose first columns are those of the search's problem.

    Attributes
    ----------
    complete
        Sets the continuous columns of a point and submits it. It returns the value and the solution, if there is one.
    draws
        At each rate.
    """

    program: Program
    search: LocalSearch
    backend: Backend
    complete: Callable[[Array], list[tuple[float, Array]]]
    draws: int
    clock: Clock
    rng: np.random.Generator

    def __post_init__(self) -> None:
        self._problem = problem = self.search.space.problem
        self._rounder = Rounder(self.search.space, self.rng)
        self._program = with_terms(self.program, replace(problem, terms=[]), [])

    def run(self, this_pass: Pass) -> None:
        """Fill in the levels of a pass. Rounding in stages needs packing rows."""
        x = self._problem.origin
        rejected = np.zeros(len(x), bool)
        for number, share in enumerate((1.0,) if this_pass.order == APART else STAGE_SHARES):
            fractional = self._continuous_greedy(x, rejected, number)
            if fractional is None:
                this_pass.has_no_point = number == 0
                break
            if not self._problem.packing:
                this_pass.levels.append(self._rounded_and_completed(fractional))
                break
            rates = RATES if this_pass.order == APART else (STAGE_RATE,)
            draws = (self._rounder.at_rate(fractional, x, rate, share) for rate in rates * self.draws)
            this_pass.levels.append(rounded := max(draws, key=lambda draw: draw.value))
            self.complete(x := rounded.x)
            rejected[rounded.sample] |= x[rounded.sample] == 0
        if self._problem.packing and this_pass.levels:
            this_pass.levels[-1] = self._filled(this_pass.levels[-1])
            self.complete(this_pass.levels[-1].x)

    def _continuous_greedy(self, chosen: Array, rejected: Array, number: int) -> Fractional | None:
        """The mean of the vertices that the gradient leads to, in equal steps. None if the LP has no optimum."""
        problem = self._problem
        is_free = problem.binary & (problem.lower < problem.upper)
        is_open = is_free & (chosen == 0) & ~rejected
        columns = np.flatnonzero(is_open)
        lower, upper = self._program.lower.copy(), self._program.upper.copy()
        decided = np.flatnonzero(is_free & ~is_open)
        lower[decided] = upper[decided] = chosen[decided]
        program = replace(self._program, lower=lower, upper=upper)
        solver = Solver(program, self.backend)
        f = Extension(replace(problem, lower=np.where(is_free, chosen, problem.lower)), columns, self.rng)
        is_other = ~problem.binary & (problem.lower < problem.upper)
        objective = np.pad(problem.linear * is_other, (0, program.n_cols - problem.n_cols))
        steps = 1 if f.linear else (BLACK_BOX_STEPS if problem.black_box else STEPS) * (1 if number else 2)
        point = np.zeros(problem.n_cols)
        for _ in range(steps):
            objective[columns] = f.gradient(np.clip(point[columns], 0, 1))
            vertex = solver.solve(SolveLimits(self.clock), objective).x
            self.clock.check()
            if vertex is None:
                return None
            point += vertex[: problem.n_cols] / steps
        point = np.clip(point, problem.lower, problem.upper)
        x = point[columns]
        return Fractional(
            level=RelaxedLevel(number, columns, program),
            point=np.concatenate([x, point]),
            value=f.value(x) + float((problem.linear * (point - problem.origin))[is_other].sum()),
            order=insertion_order(problem, columns, x, f.last_gradient),
        )

    def _filled(self, rounded: Rounded) -> Rounded:
        """Insert what still fits: first the rest of the fractional point, and then anything else by marginal gain."""
        fractional = rounded.fractional
        order = fractional.order[fractional.x[fractional.order] > INTEGRALITY]
        rounded = self._rounder.filled(rounded, fractional.level.columns[order])
        free = self.search.space.free
        gain = self._problem.marginals(rounded.x, self.search.space.moves & (rounded.x == 0))
        return self._rounder.filled(rounded, free[np.argsort(-gain[free], kind="stable")])

    def _rounded_and_completed(self, fractional: Fractional) -> Rounded:
        """Beyond packing rows a sample may have no completion, so a sub-MIP rounds the fractional columns too."""
        problem = self._problem
        columns = fractional.level.columns
        point = fractional.point[len(columns) :]
        search = self.search.at(problem.rounded(point))
        found: list[tuple[float, Array, Array]] = []
        for _ in self.clock.steps(self.draws):
            is_sampled = self.rng.random(len(columns)) < fractional.x
            x = point.copy()
            x[columns] = np.where(is_sampled, (1 + fractional.x) / 2, fractional.x / 2)
            completed = self.complete(search.rounded(x, np.zeros(len(x))))
            found += [(value, y, columns[is_sampled]) for value, y in completed]
        is_integer = problem.integer & (problem.lower < problem.upper)
        for is_free in (is_integer & (np.abs(point - np.rint(point)) > INTEGRALITY), is_integer):
            limits = SolveLimits(self.clock.part(SUB_MIP_SHARE), SUB_MIP_NODES, work=SUB_MIP_WORK, thorough=False)
            y = solve_near(problem, problem.rounded(point), is_free | problem.is_height, self.backend, limits).x
            completed = [] if y is None else self.complete(cleaned(problem, y, self.backend, self.clock))
            found += [(value, y, columns[fractional.x > INTEGRALITY]) for value, y in completed]
            if completed:
                break
        value, x, sample = max(found, key=lambda one: one[0], default=(-math.inf, problem.origin, columns[:0]))
        return Rounded(
            fractional=fractional,
            tasks=len(columns),
            rate=1.0,
            sample=sample,
            survivors=sample[x[sample] > 0],
            survivors_value=value,
            x=x,
            value=value,
        )
