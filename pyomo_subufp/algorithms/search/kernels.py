"""The two compiled loops: filling in a given order, and annealing."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ..native import helper, int64, kernel
from .layout import Layout
from .placing import cheap_height, free_height, gather
from .steps import (
    BEST,
    BROKEN,
    CHANGED,
    COMMIT,
    MOVE,
    RECORD,
    VALUE,
    Work,
    below,
    fits,
    flip,
    member,
    members_of,
    preview,
    random_bits,
    refile,
    relief,
    shift,
)
from .vectors import WIDTH, block_blame

LONGEST_MOVE = 12
EJECTIONS = 3
SAMPLES = 4  # columns looked at for each ejection
SLIDES = 160  # out of 256 moves on a placed rectangle, those that look for another height rather than drop it
PULL = 4.0  # in temperatures: how much a rectangle prefers the top of its range, which lower ceilings leave free
EJECTION_REFUND = 0.65  # a move is extended if it could pass at this share of its dual costs
MOST_PENALTY = 1e9  # times the least
LOG_CHANCE = np.log((np.arange(4096) + 0.02) / 4096)


class Heat(NamedTuple):
    """A move is judged by its change in value, less `theta` times the dual costs, less penalties for overloads.

    Its value is worked out only if the columns' last known worths, trusted to within `doubt`, give it a chance.
    After each sweep a row's penalty is multiplied by `grow` if it is overloaded, and otherwise by `shrink`.
    """

    temperature: float
    theta: float
    doubt: float
    grow: float
    shrink: float


@kernel
def fill(a: Layout, w: Work, order: Array, target: Array, least: float, force: bool) -> None:
    """Raise each column of `order` towards `target` while it fits and gains more than `least`.

    If `force`, only overlap can stop it. Rectangles go as low as is free, from `trial` up.
    """
    for i in order:
        while w.x[i] < target[i] and (force or fits(a, w, i)):
            placed = True
            for p in range(a.first_rectangle[i], a.first_rectangle[i + 1]):
                w.height[p] = free_height(a, w, int64(p), w.trial[p])
                placed &= w.height[p] >= 0
            if not placed:
                break
            if not force:
                w.marginal[i] = preview(a, w, i, int64(1))
                if not w.marginal[i] > least:
                    break
            flip(a, w, i, int64(1), int64(RECORD))
            w.totals[BROKEN] += shift(a, w, i, int64(1))
            w.x[i] += 1
        refile(a, w, i)


@helper
def _push(w: Work, steps: int, i: int, way: int) -> int:
    w.move[steps] = i
    w.way[steps] = way
    w.in_move[i] = w.counters[MOVE]
    return steps + 1


@helper
def _place(a: Layout, w: Work, i: int, heat: Heat) -> int:
    """Propose heights for column i's rectangles and evict what they overlap. Returns the move's steps, or 0."""
    steps = int64(1)
    for rectangle in range(a.first_rectangle[i], a.first_rectangle[i + 1]):
        p = int64(rectangle)
        found = gather(a, w, p)
        w.trial[p] = height = cheap_height(a, w, p, found, heat.theta, PULL * heat.temperature)
        if height < 0:
            return 0
        for k in range(found):
            owner = w.near_owner[k]
            if (
                w.near_bottom[k] < height + a.rectangle[p].extent
                and w.near_top[k] > height
                and w.in_move[owner] != w.counters[MOVE]
            ):
                if steps == LONGEST_MOVE:
                    return 0
                steps = _push(w, steps, owner, int64(-1))
    return steps


@helper
def _worst_row(a: Layout, w: Work, steps: int) -> int:
    """The row whose overload from the move's first steps costs most, or -1."""
    cost = 0.0
    at = 0
    mask = 0
    amount = 0.0
    for step in range(steps):
        i = w.move[step]
        for k in range(a.first_part[i], a.first_part[i + 1]):
            for block in range(a.part[k].first_block, a.part[k].last_block):
                blame = block_blame(w.room, w.penalty, block, a.part[k].rows, w.way[step] * a.amount[k])
                at = int64(block) if blame > cost else at
                mask = int64(a.part[k].rows) if blame > cost else mask
                amount = w.way[step] * a.amount[k] if blame > cost else amount
                cost = max(cost, blame)
    if cost <= 0:
        return -1
    worst = 0
    for k in range(WIDTH):
        row = np.uint32(at * WIDTH + k)
        worst = max(worst, k * ((mask >> k) & 1) * (w.penalty[row] * min(-w.room[row], amount) == cost))
    return at * WIDTH + worst


@helper
def _eject(a: Layout, w: Work, steps: int, theta: float) -> int:
    """Extend the move by the best of a few steps that relieve its worst row. Returns its steps."""
    row = _worst_row(a, w, steps if a.signed else 1)
    size = members_of(a, w, row) if row >= 0 else 0
    chosen = int64(-1)
    way = int64(0)
    most = 0.0
    for sample in range(min(SAMPLES, size)):
        e = member(a, w, row, below(w, size) if size > SAMPLES else sample)
        j = int64(a.entry[e].member)
        step = 1 - 2 * int64(a.entry[e].raised)
        merit = relief(a, w, j, step) + step * (w.marginal[j] - theta * w.dual_cost[j])
        usable = w.in_move[j] != w.counters[MOVE] and (step < 0 or a.first_rectangle[j] == a.first_rectangle[j + 1])
        if (chosen < 0 or merit > most) and usable:
            chosen = j
            way = step
            most = merit
    return steps if chosen < 0 else _push(w, steps, chosen, way)


