"""A whole problem cut into centroid levels (Lemma 1), each with its staircases."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import zip_longest

import numpy as np

from ..core.arrays import Array, integers
from ..network.levels import Level, centroid_levels
from ..problem.data import ProblemBlock
from ..problem.problem import Problem
from .staircases import Staircases


def problem_levels(problem: Problem, only: int | None = None) -> Iterator[tuple[int, Array, Staircases]]:
    """Each level's number, free columns and staircases; with `only`, those of that level alone.

    Blocks share no edge, so their levels of one number form one level. Columns of no block join the first.
    """
    free = problem.binary & (problem.lower < problem.upper)
    loose = free.copy()
    own_row = np.zeros(len(problem.rows.rhs), bool)
    for block in problem.blocks:
        loose[block.columns] = False
        edge = problem.rows.origin - block.first_row
        own_row |= (edge >= 0) & (edge < len(block.network.capacity))
    side = problem.rows.keep(~own_row)
    levels = zip_longest(*(_levels(problem, block) for block in problem.blocks), [None])
    for number, parts in enumerate(levels):
        present = [(block, level) for block, level in zip(problem.blocks, parts) if level is not None]
        columns = np.concatenate(
            [np.flatnonzero(loose & (number == 0)), *(f.columns[level.tasks] for f, level in present)]
        )
        columns = np.unique(columns[free[columns]])
        if not columns.size or only not in (None, number):
            continue
        task_of = np.full(problem.n_cols, -1)
        task_of[columns] = np.arange(len(columns))
        rows = side.matrix.keep_columns(columns)
        binding = rows.matvec(np.ones(len(columns), np.int64)) > side.rhs
        row, task, coefficient = rows.keep_rows(binding).entries()
        packing = Staircases(
            len(columns), task, row, coefficient, side.rhs[binding][row], np.full(len(row), -1), [None] * len(row)
        )
        yield (
            number,
            columns,
            Staircases.join(len(columns), [*(_paths(f, level, task_of) for f, level in present), packing]),
        )


def _levels(problem: Problem, block: ProblemBlock) -> Iterator[Level]:
    if block.storage is not None:
        return centroid_levels(block.storage, storage=True)
    network = block.network
    taken = network.paths.matvec(integers(problem.lower[block.columns]))
    return centroid_levels(network.with_capacity(np.maximum(network.capacity - taken, 0)))


def _paths(block: ProblemBlock, level: Level, task_of: Array) -> Staircases:
    """The level's staircases in one block: those of its own Rectangle-LP if it has one."""
    drawing = block.drawing
    mine = task_of[block.columns]
    source = level if drawing is None else drawing
    entries = np.flatnonzero(mine[source.task] >= 0)
    task = source.task[entries]
    network = drawing.network if drawing is not None else block.storage or block.network
    rectangle = (
        np.full(len(entries), -1)
        if block.rectangles is None
        else block.rectangles[entries if block.storage is None else task]
    )
    heights = [None if drawing is None else drawing.heights[k] for k in entries.tolist()]
    return Staircases(
        0, mine[task], source.path[entries], network.demand[task], source.bottleneck[entries], rectangle, heights
    )
