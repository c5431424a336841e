"""Ruin and recreate: lift some tasks that are in each other's way, put them back, and accept or undo."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import log

from ...core.buffers import Buffer, as_doubles, as_int32, as_int64, zeros
from .lists_kernel import ListScheduler


class RuinRecreate:
    """A task that finds no place stays lifted, at a `penalty` that grows for as long as it does.

    Mode m stands in the lists `place_list[k]` as member number `place[k]`, from `first_place[m]` on; `Resources`
    describes those. Mode m is one of `task[m]`. Task i shares a short row with the `partner`s from `first_partner[i]`.
    `stake` is what it earns if it is optional, and else 0. `params` is a `schedule.RuinParams`.
    """

    def __init__(
        self,
        lists: ListScheduler,
        params: Any,
        *,
        task: Buffer,
        first_place: Buffer,
        place: Buffer,
        place_list: Buffer,
        first_member: Buffer,
        member_mode: Buffer,
        member_start: Buffer,
        member_stop: Buffer,
        reach: Buffer,
        first_partner: Buffer,
        partner: Buffer,
        stake: Buffer,
        penalty: Buffer,
    ) -> None:
        self.lists = lists
        self.table = lists.table
        self.rows = self.table.rows
        self.random = self.table.random
        self.task = as_int32(task)
        self.first_place = as_int32(first_place)
        self.place = as_int32(place)
        self.place_list = as_int32(place_list)
        self.first_member = as_int32(first_member)
        self.member_mode = as_int32(member_mode)
        self.member_start = as_int32(member_start)
        self.member_stop = as_int32(member_stop)
        self.reach = as_int64(reach)
        self.first_partner = as_int32(first_partner)
        self.partner = as_int32(partner)
        self.stake = as_doubles(stake)
        self.first_penalty = as_doubles(penalty)
        self.penalty = as_doubles(np.array(penalty))
        self.most_lifted = params.most_lifted
        self.most_offered = params.most_offered
        self.most_centres = params.most_centres
        self.partner_share = params.partner_share
        self.late_share = params.late_share
        self.penalty_growth = params.penalty_growth
        self.penalty_factor = 1.0
        count = lists.table.count
        self.old_mode = zeros(count, np.int32)
        self.old_position = zeros(count, np.int64)
        self.found = zeros(count, np.int32)  # around a centre: placed tasks from the front, and others from the back
        self.found_in = zeros(count, np.int64)  # the number of the last search that found a task
        self.searches = self.placed_found = self.others_found = 0
        self.typical_loss = 0.0  # about the median of what a move loses, if it does
        self.moves = 0

    def ease_penalties(self, share: float) -> None:
        """Take this share of what the penalties of the placed tasks have grown by back."""
        for i in range(self.table.count):
            if self.table.mode[i] >= 0:
                self.penalty[i] += share * (self.first_penalty[i] - self.penalty[i])

    def run(self, effort: int, temperature: float, ends_when_whole: bool) -> None:
        """Make moves for so much effort, or until no task is missing. `temperature` is in typical losses."""
        with cython.nogil:
            effort += self.table.effort()
            while self.table.effort() < effort and (self.table.missing or not ends_when_whole):
                self._move(temperature, ends_when_whole)
                self.rows.effort += 40
                self.moves += 1

    def _move(self, temperature: float, counts_penalties: bool) -> None:
        cost = self.rows.cost
        missing = self.table.missing
        seed = self._ruin()
        self._prioritise(seed)
        self.lists.put_all(self.random.uniform() < self.late_share)
        loss = self.rows.cost - cost + self.penalty_factor * self._change_in_penalties()
        if loss > 1e-9 * abs(cost) and (counts_penalties or self.table.missing == missing):
            factor = 1.01 if loss > self.typical_loss else 0.99
            self.typical_loss = self.typical_loss * factor if self.typical_loss else loss
        if loss > 1e-12 * abs(cost) - temperature * self.typical_loss * log(self.random.uniform()):
            self._undo()
        else:
            self.table.keep_if_best()

    # Ruin

    def _ruin(self) -> int:
        """Lift a seed, which is returned; some tasks around a place that it has or might take; and some partners."""
        self.lists.length = 0
        seed = self.random.below(self.table.count)
        if self.table.missing:
            i = self.table.lifted[self.random.below(self.table.missing)]
            self.penalty[i] += self.penalty_growth * self.first_penalty[i]
            seed = i if self.random.below(2) else seed
        self._lift(seed)
        self._lift_around_seed(seed)
        for _ in range(self.random.below(self.most_centres)):
            i = self.lists.listed[self.random.below(self.lists.length)]
            partners = self.first_partner[i + 1] - self.first_partner[i]
            if partners and self.random.uniform() < self.partner_share:
                i = self.partner[self.first_partner[i] + self.random.below(partners)]
                self._lift(i)
            if self.old_mode[i] >= 0:
                self._lift_around(self.old_mode[i], self.old_position[i], 1 + self.random.below(2))
        if self.lists.predecessor.shape[0] or self.lists.member.shape[0]:
            self._lift_chains(self.random.below(4) > 0)
        self.rows.refresh_levels()
        return seed

    def _lift(self, i: int) -> None:
        if not self.lists.status[i]:
            self.old_mode[i] = self.table.mode[i]
            self.old_position[i] = self.table.position[i]
            self.lists.add(i, 0.0, -1)
            self.table.lift(i)

    def _lift_around_seed(self, seed: int) -> None:
        m = self.old_mode[seed]
        position = self.old_position[seed]
        if m < 0 or self.table.is_idle[m] or not self.random.below(3):
            first = self.table.first_mode[seed]
            choices = self.table.first_mode[seed + 1] - first
            m = first + self.random.below(choices - self.table.is_idle[first + choices - 1])
            is_open = self.rows.find_range(m)
            low = self.rows.low if is_open else self.rows.lowest[m]
            high = self.rows.high if is_open else self.rows.highest[m]
            if is_open and self.random.below(2):  # Somewhere among its cheapest positions, or on the way there.
                high = self.rows.ideal_position(m, True)
                low = self.rows.ideal_position(m, False)
                if low == high and self.old_mode[seed] == m:
                    low = min(low, position)
                    high = max(high, position)
            position = low + cython.cast(cython.longlong, (high - low + 1) * self.random.uniform())
        self._lift_around(m, position, 1 + self.random.below(self.most_lifted))

    def _lift_around(self, m: int, position: int, wanted: int) -> None:
        """Lift so many of the tasks near this place, and some of those without a place that could lie there."""
        margin = cython.cast(cython.longlong, 2 * self.table.size[m] * self.random.uniform())
        self.searches += 1
        self.placed_found = self.others_found = 0
        for k in range(self.first_place[m], self.first_place[m + 1]):
            self._search(self.place_list[k], self.place[k], position - margin, position + self.table.size[m] + margin)
        self._lift_some(0, self.placed_found, wanted)
        self._lift_some(self.table.count - self.others_found, self.others_found, self.most_offered)

    def _search(self, number: int, own: int, begin: int, end: int) -> None:
        """Find the tasks of a list that share a resource with its member `own`, between these positions."""
        k = self.first_member[number]
        stop = self.first_member[number + 1]
        left = stop - k
        while left > 0:  # Pass the modes that cannot reach `begin`.
            half = left >> 1
            if self.rows.lowest[self.member_mode[k + half]] + self.reach[number] <= begin:
                k += left - half
            left = half
        self.rows.effort -= k
        while k < stop and self.rows.lowest[self.member_mode[k]] < end:
            m = self.member_mode[k]
            i = self.task[m]
            now = self.table.mode[i]
            at = self.table.position[i]
            is_placed = (now == m) & (at < end) & (at + self.table.size[m] > begin)  # with no branch to mispredict
            is_out = (now < 0 or self.table.is_idle[now]) and self.rows.highest[m] + self.table.size[m] > begin
            if (is_placed | is_out) and self._is_new_rival(i, k, own):
                self.found_in[i] = self.searches
                self.found[self.placed_found if is_placed else self.table.count - 1 - self.others_found] = i
                self.placed_found += is_placed
                self.others_found += not is_placed
            k += 1
        self.rows.effort += k

    def _is_new_rival(self, i: int, member: int, own: int) -> bool:
        meets = self.member_start[member] < self.member_stop[own] and self.member_stop[member] > self.member_start[own]
        return meets and self.found_in[i] != self.searches and not self.lists.status[i]

    def _lift_some(self, first: int, count: int, wanted: int) -> None:
        for taken in range(min(wanted, count)):
            k = first + taken + self.random.below(count - taken)
            self._lift(self.found[k])
            self.found[k] = self.found[first + taken]

    def _lift_chains(self, with_partners: bool) -> None:
        """One task of a group cannot move alone, and one of a chain hardly can."""
        k = 0
        while k < self.lists.length < 4 * self.most_lifted:
            i = self.lists.listed[k]
            g = self.lists.group[i]
            if g >= 0 and (with_partners or k == 0):
                for entry in range(self.lists.first_member[g], self.lists.first_member[g + 1]):
                    self._lift(self.lists.member[entry])
            if with_partners and self.old_mode[i] >= 0 and not self.table.is_idle[self.old_mode[i]]:
                for entry in range(self.first_partner[i], self.first_partner[i + 1]):
                    self._lift(self.partner[entry])
            k += 1

    # Recreate

    def _prioritise(self, seed: int) -> None:
        """Tasks go back by what is at stake, or by that for their area, with much or little noise."""
        noise = 3 * self.random.uniform()
        by_density = self.random.below(2)
        least = 0.0
        for k in range(self.lists.length):
            i = self.lists.listed[k]
            stake = self.stake[i] if self.stake[i] else self.penalty[i]
            if by_density:
                stake /= self.table.area[self.table.first_mode[i]] + 1e-9
            self.lists.priority[i] = -stake * (1 + noise * self.random.uniform())
            least = min(least, self.lists.priority[i])
        if self.random.below(2):
            self.lists.priority[seed] = 1.1 * least

    def _change_in_penalties(self) -> float:
        change = 0.0
        for k in range(self.lists.length):
            i = self.lists.listed[k]
            change += self.penalty[i] * ((self.table.mode[i] < 0) - (self.old_mode[i] < 0))
        return change

    def _undo(self) -> None:
        for k in range(self.lists.length):
            i = self.lists.listed[k]
            if self.table.mode[i] != self.old_mode[i] or self.table.position[i] != self.old_position[i]:
                self.table.lift(i)
        for k in range(self.lists.length):
            i = self.lists.listed[k]
            if self.table.mode[i] < 0 <= self.old_mode[i]:
                self.table.put(i, self.old_mode[i], self.old_position[i])
        self.rows.refresh_levels()
