"""What the searches over routes share: each task's route, its side rows, taking a move back, and the best state."""

from typing import Any

import numpy as np

from ...core.buffers import Buffer, as_doubles, as_int8, as_int32, as_int64, zeros
from .shortest_path_kernel import IndexSet, PathSearch

BLOCKED = 1e100  # as in `shortest_path_kernel`; a compiled module needs its own constant
MOST_TOUCHED = 24  # tasks in one move


class RoutedTasks(PathSearch):
    """Task i follows the first `steps[i]` arcs of `route[i]`, or is not routed if that is -1.

    `tasks` is a `block_routes.Tasks`, which describes the fields. A subclass keeps the links: `occupy` is called after
    a task has been routed, and before it is taken off again.

    Attributes
    ----------
    place
        Two more numbers for each task that are kept with its route: its lowest slot, and its option.
    waiting, missing
        The tasks that may be routed and are not; and how many of them are required.
    touched
        The first `touched_count` are the tasks that the current move has changed.
    """

    def __init__(self, guide: Any, seed: int, tasks: Any) -> None:
        PathSearch.__init__(self, guide, seed)
        count, longest = len(tasks.profit), guide.longest
        self.source = as_int32(tasks.source)
        self.sink = as_int32(tasks.sink)
        self.potential_row = as_int32(guide.potential_row)
        self.profit = as_doubles(tasks.profit)
        self.is_required = as_int8(tasks.is_required)
        self.first_entry = as_int32(tasks.first_entry)
        self.entry_row = as_int32(tasks.entry_row)
        self.coefficient = as_int64(tasks.coefficient)
        self.first_member = as_int32(tasks.first_member)
        self.row_member = as_int32(tasks.row_member)
        self.row_slack = as_int64(np.array(tasks.row_slack))
        self.is_free = as_int8(tasks.is_free)
        self.max_lengths = as_doubles(tasks.max_length)
        self.first_option = as_int32(tasks.first_option)
        self.first_option_arc = as_int32(tasks.options.first)
        self.option_arc = as_int32(tasks.options.arcs)
        self.option = 0  # that was found last
        self.route = zeros((count, longest), np.int32)
        self.steps = as_int32(np.full(count, -1))
        self.place = zeros((count, 2), np.int32)
        self.total_profit = 0.0
        self.waiting = IndexSet(count)
        for task in np.flatnonzero(tasks.is_allowed).tolist():
            self.waiting.set_member(task, True)
        self.missing = int(np.sum(tasks.is_required))
        self.touched = zeros(MOST_TOUCHED, np.int32)
        self.touched_count = 0
        self.most_touched = MOST_TOUCHED
        self.old_route = zeros((MOST_TOUCHED, longest), np.int32)
        self.old_steps = zeros(MOST_TOUCHED, np.int32)
        self.old_place = zeros((MOST_TOUCHED, 2), np.int32)
        self.changed = IndexSet(count)  # since the best state
        self.best_route = zeros((count, longest), np.int32)
        self.best_steps = as_int32(np.full(count, -1))
        self.best_place = zeros((count, 2), np.int32)
        self.best_value = -np.inf

    def occupy(self, task: int, sign: int) -> None:
        """Add the task's route to the links, or with `sign` -1 take it off them."""

    def cheapest_route(self, task: int, weight: float, limit: float) -> float:
        """Find the task's cheapest route, in the graph or among its options, if it costs less than `limit`."""
        if self.is_free[task]:
            self.max_length = self.max_lengths[task]
            return self.search(self.source[task], self.sink[task], self.potential_row[task], weight, limit)
        least = BLOCKED
        for option in range(self.first_option[task], self.first_option[task + 1]):
            cost = self._cost_of_option(option, weight, min(least, limit))
            if cost < min(least, limit):
                least = cost
                self.option = option
        if least < BLOCKED:
            self.found_steps = self.first_option_arc[self.option + 1] - self.first_option_arc[self.option]
            for step in range(self.found_steps):
                self.found[step] = self.option_arc[self.first_option_arc[self.option] + step]
        return least

    def _cost_of_option(self, option: int, weight: float, limit: float) -> float:
        """Or any number from `limit` up."""
        weight *= 1 + self.noise * self.random.uniform()
        cost = 0.0
        previous_link = -1
        for k in range(self.first_option_arc[option], self.first_option_arc[option + 1]):
            link = self.link[self.option_arc[k]]
            self.effort += 1
            cost += weight * self.length[link] + self.link_cost(link, previous_link)
            if cost >= limit:
                break
            previous_link = link
        return cost

    def put(self, task: int) -> None:
        """Give a task that is not routed the route that was found last."""
        self.steps[task] = self.found_steps
        for step in range(self.found_steps):
            self.route[task, step] = self.found[step]
        self._count(task, 1)

    def lift(self, task: int) -> None:
        if self.steps[task] >= 0:
            self._count(task, -1)
            self.steps[task] = -1

    def _count(self, task: int, sign: int) -> None:
        self.occupy(task, sign)
        self.effort += self.steps[task]
        self.total_profit += sign * self.profit[task]
        self.missing -= sign * self.is_required[task]
        self.waiting.set_member(task, sign < 0)
        self.changed.set_member(task, True)
        for k in range(self.first_entry[task], self.first_entry[task + 1]):
            self.row_slack[self.entry_row[k]] -= sign * self.coefficient[k]

    def touch(self, task: int) -> bool:
        """Note the task's state, before a move changes it. False if the move has it already, or cannot take more."""
        k = self.touched_count
        if k == self.most_touched or self.is_touched(task):
            return False
        self.touched[k] = task
        self.old_steps[k] = self.steps[task]
        self.old_place[k, 0] = self.place[task, 0]
        self.old_place[k, 1] = self.place[task, 1]
        for step in range(self.steps[task]):
            self.old_route[k, step] = self.route[task, step]
        self.touched_count += 1
        return True

    def is_touched(self, task: int) -> bool:
        for k in range(self.touched_count):
            if self.touched[k] == task:
                return True
        return False

    def undo(self) -> None:
        for k in range(self.touched_count):
            self.lift(self.touched[k])
        for k in range(self.touched_count):
            task = self.touched[k]
            self.place[task, 0] = self.old_place[k, 0]
            self.place[task, 1] = self.old_place[k, 1]
            if self.old_steps[k] >= 0:
                self.steps[task] = self.old_steps[k]
                for step in range(self.steps[task]):
                    self.route[task, step] = self.old_route[k, step]
                self._count(task, 1)

    def full_row(self, task: int) -> int:
        """A side row that has no room for the task, or -1."""
        for k in range(self.first_entry[task], self.first_entry[task + 1]):
            if self.coefficient[k] > self.row_slack[self.entry_row[k]]:
                return self.entry_row[k]
        return -1

    def make_room_in_rows(self, task: int) -> bool:
        """Eject random tasks from the side rows that have no room for this one. Returns whether they have it now."""
        row = self.full_row(task)
        while row >= 0:
            count = self.first_member[row + 1] - self.first_member[row]
            offset = self.random.below(count)
            ejected = -1
            for k in range(count):
                other = self.row_member[self.first_member[row] + (offset + k) % count]
                if self.steps[other] >= 0 and not self.is_required[other] and self.touch(other):
                    ejected = other
                    break
            if ejected < 0:
                return False
            self.lift(ejected)
            row = self.full_row(task)
        return True

    def any_waiting(self) -> int:
        return self.waiting.member[self.random.below(self.waiting.count)]

    def keep_if_best(self, value: float) -> None:
        """Make the current state, which must be feasible, the best one if it is worth more."""
        if value <= self.best_value:
            return
        self.best_value = value
        while self.changed.count:
            task = self.changed.member[0]
            self.changed.set_member(task, False)
            self.best_steps[task] = self.steps[task]
            self.best_place[task, 0] = self.place[task, 0]
            self.best_place[task, 1] = self.place[task, 1]
            for step in range(self.steps[task]):
                self.best_route[task, step] = self.route[task, step]

    def load(self, tasks: Buffer, first: Buffer, arcs: Buffer, place: Buffer) -> None:
        """Route these tasks as given, as far as they fit. Task i has the `arcs` from `first[i]` on."""
        for k in range(len(tasks)):
            task = tasks[k]
            self.found_steps = first[task + 1] - first[task]
            for step in range(self.found_steps):
                self.found[step] = arcs[first[task] + step]
            self.place[task, 0] = place[task, 0]
            self.place[task, 1] = place[task, 1]
            if self.full_row(task) < 0 and self.fits(task):
                self.put(task)

    def shorten(self) -> int:
        """Give each task in turn the shortest route that has room for it. Returns how many have a new one."""
        count = 0
        for task in range(self.steps.shape[0]):
            length = 0.0
            for step in range(self.steps[task]):
                length += self.length[self.link[self.route[task, step]]]
            if length > 0:
                self.touched_count = 0
                self.touch(task)
                self.lift(task)
                if self.find_room(task, length * (1 - 1e-9)):
                    self.put(task)
                    count += 1
                else:
                    self.undo()
        return count

    def find_room(self, task: int, limit: float) -> bool:
        """Find the task's shortest route that has room for it, if that is shorter than `limit`."""
        return False

    def fits(self, task: int) -> bool:
        """Whether the links have room for the task on the route that was found last."""
        return True
