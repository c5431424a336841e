"""Searching under an upper limit on a submodular function, where a column's size is its marginal gain.

That size falls as the set grows, so a good set is a cluster of similar elements. Few of all swaps keep the limit. The
search therefore keeps every element's marginal gain, and looks only at those that fit.
"""

import cython
import numpy as np
from cython.cimports.libc.math import log

from .buffers import Buffer, as_doubles, as_int32, as_int64, zeros
from .incremental import Incremental
from .random_numbers import Random
from .selection import Selection


class Marginals:
    """What each element outside a set would add to any function. `refresh` takes an evaluation for each."""

    def __init__(self, function: Incremental, size: int) -> None:
        self.function = function
        self.gain = zeros(size)
        self.is_member = zeros(size, np.int8)
        self.value = 0.0  # counted from the empty set

    def change(self, element: int, sign: int) -> None:
        self.value += self.function.delta(element, sign)
        self.function.apply(element, sign)
        self.is_member[element] = sign > 0

    def refresh(self) -> None:
        for element in range(self.gain.shape[0]):
            if not self.is_member[element]:
                self.gain[element] = self.function.delta(element, 1)


class CoverageMarginals(Marginals):
    """For coverage, a gain changes only when one of the element's items becomes covered or uncovered.

    Element i covers the `item`s from `first_item[i]`, and item j is covered by the `element`s from `first_element[j]`.
    """

    def __init__(
        self, *, first_item: Buffer, item: Buffer, first_element: Buffer, element: Buffer, weight: Buffer, gain: Buffer
    ) -> None:
        super().__init__(Incremental(), len(gain))
        self.gain = as_doubles(np.array(gain))
        self.first_item = as_int32(first_item)
        self.item = as_int32(item)
        self.first_element = as_int32(first_element)
        self.element = as_int32(element)
        self.weight = as_doubles(weight)
        self.times_covered = zeros(len(weight), np.int32)

    def change(self, element: int, sign: int) -> None:
        self.is_member[element] = sign > 0
        for k in range(self.first_item[element], self.first_item[element + 1]):
            item = self.item[k]
            self.times_covered[item] += sign
            if self.times_covered[item] == (sign > 0):
                weight = sign * self.weight[item]
                self.value += weight
                for entry in range(self.first_element[item], self.first_element[item + 1]):
                    self.gain[self.element[entry]] -= weight

    def refresh(self) -> None:
        """The gains are always up to date."""


class LimitSearch:
    """Anneals a `Selection` under the further row `f(S) + size(S) <= limit`, where element i is `column[i]`.

    A move drops a few elements, and inserts others until none fits. A unit of the row's slack is worth `slack_price`.
    """

    def __init__(
        self, selection: Selection, marginals: Marginals, seed: int, *, column: Buffer, size: Buffer, limit: float
    ) -> None:
        self.selection = selection
        self.marginals = marginals
        self.random = Random(seed)
        self.column = as_int64(column)
        self.size = as_doubles(size)
        self.limit = limit  # less the sizes of the members
        self.member = zeros(len(column), np.int32)  # those that may be dropped. A move's new ones come last.
        self.members = 0
        self.dropped = zeros(8, np.int32)
        self.barred_until = zeros(len(column), np.int64)  # by element: the move from which it may enter
        self.move_number = 0
        self.slack_price = 0.0
        self.value = self.best_value = 0.0  # counted from the start

    def take_over(self, is_fixed: Buffer) -> None:
        """Note the elements that the selection has at the start."""
        for i in range(self.column.shape[0]):
            if self.selection.x[self.column[i]] > 0:
                self.marginals.change(i, 1)
                self.limit -= self.size[i]
                self.member[self.members] = i
                self.members += not is_fixed[i]
            self.barred_until[i] = 4000000000000000000 if is_fixed[i] else 0
        self.selection.save_as_best()

    def fill_by_ratio(self, noise: float) -> None:
        """Greedy by gain for size. Each ratio is multiplied by a random number from 1 to `1 + noise`."""
        with cython.nogil:
            while self._insert_best(True, noise):
                pass
            self._note_best()

    def run(self, moves: int, temperature: float) -> None:
        with cython.nogil:
            for _ in range(moves if self.members else 0):
                self._move(temperature)

    def _score(self) -> float:
        return self.value + self.slack_price * (self.limit - self.marginals.value)

    def _move(self, temperature: float) -> None:
        self.move_number += 1
        before = self._score()
        value_before = self.value
        drops = min(1 + (self.random.below(4) == 0) + (self.random.below(16) == 0), self.members)
        for k in range(drops):
            position = self.random.below(self.members)
            self.dropped[k] = self.member[position]
            self.members -= 1
            self.member[position] = self.member[self.members]
            self._change(self.dropped[k], -1)
            self.barred_until[self.dropped[k]] = self.move_number + 1
        kept = self.members
        while self._insert_best(False, temperature):
            pass
        if self.members and self._score() - before >= temperature * log(self.random.uniform()):
            self._note_best()
            return
        while self.members > kept:
            self.members -= 1
            self._change(self.member[self.members], -1)
        for k in range(drops):
            self.selection.take_proposed_heights(self.column[self.dropped[k]])
            self._enter(self.dropped[k])
        self.value = value_before

    def _insert_best(self, is_by_ratio: bool, noise: float) -> bool:
        """Insert the best element that fits and gains, if there is one."""
        self.marginals.refresh()
        slack = self.limit - self.marginals.value
        best = -1
        best_score = -1e300
        for i in range(self.column.shape[0]):
            size = self.marginals.gain[i] + self.size[i]
            if size <= slack and not self.marginals.is_member[i] and self.barred_until[i] <= self.move_number:
                gain = self.selection.insertion_gain(self.column[i])
                if is_by_ratio:
                    score = gain / max(size, 1e-100) * (1 + noise * self.random.uniform())
                else:
                    score = gain - self.slack_price * size + 2 * noise * self.random.uniform()
                if gain > 0 and score > best_score:
                    best = i
                    best_score = score
        if best >= 0:
            self._enter(best)
        return best >= 0

    def _enter(self, i: int) -> None:
        self._change(i, 1)
        self.member[self.members] = i
        self.members += 1

    def _change(self, i: int, sign: int) -> None:
        self.value += self.selection.flip(self.column[i], sign)
        self.marginals.change(i, sign)
        self.limit -= sign * self.size[i]

    def _note_best(self) -> None:
        if self.value > self.best_value and not self.selection.rows.violated and self.marginals.value <= self.limit:
            self.best_value = self.value
            self.selection.save_as_best()
