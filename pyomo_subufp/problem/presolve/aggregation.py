"""Merging binary columns that must be equal, so that a search can move them at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import networkx as nx
import numpy as np

from ...core.arrays import Array, sum_by
from ...core.numbers import rounding_error
from ..problem import Problem


def aggregate_equal_binaries(problem: Problem) -> tuple[Problem, Callable[[Array], Array] | None]:
    """Columns on a cycle of implications become the first of them. The others are fixed at 0 until postsolve."""
    leader = _leaders(problem)
    merged = leader != np.arange(problem.n_cols)
    if not merged.any():
        return problem, None
    linear = problem.linear.copy()
    error = sum_by(leader, problem.precision.error, problem.n_cols)
    for j in np.flatnonzero(merged & (linear != 0)).tolist():
        total = Fraction(linear[leader[j]]) + Fraction(linear[j])
        linear[leader[j]] = float(total)
        error[leader[j]] += rounding_error(total)
    reduced = replace(
        problem,
        upper=np.where(merged, 0, problem.upper),
        linear=np.where(merged, 0, linear),
        precision=replace(problem.precision, error=error),
        terms=[replace(term, columns=leader[term.columns]) for term in problem.terms],
        auxiliaries=[replace(auxiliary, columns=leader[auxiliary.columns]) for auxiliary in problem.auxiliaries],
        rows=replace(problem.rows, matrix=problem.rows.matrix.spread(leader, problem.n_cols).without_overlaps()),
        mixed=problem.mixed.spread(leader, problem.n_cols),
        blocks=[replace(block, columns=leader[block.columns]) for block in problem.blocks],
        storage=replace(problem.storage, owner=leader[problem.storage.owner]),
    )
    return reduced, lambda x: x[leader]


def _leaders(problem: Problem) -> Array:
    """For each column, the one that stands for it."""
    graph = nx.DiGraph(zip(*(ends.tolist() for ends in _implications(problem))))
    # Two rectangles of one owner, two elements of one term and two entries of one row of floats each need care
    # that the searches and exact sums do not take, so such columns stay apart.
    groups = [problem.storage.owner, *(term.columns for term in problem.set_functions)]
    members = [set(group.tolist()) for group in groups]
    leader = np.arange(problem.n_cols)
    for cycle in nx.strongly_connected_components(graph):
        if len(cycle) > 1 and all(len(cycle & group) <= 1 for group in members):
            leader[list(cycle)] = min(cycle)
    in_one_row = problem.mixed.spread(leader, problem.n_cols).overlapping_columns()
    return np.where(np.isin(leader, in_one_row), np.arange(problem.n_cols), leader)


def _implications(problem: Problem) -> tuple[Array, Array]:
    """Pairs (i, j) of free columns such that some row cannot hold with i at 1 and j at 0.

    They are read from the rows with a single entry of either sign, so there are no more pairs than entries.
    `x[b] + x[c] == 2 x[a]` is two such rows, and makes all three equal.
    """
    rows = problem.rows
    slack = rows.rhs + rows.slack - rows.least_activities(problem.lower, problem.upper)
    matrix = rows.matrix.take((problem.lower < problem.upper)[rows.matrix.column])
    positives, negatives = matrix.row_counts(matrix.coefficient > 0), matrix.row_counts(matrix.coefficient < 0)
    span = -matrix.row_min(-matrix.coefficient.astype(float), 0) - matrix.row_min(matrix.coefficient.astype(float), 0)
    is_wanted = (np.minimum(positives, negatives) == 1) & (span >= slack)
    row, column, coefficient = matrix.keep_rows(is_wanted).entries()
    is_single = np.where((negatives == 1)[is_wanted][row], coefficient < 0, coefficient > 0)
    single = np.zeros(int(is_wanted.sum()), np.int64)
    single[row[is_single]] = np.flatnonzero(is_single)
    other = np.flatnonzero(~is_single)
    other = other[np.abs(coefficient[other] - coefficient[single[row[other]]]) > slack[is_wanted][row[other]]]
    ends = column[other], column[single[row[other]]]
    return np.where(coefficient[other] > 0, *ends), np.where(coefficient[other] < 0, *ends)
