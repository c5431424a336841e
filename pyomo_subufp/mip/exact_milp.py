"""Bounding a MILP more finely than one call of a solver can.

A solver's tolerances hide differences in the objective, in proportion to its large coefficients. They also let a
binary at 1e-7 switch on a big M. So the MILP is first narrowed, which fixes what big penalties force. It is split on a
column whose tolerance the solution exploits. If its bound is still too weak, it is solved again with its large
coefficients as a tier of their own.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array
from ..problem.problem import Infeasible, Problem
from .backend import Outcome
from .exact_objective import ExactMilp
from .lowering import FINEST
from .program import Program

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
    """`points` are the solver's, best first. Continuous columns may have raised `bound` by `continuous_margin`."""

    status: str
    points: list[Array]
    bound: float
    continuous_margin: float


def maximise(
    problem: Problem,
    milp: ExactMilp,
    solve: Callable[[Program, float], Outcome],
    repair: Callable[[Array], Array],
    cutoff: float,
    allowed_gap: Callable[[float], float],
) -> Result:
    """Bound a relaxation of `problem`, to within `allowed_gap(value)` of its best point if that can be done.

    `solve(program, gap)` calls the solver with an absolute gap, and `repair(x)` moves the continuous columns of a
    point onto its rows. Points under `cutoff` are of no interest, so a bound of minus infinity says only that none
    reaches it.
    """
    waiting = [Part(milp)]
    points: list[tuple[float, Array]] = []
    status = "optimal"
    bound = -math.inf
    continuous_margin = 0.0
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
        part_bound = min(narrow.floored(found.bound), part.bound)
        parts: list[Part] = []
        if found.x is not None:
            value = narrow.value(found.x)
            branching_column = _column_to_branch_on(problem, narrow.program, found.x, repair, allowed_gap(value))
            points.append((value if branching_column is None else -math.inf, found.x[: problem.n_cols]))
            known = known if branching_column is not None else max(known, value)
            if found.status == "optimal" and (known == -math.inf or part_bound - known > allowed_gap(known)):
                if branching_column is not None:
                    parts = [
                        Part(side, part_bound, part.tiers)
                        for side in _sides(part.milp, narrow, branching_column, found.x[branching_column])
                    ]
                elif part.tiers < MOST_TIERS and found.margin > allowed_gap(known) / 2:
                    cutoff = max(cutoff, value - 2 * found.margin if math.isfinite(found.margin) else cutoff)
                    bound = max(bound, cutoff)
                    parts = [Part(finer, part_bound, part.tiers + 1) for finer in _finer(narrow, cutoff, part_bound)]
        waiting += parts
        if not parts:
            bound = max(bound, part_bound)
            continuous_margin = max(continuous_margin, 0.0 if narrow.discrete else found.margin)
            status = status if found.status == "optimal" else "stopped"
    if waiting:
        status = "stopped"
        bound = max(bound, *(part.bound for part in waiting))
    return Result(status, [x for _, x in sorted(points, key=lambda point: -point[0])], bound, continuous_margin)


def _finer(milp: ExactMilp, cutoff: float, bound: float) -> list[ExactMilp]:
    """The MILP with a smaller objective for the points that reach `cutoff`, if there is a way."""
    try:
        narrow = milp.narrowed(cutoff)
    except Infeasible:
        return []
    sizes = [np.abs(m.program.objective).max(initial=0) for m in (narrow, milp)]
    finer = narrow if sizes[0] < sizes[1] / 2 else narrow.in_tiers(cutoff, bound)
    return [] if finer is None else [finer]


def _column_to_branch_on(
    problem: Problem, program: Program, found: Array, repair: Callable[[Array], Array], allowed_gap: float
) -> int | None:
    """An integer column to branch on, if the solver's solution owes its value to the solver's tolerances.

    That is the column most to blame for a mixed row that the rounded solution violates. Where large numbers may be to
    blame instead, the continuous columns are repaired first. If that fails or costs value, any integer column that
    shares a row with them will do: once all are fixed, the solver sees the rows at their true scale.
    """
    x = problem.rounded(found)
    rows = problem.float_rows
    matrix = rows.matrix
    violated = rows.violated(x) & (matrix.row_counts(problem.is_auxiliary[matrix.column]) == 0)
    if not violated.any():
        return None
    is_free = (program.integer & (program.lower < program.upper))[matrix.column]
    blamed = matrix.take(is_free).keep_rows(violated & (matrix.row_counts((np.abs(x) > FINEST)[matrix.column]) == 0))
    if not len(blamed.column):
        y = repair(x)
        if not rows.violated(y)[violated].any() and problem.linear @ (x - y) <= allowed_gap / 2:
            return None
        blamed = matrix.take(is_free).keep_rows(violated)
    if not len(blamed.column):
        blamed = matrix.take(is_free).keep_rows(matrix.row_counts(rows.continuous[matrix.column]) > 0)
    blame = np.abs(blamed.coefficient) * (np.abs(x - found[: len(x)])[blamed.column] + 1e-15)
    return int(blamed.column[blame.argmax()]) if blame.size else None


def _sides(milp: ExactMilp, narrow: ExactMilp, j: int, value: float) -> list[ExactMilp]:
    """Column j over the integer nearest to a value, under it, and at it."""
    program = milp.program
    sides = []
    is_branched = np.arange(program.n_cols) == j
    least = narrow.program.lower[j]
    most = narrow.program.upper[j]
    at = np.clip(np.rint(value), least, most)
    for low, high in ((at + 1, most), (least, at - 1), (at, at)):
        if low <= high:
            side = replace(
                program,
                lower=np.where(is_branched, low, program.lower),
                upper=np.where(is_branched, high, program.upper),
            )
            sides.append(replace(milp, program=side))
    return sides
