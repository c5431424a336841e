"""Substituting out the binary columns that equalities make sums of others, such as `running == start1 + start2`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...core.arrays import Array, integers, offsets, spans
from ...core.interval_matrix import IntervalMatrix
from ...core.numbers import rounding_error
from ..integer_rows import Rows
from ..problem import Problem

MOST_GROWTH = 5  # of the runs of all rows
MOST_FILL = 20  # the same before equal entries are merged, which is known without writing them
MOST_LOAD = 2.0**60  # of a row over 0/1 columns
LARGEST_INTEGER_FLOAT = 2.0**50


def substitute_sums(problem: Problem) -> tuple[Problem, Callable[[Array], Array] | None]:
    """`x == y1 + ... + yk` makes each y carry x's entries and gain. What is left of the equality is `sum of y <= 1`."""
    n_cols = problem.n_cols
    total, parts, cliques = _sums(problem)
    if not total.size:
        return problem, None
    before = len(problem.rows.matrix.column) + len(problem.mixed.column)
    copies = np.ones(n_cols)
    copies[total] = parts.row_counts()
    if copies[problem.rows.matrix.column].sum() + copies[problem.mixed.column].sum() > MOST_FILL * before:
        return problem, None
    rows = replace(problem.rows, matrix=_substituted(problem.rows.matrix, total, parts).without_overlaps())
    long = problem.mixed.is_long
    mixed = _substituted(problem.mixed.take(~long), total, parts).merged()
    mixed = IntervalMatrix.overlay([mixed, problem.mixed.take(long)])
    loads = replace(rows.matrix, coefficient=np.abs(rows.matrix.coefficient).astype(float)).matvec(np.ones(n_cols))
    if len(rows.matrix.column) + len(mixed.column) > MOST_GROWTH * before or loads.max(initial=0) > MOST_LOAD:
        return problem, None
    linear = problem.linear.copy()
    error = problem.precision.error.copy()
    for x, y in zip(total[parts.start].tolist(), parts.column.tolist()):
        if problem.linear[x]:
            exact = Fraction(linear[y]) + Fraction(problem.linear[x])
            linear[y] = float(exact)
            error[y] += problem.precision.error[x] + rounding_error(exact)
    linear[total] = error[total] = 0
    upper = problem.upper.copy()
    upper[total] = 0
    at_most_one = Rows.of(cliques, np.ones(cliques.n_rows, np.int64)).keep(~_within_a_clique(rows, cliques))
    origin = np.append(rows.origin, np.full(len(at_most_one.rhs), -1))
    reduced = replace(
        problem,
        upper=upper,
        linear=linear,
        precision=replace(problem.precision, error=error),
        rows=replace(Rows.stack([rows, at_most_one], n_cols), origin=origin),
        mixed=mixed,
    )

    def postsolve(x: Array) -> Array:
        x = x.copy()
        x[total] = parts.matvec(x)
        return x

    return reduced, postsolve


def _sums(problem: Problem) -> tuple[Array, IntervalMatrix, IntervalMatrix]:
    """The columns that can go, and a row for each with a 1 for its parts. None of these is a part itself.

    A column may equal several sums. The last result has a row for each of those.
    """
    rows = problem.rows
    matrix = rows.matrix
    is_sum = (
        rows.equalities()
        & (rows.rhs == 0)
        & (rows.slack == 0)
        & (matrix.row_counts(np.abs(matrix.coefficient) != 1) == 0)
    )
    is_sum &= (matrix.row_counts(matrix.coefficient < 0) == 1) & (matrix.row_counts() > 2)
    in_long_runs = np.isin(matrix.column, problem.mixed.column[problem.mixed.is_long])  # these could not be added up
    matrix = matrix.keep_rows(is_sum & (matrix.row_counts(in_long_runs) == 0))
    if matrix.nonzeros > MOST_FILL * len(matrix.column):
        matrix = matrix.keep_rows(np.zeros(matrix.n_rows, bool))
    matrix = IntervalMatrix.of_entries(matrix.n_rows, problem.n_cols, *matrix.entries())
    stays = np.zeros(problem.n_cols, bool)
    for columns in (
        matrix.column[matrix.coefficient > 0],
        problem.storage.owner,
        *(windows.owner for windows in problem.windows),
        *(term.columns for term in problem.set_functions),
    ):
        stays[columns] = True
    totals = matrix.take((matrix.coefficient < 0) & ~stays[matrix.column])
    totals = totals.take(np.unique(totals.column, return_index=True)[1])
    totals = totals.take(np.argsort(totals.start))
    parts = matrix.take(matrix.coefficient > 0).keep_rows(np.isin(np.arange(matrix.n_rows), totals.start))
    parts = parts.take(np.argsort(parts.start, kind="stable"))
    # Entries of a mixed row that would be added up must be integer, or their sum would be rounded.
    mixed = problem.mixed
    spread = _substituted(mixed, totals.column, parts)
    _, slot, count = np.unique(spread.start * problem.n_cols + spread.column, return_inverse=True, return_counts=True)
    rough = (count[slot] > 1) & (
        (spread.coefficient % 1 != 0) | (np.abs(spread.coefficient) * count[slot] > LARGEST_INTEGER_FLOAT)
    )
    safe = np.bincount(parts.start, np.isin(parts.column, spread.column[rough]), parts.n_rows) == 0
    is_equal = matrix.row_counts((matrix.coefficient < 0) & np.isin(matrix.column, totals.column[safe])) > 0
    cliques = matrix.take(matrix.coefficient > 0).keep_rows(is_equal)
    return totals.column[safe], parts.keep_rows(safe), cliques.take(np.argsort(cliques.start, kind="stable"))


def _substituted(matrix: IntervalMatrix, total: Array, parts: IntervalMatrix) -> IntervalMatrix:
    """Each run of a column of `total` is copied for each of its parts."""
    number = np.full(matrix.n_cols, -1)
    number[total] = np.arange(len(total))
    stay = np.flatnonzero(number[matrix.column] < 0)
    go = np.flatnonzero(number[matrix.column] >= 0)
    first = offsets(parts.start, parts.n_rows)
    run, entry = spans(first[number[matrix.column[go]]], first[number[matrix.column[go]] + 1])
    copied = matrix.take(np.concatenate([stay, go[run]]))
    return replace(copied, column=np.concatenate([matrix.column[stay], parts.column[entry]]))


def _within_a_clique(rows: Rows, sets: IntervalMatrix) -> Array:
    """For each set of columns, whether the largest at-most-one row of its first column holds them all."""
    ones = np.ones(len(rows.matrix.column), np.int64)
    size = rows.matrix.row_sums(ones)
    is_clique = (
        (rows.rhs == 1) & (rows.slack == 0) & (rows.matrix.row_sums(integers(rows.matrix.coefficient != 1)) == 0)
    )
    row, column, _ = rows.matrix.keep_rows(is_clique).entries()
    order = np.argsort(size[is_clique][row], kind="stable")
    largest = np.full(sets.n_cols, -1)
    largest[column[order]] = row[order]
    clique = largest[sets.column[offsets(sets.start, sets.n_rows)[:-1]]][sets.start]
    inside = np.isin(clique * sets.n_cols + sets.column, row * sets.n_cols + column)
    return np.bincount(sets.start, ~inside, sets.n_rows) == 0
