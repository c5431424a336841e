"""Making an answer of a point: continuous columns follow through the LP solver, and overloads are repaired."""

from __future__ import annotations

import math

from ..core.arrays import Array
from ..mip.backend import SolveLimits
from ..mip.sub_mips import cleaned, refined, solve_near
from .context import SolveContext
from .operator import Call

TIME_SHARE = 0.2  # of the rest of the solve, for one sub-MIP
NODES = 100
GAP = 1e-6
MOST_WORK = 1.0
FEW_COLUMNS = 50  # up to here a sub-MIP can place all rectangles anew


def completed(
    x: Array, stage: str, context: SolveContext, call: Call, followed: bool = False
) -> list[tuple[float, Array]]:
    """Offer x and what can be made of it. Returns the best of them with its value, or nothing if none is feasible.

    If `followed`, the columns that the compiled search cannot move are at their best already.
    """
    problem = context.problem
    annealer = context.annealer
    best = call.known.best

    def with_best(free: Array) -> tuple[float, Array]:
        clock = annealer.space.clock
        found = solve_near(
            problem, x, free, call.backend, SolveLimits(clock.part(TIME_SHARE), NODES, GAP, work=MOST_WORK)
        )
        if found.x is None:
            return value, x
        is_milp = problem.integer[free].any()
        y = (cleaned if is_milp else refined)(problem, found.x, call.backend, clock)
        return max((value, x), (best.offer(y, stage), y), key=lambda answer: answer[0])

    value = best.offer(x, stage)
    if (annealer.has_followers and not followed) or (value == -math.inf and problem.others.any()):
        value, x = with_best(problem.others & ~problem.is_height)
    if value == -math.inf and (problem.packing or len(problem.storage.owner)):
        x = annealer.at(x).repaired(x, call.known.lp_or_zero, annealer.singleton_gain, fall=True)
        value = best.offer(x, stage)
    heights_follow = annealer.has_followers and (problem.others & problem.is_height).any()
    if heights_follow and (value == -math.inf or len(annealer.pool) < FEW_COLUMNS):
        value, x = with_best(problem.others)
    return [(value, x)] if value > -math.inf else []
