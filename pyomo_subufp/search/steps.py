"""The elementary steps of the compiled search: rows, lists, terms and random numbers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..kernels.native import SLOTS, call_flip, helper, int64, scrambled
from .layout import FAN, Layout
from .vectors import WIDTH, block_relief, block_shift

ABSENT = 2**32 - 1
# RECORD commits a flip whose value is not needed
PREVIEW = 0
COMMIT = 1
RECORD = 2


class Work(NamedTuple):
    """What changes during a search."""

    x: Array
    room: Array  # by row; negative where it is overloaded
    height: Array  # by rectangle
    table: Array  # the addresses of each term's flip function and arrays
    filled: Array  # by list
    members: Array  # entries, in their lists
    slot: Array  # by entry: its place in `members`, or ABSENT
    marginal: Array  # by column: what it added when last looked at
    dual_cost: Array  # by column: the dual of what it uses
    penalty: Array  # by row: the cost of a unit of overload
    seen: Array  # by rectangle: the last query that met it
    near_bottom: Array  # of each rectangle that a query met
    near_top: Array
    near_owner: Array
    stake: Array  # what evicting each of them would cost
    trial: Array  # by rectangle: the height that a move proposes
    move: Array  # the column of each step of a move
    way: Array  # and its signed length
    in_move: Array  # by column: the last move that it was part of
    best_x: Array
    best_height: Array
    changed: Array  # the columns that may differ from the best
    is_changed: Array
    overloaded: Array  # the hard rows that were so after the last sweep
    binding: Array  # by column: the part that last stopped it
    counters: Array
    totals: Array


# Counters. VISITS counts the parts of rows that moves have read or changed, as a measure of their work.
RANDOM, QUERY, MOVE, CHANGED, OVERLOADED, VISITS = range(6)
# Totals. EASED is the part of recent flips' worth that is no value; THETA is the share of its dual that a measure pays.
VALUE, BEST, BROKEN, EASED, THETA = range(5)


@helper
def random_bits(w: Work) -> int:
    """32 random bits (SplitMix64)."""
    w.counters[RANDOM] += int64(-7046029254386353131)
    return int64(scrambled(np.uint64(w.counters[RANDOM])) >> np.uint64(32))


@helper
def below(w: Work, n: int) -> int:
    return (random_bits(w) * n) >> 32


@helper
def _move_measure(a: Layout, w: Work, j: int, steps: float, mode: int) -> float:
    """What it is worth that measure j changes: in value, and `EASED` in penalties and dual costs."""
    eased = -w.totals[THETA] * w.dual_cost[j] * steps
    for k in range(a.first_measured[j], a.first_measured[j + 1]):
        row = a.measured_row[k]
        after = w.room[row] - a.measured_amount[k] * steps
        relieved = min(after, 0.0) - min(w.room[row], 0.0)
        eased += w.penalty[row] * relieved
        if mode != PREVIEW:
            w.totals[VALUE] += a.price[row] * relieved
            if row < WIDTH * a.first_soft_block:
                w.totals[BROKEN] += int64(after < 0) - int64(w.room[row] < 0)
            w.room[row] = after
    w.totals[EASED] += eased
    return a.linear[j] * steps + eased


@helper
def flip(a: Layout, w: Work, i: int, sign: int, mode: int) -> float:
    """The change in the objective when column i takes a step, plus what that eases through measures."""
    change = sign * a.linear[i]
    for k in range(a.first_use[i], a.first_use[i + 1]):
        term = a.use[k].term
        measure = a.term_column[term]
        own_mode = mode if measure < 0 else min(mode, COMMIT)
        own = a.term_weight[term] * call_flip(w.table, SLOTS * term, a.use[k].element, sign, own_mode)
        change += own if measure < 0 else _move_measure(a, w, measure, own, mode)
    return change


@helper
def preview(a: Layout, w: Work, i: int, sign: int) -> float:
    change = flip(a, w, i, sign, int64(COMMIT if a.repeats else PREVIEW))
    if a.repeats:
        eased = w.totals[EASED]
        flip(a, w, i, -sign, int64(RECORD))
        w.totals[EASED] = eased
    return change


@helper
def relief(a: Layout, w: Work, i: int, sign: int) -> float:
    """By how much a step of column i would lower the penalty for overloads."""
    total = 0.0
    w.counters[VISITS] += a.first_part[i + 1] - a.first_part[i]
    for k in range(a.first_part[i], a.first_part[i + 1]):
        for block in range(a.part[k].first_block, a.part[k].last_block):
            total += block_relief(w.room, w.penalty, block, a.part[k].rows, sign * a.amount[k])
    return total


@helper
def shift(a: Layout, w: Work, i: int, sign: int) -> None:
    """Step column i in the rows, counting the hard ones that are overloaded and paying for the soft ones."""
    broken = 0.0
    w.counters[VISITS] += a.first_part[i + 1] - a.first_part[i]
    for k in range(a.first_part[i], a.first_part[i + 1]):
        amount = sign * a.amount[k]
        for block in range(a.part[k].first_block, a.part[k].last_block):
            if block >= a.first_soft_block:
                w.totals[VALUE] += block_relief(w.room, a.price, block, a.part[k].rows, amount)
            broken += block_shift(w.room, w.penalty, block, a.part[k].rows, amount) * (block < a.first_soft_block)
    w.totals[BROKEN] += broken


@helper
def fits(a: Layout, w: Work, i: int) -> bool:
    for k in range(a.first_part[i], a.first_part[i + 1]):
        for block in range(a.part[k].first_block, min(a.part[k].last_block, a.first_soft_block)):
            if block_relief(w.room, w.penalty, block, a.part[k].rows, a.amount[k]) < 0:
                return False
    return True


@helper
def steps_to_bound(a: Layout, w: Work, i: int, way: int) -> int:
    return a.high[i] - w.x[i] if way > 0 else w.x[i] - a.low[i]


@helper
def free_steps(a: Layout, w: Work, i: int, way: int) -> int:
    """How far column i can go one way before it overloads a row. The part that stopped it last is asked first."""
    most = float(steps_to_bound(a, w, i, way))
    count = int64(a.first_part[i + 1]) - int64(a.first_part[i])
    at = w.binding[i]
    for _ in range(count):
        k = int64(a.first_part[i]) + at
        amount = way * a.amount[k]
        for block in range(a.part[k].first_block, a.part[k].last_block if amount > 0 else 0):
            for lane in range(WIDTH):
                if (a.part[k].rows >> lane) & 1 and w.room[WIDTH * int64(block) + lane] < most * amount:
                    most = w.room[WIDTH * int64(block) + lane] / amount
                    w.binding[i] = at
        if most < 1:
            return int64(0)
        at = at + 1 if at + 1 < count else 0
    return int64(most)


@helper
def steps_to_clear(a: Layout, w: Work, i: int, row: int, way: int) -> int:
    """How far column i must go to end a row's overload, as far as its bounds allow."""
    need = 1.0
    for k in range(a.first_part[i], a.first_part[i + 1]):
        if a.part[k].first_block <= row // WIDTH < a.part[k].last_block and (a.part[k].rows >> (row % WIDTH)) & 1:
            need = max(np.ceil(-w.room[row] / abs(a.amount[k])), 1.0)
    return int64(min(need, float(steps_to_bound(a, w, i, way))))


