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
from .program import Program
from .solver import Solver

ROUNDS = 5
RADII = (1e2, 1e4, 1e7, 1e10)  # of the boxes that are tried in turn, in the steps that the worst row asks for


def repaired(rows: FloatRows, x: Array, gain: Array, backend: Backend, clock: Clock) -> Array:
    """A point near x that keeps `rows` to their strict tolerance and loses little `gain`; or x, if none is found."""
    y = rows.nudged(x)
    for _ in range(ROUNDS):
        violated = rows.violated(y, strict=True)
        if not violated.any() or (change := _correction(rows, y, violated, gain, backend, clock)) is None:
            break
        y = np.where(rows.continuous, np.clip(y + change, rows.lower, rows.upper), y)
    return x if rows.violated(y).any() else y


def _correction(
    rows: FloatRows, x: Array, violated: Array, gain: Array, backend: Backend, clock: Clock
) -> Array | None:
    """The best change to x that repairs the `violated` rows, in the first box that has one."""
    a = rows.matrix.take(rows.continuous[rows.matrix.column])
    largest = -a.row_min(-np.abs(a.amount), 0)
    if not largest[violated].all():  # such a row has no column that could move
        return None
    slack = rows.slacks(x)
    step = (-slack[violated] / largest[violated]).max()
    limit = np.where(violated, slack, np.maximum(slack, 0))
    for radius in RADII:
        up, down = (np.clip(room, 0, radius * step) * rows.continuous for room in (rows.upper - x, x - rows.lower))
        found = Solver(_change_program(a, limit, gain, up, down), backend).solve(SolveLimits(clock))
        if found.x is not None:
            return found.x[: len(x)] - found.x[len(x) :]
        # Equalities that repeat each other can be at odds by their rounding alone.
        limit = np.maximum(limit, slack + rows.tolerance(x, strict=True) / 2)
    return None


def _change_program(a: IntervalMatrix, limit: Array, gain: Array, up: Array, down: Array) -> Program:
    """An LP with a column for each rise and each fall, so that a column that need not move stays where it is."""
    both = IntervalMatrix.of_entries(
        a.n_rows,
        2 * a.n_cols,
        np.tile(a.start, 2),
        np.concatenate([a.column, a.n_cols + a.column]),
        np.concatenate([a.amount, -a.amount]),
    )
    upper = np.concatenate([up, down])
    can_bind = replace(both, amount=np.maximum(both.amount, 0)).matvec(upper) > limit
    nothing = np.zeros(len(upper))
    return Program(
        0.0, np.concatenate([gain, -gain]), nothing, upper, nothing > 0, both.keep_rows(can_bind), limit[can_bind]
    )
