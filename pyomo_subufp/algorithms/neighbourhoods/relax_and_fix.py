"""A sub-MIP in which only some key columns are integer, and the search that then decides all the others."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ...engine.operator import Call
from ...mip.backend import Outcome, SolveLimits
from ...mip.cutting_planes import CuttingPlanes, LPSolution
from ...mip.linear_relaxation import constraints, with_terms
from ...mip.loaded_program import Solver
from ...mip.sub_mips import solve_near
from ...problem.problem import Infeasible, Problem
from ..selection.completion import complete
from ..selection.search_operator import SearchContext
from ..selection.search_params import AnnealingParams
from .diving import INTEGRALITY, with_fixed
from .generators import Neighbourhood


def solve_relaxed(problem: Problem, near: Neighbourhood, call: Call, limits: SolveLimits) -> tuple[Outcome, float]:
    """The sub-MIP's outcome, and the value of its solution. If nothing is fixed, its bound holds for the problem."""
    assert near.is_fixed is not None
    is_relaxation = not near.is_fixed.any()
    part = call.lp_or_zero.with_cuts(problem)
    try:
        part = part if is_relaxation else with_fixed(part, near.is_fixed, near.x)
    except Infeasible:
        return Outcome("infeasible"), -np.inf
    program = with_terms(constraints(part, coarse=is_relaxation), part, [])
    padding = 0, program.n_cols - problem.n_cols
    program = replace(program, integer=np.pad(near.is_free, padding))
    x = np.pad(near.x, padding)
    found = Solver(program, call.backend, relaxing=is_relaxation).solve(limits, start=x)
    if found.x is None:
        return found, -np.inf
    return replace(found, x=found.x[: problem.n_cols]), program.constant + float(program.objective @ found.x)


@dataclass(frozen=True, kw_only=True)
class SearchOfTheRest:
    """Finds a solution with given key columns, by annealing from the solution of the LP that has them fixed.

    Where that fails, or some columns only an LP can set, a sub-MIP decides the columns that the LP left fractional.
    `time_share` is for the annealing run, and `nodes` and `gap` limit the sub-MIP. The LP gets `cut_rounds`.
    """

    sweeps: float
    params: AnnealingParams
    cut_rounds: int = 0
    time_share: float = 0.6
    nodes: int = 50
    gap: float = 1e-3

    def solve(
        self, context: SearchContext, call: Call, stage: str, is_key: Array, x: Array
    ) -> list[tuple[float, Array]]:
        """Submit a solution whose key columns are as in x, if one is found. Returns it as `complete` does."""
        with suppress(Infeasible):
            problem = with_fixed(context.problem, is_key, x)
            cutting_planes = CuttingPlanes(problem)
            if (lp := cutting_planes.solve(call.backend, call.solve_clock)) is not None:
                for _ in range(self.cut_rounds):
                    lp = cutting_planes.solve(call.backend, call.clock) or lp
                return complete(self._rounded(context, call, problem, lp), stage, context, call)
        return []

    def _rounded(self, context: SearchContext, call: Call, problem: Problem, lp: LPSolution) -> Array:
        nearest = x = problem.rounded(lp.x)
        if not context.search.has_lp_only_columns:
            search = context.search.on(problem, x)
            start = search.rounded(lp.x, lp.dual_cost)
            clock = call.clock.part(self.time_share)
            x = search.anneal(start, lp, self.params, call.rng, clock, context.search.work(self.sweeps), call.is_over)
            if search.space.holds(x):
                return x
        limits = SolveLimits(call.clock, self.nodes, self.gap, work=call.work, thorough=False)
        is_free = problem.integer & ((np.abs(lp.x - nearest) > INTEGRALITY) | (x != nearest))
        found = solve_near(problem, nearest, is_free, call.backend, limits)
        return x if found.x is None else problem.rounded(found.x)
