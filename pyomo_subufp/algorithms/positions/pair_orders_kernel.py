"""Backtracking that decides which of two rectangles lies below. `pair_orders.py` explains the method."""

import cython
import numpy as np

from ...core.buffers import Buffer, as_doubles, as_int64, zeros


class PairOrderSearch:
    """A depth-first search for heights at which no two rectangles overlap.

    Rectangle p is `size[p]` tall, and lies at `lowest[p] + n * step[p]`, up to `highest[p]`. Pair k, of `first[k]` and
    `second[k]`, shares a resource. Resource r has its `rectangles` from `first_rectangle[r]`.

    At depth d, rectangle p lies between `low[d, p]` and `high[d, p]`. `order[d, k]` is 1 if the first rectangle of
    pair k lies below the second, -1 if it lies above, and 0 while that is open.
    """

    def __init__(
        self,
        *,
        size: Buffer,
        lowest: Buffer,
        highest: Buffer,
        step: Buffer,
        first: Buffer,
        second: Buffer,
        first_rectangle: Buffer,
        rectangles: Buffer,
    ) -> None:
        depths = len(first) + 2
        self.size = as_int64(size)
        self.step = as_int64(step)
        self.first = as_int64(first)
        self.second = as_int64(second)
        self.first_rectangle = as_int64(first_rectangle)
        self.rectangles = as_int64(np.array(rectangles))
        self.weight = as_doubles(np.ones(len(size)))  # by rectangle: 1 plus its conflicts
        self.low = zeros((depths, len(size)), np.int64)
        self.high = zeros((depths, len(size)), np.int64)
        np.asarray(self.low)[0] = lowest
        np.asarray(self.high)[0] = highest
        self.order = zeros((depths, max(len(first), 1)), np.int8)
        self.node_pair = zeros(depths, np.int64)  # by depth: the pair that was branched on
        self.untried_order = zeros(depths, np.int64)  # and its order that is still to be tried, or 0
        self.depth = 0
        self.is_packed = self.is_impossible = False

    def search(self, nodes: int) -> None:
        """Go on for at most so many nodes. Sets `is_packed` or `is_impossible` if that is found."""
        with cython.nogil:
            for _ in range(nodes):
                if self._propagate(self.depth) and self._resources_have_room(self.depth):
                    self._branch(self.depth)
                else:
                    self._backtrack()
                if self.is_packed or self.is_impossible:
                    break

    def _propagate(self, d: int) -> bool:
        """Narrow the ranges by the pairs, until nothing changes. Returns whether none has become empty."""
        has_changed = True
        while has_changed:
            has_changed = False
            for k in range(self.first.shape[0]):
                p, q = self.first[k], self.second[k]
                if not self.order[d, k]:
                    self.order[d, k] = -1 if self._room(d, p, q) < 0 else 1 if self._room(d, q, p) < 0 else 0
                if self.order[d, k] < 0:
                    p, q = q, p
                if self.order[d, k] and self._narrow(d, p, q):
                    has_changed = True
                    if self.low[d, q] > self.high[d, q] or self.low[d, p] > self.high[d, p]:
                        self.weight[p] += 1
                        self.weight[q] += 1
                        return False
        return True

    def _room(self, d: int, p: int, q: int) -> int:
        """The most space that can be left between them, if p lies below q."""
        return self.high[d, q] - self.low[d, p] - self.size[p]

    def _narrow(self, d: int, p: int, q: int) -> bool:
        """Narrow two ranges so that p lies below q. Returns whether either has changed."""
        rise = max(self.low[d, p] + self.size[p] - self.low[d, q], 0)
        fall = max(self.high[d, p] + self.size[p] - self.high[d, q], 0)
        if not rise and not fall:
            return False
        self.low[d, q] += (rise + self.step[q] - 1) // self.step[q] * self.step[q]
        self.high[d, p] -= (fall + self.step[p] - 1) // self.step[p] * self.step[p]
        return True

    def _resources_have_room(self, d: int) -> bool:
        """Whether, on each resource, the rectangles that must lie within any span of heights fit in it."""
        for resource in range(self.first_rectangle.shape[0] - 1):
            start = self.first_rectangle[resource]
            stop = self.first_rectangle[resource + 1]
            self._sort_by_falling_low(d, start, stop)
            for k in range(start, stop):
                if not self._fit_under(d, self.rectangles[k], start, stop):
                    return False
        return True

    def _sort_by_falling_low(self, d: int, start: int, stop: int) -> None:
        """Insertion sort, since they are nearly in order from the last node."""
        for unsorted in range(start + 1, stop):
            k = unsorted
            while k > start and self.low[d, self.rectangles[k - 1]] < self.low[d, self.rectangles[k]]:
                self.rectangles[k - 1], self.rectangles[k] = self.rectangles[k], self.rectangles[k - 1]
                k -= 1

    def _fit_under(self, d: int, p: int, start: int, stop: int) -> bool:
        """The check for the spans that end at p's greatest top."""
        top = self.high[d, p] + self.size[p]
        stacked = 0
        for k in range(start, stop):
            q = self.rectangles[k]
            if self.high[d, q] + self.size[q] <= top:
                stacked += self.size[q]
                if self.low[d, q] + stacked > top:
                    self.weight[p] += 1
                    self.weight[q] += 1
                    return False
        return True

    def _branch(self, d: int) -> None:
        """Among the pairs that overlap when all lie lowest, order the one with least room for its weight."""
        least = 1e300
        order = 0
        for k in range(self.first.shape[0]):
            p, q = self.first[k], self.second[k]
            if self.low[d, p] + self.size[p] > self.low[d, q] and self.low[d, q] + self.size[q] > self.low[d, p]:
                below, above = self._room(d, p, q), self._room(d, q, p)
                room = (below + 2.0 + above) / min(self.size[p], self.size[q]) / (self.weight[p] + self.weight[q])
                if room < least:
                    least = room
                    self.node_pair[d] = k
                    order = 1 if below >= above else -1
        if order:
            self._descend(d, order, -order)
        else:
            self.is_packed = True

    def _backtrack(self) -> None:
        d = self.depth - 1
        while d >= 0 and not self.untried_order[d]:
            d -= 1
        if d >= 0:
            self._descend(d, self.untried_order[d], 0)
        else:
            self.is_impossible = True

    def _descend(self, d: int, order: int, untried: int) -> None:
        for p in range(self.size.shape[0]):
            self.low[d + 1, p] = self.low[d, p]
            self.high[d + 1, p] = self.high[d, p]
        for k in range(self.first.shape[0]):
            self.order[d + 1, k] = self.order[d, k]
        self.order[d + 1, self.node_pair[d]] = order
        self.untried_order[d] = untried
        self.depth = d + 1
