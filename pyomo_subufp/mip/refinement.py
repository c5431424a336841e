"""Moving a solution's continuous columns onto the rows that they narrowly miss, by iterative refinement.

An LP solver's tolerance is relative to the numbers that it sees: beside Unix times, it is minutes. So the solver is
asked only for the change to a solution, within a small box. Its error then shrinks with the box (Gleixner, Steffy and
Wolter, "Iterative refinement for linear programming").
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from ..core.clock import Clock
from ..core.interval_matrix import IntervalMatrix
from ..problem.float_rows import FloatRows
from .backend import Backend, SolveLimits
from .loaded_program import Solver
from .program import Program
from .trust import largest_by_row

ROUNDS = 5
RADII = (1e2, 1e4, 1e7, 1e10)  # of the boxes that are tried in turn, in the steps that the worst row asks for


def repaired(rows: FloatRows, x: Array, objective: Array, backend: Backend, clock: Clock) -> Array:
    """A point near x that satisfies `rows` to their strict tolerance and loses little value; or else x."""
    y = rows.nudged(x)
    for _ in range(ROUNDS):
        violated = rows.violated(y, strict=True)
        if not violated.any() or (change := _correction(rows, y, violated, objective, backend, clock)) is None:
            break
        y = np.where(rows.continuous, np.clip(y + change, rows.lower, rows.upper), y)
    return x if rows.violated(y).any() else y


def _correction(
    rows: FloatRows, x: Array, violated: Array, objective: Array, backend: Backend, clock: Clock
) -> Array | None:
    """The best change to x that repairs the `violated` rows, in the first box that has one."""
    matrix = rows.matrix.take(rows.continuous[rows.matrix.column])
    largest = largest_by_row(matrix)
    if not largest[violated].all():  # such a row has no column that could move
        return None
    slack = rows.slacks(x)
    step = (-slack[violated] / largest[violated]).max()
    rhs = np.where(violated, slack, np.maximum(slack, 0))
    for radius in RADII:
        up, down = (np.clip(span, 0, radius * step) * rows.continuous for span in (rows.upper - x, x - rows.lower))
        found = Solver(_change_program(matrix, rhs, objective, up, down), backend).solve(SolveLimits(clock))
        if found.x is not None:
            return found.x[: len(x)] - found.x[len(x) :]
        # Equalities that repeat each other can be at odds by their rounding alone.
        rhs = np.maximum(rhs, slack + rows.tolerance(x, strict=True) / 2)
    return None


def _change_program(matrix: IntervalMatrix, rhs: Array, objective: Array, up: Array, down: Array) -> Program:
    """An LP with a column for each rise and each fall, so that a column that need not move stays where it is."""
    both = IntervalMatrix.of_entries(
        matrix.n_rows,
        2 * matrix.n_cols,
        np.tile(matrix.start, 2),
        np.concatenate([matrix.column, matrix.n_cols + matrix.column]),
        np.concatenate([matrix.coefficient, -matrix.coefficient]),
    )
    upper = np.concatenate([up, down])
    can_bind = replace(both, coefficient=np.maximum(both.coefficient, 0)).matvec(upper) > rhs
    nothing = np.zeros(len(upper))
    return Program(
        0.0,
        np.concatenate([objective, -objective]),
        nothing,
        upper,
        nothing > 0,
        both.keep_rows(can_bind),
        rhs[can_bind],
    )
