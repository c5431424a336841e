"""Closing the gap: solve a MILP that overestimates the problem, correct it where it was wrong, and repeat."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal

import numpy as np

from ...core.arrays import Array, integers
from ...core.interval_matrix import IntervalMatrix
from ...engine.incumbent import Incumbent
from ...mip.backend import Backend, Outcome, SolveLimits
from ...mip.exact_milp import Result, maximise
from ...mip.exact_objective import ExactMilp
from ...mip.linear_relaxation import constraints, with_terms
from ...mip.loaded_program import Solver
from ...mip.overlap_rows import with_geometry
from ...mip.program import Program
from ...mip.refinement import repaired
from ...problem.problem import Problem
from ..positions.conflict_cuts import conflict_cuts, place_or_refute

# With continuous columns in the objective, a gap counts as none if it is within the LP solver's accuracy, and
# under this share of the least that one column is worth.
RESOLUTION = 1e-3
FLOAT_NOISE = 1e-9  # of a term without an exact linearisation, or of the least that one column is worth
CUTOFF_MARGIN = 1e-6  # of the objective's continuous terms
PACKING_NODES = 1e5  # for one selection, where nodes are limited
SETTLED_POINTS = 3  # of one MILP


@dataclass(frozen=True, eq=False, kw_only=True)
class _Paused:
    """A round whose solver waits."""

    program: Program
    milp: ExactMilp
    cutoff: float
    solver: Solver
    abandon: Callable[[], None]


class Prover:
    """Keeps what the rounds so far have learned.

    A MILP can be wrong in three ways, each corrected for the next round: its solution violates a row within
    the solver's tolerance, its rectangles overlap, or a term's linearisation overestimates it. Only if it `may_pack`
    does it leave heights to the compiled packing search.
    """

    def __init__(self, problem: Problem, may_pack: bool = True) -> None:
        self._problem = problem
        self._base = replace(constraints(problem, coarse=True), constant=0.0, objective=np.zeros(problem.n_cols))
        self._curved = not problem.has_exact_linearizations
        self._points: list[Array] = []  # where the linearisations are exact
        self._apart = np.full(len(problem.storage.owner), not (may_pack and problem.only_packs))  # by the MILP itself
        self._may_pack = may_pack
        self._seen: set[bytes] = set()
        self._paused: _Paused | None = None

    @property
    def is_paused(self) -> bool:
        """Whether the solver waits in the middle of a MILP, with which the next round goes on."""
        return self._paused is not None

    def close(self) -> None:
        if self._paused is not None:
            self._paused.abandon()
            self._paused = None

    def refine(
        self,
        best: Incumbent,
        backend: Backend,
        limits: SolveLimits,
        rng: np.random.Generator,
        settle: Callable[[Array], None],
        in_turns: SolveLimits | None = None,
    ) -> Literal["refined", "stopped", "exhausted"]:
        """One round: tighten the bound, and pass the MILP's solutions to `settle`, which makes solutions of them.

        Returns whether the MILP was refined for another round, stopped at its `limits`, or has no more to give.
        Under `in_turns`, the round's first call of the solver has those limits, and may pause.
        """
        problem = self._problem
        if self._curved and best.x is not None and not self._points:
            self._points.append(_best_point(problem, best))
        near = None if problem.all_terms_submodular else _best_point(problem, best)
        program = (
            with_geometry(with_terms(self._base, problem, self._points, near), problem, self._apart, outwards=True)
            if self._paused is None
            else self._paused.program
        )
        if program is None:
            self._apart[:] = False
            return "exhausted" if self._seen or not self._may_pack else "refined"
        limits = replace(limits, thorough=limits.thorough and not self._seen)
        found, self._paused = _solve(problem, best, backend, program, limits, in_turns, self._paused)
        if not found.points:
            return "stopped" if found.status == "stopped" else "exhausted"
        before = best.value
        for other in found.points[1:SETTLED_POINTS]:
            settle(problem.rounded(other))
        x, core = self._placed(problem.rounded(found.points[0]), rng, limits)
        settle(x)
        if problem.all_terms_submodular and _only_tolerance_is_left(problem, best, program, found):
            best.update_bound(best.value, "MILP")
        if found.status != "optimal" or limits.clock.over():
            return "stopped"
        if not (problem.all_terms_submodular or best.x is None) or (x.tobytes() in self._seen and best.value <= before):
            return "exhausted"
        self._seen.add(x.tobytes())
        self._base = self._base.with_rows(*_covers(problem, x))
        self._base = self._base.with_rows(*_no_goods(problem, x))
        if core:
            self._base = self._base.with_rows(*conflict_cuts(problem, core))
        self._points += [x] * self._curved
        return "refined"

    def _placed(self, x: Array, rng: np.random.Generator, limits: SolveLimits) -> tuple[Array, list[int]]:
        """x with heights if the packing search finds them, and rectangles that it shows cannot lie together."""
        problem = self._problem
        chosen = x[problem.storage.owner] > 0.5
        if problem.only_packs and not self._apart.any():
            nodes = math.inf if limits.nodes is None else PACKING_NODES
            placed, core = place_or_refute(problem, x, rng, nodes, limits.clock.over)
            if placed is None and not core and not limits.clock.over():
                self._apart = chosen
            return x if placed is None else placed, core
        if problem.only_packs and (chosen & ~self._apart).any():
            self._apart = self._apart | chosen
            self._seen.clear()
        return x, []


def _best_point(problem: Problem, best: Incumbent) -> Array:
    """The best solution, or the origin, in the columns of a problem that may be less reduced than the incumbent's."""
    return problem.origin if best.solution is None else problem.rounded(best.solution.original)


