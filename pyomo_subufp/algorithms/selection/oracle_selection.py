"""A selection whose gains are calls of the user's function, and lazy greedy on it."""

from __future__ import annotations

import heapq
import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...core.arrays import Array, integers
from ...core.buffers import as_int64
from ...core.clock import OutOfTime
from ...functions.oracle import Oracle
from .selection_kernel import HARD_PENALTY
from .space import Space
from .state import State

REPAIRING_GAIN = HARD_PENALTY**0.75  # A step that the kernel values at more than this repairs a violated hard row.
FIRST_BATCH = 8  # of the gains that lazy greedy asks for at once, if a batch is cheaper than its single calls


class CalledSelection:
    """A point x of a `Space` with a black box in its objective. It starts at `start`, and is for one thread.

    The kernels keep the rows, the rectangles and the rest of the objective. The black box is called only for columns
    that fit. `evaluations` counts those.
    """

    def __init__(self, space: Space, start: Array) -> None:
        problem = space.problem
        self._problem = problem
        self._terms = [term for term in problem.terms if isinstance(term.function.of_tasks, Oracle)]
        self._elements = []  # by term: each column's element, or -1
        for term in self._terms:
            self._elements.append(np.full(problem.n_cols, -1))
            self._elements[-1][term.columns] = np.arange(len(term.columns))
        others = [term for term in problem.terms if term not in self._terms]
        self._state = State(space.for_objective(replace(problem, terms=others)))
        self._state.force(start)
        self.is_chosen = problem.binary & (self._state.point() > 0.5)
        self.free = space.free[problem.binary[space.free]]
        self.evaluations = 0
        self._has_batches = any(term.function.of_tasks.has_batches for term in self._terms)  # type: ignore[attr-defined]

    def point(self) -> Array:
        return self._state.point()

    def _kernel_gains(self, columns: Array) -> Array:
        gains = np.zeros(len(columns))
        self._state.selection.insertion_gains(as_int64(columns), gains.data)
        self._state.raise_errors()
        return gains

    def fitting(self, columns: Array) -> Array:
        """Those of the columns that could be inserted now."""
        return columns[self._kernel_gains(columns) > -REPAIRING_GAIN]

    def gains(self, columns: Array) -> Array:
        """What inserting each of the columns would gain; minus infinity if it does not fit."""
        gains = self._kernel_gains(columns)
        gains = np.where(gains > REPAIRING_GAIN, self._problem.linear[columns], gains)
        gains[gains < -REPAIRING_GAIN] = -math.inf
        for term, element_of in zip(self._terms, self._elements):
            is_asked = (gains > -math.inf) & (element_of[columns] >= 0)
            if is_asked.any():
                elements = element_of[columns[is_asked]]
                gains[is_asked] += term.weight * term.function.gains(self.is_chosen[term.columns], elements)
                self.evaluations += len(elements)
        return gains

    def is_needed(self, column: int) -> bool:
        """Whether inserting the column would repair a violated row, such as `sum of x == k`."""
        return bool(self._kernel_gains(integers([column]))[0] > REPAIRING_GAIN)

    @property
    def is_feasible(self) -> bool:
        return not self._state.selection.rows.violated

    def insert(self, columns: Array | list[int]) -> None:
        """Insert each of the columns that fits, in order, whatever it gains."""
        self._state.fill(integers(columns), -math.inf)
        self.is_chosen[columns] = np.asarray(self._state.selection.x)[columns] > 0

    def drop(self, columns: list[int]) -> None:
        """Drop chosen columns. If they are inserted again, their rectangles prefer the heights that they had."""
        self._state.selection.drop(as_int64(columns))
        self.is_chosen[columns] = False

    def restore(self, columns: list[int]) -> None:
        """Take back a `drop`."""
        self._state.selection.force(as_int64(columns), as_int64(self._state.space.layout.upper), True)
        self.is_chosen[columns] = True

    def fill_lazily(self, columns: Array, gains: Array, cost: Array) -> tuple[list[int], float]:
        """Minoux's lazy greedy: insert the column of most gain for its cost, again and again.

        `gains` are those of `columns` now, and `cost` is by column of the problem. Under diminishing returns a gain can
        only fall, so it is evaluated again only when it is the largest. Returns what was inserted, and its gain.
        """
        fits = gains > -math.inf
        heap = [(-ratio, j, 0) for ratio, j in zip((gains / cost[columns])[fits].tolist(), columns[fits].tolist())]
        heapq.heapify(heap)  # Each entry ends with the number of insertions when it was evaluated.
        inserted: list[int] = []
        total = 0.0
        batch = FIRST_BATCH if self._has_batches else 1
        while heap and (heap[0][0] < 0 or not self.is_feasible):
            if heap[0][2] < len(inserted):
                best = self._evaluate_top(heap, batch, cost, len(inserted))
                batch *= 1 + self._has_batches
            else:
                best = heapq.heappop(heap)
            if best is not None and (best[0] < 0 or self.is_needed(best[1])):
                self.insert([best[1]])
                inserted.append(best[1])
                total -= best[0] * cost[best[1]]
                batch = FIRST_BATCH if self._has_batches else 1
        return inserted, total

    def _evaluate_top(
        self, heap: list[tuple[float, int, int]], batch: int, cost: Array, insertions: int
    ) -> tuple[float, int, int] | None:
        """Evaluate the top entries of the heap again. If the best of them beats all others, take it off the heap."""
        columns: list[int] = []
        while heap and len(columns) < batch and heap[0][2] < insertions:
            columns.append(heapq.heappop(heap)[1])
        ratios = self.gains(integers(columns)) / cost[columns]
        fresh = sorted((-ratio, j, insertions) for ratio, j in zip(ratios.tolist(), columns) if ratio > -math.inf)
        best = fresh.pop(0) if fresh and (not heap or fresh[0][0] <= heap[0][0]) else None
        for entry in fresh:
            heapq.heappush(heap, entry)
        return best


def lazy_greedy(space: Space, singleton_gain: Array, cost: Array) -> Array:
    """Lazy greedy from the origin. If the time runs out, the rest goes by the singleton gains, which take no call."""
    problem = space.problem
    selection = CalledSelection(space, problem.origin)
    columns = selection.fitting(selection.free)
    with suppress(OutOfTime):
        selection.fill_lazily(columns, selection.gains(columns), cost)
        return selection.point()
    columns = columns[singleton_gain[columns] > 0]
    selection.insert(columns[np.argsort(-(singleton_gain / cost)[columns], kind="stable")])
    return selection.point()
