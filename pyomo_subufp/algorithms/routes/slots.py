"""A SAP block whose tasks may take any route, as a table of links by slots."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Array, integers
from ...network.digraph import Routes
from .block_routes import BlockRoutes, Guide, Tasks
from .slots_kernel import SlotSearch

MOST_CELLS = 20_000_000  # of the table
MOST_WIDTH = 150  # slots that a task takes, on average
NOISE = 1e-9


@dataclass(frozen=True, eq=False, kw_only=True)
class Slots:
    """There are `count` slots, of which a link has the first `capacity`.

    A task takes `width` slots from `lowest` plus a multiple of `stride` on, and starts at `highest` at most.
    """

    count: int
    capacity: Array
    width: Array
    lowest: Array
    highest: Array
    stride: Array


class SlotTable:
    """Translates between the heights of a block and the slots of a `SlotSearch`. `width` goes by task."""

    def __init__(self, routes: BlockRoutes) -> None:
        problem, block = routes.problem, routes.block
        assert block.storage is not None and block.rectangles is not None
        self._problem = problem
        self._routes = routes
        storage = problem.storage
        number = np.full(problem.n_cols, -1)
        number[storage.height] = np.arange(len(storage.height))
        self._heights = block.rectangles
        self._rectangle = p = number[self._heights]
        steps = storage.step[p][storage.step[p] > 1]
        self._unit = int(np.gcd.reduce([0, *storage.size[p], *steps, *integers(problem.lower[self._heights])])) or 1
        self._capacity = block.storage.capacity // self._unit
        self.width = storage.size[p] // self._unit

    @property
    def is_usable(self) -> bool:
        """Whether only peaks depend on the heights, and tasks take few slots."""
        return bool(self._problem.dependents.resting[self._rectangle].all() and self.width.mean() <= MOST_WIDTH)

    @property
    def peaks(self) -> Array:
        """The columns of the peaks over this block that cost something."""
        rows = self._problem.dependents.peak_rows
        return np.unique(rows.peak[np.isin(rows.rectangle, self._rectangle) & (self._problem.linear[rows.peak] < 0)])

    def highest(self, limits: Array, is_strict: bool = False) -> Array:
        """Each task's highest slot that keeps the `peaks` within `limits`; or strictly, those that can be lower."""
        problem = self._problem
        rows = problem.dependents.peak_rows
        is_limited = np.isin(rows.peak, self.peaks)
        room = (
            (np.where(is_limited, limits[rows.peak], problem.upper[rows.peak]) - rows.offset) / rows.slope / self._unit
        )
        is_lowered = is_strict & is_limited & (limits > problem.lower)[rows.peak]
        highest = problem.upper[problem.storage.height] // self._unit
        np.minimum.at(highest, rows.rectangle, np.where(is_lowered, np.ceil(room - NOISE) - 1, np.floor(room + NOISE)))
        by_task = integers(np.maximum(highest[self._rectangle], -1))
        return np.minimum(by_task, MOST_CELLS // len(self._capacity) - self.width)

    def search(self, guide: Guide, tasks: Tasks, highest: Array, start: Routes, rng: np.random.Generator) -> SlotSearch:
        """A search with no task routed yet."""
        problem = self._problem
        slots = Slots(
            count=max(int((highest + self.width).max()), 0) + 1,
            capacity=self._capacity,
            width=self.width,
            lowest=integers(np.maximum(problem.lower[self._heights], 0)) // self._unit,
            highest=highest,
            stride=np.maximum(problem.storage.step[self._rectangle] // self._unit, 1),
        )
        return SlotSearch(*guide.kernel_arguments(tasks, start, rng), slots)

    def slots_of(self, x: Array, option: Array) -> Array:
        return integers(np.append(x[self._heights], 0)[option]) // self._unit

    def point(self, x: Array, route: Any, steps: Any, place: Any) -> tuple[Array, Array, Routes]:
        """As `BlockRoutes.point`, with the heights too."""
        x, taken, routes = self._routes.point(x, route, steps, place)
        x[self._heights] = self._problem.lower[self._heights]
        x[self._heights[taken]] = integers(np.asarray(place)[taken, 0]) * self._unit
        return x, taken, routes
