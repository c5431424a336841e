"""Duals for a large LP by PDHG (Chambolle and Pock), whose steps cost O(rows + runs).

Any duals give a valid bound, so this needs no accuracy to be safe, and can stop at any time.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.clock import Clock
from ..core.interval_matrix import IntervalMatrix
from ..kernels.native import helper, kernel
from .backend import Outcome
from .program import Program

FIRST_RESTART = 40  # steps; later restarts come after a quarter of all steps so far
TELLING_STEPS = 160
STEPS_PER_LOOK = 10  # at the clock
OVERLOAD_PRICE = 2  # in duals, when the value of a point that breaks rows is estimated
VALUE_ACCURACY = 3  # that estimate may be this many times less accurate than the bound
TINY = 1e-200
LARGEST_DUAL = 1e60  # those of an infeasible LP grow until they overflow


class Iterate(NamedTuple):
    """The primal or the dual side. `image` is the latest step's result, and `anchor` the point of the last restart."""

    point: Array
    anchor: Array
    image: Array
    step: Array
    scratch: Array


class Data(NamedTuple):
    """The program. The runs of one row each come first, and `crossed` marks the rows that a longer run crosses."""

    column: Array
    start: Array
    stop: Array
    amount: Array
    singles: int
    crossed: Array
    gain: Array
    lower: Array
    upper: Array
    limit: Array
    running: Array  # scratch for sums over rows


@helper
def _price(d: Data, dual: Array, cost: Array) -> None:
    total = 0.0
    for r in range(len(dual)):
        d.running[r] = total
        total += dual[r] * d.crossed[r]
    for j in range(len(cost)):
        cost[j] = 0.0
    for k in range(d.singles):
        cost[d.column[k]] += d.amount[k] * dual[d.start[k]]
    for k in range(d.singles, len(d.amount)):
        cost[d.column[k]] += d.amount[k] * (d.running[d.stop[k]] - d.running[d.start[k]])


@helper
def _load(d: Data, x: Array, load: Array) -> None:
    for r in range(len(load)):
        d.running[r] = load[r] = 0.0
    for k in range(d.singles):
        load[d.start[k]] += d.amount[k] * x[d.column[k]]
    for k in range(d.singles, len(d.amount)):
        carried = d.amount[k] * x[d.column[k]]
        d.running[d.start[k]] += carried
        d.running[d.stop[k]] -= carried
    total = 0.0
    for r in range(len(load)):
        total += d.running[r]
        load[r] += total * d.crossed[r]


@kernel
def _steps(d: Data, v: Iterate, y: Iterate, age: int, count: int, weight: float) -> None:
    """Halpern-anchored, reflected steps, of which `age` have been taken since the last restart."""
    cost = v.scratch
    load = y.scratch
    for taken in range(age + 1, age + count + 1):
        keep = taken / (taken + 1)
        _price(d, y.point, cost)
        for j in range(len(v.point)):
            v.image[j] = min(max(v.point[j] + v.step[j] / weight * (d.gain[j] - cost[j]), d.lower[j]), d.upper[j])
            cost[j] = 2 * v.image[j] - v.point[j]
            v.point[j] = keep * cost[j] + (1 - keep) * v.anchor[j]
        _load(d, cost, load)
        for r in range(len(y.point)):
            y.image[r] = max(y.point[r] + y.step[r] * weight * (load[r] - d.limit[r]), 0.0)
            y.point[r] = keep * (2 * y.image[r] - y.point[r]) + (1 - keep) * y.anchor[r]


@kernel
def _estimates(d: Data, v: Iterate, y: Iterate) -> tuple[float, float]:
    """The bound of the latest duals, without regard to rounding; and the latest point's value, less its overloads."""
    _price(d, y.image, v.scratch)
    _load(d, v.image, y.scratch)
    bound = value = 0.0
    for j in range(len(v.image)):
        margin = d.gain[j] - v.scratch[j]
        bound += margin * (d.upper[j] if margin > 0 else d.lower[j])
        value += d.gain[j] * v.image[j]
    for r in range(len(y.image)):
        bound += y.image[r] * d.limit[r]
        value -= OVERLOAD_PRICE * y.image[r] * max(y.scratch[r] - d.limit[r], 0.0)
    return bound, value


