"""A SAP block whose tasks have a choice of routes or start times, as a table of links by slots."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array, integers, offsets, stable_order
from ..kernels.slots import SlotSearch
from ..network.digraph import Digraph, Routes
from ..problem.data import ProblemBlock
from ..problem.problem import Problem
from ..problem.routing import Routing
from .routed import Guide, Tasks, routes_of, tasks_of, tasks_with_any_routes

MOST_CELLS = 20_000_000  # of the table, and of the tasks' routes
MOST_WIDTH = 150  # slots that a task takes, on average
NOISE = 1e-9


@dataclass(frozen=True, eq=False, kw_only=True)
class Slots:
    """There are `count` slots, of which a link has the first `capacity`.

    A task takes `width` slots from `lowest` plus a multiple of `stride` on, and starts at `highest` at most. If it
    `has_options`, those from `first_option` up to the next task's are its routes.
    """

    count: int
    capacity: Array
    width: Array
    lowest: Array
    highest: Array
    stride: Array
    has_options: bool
    first_option: Array
    options: Routes


class SlotTable:
    """Translates between a problem's columns and a `SlotSearch`. A slot is `unit` steps of a height.

    `rectangle` and `task` go by option. With any routes, each task counts as one option.
    """

    def __init__(self, problem: Problem, block: ProblemBlock, routing: Routing | None) -> None:
        assert block.storage is not None and block.rectangles is not None
        self._problem = problem
        self._block = block
        self.routing = routing
        storage = problem.storage
        number = np.full(problem.n_cols, -1)
        number[storage.height] = np.arange(len(storage.height))
        self._is_required = np.zeros(len(block.columns), bool) if block.is_required is None else block.is_required
        task = np.arange(len(block.columns)) if block.task is None else block.task
        is_settled = np.bincount(task, problem.lower[block.columns], len(self._is_required)) > 0
        is_open = np.where(is_settled[task], problem.lower[block.columns], problem.upper[block.columns]) > 0
        self._options = np.flatnonzero(is_open | (routing is not None))
        self._task = task[self._options]
        self._columns = block.columns[self._options]
        self._heights = block.rectangles[self._options]
        self._rectangle = p = number[self._heights]
        steps = storage.step[p][storage.step[p] > 1]
        self._unit = int(np.gcd.reduce([0, *storage.size[p], *steps, *integers(problem.lower[self._heights])])) or 1
        self._capacity = block.storage.capacity // self._unit
        self._width = self._by_task(storage.size[p] // self._unit)

    def _by_task(self, values: Array) -> Array:
        """The largest value of each task's options, and at least 0."""
        most = np.zeros(len(self._is_required), np.int64)
        np.maximum.at(most, self._task, integers(values))
        return most

    @property
    def is_usable(self) -> bool:
        """Whether only peaks depend on the heights, and the table is of a fair size."""
        storage = self._block.storage
        assert storage is not None
        longest = int(np.bincount(storage.paths.column, storage.paths.stop - storage.paths.start).max(initial=0))
        return bool(
            self._options.size
            and self._capacity.size
            and self._problem.dependents.resting[self._rectangle].all()
            and self._width.mean() <= MOST_WIDTH
            and longest * len(self._block.columns) <= MOST_CELLS
        )

    def tasks(self, x: Array | None) -> Tasks:
        problem, block = self._problem, self._block
        if self.routing is not None:
            return tasks_with_any_routes(problem, self.routing, x)
        edge = problem.rows.origin - block.first_row
        is_side_row = (edge < 0) | (edge >= len(block.network.capacity))
        return tasks_of(problem, self._columns, self._task, self._is_required, x, is_side_row)

    def listed_guide(self) -> tuple[Guide, Routes]:
        """For listed options: a graph in which arc e is link e, and the options as routes on it."""
        assert self._block.storage is not None
        link, option, _ = self._block.storage.paths.keep_columns(self._options).entries()
        options = Routes(offsets(option, len(self._options)), link[stable_order(option)])
        links = len(self._capacity)
        graph = Digraph(2, [(0, 1)] * links, directed=True)
        longest = int(options.lengths.max(initial=0)) + 1
        shortest = longest - self._by_task(longest - options.lengths)
        potential = np.column_stack([shortest, shortest])
        return Guide(graph, np.ones(links), potential, np.arange(len(shortest)), shortest, longest), options

    def has_peak_to_lower(self, x: Array) -> bool:
        return bool(self._peaks_to_lower(x).any())

    def _peaks_to_lower(self, x: Array) -> Array:
        """By row under a peak: whether it is one of this block's, under a peak that costs and could be lower."""
        problem = self._problem
        rows = problem.dependents.peak_rows
        return np.isin(rows.rectangle, self._rectangle) & ((problem.linear < 0) & (x > problem.lower))[rows.peak]

    def highest(self, x: Array | None, lowers_peaks: bool) -> Array:
        """Each task's highest slot. That keeps each peak that costs as it is in x, or brings it lower."""
        problem = self._problem
        rows = problem.dependents.peak_rows
        peak = np.where(problem.linear < 0, problem.upper if x is None else x, problem.upper)[rows.peak]
        room = (peak - rows.offset) / rows.slope / self._unit
        is_lowered = self._peaks_to_lower(x) if x is not None and lowers_peaks else False
        highest = problem.upper[problem.storage.height] // self._unit
        np.minimum.at(highest, rows.rectangle, np.where(is_lowered, np.ceil(room - NOISE) - 1, np.floor(room + NOISE)))
        return np.minimum(
            self._by_task(highest[self._rectangle] + 1) - 1, MOST_CELLS // len(self._capacity) - self._width
        )

    def search(
        self, guide: Guide, options: Routes, tasks: Tasks, highest: Array, start: Routes, rng: np.random.Generator
    ) -> SlotSearch:
        """A search with no task routed yet."""
        problem = self._problem
        slots = Slots(
            count=int((highest + self._width).max(initial=0)) + 1,
            capacity=self._capacity,
            width=self._width,
            lowest=self._by_task(problem.lower[self._heights] // self._unit),
            highest=highest,
            stride=np.maximum(self._by_task(problem.storage.step[self._rectangle] // self._unit), 1),
            has_options=self.routing is None,
            first_option=offsets(self._task, len(self._width)),
            options=options,
        )
        return SlotSearch(*guide.kernel_arguments(tasks, start, rng), slots)

    @property
    def width(self) -> Array:
        return self._width

    def state_of(self, x: Array, routes: Routes) -> tuple[Array, Routes, Array]:
        """The tasks that x accepts, with each task's route and place. `routes` are the options, or else x's own."""
        taken = np.flatnonzero(x[self._columns] > 0.5)
        option = np.full(len(self._width), -1)
        option[self._task[taken]] = taken
        slot = np.append(x[self._heights], 0)[option] // self._unit
        return (
            np.flatnonzero(option >= 0),
            routes.take(option),
            integers(np.column_stack([slot, np.maximum(option, 0)])),
        )

    def point(self, search: Any, x: Array) -> tuple[Array, Routes]:
        """x with the block's columns as in the best state of a search, and that state's routes."""
        problem = self._problem
        is_routed, routes = routes_of(search.best_route, search.best_steps)
        slot, option = np.asarray(search.best_place)[is_routed].T
        option = option if self.routing is None else np.flatnonzero(is_routed)
        x = x.copy()
        x[self._block.columns] = 0
        x[self._block.rectangles] = problem.lower[self._block.rectangles]
        x[self._columns[option]] = 1
        x[self._heights[option]] = integers(slot) * self._unit
        return x, routes
