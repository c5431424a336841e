"""One search's changing state, between Python and the kernels."""

from __future__ import annotations

import copy
import ctypes
import math
from collections.abc import Callable
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..core.arrays import Array, integers
from ..core.clock import Clock, OutOfTime
from ..functions.base import SetFunction
from ..kernels.interpreter import interpreted, is_interpreting
from ..kernels.native import CALLBACK, SLOTS, compiled_flip
from ..placement.first_fit import NOWHERE, FirstFit
from ..problem.problem import Problem
from . import kernels
from .axes import axes_of
from .layout import Layout, aligned, lay_out, objective_fields
from .moves import LONGEST_MOVE
from .steps import ABSENT, BEST, BROKEN, RANDOM, RECORD, VALUE, Work

FILL_CHUNK = 1000  # columns between looks at the clock
GRACE = 0.4  # seconds that any fill may take
# The cost of a move, in inner steps.
PLAIN_MOVE_STEPS = 25
BLOCK_STEPS = 2  # for each block of rows
NEIGHBOUR_STEPS = 1 / 3  # for each rectangle on the fullest resource
MOST_NEIGHBOURS = 200
CACHED_COLUMNS = 400_000  # with this many, waiting for memory doubles it


class Space:
    """What a search may change, with everything else as in `base`. Shared by any number of states.

    A long fill ends early, and a long `force` raises `OutOfTime`, once `clock` has run out.
    """

    def __init__(self, problem: Problem, base: Array, clock: Clock | None = None) -> None:
        self.problem = problem
        self.base = base
        self.clock = clock or Clock()
        self.axes = axes_of(problem, base)
        self.layout, self.rows, self.order = lay_out(problem, self.axes, base)
        self.owner = problem.storage.owner[self.order]
        self.height = problem.storage.height[self.order]
        self._plain: tuple[Layout, Layout] | None = None
        self.held = problem.binary & (problem.lower > 0)
        self.moves = self.layout.low < self.layout.high
        self.free = np.flatnonzero(self.moves & ~self.held)

    @property
    def plain_layout(self) -> Layout:
        """The layout for the interpreter, which reads lists and attributes faster than arrays."""
        if self._plain is None or self._plain[0] is not self.layout:
            self._plain = self.layout, Layout(*map(_plain, self.layout))
        return self._plain[1]

    @cached_property
    def filed_at_first(self) -> Array:
        """The columns that relieve some row by rising."""
        a = self.layout
        return np.unique(a.entry["member"][a.entry["raised"] == 0])

    @property
    def is_crowded(self) -> bool:
        """Whether a whole selection is better placed by `FirstFit`, which need not sort each task's neighbours."""
        storage = self.problem.storage
        return storage.is_unlisted and storage.crowd > MOST_NEIGHBOURS and bool(np.diff(self.owner).all())

    @property
    def move_cost(self) -> float:
        """About how many times longer a move takes here than on a shallow tree with linear value."""
        part = self.layout.part
        resources = self.problem.storage.resources
        steps = (int((part["last_block"] - part["first_block"]).sum()) * BLOCK_STEPS + resources.nonzeros) / max(
            len(self.free), 1
        ) + min(self.problem.storage.crowd, MOST_NEIGHBOURS) * NEIGHBOUR_STEPS
        steps += sum(own.function.flip_steps for own in self.problem.set_functions)
        return max(steps / PLAIN_MOVE_STEPS, 1) * (1 + len(self.free) / CACHED_COLUMNS)

    def holds(self, x: Array) -> bool:
        """Whether x keeps the hard rows."""
        steps = self.axes.steps(x) * self.moves
        room = self.rows.limit - self.rows.matrix.matvec(steps)
        if self.problem.measures:
            room = room - self.rows.matrix.matvec(self.problem.is_measure * (x - self.axes.zero) / self.axes.unit)
        return bool((room[: self.rows.hard] >= 0).all())

    def for_gains(self, linear: Array) -> Space:
        """The same space under a linear objective."""
        space = copy.copy(self)
        space.problem = self.problem.with_gains(linear)
        space.layout = self.layout._replace(**objective_fields(space.problem, self.axes))
        return space