def load_pdhg() -> None:
    """Have the kernel compiled, or read from the cache."""
    one = np.ones(1)
    row = IntervalMatrix.of_entries(1, 1, 0 * one, 0 * one, one)
    pdhg(Program(constant=0, gain=one, lower=0 * one, upper=one, integer=one > 1, rows=row, limit=one), Clock(), 1, 1)


def _inverse(values: Array) -> Array:
    return np.divide(1, values, out=np.zeros(len(values)), where=values > 0)


def _iterate(start: Array, step: Array) -> Iterate:
    return Iterate(point=start.copy(), anchor=start.copy(), image=start.copy(), step=step, scratch=0 * start)


def pdhg(
    program: Program,
    clock: Clock,
    accuracy: float,
    most_steps: int,
    start: tuple[Array, Array] | None = None,
    patience: Clock | None = None,
) -> Outcome:
    """Step until the bound has settled to within `accuracy`. Every column must have finite bounds.

    `start` is a point and duals. The first steps, before which duals say little, may last as long as `patience`.
    """
    free = program.lower < program.upper
    limit = program.limit - program.rows.matvec(np.where(free, 0, program.lower))
    a = program.rows.take(free[program.rows.column])
    a = a.take(np.argsort(a.stop - a.start > 1, kind="stable"))
    is_long = a.stop - a.start > 1
    size = replace(a, amount=np.abs(a.amount))
    span = np.where(free, program.upper - program.lower, 0)
    # Steps follow Pock and Chambolle's diagonal rule, after each row is scaled by its root mean square.
    row_unit = _inverse(np.sqrt(np.maximum(replace(a, amount=a.amount**2).matvec(span**2), 0)))
    v_step = span / np.maximum(size.rmatvec(row_unit), 1e-9 / np.maximum(span, math.sqrt(TINY)))
    x, dual = start or (np.zeros(program.n_cols), np.zeros(a.n_rows))
    v = _iterate(np.clip(x, program.lower, program.upper), v_step)
    y = _iterate(np.pad(dual, (0, 1)), np.pad(row_unit * _inverse(size.matvec(span)), (0, 1)))  # runs stop past a row
    data = Data(
        column=a.column.astype(np.uint32),
        start=a.start.astype(np.uint32),
        stop=a.stop.astype(np.uint32),
        amount=a.amount.astype(float),
        singles=int((~is_long).sum()),
        crossed=np.pad(a.row_sums(is_long.astype(np.int64)) > 0, (0, 1)).astype(float),
        gain=program.gain.astype(float),
        lower=program.lower.astype(float),
        upper=program.upper.astype(float),
        limit=np.pad(limit, (0, 1)).astype(float),
        running=np.zeros(a.n_rows + 1),
    )
    weight = math.sqrt(max((program.gain**2 * v.step).sum(), TINY) / max((span**2 * _inverse(v.step)).sum(), TINY))
    best = math.inf
    best_dual = np.zeros(a.n_rows)
    steps = 0
    history = []

    def is_over(steps: int) -> bool:
        return clock.over() and (patience is None or steps >= TELLING_STEPS or patience.over())

    while True:
        length = max(FIRST_RESTART, steps // 4)
        for age in range(0, length, STEPS_PER_LOOK):
            _steps(data, v, y, age, STEPS_PER_LOOK, weight)
            if is_over(steps + age):
                break
        if not y.image.max() < LARGEST_DUAL:
            return Outcome("stopped", v.anchor.copy(), best_dual)
        steps += length
        bound, value = (program.constant + own for own in _estimates(data, v, y))
        if bound < best:
            best = bound
            best_dual = y.image[:-1].copy()
        history.append(best)
        allowed = accuracy * abs(best)
        settled = len(history) > 3 and best - value <= VALUE_ACCURACY * allowed and history[-3] - best <= allowed
        if settled or steps >= most_steps or is_over(steps):
            return Outcome("optimal" if settled else "stopped", v.image.copy(), best_dual)
        moved = [((side.image - side.anchor) ** 2 * _inverse(side.step)).sum() for side in (v, y)]
        if min(moved) > TINY:
            weight = math.sqrt(weight * (math.sqrt(moved[1]) / math.sqrt(moved[0])))
        for side in (v, y):
            side.point[:] = side.anchor[:] = side.image
