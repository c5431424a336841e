"""Finding the indicator binaries, each of which makes room for many others: a site opened, a setup, a contract."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array
from ..core.interval_matrix import IntervalMatrix
from .problem import Problem

LEAST_LEVERAGE = 3.0  # the other columns that an indicator without a fixed charge makes room for
WIDEST_SPAN = 1e15  # that a column without bounds counts as having


def indicators_of(problem: Problem) -> Array:
    """The mask of the binaries that make room at a charge, or make much room and are no profitable task.

    None of them owns a rectangle, or is the argument of a set function.
    """
    span = np.clip(problem.upper - problem.lower, 0, WIDEST_SPAN)
    inequalities = problem.rows.keep(~problem.rows.equalities()).matrix
    # A column that relieves one side of a balance loads the other, and makes no room.
    one_sided = problem.mixed.keep_rows(~_is_two_sided(problem.mixed))
    is_task = np.zeros(problem.n_cols, bool)
    for block in problem.blocks:
        is_task[block.columns] = True
    # Rows with continuous columns do not count for a task. Those columns are usually its own, like the parts of a
    # blend. Once presolve has substituted one of them, a profitable task can have a negative objective coefficient.
    leverage = _leverage(inequalities, span) + _leverage(one_sided, span) * ~is_task
    leverage[np.concatenate([problem.storage.owner, *(term.columns for term in problem.set_functions)])] = 0
    has_charge = (leverage > 0) & (problem.linear < 0)
    makes_much_room = (leverage >= LEAST_LEVERAGE) & ~(is_task & (problem.linear > 0))
    return (has_charge | makes_much_room) & problem.binary & (span > 0)


def count_balances(problem: Problem) -> int:
    """The rows that are bounded from both sides, and have a coefficient other than 1 or -1."""
    matrices = problem.rows.matrix, problem.mixed
    return (
        sum(
            int((_is_two_sided(rows) & (rows.row_counts(np.abs(rows.coefficient) != 1) > 0)).sum()) for rows in matrices
        )
        // 2
    )


def _is_two_sided(rows: IntervalMatrix) -> Array:
    """The rows whose coefficients, negated, are those of another row, as far as a random sum tells."""
    signature = rows.matvec(np.random.default_rng(0).integers(1, 2**20, size=rows.n_cols).astype(float))
    return np.isin(signature, -signature) & (signature != 0)


def _leverage(matrix: IntervalMatrix, span: Array) -> Array:
    """For each column, summed over the rows that it relieves: how many mean loads of a column it takes off the row."""
    loads = matrix.take(matrix.coefficient > 0)
    total = loads.row_sums(loads.coefficient * span[loads.column].astype(float))
    inverse_mean = np.divide(loads.row_counts(), total, out=np.zeros(matrix.n_rows), where=total > 0)
    return -matrix.take(matrix.coefficient < 0).rmatvec(inverse_mean)
