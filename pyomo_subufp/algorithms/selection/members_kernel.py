"""For each row, the columns that could relieve it now; for each resource, the rectangles that lie on it now."""

import numpy as np

from ...core.buffers import Buffer, as_int8, as_int32, zeros
from ...core.random_kernel import Random

LEVEL_BITS = 5  # A list on level k serves 2 ** (5 k) consecutive rows. The methods write it as the number 5.
MOST_SAMPLES = 256


class MemberLists:
    """Lists in a hierarchy, like the nodes of a segment tree.

    A long run of rows is filed under a few lists high in the hierarchy, instead of under each of its rows. So the
    members of a row are those of the one list above it on each level. Level k starts at list `first_list[k]`.

    An *entry* is one possible place of a `member` in a list. Those of column j start at `first_entry[j]`. An entry
    with `is_positive` set is in its list while its column is above its lower bound, since it can then be lowered.
    Any other is there while its column is below its upper bound. List i has room from `first_slot[i]`.
    """

    def __init__(
        self,
        *,
        first_entry: Buffer,
        entry_list: Buffer,
        member: Buffer,
        is_positive: Buffer,
        first_list: Buffer,
        first_slot: Buffer,
    ) -> None:
        self.first_entry = as_int32(first_entry)
        self.entry_list = as_int32(entry_list)
        self.member = as_int32(member)
        self.is_positive = as_int8(is_positive)
        self.first_list = as_int32(first_list)
        self.first_slot = as_int32(first_slot)
        self.levels = len(first_list) - 1
        self.length = zeros(len(first_slot) - 1, np.int32)  # by list
        self.slot_entry = zeros(len(member), np.int32)
        self.entry_slot = as_int32(np.full(len(member), -1, np.int32))  # -1 while it is not in its list
        self.sampled = zeros(MOST_SAMPLES, np.int32)

    def update(self, column: int, can_fall: bool, can_rise: bool) -> None:
        """File a column's entries anew, after its value has changed."""
        for entry in range(self.first_entry[column], self.first_entry[column + 1]):
            belongs = can_fall if self.is_positive[entry] else can_rise
            if belongs and self.entry_slot[entry] < 0:
                self._insert(entry)
            elif not belongs and self.entry_slot[entry] >= 0:
                self._remove(entry)

    def _insert(self, entry: int) -> None:
        number = self.entry_list[entry]
        slot = self.first_slot[number] + self.length[number]
        self.slot_entry[slot] = entry
        self.entry_slot[entry] = slot
        self.length[number] += 1

    def _remove(self, entry: int) -> None:
        """The last entry of the list takes its slot."""
        number = self.entry_list[entry]
        self.length[number] -= 1
        last = self.slot_entry[self.first_slot[number] + self.length[number]]
        self.slot_entry[self.entry_slot[entry]] = last
        self.entry_slot[last] = self.entry_slot[entry]
        self.entry_slot[entry] = -1

    def list_above(self, row: int, level: int) -> int:
        return self.first_list[level] + (row >> (5 * level))

    def sample(self, row: int, most: int, random: Random) -> int:
        """Write the entries of a row to `sampled`, or `most` random ones if it has more. Returns their number."""
        if self.levels == 1:  # No run is long, so the row has just one list.
            return self._sample_list(row, most, random)
        count = 0
        for level in range(self.levels):
            count += self.length[self.list_above(row, level)]
        for k in range(min(count, most)):
            self.sampled[k] = self._entry_at(row, random.below(count) if count > most else k)
        return min(count, most)

    def _sample_list(self, number: int, most: int, random: Random) -> int:
        """The list is in no particular order, so entries that follow each other from a random one will do."""
        count = self.length[number]
        position = random.below(count)
        for k in range(min(count, most)):
            self.sampled[k] = self.slot_entry[self.first_slot[number] + position]
            position = position + 1 if position + 1 < count else 0
        return min(count, most)

    def _entry_at(self, row: int, position: int) -> int:
        level = 0
        while position >= self.length[self.list_above(row, level)]:
            position -= self.length[self.list_above(row, level)]
            level += 1
        return self.slot_entry[self.first_slot[self.list_above(row, level)] + position]