def _only_tolerance_is_left(problem: Problem, best: Incumbent, program: Program, found: Result) -> bool:
    """Whether the gap is that which continuous columns always leave, and is far too small to hide a decision."""
    gap = min(found.bound, best.bound) - best.value
    if best.x is None or best.closed or gap < 0:
        return False
    span = np.minimum(program.upper - program.lower, 1)
    x = _best_point(problem, best)
    written = np.abs(problem.linear * span[: problem.n_cols])
    computed = np.abs(np.concatenate([program.objective * span, problem.marginals(x)]))
    # A marginal gain far below the largest may be rounding error. A coefficient that the user wrote never is.
    computed = computed[computed > 1e-12 * computed.max(initial=0) * bool(problem.terms)]
    least = min(written[written > 0].min(initial=math.inf), computed.min(initial=math.inf))
    curved = (term for term in problem.terms if not term.function.has_exact_linearization)
    floats = sum(abs(term.weight * term.function.value(x[term.columns] > 0.5)) for term in curved)
    return gap <= min(3 * found.continuous_margin + best.tolerance + FLOAT_NOISE * (floats + least), RESOLUTION * least)


def _solve(
    problem: Problem,
    best: Incumbent,
    backend: Backend,
    program: Program,
    limits: SolveLimits,
    in_turns: SolveLimits | None,
    paused: _Paused | None,
) -> tuple[Result, _Paused | None]:
    def enough(bound: float) -> bool:
        near = (
            problem.all_terms_submodular and best.x is not None and bound - best.value <= best.allowed_gap(best.value)
        )
        return limits.nodes is None and (
            near or best.is_final
        )  # under a node limit, the result must not depend on timing

    def solve(part: Program, gap: float) -> Outcome:
        nonlocal in_turns, paused
        start = None if best.x is None else np.pad(_best_point(problem, best), (0, part.n_cols - problem.n_cols))
        if start is not None and (part.integer[problem.n_cols :].any() or not problem.all_terms_submodular):
            start = None
        if start is not None:
            start = np.clip(start, part.lower, part.upper)
        call_limits = replace(
            in_turns or limits, absolute_gap=gap, gap=best.rel_gap / 2 * (best.x is None), enough=enough
        )
        solver = Solver(part, backend, relaxing=True) if paused is None else paused.solver
        found = solver.solve(call_limits, start=start)
        in_turns = None
        if found.abandon is not None:
            paused = _Paused(program=program, milp=milp, cutoff=cutoff, solver=solver, abandon=found.abandon)
        elif paused is not None:
            paused.abandon()
            paused = None
        return found

    if paused is None:
        milp = ExactMilp.of(program, Fraction(problem.precision.constant), problem.linear, problem.precision.error)
        cutoff = _cutoff(problem, best) if problem.all_terms_submodular else -math.inf
    else:
        milp = paused.milp
        cutoff = paused.cutoff

    def repair(x: Array) -> Array:
        return repaired(problem.float_rows, x, problem.linear, backend, limits.clock)

    allowed_gap = best.allowed_gap if problem.all_terms_submodular else lambda value: math.inf
    found = maximise(problem, milp, solve, repair, cutoff, allowed_gap)
    if found.status == "unbounded":  # or infeasible, which is all that it can be without an objective
        nothing = np.zeros(program.n_cols)
        milp = ExactMilp.of(replace(program, objective=nothing), Fraction(0), nothing, nothing)
        found = maximise(problem, milp, solve, repair, -math.inf, lambda value: math.inf)
        cutoff = -math.inf
        found = found if found.bound == -math.inf else replace(found, status="stopped", bound=math.inf)
    if problem.all_terms_submodular or found.bound == -math.inf:
        # Nothing is known of the points below the cutoff. A bound under it is false if the solution is strict, and is
        # passed on as it is, to be discarded.
        is_false = best.is_strict and best.value >= cutoff
        best.update_bound(found.bound if is_false else max(found.bound, math.nextafter(cutoff, -math.inf)), "MILP")
    return found, paused


