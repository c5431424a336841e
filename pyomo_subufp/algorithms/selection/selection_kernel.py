"""The current point of a local search, the best feasible point so far, and greedy insertion."""

import cython
import numpy as np

from ...core.buffers import Buffer, as_int64, zeros
from .members_kernel import MemberLists
from .objective_kernel import Objective
from .rectangles_kernel import Rectangles
from .slacks_kernel import RowSlacks

HARD_PENALTY = 1e30  # for a unit of violation of a hard row, until an annealing run sets its own penalties


class Selection:
    """An integer point `x` between `lower` and `upper`, with its rows, objective and rectangles kept up to date.

    It starts at `lower`. A column's `stride` is the usual length of its steps, or 0 if it has only two values.
    """

    def __init__(
        self,
        *,
        lower: Buffer,
        upper: Buffer,
        stride: Buffer,
        rows: RowSlacks,
        members: MemberLists,
        objective: Objective,
        rectangles: Rectangles,
    ) -> None:
        self.lower = as_int64(lower)
        self.upper = as_int64(upper)
        self.stride = as_int64(stride)
        self.rows = rows
        self.members = members
        self.objective = objective
        self.rectangles = rectangles
        self.hard_penalty = HARD_PENALTY
        self.x = as_int64(np.array(lower))
        self.best_x = as_int64(np.array(lower))
        self.best_height = zeros(rectangles.count, np.int64)
        # The columns that may differ from the best point, so that saving a better one takes no pass over all columns:
        self.changed = zeros(len(lower), np.int32)
        self.is_changed = zeros(len(lower), np.int8)
        self.changes = 0

    def distance_to_bound(self, column: int, direction: int) -> int:
        return self.upper[column] - self.x[column] if direction > 0 else self.x[column] - self.lower[column]

    def record(self, column: int, step: int) -> None:
        """Change `x` by a step that the rows and the objective have been told of."""
        self.x[column] += step
        can_fall = self.x[column] > self.lower[column]
        self.members.update(column, can_fall, self.x[column] < self.upper[column])
        if self.rectangles.count:
            self.rectangles.members.update(column, can_fall, False)
        if not self.is_changed[column]:
            self.is_changed[column] = True
            self.changed[self.changes] = column
            self.changes += 1

    def save_as_best(self) -> None:
        for k in range(self.changes):
            column = self.changed[k]
            self.is_changed[column] = False
            self.best_x[column] = self.x[column]
            for p in range(self.rectangles.first_rectangle[column], self.rectangles.first_rectangle[column + 1]):
                self.best_height[p] = self.rectangles.height[p]
        self.changes = 0

    def force(self, order: Buffer, target: Buffer, are_heights_free: bool) -> None:
        """Raise each column of `order` to its `target`, whatever the rows say. Only overlap can stop it.

        Its rectangles go as low as is free from their proposed heights up, or just there if `are_heights_free`.
        """
        with cython.nogil:
            for k in range(order.shape[0]):
                column = order[k]
                step = target[column] - self.x[column]
                if step > 0 and self._find_heights(column, are_heights_free):
                    self._raise(column, step)
                else:
                    self.record(column, 0)

    def fill(self, order: Buffer, least_gain: float) -> None:
        """Raise each column of `order` as far as it fits, if that gains more than `least_gain` or repairs a row."""
        with cython.nogil:
            for k in range(order.shape[0]):
                self._insert(order[k], least_gain)

    def _insert(self, column: int, least_gain: float) -> None:
        step = self.distance_to_bound(column, 1)
        if step > 0:
            step = self.rows.free_steps(column, 1, step) if self.stride[column] else 1 if self.rows.fits(column) else 0
        if step <= 0 or not self._find_heights(column, False):
            return
        gain = self.objective.delta(column, step)
        if not self.stride[column]:
            gain -= self.rows.penalty_delta(column, step)
        # A set function in a hard row is not seen by `fits`. It shows here, as a gain of about minus the penalty.
        if gain > max(least_gain, -self.hard_penalty / 2):
            self._raise(column, step)

    def insertion_gain(self, column: int) -> float:
        """What raising a binary would gain, with the penalties of hard rows. Its rectangles get free heights."""
        if self.x[column] < self.upper[column] and self.rows.fits(column) and self._find_heights(column, False):
            return self.objective.delta(column, 1) - self.rows.penalty_delta(column, 1)
        return -self.hard_penalty

    def insertion_gains(self, columns: Buffer, gains: Buffer) -> None:
        with cython.nogil:
            for k in range(columns.shape[0]):
                gains[k] = self.insertion_gain(columns[k])

    def flip(self, column: int, step: int) -> float:
        """Change a binary, and return what the objective gains. The heights that it leaves become its proposed ones."""
        soft_cost = self.rows.soft_cost
        gain = self.objective.commit(column, step) - self.objective.row_effect
        self.rows.apply(column, step)
        self.record(column, step)
        for p in range(self.rectangles.first_rectangle[column], self.rectangles.first_rectangle[column + 1]):
            self.rectangles.proposed[p] = self.rectangles.height[p]
        return gain + soft_cost - self.rows.soft_cost

    def take_proposed_heights(self, column: int) -> None:
        self._find_heights(column, True)

    def drop(self, columns: Buffer) -> None:
        for k in range(columns.shape[0]):
            self.flip(columns[k], -1)

    def _find_heights(self, column: int, are_heights_free: bool) -> bool:
        for p in range(self.rectangles.first_rectangle[column], self.rectangles.first_rectangle[column + 1]):
            height = self.rectangles.proposed[p] if are_heights_free else self.rectangles.free_height(p)
            self.rectangles.height[p] = height
            if height < 0:
                return False
        return True

    def _raise(self, column: int, step: int) -> None:
        self.objective.apply(column, step)
        self.rows.apply(column, step)
        self.record(column, step)

    def fill_lazily(self, heap: Buffer, size: int, ratio: Buffer, cost: Buffer, visits: int) -> int:
        """Minoux's lazy greedy: insert the column of most gain for its `cost`, again and again.

        The first `size` columns of `heap` form a max-heap by `ratio`, which is each column's gain for its cost when
        that was last evaluated. Under diminishing returns it can only have fallen since. The method stops after so
        many `visits` to the top of the heap, and returns the size that is left.
        """
        with cython.nogil:
            while size and visits:
                visits -= 1
                column = heap[0]
                before = ratio[column]
                ratio[column] = self.objective.delta(column, 1) / cost[column] if self.rows.fits(column) else 0.0
                runner_up = max(ratio[heap[min(1, size - 1)]], ratio[heap[min(2, size - 1)]])
                if ratio[column] <= 0 or ratio[column] >= min(before, runner_up):
                    if ratio[column] > 0:
                        self._insert(column, 0.0)
                    size -= 1
                    heap[0] = heap[size]
                self._sift_down(heap, size, ratio)
        return size

    def _sift_down(self, heap: Buffer, size: int, ratio: Buffer) -> None:
        column = heap[0]
        position = 0
        while 2 * position + 1 < size:
            child = 2 * position + 1
            if child + 1 < size and ratio[heap[child + 1]] > ratio[heap[child]]:
                child += 1
            if ratio[heap[child]] <= ratio[column]:
                break
            heap[position] = heap[child]
            position = child
        heap[position] = column
