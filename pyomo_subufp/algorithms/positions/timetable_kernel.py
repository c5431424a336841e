"""The insertion kernel: taking a task out of a schedule, and putting it back at its cheapest place that is free."""

import numpy as np

from ...core.buffers import Buffer, as_doubles, as_int8, as_int32, as_int64, zeros
from ...core.random_kernel import Random
from ..selection.first_fit_kernel import Buckets
from .profiles_kernel import Profiles
from .row_costs_kernel import RowCosts


class Timetable:
    """Each task's `mode` and `position`. A mode of -1 says that it is *lifted*: it has no place, not even an idle one.

    Task i has the modes from `first_mode[i]`, of which it may take those that are allowed. Of two that cost the same it
    takes the one that ends first or, with `dislike_noise` from 0 up, the one whose `dislike` is less, give or take that
    share.

    Attributes
    ----------
    lifted
        The first `missing` are the tasks without a place.
    best_mode, best_position, best_missing, best_cost
        The best state that `keep_if_best` has seen: that with the fewest missing tasks, and then the least cost.
    """

    def __init__(
        self,
        rows: RowCosts,
        buckets: Buckets,
        profiles: Profiles,
        seed: int,
        *,
        first_mode: Buffer,
        size: Buffer,
        area: Buffer,
        dislike: Buffer,
        is_rectangle: Buffer,
        is_idle: Buffer,
        is_allowed: Buffer,
    ) -> None:
        self.rows = rows
        self.buckets = buckets
        self.profiles = profiles
        self.random = Random(seed)
        self.first_mode = as_int32(first_mode)
        self.size = as_int64(size)
        self.area = as_doubles(area)
        self.dislike = as_doubles(dislike)
        self.is_rectangle = as_int8(is_rectangle)
        self.is_idle = as_int8(is_idle)
        self.is_allowed = as_int8(is_allowed)
        self.dislike_noise = -1.0
        self.count = count = len(first_mode) - 1
        self.mode = zeros(count, np.int32)
        self.position = zeros(count, np.int64)
        self.lifted = zeros(count, np.int32)
        self.place_in_lifted = zeros(count, np.int32)
        self.changed = zeros(count, np.int32)  # since the best state
        self.is_changed = zeros(count, np.int8)
        self.changed_count = 0
        self.best_mode = as_int32(np.full(count, -1))
        self.best_position = zeros(count, np.int64)
        self.forget_best()
        self.clear()

    def effort(self) -> int:
        """The inner steps so far, as a measure of work."""
        return self.rows.effort + self.profiles.effort + self.buckets.effort

    def clear(self) -> None:
        """Lift every task."""
        self.rows.clear()
        self.buckets.clear()
        self.profiles.clear()
        self.missing = self.changed_count = self.count
        for i in range(self.count):
            self.mode[i] = -1
            self.lifted[i] = self.place_in_lifted[i] = self.changed[i] = i
            self.is_changed[i] = True

    def put(self, i: int, m: int, position: int) -> None:
        """Give a lifted task a place that is known to be free."""
        self.mode[i] = m
        self.position[i] = position
        self.rows.add(m, position, 1)
        if self.is_rectangle[m]:
            self.buckets.add(m, position)
        else:
            self.profiles.occupy(m, position, 1)
        self.missing -= 1
        self.lifted[self.place_in_lifted[i]] = self.lifted[self.missing]
        self.place_in_lifted[self.lifted[self.missing]] = self.place_in_lifted[i]
        self._note_change(i)

    def lift(self, i: int) -> None:
        """The cost is right again after `rows.refresh_levels`."""
        m = self.mode[i]
        if m >= 0:
            self.mode[i] = -1
            self.rows.add(m, self.position[i], -1)
            if self.is_rectangle[m]:
                self.buckets.remove(m, self.position[i])
            else:
                self.profiles.occupy(m, self.position[i], -1)
            self.lifted[self.missing] = i
            self.place_in_lifted[i] = self.missing
            self.missing += 1
            self._note_change(i)

    def _note_change(self, i: int) -> None:
        if not self.is_changed[i]:
            self.is_changed[i] = True
            self.changed[self.changed_count] = i
            self.changed_count += 1

    def nearest_free(self, m: int, low: int, high: int, is_late: bool) -> int:
        """The lowest position in a range at which the resources have room, or the highest; or -1."""
        if low > high:
            return -1
        if self.is_rectangle[m]:
            return self.buckets.highest_free(m, low, high) if is_late else self.buckets.lowest_free(m, low, high)
        return self.profiles.nearest_free(m, high if is_late else low, low if is_late else high, is_late)

    def put_nearest(self, i: int, m: int, low: int, high: int, is_late: bool) -> bool:
        """Put a lifted task at the lowest or highest position in a range that is open to it, whatever that costs."""
        if not (self.is_allowed[m] and self.rows.find_range(m)):
            return False
        position = self.nearest_free(m, max(low, self.rows.low), min(high, self.rows.high), is_late)
        if position >= 0:
            self.put(i, m, position)
        return position >= 0

    def put_cheapest(self, i: int, first: int, stop: int, release: int, is_late: bool, bias: float) -> bool:
        """Put a lifted task where it costs least, in a mode from `first` up to `stop`, and not below `release`.

        Returns whether it has found a place. Of equal positions it takes the lowest, or if `is_late` the highest.
        `bias` multiplies what a position above its ideal one costs more, so a value other than 1 varies the choice.
        """
        chosen = -1
        chosen_position = 0
        least_cost = least_tie = 1e300
        has_choice = stop - first > 1
        for m in range(first, stop):
            if not (self.is_allowed[m] and self.rows.find_range(m)) or release > self.rows.high:
                continue
            if release > self.rows.low:
                self.rows.low = self.rows.high - (self.rows.high - release) // self.rows.step[m] * self.rows.step[m]
            ideal = self.rows.ideal_position(m, is_late)
            cost = self.rows.cost_at(m, ideal) if has_choice else 0.0
            tie = self._tie(m, ideal, is_late) if has_choice else 0.0
            if not self._is_less(cost, tie, least_cost, least_tie):
                continue
            position = self._cheapest_free(m, ideal, bias)
            if position >= 0 and position != ideal and has_choice:
                cost = self.rows.cost_at(m, position)
                tie = tie if self.dislike_noise >= 0 else self._tie(m, position, is_late)
            if position >= 0 and self._is_less(cost, tie, least_cost, least_tie):
                chosen = m
                chosen_position = position
                least_cost = cost
                least_tie = tie
        if chosen >= 0:
            self.put(i, chosen, chosen_position)
        return chosen >= 0

    def _tie(self, m: int, position: int, is_late: bool) -> float:
        if self.is_idle[m]:
            return -1e300
        if self.dislike_noise >= 0:
            return self.dislike[m] * (1 + self.dislike_noise * self.random.uniform())
        return (-position if is_late else position + self.size[m]) + self.area[m] / (1 + self.area[m])

    def _is_less(self, cost: float, tie: float, other_cost: float, other_tie: float) -> bool:
        return tie < other_tie if abs(cost - other_cost) <= 1e-12 * abs(cost) else cost < other_cost

    def _cheapest_free(self, m: int, ideal: int, bias: float) -> int:
        """The cost is convex, so the best free position is the nearest above the ideal one, or the nearest below."""
        low = self.rows.low
        high = self.rows.high
        if ideal == low or ideal == high:
            return self.nearest_free(m, low, high, ideal != low)
        above = self.nearest_free(m, ideal, high, False)
        below = self.nearest_free(m, low, ideal, True) if above != ideal else -1
        if above < 0 or below < 0:
            return max(above, below)
        least = self.rows.cost_at(m, ideal)
        return below if self.rows.cost_at(m, below) - least < bias * (self.rows.cost_at(m, above) - least) else above

    def overshoot(self, m: int) -> int:
        """By how much a mode's first free position lies above the highest that its rows allow; 0 if it has none."""
        self.rows.find_range(m)
        position = self.nearest_free(m, self.rows.low, self.rows.highest[m], False)
        return max(position - self.rows.high, 0) if position >= 0 and self.rows.high >= 0 else 0

    def forget_best(self) -> None:
        self.best_missing = self.count + 1
        self.best_cost = 1e300

    def keep_if_best(self) -> None:
        if self.missing < self.best_missing or (self.missing == self.best_missing and self.rows.cost < self.best_cost):
            self.best_missing = self.missing
            self.best_cost = self.rows.cost
            for k in range(self.changed_count):
                i = self.changed[k]
                self.is_changed[i] = False
                self.best_mode[i] = self.mode[i]
                self.best_position[i] = self.position[i]
            self.changed_count = 0
