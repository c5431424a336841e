"""Lagrangian decomposition of a linear packing problem into windows of consecutive rows.

Each column's profit is divided among its windows, and each window is solved alone by the profile sweep. For any
division the optima add up to a bound. At the best it is the Dantzig-Wolfe bound of Caprara, Furini and Malaguti (2013).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.arrays import Array, offsets, stable_order, sum_by
from ...core.interval_matrix import IntervalMatrix
from ...problem.integer_rows import Rows
from ...problem.problem import Problem
from .profile_dp import ProfileDP

WIDTHS = 200, 16_000  # of the sweep that finds a window's solution, and of the one that proves it
MOST_UNPROVED = 0.3  # the share of a first pass's windows, beyond one, from which they count as too long
STEP = 0.5  # of Polyak's step
NOISE = 1e-12  # of all shares


class Decomposition:
    """Windows of `length` rows. A *copy* is a column in one window, and `share` its profit there.

    At first a copy gets what it costs under the LP's `dual` in its window, and its part of the column's margin.
    """

    def __init__(self, problem: Problem, dual: Array, length: int) -> None:
        self.steps = 0.0
        self._is_first_pass = True
        self._problem = problem
        self._dual = dual
        self._length = length
        n = problem.n_cols
        gains = (problem.lower < problem.upper) & (problem.linear > 0)
        matrix = problem.rows.matrix.take(gains[problem.rows.matrix.column])
        row, column, coefficient = matrix.entries()
        self.windows = -(-matrix.n_rows // length)
        keys, copy = np.unique(row // length * n + column, return_inverse=True)
        window, self._column = np.divmod(keys, n)
        order = stable_order(row)
        self._entries = row[order], copy[order], coefficient[order]
        self._first_entry = offsets(row // length, self.windows)
        self._first_copy = offsets(window, self.windows)
        count = np.bincount(column, minlength=n)
        margin = (problem.linear - matrix.rmatvec(dual)) / np.maximum(count, 1)
        self._share = sum_by(copy, coefficient * dual[row] + margin[column], len(keys))
        self._x = np.zeros(len(keys))
        self._rest = problem.value(np.where(gains & (count == 0), problem.upper, problem.origin))

    def _window(self, k: int) -> tuple[Problem, Array]:
        first, last = self._first_copy[k : k + 2]
        rows = slice(k * self._length, (k + 1) * self._length)
        row, copy, coefficient = (
            by_entry[self._first_entry[k] : self._first_entry[k + 1]] for by_entry in self._entries
        )
        rhs = self._problem.rows.rhs[rows]
        matrix = IntervalMatrix.of_entries(len(rhs), last - first, row - rows.start, copy - first, coefficient)
        ones = np.ones(last - first)
        window = replace(
            Problem.of_one_binary(), lower=0 * ones, upper=ones, integer=ones > 0, rows=Rows.of(matrix, rhs)
        )
        return window.with_linear_objective(self._share[first:last]), self._dual[rows]

    def bound(self, stop: Callable[[], bool], most_steps: float = math.inf) -> float:
        """Solve every window. It is infinite if stopped, or if the windows are too long for the sweep or its steps."""
        total = self._rest + NOISE * float(np.abs(self._share).sum() + abs(self._rest))
        unproved = 0
        for k in range(self.windows):
            window, dual = self._window(k)
            x = self._x[self._first_copy[k] : self._first_copy[k + 1]]
            dp = ProfileDP(window, dual)
            for width in WIDTHS:
                found, bound = dp.sweep(min(width, dp.widest), float(window.linear @ x), stop, most_steps - self.steps)
                x[:] = x if found is None else found
                if is_proved := bound <= window.linear @ x + 2 * dp.noise:
                    break
            self.steps += dp.steps
            total += bound
            unproved += self._is_first_pass and not is_proved
            if unproved > 1 + MOST_UNPROVED * k or total == math.inf:
                return math.inf
        self._is_first_pass = False
        return total

    def step(self, gap: float) -> bool:
        """Move profit from the copies that were chosen to those that were not. Returns whether any disagreed."""
        mean = np.bincount(self._column, self._x)[self._column] / np.bincount(self._column)[self._column]
        slope = self._x - mean
        if disagree := bool(slope.any()):
            self._share = self._share - STEP * gap / float(slope @ slope) * slope
        return disagree
