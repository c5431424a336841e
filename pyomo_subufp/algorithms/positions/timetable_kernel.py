"""Rectangles whose heights are tied together by rows, or carry a cost: taking one out, and finding its cheapest place.

With such rows SAP is scheduling, and a height is a start time. `reinsertion.py` builds the arrays.
"""

import cython
import numpy as np

from ...core.buffers import Buffer, as_doubles, as_int8, as_int32, zeros
from ..selection.rectangles_kernel import Rectangles

# The states of a rectangle. One that is left out has a height too, since its rows still read that.
LIFTED = 0
LEFT_OUT = 1
PLACED = 2


class Timetable:
    """The state and the height of each rectangle, and the `excess` of each row: its activity less its right-hand side.

    Rectangle p has the entries from `first_entry[p]`. Entry k adds `per_height[k] * height + if_placed[k]` to the row
    `entry_row[k]`. While p is *lifted*, the entry adds nothing: the constants are shifted so that nothing is the least
    that it can add. So the rows of lifted rectangles are relaxed, and putting one back can only raise an excess.

    A row is hard if `row_dependent` is -1, and its excess must then not be positive. Any other row belongs to a
    dependent variable, whose `level` is the largest excess of its rows, or 0. A unit of that costs its `price`. The
    rows of dependent v start at `first_row[v]`, and a rectangle's entries are sorted by row.
    """

    def __init__(
        self,
        *,
        rectangles: Rectangles,
        first_entry: Buffer,
        entry_row: Buffer,
        per_height: Buffer,
        if_placed: Buffer,
        if_left_out: Buffer,
        least_excess: Buffer,
        row_dependent: Buffer,
        first_row: Buffer,
        price: Buffer,
        height_price: Buffer,
        profit: Buffer,
        may_be_placed: Buffer,
        may_be_left_out: Buffer,
    ) -> None:
        self.rectangles = rectangles
        self.first_entry = as_int32(first_entry)
        self.entry_row = as_int32(entry_row)
        self.per_height = as_doubles(per_height)
        self.if_placed = as_doubles(if_placed)
        self.if_left_out = as_doubles(if_left_out)
        self.least_excess = as_doubles(least_excess)
        self.row_dependent = as_int32(row_dependent)
        self.first_row = as_int32(first_row)
        self.price = as_doubles(price)
        self.height_price = as_doubles(height_price)
        self.profit = as_doubles(profit)
        self.may_be_placed = as_int8(may_be_placed)
        self.may_be_left_out = as_int8(may_be_left_out)
        self.state = zeros(rectangles.count, np.int8)
        self.excess = as_doubles(np.array(least_excess))
        self.level = zeros(len(price))
        self.is_stale = zeros(len(price), np.int8)  # whether a level may be too high, since a rectangle was lifted
        self.stale = zeros(len(price), np.int32)
        self.stale_count = 0
        self.cost = 0.0
        self.visits = 0  # to entries and neighbours, as a measure of work
        self.low = self.high = 0  # see `_find_range`
        self.recompute()

    def recompute(self) -> None:
        """Work out the excesses, the levels and the cost anew, so that rounding errors do not add up."""
        self.cost = 0.0
        for row in range(self.excess.shape[0]):
            self.excess[row] = self.least_excess[row]
        for v in range(self.level.shape[0]):
            self.level[v] = 0.0
            self._refresh_level(v)
        for p in range(self.state.shape[0]):
            if self.state[p] != LIFTED:
                self._add_to_rows(p, 1)

    def lift(self, p: int) -> None:
        """Take a rectangle out. The cost is right again after `refresh_levels`."""
        if self.state[p] != LIFTED:
            self._add_to_rows(p, -1)
            self.rectangles.members.update(p, False, False)
            self.state[p] = LIFTED

    def put(self, p: int, state: int, height: int) -> None:
        """Give a lifted rectangle a state and a height, whatever the rows say."""
        self.state[p] = state
        self.rectangles.height[p] = height
        if state != LIFTED:
            self._add_to_rows(p, 1)
            self.rectangles.members.update(p, state == PLACED, False)

    def _load(self, k: int, state: int, height: float) -> float:
        return self.per_height[k] * height + (self.if_placed[k] if state == PLACED else self.if_left_out[k])

    def _add_to_rows(self, p: int, sign: int) -> None:
        height = self.rectangles.height[p]
        self.cost += sign * (self.height_price[p] * height - (self.profit[p] if self.state[p] == PLACED else 0.0))
        self.visits += 4 + self.first_entry[p + 1] - self.first_entry[p]
        for k in range(self.first_entry[p], self.first_entry[p + 1]):
            row = self.entry_row[k]
            v = self.row_dependent[row]
            if sign < 0 and v >= 0 and not self.is_stale[v] and self.excess[row] > 0.999 * self.level[v]:
                self.is_stale[v] = True
                self.stale[self.stale_count] = v
                self.stale_count += 1
            self.excess[row] += sign * self._load(k, self.state[p], height)
            if v >= 0 and self.excess[row] > self.level[v]:
                self.cost += self.price[v] * (self.excess[row] - self.level[v])
                self.level[v] = self.excess[row]

    def refresh_levels(self) -> None:
        for k in range(self.stale_count):
            self.is_stale[self.stale[k]] = False
            self._refresh_level(self.stale[k])
        self.stale_count = 0

    def _refresh_level(self, v: int) -> None:
        level = 0.0
        self.visits += (self.first_row[v + 1] - self.first_row[v]) >> 2
        for row in range(self.first_row[v], self.first_row[v + 1]):
            level = max(level, self.excess[row])
        self.cost += self.price[v] * (level - self.level[v])
        self.level[v] = level

    def put_cheapest(self, p: int, noise: float) -> None:
        """Put a lifted rectangle where it costs least. It stays lifted if it has no place, and may not be left out.

        Its cost is convex in its height. So the best free height is the nearest one below the ideal height, or the
        nearest above. The cost of the upper one is multiplied by `noise`, counted from the ideal's. With a noise of 0
        the rectangle is left out if it may be.
        """
        height = -1
        cost = 1e300
        if self.may_be_placed[p] and (noise > 0 or not self.may_be_left_out[p]) and self._find_range(p, PLACED):
            ideal = self._ideal_height(p, PLACED)
            self.rectangles.find_sorted_neighbours(p)
            self.visits += 4 * self.rectangles.neighbours
            above = self.rectangles.first_gap(p, ideal)
            height = above if above <= self.high else -1
            below = self.rectangles.last_gap(p, ideal) if ideal > self.low and height != ideal else -1
            if below >= self.low:
                least = self._cost_at(p, PLACED, ideal)
                if height < 0 or self._cost_at(p, PLACED, below) - least < noise * (
                    self._cost_at(p, PLACED, height) - least
                ):
                    height = below
        if self.may_be_left_out[p] and self._find_range(p, LEFT_OUT):
            idle = self.rectangles.round_up(p, self._ideal_height(p, LEFT_OUT))
            cost = cost if height < 0 else self._cost_at(p, PLACED, height)
            if self.low <= idle <= self.high and self._cost_at(p, LEFT_OUT, idle) < cost:
                self.put(p, LEFT_OUT, idle)
                return
        if height >= 0:
            self.put(p, PLACED, height)

    def _find_range(self, p: int, state: int) -> bool:
        """Set `low` and `high` to the heights that p's hard rows allow in a state. Returns whether there are any."""
        low = 1.0 * self.rectangles.lowest[p]
        high = 1.0 * self.rectangles.highest[p]
        for k in range(self.first_entry[p], self.first_entry[p + 1]):
            if self.row_dependent[self.entry_row[k]] < 0:
                slack = -self.excess[self.entry_row[k]] - self._load(k, state, 0.0)
                if self.per_height[k] > 0:
                    high = min(high, slack / self.per_height[k])
                elif self.per_height[k] < 0:
                    low = max(low, slack / self.per_height[k])
                elif slack < 0:
                    return False
        if low > high:
            return False
        self.high = cython.cast(cython.longlong, high)
        self.low = cython.cast(cython.longlong, low)
        self.low += self.low < low
        return self.low <= self.high

    def _ideal_height(self, p: int, state: int) -> int:
        """The lowest height in the range at which p would cost least if nothing were in its way, by bisection."""
        low = self.low
        high = self.high if self._slope_at(p, state, low + 0.5) < 0 else low
        while low < high:
            middle = (low + high) >> 1
            if self._slope_at(p, state, middle + 0.5) < 0:
                low = middle + 1
            else:
                high = middle
        return low

    def _slope_at(self, p: int, state: int, height: float) -> float:
        slope = self.height_price[p]
        k = self.first_entry[p]
        stop = self.first_entry[p + 1]
        self.visits += stop - k
        while k < stop and self.row_dependent[self.entry_row[k]] >= 0:
            v = self.row_dependent[self.entry_row[k]]
            level = self.level[v]
            active = 0.0
            while k < stop and self.row_dependent[self.entry_row[k]] == v:
                excess = self.excess[self.entry_row[k]] + self._load(k, state, height)
                if excess > level:
                    level = excess
                    active = self.per_height[k]
                k += 1
            slope += self.price[v] * active
        return slope

    def _cost_at(self, p: int, state: int, height: int) -> float:
        """What putting p there would add to the cost."""
        cost = self.height_price[p] * height - (self.profit[p] if state == PLACED else 0.0)
        k = self.first_entry[p]
        stop = self.first_entry[p + 1]
        while k < stop and self.row_dependent[self.entry_row[k]] >= 0:
            v = self.row_dependent[self.entry_row[k]]
            level = self.level[v]
            while k < stop and self.row_dependent[self.entry_row[k]] == v:
                level = max(level, self.excess[self.entry_row[k]] + self._load(k, state, height))
                k += 1
            cost += self.price[v] * (level - self.level[v])
        return cost
