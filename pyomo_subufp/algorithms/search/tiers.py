"""Annealing only the large columns of a packing problem, with the small ones as a fluid that fills what is left.

Heat enough to rearrange large columns scrambles small ones, which then take up room whatever they are worth. So the
small ones are replaced by a concave curve for each row: what they could make of its room.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...network.arrays import Array, integers, offsets, sum_by
from ..clock import Clock
from ..lp.guide import Guide
from ..native import helper, int64, kernel
from ..problem import Problem
from .annealing import Annealer
from .kernels import LOG_CHANCE
from .layout import Layout
from .state import State
from .steps import COMMIT, RECORD, Work, below, flip, preview, random_bits

POINTS = 48  # of each curve
LONGEST_MOVE = 4
MOST_NONZEROS = 3_000_000
CHUNK = 8000  # cheap moves between looks at the clock
HOT, COLD = 0.17, 0.045  # temperatures, as shares of the least worth in a tier


class Tier(NamedTuple):
    first_entry: Array  # by column
    row: Array  # by entry
    amount: Array
    column: Array
    place: Array  # in `members`
    members: Array  # entries, row by row, those of chosen columns first
    first_member: Array  # by row
    chosen: Array  # how many there are
    room: Array
    scale: Array  # points of its curve for each unit of room
    curve: Array
    fluid: Array  # the curve's value at the present room


@helper
def _shift(t: Tier, j: int, way: int) -> float:
    """Step column j in the rows; returns the change in the fluid's value."""
    change = 0.0
    for e in range(t.first_entry[j], t.first_entry[j + 1]):
        row = t.row[e]
        t.room[row] -= way * t.amount[e]
        at = min(max(t.room[row] * t.scale[row], 0.0), POINTS)
        k = np.uint32(at)
        value = t.curve[row, k] + (at - k) * (t.curve[row, k + 1] - t.curve[row, k])
        change, t.fluid[row] = change + value - t.fluid[row], value
    return change


@helper
def _file(t: Tier, j: int, way: int) -> None:
    for e in range(t.first_entry[j], t.first_entry[j + 1]):
        row = t.row[e]
        border = t.first_member[row] + t.chosen[row] - (way < 0)
        other = t.members[border]
        t.members[t.place[e]], t.place[other] = other, t.place[e]
        t.members[border], t.place[e] = e, border
        t.chosen[row] += way


@helper
def _victim(t: Tier, w: Work, j: int) -> int:
    """A chosen column in the row that j overloads most, or -1 if j fits."""
    worst, least = 0, 0.0
    for e in range(t.first_entry[j], t.first_entry[j + 1]):
        if t.room[t.row[e]] < least:
            worst, least = int64(t.row[e]), t.room[t.row[e]]
    if least == 0:
        return -1
    return t.column[t.members[t.first_member[worst] + below(w, t.chosen[worst])]] if t.chosen[worst] else int64(j)


@helper
def _try_move(a: Layout, w: Work, t: Tier, j: int, temperature: float) -> None:
    way, steps, threshold = 1 - 2 * w.x[j], 1, temperature * LOG_CHANCE[random_bits(w) >> 20]
    gain = preview(a, w, j, way)
    w.move[0], w.worth[j], fluid, doubt, fits = j, way * gain, _shift(t, j, way), 0.0, True
    while fits:
        victim = _victim(t, w, j)
        if victim < 0:
            break
        fits = steps < LONGEST_MOVE
        for k in range(steps):
            fits &= w.move[k] != victim
        if fits:
            w.move[steps], fluid = victim, fluid + _shift(t, victim, int64(-1))
            steps, gain, doubt = steps + 1, gain - w.worth[victim], doubt + 0.4 * abs(w.worth[victim])
    flipped = steps * (fits and fluid + gain + doubt * (len(a.term_weight) > 0) >= threshold)
    gain = 0.0
    for k in range(flipped):
        gain += flip(a, w, int64(w.move[k]), -1 if k else way, int64(COMMIT))
    for k in range(steps - 1, -1, -1):
        i, step = int64(w.move[k]), -1 if k else way
        if flipped and fluid + gain >= threshold:
            w.x[i] += step
            _file(t, i, step)
        else:
            _shift(t, i, -step)
            if flipped:
                flip(a, w, i, -step, int64(RECORD))


@kernel
def _anneal(a: Layout, w: Work, t: Tier, pool: Array, moves: int, temperature: float) -> None:
    for _ in range(moves):
        _try_move(a, w, t, pool[below(w, len(pool))], temperature)


