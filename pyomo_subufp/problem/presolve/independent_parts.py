"""Finding the parts of a problem that share no row, no resource and no set function."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.arrays import Array, connected_components, integers, split_by
from ...core.interval_matrix import IntervalMatrix
from ..problem import Problem
from ..problem_data import Precision

LEAST_PART = 12  # free columns; smaller parts are gathered, since a search costs more than they do
LARGEST_PART = 0.9  # with more of the nonzeros than this in one part, a search of the whole is one of that part


def independent_parts(problem: Problem) -> list[Array]:
    """The columns of each part. Every free column is in one, and so is a fixed one that a part depends on."""
    free = problem.lower < problem.upper
    if free.sum() < 2 * LEAST_PART or problem.black_box:
        return []
    storage = problem.storage
    resources = storage.resources.spread(storage.height, problem.n_cols)
    links = IntervalMatrix.stack([problem.rows.matrix, problem.mixed, resources], problem.n_cols)
    # A run joins its column to its first row, and each of its rows to the next.
    goes_on = np.flatnonzero(replace(links, stop=links.stop - 1).row_sums(np.ones(len(links.stop), np.int64)) > 0)
    pairs = [(links.column, problem.n_cols + links.start), (problem.n_cols + goes_on, problem.n_cols + goes_on + 1)]
    pairs += [(storage.owner, storage.height)]
    pairs += [(term.columns[1:], term.columns[:-1]) for term in problem.set_functions]
    pairs += [(term.columns[:1], integers([term.column])[: len(term.columns)]) for term in problem.auxiliaries]
    tail, head = (np.concatenate(side, dtype=np.int32) for side in zip(*pairs))
    del pairs
    label = connected_components(problem.n_cols + links.n_rows, tail, head)[: problem.n_cols]
    count = int(label.max()) + 1
    size = np.bincount(label, free, count)
    weight = size + np.bincount(label[links.column], (links.stop - links.start) * free[links.column], count)
    if weight.max() > LARGEST_PART * weight.sum():
        return []
    group = np.full(count, -1)
    groups = 0
    gathered = 0
    for component in np.argsort(-size, kind="stable")[: np.count_nonzero(size)].tolist():
        group[component] = groups
        gathered += size[component]
        if gathered >= LEAST_PART:
            groups += 1
            gathered = 0
    group = np.minimum(group, groups - 1)[label]
    columns = np.flatnonzero(group >= 0)
    return split_by(group[columns], columns, groups) if groups > 1 else []


def part_of(problem: Problem, columns: Array) -> Problem:
    """The problem on the columns of one part, numbered in their order. It has no constant."""
    number = np.full(problem.n_cols, -1)
    number[columns] = np.arange(len(columns))
    rows = problem.rows.matrix.keep_columns(columns)
    mixed = problem.mixed.keep_columns(columns)
    own_rows, own_mixed = (a.row_counts() > 0 for a in (rows, mixed))
    storage = problem.storage.take(np.flatnonzero(number[problem.storage.owner] >= 0))
    return Problem(
        lower=problem.lower[columns],
        upper=problem.upper[columns],
        integer=problem.integer[columns],
        precision=Precision(0.0, 0, problem.precision.error[columns], problem.precision.step),
        linear=problem.linear[columns],
        terms=[replace(t, columns=number[t.columns]) for t in problem.terms if (number[t.columns] >= 0).any()],
        auxiliaries=[
            replace(auxiliary, columns=number[auxiliary.columns], column=int(number[auxiliary.column]))
            for auxiliary in problem.auxiliaries
            if number[auxiliary.column] >= 0
        ],
        rows=replace(problem.rows, matrix=rows).keep(own_rows),
        mixed=mixed.keep_rows(own_mixed),
        mixed_rhs=problem.mixed_rhs[own_mixed],
        blocks=[],
        storage=replace(storage, owner=number[storage.owner], height=number[storage.height]),
    )


def outside_parts(problem: Problem, parts: list[Array]) -> float:
    """The value of the constant, and of the fixed columns and the terms that are in no part."""
    inside = np.isin(np.arange(problem.n_cols), np.concatenate(parts))
    terms = [term for term in problem.terms if not inside[term.columns].any()]
    return replace(problem, terms=terms).value(np.where(inside, 0, problem.lower))
