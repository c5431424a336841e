"""Searching under an upper limit on a submodular function, where a column's size is its marginal gain.

That size falls as the set grows, so a good set is a cluster of similar elements. Few of all swaps keep the limit. The
search therefore keeps every element's marginal gain, and looks only at those that fit.
"""

import cython
import numpy as np
from cython.cimports.libc.math import log

from ...core.buffers import Buffer, as_doubles, as_int64, zeros
from ...core.random_kernel import Random
from ...functions.marginals_kernel import Marginals
from .selection_kernel import Selection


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
