"""Branching where a MILP solver's tolerances let a solution through, such as 1e-7 of a binary that multiplies 1e8."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...network.arrays import Array
from ..problem import Problem
from ..program import Outcome, Program

MOST_SPLITS = 60


def solve_tightly(problem: Problem, program: Program, solve: Callable[[Program], Outcome], known: float) -> Outcome:
    """Like `solve`, but parts that promise more than `known` are split until rounding breaks no mixed row."""
    waiting, leaves, splits = [(program, math.inf)], list[Outcome](), 0
    while waiting:
        part, inherited = waiting.pop()
        found = solve(part)
        if found.status == "unbounded":
            return found
        found = replace(found, bound=min(found.bound, inherited))
        if found.x is not None and found.status == "optimal" and found.bound > known:
            j = _leak(problem, part, found.x)
            if j is None:
                known = max(known, found.bound)
            elif splits < MOST_SPLITS:
                splits += 1
                waiting += [(side, found.bound) for side in _sides(part, j, np.rint(found.x[j]))]
                continue
        leaves += [found] * (found.status != "infeasible")
    if not leaves:
        return Outcome("infeasible", bound=-math.inf)
    best = max(leaves, key=lambda leaf: -math.inf if leaf.x is None else float(program.gain @ leaf.x))
    whole = all(leaf.status == "optimal" for leaf in leaves)
    return Outcome("optimal" if whole else "stopped", best.x, None, max(leaf.bound for leaf in leaves))


def _leak(problem: Problem, program: Program, found: Array) -> int | None:
    """The integer column that is most to blame for a mixed row that the rounded solution breaks."""
    x, a = problem.rounded(found), problem.mixed
    a = a.keep_rows(a.loads(x) > problem.mixed_limit + problem.mixed_tolerance(x))
    a = a.take((program.integer & (program.lower < program.upper))[a.column])
    blame = np.abs(a.amount) * (np.abs(x - found[: len(x)])[a.column] + 1e-15)
    return int(a.column[blame.argmax()]) if blame.size else None


def _sides(program: Program, j: int, at: float) -> list[Program]:
    """Column j at a value, under it and over it."""
    own, sides = np.arange(program.width) == j, []
    for low, high in ((at, at), (program.lower[j], at - 1), (at + 1, program.upper[j])):
        if low <= high:
            sides.append(
                replace(program, lower=np.where(own, low, program.lower), upper=np.where(own, high, program.upper))
            )
    return sides
