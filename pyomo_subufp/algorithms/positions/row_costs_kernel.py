"""The user's rows and objective as tasks come and go: where a mode may lie, and what it costs there."""

import cython
import numpy as np
from cython.cimports.libc.math import ceil

from ...core.buffers import Buffer, as_doubles, as_int8, as_int32, as_int64, zeros


class RowCosts:
    """The `excess` of each row, the `level` of each dependent variable, and the `cost`. `ModeRows` explains the words.

    Mode m has the entries from `first_entry[m]`, sorted by row. Entry k adds `constant[k] + slope[k] * position` to the
    row `entry_row[k]`. That is never negative, so the rows of a task without a place are relaxed. The rows of dependent
    v start at `first_row[v]`. One that is *frozen* costs nothing, but limits its rows.
    """

    def __init__(
        self,
        *,
        lowest: Buffer,
        highest: Buffer,
        step: Buffer,
        profit: Buffer,
        position_cost: Buffer,
        first_entry: Buffer,
        entry_row: Buffer,
        constant: Buffer,
        slope: Buffer,
        empty_excess: Buffer,
        limit: Buffer,
        dependent: Buffer,
        first_row: Buffer,
        price: Buffer,
        floor: Buffer,
        is_whole: Buffer,
    ) -> None:
        self.lowest = as_int64(lowest)
        self.highest = as_int64(highest)
        self.step = as_int64(step)
        self.profit = as_doubles(profit)
        self.position_cost = as_doubles(position_cost)
        self.first_entry = as_int32(first_entry)
        self.entry_row = as_int32(entry_row)
        self.constant = as_doubles(constant)
        self.slope = as_doubles(slope)
        self.empty_excess = as_doubles(empty_excess)
        self.own_limit = as_doubles(limit)
        self.dependent = as_int32(dependent)
        self.first_row = as_int32(first_row)
        self.price = as_doubles(price)
        self.floor = as_doubles(floor)
        self.is_whole = as_int8(is_whole)
        self.excess = zeros(len(limit))
        self.limit = as_doubles(np.array(limit))
        self.priced = as_int32(np.array(dependent))  # by row: its dependent, unless that is frozen; or -1
        self.level = zeros(len(price))
        self.is_stale = zeros(len(price), np.int8)  # whether a level may be too high, since a task was lifted
        self.stale = zeros(len(price), np.int32)
        self.stale_count = 0
        self.cost = 0.0
        self.effort = 0  # the entries that have been looked at
        self.low = self.high = 0  # see `find_range`
        self.clear()

    def clear(self) -> None:
        for row in range(self.excess.shape[0]):
            self.excess[row] = self.empty_excess[row]
        self.refresh_levels()
        self.cost = 0.0
        for v in range(self.level.shape[0]):
            self.level[v] = 0.0
            if self.priced[self.first_row[v]] >= 0:
                self._refresh_level(v)

    def freeze(self, v: int, level: float) -> None:
        """Hold a dependent to this level. The cost is right again after `clear`."""
        for row in range(self.first_row[v], self.first_row[v + 1]):
            self.limit[row] = min(self.own_limit[row], level + 1e-9 + 1e-12 * abs(level))
            self.priced[row] = -1

    def thaw(self, v: int) -> None:
        for row in range(self.first_row[v], self.first_row[v + 1]):
            self.limit[row] = self.own_limit[row]
            self.priced[row] = v

    def add(self, m: int, position: int, sign: int) -> None:
        """Add a mode's entries or, with `sign` -1, take them out. The cost is then right after `refresh_levels`."""
        self.cost += sign * (self.position_cost[m] * position - self.profit[m])
        self.effort += 4 + 2 * (self.first_entry[m + 1] - self.first_entry[m])
        for k in range(self.first_entry[m], self.first_entry[m + 1]):
            row = self.entry_row[k]
            v = self.priced[row]
            if sign < 0 and v >= 0 and not self.is_stale[v] and self._rounded(v, self.excess[row]) >= self.level[v]:
                self.is_stale[v] = True
                self.stale[self.stale_count] = v
                self.stale_count += 1
            self.excess[row] += sign * (self.constant[k] + self.slope[k] * position)
            if v >= 0 and self.excess[row] > self.level[v]:
                self._set_level(v, self.excess[row])

    def _rounded(self, v: int, level: float) -> float:
        return ceil(level - 1e-9) if self.is_whole[v] else level

    def _set_level(self, v: int, excess: float) -> None:
        level = self._rounded(v, excess)
        self.cost += self.price[v] * (level - self.level[v])
        self.level[v] = level

    def refresh_levels(self) -> None:
        for k in range(self.stale_count):
            self.is_stale[self.stale[k]] = False
            self._refresh_level(self.stale[k])
        self.stale_count = 0

    def _refresh_level(self, v: int) -> None:
        self.effort += (self.first_row[v + 1] - self.first_row[v]) >> 1
        self._set_level(v, self.needed_level(v))

    def needed_level(self, v: int) -> float:
        level = self.floor[v]
        for row in range(self.first_row[v], self.first_row[v + 1]):
            level = max(level, self.excess[row])
        return level

    def find_range(self, m: int) -> bool:
        """Set `low` and `high` to the positions that the limits of the rows allow. Returns whether there are any."""
        low = 1.0 * self.lowest[m]
        high = 1.0 * self.highest[m]
        self.effort += 4 + 2 * (self.first_entry[m + 1] - self.first_entry[m])
        for k in range(self.first_entry[m], self.first_entry[m + 1]):
            room = self.limit[self.entry_row[k]] - self.excess[self.entry_row[k]] - self.constant[k]
            slope = self.slope[k]
            if slope > 0:
                high = room / slope if room < high * slope else high
            elif slope < 0:
                low = room / slope if room < low * slope else low
            elif room < 0:
                high = -1.0
        self.low = cython.cast(cython.longlong, ceil(min(low, self.highest[m] + 1.0)))
        self.high = -1 if high < 0 else cython.cast(cython.longlong, high)
        if self.step[m] > 1:
            self.low += (self.highest[m] + self.step[m] - self.low) % self.step[m]
            self.high -= (self.high - self.lowest[m]) % self.step[m] if self.high >= self.lowest[m] else 0
        return self.low <= self.high

    def ideal_position(self, m: int, is_late: bool) -> int:
        """The lowest position in the range at which the mode costs least, or the highest. Its cost is convex."""
        step = self.step[m]
        if self.low == self.high or not self._is_better_later(m, self.low + 0.5 * step, is_late):
            return self.low
        if self._is_better_later(m, self.high - 0.5 * step, is_late):
            return self.high
        low = self.low + step
        high = self.high - step
        while low < high:
            middle = low + (high - low) // (2 * step) * step
            if self._is_better_later(m, middle + 0.5 * step, is_late):
                low = middle + step
            else:
                high = middle
        return low

    def _is_better_later(self, m: int, position: float, if_level: bool) -> bool:
        """Whether the cost falls at this position."""
        slope = self.position_cost[m]
        k = self.first_entry[m]
        stop = self.first_entry[m + 1]
        while k < stop and self.dependent[self.entry_row[k]] >= 0:
            v = self.dependent[self.entry_row[k]]
            level = self.level[v] if self.priced[self.entry_row[k]] >= 0 else 1e300
            active = 0.0
            while k < stop and self.dependent[self.entry_row[k]] == v:
                excess = self.excess[self.entry_row[k]] + self.constant[k] + self.slope[k] * position
                if excess > level:
                    level = excess
                    active = self.slope[k]
                k += 1
            slope += self.price[v] * active
        self.effort += 2 + k - self.first_entry[m]
        return slope < 0 or (slope == 0 and if_level)

    def cost_at(self, m: int, position: int) -> float:
        """What the mode would add to the cost at this position."""
        cost = self.position_cost[m] * position - self.profit[m]
        k = self.first_entry[m]
        stop = self.first_entry[m + 1]
        while k < stop and self.dependent[self.entry_row[k]] >= 0:
            v = self.dependent[self.entry_row[k]]
            level = self.level[v]
            while k < stop and self.dependent[self.entry_row[k]] == v:
                level = max(level, self.excess[self.entry_row[k]] + self.constant[k] + self.slope[k] * position)
                k += 1
            if level > self.level[v] and self.priced[self.entry_row[k - 1]] >= 0:
                cost += self.price[v] * (self._rounded(v, level) - self.level[v])
        return cost