@helper
def refile(a: Layout, w: Work, i: int) -> None:
    """Bring the lists up to date with x[i]."""
    for e in range(a.first_entry[i], a.first_entry[i + 1]):
        belongs = w.x[i] > a.low[i] if a.entry[e].raised > 0 else w.x[i] < a.high[i]
        if belongs == (w.slot[e] != ABSENT):
            continue
        within = a.entry[e].list
        end = a.list_start[within] + w.filled[within]
        if belongs:
            w.members[end] = e
            w.slot[e] = end
            w.filled[within] += 1
        else:
            last = w.members[end - 1]
            w.members[w.slot[e]] = last
            w.slot[last] = w.slot[e]
            w.slot[e] = ABSENT
            w.filled[within] -= 1


@helper
def list_above(a: Layout, row: int, level: int) -> int:
    return a.level_start[level] + (row >> (FAN * level))


@helper
def members_of(a: Layout, w: Work, row: int) -> int:
    total = 0
    for level in range(len(a.level_start) - 1):
        total += w.filled[list_above(a, row, level)]
    return total


@helper
def member(a: Layout, w: Work, row: int, k: int) -> int:
    """The k-th entry filed above a row."""
    level = 0
    while k >= w.filled[list_above(a, row, level)]:
        k -= w.filled[list_above(a, row, level)]
        level += 1
    return w.members[a.list_start[list_above(a, row, level)] + k]
