"""Heights and start times as one thing: each task takes a *mode* and an integer *position*.

In its mode a task occupies `[position, position + size)` on the mode's resources. A mode is a rectangle of a SAP block,
whose position is its height, or a stretch of a time window, whose position is its start. Routes, the members of a bag,
and tasks of which a row allows only one are the modes of one task. To be left out is one more mode, the *idle* one.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from ...core.arrays import Array, integers, offsets, spans, stable_order, sum_by
from ...core.interval_matrix import IntervalMatrix
from ...problem.problem import Problem
from ..selection.search_rows import implied_by_storage


@dataclass(frozen=True, eq=False)
class Entries:
    """In `mode[k]` at position p, `constant[k] + slope[k] * p` is added to the row or column `target[k]`.

    They are sorted by mode and then by target.
    """

    mode: Array
    target: Array
    constant: Array
    slope: Array

    def merged(self) -> Entries:
        """Sorted, and with one entry for each mode and target."""
        width = int(self.target.max(initial=0)) + 1
        keys, slot = np.unique(self.mode * width + self.target, return_inverse=True)
        return Entries(*np.divmod(keys, width), *(sum_by(slot, v, len(keys)) for v in (self.constant, self.slope)))

    def take(self, mask: Array) -> Entries:
        return Entries(self.mode[mask], self.target[mask], self.constant[mask], self.slope[mask])

    def joined(self, other: Entries) -> Entries:
        return Entries(*(np.append(getattr(self, f.name), getattr(other, f.name)) for f in fields(self))).merged()

    def of_modes(self, numbers: Array) -> Entries:
        """The entries of these modes, which are numbered anew."""
        mode, k = spans(np.searchsorted(self.mode, numbers), np.searchsorted(self.mode, numbers, "right"))
        return replace(self.take(k), mode=mode)

    def in_rows(self, matrix: IntervalMatrix) -> Entries:
        """What changes to columns add to the rows of a matrix."""
        row, column, coefficient = matrix.take(np.isin(matrix.column, self.target)).by_column().entries()
        first = offsets(column, matrix.n_cols)
        k, e = spans(first[self.target], first[self.target + 1])
        total = Entries(
            self.mode[k], row[e], coefficient[e] * self.constant[k], coefficient[e] * self.slope[k]
        ).merged()
        return total.take((total.constant != 0) | (total.slope != 0))


@dataclass(frozen=True, eq=False, kw_only=True)
class Modes:
    """Mode m belongs to `task[m]`, by which they are sorted. It may lie from `lowest[m]` to `highest[m]` in `step[m]`s.

    Attributes
    ----------
    owner
        The column that is 1 in this mode, or -1 if it is idle.
    column, origin, scale
        Its position is `origin + scale * x[column]`. The column is -1 if it has just one position.
    shape
        The number of its rectangle, or after those of its stretch; or -1 if it is idle.
    moves
        What it adds to the columns, each of which is otherwise at its lower bound.
    """

    tasks: int
    task: Array
    size: Array
    lowest: Array
    highest: Array
    step: Array
    owner: Array
    column: Array
    origin: Array
    scale: Array
    shape: Array
    moves: Entries

    def __len__(self) -> int:
        return len(self.task)

    @cached_property
    def first(self) -> Array:
        """Task i has the modes from `first[i]` up to `first[i + 1]`."""
        return offsets(self.task, self.tasks)

    @property
    def is_idle(self) -> Array:
        return self.owner < 0

    @cached_property
    def is_required(self) -> Array:
        """By task."""
        return np.bincount(self.task, self.is_idle, self.tasks) == 0

    def take(self, numbers: Array) -> Modes:
        arrays = {f.name: getattr(self, f.name)[numbers] for f in fields(self) if f.name not in ("tasks", "moves")}
        return replace(self, moves=self.moves.of_modes(numbers), **arrays)

    def within(self, lowest: Array, highest: Array) -> Modes:
        """The modes on narrower ranges, which need not be integers. A range may then be empty."""
        up = np.ceil((np.clip(lowest, self.lowest, self.highest + self.step) - self.lowest) / self.step)
        down = np.ceil((self.highest - np.clip(highest, self.lowest - self.step, self.highest)) / self.step)
        return replace(
            self, lowest=self.lowest + integers(up) * self.step, highest=self.highest - integers(down) * self.step
        )

    def least(self, values: Array) -> Array:
        """The least value of each task's modes; infinite if it has none."""
        least = np.full(self.tasks, np.inf)
        np.minimum.at(least, self.task, values)
        return least

    def most(self, values: Array) -> Array:
        return -self.least(-values)