@helper
def _accept(a: Layout, w: Work, steps: int, shifted: int, flipped: int) -> None:
    """Finish a move of which the rows have taken `shifted` steps and the terms `flipped`; note a new best point."""
    for k in range(steps):
        j = int64(w.move[k])
        way = w.way[k]
        if k >= shifted:
            w.totals[BROKEN] += shift(a, w, j, way)
        if k >= flipped and way:
            flip(a, w, j, way, int64(RECORD))
        w.x[j] += way
        refile(a, w, j)
        if not w.is_changed[j]:
            w.changed[w.counters[CHANGED]] = j
            w.is_changed[j] = True
            w.counters[CHANGED] += 1
    for p in range(a.first_rectangle[w.move[0]], a.first_rectangle[w.move[0] + 1]):
        w.height[p] = w.trial[p]
    if w.totals[BROKEN] == 0 and w.totals[VALUE] > w.totals[BEST]:
        w.totals[BEST] = w.totals[VALUE]
        for k in range(w.counters[CHANGED]):
            j = w.changed[k]
            w.best_x[j] = w.x[j]
            w.is_changed[j] = False
            for p in range(a.first_rectangle[j], a.first_rectangle[j + 1]):
                w.best_height[p] = w.height[p]
        w.counters[CHANGED] = 0


@helper
def _try_move(a: Layout, w: Work, i: int, heat: Heat) -> None:
    """Step column i (or slide its rectangles), then eject from overloaded rows until the move passes or cannot."""
    bits = random_bits(w)
    stored = a.first_rectangle[i] < a.first_rectangle[i + 1]
    way = int64(1 if w.x[i] == a.low[i] or (w.x[i] < a.high[i] and bits & 1) else -1)
    way *= not (way < 0 and stored and bits & 255 < SLIDES)
    threshold = heat.temperature * LOG_CHANCE[bits >> 20]
    w.counters[MOVE] += 1
    steps = _push(w, int64(0), i, way)
    gain = 0.0
    score = 0.0
    if way:
        gain = preview(a, w, i, way)
        w.marginal[i] = way * gain
    if stored and way >= 0:
        steps = _place(a, w, i, heat)
        for p in range(a.first_rectangle[i], a.first_rectangle[i + 1] if way == 0 else a.first_rectangle[i]):
            score += (
                PULL
                * heat.temperature
                * (w.trial[p] - w.height[p])
                / (a.rectangle[p].highest + a.rectangle[p].extent + 1)
            )
    longest = min(steps + EJECTIONS, LONGEST_MOVE)
    scored = 0
    shifted = int64(0)
    flipped = int64(0)
    committed = doubt = dual_costs = broken = 0.0
    while scored < steps:
        j = int64(w.move[scored])
        step = w.way[scored]
        score += relief(a, w, j, step)
        dual_costs += heat.theta * step * w.dual_cost[j]
        if scored:
            gain = gain + step * w.marginal[j]
            doubt = doubt + heat.doubt * abs(w.marginal[j])
        scored += 1
        if scored == steps:
            if score - dual_costs + gain + doubt >= threshold and steps > 1 and len(a.term_weight):
                while flipped < steps - 1:
                    if w.way[flipped]:
                        committed += flip(a, w, int64(w.move[flipped]), w.way[flipped], int64(COMMIT))
                    flipped += 1
                gain = committed + preview(a, w, j, step)
                doubt = 0.0
            if score - dual_costs + gain >= threshold:
                w.totals[VALUE] += gain
                w.totals[BROKEN] += broken
                _accept(a, w, steps, shifted, flipped)
                return
            if steps == longest or not (
                a.signed or (way > 0 and gain + doubt - EJECTION_REFUND * dual_costs >= threshold)
            ):
                break
        broken += shift(a, w, j, step)
        shifted += 1
        if scored == steps:
            steps = _eject(a, w, steps, heat.theta)
    for k in range(shifted):
        shift(a, w, int64(w.move[k]), -w.way[k])
    for k in range(flipped - 1, -1, -1):
        if w.way[k]:
            flip(a, w, int64(w.move[k]), -w.way[k], int64(RECORD))


@kernel
def anneal(a: Layout, w: Work, pool: Array, sweeps: int, moves: int, heat: Heat, floor: Array) -> None:
    """Try `moves` columns from `pool` in each sweep. No penalty falls below its `floor`."""
    for _ in range(sweeps):
        for _move in range(moves):
            _try_move(a, w, pool[below(w, len(pool))], heat)
        for row in range(len(floor)):
            factor = heat.grow if w.room[row] < 0 else heat.shrink
            w.penalty[row] = min(max(w.penalty[row] * factor, floor[row]), MOST_PENALTY * floor[row])
