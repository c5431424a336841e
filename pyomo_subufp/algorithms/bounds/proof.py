"""Closing the gap: solve a MILP that overestimates the problem, correct it where it was wrong, and repeat."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...network.arrays import Array, integers
from ...network.runs import Runs
from ..clock import Clock
from ..problem import Problem, Unbounded
from ..program import Effort, Outcome, Program, Solver
from ..run import Run
from .geometry import with_geometry
from .relaxation import constraints, with_terms


def prove(run: Run, clock: Clock, settle: Callable[[Array], None], rounds: int, nodes: int | None) -> None:
    """Tighten the bound, and pass each MILP solution to `settle`, which makes an answer of it.

    A MILP can be wrong in three ways, each mended for the next round: its solution overloads a row within
    the solver's tolerance, its pieces overlap, or a term's form overestimates it.
    """
    problem, best = run.problem, run.best
    base, storage = constraints(problem, coarse=True), problem.storage
    points = [] if best.x is None or all(t.function.exact_form for t in problem.terms) else [best.x]
    apart = np.full(len(storage.owner), problem.linked[storage.height].any() or len(storage.owner) <= 12)
    seen: set[bytes] = set()
    for _ in range(rounds):
        if run.done or clock.over():
            return
        near = None if problem.bounded else problem.origin if best.x is None else best.x
        program = with_geometry(with_terms(base, problem, points, near), problem, apart, outwards=True)
        if program is None:
            if not apart.any() or seen:
                return
            apart[:] = False
            continue
        found = _solve(run, program, Effort(clock, nodes, best.rel_gap / 2))
        if found.x is None:
            return
        x = problem.rounded(found.x)
        settle(x)
        claimed, value = program.constant + float((program.gain * found.x).sum()), problem.value(x)
        if found.status != "optimal" or not (problem.bounded or best.x is None):
            return
        if (
            best.x is not None
            and problem.bounded
            and not best.closed
            and claimed - best.value <= _tolerance(program, found.x)
        ):
            best.tighten(
                best.value + max(found.bound - claimed, 0) * (found.bound - claimed > _tolerance(program, found.x)),
                "proof",
            )
            return
        chosen = (x[storage.owner] > 0.5) & ~apart
        if x.tobytes() in seen and not chosen.any():
            return
        seen.add(x.tobytes())
        base, apart = base.with_rows(*_covers(problem, x)), apart | chosen
        if claimed > value and not all(t.function.exact_form for t in problem.terms):
            points.append(x)


def _tolerance(program: Program, x: Array) -> float:
    """How much a solver's tolerances can add to the value that it claims for x."""
    gains = np.abs(program.gain[program.gain != 0])
    return 3e-7 * float(np.abs(program.gain * x).sum()) + 1e-7 * float(gains.min(initial=np.inf) if gains.size else 0)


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
    solver = Solver(program, run.backend)
    found = solver.solve(replace(effort, enough=enough), start=start)
    if found.status == "unbounded":  # or infeasible; without an objective it can only be the latter
        found = solver.solve(effort, gain=np.zeros(program.width))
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
