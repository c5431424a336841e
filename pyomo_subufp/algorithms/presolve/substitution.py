"""Substituting out the variables that equalities merely define, such as `used[e] == load[e]`.

A search cannot flip one task under an equality. Without it, the rest is often a plain packing problem.
"""

from __future__ import annotations

import math
from collections import defaultdict
from fractions import Fraction
from typing import Protocol

import numpy as np

from ...core.arrays import Array
from ...core.numbers import Exact, as_typed, doubt_of, reciprocal, sum_tolerance

LEAST_PIVOT = 0.1  # of a row's largest continuous entry; a smaller one would magnify the others' rounding
MOST_FILL = 2_000_000  # entries written, beyond those of the equalities themselves
PASSES = 2  # over the equalities and back, since one substitution may allow the next
ROUNDING = 1e-15  # of the terms of a value
CONSTANT = -1  # a column that is always 1
OBJECTIVE = -1  # a row

Sum = dict[int, Exact]


class ExactRows(Protocol):
    """Rows `amounts x <= limit` in fractions. `equalities` holds the first of the two rows of each."""

    columns: list[list[int]]
    amounts: list[list[Exact]]
    limits: list[Exact]
    equalities: list[int]


class Definitions:
    """Rewrites `rows` and `gains` in exact arithmetic, and fixes each defined column at 0.

    `keep` is a mask of the columns that must stay. `gains` may get a `CONSTANT`.
    """

    def __init__(self, rows: ExactRows, gains: Sum, lower: Array, upper: Array, integral: Array, keep: Array) -> None:
        self._rows = rows
        self._integral = integral
        self._defined: list[tuple[int, Sum, float, float]] = []
        self._sums: dict[int, Sum] = {}  # rows as `sum <= 0`
        self._changed_gains: dict[int, tuple[Exact, Exact]] = {}  # before and after
        self._loose = (~keep & (lower < upper)).tolist()
        pairs = [k for k in rows.equalities if any(self._loose[j] for j in rows.columns[k])]
        if not pairs:
            return
        self._users: dict[int, set[int]] = defaultdict(set)
        for k, columns in (*enumerate(rows.columns), (OBJECTIVE, gains)):
            for j in columns:
                if self._loose[j]:
                    self._users[j].add(k)
        self._sums[OBJECTIVE] = dict(gains)
        fill = MOST_FILL
        self._waiting = set(pairs)
        for k in (pairs + pairs[::-1]) * PASSES:
            if k not in self._waiting or not (definable := self._worthwhile(k)):
                continue
            j = min(definable, key=lambda j: len(self._users[j]))
            self._waiting.remove(k)
            if (cost := (len(self._users[j]) - 2) * len(self._sum(k))) <= fill:
                fill -= cost
                self._eliminate(j, k, float(lower[j]), float(upper[j]))
                lower[j] = upper[j] = 0
        new = self._sums.pop(OBJECTIVE)
        both = {j: (gains.get(j, 0), new.get(j, 0)) for j in gains | new}
        self._changed_gains = {j: pair for j, pair in both.items() if pair[0] != pair[1]}
        gains.clear()
        gains.update(new)
        for k, total in self._sums.items():
            rows.limits[k] = -total.pop(CONSTANT, 0)
            rows.columns[k] = list(total)
            rows.amounts[k] = list(total.values())

    def _sum(self, k: int) -> Sum:
        if k not in self._sums:
            rows = self._rows
            self._sums[k] = {j: a for j, a in zip(rows.columns[k], rows.amounts[k]) if a}
            self._sums[k][CONSTANT] = -rows.limits[k]
        return self._sums[k]

    def _worthwhile(self, k: int) -> list[int]:
        """Balances that share continuous columns stay, unless one column stands nowhere else.

        Substituting would leave the search as helpless as before, and a MILP solver with denser rows and weaker cuts.
        """
        total = self._sum(k)
        definable = self._definable(total)
        real = [j for j in total if j != CONSTANT and self._loose[j] and not self._integral[j]]
        if len(real) < 2 or all(self._users[j] & self._waiting <= {k} for j in real):
            return definable
        return [j for j in definable if self._users[j] <= {k, k + 1, OBJECTIVE}]

    def _definable(self, total: Sum) -> list[int]:
        """A whole column is defined only by what always comes out whole."""
        integral = all((j == CONSTANT or self._integral[j]) and a.denominator == 1 for j, a in total.items())
        loose = [j for j in total if j != CONSTANT and self._loose[j]]
        least_pivot = LEAST_PIVOT * max((abs(float(total[j])) for j in loose if not self._integral[j]), default=0)
        return [
            j
            for j in loose
            if (integral and abs(total[j]) == 1 if self._integral[j] else abs(float(total[j])) >= least_pivot)
        ]

    def _eliminate(self, j: int, k: int, low: float, high: float) -> None:
        """Rows k and k + 1, the two sides of the equality, become the column's bounds."""
        total = self._sum(k)
        inverse = reciprocal(-total.pop(j))
        equal = {i: a * inverse for i, a in total.items() if a}
        self._defined.append((j, equal, low, high))
        for row, sign, bound in ((k, 1, high), (k + 1, -1, low)):
            self._sums[row] = {j: sign, CONSTANT: -sign * as_typed(bound)} if math.isfinite(bound) else {}
        for row in self._users.pop(j):
            total = self._sum(row)
            if factor := total.pop(j, 0):
                for i, a in equal.items():
                    total[i] = total.get(i, 0) + factor * a
                    if i != CONSTANT and abs(total[i]) <= sum_tolerance(0) * doubt_of(total[i]):
                        del total[i]  # it cancels, but for the noise of floats
                    elif i != CONSTANT and self._loose[i]:
                        self._users[i].add(row)

    def postsolve(self, x: Array) -> Array:
        """x with the values of the defined columns."""
        x = x.copy()
        for j, equal, low, high in reversed(self._defined):
            at = sum(a * (1 if i == CONSTANT else as_typed(x[i])) for i, a in equal.items())
            x[j] = min(max(float(at), low), high)
        return x

    def drift(self, x: Array) -> float:
        """How much more the point that `postsolve` makes of x is worth than x, if that is more than rounding.

        A defined column is rounded and clipped, which a huge gain can magnify.
        """
        if not self._changed_gains:
            return 0.0
        full = np.append(self.postsolve(x), 1.0)  # the last is the `CONSTANT`
        drift = float(sum((old - new) * Fraction(full[j]) for j, (old, new) in self._changed_gains.items()))
        size = sum(abs(float(old) * full[j]) for j, (old, _) in self._changed_gains.items())
        return drift if abs(drift) > ROUNDING * size else 0.0