def _cutoff(problem: Problem, best: Incumbent) -> float:
    """A value that the MILP surely reaches, though the rows may magnify what the solution misses them by."""
    continuous = np.abs(problem.linear * _best_point(problem, best))[~problem.integral]
    return best.value - best.tolerance - CUTOFF_MARGIN * float(continuous.sum())


def _covers(problem: Problem, x: Array) -> tuple[IntervalMatrix, Array]:
    """For each row that x surely violates: one of the columns that push it up must change."""
    rows = problem.rows
    integral = integers(np.where(problem.binary, x, 0))
    violated = rows.matrix.keep_rows(rows.matrix.matvec(integral) > rows.rhs + rows.slack)
    row, column, coefficient = violated.entries()
    pushing = (coefficient > 0) == (integral[column] > 0)
    row = row[pushing]
    column = column[pushing]
    sign = np.sign(coefficient[pushing])
    return IntervalMatrix.of_entries(violated.n_rows, problem.n_cols, row, column, sign), np.bincount(
        row, sign > 0, violated.n_rows
    ) - 1


def _no_goods(problem: Problem, x: Array) -> tuple[IntervalMatrix, Array]:
    """For each violated row of set functions and 0/1 columns: one of the columns that it depends on must change."""
    matrix = problem.mixed
    settled = problem.binary | problem.is_auxiliary | (problem.lower >= problem.upper)
    violated = problem.float_rows.violated(x)
    violated &= np.bincount(matrix.start, ~settled[matrix.column], matrix.n_rows) == 0
    cuts = []
    for row in np.flatnonzero(
        violated & (np.bincount(matrix.start, problem.is_auxiliary[matrix.column], matrix.n_rows) > 0)
    ):
        in_row = matrix.column[(matrix.start <= row) & (row < matrix.stop)]
        arguments = [auxiliary.columns for auxiliary in problem.auxiliaries if auxiliary.column in in_row]
        columns = np.unique(np.concatenate([in_row[problem.binary[in_row]], *arguments]))
        cuts.append(IntervalMatrix.of_entries(1, problem.n_cols, 0 * columns, columns, 2 * x[columns] - 1))
    rows = IntervalMatrix.stack(cuts, problem.n_cols)
    return rows, np.bincount(rows.start, rows.coefficient > 0, rows.n_rows) - 1