def modes_of(problem: Problem) -> tuple[Modes, bool]:
    """The modes, and whether every solution is matched by one that they can describe.

    That is so unless the heights of a task's unused rectangles had to be guessed.
    """
    shapes = _shapes(problem)
    follows = np.pad(_follows(problem), (0, len(shapes["owner"]) - len(problem.storage.owner)))
    task = _merged_by_cliques(problem, shapes.pop("task"), shapes["owner"], follows)
    tasks = int(task.max()) + 1
    of_idle = {"owner": -1, "column": -1, "shape": -1, "size": 0, "lowest": 0, "highest": 0, "origin": 0}
    idle = {name: np.full(tasks, of_idle.get(name, 1)) for name in shapes}
    leader = np.flatnonzero(follows)
    for name in ("column", "step", "lowest"):
        idle[name][task[leader]] = shapes[name][leader]
    idle["highest"][task[leader]] = problem.upper[shapes["column"][leader]]
    order = stable_order(np.append(task, np.arange(tasks)))
    arrays = {name: np.append(shapes[name], idle[name])[order] for name in shapes}
    arrays["task"] = np.append(task, np.arange(tasks))[order]
    modes = Modes(tasks=tasks, moves=Entries(*[integers([])] * 4), **arrays)
    modes = _with_moves(problem, modes, task[leader], shapes["column"][leader])
    is_exact = not (np.bincount(task)[task[leader]] > 1).any()
    return _at_listed_heights(problem, _open_modes(problem, modes)), is_exact


def _shapes(problem: Problem) -> dict[str, Array]:
    """The fields of the rectangles and the stretches. The options of a user's task have one number as their task."""
    storage = problem.storage
    task_of_height = np.arange(problem.n_cols)
    for block in problem.blocks:
        if block.task is not None and block.rectangles is not None:
            task_of_height[block.rectangles] = block.rectangles[np.searchsorted(block.task, block.task)]
    uses_room = np.isin(np.arange(len(storage.owner)), storage.resources.column)
    highest = np.minimum(problem.upper[storage.height], np.where(uses_room, storage.ceiling - storage.size, np.inf))
    parts = [
        {
            "task": task_of_height[storage.height],
            "size": storage.size,
            "lowest": problem.lower[storage.height],
            "highest": storage.snapped(highest, upwards=False),
            "step": storage.step,
            "owner": storage.owner,
            "column": storage.height,
            "origin": 0 * storage.size,
            "scale": 0 * storage.size + 1,
        }
    ]
    for windows in problem.windows:
        begin = windows.time[windows.network.source[windows.first]]
        step = np.maximum(windows.time[windows.network.source[windows.first + (windows.count > 1)]] - begin, 1)
        lower, upper = (integers(np.append(bound, 0)[windows.delay]) for bound in (problem.lower, problem.upper))
        parts.append(
            {
                "task": windows.owner[np.searchsorted(windows.task, windows.task)],
                "size": windows.time[windows.network.sink[windows.first]] - begin,
                "lowest": begin + step * lower,
                "highest": begin + step * upper,
                "step": step,
                "owner": windows.owner,
                "column": windows.delay,
                "origin": begin,
                "scale": step,
            }
        )
    shapes = {name: np.concatenate([integers(part[name]) for part in parts]) for name in parts[0]}
    return shapes | {"shape": np.arange(len(shapes["task"]))}


def _follows(problem: Problem) -> Array:
    """By rectangle: whether something pushes its height up even while it is not chosen.

    Such a height follows its task's position. Any other rests at its lower bound, where it does no harm.
    """
    storage = problem.storage
    rows = problem.mixed
    owner = np.full(problem.n_cols, -1)
    owner[storage.height] = storage.owner
    heights = rows.take(problem.is_height[rows.column])
    is_free = problem.lower < problem.upper
    keys = np.append(rows.start * problem.n_cols + rows.column, np.iinfo(np.int64).max)
    order = np.argsort(keys)
    wanted = heights.start * problem.n_cols + owner[heights.column]
    found = order[np.searchsorted(keys, wanted, sorter=order)]
    of_owner = np.append(rows.coefficient, 0)[found] * (keys[found] == wanted) * is_free[owner[heights.column]]
    least, most = (
        rows.row_sums(rows.coefficient * np.where(rows.coefficient > 0, one[rows.column], other[rows.column]))
        - problem.mixed_rhs
        for one, other in ((problem.lower, problem.upper), (problem.upper, problem.lower))
    )
    is_pushed = (heights.coefficient < 0) & (most[heights.start] > np.maximum(of_owner, 0))
    is_pinned = (heights.coefficient > 0) & (least[heights.start] >= np.minimum(of_owner, 0))
    follows = np.isin(storage.height, heights.column[is_pushed]) | (problem.linear[storage.height] > 0)
    return follows & ~np.isin(storage.height, heights.column[is_pinned]) & is_free[storage.height]


