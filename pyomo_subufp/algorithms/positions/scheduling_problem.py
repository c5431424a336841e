"""A problem with heights or windows as a scheduling problem, which is what the insertion kernel searches."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...core.arrays import Array, integers
from ...core.interval_matrix import IntervalMatrix
from ...problem.contraction import Contraction, is_window_capacity, window_blocks
from ...problem.presolve import FOR_SCHEDULING, Presolved, presolve
from ...problem.problem import Problem
from ..selection.search_rows import implied_by_storage
from .mode_rows import folded, rows_of, shifted
from .modes import Entries, modes_of
from .precedences import Slopes, arcs_of, heads_and_deadlines, order_and_cycles
from .resources import Resources

MOST_ENTRIES = 5_000_000  # of the user's rows, when they are written out
LEVEL_NOISE = 1e-9


def scheduling_problem(problem: Problem) -> SchedulingProblem | None:
    """None unless finding positions is a job of its own. Where rectangles are merely packed, annealing does both."""
    storage = problem.storage
    has_windows = bool(window_blocks(problem)) or bool(problem.windows)
    has_options = any(block.task is not None and block.rectangles is not None for block in problem.blocks)

    def applies(variant: Problem) -> bool:
        is_tied = variant.linked[storage.height].any() or (variant.lower[storage.owner] > 0).any()
        return bool(has_windows or has_options or is_tied)

    if problem.routings or not applies(problem) or len(np.unique(storage.owner)) < len(storage.owner):
        return None
    exact = problem.rows.matrix.keep_rows(~is_window_capacity(problem) & ~implied_by_storage(problem))
    if exact.nonzeros + problem.mixed.nonzeros > MOST_ENTRIES:
        return None
    contraction = Contraction(problem)
    presolved = presolve(contraction.problem, FOR_SCHEDULING)
    has_shapes = len(storage.owner) or any(len(windows.owner) for windows in presolved.problem.windows)
    return SchedulingProblem(contraction, presolved) if has_shapes and applies(presolved.problem) else None


class SchedulingProblem:
    """`problem` is the one that was read, with its windows contracted and its alignments recognised.

    Attributes
    ----------
    is_moved
        The mask of the columns that the modes decide.
    profit, position_cost
        By mode: it adds `profit - position_cost * position` to the objective.
    is_whole
        By task: whether its positions are integers in the user's model too.
    arcs, order, cycle
        The precedences; those of them that say which task to place first; and each task's cycle of them.
    is_exact
        Whether this is a relaxation of the problem, so that a bound on it holds.
    """

    def __init__(self, contraction: Contraction, presolved: Presolved) -> None:
        self._contraction = contraction
        self._postsolve = presolved.postsolve
        self.problem = problem = presolved.problem
        storage = problem.storage
        self.modes, self.is_exact = modes_of(problem)
        self.is_moved = problem.is_height | problem.is_delay
        for columns in (storage.owner, *(windows.owner for windows in problem.windows)):
            self.is_moved[columns] = True
        self.is_whole = np.ones(self.modes.tasks, bool)
        self.is_whole[self.modes.task[np.isin(self.modes.column, storage.height[storage.continuous])]] = False
        self.modes, self.rows = folded(self.modes, rows_of(problem, self.modes, self.is_moved))
        self._drop_empty_modes()
        self.slopes = Slopes(self.modes, self.rows, self.rows.least_excess(problem))
        self.arcs = arcs_of(self.slopes, self.rows)
        self.order, self.cycle = order_and_cycles(self.modes.tasks, self.arcs)
        if len(self.arcs.lag) and np.diff(self.modes.first).all():
            heads, deadlines = heads_and_deadlines(self.modes, self.arcs, self.is_whole)
            self.modes = self.modes.within(heads[self.modes.task], deadlines[self.modes.task])
            self._drop_empty_modes()
        is_unrounded = all(windows.network.data.exact for windows in problem.windows)
        self.is_exact &= storage.exact and self.rows.is_exact and is_unrounded
        used = np.flatnonzero(problem.linear)
        gains = self.modes.moves.in_rows(
            IntervalMatrix.of_entries(1, problem.n_cols, 0 * used, used, problem.linear[used])
        )
        self.profit, self.position_cost = (
            np.bincount(gains.mode, v, len(self.modes)) for v in (gains.constant, -gains.slope)
        )

    def _drop_empty_modes(self) -> None:
        is_kept = self.modes.lowest <= self.modes.highest
        self.is_exact &= bool(self.is_whole[self.modes.task[~is_kept]].all())
        if not is_kept.all():
            self.modes = self.modes.take(np.flatnonzero(is_kept))
            self.rows = replace(self.rows, entries=self.rows.entries.of_modes(np.flatnonzero(is_kept)))

    @cached_property
    def is_possible(self) -> bool:
        """Whether each task has a mode, and each row can hold."""
        return bool(np.diff(self.modes.first).all() and (self.least_excess <= self.rows.limit).all())

    @cached_property
    def least_excess(self) -> Array:
        """Of each row in any solution. A height that is real in the user's model may lie between two of ours."""
        entries = self.rows.entries
        margin = np.abs(entries.slope) * ~self.is_whole[self.modes.task[entries.mode]]
        excess = self.rows.least_excess(self.problem) + self.shifted[1]
        return excess - np.bincount(entries.target, margin, len(excess))

    @cached_property
    def shifted(self) -> tuple[Entries, Array]:
        return shifted(self.modes, self.rows)

    @cached_property
    def resources(self) -> Resources:
        return Resources(self.problem, self.modes)

    @cached_property
    def peaks(self) -> Array:
        """The numbers of the dependents that cost something, and lie above the positions of several tasks."""
        slopes, rows = self.slopes, self.rows
        dependent = rows.dependent[slopes.row] + 1
        rising, falling = (np.bincount(dependent, sign * slopes.slope > 0, len(rows.price) + 1)[1:] for sign in (1, -1))
        return np.flatnonzero((rising > 1) & (falling == 0) & (rows.price > 0))

    @cached_property
    def has_other_choices(self) -> bool:
        """Whether there are free columns that neither the modes nor their dependents decide."""
        problem = self.problem
        is_other = (problem.lower < problem.upper) & ~self.is_moved & ~problem.is_auxiliary & ~problem.dependents.alone
        is_other[self.rows.column] = False
        return bool(is_other.any())

    def from_original(self, x: Array) -> Array:
        """A point of the problem as it was read, as one of `problem`."""
        return self.problem.rounded(self._contraction.contracted(x))

    def shares(self, x: Array) -> Array:
        """How much of each mode a fractional point takes, which is one of the problem as it was read."""
        modes = self.modes
        share = np.clip(self._contraction.with_sums(x)[modes.owner], 0, 1) * ~modes.is_idle
        return np.where(modes.is_idle, np.maximum(1 - np.bincount(modes.task, share), 0)[modes.task], share)

    def to_original(self, x: Array) -> Array:
        return self._contraction.expanded(self._postsolve(x))

    def state_of(self, x: Array) -> tuple[Array, Array]:
        """Each task's mode in a point, or -1 if it has none there; and its position."""
        modes = self.modes
        position = np.where(modes.column < 0, modes.lowest, modes.origin + modes.scale * integers(x[modes.column]))
        fits = (modes.lowest <= position) & (position <= modes.highest)
        chosen = np.flatnonzero(modes.is_idle | (fits & (x[modes.owner] > 0.5)))[
            ::-1
        ]  # A task's idle mode is its last.
        mode = np.full(modes.tasks, -1)
        mode[modes.task[chosen]] = chosen
        return mode, np.append(np.clip(position, modes.lowest, modes.highest), 0)[mode]

    def point(self, base: Array, mode: Array, position: Array) -> Array:
        """`base` with each task in this mode at this position, and with the dependent variables that go with that."""
        problem, rows = self.problem, self.rows

        def added(entries: Entries, targets: int) -> Array:
            taken = entries.of_modes(mode)
            return np.bincount(taken.target, taken.constant + taken.slope * position[taken.mode], targets)

        x = np.where(self.is_moved, np.rint(problem.lower + added(self.modes.moves, problem.n_cols)), base)
        if (is_binary := problem.binary[rows.column]).any():
            level = rows.levels(rows.excess(x) + added(rows.entries, len(rows.rhs)))
            x[rows.column[is_binary]] = (rows.direction * np.ceil(level - LEVEL_NOISE))[is_binary]
        return problem.with_dependents(problem.rounded(x))
