"""Variables that are running sums of binaries, such as a block's loads or a count, and the rows that use them.

Written out entry by entry, n rows on such sums have about n^2 coefficients. But each binary counts towards a range of
consecutive sums, so once the rows are sorted by their sums, it is one run of an `IntervalMatrix`.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import accumulate

import numpy as np

from ...core.arrays import Array, integers, objects
from ...core.interval_matrix import IntervalMatrix
from ...core.numbers import Approximate, Exact, reciprocal
from .row_reader import RowGroup, RowList

# The rows are written over the binaries only if that takes work and space linear in the sums' runs. Each pair is an
# allowance for any model, and one for each run.
MOST_STEPS = 20_000_000, 60
MOST_ENTRIES = 300_000, 12


@dataclass(frozen=True, eq=False)
class RunningSums:
    """Column `columns[p]` equals `constant[p]` plus row p of `matrix` times the binaries. All numbers are exact."""

    columns: list[int]
    constant: list[Exact]
    matrix: IntervalMatrix

    @classmethod
    def join(cls, parts: Sequence[RunningSums], n_cols: int) -> RunningSums:
        return cls(
            [j for part in parts for j in part.columns],
            [constant for part in parts for constant in part.constant],
            _exact(IntervalMatrix.stack([part.matrix for part in parts], n_cols)),
        )

    @cached_property
    def _position(self) -> dict[int, int]:
        return {j: p for p, j in enumerate(self.columns)}

    @cached_property
    def _in_integers(self) -> tuple[Array, Array, int]:
        """The matrix's coefficients and the constants over their common denominator, and that denominator."""
        numbers = [*self.matrix.coefficient.tolist(), *self.constant]
        denominator = math.lcm(*{number.denominator for number in numbers})
        numerators = [number.numerator * (denominator // number.denominator) for number in numbers]
        fits = max(sum(map(abs, numerators)), denominator) < 2**53
        coefficients, constants = np.split(
            integers(numerators) if fits else objects(numerators), [len(self.matrix.coefficient)]
        )
        return coefficients, constants, denominator

    def integer_columns(self) -> list[int]:
        """The columns of the sums whose values are always integers."""
        fractional = self.matrix.row_counts(np.array([a.denominator != 1 for a in self.matrix.coefficient], bool))
        return [j for j, c, count in zip(self.columns, self.constant, fractional) if not count and c.denominator == 1]

    def values(self, x: Array) -> Array:
        """Each sum under the binaries of x, rounded only once."""
        coefficients, constants, denominator = self._in_integers
        chosen = replace(self.matrix, coefficient=coefficients).take(x[self.matrix.column] > 0.5)
        return ((chosen.row_sums(chosen.coefficient) + constants) / denominator).astype(float)

    def written_out(self, total: dict[int, Exact]) -> tuple[dict[int, Exact], Exact]:
        """The coefficients of a linear expression with the sums replaced by their binaries, and the constant gained."""
        entries = sorted((self._position[j], a) for j, a in total.items() if j in self._position)
        if not entries:
            return total, 0
        total = {j: a for j, a in total.items() if j not in self._position}
        before = [0, *accumulate(a for _, a in entries)]
        runs = self.matrix
        first, last = (np.searchsorted([p for p, _ in entries], end) for end in (runs.start, runs.stop))
        met = np.flatnonzero(first < last)
        for j, a, begin, end in zip(*(field[met].tolist() for field in (runs.column, runs.coefficient, first, last))):
            total[j] = total.get(j, 0) + a * (before[end] - before[begin])
        return {j: a for j, a in total.items() if a}, sum(a * self.constant[p] for p, a in entries)

    def substitute(self, rows: RowList, binary: Array) -> bool:
        """Replace the sums by their binaries in all `rows`. If that costs too much, change nothing and return False."""
        size = len(self.matrix.column) + len(self.columns)
        steps, entries = (anyway + each * size for anyway, each in (MOST_STEPS, MOST_ENTRIES))
        groups: list[RowGroup] = []
        grouped: list[int] = []
        singly: dict[int, tuple[dict[int, Exact], Exact]] = {}
        for (coefficients, _), members in self._alike_rows(rows, binary).items():
            members.sort()
            positions = np.array([position for position, _, _ in members])
            passes = len(coefficients) + int((np.diff(positions, axis=0) < 0).sum())
            steps -= size * min(passes, len(members))
            if steps < 0:
                return False
            if passes < len(members):
                grouped += [k for _, k, _ in members]
                groups.append(self._group(rows, coefficients, positions, [member[1:] for member in members]))
                entries -= len(groups[-1].matrix.column) - len(members)
            for _, k, _ in members if passes >= len(members) else []:
                singly[k] = self.written_out(dict(zip(rows.columns[k], rows.coefficients[k])))
                if (entries := entries - len(singly[k][0]) + len(rows.columns[k])) < 0:
                    break
            if entries < 0:
                return False
        for k, (total, constant) in singly.items():
            rows.rewrite(k, total, rows.limits[k] - constant)
        for k in grouped:
            rows.rewrite(k, {}, 0)
        rows.groups += groups
        return True

    def _alike_rows(
        self, rows: RowList, binary: Array
    ) -> dict[tuple[tuple[Exact, ...], bool], list[tuple[list[int], int, Exact]]]:
        """The rows that use sums, by their coefficients on those and by whether all else in them is binary.

        Each is given as its sums' positions, its number, and the factor that makes its first coefficient 1 or -1.
        """
        position = self._position
        is_binary = binary.tolist()
        alike = defaultdict(list)
        for k, columns in enumerate(rows.columns):
            if not position.keys().isdisjoint(columns):
                entries = sorted((position[j], a) for j, a in zip(columns, rows.coefficients[k]) if j in position)
                sign = 1 if entries[0][1] > 0 else -1
                factor = 1 if entries[0][1] == sign else reciprocal(sign * entries[0][1])
                coefficients = (sign, *(a * factor for _, a in entries[1:]))
                is_pure = all(is_binary[j] or j in position for j in columns)
                alike[coefficients, is_pure].append(([p for p, _ in entries], k, factor))
        return alike

    def _group(
        self, rows: RowList, coefficients: tuple[Exact, ...], positions: Array, members: list[tuple[int, Exact]]
    ) -> RowGroup:
        """Rows, each with its factor, that have `coefficients[slot]` on the sum at `positions[row, slot]`."""
        others = [
            (row, j, a * factor)
            for row, (k, factor) in enumerate(members)
            for j, a in zip(rows.columns[k], rows.coefficients[k])
            if j not in self._position
        ]
        row, column, coefficient = ([entry[field] for entry in others] for field in range(3))
        parts = [
            IntervalMatrix.of_entries(
                len(members), self.matrix.n_cols, integers(row), integers(column), objects(coefficient)
            )
        ]
        for slot, on_sum in enumerate(coefficients):
            runs = self.matrix.select_rows(positions[:, slot])
            parts.append(replace(runs, coefficient=runs.coefficient * objects([on_sum])))
        limits = [
            rows.limits[k] * factor - sum(a * self.constant[p] for a, p in zip(coefficients, position))
            for (k, factor), position in zip(members, positions.tolist())
        ]
        return RowGroup([rows.sources[k] for k, _ in members], added_up(IntervalMatrix.overlay(parts)), limits)

    def add_balances(self, rows: RowList) -> None:
        """Define each sum from the one before it by an equality, for a model in which they cannot be substituted."""
        source = next(origin for origin, used in zip(rows.sources, rows.columns) if self._position.keys() & set(used))
        balances: list[dict[int, Exact]] = [defaultdict(int) for _ in range(len(self.columns) + 1)]
        runs = self.matrix
        for j, a, start, stop in zip(
            *(field.tolist() for field in (runs.column, runs.coefficient, runs.start, runs.stop))
        ):
            balances[start][j] -= a
            balances[stop][j] += a
        for p, j in enumerate(self.columns):
            total = {i: a for i, a in balances[p].items() if a} | {j: 1} | ({self.columns[p - 1]: -1} if p else {})
            rhs = self.constant[p] - (self.constant[p - 1] if p else 0)
            rows.add(source, list(total), list(total.values()), rhs)
            rows.add(source, list(total), [-a for a in total.values()], -rhs)


def _exact(matrix: IntervalMatrix) -> IntervalMatrix:
    return replace(matrix, coefficient=matrix.coefficient.astype(object))


def added_up(matrix: IntervalMatrix) -> IntervalMatrix:
    """The same matrix of exact numbers, in which no two runs of a column share a row."""
    overlaps = np.isin(matrix.column, matrix.overlapping_columns())
    if not overlaps.any():
        return matrix
    overlapping = matrix.take(overlaps)
    if not any(type(a) is Approximate for a in overlapping.coefficient):
        return IntervalMatrix.overlay([matrix.take(~overlaps), overlapping.without_overlaps()])
    # In a running sum, the uncertainty of each long float would pass on to all later entries.
    overlapping = replace(
        overlapping, coefficient=objects([Fraction(a) for a in overlapping.coefficient])
    ).without_overlaps()
    overlapping = replace(overlapping, coefficient=objects([Approximate(a) for a in overlapping.coefficient]))
    return IntervalMatrix.overlay([matrix.take(~overlaps), overlapping])
