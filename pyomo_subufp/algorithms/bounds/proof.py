"""Closing the gap: solve a MILP that overestimates the problem, correct it where it was wrong, and repeat."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...network.arrays import Array, integers
from ...network.runs import Runs
from ..clock import Clock
from ..incumbent import Incumbent
from ..problem import Problem, Unbounded
from ..program import Effort, Outcome, Program, Solver
from ..run import Run
from .clashes import clash_cuts, place_or_refute
from .geometry import with_geometry
from .leaks import solve_tightly
from .relaxation import constraints, with_terms


def prove(
    run: Run, clock: Clock, settle: Callable[[Array], None], rounds: int, nodes: int | None, thorough: bool = True
) -> None:
    """Tighten the bound, and pass each MILP solution to `settle`, which makes an answer of it.

    A MILP can be wrong in three ways, each mended for the next round: its solution overloads a row within
    the solver's tolerance, its pieces overlap, or a term's form overestimates it.
    """
    problem, best, rng = run.problem, run.best, run.rng()
    base, storage = constraints(problem, coarse=True), problem.storage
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
        found = _solve(run, program, Effort(clock, nodes, best.rel_gap / 2, thorough=thorough and not seen))
        if found.x is None:
            return
        x, core = problem.rounded(found.x), list[int]()
        if problem.only_packs and not apart.any():
            placed, core = place_or_refute(problem, x, rng, 1e9 if clock.limited else 1e5, clock.over)
            x, apart = (x, (x[storage.owner] > 0.5) & (not core)) if placed is None else (placed, apart)
        elif problem.only_packs and (more := (x[storage.owner] > 0.5) & ~apart).any():
            apart, seen = apart | more, set()
        settle(x)
        if found.status != "optimal" or not (problem.bounded or best.x is None) or _closed(best, program, found):
            return
        if x.tobytes() in seen:
            return
        seen.add(x.tobytes())
        base = base.with_rows(*_covers(problem, x))
        if core:
            base = base.with_rows(*clash_cuts(problem, core))
        points += [x] * curved


def _closed(best: Incumbent, program: Program, found: Outcome) -> bool:
    """Whether the MILP's optimum is the answer's value but for what the solver's tolerances add to it."""
    assert found.x is not None
    gains = np.abs(program.gain[program.gain != 0])
    tolerance = 3e-7 * float(np.abs(program.gain * found.x).sum()) + 1e-7 * float(gains.min() if gains.size else 0)
    if not best.closed and found.bound - best.value <= 2 * tolerance:
        best.tighten(best.value, "proof")
    return best.closed


def _solve(run: Run, program: Program, effort: Effort) -> Outcome:
    best, bounded = run.best, run.problem.bounded

    def enough(bound: float) -> bool:
        if (
            bounded
            and effort.clock.limited
            and best.x is not None
            and bound - best.value <= best.rel_gap * abs(best.value)
        ):
            return True
        return effort.clock.limited and run.done

    start = (
        None
        if best.x is None or program.integer[run.problem.width :].any()
        else np.pad(best.x, (0, program.width - len(best.x)))
    )

    def solve(part: Program) -> Outcome:
        return Solver(part, run.backend).solve(replace(effort, enough=enough), start=start if part is program else None)

    found = solve_tightly(run.problem, program, solve, best.value if bounded else -np.inf)
    if found.status == "unbounded":  # or infeasible; without an objective it can only be the latter
        found = Solver(program, run.backend).solve(effort, gain=np.zeros(program.width))
        if found.x is not None and run.best.problem.feasible(run.problem.rounded(found.x)):
            raise Unbounded
        found = replace(
            found, status="infeasible" if found.status in ("infeasible", "unbounded") else "stopped", bound=np.inf
        )
    if found.status == "infeasible":
        best.tighten(-np.inf, "proof")
    elif bounded:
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
