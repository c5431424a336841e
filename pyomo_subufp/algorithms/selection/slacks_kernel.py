"""The rows of a local search: their slacks, and a penalty for each unit by which one is violated.

A column touches only a few dozen rows, and a loop that short loses more time to mispredicted branches than it spends
on arithmetic. So the rows are grouped into *blocks* of eight, and every loop takes whole blocks, which the C compiler
turns into vector instructions. A row's place in its block is its *lane*.
That pays where paths are long runs of rows. On a bushy tree a path has only a row or two in each block, and its
*entries* are visited one by one instead.
"""

import cython
import numpy as np

from ...core.buffers import Buffer, as_doubles, as_int32, zeros

BLOCK_SIZE = 8  # The loops write it as the number 8, which the C compiler has to see.
# IS_IN_MASK[8 * mask + lane] is bit number `lane` of `mask`.
IS_IN_MASK = ((np.arange(256)[:, None] >> np.arange(8)) & 1).ravel().astype(float)


class RowSlacks:
    """The slack of each row, which is negative while the row is violated.

    The first `hard_blocks` blocks hold the *hard* rows, which a solution must satisfy. The others are *soft*: a unit
    of violation costs the objective the row's `price`. The search steers by `penalty` instead, for both kinds.

    The matrix is stored by column, in *segments*. Those of column j are `first_segment[j]` up to the next column's.
    Segment k has `coefficient[k]` in the blocks from `first_block[k]` up to `stop_block[k]`, in the lanes that are set
    in `lane_mask[k]`. Its single entries start at `first_entry[j]`. An auxiliary variable has only those.
    They are padded with zeros to groups of four, so that the loops over them end more predictably.
    """

    def __init__(
        self,
        *,
        first_segment: Buffer,
        first_block: Buffer,
        stop_block: Buffer,
        lane_mask: Buffer,
        coefficient: Buffer,
        first_entry: Buffer,
        entry_row: Buffer,
        entry_coefficient: Buffer,
        hard_blocks: int,
        price: Buffer,
        slack: Buffer,
        penalty: Buffer,
    ) -> None:
        self.first_segment = as_int32(first_segment)
        self.first_block = as_int32(first_block)
        self.stop_block = as_int32(stop_block)
        self.lane_mask = as_int32(lane_mask)
        self.coefficient = as_doubles(coefficient)
        self.first_entry = as_int32(first_entry)
        self.entry_row = as_int32(entry_row)
        self.entry_coefficient = as_doubles(entry_coefficient)
        self.is_in_mask = as_doubles(IS_IN_MASK)
        self.hard_blocks = hard_blocks
        self.price = as_doubles(price)
        self.slack = as_doubles(slack)
        self.penalty = as_doubles(penalty)
        self.violated = int(np.count_nonzero(slack[: 8 * hard_blocks] < 0))  # the number of hard rows that are
        self.soft_cost = 0.0  # what the soft rows cost, counted from the last time that this was set to 0
        self.visits = 0  # to segments and to groups of entries, as a measure of work
        self.weight = as_int32(np.diff(first_segment) + np.diff(first_entry) // 4)  # by column: its visits
        self.has_soft_rows = 8 * hard_blocks < len(slack)
        self.worst_row = -1  # see `worst_violation`
        self.last_binding = zeros(len(first_segment), np.int32)  # by column, see `free_steps`

    def penalty_delta(self, column: int, step: int) -> float:
        """By how much the total penalty would rise if `column` changed by `step`."""
        total = self.entries_penalty_delta(column, step)
        self.visits += self.weight[column]
        for k in range(self.first_segment[column], self.first_segment[column + 1]):
            for block in range(self.first_block[k], self.stop_block[k]):
                total += self._block_penalty_delta(block, self.lane_mask[k], step * self.coefficient[k])
        return total

    def _block_penalty_delta(self, block: int, mask: int, load: float) -> float:
        total = 0.0
        for lane in range(8):
            before = self.slack[8 * block + lane]
            after = before - load * self.is_in_mask[8 * mask + lane]
            total += self.penalty[8 * block + lane] * (min(before, 0.0) - min(after, 0.0))
        return total

    def apply(self, column: int, step: int) -> None:
        """Change `column` by `step`, and keep `violated` and `soft_cost` up to date."""
        self.visits += self.weight[column]
        self.apply_entries(column, step)
        for k in range(self.first_segment[column], self.first_segment[column + 1]):
            for block in range(self.first_block[k], self.stop_block[k]):
                if block < self.hard_blocks:
                    self.violated += self._load_hard_block(block, self.lane_mask[k], step * self.coefficient[k])
                else:
                    self.soft_cost += self._load_soft_block(block, self.lane_mask[k], step * self.coefficient[k])

    def _load_hard_block(self, block: int, mask: int, load: float) -> int:
        """Returns the change in the number of violated rows."""
        change = 0
        for lane in range(8):
            before = self.slack[8 * block + lane]
            after = before - load * self.is_in_mask[8 * mask + lane]
            self.slack[8 * block + lane] = after
            change += (after < 0) - (before < 0)
        return change

    def _load_soft_block(self, block: int, mask: int, load: float) -> float:
        """Returns the change in cost."""
        change = 0.0
        for lane in range(8):
            before = self.slack[8 * block + lane]
            after = before - load * self.is_in_mask[8 * mask + lane]
            self.slack[8 * block + lane] = after
            change += self.price[8 * block + lane] * (min(before, 0.0) - min(after, 0.0))
        return change

    def entries_penalty_delta(self, column: int, step: float) -> float:
        """`penalty_delta` in the column's single entries. The steps of an auxiliary variable are fractional."""
        total = 0.0
        group = self.first_entry[column]
        while group < self.first_entry[column + 1]:
            total += self._entry_penalty_delta(group, step) + self._entry_penalty_delta(group + 1, step)
            total += self._entry_penalty_delta(group + 2, step) + self._entry_penalty_delta(group + 3, step)
            group += 4
        return total

    def _entry_penalty_delta(self, k: int, step: float) -> float:
        before = self.slack[self.entry_row[k]]
        after = before - step * self.entry_coefficient[k]
        return self.penalty[self.entry_row[k]] * (min(before, 0.0) - min(after, 0.0))

    def apply_entries(self, column: int, step: float) -> None:
        """`apply` in the column's single entries."""
        violated = self.violated
        for k in range(self.first_entry[column], self.first_entry[column + 1]):
            row = self.entry_row[k]
            before = self.slack[row]
            after = before - step * self.entry_coefficient[k]
            self.slack[row] = after
            if self.has_soft_rows and row >= 8 * self.hard_blocks:
                self.soft_cost += self.price[row] * (min(before, 0.0) - min(after, 0.0))
            else:
                violated += (after < 0) - (before < 0)
        self.violated = violated

    def fits(self, column: int) -> bool:
        """Whether raising `column` by 1 adds to the penalty of no hard row, or block of hard rows."""
        for k in range(self.first_entry[column], self.first_entry[column + 1]):
            row = self.entry_row[k]
            if self.entry_coefficient[k] > max(self.slack[row], 0.0) and row < 8 * self.hard_blocks:
                return False
        for k in range(self.first_segment[column], self.first_segment[column + 1]):
            for block in range(self.first_block[k], min(self.stop_block[k], self.hard_blocks)):
                if self._block_penalty_delta(block, self.lane_mask[k], self.coefficient[k]) > 0:
                    return False
        return True

    def free_steps(self, column: int, direction: int, most: int) -> int:
        """How far, up to `most`, `column` can go up (`direction` 1) or down (-1) before it violates a row."""
        distance = 1.0 * most
        for k in range(self.first_entry[column], self.first_entry[column + 1]):
            load = direction * self.entry_coefficient[k]
            if load > 0 and self.slack[self.entry_row[k]] < distance * load:
                distance = self.slack[self.entry_row[k]] / load
                if distance < 1:
                    return 0
        first = self.first_segment[column]
        count = self.first_segment[column + 1] - first
        # The segment that stopped the column last time goes first. It usually does so again, which ends the loop.
        position = self.last_binding[column]
        for _ in range(count):
            load = direction * self.coefficient[first + position]
            if load > 0:
                slack = self._least_slack(first + position)
                if slack < distance * load:
                    distance = slack / load
                    self.last_binding[column] = position
            if distance < 1:
                return 0
            position = position + 1 if position + 1 < count else 0
        return cython.cast(cython.longlong, distance)

    def _least_slack(self, segment: int) -> float:
        least = 1e300
        for block in range(self.first_block[segment], self.stop_block[segment]):
            for lane in range(8):
                if (self.lane_mask[segment] >> lane) & 1:
                    least = min(least, self.slack[8 * block + lane])
        return least

    def steps_to_repair(self, column: int, row: int, most: int) -> int:
        """How far `column` has to go to end the violation of `row`: at least 1, and at most `most`."""
        distance = 1.0
        for k in range(self.first_entry[column], self.first_entry[column + 1]):
            if self.entry_row[k] == row and self.entry_coefficient[k]:
                distance = max(-self.slack[row] / abs(self.entry_coefficient[k]), 1.0)
        for k in range(self.first_segment[column], self.first_segment[column + 1]):
            if self.first_block[k] <= row // 8 < self.stop_block[k] and (self.lane_mask[k] >> (row % 8)) & 1:
                distance = max(-self.slack[row] / abs(self.coefficient[k]), 1.0)
        if distance >= most:
            return most
        rounded_down = cython.cast(cython.longlong, distance)
        return rounded_down + (rounded_down < distance)

    def worst_violation(self, column: int, step: int, at_least: float) -> float:
        """The largest penalty that an applied step causes in one row, or else `at_least`.

        If it is above `at_least`, that row becomes `worst_row`.
        """
        worst = at_least
        worst_row = self.worst_row
        for k in range(self.first_entry[column], self.first_entry[column + 1]):
            row = self.entry_row[k]
            caused = self.penalty[row] * min(-self.slack[row], step * self.entry_coefficient[k])
            worst_row = row if caused > worst else worst_row
            worst = max(worst, caused)
        self.worst_row = worst_row
        worst_segment = -1
        worst_block = 0
        for k in range(self.first_segment[column], self.first_segment[column + 1]):
            for block in range(self.first_block[k], self.stop_block[k]):
                caused = self._block_worst(block, self.lane_mask[k], step * self.coefficient[k])
                if caused > worst:
                    worst = caused
                    worst_segment = k
                    worst_block = block
        if worst_segment >= 0:
            load = step * self.coefficient[worst_segment]
            for lane in range(8):
                is_worst = self._penalty_caused(worst_block, lane, self.lane_mask[worst_segment], load) >= worst
                self.worst_row = 8 * worst_block + lane if is_worst else self.worst_row
        return worst

    def _block_worst(self, block: int, mask: int, load: float) -> float:
        worst = 0.0
        for lane in range(8):
            worst = max(worst, self._penalty_caused(block, lane, mask, load))
        return worst

    def _penalty_caused(self, block: int, lane: int, mask: int, load: float) -> float:
        row = 8 * block + lane
        return self.penalty[row] * min(-self.slack[row], load * self.is_in_mask[8 * mask + lane])
