"""Linear and mixed-integer programs, and the protocol by which they reach a solver."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, Protocol

import numpy as np

from ..network.arrays import Array, integers, offsets, sum_by
from ..network.runs import Runs
from .clock import Clock

Status = Literal["optimal", "stopped", "infeasible", "unbounded"]
# Solvers ignore tiny coefficients, which is wrong on a column that can exceed WIDE. Those are kept above 1 / SPREAD.
WIDE, SPREAD = 16, 2.0**14
FINEST = 2.0**22  # steps of a whole column that a solver can tell apart within one row
PLAIN_NONZEROS = 20_000  # runs are written out if that takes no more than this, beyond a few nonzeros for each


@dataclass(frozen=True, eq=False)
class Program:
    """Maximise `constant + gain v` subject to `rows v <= limit` and `lower <= v <= upper`."""

    constant: float
    gain: Array
    lower: Array
    upper: Array
    integer: Array
    rows: Runs
    limit: Array

    @property
    def width(self) -> int:
        return len(self.gain)

    def relaxed(self) -> Program:
        return replace(self, integer=np.zeros(self.width, bool))

    def with_columns(self, gain: Array, lower: Array, upper: Array, integer: bool = False) -> Program:
        return replace(
            self,
            gain=np.concatenate([self.gain, gain]),
            lower=np.concatenate([self.lower, lower]),
            upper=np.concatenate([self.upper, upper]),
            integer=np.concatenate([self.integer, np.full(len(gain), integer)]),
            rows=replace(self.rows, width=self.width + len(gain)),
        )

    def with_rows(self, rows: Runs, limit: Array) -> Program:
        stacked = Runs.stack([self.rows, rows], self.width)
        stacked = replace(stacked, amount=stacked.amount.astype(float))
        return replace(self, rows=stacked, limit=np.concatenate([self.limit, limit]).astype(float))

    def bound(self, price: Array) -> float:
        """The Lagrangian bound of any prices, so no solver's tolerance is trusted.

        Only on a column without a bound does a reduced cost within tolerance count as zero.
        """
        price = np.maximum(price, 0)
        cost = self.rows.costs(price)
        reduced = self.gain - cost
        best = np.where(reduced > 0, self.upper, self.lower)
        size = replace(self.rows, amount=np.abs(self.rows.amount)).costs(price) + np.abs(self.gain)
        best[np.isinf(best) & (np.abs(reduced) <= 1e-7 * size)] = 0
        if np.isinf(best).any():
            return math.inf
        noise = 1e-13 * ((size * np.abs(best)).sum() + (price * np.abs(self.limit)).sum())
        return float(self.constant + (price * self.limit).sum() + (reduced * best).sum() + noise)


@dataclass(frozen=True, eq=False)
class Matrix:
    """A program as solvers take it: scaled, in compressed rows, with `row_lower` either `row_upper` or -inf."""

    lower: Array
    upper: Array
    integer: Array
    start: Array
    index: Array
    value: Array
    row_lower: Array
    row_upper: Array


@dataclass(frozen=True)
class Effort:
    """When a solver should stop. `enough(bound)` may be polled with the bound so far."""

    clock: Clock
    nodes: int | None = None
    gap: float = 0.0
    enough: Callable[[float], bool] | None = None
    seed: int = 0
    thorough: bool = True  # if not, the solver may skip what only pays in a long run


@dataclass(frozen=True, eq=False)
class Outcome:
    status: Status
    x: Array | None = None
    price: Array | None = None
    bound: float = math.inf


class Session(Protocol):
    def solve(self, gain: Array, effort: Effort, start: Array | None) -> Outcome:
        """Maximise `gain v`. `start` holds values for the integer columns."""


class Backend(Protocol):
    """An LP and MILP solver."""

    concurrent: bool  # whether it may run on any thread, beside itself

    def load(self, matrix: Matrix) -> Session: ...


def _power_of_two(size: Array) -> Array:
    return 2.0 ** np.rint(np.log2(np.where((size > 0) & np.isfinite(size), size, 1)))


def _column_units(rows: Runs, limit: Array, reach: Array, integer: Array) -> tuple[Array, Array]:
    """Each column's unit, and whether it stays whole. One that has to count in millions to matter in a row does not.

    A continuous column's unit is the geometric mean of what its rows can ask of it, within its bounds.
    """
    unit, size, open_ = np.where(reach <= 1, reach, integer), np.abs(rows.amount).astype(float), reach > 1
    own = np.flatnonzero(open_[rows.column])
    if own.size:
        column, row, coarse = rows.column[own], rows.start[own], np.zeros(rows.width)
        np.maximum.at(coarse, column, rows.row_sums(size * integer[rows.column])[row] / size[own])
        integer = integer & (np.minimum(coarse, reach) <= FINEST)
        open_ &= ~integer
        unit[open_] = 0
        for _ in range(20):  # through chains of continuous columns
            known = rows.row_sums(size * unit[rows.column])
            asked = np.maximum(known, np.abs(limit))[row] / size[own]
            new = open_[column] & (unit[column] == 0) & (asked > 0)
            if not new.any():
                break
            count = np.bincount(column[new], minlength=rows.width)
            mean = np.exp(sum_by(column[new], np.log(asked[new]), rows.width) / np.maximum(count, 1))
            unit = np.where(count > 0, np.minimum(mean, reach), unit)
    return _power_of_two(unit), integer


class Solver:
    """A program loaded into a backend, which can be solved for one objective after another.

    Fixed and unused columns are left out, and rows, columns and objective are scaled by powers of two.
    """

    def __init__(self, program: Program, backend: Backend) -> None:
        self._program = p = program
        fixed = p.lower >= p.upper
        limit = p.limit - p.rows.loads(np.where(fixed, p.lower, 0))
        rows = p.rows.take(~fixed[p.rows.column] & (p.rows.amount != 0))
        self._rows = rows.row_sums(np.ones(len(rows.column), np.int64)) > 0
        noise = 1e-9 * (np.abs(p.limit) + np.abs(limit - p.limit))
        self._hopeless = bool((limit < -noise)[~self._rows].any())
        self._columns = np.unique(rows.column)
        rows, limit = rows.keep_rows(self._rows).keep_columns(self._columns), limit[self._rows]
        lower, upper, integer = p.lower[self._columns], p.upper[self._columns], p.integer[self._columns]
        reach = np.maximum(np.abs(lower), np.abs(upper))
        self._unit, integer = _column_units(rows, limit, reach, integer)
        self._wide = reach > WIDE * self._unit
        rows = replace(rows, amount=rows.amount * self._unit[rows.column])
        matrix, self._row_unit = _lowered(rows, limit, lower / self._unit, upper / self._unit, integer)
        self._extra = len(matrix.lower) - rows.width
        self._session = backend.load(matrix) if rows.width and not self._hopeless else None

    def solve(self, effort: Effort, gain: Array | None = None, start: Array | None = None) -> Outcome:
        p = self._program
        gain = p.gain if gain is None else gain
        if self._hopeless:
            return Outcome("infeasible", bound=-math.inf)
        x = np.where(gain > 0, p.upper, np.where(gain < 0, p.lower, np.clip(0, p.lower, p.upper)))
        x[self._columns] = 0
        endless, price = bool(np.isinf(x).any()), np.zeros(p.rows.height)
        offset = math.inf if endless else p.constant + float((gain * x).sum())
        if self._session is None:
            return Outcome("unbounded") if endless else Outcome("optimal", x, price, offset)
        if effort.clock.over():
            return Outcome("stopped")
        own = gain[self._columns] * self._unit
        sizes = np.abs(own[own != 0])
        unit = float(_power_of_two(np.maximum(np.median(sizes) / 64, sizes.max() / 2**30))) if sizes.size else 1.0
        if (slight := np.abs(own[self._wide & (own != 0)])).size:
            unit = float(_power_of_two(np.maximum(min(unit, SPREAD * slight.min()), sizes.max() / 2**40)))
        if effort.enough is not None:
            enough = effort.enough
            effort = replace(effort, enough=lambda bound: enough(offset + unit * bound))
        padding = np.zeros(self._extra)
        start = None if start is None else np.concatenate([start[self._columns] / self._unit, padding])
        found = self._session.solve(np.concatenate([own / unit, padding]), effort, start)
        if found.status == "infeasible":
            return Outcome("infeasible", bound=-math.inf)
        if endless or found.x is None:
            return Outcome("unbounded" if endless else found.status, bound=offset + unit * found.bound)
        x[self._columns] = found.x[: len(own)] * self._unit
        if found.price is not None:
            price[self._rows] = np.abs(found.price[: len(self._row_unit)]) * unit / self._row_unit
        return Outcome(found.status, x, None if found.price is None else price, offset + unit * found.bound)


def _lowered(rows: Runs, limit: Array, lower: Array, upper: Array, integer: Array) -> tuple[Matrix, Array]:
    """Write runs out; or, where they are long, give their rows a running-sum column each."""
    long = rows.stop - rows.start > 1
    row_lower, extra = np.full(rows.height, -np.inf), 0
    if rows.nonzeros <= PLAIN_NONZEROS + 12 * (len(rows.column) + rows.height) or (
        integer.any() and rows.nonzeros <= 2e6
    ):
        row, column, value = rows.entries()
    else:
        summed = rows.take(long)
        crossed = summed.row_sums(np.ones(len(summed.column), np.int64)) > 0
        summed, extra = summed.keep_rows(crossed), int(crossed.sum())
        stretch = (
            np.cumsum(
                summed.start[order := np.argsort(summed.start, kind="stable")]
                >= np.maximum.accumulate(np.concatenate([[0], summed.stop[order]]))[:-1]
            )
            - 1
        )
        size = np.zeros(stretch[-1] + 1)
        np.maximum.at(size, stretch, np.abs(summed.amount[order]))
        k = np.arange(extra)
        unit = _power_of_two(size)[stretch[np.searchsorted(summed.start[order], k, "right") - 1]]
        goes_on = np.flatnonzero(replace(summed, start=summed.start + 1).row_sums(np.ones(len(order), np.int64)) > 0)
        ends = np.isin(summed.stop, goes_on)
        blocks = [  # sum[k] = sum[k - 1] + what starts at k - what ends there, or just what starts if nothing goes on
            (rows.start[~long], rows.column[~long], rows.amount[~long]),
            (np.flatnonzero(crossed), rows.width + k, unit),
            (rows.height + k, rows.width + k, -unit),
            (rows.height + goes_on, rows.width + goes_on - 1, unit[goes_on - 1]),
            (rows.height + summed.start, summed.column, summed.amount),
            (rows.height + summed.stop[ends], summed.column[ends], -summed.amount[ends]),
        ]
        row, column, value = map(np.concatenate, zip(*blocks))
        limit, row_lower = np.concatenate([limit, np.zeros(extra)]), np.concatenate([row_lower, np.zeros(extra)])
    width = rows.width + extra
    key, slot = np.unique(integers(row) * max(width, 1) + column, return_inverse=True)
    value = sum_by(slot, value.astype(float), len(key))
    row, column = np.divmod(key, max(width, 1))
    largest = np.zeros(len(limit))
    np.maximum.at(largest, row, np.abs(value))
    wide = np.pad(np.maximum(np.abs(lower), np.abs(upper)) > WIDE, (0, extra))[column] & (value != 0)
    np.minimum.at(largest, row[wide], SPREAD * np.abs(value[wide]))
    row_unit, free = _power_of_two(largest), np.full(extra, np.inf)
    matrix = Matrix(
        np.concatenate([lower, -free]),
        np.concatenate([upper, free]),
        np.concatenate([integer, np.zeros(extra, bool)]),
        offsets(row, len(limit)),
        column,
        value / row_unit[row],
        row_lower,
        limit / row_unit,
    )
    return matrix, row_unit[: rows.height]
