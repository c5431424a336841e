"""A whole problem cut into centroid levels (Lemma 1), each with its staircases."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import zip_longest

import numpy as np

from ...core.arrays import Array, integers
from ...network.levels import Level, centroid_levels
from ...network.network import Network
from ...problem.problem import Problem
from ...problem.problem_data import ProblemBlock
from .free_space import FreeSpace
from .staircases import Staircases

CAPACITY_NOISE = 1e-9


def problem_levels(
    problem: Problem, only: int | None = None, free_space: FreeSpace | None = None
) -> Iterator[tuple[int, Array, Staircases]]:
    """Each level's number, free columns and staircases; with `only`, those of that level alone.

    Blocks share no edge, so their levels of one number form one level. Columns of no block join the first.
    The staircases leave out the capacity that fixed tasks take, and keep rectangles within the `free_space`.
    """
    free = problem.binary & (problem.lower < problem.upper)
    loose = free.copy()
    own_row = np.zeros(len(problem.rows.rhs), bool)
    for block in problem.blocks:
        loose[block.columns] = False
        edge = problem.rows.origin - block.first_row
        own_row |= (edge >= 0) & (edge < len(block.network.capacity))
    side = problem.rows.keep(~own_row)
    sources = [(block, *source) for block in problem.blocks for source in _networks(problem, block)]
    levels = zip_longest(*(centroid_levels(network, is_storage) for _, network, is_storage, _ in sources), [None])
    for number, parts in enumerate(levels):
        present = [(source, level) for source, level in zip(sources, parts) if level is not None]
        tasks = (block.columns[level.tasks] for (block, *_), level in present)
        columns = np.concatenate([np.flatnonzero(loose & (number == 0)), *tasks])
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
        stairs = [
            _drawn(block, level, task_of, free_space) if is_drawn else _plain(network, block, level, task_of)
            for (block, network, _, is_drawn), level in present
        ]
        yield number, columns, Staircases.join(len(columns), [*stairs, packing])


def _networks(problem: Problem, block: ProblemBlock) -> Iterator[tuple[Network, bool, bool]]:
    """The networks that give a block its staircases, each with whether it is SAP, and whether it has rectangles.

    Rectangles lie under the capacities that they were made for. If less is left, those capacities are a second network.
    """
    network = block.network
    taken = network.paths.matvec(integers(problem.lower[block.columns]))
    left = network.with_capacity(np.maximum(network.capacity - taken, 0))
    drawn = block.storage or (None if block.drawing is None else block.drawing.network)
    if drawn is not None:
        yield drawn, block.storage is not None, True
        capacity = (left if block.storage is None else network).capacity  # In SAP, fixed tasks are rectangles.
        can_overflow = network.paths.matvec(np.ones(len(block.columns), np.int64)) - taken > left.capacity
        is_less = capacity * float(drawn.data.scale / network.data.scale) < drawn.capacity * (1 - CAPACITY_NOISE)
        if not (can_overflow & is_less).any():
            return
    yield left, False, False


def _plain(network: Network, block: ProblemBlock, level: Level, task_of: Array) -> Staircases:
    """The level's staircases, with the paper's heights."""
    task = task_of[block.columns[level.task]]
    entries = np.flatnonzero(task >= 0)
    demand = network.demand[level.task[entries]]
    none = np.full(len(entries), -1)
    return Staircases(
        0, task[entries], level.path[entries], demand, level.bottleneck[entries], none, [None] * len(none)
    )


def _drawn(block: ProblemBlock, level: Level, task_of: Array, free_space: FreeSpace | None) -> Staircases:
    """The level's staircases in a block with rectangles: those of SAP, or of the block's own Rectangle-LP."""
    drawing = block.drawing
    source = level if drawing is None else drawing
    task = task_of[block.columns[source.task]]
    entries = np.flatnonzero((task >= 0) & np.isin(source.task, level.tasks))
    network = block.storage if drawing is None else drawing.network
    assert network is not None
    finer = round((block.storage or network).data.scale / network.data.scale)
    rectangle = np.full(len(entries), -1)
    if block.rectangles is not None:
        rectangle = block.rectangles[entries if block.storage is None else source.task[entries]]
    heights = [None if drawing is None else finer * drawing.heights[k] for k in entries.tolist()]
    floor = np.zeros(len(entries), np.int64)
    bottleneck = finer * source.bottleneck[entries]
    if free_space is not None and block.rectangles is not None:
        for k in np.flatnonzero(free_space.is_narrowed[rectangle]).tolist():
            if (listed := heights[k]) is not None and block.is_drawing_enforced:
                heights[k] = free_space.free_heights(rectangle[k], listed)
            else:
                heights[k] = None
                floor[k], bottleneck[k] = free_space.widest_gap(rectangle[k])
    demand = finer * network.demand[source.task[entries]]
    return Staircases(0, task[entries], source.path[entries], demand, bottleneck, rectangle, heights, floor)
