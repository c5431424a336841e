"""Tabu search by swaps among the points that are worth more than the best solution, for one that fits.

It is after Vasquez and Hao (2001), and suits few rows that most columns share: there a single step violates many
rows at once, and only a well-matched pair does not. Every swap in a core of columns is valued at each step.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array
from ...problem.problem import Problem
from .tabu_swaps_kernel import SwapWalk

LANES = 8  # The rows are padded to a multiple of this, for the kernel's vector loops.
TABLE_SIZE = 2**22  # of the hashes of the points that were visited


class Swaps:
    """A walk from `start` over some `columns` with positive gains. Violations count by `weight` for each row."""

    def __init__(self, problem: Problem, start: Array, columns: Array, weight: Array, rng: np.random.Generator) -> None:
        self._problem = problem
        self._start = start
        self._columns = columns = columns[np.argsort(-problem.linear[columns], kind="stable")]
        self._weight = weight
        row, column, coefficient = problem.rows.matrix.keep_columns(columns).entries()
        dense = np.zeros((len(columns) + 1, -(-len(weight) // LANES) * LANES), np.float32)
        np.add.at(dense, (column, row), coefficient * weight[row])
        self._rest = problem.value(start) - float(problem.linear[columns] @ start[columns])
        code = np.append(rng.integers(TABLE_SIZE, size=len(columns)), 0)
        is_chosen = np.append(start[columns] > 0, False)
        self._walk = SwapWalk(dense, np.append(problem.linear[columns], 0.0), code, is_chosen, TABLE_SIZE)

    @property
    def is_stuck(self) -> bool:
        """Whether every swap is tabu, or would fall below the target."""
        return self._walk.is_stuck

    @property
    def point(self) -> Array:
        x = self._start.copy()
        x[self._columns] = np.asarray(self._walk.is_chosen)[:-1]
        return x

    def walk(self, target: float, most_steps: int) -> tuple[bool, int]:
        """Look for a point worth more than `target`. Returns whether `point` is one, and the steps that were used.

        It is feasible as far as single precision tells.
        """
        rows = self._problem.rows
        excess = (rows.matrix.matvec(self.point) - rows.rhs - 0.5) * self._weight
        np.asarray(self._walk.excess)[: len(excess)] = excess
        steps = self._walk.walk(target - self._rest, most_steps)
        return self._walk.is_feasible, steps
