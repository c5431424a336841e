"""The table of states in the dynamic program over load profiles. `profile_dp.py` explains the method."""

import cython
import numpy as np

from ...core.buffers import Buffer, as_doubles, as_int64, as_uint64, zeros

MASK = 0xFFFFFFFFFFFFFFFF  # Python's integers do not wrap around.


class ProfileTable:
    """At most `width` states, each with a load in every *slot*. Rows that are never open together share a slot.

    Column j has the entries from `first_entry[j]`, and `margin[j]` is its value less its dual cost. Entry e puts
    `coefficient[e]` on the row in `slot[e]`, which has `rhs[e]` and `dual[e]`. Up to the load `floor[e]`, the later
    columns cannot fill that row, so all such loads are alike. `is_last[e]` says that there are no later ones.

    A state's `loss` is how far its Lagrangian bound lies under that of the whole problem, and its `key` is a hash of
    its loads, with a `multiplier` for each slot. Its `choices` have a bit for each column since the last checkpoint,
    where it descended from the state number `ancestor`. `order` lists the `count` live states, and then the unused.
    """

    def __init__(
        self,
        width: int,
        *,
        first_entry: Buffer,
        slot: Buffer,
        coefficient: Buffer,
        rhs: Buffer,
        floor: Buffer,
        is_last: Buffer,
        dual: Buffer,
        margin: Buffer,
        multiplier: Buffer,
    ) -> None:
        self.first_entry = as_int64(first_entry)
        self.slot = as_int64(slot)
        self.coefficient = as_int64(coefficient)
        self.rhs = as_int64(rhs)
        self.floor = as_int64(floor)
        self.is_last = as_int64(is_last)
        self.dual = as_doubles(dual)
        self.margin = as_doubles(margin)
        self.multiplier = as_uint64(multiplier)
        self.width = width
        self.count = 1
        self.load = zeros((2 * width, len(multiplier)), np.int64)
        self.loss = zeros(2 * width)
        self.key = zeros(2 * width, np.uint64)
        self.choices = zeros(2 * width, np.int64)
        self.ancestor = zeros(2 * width, np.int64)
        self.order = as_int64(np.arange(2 * width))
        self.hash_table = zeros(12 * width + 4, np.int32)
        self.live_loss = zeros(2 * width)
        self.least_dropped_loss = np.inf  # among the states that had to go for lack of width

    def advance(self, first: int, stop: int, most_loss: float) -> None:
        """Decide the columns from `first` up to `stop`. A state is pruned once its loss passes `most_loss`."""
        with cython.nogil:
            for column in range(first, stop):
                self._branch(column, most_loss)
                self._merge(most_loss)
                if self.count > self.width:
                    self._narrow()

    def _branch(self, column: int, most_loss: float) -> None:
        """Each state goes on without the column. If the column fits, a copy goes on with it."""
        for k in range(self.count):
            state = self.order[k]
            if self._fits(state, column) and self.loss[state] - min(self.margin[column], 0.0) <= most_loss:
                copy = self.order[self.count]
                self.count += 1
                self._copy(state, copy)
                self._decide(copy, column, 1)
            self._decide(state, column, 0)

    def _fits(self, state: int, column: int) -> bool:
        for e in range(self.first_entry[column], self.first_entry[column + 1]):
            if self.load[state, self.slot[e]] + self.coefficient[e] > self.rhs[e]:
                return False
        return True

    def _copy(self, state: int, copy: int) -> None:
        for slot in range(self.load.shape[1]):
            self.load[copy, slot] = self.load[state, slot]
        self.loss[copy] = self.loss[state]
        self.key[copy] = self.key[state]
        self.choices[copy] = self.choices[state]
        self.ancestor[copy] = self.ancestor[state]

    def _decide(self, state: int, column: int, taken: int) -> None:
        """A state loses the margin that it goes against, and the dual value of capacity that can no longer be used."""
        loss = max(self.margin[column] * (1 - 2 * taken), 0.0)
        key = self.key[state]
        for e in range(self.first_entry[column], self.first_entry[column + 1]):
            slot = self.slot[e]
            before = self.load[state, slot]
            load = before + taken * self.coefficient[e]
            loss += self.dual[e] * max(self.floor[e] - load, 0)
            after = max(load, self.floor[e]) * (1 - self.is_last[e])
            self.load[state, slot] = after
            key += (after - before) * self.multiplier[slot]
        self.loss[state] += loss
        self.key[state] = key & MASK
        self.choices[state] = 2 * self.choices[state] + taken

    def _merge(self, most_loss: float) -> None:
        """Of the states with equal loads, keep the one of least loss. The hash table is probed linearly."""
        size = 4
        while size < 3 * self.count:
            size *= 2
        for cell in range(size):
            self.hash_table[cell] = -1
        kept = 0
        for k in range(self.count):
            state = self.order[k]
            if self.loss[state] > most_loss:
                continue
            cell = (self.key[state] >> 32) & (size - 1)
            while self.hash_table[cell] >= 0 and self.key[self.order[self.hash_table[cell]]] != self.key[state]:
                cell = (cell + 1) & (size - 1)
            position = self.hash_table[cell]
            if position < 0 or self._differ(state, self.order[position]):
                position = kept
                self.hash_table[cell] = position
                kept += 1
            elif self.loss[state] >= self.loss[self.order[position]]:
                continue
            self.order[k] = self.order[position]
            self.order[position] = state
        self.count = kept

    def _differ(self, state: int, other: int) -> bool:
        difference = 0
        for slot in range(self.load.shape[1]):
            difference |= self.load[state, slot] ^ self.load[other, slot]
        return difference != 0

    def _narrow(self) -> None:
        """Keep at most `width` states, those of least loss. Bisection finds the loss at which to cut."""
        low = 1e300
        high = 0.0
        for k in range(self.count):
            self.live_loss[k] = self.loss[self.order[k]]
            low = min(low, self.live_loss[k])
            high = max(high, self.live_loss[k])
        under_low = 0
        for _ in range(30):
            middle = (low + high) / 2
            under_middle = 0
            for k in range(self.count):
                under_middle += self.live_loss[k] < middle
            if under_middle > self.width:
                high = middle
            else:
                low = middle
                under_low = under_middle
            if under_low > 0.95 * self.width:  # Filling the last places is not worth more passes.
                break
        self._keep(low, high, self.width - under_low)

    def _keep(self, low: float, high: float, spare: int) -> None:
        """Keep the states that lose less than `low`, and `spare` of those that lose up to `high`."""
        kept = 0
        for k in range(self.count):
            takes_spare = low <= self.live_loss[k] <= high and spare > 0
            if self.live_loss[k] < low or takes_spare:
                self.order[k], self.order[kept] = self.order[kept], self.order[k]
                kept += 1
                spare -= takes_spare
            else:
                self.least_dropped_loss = min(self.least_dropped_loss, self.live_loss[k])
        self.count = kept
