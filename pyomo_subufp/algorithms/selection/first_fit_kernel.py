"""First fit for rectangles: each in turn goes to the lowest height that is free."""

import cython
import numpy as np

from ...core.buffers import Buffer, as_int32, as_int64, zeros


class Buckets:
    """The resources, cut into buckets that are about as wide as a run of resources.

    Each bucket keeps the runs that touch it sorted by height, so a height is found in one pass over the neighbours,
    without sorting them. A *visit* is one run in one bucket: visit v covers the resources from `start[v]` up to
    `stop[v]`, in `bucket[v]`. Rectangle p has the visits from `first_visit[p]`, is `size[p]` tall, and may lie at
    `lowest[p] + n * step[p]`, up to `highest[p]`. Bucket b has room for its visits from `first_slot[b]`.
    """

    def __init__(
        self,
        *,
        size: Buffer,
        lowest: Buffer,
        highest: Buffer,
        step: Buffer,
        first_visit: Buffer,
        bucket: Buffer,
        start: Buffer,
        stop: Buffer,
        first_slot: Buffer,
    ) -> None:
        self.size = as_int64(size)
        self.lowest = as_int64(lowest)
        self.highest = as_int64(highest)
        self.step = as_int64(step)
        self.first_visit = as_int64(first_visit)
        self.bucket = as_int64(bucket)
        self.start = as_int32(start)
        self.stop = as_int32(stop)
        self.first_slot = as_int64(first_slot)
        self.height = zeros(len(size), np.int64)  # -1 for a rectangle that is not placed
        self.cursor = zeros(len(bucket), np.int64)  # by visit: the next slot that a search has to look at
        self.free_slot = zeros(len(first_slot), np.int64)  # by bucket
        self.slot_bottom = zeros(len(bucket), np.int64)
        self.slot_top = zeros(len(bucket), np.int64)
        self.slot_start = zeros(len(bucket), np.int32)
        self.slot_stop = zeros(len(bucket), np.int32)

    def clear(self) -> None:
        np.asarray(self.height)[:] = -1
        np.asarray(self.free_slot)[:] = self.first_slot

    def place(self, order: Buffer) -> None:
        """Give each rectangle of `order` its `height`."""
        with cython.nogil:
            for k in range(order.shape[0]):
                p = order[k]
                self.height[p] = self._lowest_free(p)
                if self.height[p] >= 0:
                    for visit in range(self.first_visit[p], self.first_visit[p + 1]):
                        self._insert(visit, self.height[p], self.height[p] + self.size[p])

    def _lowest_free(self, p: int) -> int:
        """Go round the rectangle's visits, each of which may lift it, until a whole round leaves it where it is."""
        first = self.first_visit[p]
        stop = self.first_visit[p + 1]
        for visit in range(first, stop):
            self.cursor[visit] = self.first_slot[self.bucket[visit]]
        height = self.lowest[p]
        visit = first
        unchanged = 0
        while unchanged < stop - first and height <= self.highest[p]:
            lifted = self._lifted(visit, height, self.size[p], self.step[p])
            unchanged = unchanged + 1 if lifted == height else 1
            height = lifted
            visit = visit + 1 if visit + 1 < stop else first
        return height if height <= self.highest[p] else -1

    def _lifted(self, visit: int, height: int, size: int, step: int) -> int:
        """The lowest height, from `height` up in such steps, at which nothing in the visit's bucket is in the way."""
        slot = self.cursor[visit]
        end = self.free_slot[self.bucket[visit]]
        start = self.start[visit]
        stop = self.stop[visit]
        while slot < end and self.slot_bottom[slot] < height + size:
            top = self.slot_top[slot]
            if (top > height) & (self.slot_start[slot] < stop) & (self.slot_stop[slot] > start):
                height = top if step == 1 else height + (top - height + step - 1) // step * step
            slot += 1
        self.cursor[visit] = slot
        return height

    def _insert(self, visit: int, bottom: int, top: int) -> None:
        bucket = self.bucket[visit]
        first = self.first_slot[bucket]
        slot = self.free_slot[bucket]
        self.free_slot[bucket] += 1
        while slot > first and self.slot_bottom[slot - 1] > bottom:
            self.slot_bottom[slot] = self.slot_bottom[slot - 1]
            self.slot_top[slot] = self.slot_top[slot - 1]
            self.slot_start[slot] = self.slot_start[slot - 1]
            self.slot_stop[slot] = self.slot_stop[slot - 1]
            slot -= 1
        self.slot_bottom[slot] = bottom
        self.slot_top[slot] = top
        self.slot_start[slot] = self.start[visit]
        self.slot_stop[slot] = self.stop[visit]
