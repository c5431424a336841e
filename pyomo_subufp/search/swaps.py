"""Tabu search by swaps among the points that are worth more than the best answer, for one that fits.

It is after Vasquez and Hao (2001), and suits few rows that most columns share: there a single step overloads many
rows at once, and only a well-matched pair does not. Every swap in a core of columns is valued at each step.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..kernels.native import kernel
from ..problem.problem import Problem

LANES = 8  # rows are padded to a multiple of these
MEMORY = 2**22  # slots for the points that were visited; a collision only forbids a point too many
FOUND, STUCK, GOING = range(3)


class Core(NamedTuple):
    """The columns that may change. The last is a dummy, so that adding or dropping a column is a swap too."""

    amount: Array  # by column and row
    gain: Array
    code: Array  # a point's hash is the exclusive or of its columns' codes
    chosen: Array
    excess: Array  # by row: load less limit
    visited: Array
    outside: Array  # scratch: the columns that could enter
    without: Array  # scratch: the excess without one column


@kernel
def _walk(c: Core, target: float, steps: int) -> tuple[int, int]:
    """Take the unvisited swap of least overload that keeps the gains above `target`. Also returns the steps taken."""
    dummy = len(c.gain) - 1
    rows = len(c.excess)
    for step in range(steps):
        value = 0.0
        point = 0
        count = 0
        for j in range(dummy + 1):
            if c.chosen[j]:
                value += c.gain[j]
                point ^= c.code[j]
            else:
                c.outside[count] = j
                count += 1
        least = np.float32(np.inf)
        leaving = entering = dummy
        for i in range(dummy + 1):
            if not c.chosen[i] and i != dummy:
                continue
            for r in range(rows):
                c.without[r] = c.excess[r] - c.amount[i, r]
            needed = target - value + c.gain[i]
            for k in range(count):
                j = c.outside[k]
                if c.gain[j] <= needed:  # the gains fall
                    break
                overload = np.float32(0)
                for r in range(rows):
                    over = c.without[r] + c.amount[j, r]
                    overload += over if over > 0 else np.float32(0)
                if overload < least and i != j and not c.visited[point ^ c.code[i] ^ c.code[j]]:
                    least, leaving, entering = overload, i, j
        if leaving == entering:
            return STUCK, step + 1
        c.visited[point ^ c.code[leaving] ^ c.code[entering]] = True
        c.chosen[leaving] = False
        c.chosen[entering] = entering != dummy
        for r in range(rows):
            c.excess[r] += c.amount[entering, r] - c.amount[leaving, r]
        if least == 0:
            return FOUND, step + 1
    return GOING, steps


class Swaps:
    """A walk from `start` over some `columns` with positive gains. Overloads count by `weight` for each row."""

    def __init__(self, problem: Problem, start: Array, columns: Array, weight: Array, rng: np.random.Generator) -> None:
        self._problem = problem
        self._start = start
        self._columns = columns = columns[np.argsort(-problem.linear[columns], kind="stable")]
        self._weight = weight
        row, column, amount = problem.rows.matrix.keep_columns(columns).entries()
        dense = np.zeros((len(columns) + 1, -(-len(weight) // LANES) * LANES), np.float32)
        np.add.at(dense, (column, row), amount * weight[row])
        self._rest = problem.value(start) - float(problem.linear[columns] @ start[columns])
        self._core = Core(
            amount=dense,
            gain=np.append(problem.linear[columns], 0.0),
            code=np.append(rng.integers(MEMORY, size=len(columns)), 0),
            chosen=np.append(start[columns] > 0, False),
            excess=np.zeros(dense.shape[1], np.float32),
            visited=np.zeros(MEMORY, bool),
            outside=np.zeros(len(dense), np.int64),
            without=np.zeros(dense.shape[1], np.float32),
        )

    @property
    def point(self) -> Array:
        x = self._start.copy()
        x[self._columns] = self._core.chosen[:-1]
        return x

    def walk(self, target: float, steps: int) -> tuple[int, int]:
        """Look for a point worth more than `target`. Returns how it ended, and the steps taken.

        What it has `FOUND` fits as far as single precision tells.
        """
        rows = self._problem.rows
        self._core.excess[: len(rows.limit)] = (rows.matrix.matvec(self.point) - rows.limit - 0.5) * self._weight
        return _walk(self._core, target - self._rest, steps)


def load_swaps() -> None:
    """Have the kernel compiled, or read from the cache."""
    problem = Problem.sample()
    Swaps(problem, problem.origin, np.arange(1), np.ones(len(problem.rows.limit)), np.random.default_rng(0)).walk(0, 0)
