"""One knapsack row, by two lists of undominated pairs of weight and profit (Nemhauser and Ullmann).

The first list takes the columns from the lightest up. Where it grows too long, pairs of similar weight merge into one
with the least weight and the most profit, so it bounds what those columns can add in any room. The second list takes
them from the heaviest down, and keeps the pairs of highest bound. Unlike the LP's, this bound knows which weights
cannot be reached, which is what makes some knapsacks hard.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ...core.arrays import Array, sum_by
from ...core.numbers import EPSILON, EXACT_INTEGERS
from ...problem.problem import Problem
from .dominance_kernel import extend_knapsack_list

STRIDE = 32  # columns between the lists that are kept; those between are made again
COARSENING = 1.3  # the factor on the weight within which pairs merge, while a list is too long
NOISE = 1e-13  # of the total profit
Pairs = tuple[Array, Array]


def is_knapsack(problem: Problem) -> bool:
    return problem.packing and not problem.terms and not len(problem.storage.owner) and len(problem.rows.rhs) == 1


def _nothing() -> Pairs:
    return np.zeros(1, np.int64), np.zeros(1)


def _extended(pairs: Pairs, weight: int, profit: float, rhs: int, within: int) -> Pairs:
    out = np.empty(2 * len(pairs[0]), np.int64), np.empty(2 * len(pairs[0]))
    count = extend_knapsack_list(*pairs, weight, profit, rhs, within, *out)
    return out[0][:count], out[1][:count]


class Knapsack:
    """The free columns that gain, from the lightest up."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        matrix = problem.rows.matrix
        weight = sum_by(matrix.column, matrix.coefficient, problem.n_cols)
        free = np.flatnonzero((problem.lower < problem.upper) & (problem.linear > 0))
        self.columns = free[np.argsort(weight[free], kind="stable")]
        self._items = list(zip(weight[self.columns].tolist(), problem.linear[self.columns].tolist()))
        self._limit = int(problem.rows.rhs[0])
        self._base = problem.value(problem.origin)
        total = float(problem.linear[free].sum())
        is_exact = not (problem.linear[free] % 1).any() and total < EXACT_INTEGERS and not problem.precision.error.any()
        self._noise = (0 if is_exact else NOISE * len(free) * total) + 4 * EPSILON * (abs(self._base) + total)

    def _bounding(self, first: int, pairs: Pairs, within: int, length: int) -> tuple[list[Pairs], int]:
        """The lists before each of a stride of columns, and after the last."""
        lists = [pairs]
        for weight, profit in self._items[first : first + STRIDE]:
            lists.append(_extended(lists[-1], weight, profit, self._limit, within))
            while len(lists[-1][0]) > length:
                within = int(COARSENING * within) + 1
                lists[-1] = _extended(lists[-1], 0, 0.0, self._limit, within)
        return lists, within

    def solve(self, length: int, width: int, known: float, stop: Callable[[], bool]) -> tuple[Array | None, float]:
        """A point that is worth about `known` or more, if one is found, and a bound.

        `length` and `width` are the most pairs in the first list and in the second.
        """
        kept = [(_nothing(), 0)]
        for first in range(0, len(self._items), STRIDE):
            if stop():
                return None, math.inf
            lists, within = self._bounding(first, *kept[-1], length)
            kept.append(((lists[-1][0].copy(), lists[-1][1].copy()), within))
        floor = known - self._base - self._noise
        dropped = -math.inf
        load, worth = _nothing()
        trail = []
        for first in range(0, len(self._items), STRIDE)[::-1]:
            if stop():
                return None, math.inf
            lists = self._bounding(first, *kept[first // STRIDE], length)[0]
            for (weight, profit), (rest, gain) in zip(self._items[first : first + STRIDE][::-1], lists[-2::-1]):
                size = len(load)
                load, worth = np.append(load, load + weight), np.append(worth, worth + profit)
                live = np.argsort(load, kind="stable")[: np.count_nonzero(load <= self._limit)]
                live = live[worth[live] > np.append(-math.inf, np.maximum.accumulate(worth[live]))[:-1]]
                bound = worth[live] + gain[np.searchsorted(rest, self._limit - load[live], "right") - 1]
                live, bound = live[bound >= floor], bound[bound >= floor]
                if len(live) > width:
                    ranked = np.argpartition(-bound, width)
                    dropped = max(dropped, bound[ranked[width]])
                    live = live[np.sort(ranked[:width])]
                load, worth = load[live], worth[live]
                trail.append((size, live.astype(np.int32)))
        most = max(self._base + max(dropped, worth.max(initial=-math.inf)) + self._noise, known)
        return self._traced(trail, worth), math.inf if self._problem.rows.slack.any() else most

    def _traced(self, trail: list[tuple[int, Array]], worth: Array) -> Array | None:
        if not len(worth):
            return None
        x = self._problem.origin.copy()
        place = int(worth.argmax())
        for column, (size, source) in zip(self.columns, reversed(trail)):
            x[column], place = divmod(int(source[place]), size)
        return x
