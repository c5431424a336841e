"""List scheduling on a `Timetable`: tasks are put in by priority, each after its predecessors."""

import cython
import numpy as np

from ...core.buffers import Buffer, as_int8, as_int32, zeros
from .timetable_kernel import Timetable

OFF_THE_LIST = 0
WAITING = 1
DUE = 2  # Its predecessors are being put in.
MOST_DELAYS = 100  # of a group with limits on its lags, before it is given up


class ListScheduler:
    """A list of the first `length` `listed` tasks, each with a `priority`, and a `wanted` mode or else -1.

    Task i comes after the `predecessor`s from `first_predecessor[i]`, and before its `successor`s. It may be in a
    `group`, whose `member`s from `first_member` on are put in together. Those of a *bundle* are all placed or all idle.
    Those of any other group have greatest lags between them, so the first is delayed until the others fit:
    by at least its `least_delay` each time.
    """

    def __init__(
        self,
        table: Timetable,
        *,
        first_predecessor: Buffer,
        predecessor: Buffer,
        first_successor: Buffer,
        successor: Buffer,
        group: Buffer,
        first_member: Buffer,
        member: Buffer,
        is_bundle: Buffer,
        least_delay: Buffer,
    ) -> None:
        self.table = table
        self.first_predecessor = as_int32(first_predecessor)
        self.predecessor = as_int32(predecessor)
        self.first_successor = as_int32(first_successor)
        self.successor = as_int32(successor)
        self.group = as_int32(group)
        self.first_member = as_int32(first_member)
        self.member = as_int32(member)
        self.is_bundle = as_int8(is_bundle)
        self.least_delay = as_int32(least_delay)
        count = table.count
        self.listed = zeros(count, np.int32)
        self.length = 0
        self.priority = zeros(count)
        self.wanted = zeros(count, np.int32)
        self.status = zeros(count, np.int8)
        self.stack = zeros(count, np.int32)
        self.bin_end = zeros(count + 1, np.int32)
        self.old_position = zeros(count, np.int64)
        self.is_late = False  # whether tasks take the highest of their cheapest positions, with successors first
        self.is_justifying = False
        self.noisy_share = 0.0  # of the insertions, that take the worse of two positions or leave the task out

    def add(self, i: int, priority: float, wanted: int) -> None:
        """Put a task on the list. It must be lifted before `put_all`."""
        self.listed[self.length] = i
        self.length += 1
        self.status[i] = WAITING
        self.priority[i] = priority
        self.wanted[i] = wanted

    def start(self, mode: Buffer, position: Buffer) -> None:
        """Take over a schedule, as far as it fits. A task with the mode -1 stays lifted."""
        with cython.nogil:
            self.table.clear()
            for i in range(self.table.count):
                if mode[i] >= 0:
                    self.table.put_nearest(i, mode[i], position[i], position[i], False)

    def put_lifted(self, tasks: Buffer, wanted: Buffer) -> None:
        """Put in those of these tasks that are lifted, in this order. Each tries any `wanted` mode first."""
        with cython.nogil:
            self.length = 0
            for k in range(tasks.shape[0]):
                if self.table.mode[tasks[k]] < 0:
                    self.add(tasks[k], k, wanted[tasks[k]])
            self.put_all(False)

    def put_all(self, is_late: bool) -> None:
        """Put in the tasks of the list, by rising priority. One that finds no place stays lifted."""
        self.is_late = is_late
        self._sort()
        for k in range(self.length):
            if self.status[self.listed[k]] == WAITING:
                self.status[self.listed[k]] = DUE
                self.stack[0] = self.listed[k]
                depth = 1
                while depth:
                    i = self._waiting_neighbour(self.stack[depth - 1])
                    if i >= 0:
                        self.status[i] = DUE
                        self.stack[depth] = i
                        depth += 1
                    else:
                        depth -= 1
                        self._put(self.stack[depth])

    def _waiting_neighbour(self, i: int) -> int:
        """A task on the list that has to be put in before this one, or -1."""
        if self.is_late:
            for k in range(self.first_successor[i], self.first_successor[i + 1]):
                if self.status[self.successor[k]] == WAITING:
                    return self.successor[k]
        else:
            for k in range(self.first_predecessor[i], self.first_predecessor[i + 1]):
                if self.status[self.predecessor[k]] == WAITING:
                    return self.predecessor[k]
        return -1

    def _put(self, i: int) -> None:
        if self.status[i] == OFF_THE_LIST:
            return
        if self.group[i] >= 0 and not self.is_justifying and self._is_whole_group_due(i):
            self._put_group(self.group[i])
            return
        self.status[i] = OFF_THE_LIST
        m = self.wanted[i]
        if self.is_justifying and m >= 0:
            is_capped = self.table.rows.position_cost[m] > 0 or self.table.is_idle[m]
            self.table.put_nearest(i, m, 0, self.old_position[i] if is_capped else self.table.rows.highest[m], True)
        elif m < 0 or not self.table.put_cheapest(i, m, m + 1, 0, self.is_late, 1.0):
            self._put_in_any_mode(i)

    def _put_in_any_mode(self, i: int) -> None:
        first = self.table.first_mode[i]
        stop = self.table.first_mode[i + 1]
        bias = 1.0
        if self.noisy_share and self.table.random.uniform() < self.noisy_share:
            bias = 1e3 * self.table.random.below(2)
            m = first + self.table.random.below(stop - first)
            if stop - first > 1 and self.table.put_cheapest(i, m, m + 1, 0, self.is_late, 1.0):
                return
        self.table.put_cheapest(i, first, stop, 0, self.is_late, bias)

    def _is_whole_group_due(self, i: int) -> bool:
        g = self.group[i]
        if self.is_bundle[g] and self.wanted[i] >= 0:
            return False
        for k in range(self.first_member[g], self.first_member[g + 1]):
            if self.status[self.member[k]] == OFF_THE_LIST:
                return False
        return True

    def _put_group(self, g: int) -> None:
        first = self.first_member[g]
        stop = self.first_member[g + 1]
        cost = self.table.rows.cost
        release = 0
        placed = first
        for _ in range(MOST_DELAYS):
            placed = first
            while placed < stop and self._put_member(self.member[placed], release if placed == first else 0, g):
                placed += 1
            if placed == stop or placed == first:
                break
            delay = max(self.table.overshoot(self.table.first_mode[self.member[placed]]), self.least_delay[g])
            release = self.table.position[self.member[first]] + delay
            self._lift_members(g)
            if not delay:
                break
        is_idle = placed < stop or (self.is_bundle[g] and self.table.rows.cost > cost)
        if is_idle:
            self._lift_members(g)
        for k in range(first, stop):
            i = self.member[k]
            self.status[i] = OFF_THE_LIST
            last = self.table.first_mode[i + 1]
            if self.table.mode[i] < 0 and not (is_idle and self.table.put_cheapest(i, last - 1, last, 0, False, 1.0)):
                self._put_in_any_mode(i)

    def _put_member(self, i: int, release: int, g: int) -> bool:
        stop = self.table.first_mode[i + 1] - self.is_bundle[g]  # A task's idle mode is its last.
        return self.table.put_cheapest(i, self.table.first_mode[i], stop, release, False, 1.0)

    def _lift_members(self, g: int) -> None:
        for k in range(self.first_member[g], self.first_member[g + 1]):
            self.table.lift(self.member[k])
        self.table.rows.refresh_levels()

    def justify(self) -> None:
        """Push every task as late as it goes at no more cost, the last first; and then as early as it goes.

        This is forward-backward improvement (Li and Willis, 1992). It never lengthens a project, and often shortens it.
        """
        for v in range(self.table.rows.level.shape[0]):
            self.table.rows.freeze(v, self.table.rows.level[v])
        self.is_justifying = True
        self.reschedule(True)
        self.is_justifying = False
        for v in range(self.table.rows.level.shape[0]):
            self.table.rows.thaw(v)
        self.reschedule(False)

    def reschedule(self, is_late: bool) -> None:
        """Put all tasks in again, in their modes and in the order of their positions. Those without a place go last."""
        self.length = 0
        for i in range(self.table.count):
            m = self.table.mode[i]
            self.old_position[i] = position = self.table.position[i]
            at = 1e18 if m < 0 else -position - self.table.size[m] if is_late else position
            self.add(i, at + 0.5 * self.table.random.uniform(), m)
        self.table.clear()
        self.put_all(is_late)

    def _sort(self) -> None:
        """Sort by rising priority: into as many bins as there are tasks, and then by Shell's method within each."""
        least = 1e300
        most = -1e300
        for k in range(self.length):
            least = min(least, self.priority[self.listed[k]])
            most = max(most, self.priority[self.listed[k]])
        scale = (self.length - 1) / (most - least) if most > least else 0.0
        for k in range(self.length + 1):
            self.bin_end[k] = 0
        for k in range(self.length):
            self.stack[k] = self.listed[k]
            self.bin_end[cython.cast(cython.long, (self.priority[self.stack[k]] - least) * scale) + 1] += 1
        for k in range(self.length):
            self.bin_end[k + 1] += self.bin_end[k]
        for k in range(self.length):
            number = cython.cast(cython.long, (self.priority[self.stack[k]] - least) * scale)
            self.listed[self.bin_end[number]] = self.stack[k]
            self.bin_end[number] += 1
        for k in range(self.length):
            self._sort_part(self.bin_end[k - 1] if k else 0, self.bin_end[k])
        self.table.rows.effort += 12 * self.length

    def _sort_part(self, first: int, stop: int) -> None:
        gap = stop - first
        while gap > 1:
            gap = max(gap * 2 // 7, 1)
            for start in range(first + gap, stop):
                i = self.listed[start]
                k = start
                while k >= first + gap and self.priority[self.listed[k - gap]] > self.priority[i]:
                    self.listed[k] = self.listed[k - gap]
                    k -= gap
                self.listed[k] = i
