"""Pricing and booking requests under a table of what each row's free capacity is worth."""

from typing import Any

import cython
import numpy as np

from ..core.buffers import Buffer, as_doubles, as_int8, as_int64, zeros

NEVER = 1e300
TIE = 1e-9  # of a request's gain


class Admission:
    """`types` are `Requests`, and `grid` is a `Grid`. `table[t, point]` is the value of a row from period t on.

    `free` is by row, and may be shared with another `Admission`.

    Attributes
    ----------
    margin, gain
        Of the option that was chosen last: its gain less the price of what it takes; and its gain, with new items.
    offers, offer_request, offer_entry, offer_worth
        What `run` has recorded: so many requests to a row, each with the most that it could pay that row.
    """

    def __init__(self, types: Any, grid: Any, table: Buffer, free: Buffer) -> None:
        self.first_option = as_int64(types.first_option)
        self.first_entry = as_int64(types.first_entry)
        self.option_gain = as_doubles(types.gain)
        self.row = as_int64(types.row)
        self.amount = as_int64(types.amount)
        self.first_point = as_int64(grid.first)
        self.step = as_doubles(grid.step)
        self.waste = as_int64(grid.waste)
        self.capacity = as_int64(grid.capacity)
        self.weight = as_doubles(grid.weight)
        self.is_soft = as_int8(grid.is_soft.view(np.int8))
        self.table = table
        self.free = free
        self.margin = 0.0
        self.gain = 0.0
        self.blocked = 0  # the rows that had no room for the option that was priced last
        self.offers = 0

    def _value(self, period: int, row: int, free: int) -> float:
        place = max(free - self.waste[row], 0) / self.step[row]
        low = min(cython.cast(cython.Py_ssize_t, place), self.first_point[row + 1] - self.first_point[row] - 2)
        below = self.table[period, self.first_point[row] + low]
        return below + (place - low) * (self.table[period, self.first_point[row] + low + 1] - below)

    def _price(self, period: int, entry: int) -> float:
        """What the row loses by it, less the weight of a new item. It is 0 if the row has no room."""
        row = self.row[entry]
        free = self.free[row]
        if free < self.amount[entry]:
            return 0.0
        loss = self._value(period, row, free) - self._value(period, row, free - self.amount[entry])
        return max(loss, 0.0) - self.weight[row]

    def _margin(self, period: int, option: int) -> float:
        margin = self.option_gain[option]
        self.blocked = 0
        for entry in range(self.first_entry[option], self.first_entry[option + 1]):
            margin -= self._price(period, entry)
            self.blocked += self._is_blocked(entry)
        return margin

    def _is_blocked(self, entry: int) -> bool:
        return self.free[self.row[entry]] < self.amount[entry] and not self.is_soft[self.row[entry]]

    def choose(self, kind: int, period: int) -> int:
        """The option with the best margin among those that fit; or -1."""
        best = -1
        self.margin = -NEVER
        for option in range(self.first_option[kind], self.first_option[kind + 1]):
            margin = self._margin(period, option)
            if not self.blocked and margin > self.margin:
                best, self.margin = option, margin
        self.gain = 0.0
        if best >= 0:
            self.gain = self.option_gain[best]
            for entry in range(self.first_entry[best], self.first_entry[best + 1]):
                self.gain += self.weight[self.row[entry]] if self.free[self.row[entry]] > 0 else 0.0
        return best

    def pays(self) -> bool:
        """Whether to accept the option that was chosen last."""
        return self.gain > 0 and self.margin >= -TIE * self.gain

    def book(self, option: int, count: int) -> None:
        for entry in range(self.first_entry[option], self.first_entry[option + 1]):
            self.free[self.row[entry]] -= count * self.amount[entry]

    def record(self, most: int) -> None:
        """Make room for so many offers. `run` records them from then on."""
        self.offer_request = zeros(most, np.int64)
        self.offer_entry = zeros(most, np.int64)
        self.offer_worth = zeros(most)
        self.other_margin = zeros(len(self.capacity))
        self.offer_of_row = as_int64(np.full(len(self.capacity), -1))
        self.last_option = as_int64(np.full(len(self.capacity), -1))
        self.offers = 0

    def run(self, first: Buffer, period: Buffer, kind: Buffer, is_recorded: Buffer, books: bool, value: Buffer) -> None:
        """Season s has the requests from `first[s]` on, and its `value` is filled in."""
        with cython.nogil:
            for season in range(first.shape[0] - 1):
                for row in range(self.capacity.shape[0]):
                    self.free[row] = self.capacity[row]
                for request in range(first[season], first[season + 1]):
                    option = self.choose(kind[request], period[request])
                    if is_recorded[request]:
                        self._record(request, kind[request], period[request], option)
                    if books and self.pays():
                        value[season] += self.gain
                        self.book(option, 1)

    def _record(self, request: int, kind: int, period: int, best: int) -> None:
        """A row is offered the most that an option could pay it, less the margin of the best that avoids it."""
        start = self.offers
        for option in range(self.first_option[kind], self.first_option[kind + 1]):
            margin = self._margin(period, option)
            for entry in range(self.first_entry[option], self.first_entry[option + 1]):
                if self.blocked == self._is_blocked(entry):
                    self._offer(request, entry, margin + self._price(period, entry), start)
        if best >= 0 and self.first_option[kind + 1] > self.first_option[kind] + 1:
            self._note_other_margins(kind, period, start)
        for k in range(start, self.offers):
            row = self.row[self.offer_entry[k]]
            worth = self.offer_worth[k] - self.other_margin[row]
            self.offer_worth[k] = self.weight[row] + min(worth, 0.0) if self.is_soft[row] else worth
            self.other_margin[row] = 0.0

    def _offer(self, request: int, entry: int, worth: float, start: int) -> None:
        k = self.offer_of_row[self.row[entry]]
        if k < start:
            k = self.offers
            self.offers += 1
        elif worth <= self.offer_worth[k]:
            return
        self.offer_of_row[self.row[entry]] = k
        self.offer_request[k], self.offer_entry[k], self.offer_worth[k] = request, entry, worth

    def _note_other_margins(self, kind: int, period: int, start: int) -> None:
        for option in range(self.first_option[kind], self.first_option[kind + 1]):
            margin = self._margin(period, option)
            if self.blocked or margin <= 0:
                continue
            for entry in range(self.first_entry[option], self.first_entry[option + 1]):
                self.last_option[self.row[entry]] = option
            for k in range(start, self.offers):
                row = self.row[self.offer_entry[k]]
                if self.last_option[row] != option:
                    self.other_margin[row] = max(self.other_margin[row], margin)
