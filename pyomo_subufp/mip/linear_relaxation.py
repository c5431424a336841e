"""The problem as a linear program that every solution satisfies."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.arrays import Array, integers, offsets, sum_by
from ..core.interval_matrix import IntervalMatrix
from ..functions.family import Linearization
from ..problem.integer_rows import Rows
from ..problem.peaks import peak_load_rows
from ..problem.problem import Problem
from ..problem.problem_data import Auxiliary
from .program import Program
from .trust import GRID

MOST_STORAGE_ENTRIES = 5_000_000
LINEARIZATION_NOISE = 1e-12  # of the range of a set function whose linearisation is exact


def constraints(problem: Problem, coarse: bool = False, rows: Rows | None = None) -> Program:
    """The linear objective and all linear rows, the mixed ones last, with slack for rounded data.

    With `coarse`, large numbers are rounded outwards to a grid. A MILP solver can lose feasible points when
    others miss a row by less than its tolerance; on the grid, none do. `rows` are the `integer_rows`, if known.
    """
    rows = integer_rows(problem) if rows is None else rows
    matrix = rows.matrix
    rhs = rows.rhs + rows.slack
    if coarse:
        row, column, coefficient = matrix.entries()
        largest = np.zeros(matrix.n_rows, np.int64)
        np.maximum.at(largest, row, np.abs(coefficient))
        unit = -(-np.maximum(largest, 1) // GRID)
        matrix = IntervalMatrix.of_entries(matrix.n_rows, matrix.n_cols, row, column, coefficient // unit[row])
        rhs = rhs // unit
    program = Program(problem.constant, problem.linear, problem.lower, problem.upper, problem.integer, matrix, rhs)
    return program.with_rows(*peak_load_rows(problem)).with_rows(problem.mixed, problem.mixed_rhs)


def integer_rows(problem: Problem) -> Rows:
    """The rows over 0/1 columns, and those that the rectangles imply."""
    return Rows.stack([problem.rows, storage_rows(problem)], problem.n_cols)


def storage_rows(problem: Problem, resources: IntervalMatrix | None = None) -> Rows:
    """On each resource and for each level, the rectangles whose ceiling is at most that level fit under it together.

    With a resource's rows sorted by level, a rectangle is one run, from its own ceiling to the last.
    The `resources` are those of the problem by default.
    """
    storage = problem.storage
    resources = storage.resources if resources is None else resources
    if resources.nonzeros > MOST_STORAGE_ENTRIES:
        resources = resources.take(integers([]))
    resource, rectangle, size = resources.entries()
    levels, rank = np.unique(storage.ceiling, return_inverse=True)
    key, start = np.unique(resource * len(levels) + rank[rectangle], return_inverse=True)
    row_resource, row_rank = np.divmod(key, max(len(levels), 1))
    stop = offsets(row_resource, resources.n_rows)[resource + 1]
    matrix = IntervalMatrix(len(key), problem.n_cols, storage.owner[rectangle], start, stop, size)
    slack = (matrix.row_sums(np.ones(len(size), np.int64)) + 1) * (not storage.exact)
    return Rows.of(matrix, levels[row_rank], slack).reduced(problem.lower, problem.upper)


def with_terms(
    program: Program,
    problem: Problem,
    points: Sequence[Array],
    near: Array | None = None,
    near_auxiliaries: bool = False,
) -> Program:
    """Add each set function's linearisation, exact at `points`. If all terms are submodular, it is a relaxation.

    A term that has no bound, or with `near` any whose linearisation is inexact, enters by its marginals there instead.
    With `near_auxiliaries` so do the auxiliary variables, and the result is then no relaxation.
    """
    for term in problem.terms:
        function = term.function
        columns = term.columns
        if term.submodular and (near is None or function.has_exact_linearization):
            linearization = function.linearization([x[columns] for x in points])
            constant = linearization.constant
            linear = linearization.linear
            program = _with_linearization(program, linearization, columns, term.weight)[0]
        else:
            chosen = (problem.origin if near is None else near)[columns] > 0.5
            linear = function.marginals(chosen, (program.lower < program.upper)[columns])
            constant = function.value(chosen) - float(linear[chosen].sum())
        objective = program.objective + sum_by(columns, term.weight * linear, program.n_cols)
        program = replace(program, constant=program.constant + term.weight * constant, objective=objective)
    for auxiliary in problem.auxiliaries:
        program = _with_auxiliary(program, problem, auxiliary, points, near if near_auxiliaries else None)
    return program


def _with_auxiliary(
    program: Program, problem: Problem, auxiliary: Auxiliary, points: Sequence[Array], near: Array | None
) -> Program:
    """Hold an auxiliary variable under its linearisation and over its minorants, as far as it is pushed that way."""
    function = auxiliary.function
    columns = auxiliary.columns
    is_its_column = np.arange(program.n_cols) == auxiliary.column
    free = (program.lower < program.upper)[columns]
    if not free.any():
        low = high = function.value(program.lower[columns] > 0.5)
        return replace(
            program,
            lower=np.where(is_its_column, low, program.lower),
            upper=np.where(is_its_column, high, program.upper),
        )
    if not function.submodular and near is None:  # Nothing is known of its values, so the variable stays free.
        return program
    low, high = function.value_range
    noise = (LINEARIZATION_NOISE if function.has_exact_linearization else function.accuracy) * (abs(low) + abs(high))
    lower = np.where(is_its_column, low - noise, program.lower)
    program = replace(program, lower=lower, upper=np.where(is_its_column, high + noise, program.upper))

    def held(program: Program, sign: int, constant: float, among: Array, slope: Array) -> Program:
        """`sign * (auxiliary - constant - slope x) <= noise`."""
        coefficient = sign * np.append(-slope, 1)
        row = IntervalMatrix.of_entries(
            1, program.n_cols, 0 * coefficient, np.append(among, auxiliary.column), coefficient
        )
        return program.with_rows(row.merged(), np.array([sign * constant + noise]))

    for sign in (1, -1):
        if not problem.is_pushed(auxiliary, sign):
            continue
        if near is not None and not (sign > 0 and function.has_exact_linearization):
            chosen = near[columns] > 0.5
            slope = function.marginals(chosen, free)
            program = held(program, sign, function.value(chosen) - float(slope[chosen].sum()), columns, slope)
        elif sign > 0:
            linearization = function.linearization([x[columns] for x in points])
            program, among = _with_linearization(program, linearization, columns, 0.0)
            program = held(
                program,
                sign,
                linearization.constant,
                among,
                np.concatenate([linearization.linear, linearization.objective]),
            )
        else:
            for x in (np.zeros(problem.n_cols), *points):
                constant, slope = function.minorant(x[columns])
                program = held(program, sign, constant, columns, slope)
    return program


def _with_linearization(
    program: Program, linearization: Linearization, columns: Array, weight: float
) -> tuple[Program, Array]:
    """The program with a linearisation's new columns and rows, and the positions of all the columns that it uses."""
    among = np.concatenate([columns, program.n_cols + np.arange(len(linearization.objective))])
    program = program.with_columns(weight * linearization.objective, linearization.lower, linearization.upper)
    return program.with_rows(linearization.rows.spread(among, program.n_cols), linearization.rhs), among
