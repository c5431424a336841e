"""Bounding a MILP more finely than one call of a solver can.

A solver's tolerances blur the objective in proportion to its large coefficients, and let 1e-7 of a binary switch
on a big M. So the MILP is first narrowed, which fixes what big penalties force; it is split on a column that
leaks; and if its bound is still too blurred, it is solved again with its large gains as a tier of their own.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ..lp.backend import Outcome
from ..lp.lowering import FINEST
from ..lp.program import Program
from ..problem import Infeasible, Problem
from .objective import ExactMilp

MOST_SOLVES = 120
MOST_TIERS = 8


@dataclass(frozen=True, eq=False)
class Part:
    """A share of the points, none of which is worth more than `bound`."""

    milp: ExactMilp
    bound: float = math.inf
    tiers: int = 0


@dataclass(frozen=True, eq=False)
class Result:
    """`points` are the solver's, best first. `blur` is how far continuous columns may have raised `bound`."""

    status: str
    points: list[Array]
    bound: float
    blur: float


def maximise(
    problem: Problem,
    milp: ExactMilp,
    solve: Callable[[Program, float], Outcome],
    cutoff: float,
    allowed_gap: Callable[[float], float],
) -> Result:
    """Bound a relaxation of `problem`, to within `allowed_gap(value)` of its best point if that can be done.

    `solve(program, gap)` calls the solver with an absolute gap. Points under `cutoff` are of no interest, so a
    bound of minus infinity says only that none reaches it.
    """
    waiting = [Part(milp)]
    points: list[tuple[float, Array]] = []
    status = "optimal"
    bound = -math.inf
    blur = 0.0
    known = cutoff
    for _ in range(MOST_SOLVES):
        if not waiting:
            break
        part = waiting.pop()
        try:
            narrow = part.milp.narrowed(cutoff)
        except Infeasible:
            continue
        found = solve(narrow.program, gap / 2 if math.isfinite(gap := allowed_gap(known)) else 0.0)
        if found.status == "unbounded":
            return Result("unbounded", [], math.inf, 0.0)
        if found.status == "infeasible":
            continue
        own = min(narrow.floored(found.bound), part.bound)
        parts: list[Part] = []
        if found.x is not None:
            value = narrow.value(found.x)
            leak = _leak(problem, narrow.program, found.x)
            points.append((value if leak is None else -math.inf, found.x[: problem.n_cols]))
            known = known if leak is not None else max(known, value)
            if found.status == "optimal" and (known == -math.inf or own - known > allowed_gap(known)):
                if leak is not None:
                    parts = [Part(side, own, part.tiers) for side in _sides(part.milp, narrow, leak, found.x[leak])]
                elif part.tiers < MOST_TIERS and found.margin > allowed_gap(known) / 2:
                    cutoff = max(cutoff, value - 2 * found.margin if math.isfinite(found.margin) else cutoff)
                    bound = max(bound, cutoff)
                    parts = [Part(finer, own, part.tiers + 1) for finer in _finer(narrow, cutoff, own)]
        waiting += parts
        if not parts:
            bound = max(bound, own)
            blur = max(blur, 0.0 if narrow.discrete else found.margin)
            status = status if found.status == "optimal" else "stopped"
    if waiting:
        status = "stopped"
        bound = max(bound, *(part.bound for part in waiting))
    return Result(status, [x for _, x in sorted(points, key=lambda point: -point[0])], bound, blur)


def _finer(milp: ExactMilp, cutoff: float, bound: float) -> list[ExactMilp]:
    """The MILP with a smaller objective for the points that reach `cutoff`, if there is a way."""
    try:
        narrow = milp.narrowed(cutoff)
    except Infeasible:
        return []
    sizes = [np.abs(m.program.gain).max(initial=0) for m in (narrow, milp)]
    finer = narrow if sizes[0] < sizes[1] / 2 else narrow.in_tiers(cutoff, bound)
    return [] if finer is None else [finer]


def _leak(problem: Problem, program: Program, found: Array) -> int | None:
    """The integer column that is most to blame for a mixed row that the rounded solution breaks."""
    x = problem.rounded(found)
    a = problem.mixed
    blurred = (
        np.bincount(a.start, (np.abs(x) > FINEST)[a.column] | problem.is_measure[a.column], a.n_rows) > 0
    )  # no leak
    a = a.keep_rows((a.slacks(problem.mixed_limit, x) < -problem.mixed_tolerance(x)) & ~blurred)
    a = a.take((program.integer & (program.lower < program.upper))[a.column])
    blame = np.abs(a.amount) * (np.abs(x - found[: len(x)])[a.column] + 1e-15)
    return int(a.column[blame.argmax()]) if blame.size else None


def _sides(milp: ExactMilp, narrow: ExactMilp, j: int, value: float) -> list[ExactMilp]:
    """Column j over the whole number nearest to a value, under it, and at it."""
    p = milp.program
    sides = []
    own = np.arange(p.n_cols) == j
    least = narrow.program.lower[j]
    most = narrow.program.upper[j]
    at = np.clip(np.rint(value), least, most)
    for low, high in ((at + 1, most), (least, at - 1), (at, at)):
        if low <= high:
            side = replace(p, lower=np.where(own, low, p.lower), upper=np.where(own, high, p.upper))
            sides.append(replace(milp, program=side))
    return sides