def _merged_by_cliques(problem: Problem, task: Array, owner: Array, follows: Array) -> Array:
    """Numbers from 0 for the tasks, of which those become one that an at-most-one row holds whole."""
    task = np.unique(task, return_inverse=True)[1]
    is_free = (problem.lower < problem.upper)[owner]
    task_of = np.full(problem.n_cols, -1)
    task_of[owner[is_free]] = task[is_free]
    task_of[np.concatenate([integers([]), *(term.columns for term in problem.set_functions)])] = -1
    rows = problem.rows.keep(~implied_by_storage(problem))
    matrix = rows.matrix
    is_clique = (rows.rhs == 1) & (rows.slack == 0)
    is_clique &= matrix.row_counts((matrix.coefficient != 1) | (task_of[matrix.column] < 0)) == 0
    row, column, _ = matrix.keep_rows(is_clique).entries()
    keys, count = np.unique(row * len(task) + task_of[column], return_counts=True)
    row, member = np.divmod(keys, len(task))
    first = offsets(row, int(is_clique.sum()))
    is_choice = (rows.equalities() | np.isin(rows.origin, problem.bag_rows))[is_clique]
    # The heights that follow would all have to lie at one position, which a mere conflict does not justify.
    is_unfit = (count != np.bincount(task, is_free)[member]) | (np.isin(member, task[follows]) & ~is_choice[row])
    is_usable = (np.bincount(row, is_unfit, len(is_choice)) == 0) & (np.diff(first) > 1)
    merged = np.arange(len(task))
    is_taken = np.zeros(len(task), bool)
    for clique in (r for r in np.lexsort((-np.diff(first), ~is_choice)).tolist() if is_usable[r]):
        members = member[first[clique] : first[clique + 1]]
        if not is_taken[members].any():
            is_taken[members] = True
            merged[members] = members[0]
    return np.unique(merged[task], return_inverse=True)[1]


def _with_moves(problem: Problem, modes: Modes, follower_task: Array, follower: Array) -> Modes:
    """A mode sets its owner, its own position, and the heights that follow. It must lie within their bounds too."""
    k, mode = spans(modes.first[follower_task], modes.first[follower_task + 1])
    is_other = follower[k] != modes.column[mode]
    mode, follower = mode[is_other], follower[k][is_other]
    lowest, highest = modes.lowest.astype(float), modes.highest.astype(float)
    np.maximum.at(lowest, mode, problem.lower[follower])
    np.minimum.at(highest, mode, problem.upper[follower])
    placed = np.flatnonzero(~modes.is_idle)
    moving = np.flatnonzero(modes.column >= 0)
    owner, column, scale = modes.owner[placed], modes.column[moving], modes.scale[moving]
    moves = Entries(
        np.concatenate([placed, moving, mode]),
        np.concatenate([owner, column, follower]),
        np.concatenate(
            [1 - problem.lower[owner], -modes.origin[moving] / scale - problem.lower[column], -problem.lower[follower]]
        ),
        np.concatenate([np.zeros(len(placed)), 1 / scale, np.ones(len(mode))]),
    )
    return replace(modes, moves=moves.merged()).within(lowest, highest)


def _open_modes(problem: Problem, modes: Modes) -> Modes:
    """Without the modes that the bounds of the owners rule out. A delay that must be positive needs its owner."""
    lower, upper = np.append(problem.lower, 0)[modes.owner], np.append(problem.upper, 1)[modes.owner]
    lower = np.maximum(lower, np.append(problem.is_delay & (problem.lower > 0), False)[modes.column])
    is_settled = np.bincount(modes.task, lower, modes.tasks)[modes.task] > lower
    return modes.take(np.flatnonzero((upper > 0) & ~is_settled))


def _at_listed_heights(problem: Problem, modes: Modes) -> Modes:
    """A rectangle that is held to a list of heights has a mode for each."""
    allowed = problem.storage.allowed
    if problem.storage.is_unlisted or not allowed:
        return modes
    lists = [allowed[shape] if 0 <= shape < len(allowed) else None for shape in modes.shape.tolist()]
    modes = modes.take(np.repeat(np.arange(len(modes)), [1 if heights is None else len(heights) for heights in lists]))
    height = np.concatenate([integers([]), *([-1] if heights is None else heights for heights in lists)])
    return modes.within(height, np.where(height < 0, np.inf, height))
