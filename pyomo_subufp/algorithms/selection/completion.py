"""Making a solution of a point: an LP sets the continuous columns, and violated packing rows are repaired."""

from __future__ import annotations

import math

from ...core.arrays import Array
from ...engine.operator import Call
from ...mip.backend import SolveLimits
from ...mip.sub_mips import cleaned, refined, solve_near
from .search_operator import SearchContext

# The limits of one sub-MIP. The time is a share of the rest of the solve.
TIME_SHARE = 0.2
NODES = 100
GAP = 1e-6
MOST_WORK = 1.0
FEW_COLUMNS = 50  # Up to so many, a sub-MIP can place all the rectangles anew.


def complete(
    x: Array, stage: str, context: SearchContext, call: Call, is_lp_optimal: bool = False
) -> list[tuple[float, Array]]:
    """Submit x and what can be made of it. Returns the best of these with its value, or nothing if none is feasible.

    If `is_lp_optimal`, the columns that local search cannot move are at their best already.
    """
    problem = context.problem
    search = context.search

    def with_best_values(is_free: Array) -> tuple[float, Array]:
        clock = search.space.clock
        limits = SolveLimits(clock.part(TIME_SHARE), NODES, GAP, work=MOST_WORK)
        found = solve_near(problem, x, is_free, call.backend, limits)
        if found.x is None:
            return value, x
        y = (cleaned if problem.integer[is_free].any() else refined)(problem, found.x, call.backend, clock)
        return max((value, x), (call.best.submit_solution(y, stage), y), key=lambda solution: solution[0])

    value = call.best.submit_solution(x, stage)
    if (search.has_lp_only_columns and not is_lp_optimal) or (value == -math.inf and problem.others.any()):
        value, x = with_best_values(problem.others & ~problem.is_height)
    if value == -math.inf and (problem.packing or len(problem.storage.owner)):
        x = search.at(x).repaired(x, call.lp_or_zero, fall=True)
        value = call.best.submit_solution(x, stage)
    has_rows_on_heights = search.has_lp_only_columns and (problem.others & problem.is_height).any()
    if has_rows_on_heights and (value == -math.inf or len(search.pool) < FEW_COLUMNS):
        value, x = with_best_values(problem.others)
    return [(value, x)] if value > -math.inf else []
