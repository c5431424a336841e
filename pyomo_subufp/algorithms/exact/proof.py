"""Closing the gap: solve a MILP that overestimates the problem, correct it where it was wrong, and repeat."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...network.arrays import Array, integers
from ...network.runs import Runs
from ..clock import Clock
from ..incumbent import Incumbent
from ..lp.backend import Effort, Outcome
from ..lp.program import Program
from ..lp.relaxation import constraints, with_terms
from ..lp.solver import Solver
from ..problem import Problem
from ..run import Run
from .clashes import clash_cuts, place_or_refute
from .geometry import with_geometry
from .milp import Result, maximise
from .objective import ExactMilp

# With continuous columns in the objective, a gap counts as none if it is within the LP solver's accuracy, and
# under this share of the least that one column is worth.
RESOLUTION = 1e-3
FLOAT_NOISE = 1e-9  # of a term without an exact form, or of the least that one column is worth
SETTLED_POINTS = 3  # of one MILP


def prove(
    run: Run, clock: Clock, settle: Callable[[Array], None], rounds: int, nodes: int | None, thorough: bool = True
) -> None:
    """Tighten the bound, and pass each MILP solution to `settle`, which makes an answer of it.

    A MILP can be wrong in three ways, each mended for the next round: its solution overloads a row within
    the solver's tolerance, its pieces overlap, or a term's form overestimates it.
    """
    problem, best, rng = run.problem, run.best, run.rng()
    base = replace(constraints(problem, coarse=True), constant=0.0, gain=np.zeros(problem.width))
    storage = problem.storage
    curved = not all(term.function.exact_form for term in problem.terms)
    points = [best.x] if curved and best.x is not None else []
    apart = np.full(len(storage.owner), not problem.only_packs)  # the pieces that the MILP itself keeps apart
    seen: set[bytes] = set()
    for _ in range(rounds):
        if run.done or clock.over():
            return
        near = None if problem.bounded else problem.origin if best.x is None else best.x
        program = with_geometry(with_terms(base, problem, points, near), problem, apart, outwards=True)
        if program is None:
            if seen:
                return
            apart[:] = False
            continue
        found = _solve(run, program, Effort(clock, nodes, thorough=thorough and not seen))
        if not found.points:
            return
        for other in found.points[1:SETTLED_POINTS]:
            settle(problem.rounded(other))
        x, core = problem.rounded(found.points[0]), list[int]()
        if problem.only_packs and not apart.any():
            placed, core = place_or_refute(problem, x, rng, 1e9 if clock.limited else 1e5, clock.over)
            x, apart = (x, (x[storage.owner] > 0.5) & (not core)) if placed is None else (placed, apart)
        elif problem.only_packs and (more := (x[storage.owner] > 0.5) & ~apart).any():
            apart, seen = apart | more, set()
        before = best.value
        settle(x)
        if problem.bounded and _only_blur_is_left(best, program, found):
            best.tighten(best.value, "proof")
        if found.status != "optimal" or not (problem.bounded or best.x is None) or best.closed:
            return
        if x.tobytes() in seen and best.value <= before:
            return
        seen.add(x.tobytes())
        base = base.with_rows(*_covers(problem, x))
        if core:
            base = base.with_rows(*clash_cuts(problem, core))
        points += [x] * curved


def _only_blur_is_left(best: Incumbent, program: Program, found: Result) -> bool:
    """Whether the gap is that which continuous columns always leave, and is far too small to hide a decision."""
    gap, problem = min(found.bound, best.bound) - best.value, best.problem
    if best.x is None or best.closed or gap < 0:
        return False
    span = np.minimum(program.upper - program.lower, 1)
    gains = np.concatenate([problem.linear * span[: problem.width], program.gain * span, problem.marginals(best.x)])
    gains = np.abs(gains)
    least = gains[gains > 1e-12 * gains.max(initial=0) * bool(problem.terms)].min(initial=math.inf)
    curved = (term for term in problem.terms if not term.function.exact_form)
    floats = sum(abs(term.weight * term.function.value(best.x[term.columns] > 0.5)) for term in curved)
    return gap <= min(3 * found.blur + best.tolerance + FLOAT_NOISE * (floats + least), RESOLUTION * least)


def _solve(run: Run, program: Program, effort: Effort) -> Result:
    best, problem = run.best, run.problem

    def enough(bound: float) -> bool:
        near = problem.bounded and best.x is not None and bound - best.value <= best.allowed_gap(best.value)
        return effort.clock.limited and (near or run.done)

    def solve(part: Program, gap: float) -> Outcome:
        start = None if best.x is None else np.pad(best.x, (0, part.width - problem.width))
        if start is not None and (part.integer[problem.width :].any() or not problem.bounded):
            start = None
        if start is not None:
            start = np.clip(start, part.lower, part.upper)
        own = replace(effort, absolute_gap=gap, gap=best.rel_gap / 2 * (best.x is None), enough=enough)
        return Solver(part, run.backend, relaxing=True).solve(own, start=start)

    milp = ExactMilp.of(program, Fraction(problem.digits.constant), problem.linear, problem.digits.error)
    cutoff = best.value - best.tolerance if problem.bounded else -math.inf
    found = maximise(problem, milp, solve, cutoff, best.allowed_gap if problem.bounded else lambda value: math.inf)
    if found.status == "unbounded":  # or infeasible, which is all that it can be without an objective
        nothing = np.zeros(program.width)
        milp = ExactMilp.of(replace(program, gain=nothing), Fraction(0), nothing, nothing)
        found = maximise(problem, milp, solve, -math.inf, lambda value: math.inf)
        found = found if found.bound == -math.inf else replace(found, status="stopped", bound=math.inf)
    if problem.bounded or found.bound == -math.inf:
        best.tighten(found.bound, "proof")
    return found


def _covers(problem: Problem, x: Array) -> tuple[Runs, Array]:
    """For each row that x surely breaks: one of the columns that push it up must change."""
    rows, whole = problem.rows, integers(np.where(problem.binary, x, 0))
    broken = rows.matrix.keep_rows(rows.matrix.loads(whole) > rows.limit + rows.slack)
    row, column, amount = broken.entries()
    pushing = (amount > 0) == (whole[column] > 0)
    row, column, sign = row[pushing], column[pushing], np.sign(amount[pushing])
    return Runs.of_entries(broken.height, problem.width, row, column, sign), np.bincount(
        row, sign > 0, broken.height
    ) - 1
