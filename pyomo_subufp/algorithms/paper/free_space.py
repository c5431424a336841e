"""Where a free task may be drawn, once the rectangles of the fixed tasks have their heights."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...core.arrays import Array, integers
from ..selection.space import Space
from ..selection.state import State


class FreeSpace:
    """The space that the rectangles of x leave. A rectangle is named by the column of its height.

    Attributes
    ----------
    x
        The point, with the heights that its rectangles have got.
    is_narrowed
        By column: whether a rectangle meets one of x, or its height has bounds of its own.
    """

    def __init__(self, space: Space, x: Array) -> None:
        problem = space.problem
        storage = problem.storage
        self._state = State(space)
        self._state.force(x)
        self.x = self._state.point()
        self._number = np.zeros(problem.n_cols, np.int64)
        self._number[space.height] = np.arange(len(space.height))
        arguments = space.layout.rectangle_arguments
        self._size, self._lowest, self._highest = (arguments[name] for name in ("size", "lowest", "highest"))
        self.is_narrowed = np.zeros(problem.n_cols, bool)
        is_taken = storage.resources.matvec(integers(self.x[storage.owner] > 0)) > 0
        self.is_narrowed[storage.height] = storage.resources.rmatvec(is_taken) > 0
        self.is_narrowed[storage.height] |= problem.lower[storage.height] > 0
        self.is_narrowed[storage.height] |= (
            problem.upper[storage.height] < storage.ceiling - storage.size - storage.step
        )

    def _gaps(self, column: int) -> tuple[Array, Array]:
        """The floor and the ceiling of each gap along a rectangle's path, from the bottom up. Some may be empty."""
        p = self._number[column]
        bottoms, tops = map(np.asarray, self._state.selection.rectangles.obstacles(p))
        top = self._highest[p] + self._size[p]
        return np.maximum.accumulate(np.append(self._lowest[p], tops)), np.minimum(np.append(bottoms, top), top)

    def widest_gap(self, column: int) -> tuple[int, int]:
        floor, ceiling = self._gaps(column)
        widest = (ceiling - floor).argmax()
        return int(floor[widest]), int(max(ceiling[widest], floor[widest]))

    def free_heights(self, column: int, heights: Array) -> Array:
        floor, ceiling = self._gaps(column)
        gap = np.searchsorted(floor, heights, "right") - 1
        return heights[(gap >= 0) & (heights + self._size[self._number[column]] <= ceiling[gap])]

    def lifted(self) -> Array:
        """x with its rectangles as high as they go in their order."""
        space = self._state.space
        storage = space.problem.storage
        height = np.asarray(self._state.selection.rectangles.height)
        before = height.copy()
        placed = np.flatnonzero(self.x[space.owner] > 0)
        for p in placed[np.argsort(-height[placed], kind="stable")].tolist():
            floor, ceiling = self._gaps(space.height[p])
            most = ceiling[np.searchsorted(floor, height[p], "right") - 1] - self._size[p]
            rectangle = space.layout.rectangle_order[p]
            if (allowed := storage.allowed[rectangle]) is None:
                height[p] += max(most - height[p], 0) // storage.step[rectangle] * storage.step[rectangle]
            else:
                height[p] = allowed[allowed <= most].max(initial=height[p])
        x = self._state.point()
        height[:] = before
        return x


def starts(space: Space) -> Iterator[FreeSpace]:
    """The fixed tasks as low as they go, and as high. Either can block tasks that the other lets in."""
    yield (low := FreeSpace(space, space.problem.origin))
    if not np.array_equal(high := low.lifted(), low.x):
        yield FreeSpace(space, high)
