"""Routing and spectrum assignment on a table of links by slots."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import log

from ...core.buffers import Buffer, as_doubles, as_int32, zeros
from .routed_tasks_kernel import RoutedTasks

BLOCKED = 1e100  # as in `shortest_path_kernel`; a compiled module needs its own constant
FREE = -1
CLOSED = -2  # a slot above its link's capacity


class SlotSearch(RoutedTasks):
    """A task takes `width` consecutive slots, the same on each link of its route. `slots` is a `slots.Slots`.

    A task is inserted at the slot and on the route where the tasks in its way weigh least, and those are ejected.
    """

    def __init__(self, guide: Any, seed: int, tasks: Any, slots: Any) -> None:
        RoutedTasks.__init__(self, guide, seed, tasks)
        self.width = as_int32(slots.width)
        self.lowest = as_int32(np.array(slots.lowest))
        self.highest = as_int32(np.array(slots.highest))
        self.stride = as_int32(slots.stride)
        self.owner = as_int32(np.where(np.arange(slots.count) < slots.capacity[:, None], FREE, CLOSED))
        self.weight = as_doubles(np.ones(len(slots.width)))  # what it costs to eject a task
        self.length_weight = 0.0  # for each slot of width
        self.total_length = 0.0
        self.slot = 0  # that is being tried; and for it:
        self.slot_end = 0
        self.may_eject = False
        self.best_arcs = zeros(guide.longest, np.int32)

    def link_cost(self, link: int, previous_link: int) -> float:
        """A task that was in the way on the previous link too counts only once."""
        total = 0.0
        last = FREE
        for slot in range(self.slot, self.slot_end):
            other = self.owner[link, slot]
            if other != FREE and other != last:
                if other == CLOSED or not self.may_eject:
                    return BLOCKED
                if previous_link < 0 or self.owner[previous_link, slot] != other:
                    total += self.weight[other]
                last = other
        return total

    def fits(self, task: int) -> bool:
        self.slot = self.place[task, 0]
        self.slot_end = self.slot + self.width[task]
        self.may_eject = False
        if not self.lowest[task] <= self.slot <= self.highest[task]:
            return False
        for step in range(self.found_steps):
            if self.link_cost(self.link[self.found[step]], -1) == BLOCKED:
                return False
        return True

    def find_room(self, task: int, limit: float) -> bool:
        self.length_weight = 1.0 / max(self.width[task], 1)
        return self._find_place(task, False, limit, False)

    def occupy(self, task: int, sign: int) -> None:
        for step in range(self.steps[task]):
            link = self.link[self.route[task, step]]
            self.total_length += sign * self.width[task] * self.length[link]
            for slot in range(self.place[task, 0], self.place[task, 0] + self.width[task]):
                self.owner[link, slot] = task if sign > 0 else FREE

    def _find_place(self, task: int, may_eject: bool, limit: float, is_first_fit: bool) -> bool:
        """Find the cheapest route and slot under `limit`, or for a first fit the lowest slot that has one."""
        self.may_eject = may_eject
        count = (self.highest[task] - self.lowest[task]) // self.stride[task] + 1
        if self.highest[task] < self.lowest[task]:
            return False
        offset = 0 if is_first_fit else self.random.below(count)
        steps = -1
        for k in range(count):
            self.slot = self.lowest[task] + (offset + k) % count * self.stride[task]
            self.slot_end = self.slot + self.width[task]
            cost = self.cheapest_route(task, self.length_weight * max(self.width[task], 1), limit)
            if cost < limit:
                limit = cost
                steps = self.found_steps
                self.place[task, 0] = self.slot
                for step in range(steps):
                    self.best_arcs[step] = self.found[step]
                if is_first_fit:
                    break
        self.found_steps = steps
        for step in range(steps):
            self.found[step] = self.best_arcs[step]
        return steps >= 0

    def _eject_those_in_the_way(self, task: int, may_undo: bool) -> bool:
        for step in range(self.found_steps):
            for slot in range(self.place[task, 0], self.place[task, 0] + self.width[task]):
                other = self.owner[self.link[self.found[step]], slot]
                if other >= 0:
                    if may_undo and not self.touch(other):
                        return False
                    self.lift(other)
        return True

    def first_fit(self, tasks: Buffer, detour: float) -> None:
        """Give each task in turn its lowest free slots. It first tries the routes within a `detour` of the shortest."""
        with cython.nogil:
            for k in range(tasks.shape[0]):
                task = tasks[k]
                if self.steps[task] >= 0 or self.full_row(task) >= 0:
                    continue
                shortest = self.potential[self.potential_row[task], self.source[task]]
                limit = self.length_weight * max(self.width[task], 1) * (shortest + detour) * (1 + self.noise)
                if self._find_place(task, False, limit, True) or self._find_place(task, False, BLOCKED, True):
                    self.put(task)
            if not self.missing:
                self.keep_if_best(self.total_profit)

    def lower(self, highest: Buffer) -> None:
        """Set new highest slots, and eject the tasks that lie above theirs."""
        for task in range(highest.shape[0]):
            self.highest[task] = highest[task]
            if self.place[task, 0] > highest[task]:
                self.lift(task)
        self.best_value = -BLOCKED

    def place_required(self, growth: float, effort: int) -> None:
        """Insert required tasks until none is missing, or the effort is spent.

        A task's weight rises by `growth` each time that it has to be inserted. So the tasks that are hard to place come
        to stay, and the search does not run in circles.
        """
        with cython.nogil:
            effort += self.effort
            while self.missing and self.effort < effort:
                self.effort += 4
                self.touched_count = 0
                task = self.any_waiting()
                if self.is_required[task] and self.make_room_in_rows(task):
                    self.weight[task] += growth
                    if self._find_place(task, True, BLOCKED, False):
                        self._eject_those_in_the_way(task, False)
                        self.put(task)
            if not self.missing:
                self.keep_if_best(self.total_profit)

    def anneal(self, temperature: float, effort: int) -> None:
        """Simulated annealing on the profit. A move forces a task in, and inserts those that it ejects elsewhere."""
        with cython.nogil:
            effort += self.effort
            while self.waiting.count and self.effort < effort:
                self.effort += 4
                self.touched_count = 0
                value = self.total_profit - self.length_weight * self.total_length
                least = value + temperature * log(self.random.uniform())
                is_made = self._force() and not self.missing
                if is_made and self.total_profit - self.length_weight * self.total_length >= least:
                    self.keep_if_best(self.total_profit)
                else:
                    self.undo()

    def _force(self) -> bool:
        task = self.any_waiting() if self.random.uniform() < 0.5 else self.random.below(self.steps.shape[0])
        if self.steps[task] < 0 and self.waiting.position[task] < 0:
            return False
        self.touch(task)
        self.lift(task)
        if not self.make_room_in_rows(task) or not self._find_near_place(task):
            return False
        if not self._eject_those_in_the_way(task, True):
            return False
        self.put(task)
        ejected = self.touched_count
        for k in range(1, ejected + 2):
            if k >= ejected and not (self.waiting.count and self.touch(self.any_waiting())):
                continue
            other = self.touched[k if k < ejected else self.touched_count - 1]
            limit = BLOCKED if self.is_required[other] else self.profit[other]
            if self.full_row(other) < 0 and self._find_place(other, False, limit, False):
                self.put(other)
        return True

    def _find_near_place(self, task: int) -> bool:
        """The cheapest place in a random window of the task's slots, so that a move need not repeat the last."""
        lowest, highest = self.lowest[task], self.highest[task]
        count = (highest - lowest) // self.stride[task] + 1
        if highest < lowest:
            return False
        first, last = self.random.below(count), self.random.below(count)
        self.lowest[task] = lowest + min(first, last) * self.stride[task]
        self.highest[task] = lowest + max(first, last) * self.stride[task]
        is_found = self._find_place(task, True, BLOCKED, False)
        self.lowest[task], self.highest[task] = lowest, highest
        return is_found
