"""What is left of each resource over time, and the earliest or latest start at which a task fits."""

from typing import Any

import numpy as np

from ...core.buffers import Buffer, as_int32, as_int64


class Profiles:
    """Mode m needs `amount[u]` of `resource[u]`, for the uses from `first_use[m]`, over `size[m]` units of time.

    Resource r has the slots from `first_slot[r]` to `last_slot[r]`. Slot k has `room[k]` from the time `since[k]` until
    that of the next slot. The first and the last time lie beyond all others. The `empty_` arrays are those without any
    task. If the profiles are dense, there is a slot for each unit of time from 0 on, which is quicker for short tasks.
    """

    def __init__(
        self,
        *,
        size: Buffer,
        step: Buffer,
        first_use: Buffer,
        resource: Buffer,
        amount: Buffer,
        first_slot: Buffer,
        empty_last_slot: Buffer,
        empty_since: Buffer,
        empty_room: Buffer,
        is_dense: Any,
    ) -> None:
        self.size = as_int64(size)
        self.step = as_int64(step)
        self.first_use = as_int32(first_use)
        self.resource = as_int32(resource)
        self.amount = as_int64(amount)
        self.first_slot = as_int64(first_slot)
        self.empty_last_slot = as_int64(empty_last_slot)
        self.empty_since = as_int64(empty_since)
        self.empty_room = as_int64(empty_room)
        self.last_slot = as_int64(np.array(empty_last_slot))
        self.since = as_int64(np.array(empty_since))
        self.room = as_int64(np.array(empty_room))
        self.is_dense = is_dense
        self.latest_end = 0  # of any task since the profiles were cleared
        self.effort = 0  # the slots that have been looked at or moved

    def clear(self) -> None:
        for r in range(self.last_slot.shape[0]):
            self.last_slot[r] = self.empty_last_slot[r]
            if self.is_dense:
                for k in range(self.first_slot[r], min(self.first_slot[r] + self.latest_end, self.last_slot[r] + 1)):
                    self.room[k] = self.empty_room[k]
            else:
                for k in range(self.first_slot[r], self.last_slot[r] + 1):
                    self.since[k] = self.empty_since[k]
                    self.room[k] = self.empty_room[k]
        self.latest_end = 0

    def nearest_free(self, m: int, start: int, limit: int, is_late: bool) -> int:
        """The first start that fits, from `start` up to `limit`, or if `is_late` down to it; or -1.

        It goes round the mode's resources, each of which may move the start, until a whole round leaves it as it is.
        """
        first = self.first_use[m]
        stop = self.first_use[m + 1]
        step = self.step[m]
        use = first
        unchanged = 0
        while unchanged < stop - first:
            if is_late:
                distance = start - self._latest(self.resource[use], self.amount[use], self.size[m], start, limit)
            else:
                distance = self._earliest(self.resource[use], self.amount[use], self.size[m], start, limit) - start
            self.effort += 8
            if distance:
                is_aligned = step == 1 or distance % step == 0
                unchanged = 1 if is_aligned else 0
                distance = distance if is_aligned else (distance // step + 1) * step
                start += -distance if is_late else distance
                if (start < limit) if is_late else (start > limit):
                    return -1
            else:
                unchanged += 1
            use = use + 1 if use + 1 < stop else first
        return start

    def _earliest(self, r: int, amount: int, size: int, start: int, limit: int) -> int:
        if self.is_dense:  # From the end backwards, so that a full slot is passed in one leap.
            first = self.first_slot[r]
            k = start + size - 1
            while k >= start:
                if self.room[first + k] < amount:
                    start = k + 1
                    k = start + size if start <= limit else start
                k -= 1
            return start
        k = self._slot_at(r, start)
        while start <= limit and self.since[k] < start + size:
            if self.room[k] < amount:
                start = self.since[k + 1]
            k += 1
        return start

    def _latest(self, r: int, amount: int, size: int, start: int, limit: int) -> int:
        if self.is_dense:
            first = self.first_slot[r]
            k = start
            while k < start + size:
                if self.room[first + k] < amount:
                    start = k - size
                    k = start - 1 if start >= limit else k
                k += 1
            return start
        k = self._slot_at(r, start + size - 1)
        while start >= limit and self.since[k + 1] > start:
            if self.room[k] < amount:
                start = self.since[k] - size
            k -= 1
        return start

    def _slot_at(self, r: int, time: int) -> int:
        k = self.first_slot[r]
        left = self.last_slot[r] - k
        while left > 1:
            half = left >> 1
            k += half if self.since[k + half] <= time else 0
            left -= half
        return k

    def occupy(self, m: int, start: int, sign: int) -> None:
        """Take the mode's amounts from that start on, or with `sign` -1 give them back."""
        end = start + self.size[m]
        self.latest_end = max(self.latest_end, end)
        for use in range(self.first_use[m], self.first_use[m + 1]):
            r = self.resource[use]
            amount = sign * self.amount[use]
            first = self.first_slot[r] + start if self.is_dense else self._split(r, start)
            stop = self.first_slot[r] + end if self.is_dense else self._split(r, end)
            for k in range(first, stop):
                self.room[k] -= amount
            self.effort += 4 + stop - first
            if not self.is_dense:
                self._join(r, stop)
                self._join(r, first)

    def _split(self, r: int, time: int) -> int:
        """The slot that begins at this time, which is made if there is none."""
        slot = self._slot_at(r, time)
        if self.since[slot] == time:
            return slot
        for k in range(self.last_slot[r], slot - 1, -1):
            self.since[k + 1] = self.since[k]
            self.room[k + 1] = self.room[k]
        self.effort += 8 + self.last_slot[r] - slot
        self.last_slot[r] += 1
        self.since[slot + 1] = time
        return slot + 1

    def _join(self, r: int, slot: int) -> None:
        """Take a slot out if it has the room of the one before."""
        if self.room[slot] == self.room[slot - 1]:
            for k in range(slot, self.last_slot[r]):
                self.since[k] = self.since[k + 1]
                self.room[k] = self.room[k + 1]
            self.effort += self.last_slot[r] - slot
            self.last_slot[r] -= 1
