"""Dynamic programming over the columns of a linear packing problem, in the order of their rows.

A state is the load on the rows that are open: those with columns both behind and ahead. Its loss is how far its
Lagrangian bound lies under the whole problem's. Equal states merge, and only the `width` of least loss go on. Where
few tasks fit on an edge together none has to be dropped, and the sweep is exact.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, integers, offsets
from ..kernels.native import helper, int64, kernel
from ..problem.problem import Problem

STRIDE = 62  # columns between checkpoints; a state holds its choices since the last one in one word
STEPS_PER_LOOK = 4e6  # at the clock
MOST_BYTES = 2**28
MOST_NONZEROS = 3_000_000
BISECTIONS = 30  # for the loss up to which a narrowed table keeps its states
FULL_ENOUGH = 0.95  # of the width; it ends them early
LOSS_NOISE = 1e-10  # of all that can be lost
VALUE_NOISE = 1e-15  # of the bound
STATE_BYTES = 150  # beside its loads and its checkpoints
STATE_STEPS = 10  # for a column, beside its entries and its loads
SLOT, AMOUNT, LIMIT, FLOOR, CLOSES = range(5)


class Steps(NamedTuple):
    """The columns in order. An entry's floor is the load up to which the columns after it cannot fill its row."""

    first_entry: Array
    entry: Array  # slot, amount, limit, floor, and whether it is the row's last
    dual: Array  # by entry
    margin: Array  # by column: its value less its dual cost
    mixer: Array  # by slot, for hashing


class States(NamedTuple):
    load: Array  # by state and slot
    loss: Array
    key: Array
    choices: Array
    ancestor: Array  # its place at the last checkpoint
    order: Array  # the live states first, then the unused ones
    table: Array
    scratch: Array
    dropped: Array  # the least loss of a state that had to go for lack of width


@helper
def _settle(c: Steps, s: States, state: int, j: int, taken: int) -> None:
    loss = max(c.margin[j] * (1 - 2 * taken), 0.0)
    key = s.key[state]
    for e in range(c.first_entry[j], c.first_entry[j + 1]):
        slot = np.uint64(c.entry[e, SLOT])
        before = s.load[state, slot]
        load = before + taken * c.entry[e, AMOUNT]
        loss += c.dual[e] * max(c.entry[e, FLOOR] - load, 0)
        s.load[state, slot] = after = max(load, c.entry[e, FLOOR]) * (1 - c.entry[e, CLOSES])
        key += (after - before) * c.mixer[slot]
    s.loss[state] += loss
    s.key[state] = key
    s.choices[state] = 2 * s.choices[state] + taken


@helper
def _branch(c: Steps, s: States, count: int, j: int, ceiling: float) -> int:
    total = count
    for k in range(count):
        state = s.order[k]
        e = c.first_entry[j]
        end = c.first_entry[j + 1]
        while e < end and s.load[state, c.entry[e, SLOT]] + c.entry[e, AMOUNT] <= c.entry[e, LIMIT]:
            e += 1
        if e == end and s.loss[state] - min(c.margin[j], 0.0) <= ceiling:
            twin = s.order[total]
            total += 1
            for slot in range(s.load.shape[1]):
                s.load[twin, slot] = s.load[state, slot]
            s.loss[twin] = s.loss[state]
            s.key[twin] = s.key[state]
            s.choices[twin] = s.choices[state]
            s.ancestor[twin] = s.ancestor[state]
            _settle(c, s, twin, j, int64(1))
        _settle(c, s, state, j, int64(0))
    return total


@helper
def _merge(s: States, count: int, ceiling: float) -> int:
    size = 4
    kept = 0
    while size < 3 * count:
        size *= 2
    for at in range(size):
        s.table[at] = -1
    for k in range(count):
        state = s.order[k]
        if s.loss[state] > ceiling:
            continue
        at = (s.key[state] >> 32) & (size - 1)
        while s.table[at] >= 0 and s.key[s.order[s.table[at]]] != s.key[state]:
            at = (at + 1) & (size - 1)
        place = s.table[at]
        differs = 0
        for slot in range(s.load.shape[1] * (place >= 0)):
            differs |= s.load[state, slot] ^ s.load[s.order[place], slot]
        if place < 0 or differs:
            place = s.table[at] = kept
            kept += 1
        elif s.loss[state] >= s.loss[s.order[place]]:
            continue
        s.order[k] = s.order[place]
        s.order[place] = state
    return kept


@helper
def _narrow(s: States, count: int, width: int) -> int:
    low = 1e300
    high = 0.0
    kept = 0
    for k in range(count):
        s.scratch[k] = s.loss[s.order[k]]
        low = min(low, s.scratch[k])
        high = max(high, s.scratch[k])
    within = 0  # how many lose less than `low`
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        under = 0
        for k in range(count):
            under += s.scratch[k] < middle
        if under > width:
            high = middle
        else:
            low = middle
            within = under
        if within > FULL_ENOUGH * width:
            break
    for k in range(count):
        tied = low <= s.scratch[k] <= high and within < width
        if s.scratch[k] < low or tied:
            s.order[k], s.order[kept] = s.order[kept], s.order[k]
            kept = kept + 1
            within = within + tied
        else:
            s.dropped[0] = min(s.dropped[0], s.scratch[k])
    return kept


