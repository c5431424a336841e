"""First fit for rectangles: the lowest or the highest height that is free, as rectangles come and go."""

import cython
import numpy as np

from ...core.buffers import Buffer, as_int32, as_int64, zeros


class Buckets:
    """The resources, cut into buckets that are about as wide as a run of resources.

    Each bucket keeps the runs that touch it sorted by height, so a height is found in one pass over the neighbours,
    without sorting them. A *visit* is one run in one bucket: visit v covers the resources from `start[v]` up to
    `stop[v]`, in `bucket[v]`. Rectangle p has the visits from `first_visit[p]`, is `size[p]` tall, and moves in steps
    of `step[p]`. Bucket b has room for its visits from `first_slot[b]`, none of which is taller than `tallest[b]`.
    """

    def __init__(
        self,
        *,
        size: Buffer,
        step: Buffer,
        first_visit: Buffer,
        bucket: Buffer,
        start: Buffer,
        stop: Buffer,
        first_slot: Buffer,
        tallest: Buffer,
    ) -> None:
        self.size = as_int64(size)
        self.step = as_int64(step)
        self.first_visit = as_int64(first_visit)
        self.bucket = as_int64(bucket)
        self.start = as_int32(start)
        self.stop = as_int32(stop)
        self.first_slot = as_int64(first_slot)
        self.tallest = as_int64(tallest)
        self.cursor = zeros(len(bucket), np.int64)  # by visit: the next slot that a search has to look at
        self.free_slot = as_int64(np.array(first_slot))  # by bucket
        self.slot_bottom = zeros(len(bucket), np.int64)
        self.slot_top = zeros(len(bucket), np.int64)
        self.slot_start = zeros(len(bucket), np.int32)
        self.slot_stop = zeros(len(bucket), np.int32)
        self.effort = 0  # the slots that have been looked at or moved

    def clear(self) -> None:
        for bucket in range(self.free_slot.shape[0]):
            self.free_slot[bucket] = self.first_slot[bucket]

    def place(self, order: Buffer, lowest: Buffer, highest: Buffer, height: Buffer) -> None:
        """Give each rectangle of `order` its lowest free `height`, or -1."""
        with cython.nogil:
            for k in range(order.shape[0]):
                p = order[k]
                height[p] = self.lowest_free(p, lowest[p], highest[p])
                if height[p] >= 0:
                    self.add(p, height[p])

    def lowest_free(self, p: int, low: int, high: int) -> int:
        """Go round the rectangle's visits, each of which may lift it, until a whole round leaves it where it is.

        Returns -1 if no height from `low` to `high` is free.
        """
        first = self.first_visit[p]
        stop = self.first_visit[p + 1]
        for visit in range(first, stop):
            self.cursor[visit] = self._first_slot_from(self.bucket[visit], low - self.tallest[self.bucket[visit]])
        height = low
        visit = first
        unchanged = 0
        while unchanged < stop - first and height <= high:
            lifted = self._lifted(visit, height, self.size[p], self.step[p])
            unchanged = unchanged + 1 if lifted == height else 1
            height = lifted
            visit = visit + 1 if visit + 1 < stop else first
        return height if height <= high else -1

    def highest_free(self, p: int, low: int, high: int) -> int:
        """The same downwards."""
        first = self.first_visit[p]
        stop = self.first_visit[p + 1]
        for visit in range(first, stop):
            self.cursor[visit] = self._first_slot_from(self.bucket[visit], high + self.size[p]) - 1
        height = high
        visit = first
        unchanged = 0
        while unchanged < stop - first and height >= low:
            lowered = self._lowered(visit, height, self.size[p], self.step[p])
            unchanged = unchanged + 1 if lowered == height else 1
            height = lowered
            visit = visit + 1 if visit + 1 < stop else first
        return height if height >= low else -1

    def _first_slot_from(self, bucket: int, bottom: int) -> int:
        """The bucket's first slot whose bottom is at least this, by bisection."""
        slot = self.first_slot[bucket]
        left = self.free_slot[bucket] - slot if bottom > 0 else 0
        while left > 0:
            half = left >> 1
            if self.slot_bottom[slot + half] < bottom:
                slot += left - half
            left = half
        return slot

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
        self.effort += 4 + slot - self.cursor[visit]
        self.cursor[visit] = slot
        return height

    def _lowered(self, visit: int, height: int, size: int, step: int) -> int:
        """The same downwards. The slots are not sorted by their tops, so the cursor passes only those wholly above."""
        first = self.first_slot[self.bucket[visit]]
        tallest = self.tallest[self.bucket[visit]]
        start = self.start[visit]
        stop = self.stop[visit]
        slot = passed = self.cursor[visit]
        while slot >= first and self.slot_bottom[slot] + tallest > height:
            excess = height + size - self.slot_bottom[slot]
            if excess <= 0:
                passed = slot - 1
            elif (self.slot_top[slot] > height) & (self.slot_start[slot] < stop) & (self.slot_stop[slot] > start):
                height -= excess if step == 1 else (excess + step - 1) // step * step
                passed = slot - 1
            slot -= 1
        self.effort += 4 + self.cursor[visit] - slot
        self.cursor[visit] = passed
        return height

    def add(self, p: int, bottom: int) -> None:
        for visit in range(self.first_visit[p], self.first_visit[p + 1]):
            slot = self.free_slot[self.bucket[visit]]
            first = self.first_slot[self.bucket[visit]]
            self.free_slot[self.bucket[visit]] += 1
            self.effort += 4 + slot
            while slot > first and self.slot_bottom[slot - 1] > bottom:
                self._move(slot - 1, slot)
                slot -= 1
            self.effort -= slot
            self.slot_bottom[slot] = bottom
            self.slot_top[slot] = bottom + self.size[p]
            self.slot_start[slot] = self.start[visit]
            self.slot_stop[slot] = self.stop[visit]

    def remove(self, p: int, bottom: int) -> None:
        """No two rectangles overlap, so the bottom and the first resource tell a slot from all others."""
        for visit in range(self.first_visit[p], self.first_visit[p + 1]):
            bucket = self.bucket[visit]
            found = self._first_slot_from(bucket, bottom)
            while self.slot_start[found] != self.start[visit]:
                found += 1
            self.free_slot[bucket] -= 1
            self.effort += 8 + self.free_slot[bucket] - found
            for slot in range(found, self.free_slot[bucket]):
                self._move(slot + 1, slot)

    def _move(self, source: int, target: int) -> None:
        self.slot_bottom[target] = self.slot_bottom[source]
        self.slot_top[target] = self.slot_top[source]
        self.slot_start[target] = self.slot_start[source]
        self.slot_stop[target] = self.slot_stop[source]
