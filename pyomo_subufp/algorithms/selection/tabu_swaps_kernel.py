"""The steps of a tabu search that swaps one chosen column for one that is not."""

import cython
import numpy as np

from ...core.buffers import Buffer, as_doubles, as_floats, as_int8, as_int64, zeros


class SwapWalk:
    """A walk among the selections whose gain is above a target, towards one that violates no row.

    The columns are sorted by falling `gain`. The last is a dummy with no gain and no coefficients, so that adding or
    dropping a column is a swap too. `coefficient` is by column and row, and `excess` is each row's load less its limit.
    A selection's hash is the exclusive or of its columns' `code`s, each under `table_size`. A selection whose hash
    has been visited is tabu, so a collision only forbids one too many.
    """

    def __init__(self, coefficient: Buffer, gain: Buffer, code: Buffer, is_chosen: Buffer, table_size: int) -> None:
        self.coefficient = as_floats(coefficient)
        self.gain = as_doubles(gain)
        self.code = as_int64(code)
        self.is_chosen = as_int8(is_chosen)
        self.dummy = len(gain) - 1
        self.excess = zeros(coefficient.shape[1], np.float32)
        self.is_visited = zeros(table_size, np.int8)
        self.outside = zeros(len(gain), np.int64)  # the first `outside_count` are the columns that could enter
        self.excess_without = zeros(coefficient.shape[1], np.float32)  # of the column that would leave
        self.is_feasible = False  # why the last walk ended
        self.is_stuck = False

    def walk(self, target: float, most_steps: int) -> int:
        """Take the swap of least violation, again and again. Returns the number of steps taken."""
        steps = 0
        self.is_feasible = self.is_stuck = False
        with cython.nogil:
            while steps < most_steps and not (self.is_feasible or self.is_stuck):
                self._step(target)
                steps += 1
        return steps

    def _step(self, target: float) -> None:
        self._survey()
        self.least_violation = 1e30
        self.leaving = self.entering = self.dummy
        for i in range(self.dummy + 1):
            if self.is_chosen[i] or i == self.dummy:
                self._try_swaps(i, target - self.value + self.gain[i])
        if self.leaving == self.entering:
            self.is_stuck = True
            return
        self.is_visited[self.hash ^ self.code[self.leaving] ^ self.code[self.entering]] = True
        self.is_chosen[self.leaving] = False
        self.is_chosen[self.entering] = self.entering != self.dummy
        for row in range(self.excess.shape[0]):
            self.excess[row] += self.coefficient[self.entering, row] - self.coefficient[self.leaving, row]
        self.is_feasible = self.least_violation == 0

    def _survey(self) -> None:
        """Find the selection's value and hash, and the columns outside it."""
        self.value = 0.0
        self.hash = 0
        self.outside_count = 0
        for j in range(self.dummy + 1):
            if self.is_chosen[j]:
                self.value += self.gain[j]
                self.hash ^= self.code[j]
            else:
                self.outside[self.outside_count] = j
                self.outside_count += 1

    def _try_swaps(self, i: int, least_gain: float) -> None:
        """Note the best swap in which i leaves, for a column that gains more than `least_gain`."""
        for row in range(self.excess.shape[0]):
            self.excess_without[row] = self.excess[row] - self.coefficient[i, row]
        for k in range(self.outside_count):
            j = self.outside[k]
            if self.gain[j] <= least_gain:  # The later ones gain even less.
                break
            violation = self._violation_with(j)
            if violation < self.least_violation and i != j:
                is_tabu = self.is_visited[self.hash ^ self.code[i] ^ self.code[j]]
                if not is_tabu:
                    self.least_violation, self.leaving, self.entering = violation, i, j

    def _violation_with(self, j: int) -> float:
        zero = 0.0  # In single precision, like the rest, so that a vector holds eight numbers.
        total = zero
        for row in range(self.excess.shape[0]):
            total += max(self.excess_without[row] + self.coefficient[j, row], zero)
        return total
