"""Ruin and recreate on a `Timetable`: lift some rectangles, put each back at its cheapest place, and accept or undo."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import log

from ...core.buffers import Buffer, as_doubles, as_int32, zeros
from ...core.random_kernel import Random
from .timetable_kernel import Timetable

IS_LIFTED = 0  # the state that `timetable.py` calls LIFTED
IS_PLACED = 2


class Reinsertion:
    """There are two kinds of move. A *local* one lifts a few rectangles that are near each other, or share a row. A
    *shift* lifts all from some height up, and puts them back in their order but for one. That is list scheduling.

    Resource r has the `member`s from `first_member[r]`. Rectangle p shares a short row with the `partner`s from
    `first_partner[p]`, and must lie above the `predecessor`s from `first_predecessor[p]`, which are put back before it.

    A rectangle that finds no place stays lifted, at a `penalty` that grows for as long as it does.
    `params` is a `reinsertion.ReinsertionParams`.
    """

    def __init__(
        self,
        table: Timetable,
        params: Any,
        seed: int,
        *,
        first_member: Buffer,
        member: Buffer,
        first_partner: Buffer,
        partner: Buffer,
        first_predecessor: Buffer,
        predecessor: Buffer,
        penalty: Buffer,
    ) -> None:
        self.table = table
        self.rectangles = table.rectangles
        self.random = Random(seed)
        self.first_member = as_int32(first_member)
        self.member = as_int32(member)
        self.first_partner = as_int32(first_partner)
        self.partner = as_int32(partner)
        self.first_predecessor = as_int32(first_predecessor)
        self.predecessor = as_int32(predecessor)
        self.first_penalty = as_doubles(penalty)
        self.penalty = as_doubles(np.array(penalty))
        self.most_lifted = params.most_lifted
        self.partner_share = params.partner_share
        self.noisy_share = params.noisy_share
        self.penalty_growth = params.penalty_growth
        self.penalty_decay = params.penalty_decay
        self.penalty_factor = 1.0
        self.count = count = table.rectangles.count
        self.lifted = zeros(count, np.int32)  # the rectangles of the present move
        self.lifted_count = 0
        self.priority = zeros(count)
        self.is_waiting = zeros(count, np.int8)  # whether the move has yet to put it back
        self.old_state = zeros(count, np.int8)
        self.old_height = zeros(count, np.int64)
        self.stack = zeros(count, np.int32)
        self.missing = count  # the rectangles that are lifted between moves
        self.last_missing = 0
        self.best_cost = np.inf
        self.best_state = zeros(count, np.int8)
        self.best_height = zeros(count, np.int64)
        self.is_best_unsaved = False
        # Totals for each kind of move, local first: its visits, and the size of the changes that were accepted.
        self.visits = zeros(2)
        self.change = zeros(2)
        self.typical_loss = 0.0  # about the median of what a move loses, if it does

    def start(self, state: Buffer, height: Buffer, priority: Buffer) -> None:
        """Take over a solution, and put its lifted rectangles at their cheapest places, by `priority`."""
        with cython.nogil:
            self.lifted_count = 0
            for p in range(self.count):
                self.table.put(p, state[p], height[p])
                if state[p] == IS_LIFTED:
                    self._add(p)
                    self.priority[p] = priority[p]
            self.missing = self.lifted_count
            self._put_back(False)
            self.missing += self._change_in_missing()
            self._note_best()
            self._save_best()

    def run(self, visits: int, temperature: float, shift_share: float, penalty_factor: float) -> None:
        """Make moves for so many `visits`, with a share for shifts. `temperature` is in typical losses."""
        with cython.nogil:
            self.table.recompute()
            self.penalty_factor = penalty_factor
            for p in range(self.count):
                if self.table.state[p] != IS_LIFTED:
                    self.penalty[p] += self.penalty_decay * (self.first_penalty[p] - self.penalty[p])
            end = self.table.visits + visits
            budget = 0.0
            while self.table.visits < end:
                is_shift = budget > 0
                before = self.table.visits
                self._move(is_shift, temperature)
                self.table.visits += 20
                self.visits[is_shift] += self.table.visits - before
                budget += (shift_share - is_shift) * (self.table.visits - before)
            self._save_best()

    def _move(self, is_shift: bool, temperature: float) -> None:
        self.lifted_count = 0
        seed = self.random.below(self.count)
        if self.missing and self.random.below(2):
            seed = self._next_missing()
        if is_shift:
            self._choose_from_a_height(seed)
        else:
            self._choose_nearby(seed)
        cost_before = self.table.cost
        for k in range(self.lifted_count):
            self.table.lift(self.lifted[k])
        self.table.refresh_levels()
        self._put_back(not is_shift)
        loss = self.table.cost - cost_before
        more_missing = self._change_in_missing()
        if not more_missing and abs(loss) > 1e-9 * abs(cost_before) and loss > 0:
            self.typical_loss = (
                loss if self.typical_loss == 0 else self.typical_loss * (1.01 if loss > self.typical_loss else 0.99)
            )
        if loss + self.penalty_factor * self._change_in_penalties() > -temperature * self.typical_loss * log(
            self.random.uniform()
        ):
            self._undo()
            return
        if self.is_best_unsaved and (loss > 0 or more_missing):
            self._save_old_as_best()
        self.change[is_shift] += abs(loss)
        self.missing += more_missing
        self._note_best()

    def _next_missing(self) -> int:
        """The lifted rectangles take turns, and each time their penalty grows."""
        p = (self.last_missing + 1) % self.count
        while self.table.state[p] != IS_LIFTED:
            p = (p + 1) % self.count
        self.last_missing = p
        self.penalty[p] += self.penalty_growth * self.first_penalty[p]
        return p

    # Ruin

    def _add(self, p: int) -> None:
        if not self.is_waiting[p]:
            self.is_waiting[p] = True
            self.old_state[p] = self.table.state[p]
            self.old_height[p] = self.rectangles.height[p]
            self.lifted[self.lifted_count] = p
            self.lifted_count += 1

    def _choose_nearby(self, seed: int) -> None:
        self._add(seed)
        wanted = 2 + self.random.below(1 + self.random.below(self.most_lifted))
        is_close = self.random.below(2)
        for _ in range(2 * wanted):
            if self.lifted_count < wanted:
                base = self.lifted[self.random.below(1 + self.random.below(self.lifted_count))]
                partners = self.first_partner[base + 1] - self.first_partner[base]
                if partners and self.random.uniform() < self.partner_share:
                    self._add(self.partner[self.first_partner[base] + self.random.below(partners)])
                else:
                    self._add(self._neighbour(base, 4 if is_close else 1))
        if self.predecessor.shape[0] and self.random.below(4):  # One rectangle of a chain can hardly move alone.
            k = 0
            while k < self.lifted_count < 4 * self.most_lifted:
                for entry in range(self.first_partner[self.lifted[k]], self.first_partner[self.lifted[k] + 1]):
                    self._add(self.partner[entry])
                k += 1
        by_size = self.random.below(2)
        for k in range(self.lifted_count):
            self.priority[self.lifted[k]] = -self.random.uniform() * (
                self.rectangles.size[self.lifted[k]] if by_size else 1
            )
        if self.random.below(2):
            self.priority[seed] = -1e300

    def _neighbour(self, p: int, samples: int) -> int:
        """Of some random rectangles that share a resource with p, the one whose height is nearest to p's."""
        runs = self.rectangles.first_run[p + 1] - self.rectangles.first_run[p]
        nearest = p
        least = 1e300
        for _ in range(samples if runs else 0):
            run = self.rectangles.first_run[p] + self.random.below(runs)
            start = self.rectangles.run_start[run]
            resource = start + self.random.below(self.rectangles.run_stop[run] - start)
            first = self.first_member[resource]
            q = self.member[first + self.random.below(self.first_member[resource + 1] - first)]
            distance = abs(1.0 * (self.rectangles.height[q] - self.rectangles.height[p]))
            if not self.is_waiting[q] and distance < least:
                nearest = q
                least = distance
        return nearest

    def _choose_from_a_height(self, seed: int) -> None:
        """The seed moves in the order to just before or after a neighbour."""
        other = self._neighbour(seed, 3)
        target = self.rectangles.height[other]
        cut = min(target, self.rectangles.height[seed])
        self.table.visits += self.count >> 2
        for p in range(self.count):
            if self.rectangles.height[p] >= cut and (self.table.state[p] == IS_PLACED or p == seed):
                self._add(p)
                self.priority[p] = self.rectangles.height[p]
        self.priority[seed] = target + (0.5 if target > cut else -0.5)

    # Recreate

    def _put_back(self, may_vary: bool) -> None:
        self._sort_lifted()
        for k in range(self.lifted_count):
            depth = 0
            p = self.lifted[k]
            if self.is_waiting[p]:
                self.is_waiting[p] = False
                self.stack[0] = p
                depth = 1
            while depth:
                p = self._waiting_predecessor(self.stack[depth - 1])
                if p >= 0:
                    self.is_waiting[p] = False
                    self.stack[depth] = p
                    depth += 1
                else:
                    depth -= 1
                    self.table.put_cheapest(self.stack[depth], self._noise() if may_vary else 1.0)

    def _noise(self) -> float:
        """Now and then a rectangle takes the worse of its two places, or is left out."""
        if self.random.uniform() > self.noisy_share:
            return 1.0
        return 1e3 * self.random.below(2)

    def _waiting_predecessor(self, p: int) -> int:
        for k in range(self.first_predecessor[p], self.first_predecessor[p + 1]):
            if self.is_waiting[self.predecessor[k]]:
                return self.predecessor[k]
        return -1

    def _sort_lifted(self) -> None:
        """Shell sort by rising priority."""
        gap = self.lifted_count
        while gap > 1:
            gap = max(gap // 3, 1)
            self.table.visits += self.lifted_count
            for start in range(gap, self.lifted_count):
                p = self.lifted[start]
                k = start
                while k >= gap and self.priority[self.lifted[k - gap]] > self.priority[p]:
                    self.lifted[k] = self.lifted[k - gap]
                    k -= gap
                self.lifted[k] = p

    # Accept or undo

    def _change_in_missing(self) -> int:
        change = 0
        for k in range(self.lifted_count):
            change += (self.table.state[self.lifted[k]] == IS_LIFTED) - (self.old_state[self.lifted[k]] == IS_LIFTED)
        return change

    def _change_in_penalties(self) -> float:
        change = 0.0
        for k in range(self.lifted_count):
            p = self.lifted[k]
            change += self.penalty[p] * ((self.table.state[p] == IS_LIFTED) - (self.old_state[p] == IS_LIFTED))
        return change

    def _undo(self) -> None:
        for k in range(self.lifted_count):
            p = self.lifted[k]
            if self.table.state[p] != self.old_state[p] or self.rectangles.height[p] != self.old_height[p]:
                self.table.lift(p)
                self.table.put(p, self.old_state[p], self.old_height[p])
        self.table.refresh_levels()

    def _note_best(self) -> None:
        """The best solution is copied only when the search leaves it, since that takes a pass over all rectangles."""
        if not self.missing and self.table.cost < self.best_cost:
            self.best_cost = self.table.cost
            self.is_best_unsaved = True

    def _save_best(self) -> None:
        if self.is_best_unsaved:
            self.is_best_unsaved = False
            for p in range(self.count):
                self.best_state[p] = self.table.state[p]
                self.best_height[p] = self.rectangles.height[p]

    def _save_old_as_best(self) -> None:
        self._save_best()
        for k in range(self.lifted_count):
            self.best_state[self.lifted[k]] = self.old_state[self.lifted[k]]
            self.best_height[self.lifted[k]] = self.old_height[self.lifted[k]]
