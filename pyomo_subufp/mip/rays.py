"""Proving that a problem is unbounded if it is feasible, without taking a solver's word for it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from ..core.clock import Clock
from ..core.interval_matrix import IntervalMatrix
from ..problem.problem import Problem
from .backend import Backend, SolveLimits
from .loaded_program import Solver
from .program import Program

NOISE = 1e-12  # of a row's terms along a ray
LEAST_COEFFICIENT = 1e-9  # of the objective's terms along a ray
TIGHT = 1e-6  # of a row's terms
TIER = 1e4  # gains within this factor of the largest are left out together


def has_ray(problem: Problem, backend: Backend, clock: Clock) -> bool:
    """Whether a direction was found, and checked, in which any solution can improve without end."""
    lower = np.where(np.isinf(problem.lower) & ~problem.is_auxiliary, -np.inf, 0)
    upper = np.where(np.isinf(problem.upper) & ~problem.is_auxiliary, np.inf, 0)
    # Large gains would hide a ray of small ones, so the columns that have them are held still, tier by tier.
    while ((problem.linear > 0) & (upper > 0)).any() or ((problem.linear < 0) & (lower < 0)).any():
        objective = np.where(lower < upper, problem.linear, 0)
        largest = np.abs(objective).max()
        used = np.flatnonzero(objective)
        cone = Program(
            0.0, objective, lower, upper, np.zeros(problem.n_cols, bool), problem.mixed, 0 * problem.mixed_rhs
        )
        cone = cone.with_rows(
            IntervalMatrix.of_entries(1, problem.n_cols, 0 * used, used, objective[used]), np.array([largest])
        )
        found = Solver(cone, backend).solve(SolveLimits(clock))
        if found.x is not None and _leads_to_ray(problem, np.clip(found.x, lower, upper)):
            return True
        held = np.abs(objective) * TIER > largest
        lower[held] = upper[held] = 0
    return False


def _leads_to_ray(problem: Problem, direction: Array) -> bool:
    """A solver may print eight digits, so a direction that misses its tight rows is first moved onto them."""
    if _is_ray(problem, direction):
        return True
    rows = problem.mixed
    rows = replace(rows, coefficient=rows.coefficient * direction[rows.column])
    load = rows.row_sums(rows.coefficient)
    size = rows.row_sums(np.abs(rows.coefficient))
    tight = (size > 0) & (np.abs(load) <= TIGHT * size)
    rows = replace(rows, coefficient=rows.coefficient / np.where(tight, size, 1)[rows.start]).keep_rows(tight)
    change = _least_squares(rows, -load[tight] / size[tight])
    return _is_ray(problem, direction * np.maximum(1 + change, 0))


def _least_squares(matrix: IntervalMatrix, target: Array) -> Array:
    """The shortest x that brings `matrix @ x` closest to the target, by conjugate gradients (CGLS)."""
    x = np.zeros(matrix.n_cols)
    residual = target
    step = gradient = matrix.rmatvec(residual)
    size = gradient @ gradient
    small_enough = NOISE**2 * size
    for _ in range(2 * matrix.n_cols):
        image = matrix.matvec(step)
        if size <= small_enough or not image.any():
            break
        length = size / (image @ image)
        x = x + length * step
        residual = residual - length * image
        gradient = matrix.rmatvec(residual)
        size, earlier_size = gradient @ gradient, size
        step = gradient + size / earlier_size * step
    return x


def _is_ray(problem: Problem, direction: Array) -> bool:
    rows = problem.mixed
    size = replace(rows, coefficient=np.abs(rows.coefficient)).matvec(np.abs(direction))
    gains = problem.linear * direction
    return bool(
        (rows.matvec(direction) <= NOISE * size).all() and gains.sum() > LEAST_COEFFICIENT * np.abs(gains).sum()
    )
