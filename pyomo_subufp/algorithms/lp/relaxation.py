"""The problem as a linear program that every answer satisfies."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import Array, integers, offsets, sum_by
from ...core.interval_matrix import IntervalMatrix
from ..problem import Problem
from ..rows import Rows
from .program import Program
from .trust import GRID

MOST_STORAGE_ENTRIES = 5_000_000


def constraints(problem: Problem, coarse: bool = False) -> Program:
    """The linear objective and all linear rows, with slack for rounded data.

    With `coarse`, large numbers are rounded outwards to a grid. A MILP solver can lose feasible points when
    others miss a row by less than its tolerance; on the grid, none do.
    """
    rows = Rows.stack([problem.rows, storage_rows(problem)], problem.n_cols)
    matrix = rows.matrix
    limit = rows.limit + rows.slack
    if coarse:
        row, column, amount = matrix.entries()
        largest = np.zeros(matrix.n_rows, np.int64)
        np.maximum.at(largest, row, np.abs(amount))
        unit = -(-np.maximum(largest, 1) // GRID)
        matrix = IntervalMatrix.of_entries(matrix.n_rows, matrix.n_cols, row, column, amount // unit[row])
        limit = limit // unit
    program = Program(problem.constant, problem.linear, problem.lower, problem.upper, problem.integer, matrix, limit)
    return program.with_rows(problem.mixed, problem.mixed_limit)


def storage_rows(problem: Problem) -> Rows:
    """On each resource and for each level, the rectangles whose ceiling is at most that level fit under it together.

    With a resource's rows sorted by level, a rectangle is one run, from its own ceiling to the last.
    """
    storage = problem.storage
    resources = storage.resources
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


def with_terms(program: Program, problem: Problem, points: Sequence[Array], near: Array | None = None) -> Program:
    """Add each term's form, exact at `points`. The result overestimates the objective if `problem.bounded`.

    A term that has no bound, or with `near` any whose form is inexact, enters by its marginals there instead.
    """
    for term in problem.terms:
        function = term.function
        columns = term.columns
        if term.submodular and (near is None or function.exact_form):
            form = function.form([x[columns] for x in points])
            constant = form.constant
            linear = form.linear
            first = program.n_cols
            program = program.with_columns(term.weight * form.gain, form.lower, form.upper)
            spread = form.rows.spread(np.concatenate([columns, np.arange(first, program.n_cols)]), program.n_cols)
            program = program.with_rows(spread, form.limit)
        else:
            chosen = (problem.origin if near is None else near)[columns] > 0.5
            linear = function.marginals(chosen, (program.lower < program.upper)[columns])
            constant = function.value(chosen) - float(linear[chosen].sum())
        gain = program.gain + sum_by(columns, term.weight * linear, program.n_cols)
        program = replace(program, constant=program.constant + term.weight * constant, gain=gain)
    return program