def suits_tiers(problem: Problem) -> bool:
    simple = problem.packing and not problem.costly and not len(problem.storage.owner)
    return simple and 0 < problem.rows.matrix.nonzeros <= MOST_NONZEROS


class Tiers:
    """`price` holds the LP's prices of the problem's rows."""

    def __init__(self, annealer: Annealer, price: Array) -> None:
        self._annealer, self._price, self._rows = annealer, price, annealer.space.problem.rows
        row, column, amount = self._rows.matrix.entries()
        order = np.argsort(column, kind="stable")
        self._row, self._column, self._amount = row[order], column[order], amount[order].astype(float)
        self._toll, self._length = self._rows.matrix.costs(price), np.bincount(column, minlength=len(annealer.alone))

    def descend(
        self, x: Array, guide: Guide, top: float, rng: np.random.Generator, clock: Clock, moves: float,
        stop: Callable[[], bool],
    ) -> Array:  # fmt: skip
        """Anneal the columns above `top` times a chosen one's mean size, then ever smaller ones with them."""
        annealer, space = self._annealer, self._annealer.space
        chosen, free = space.free[x[space.free] > 0], space.moves & ~space.held
        if not chosen.size:
            return x
        size, worth = annealer.alone[chosen].mean(), np.abs(space.problem.marginals(x)[chosen]).mean()
        count = 2 + (top > 1.5)
        for k, least in enumerate(np.geomspace(top, 0.3, count)):
            large, scale = free & (annealer.alone > least * size), least * worth
            if large.any() and scale > 0 and not stop():
                part = clock.part(1 / (count - k))
                y = self._cooled(x, large, scale, rng, part, moves / count, stop)
                x = annealer.repaired(y, guide, annealer.alone)
        return x

    def _cooled(
        self, x: Array, large: Array, scale: float, rng: np.random.Generator, clock: Clock, moves: float,
        stop: Callable[[], bool],
    ) -> Array:  # fmt: skip
        """The `large` columns of a feasible x after one cooling. The objective sees the others as they are in x."""
        space, pool = self._annealer.space, np.flatnonzero(large)
        state = State(space, int(rng.integers(2**63)))
        state.force(x)
        state.work.worth[:] = worth = space.problem.marginals(x)
        tier, chunk = self._tier(x, large, worth, rng), int(max(min(CHUNK / space.move_cost, moves / 30), 1))
        for progress in clock.steps(moves / chunk):
            if stop():
                break
            _anneal(space.layout, state.work, tier, pool, chunk, scale * HOT * (COLD / HOT) ** progress)
        return np.where(large, state.work.x, space.problem.origin)

    def _tier(self, x: Array, large: Array, worth: Array, rng: np.random.Generator) -> Tier:
        limit, own = self._rows.limit.astype(float), large[self._column]
        row, column, amount = self._row[own], self._column[own], self._amount[own]
        members, chosen = np.lexsort((-x[column], row)), x[column] > 0
        room, (scale, curve) = limit - sum_by(row, amount * chosen, len(limit)), self._curves(~own, worth, rng)
        at = np.clip(room * scale, 0, POINTS)
        low, high = (curve[np.arange(len(limit)), integers(at) + k] for k in (0, 1))
        return Tier(
            offsets(column, len(x)).astype(np.uint32), row.astype(np.uint32), amount, column, np.argsort(members),
            members, offsets(row, len(limit)), np.bincount(row[chosen], minlength=len(limit)), room, scale, curve,
            low + at % 1 * (high - low),
        )  # fmt: skip

    def _curves(self, small: Array, worth: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Each row as a fractional knapsack, in which a column earns the row's price and a share of its own margin.

        No share is right for all rows, and no length of cooling makes up for that, so each cooling draws its own.
        """
        row, column, amount = self._row[small], self._column[small], self._amount[small]
        share = (worth - self._toll)[column] / self._length[column] ** rng.uniform(0.2, 0.7)
        density = np.maximum(self._price[row] + share / amount, 0)
        order, rows = np.lexsort((-density, row)), len(self._price)
        load, value = (np.concatenate([[0], np.cumsum(part[order])]) for part in (amount, amount * density))
        reach = np.minimum(sum_by(row, amount * (density > 0), rows), self._rows.limit)
        at = load[offsets(row, rows)[:-1], None] + reach[:, None] * np.minimum(np.arange(POINTS + 2) / POINTS, 1)
        curve = np.interp(at, load, value)
        return POINTS / np.maximum(reach, 1), curve - curve[:, :1]