@kernel
def _advance(c: Steps, s: States, count: int, j: int, stop: int, ceiling: float) -> int:
    for column in range(j, stop):
        count = _merge(s, _branch(c, s, count, column, ceiling), ceiling)
        if 2 * count > len(s.order):
            count = _narrow(s, count, len(s.order) // 2)
    return count


def suits_profile_dp(problem: Problem) -> bool:
    linear = problem.packing and not problem.terms and not len(problem.storage.owner)
    return linear and problem.rows.matrix.nonzeros <= MOST_NONZEROS


def load_profile_dp() -> None:
    """Have the kernel compiled, or read from the cache."""
    ProfileDP(Problem.sample(), np.zeros(0)).sweep(1, 0, lambda: False)


class ProfileDP:
    """Sweeps of one problem under fixed duals of its rows. `steps` counts the elementary steps of all of them."""

    def __init__(self, problem: Problem, dual: Array) -> None:
        self._problem = problem
        rows = problem.rows
        free = np.flatnonzero((problem.lower < problem.upper) & (problem.linear > 0))
        a = rows.matrix.keep_columns(free)
        margin = (problem.linear - rows.matrix.rmatvec(dual))[free]
        first = np.full(len(free), a.n_rows)
        last = np.zeros(len(free), np.int64)
        np.minimum.at(first, a.column, a.start)
        np.maximum.at(last, a.column, a.stop)
        order = np.lexsort((-np.abs(margin), -last, first))
        self._columns = free[order]
        a = a.keep_columns(order)
        row, column, amount = a.entries()
        by_row = np.lexsort((column, row))
        row = row[by_row]
        column = column[by_row]
        amount = amount[by_row]
        end = offsets(row, a.n_rows)
        total = np.cumsum(amount)
        floor = np.maximum(rows.limit[row] - (total[end[row + 1] - 1] - total), 0)
        used = np.flatnonzero(np.diff(end))
        slot = np.zeros(a.n_rows, np.int64)
        slot[used] = _slots(column[end[used]], column[end[used + 1] - 1])
        entry = np.column_stack([slot[row], amount, rows.limit[row], floor, np.arange(len(row)) + 1 == end[row + 1]])
        by_column = np.argsort(column, kind="stable")
        slots = int(slot.max(initial=0)) + 1
        mixer = np.random.default_rng(0).integers(0, 2**62, slots) * 2 + 1
        self._order = Steps(offsets(column, len(free)), entry[by_column], dual[row[by_column]], margin[order], mixer)
        promise = float(dual[used] @ rows.limit[used]) + float(np.maximum(margin, 0).sum())
        self._top = problem.value(problem.origin) + promise
        self.noise = LOSS_NOISE * promise + VALUE_NOISE * abs(self._top)
        self.widest = MOST_BYTES // (16 * slots + STATE_BYTES + 16 * len(free) // STRIDE)
        self.steps = 0.0
        self._steps_per_state = len(row) / max(len(free), 1) + STATE_STEPS + slots / 8

    def sweep(
        self, width: int, known: float, stop: Callable[[], bool], most_steps: float = math.inf
    ) -> tuple[Array | None, float]:
        """The best point found that is worth `known` or more, if any, and a bound. Past its steps it gives up."""
        size = 2 * width
        n = len(self._columns)
        key, choices, ancestor = np.zeros((3, size), np.int64)
        s = States(
            load=np.zeros((size, len(self._order.mixer)), np.int64),
            loss=np.zeros(size),
            key=key,
            choices=choices,
            ancestor=ancestor,
            order=np.arange(size),
            table=np.zeros(6 * size + 4, np.int64),
            scratch=np.zeros(size),
            dropped=np.full(1, math.inf),
        )
        ceiling = self._top - known + self.noise
        count = 1
        trail = []
        at_once = max(int(STEPS_PER_LOOK / (width * self._steps_per_state)), 1)
        for j in range(0, n, STRIDE):
            end = min(j + STRIDE, n)
            for first in range(j, end, at_once):
                if stop() or self.steps > most_steps:
                    return None, math.inf
                count = _advance(self._order, s, count, first, min(first + at_once, end), ceiling)
            live = s.order[:count]
            self.steps = self.steps + count * STRIDE * self._steps_per_state
            trail.append((self._columns[j : j + STRIDE], choices[live], ancestor[live]))
            choices[live] = 0
            ancestor[live] = np.arange(count)
        loss = min(s.loss[s.order[0]] if count else ceiling, s.dropped[0])
        bound = math.inf if self._problem.rows.slack.any() else max(self._top - loss + self.noise, known)
        if not count:
            return None, bound
        x = self._problem.origin.copy()
        place = 0
        for columns, words, ancestors in reversed(trail):
            x[columns[::-1]] = (words[place] >> np.arange(len(columns))) & 1
            place = ancestors[place]
        return x, bound


def _slots(opens: Array, closes: Array) -> Array:
    """A slot for each interval of columns, such that those that meet have different ones."""
    events = np.argsort(np.concatenate([2 * opens, 2 * closes + 1]), kind="stable")
    slot = [0] * len(opens)
    spare = []
    used = 0
    for event in events.tolist():
        if event >= len(opens):
            spare.append(slot[event - len(opens)])
        else:
            slot[event], used = (spare.pop(), used) if spare else (used, used + 1)
    return integers(slot)
