"""Reductions that tighten bounds."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.arrays import sum_by
from ..float_rows import ROUNDING
from ..problem import Infeasible, Problem

ROUNDS = 8  # of fixing, since one column may fix the next


def singleton_rows_to_bounds(problem: Problem) -> tuple[Problem, None]:
    """A mixed row with one free column becomes a bound on it."""
    mixed = problem.mixed
    rhs = problem.mixed_rhs
    free = problem.lower < problem.upper
    fixed = np.where(free, 0, problem.lower)
    is_singleton = mixed.row_counts(free[mixed.column]) == 1
    is_singleton &= mixed.row_counts(free[mixed.column] & mixed.is_long) == 0
    is_singleton[mixed.start[problem.is_auxiliary[mixed.column]]] = False
    entries = mixed.take(free[mixed.column] & is_singleton[mixed.start])
    row = entries.start
    column = entries.column
    bound = mixed.slacks(rhs, fixed)[row] / entries.coefficient
    size = np.abs(rhs) + mixed.row_sums(np.abs(mixed.coefficient * fixed[mixed.column]))
    noise = ROUNDING * size[row] / np.abs(entries.coefficient)
    caps = entries.coefficient > 0
    sign = np.where(caps, 1, -1)
    bound = np.where(problem.integral[column], sign * np.floor(sign * bound + noise), bound)
    on_grid = (problem.is_height & ~problem.integral)[column]
    bound = np.where(on_grid, sign * np.ceil(sign * bound - noise), bound)
    lower = problem.lower.copy()
    upper = problem.upper.copy()
    np.minimum.at(upper, column[caps], bound[caps])
    np.maximum.at(lower, column[~caps], bound[~caps])
    storage = problem.storage
    lower[storage.height] = storage.snapped(lower[storage.height], upwards=True)
    upper[storage.height] = storage.snapped(upper[storage.height], upwards=False)
    leeway = sum_by(column, (noise + ROUNDING * np.abs(bound)) * ~problem.integral[column], problem.n_cols)
    if (lower > upper + leeway * ~problem.is_height).any():
        raise Infeasible
    lower = np.minimum(lower, problem.upper)
    upper = np.maximum(lower, upper)
    kept = ~is_singleton
    return replace(problem, lower=lower, upper=upper, mixed=mixed.keep_rows(kept), mixed_rhs=rhs[kept]), None


def fix_forced_binaries(problem: Problem) -> tuple[Problem, None]:
    """A binary column is fixed if some row has no room for it to move."""
    rows = problem.rows
    matrix = problem.rows.matrix
    lower = problem.lower.copy()
    upper = problem.upper.copy()
    for _ in range(ROUNDS):
        slack = rows.rhs + rows.slack - rows.least_activities(lower, upper)
        if (slack < 0).any():
            raise Infeasible(*(row for row in [int(rows.origin[slack.argmin()])] if row >= 0))
        stuck = (np.abs(matrix.coefficient) > matrix.run_min(slack)) & (lower < upper)[matrix.column]
        if not stuck.any():
            break
        upper[matrix.column[stuck & (matrix.coefficient > 0)]] = 0
        raised = matrix.column[stuck & (matrix.coefficient < 0)]
        lower[raised] = upper[raised]
    return replace(problem, lower=lower, upper=upper), None
