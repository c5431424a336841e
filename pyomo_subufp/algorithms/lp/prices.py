"""Prices for a large LP by primal-dual steps (Chambolle and Pock), each O(rows + runs).

Any prices give a valid bound, so this needs no accuracy to be safe, and can stop at any time.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...network.arrays import Array
from ..clock import Clock
from ..native import kernel
from .backend import Outcome
from .program import Program

ROUND = 40


@kernel
def _steps(
    count: int, run: Array, amount: Array, singles: int, columns: Array, rows: Array, scratch: Array, weight: float
) -> None:
    """Halpern-anchored, reflected steps. `columns` holds v, anchor, image, gain, bounds and step; `rows` too."""
    v, v_anchor, v_next, gain, lower, upper, v_step = (
        columns[0],
        columns[1],
        columns[2],
        columns[3],
        columns[4],
        columns[5],
        columns[6],
    )
    y, y_anchor, y_next, limit, y_step, crossed = rows[0], rows[1], rows[2], rows[3], rows[4], rows[5]
    cost, running, load = columns[7], rows[6], rows[7]
    for _ in range(count):
        scratch[0] += 1
        keep = scratch[0] / (scratch[0] + 1)
        total = 0.0
        for r in range(len(y)):
            running[r] = total
            total += y[r] * crossed[r]
            load[r] = 0.0
        for j in range(len(v)):
            cost[j] = 0.0
        for k in range(singles):
            cost[run[k, 0]] += amount[k] * y[run[k, 1]]
        for k in range(singles, len(amount)):
            cost[run[k, 0]] += amount[k] * (running[run[k, 2]] - running[run[k, 1]])
        for j in range(len(v)):
            v_next[j] = min(max(v[j] + v_step[j] / weight * (gain[j] - cost[j]), lower[j]), upper[j])
            cost[j] = 2 * v_next[j] - v[j]
            v[j] = keep * cost[j] + (1 - keep) * v_anchor[j]
        for r in range(len(y)):
            running[r] = 0.0
        for k in range(singles):
            load[run[k, 1]] += amount[k] * cost[run[k, 0]]
        for k in range(singles, len(amount)):
            running[run[k, 1]] += amount[k] * cost[run[k, 0]]
            running[run[k, 2]] -= amount[k] * cost[run[k, 0]]
        total = 0.0
        for r in range(len(y)):
            total += running[r]
            y_next[r] = max(y[r] + y_step[r] * weight * (load[r] + total * crossed[r] - limit[r]), 0.0)
            y[r] = keep * (2 * y_next[r] - y[r]) + (1 - keep) * y_anchor[r]


def price_steps(program: Program, clock: Clock, accuracy: float, most_steps: int) -> Outcome:
    """Step until the bound has settled to within `accuracy`. Every column must have finite bounds."""
    p, free = program, program.lower < program.upper
    limit = p.limit - p.rows.loads(np.where(free, 0, p.lower))
    a = p.rows.take(free[p.rows.column])
    a = a.take(np.argsort(a.stop - a.start > 1, kind="stable"))
    singles, size = int((a.stop - a.start == 1).sum()), replace(a, amount=np.abs(a.amount))
    span = np.where(free, p.upper - p.lower, 0)
    # Steps follow Pock and Chambolle's diagonal rule, after each row is scaled by its root mean square.
    squares = replace(a, amount=a.amount**2).loads(span**2)
    norm = np.sqrt(np.maximum(squares, 0))
    row_unit = np.divide(1, norm, out=np.zeros(a.height), where=norm > 0)
    reach = size.loads(span)
    y_step = np.divide(row_unit, reach, out=np.zeros(a.height), where=reach > 0)
    v_step = span / np.maximum(size.costs(row_unit), 1e-9 / np.maximum(span, 1e-100))
    columns, rows = np.zeros((8, p.width)), np.zeros((8, a.height + 1))
    columns[:3], columns[3:7] = np.clip(0, p.lower, p.upper), (p.gain, p.lower, p.upper, v_step)
    rows[3:6, :-1] = (
        limit,
        y_step,
        a.take(np.arange(singles, len(a.column))).row_sums(np.ones(len(a.column) - singles, np.int64)) > 0,
    )
    run, age = np.column_stack([a.column, a.start, a.stop]).astype(np.uint32), np.zeros(1)
    v_norm, y_norm = (
        np.divide(1, v_step, out=np.zeros(p.width), where=free),
        np.pad(np.divide(1, y_step, out=np.zeros(a.height), where=y_step > 0), (0, 1)),
    )
    weight = math.sqrt(max((p.gain**2 * v_step).sum(), 1e-200) / max((span**2 * v_norm).sum(), 1e-200))
    best, price, steps, history = math.inf, np.zeros(a.height), 0, []
    while True:
        length = max(ROUND, steps // 4)
        for _ in range(0, length, 10):
            _steps(10, run, a.amount, singles, columns, rows, age, weight)
            if clock.over():
                break
        steps += length
        v, y = columns[2], rows[2]
        bound = p.bound(y[:-1])
        if bound < best:
            best, price = bound, y[:-1].copy()
        history.append(best)
        over = np.maximum(a.loads(v) - limit, 0)
        value = p.constant + float((p.gain * v).sum() - 2 * (y[:-1] * over).sum())
        settled = (
            len(history) > 3 and best - value <= 3 * accuracy * abs(best) and history[-3] - best <= accuracy * abs(best)
        )
        if settled or steps >= most_steps or clock.over():
            return Outcome("optimal" if settled else "stopped", v.copy(), price, best)
        moved = ((v - columns[1]) ** 2 * v_norm).sum(), ((y - rows[1]) ** 2 * y_norm).sum()
        if min(moved) > 0:
            weight = math.sqrt(weight * math.sqrt(moved[1] / moved[0]))
        columns[:2], rows[:2], age[0] = v, y, 0
