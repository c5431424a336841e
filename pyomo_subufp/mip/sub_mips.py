"""Sub-MIPs: free some columns, fix the rest, and ask the LP solver."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from ..core.clock import Clock
from ..core.interval_matrix import IntervalMatrix
from ..problem.presolve import restricted
from ..problem.problem import Infeasible, Problem
from .backend import Backend, Outcome, SolveLimits
from .linear_relaxation import constraints, with_terms
from .loaded_program import Solver
from .overlap_rows import with_geometry
from .program import Program
from .refinement import repaired

CLEANING_NODES = 100
LINEARIZATION_DEPTH = 3  # the most rows between a column and a continuous column of its linearisation


def solve_near(problem: Problem, x: Array, free: Array, backend: Backend, limits: SolveLimits) -> Outcome:
    """The best change to the `free` columns of x.

    Free too are the heights of free tasks, and the continuous columns, which have to follow.
    """
    storage = problem.storage
    free = free | (problem.others & ~problem.integer & ~problem.is_height)
    free |= problem.is_auxiliary
    free[storage.height[free[storage.owner]]] = True
    free[storage.height[(x[storage.owner] == 0) & problem.linked[storage.height]]] = True
    with suppress(Infeasible):
        part = restricted(problem, np.where(free, problem.lower, x), np.where(free, problem.upper, x))
        program = with_geometry(
            with_terms(constraints(part), part, [], near=x, near_auxiliaries=True),
            part,
            part.upper[storage.owner] > 0,
            False,
        )
        if program is None:
            return Outcome("stopped")
        program = _without_idle_columns(program, problem.n_cols)
        start = None if program.integer[problem.n_cols :].any() else np.pad(x, (0, program.n_cols - len(x)))
        return Solver(program, backend).solve(limits, start=start)
    return Outcome("infeasible")


def heights_in_order(problem: Problem, x: Array, backend: Backend, limits: SolveLimits) -> Array | None:
    """x with the best heights that keep the order of its rectangles on every resource. That is an LP."""
    storage = problem.storage
    resource, p, _ = storage.resources.take(x[storage.owner[storage.resources.column]] > 0.5).entries()
    order = np.lexsort((x[storage.height[p]], resource))
    is_next = np.diff(resource[order]) == 0
    lower, upper = np.unique(np.column_stack([p[order][:-1], p[order][1:]])[is_next], axis=0).T
    is_listed = np.array([heights is not None for heights in storage.allowed], bool)
    free = problem.is_auxiliary | (problem.others & (~problem.integer | problem.dependents.alone))
    free[storage.height] = (storage.step == 1) & ~is_listed
    with suppress(Infeasible):
        part = restricted(problem, np.where(free, problem.lower, x), np.where(free, problem.upper, x))
        program = with_terms(constraints(part), replace(part, terms=[]), []).relaxed()
        pair = np.tile(np.arange(len(lower)), 2)
        columns = storage.height[np.append(lower, upper)]
        below = IntervalMatrix.of_entries(len(lower), program.n_cols, pair, columns, np.repeat([1, -1], len(lower)))
        found = Solver(program.with_rows(below, -storage.size[lower]), backend).solve(limits).x
        if found is not None and problem.feasible(y := problem.with_dependents(problem.rounded(found))):
            return y
    return None


def cleaned(problem: Problem, found: Array, backend: Backend, clock: Clock) -> Array:
    """A MILP's solution, rounded. Its continuous columns can lean on tolerances, so an LP sets them anew."""
    x = problem.rounded(found)
    if not problem.float_rows.continuous.any():
        return x
    again = solve_near(problem, x, np.zeros(problem.n_cols, bool), backend, SolveLimits(clock, CLEANING_NODES))
    if again.x is not None and problem.feasible(y := refined(problem, again.x, backend, clock)):
        return y
    return refined(problem, x, backend, clock)


def refined(problem: Problem, found: Array, backend: Backend, clock: Clock) -> Array:
    """An LP's solution, with its continuous columns moved onto any rows that they miss by the solver's tolerance."""
    return repaired(problem.float_rows, problem.rounded(found), problem.linear, backend, clock)


def _without_idle_columns(program: Program, first: int) -> Program:
    """Drop the rows and continuous columns of linearisations that no free column reaches; they only add a constant."""
    matrix = program.rows
    movable = program.lower < program.upper
    is_decision = (np.arange(program.n_cols) < first) | program.integer
    links = replace(matrix, coefficient=np.ones(len(matrix.column), np.int64))
    reached = movable & is_decision
    for _ in range(LINEARIZATION_DEPTH):
        rows = links.matvec(reached.astype(np.int64)) > 0
        reached = movable & (is_decision | (links.rmatvec(rows) > 0))
    rows = (links.matvec((~is_decision & ~reached & movable).astype(np.int64)) == 0) & (
        rows | (links.matvec((~is_decision).astype(np.int64)) == 0)
    )
    upper = np.where(reached | is_decision, program.upper, program.lower)
    return replace(program, upper=upper, rows=matrix.keep_rows(rows), rhs=program.rhs[rows])
