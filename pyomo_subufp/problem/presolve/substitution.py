"""Substituting out the variables that equalities merely define, such as `used[e] == load[e]`.

A search cannot flip one task under an equality. Without it, the rest is often a plain packing problem.
"""

from __future__ import annotations

import math
from collections import defaultdict
from typing import NamedTuple, Protocol

import numpy as np

from ...core.arrays import Array, integers
from ...core.clock import Clock
from ...core.numbers import Exact, as_typed, reciprocal, rounding_error, sum_tolerance, uncertainty_of

LEAST_PIVOT = 0.1  # of a row's largest continuous entry; a smaller one would magnify the others' rounding
FILL_ANYWAY = 200_000  # entries that substitution may write in any model
FILL_PER_ENTRY = 6  # and for each entry of the model's rows
PASSES = 2  # over the equalities and back, since one substitution may allow the next
LARGEST_TIDIED = 1e6  # below this, a value that is two floats from a short decimal is made that decimal
CONSTANT = -1  # a column that is always 1
OBJECTIVE = -1  # a row

Sum = dict[int, Exact]


class ExactRows(Protocol):
    """Rows `coefficients x <= rhs` in fractions. `equalities` holds the first of the two rows of each."""

    columns: list[list[int]]
    coefficients: list[list[Exact]]
    limits: list[Exact]
    equalities: list[int]

    def rewrite(self, k: int, total: Sum, rhs: Exact) -> None: ...


class _Definition(NamedTuple):
    """`column` is `coefficients` times `columns` plus the two floats of `constant`, within `low` and `high`."""

    column: int
    columns: Array
    coefficients: Array
    constant: tuple[float, float]
    low: float
    high: float


class Definitions:
    """Rewrites `rows` and `gains` in exact arithmetic, and fixes each defined column at 0.

    Only the columns in the mask `loose` may go, and those that do are listed in `columns`. `gains` may get a
    `CONSTANT`. Substitution stops when the `clock` runs out, and writes a number of entries linear in the rows' own.
    With `explicit`, it uses only the equalities that have just one loose column to begin with.
    """

    def __init__(
        self,
        rows: ExactRows,
        gains: Sum,
        lower: Array,
        upper: Array,
        integral: Array,
        loose: Array,
        clock: Clock,
        explicit: bool = False,
    ) -> None:
        self.columns: list[int] = []
        self._rows = rows
        self._integral = integral
        self._defined: list[_Definition] = []
        self._sums: dict[int, Sum] = {}  # rows as `sum <= 0`
        self._loose = loose.tolist()
        counts = {k: sum(self._loose[j] for j in rows.columns[k]) for k in rows.equalities}
        pairs = [k for k, count in counts.items() if count == 1 or (count and not explicit)]
        if not pairs:
            return
        self._users: dict[int, set[int]] = defaultdict(set)
        for k, columns in (*enumerate(rows.columns), (OBJECTIVE, gains)):
            for j in columns:
                if j != CONSTANT and self._loose[j]:
                    self._users[j].add(k)
        self._sums[OBJECTIVE] = dict(gains)
        self._waiting = set(pairs)
        used = self._eliminate_all(pairs, lower, upper, clock)
        rows.equalities = [k for k in rows.equalities if k not in used]
        lower[self.columns] = upper[self.columns] = 0
        gains.clear()
        gains.update(self._sums.pop(OBJECTIVE))
        for k, total in self._sums.items():
            rhs = -total.pop(CONSTANT, 0)
            rows.rewrite(k, total, rhs)

    def _eliminate_all(self, pairs: list[int], lower: Array, upper: Array, clock: Clock) -> set[int]:
        """Use each equality whose fill-in is small beside its own length, or fits the budget. Returns those used."""
        budget = FILL_ANYWAY + FILL_PER_ENTRY * sum(map(len, self._rows.columns))
        used = set()
        for k in (pairs + pairs[::-1]) * PASSES:
            if clock.over():
                break
            if k not in self._waiting or not (definable := self._worthwhile(k)):
                continue
            j = min(definable, key=lambda j: len(self._users[j]))
            self._waiting.remove(k)
            fill = len(self._users[j]) * len(self._sum(k)) - FILL_PER_ENTRY * len(self._rows.columns[k])
            if fill <= budget:
                budget -= max(fill, 0)
                self._eliminate(j, k, float(lower[j]), float(upper[j]))
                used.add(k)
        return used

    def _sum(self, k: int) -> Sum:
        if k not in self._sums:
            rows = self._rows
            self._sums[k] = {j: a for j, a in zip(rows.columns[k], rows.coefficients[k]) if a}
            self._sums[k][CONSTANT] = -rows.limits[k]
        return self._sums[k]

    def _worthwhile(self, k: int) -> list[int]:
        """Balances that share continuous columns stay, unless one column stands nowhere else.

        Substituting would leave the search as helpless as before, and a MILP solver with denser rows and weaker cuts.
        """
        total = self._sum(k)
        definable = self._definable(total)
        real = [j for j in total if j != CONSTANT and self._loose[j] and not self._integral[j]]
        if len(real) < 2 or not any(i != k and i in self._waiting for j in real for i in self._users[j]):
            return definable
        return [j for j in definable if self._users[j] <= {k, k + 1, OBJECTIVE}]

    def _definable(self, total: Sum) -> list[int]:
        """An integer column is defined only by what always comes out integer."""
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
        columns = [i for i in equal if i != CONSTANT]
        coefficients = np.array([float(equal[i]) for i in columns])
        constant = equal.get(CONSTANT, 0)
        self.columns.append(j)
        self._defined.append(
            _Definition(j, integers(columns), coefficients, (float(constant), rounding_error(constant)), low, high)
        )
        for row, sign, bound in ((k, 1, high), (k + 1, -1, low)):
            self._sums[row] = {j: sign, CONSTANT: -sign * as_typed(bound)} if math.isfinite(bound) else {}
        for row in self._users.pop(j):
            total = self._sum(row)
            if factor := total.pop(j, 0):
                for i, a in equal.items():
                    total[i] = total.get(i, 0) + factor * a
                    if i != CONSTANT and abs(total[i]) <= sum_tolerance(0) * uncertainty_of(total[i]):
                        del total[i]  # it cancels, but for the noise of floats
                    elif i != CONSTANT and self._loose[i]:
                        self._users[i].add(row)

    def postsolve(self, x: Array) -> Array:
        """x with the values of the defined columns."""
        x = x.copy()
        for j, columns, coefficients, constant, low, high in reversed(self._defined):
            value = math.fsum([*constant, *(coefficients * x[columns]).tolist()])
            x[j] = min(max(float(as_typed(value)) if abs(value) < LARGEST_TIDIED else value, low), high)
        return x