def _plain(field: Any) -> Any:
    if not isinstance(field, np.ndarray):
        return field
    names = field.dtype.names
    return field.tolist() if names is None else [SimpleNamespace(**dict(zip(names, own))) for own in field.tolist()]


class _Callback:
    """A black-box function behind the signature of a flip. An error waits until the kernel has returned."""

    def __init__(self, function: SetFunction) -> None:
        self.error: BaseException | None = None
        self._function = function
        self._chosen = np.zeros(function.size, bool)
        self._here: float | None = None
        self.pointer = CALLBACK(self.flip)

    def flip(self, i: int, sign: int, mode: int, *unused: Any) -> float:
        change = math.nan
        chosen = self._chosen
        try:
            if mode != RECORD and self.error is None:
                self._function.pause()
                self._here = self._function.value(chosen) if self._here is None else self._here
                chosen[i] = sign > 0
                change = self._function.value(chosen) - self._here
        except BaseException as error:
            self.error = error
        chosen[i] = (sign > 0) == bool(mode)
        if mode:
            self._here = None
        return change


class State:
    """A point of a `Space`, which starts with nothing chosen."""

    def __init__(self, space: Space, seed: int = 0) -> None:
        self.space = space
        a = space.layout
        n = len(a.low)
        rectangles = len(a.rectangle)
        self._callbacks: list[_Callback] = []
        self._arrays: list[Array] = []  # kept alive for as long as the table points at them
        self._is_interpreted = is_interpreting()
        self._layout = space.plain_layout if self._is_interpreted else a
        rows = space.rows
        room = aligned(rows.limit - rows.matrix.matvec(a.low))
        self.work = w = Work(
            x=a.low.copy(),
            room=room,
            height=np.zeros(rectangles, np.int64),
            table=self._plain_table() if self._is_interpreted else self._table(),
            filled=np.zeros(len(a.list_start) - 1, np.uint32),
            members=np.zeros(len(a.entry), np.uint32),
            slot=np.full(len(a.entry), ABSENT, np.uint32),
            marginal=a.linear.copy(),
            dual_cost=np.zeros(n),
            penalty=aligned(np.where(rows.price > 0, rows.price, kernels.HARD)),
            seen=np.zeros(rectangles, np.int64),
            near_bottom=np.zeros(rectangles, np.int64),
            near_top=np.zeros(rectangles, np.int64),
            near_owner=np.zeros(rectangles, np.int64),
            stake=np.zeros(rectangles),
            trial=np.zeros(rectangles, np.int64),
            move=np.zeros(LONGEST_MOVE, np.uint32),
            way=np.zeros(LONGEST_MOVE, np.int64),
            in_move=np.zeros(n, np.int64),
            best_x=a.low.copy(),
            best_height=np.zeros(rectangles, np.int64),
            changed=np.zeros(n, np.int64),
            is_changed=np.zeros(n, bool),
            overloaded=np.zeros(len(room) + 1, np.int64),
            binding=np.zeros(n, np.int64),
            counters=np.zeros(6, np.int64),
            totals=np.zeros(5),
        )
        w.counters[RANDOM] = seed
        w.totals[BROKEN] = (room[: rows.hard] < 0).sum()
        self._fill(space.filed_at_first, a.low, 0.0, kernels.FORCED)

    def _table(self) -> Array:
        """The addresses of each set function's flip and arrays."""
        table: list[int] = []
        for term in self.space.problem.set_functions:
            if term.function.black_box:
                self._callbacks.append(_Callback(term.function))
                table += [ctypes.cast(self._callbacks[-1].pointer, ctypes.c_void_p).value or 0, *[0] * (SLOTS - 1)]
            else:
                flips = term.function.flips()
                self._arrays += (arrays := flips.arrays())
                table += [compiled_flip(flips.code).address, *(array.ctypes.data for array in arrays)]
        return integers(table)

    def _plain_table(self) -> Any:
        """Each set function's flip, as a callable."""
        table: list[Callable[..., float]] = []
        for term in self.space.problem.set_functions:
            if term.function.black_box:
                self._callbacks.append(_Callback(term.function))
                table.append(self._callbacks[-1].flip)
            else:
                table.append(term.function.flips().bound())
        return table

    def _run(self, kernel: Any, *arguments: Any) -> Any:
        return (interpreted(kernel) if self._is_interpreted else kernel)(self._layout, self.work, *arguments)

    def _fill(self, order: Array, target: Array, least: float, force: int) -> None:
        order = np.ascontiguousarray(order, np.int64)
        target = integers(target)
        grace = Clock(GRACE)
        for at in range(0, len(order), FILL_CHUNK):
            if at and force != kernels.PLACED and grace.over() and self.space.clock.over():
                if force:
                    raise OutOfTime
                return
            self._run(kernels.fill, order[at : at + FILL_CHUNK], target, least, force)
            self.raise_errors()

    def raise_errors(self) -> None:
        for callback in self._callbacks:
            if callback.error is not None:
                raise callback.error

    def aim(self, x: Array) -> None:
        """Let rectangles prefer their heights in x."""
        self.work.trial[:] = x[self.space.height]

    def force(self, x: Array, fall: bool = False) -> None:
        """Take the values of x whatever the rows say; only a rectangle with no room is left out.

        If `fall`, rectangles keep their order but go as low as they can.
        """
        space = self.space
        a = self.space.layout
        self.aim(0 * x if fall else x)
        level = np.zeros(len(x))
        level[space.owner] = x[space.height]
        target = np.where(space.problem.binary, np.clip(x, a.low, a.high) * space.moves, space.axes.steps(x))
        raised = np.flatnonzero(target > self.work.x)
        raised = raised[np.argsort(level[raised], kind="stable")]
        if space.is_crowded and not self._is_interpreted:
            placed = self._first_fit(raised)
            self._fill(raised[placed], target, 0.0, kernels.PLACED)
            raised = raised[~placed]
        self._fill(raised, target, 0.0, kernels.FORCED)
        self.aim(0 * x)

    def _first_fit(self, columns: Array) -> Array:
        """Move the trial heights of these columns up to free ones, in an empty state. Returns which found one."""
        space = self.space
        rectangle = space.layout.rectangle
        trial = self.work.trial
        lowest = np.maximum(trial + (rectangle["lowest"] - trial) % rectangle["step"], rectangle["lowest"])
        resources = space.problem.storage.resources.keep_columns(space.order)
        own = np.flatnonzero(np.isin(columns, space.owner))
        order = np.searchsorted(space.owner, columns[own])
        resources = resources.take(np.isin(resources.column, order))
        fit = FirstFit(resources, rectangle["extent"], lowest, rectangle["highest"], rectangle["step"])
        grace = Clock(GRACE)
        heights = fit.heights(order, lambda: grace.over() and space.clock.over())
        if grace.over() and (heights[order] == NOWHERE).any():
            space.clock.check()
        trial[:] = np.where(heights == NOWHERE, trial, heights)
        placed = np.ones(len(columns), bool)
        placed[own] = heights[order] != NOWHERE
        return placed

    def fill(self, order: Array, least: float = 0.0) -> None:
        """Add each column of `order` that fits and gains more than `least`."""
        self._fill(order, self.space.layout.high, least, kernels.GENTLE)

    def fill_lazily(self, gain: Array, cost: Array) -> None:
        """Add the column of most marginal gain for its cost, again and again. `gain` is the most that each can add."""
        space = self.space
        rank = gain / cost
        heap = space.free[np.argsort(-rank[space.free], kind="stable")]
        size = len(heap)
        grace = Clock(GRACE)
        while size and not (grace.over() and space.clock.over()):
            size = self._run(kernels.fill_lazily, heap, size, rank, cost, FILL_CHUNK)
        self.fill(heap[:size][np.argsort(-rank[heap[:size]], kind="stable")])

    def point(self, best: bool = False) -> Array:
        space = self.space
        w = self.work
        x = np.where(space.moves, space.axes.point(w.best_x if best else w.x), space.base)
        there = x[space.owner] > 0
        x[space.height[there]] = (w.best_height if best else w.height)[there]
        return space.problem.followed(x)

    def mark(self) -> None:
        """Count value from here, and remember the best feasible point from here on."""
        w = self.work
        w.best_x[:] = w.x
        w.best_height[:] = w.height
        w.totals[VALUE], w.totals[BEST] = 0.0, -math.inf if w.totals[BROKEN] else 0.0
