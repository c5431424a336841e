"""A steady-state genetic search over the orders in which list scheduling takes the tasks."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import pow

from ...core.buffers import Buffer, as_doubles, zeros
from .lists_kernel import ListScheduler


class Population:
    """Up to `size` schedules, of which the first `members` are there. `params` is a `schedule.GeneticParams`.

    The first members come from the priority `rules`, with ever more noise. Each row of those has every task's rank, as
    a share. A schedule's `loss` is its cost or, if tasks are missing, a huge multiple of their number.
    """

    def __init__(self, lists: ListScheduler, params: Any, size: int, rules: Buffer, justifies: bool) -> None:
        self.lists = lists
        self.table = lists.table
        self.random = self.table.random
        self.rules = as_doubles(rules)
        self.justifies = justifies
        self.most_mutations = params.most_mutations
        self.least_distance = params.least_distance
        self.hope = params.hope
        self.promotion_share = params.promotion_share
        self.usual_gain = 0.0  # of a justification that gains
        self.patience = params.patience
        self.size = size
        self.count = lists.table.count
        self.mode = zeros((size, self.count), np.int32)
        self.position = zeros((size, self.count), np.float32)  # which only orders the tasks
        self.child = zeros(self.count, np.float32)
        self.loss = zeros(size)
        self.begin = zeros(size)  # of each schedule's first task
        self.span = zeros(size)  # from there to its last end
        self.members = 0
        self.stalls = 0
        self.children = 0

    def run(self, effort: int) -> None:
        with cython.nogil:
            effort += self.table.effort()
            while self.table.effort() < effort:
                if self.members < self.size:
                    self._sample()
                else:
                    self._breed()
                self.children += 1

    def _sample(self) -> None:
        """Each rule has a turn. Then come blends of two good ones, with little or much noise."""
        count = self.rules.shape[0]
        is_plain = self.members < count
        one = self.members if is_plain else self._good_member(count)
        other = self.members if is_plain else self._good_member(count)
        weight = 0.7 * self.random.uniform() - 0.2
        noise = 0.0 if is_plain else pow(self.random.uniform(), 1.0 if self.justifies else 8.0)
        self.lists.length = 0
        for i in range(self.count):
            rank = self.rules[one, i] + weight * (self.rules[other, i] - self.rules[one, i])
            self.lists.add(i, rank + noise * self.random.uniform(), -1)
        self._decode(1e300)
        self._store(self.members)
        self.members += 1

    def _good_member(self, count: int) -> int:
        """The best of three random ones among the first so many."""
        best = self.random.below(count)
        for _ in range(2):
            other = self.random.below(count)
            best = other if self.loss[other] < self.loss[best] else best
        return best

    def _decode(self, loss_to_beat: float) -> None:
        """Justification takes two more passes, which a child gets only if they may bring it within reach."""
        self.table.clear()
        self.lists.put_all(False)
        self.table.keep_if_best()
        cost = self.table.rows.cost
        if self.justifies and not self.table.missing and cost - self.hope * self.usual_gain <= loss_to_beat:
            self.lists.justify()
            self.table.keep_if_best()
            if self.table.rows.cost < cost and not self.table.missing:
                self.usual_gain += 0.02 * (cost - self.table.rows.cost - self.usual_gain)

    def _breed(self) -> None:
        """The child is its mother before and after a stretch of positions, and has its father's order within that."""
        mother = self.random.below(self.size)
        father = self.random.below(self.size)
        length = (0.1 + 0.5 * self.random.uniform()) * self.span[mother]
        first = self.begin[mother] + self.random.uniform() * self.span[mother] - length / 2
        scale = length / self.span[father]
        top = 1e300
        if not self.justifies and self.random.uniform() < self.promotion_share:
            top = self.begin[mother] + self.span[mother] * (1 - 0.02 * pow(self.random.uniform(), 2.0)) - 2
            length = 0.0
        self.lists.length = 0
        for i in range(self.count):
            at = self.position[mother, i]
            m = self.mode[mother, i]
            if m < 0 or self.table.is_idle[m] or first <= at < first + length:
                at = first + scale * (self.position[father, i] - self.begin[father] + self.random.uniform())
                m = self.mode[father, i]
            else:
                at += 0.5 * self.random.uniform()
            if m < 0 or at + self.table.size[m] > top:  # It has to come sooner.
                at = self.begin[mother] + self.random.uniform() * self.span[mother]
            elif self.table.is_idle[m]:  # It gets any room that is left.
                at = self.begin[mother] + (1 + self.random.uniform()) * self.span[mother]
                m = -1
            self.lists.add(i, at, m)
        for _ in range(1 + self.random.below(self.most_mutations)):
            i = self.random.below(self.count)
            self.lists.priority[i] += (self.random.uniform() - 0.5) * 0.5 * self.span[mother]
            self.lists.wanted[i] = -1
        self._decode(max(self.loss[mother], self.loss[father]))
        self._compete(mother, father)

    def _compete(self, mother: int, father: int) -> None:
        """The child's rival is the member that it resembles most, which keeps the population varied."""
        loss = self._loss()
        rival = mother
        nearest = 1e300
        for i in range(self.count):
            self.child[i] = self.table.position[i]
        for member in range(self.size):
            if member == mother or member == father or self.loss[member] <= loss:
                distance = self._distance(member)
                if distance < nearest:
                    nearest = distance
                    rival = member
        self.table.rows.effort += self.size * self.count >> 3
        if nearest > self.least_distance * self.count * self.span[rival]:
            other = self.random.below(self.size)
            rival = other if self.loss[rival] < self.loss[other] else rival
        self.stalls = 0 if loss < self.loss[rival] else self.stalls + 1
        if loss <= self.loss[rival]:
            self._store(rival)
        if self.stalls > self.patience * self.size:
            self.members = self.stalls = 0

    def _distance(self, member: int) -> float:
        total = 0.0
        for i in range(self.count):
            total += abs(self.position[member, i] - self.child[i])
        return total

    def _loss(self) -> float:
        return 1e200 * self.table.missing if self.table.missing else self.table.rows.cost

    def _store(self, member: int) -> None:
        begin = 1e300
        end = 0.0
        for i in range(self.count):
            self.mode[member, i] = m = self.table.mode[i]
            self.position[member, i] = self.table.position[i]
            if m >= 0 and not self.table.is_idle[m]:
                begin = min(begin, self.table.position[i])
                end = max(end, self.table.position[i] + self.table.size[m])
        self.loss[member] = self._loss()
        self.begin[member] = min(begin, end)
        self.span[member] = end - self.begin[member] + 1
