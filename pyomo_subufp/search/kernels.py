"""The two compiled loops: filling in a given order, and annealing."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..kernels.native import helper, int64, kernel
from .layout import Layout
from .moves import LONGEST_MOVE, SAMPLES, accept, broken_tie, eject, place, push, worst_row
from .placing import free_height
from .steps import (
    BEST,
    BROKEN,
    COMMIT,
    EASED,
    MOVE,
    OVERLOADED,
    RECORD,
    THETA,
    VALUE,
    Work,
    below,
    fits,
    flip,
    free_steps,
    member,
    members_of,
    preview,
    random_bits,
    refile,
    relief,
    shift,
    steps_to_bound,
)

HARD = 1e30  # the penalty for a unit of overload in a fill
GENTLE, FORCED, PLACED = range(3)  # the kinds of fill
EJECTIONS = 3
STRIDE_HALVINGS = 8  # a wide column's step is its stride, halved up to so many times
SLIDES = 160  # out of 256 moves on a placed rectangle, those that look for another height rather than drop it
PULL = 4.0  # in temperatures: how much a rectangle prefers the top of its range, which lower ceilings leave free
EJECTION_REFUND = 0.65  # a move is extended if it could pass at this share of its dual costs
LOG_CHANCE = np.log((np.arange(4096) + 0.02) / 4096)


class Heat(NamedTuple):
    """A move is judged by its change in value, less `theta` times the dual costs, less penalties for overloads.

    Its value is worked out only if the columns' last known worths, trusted to within `doubt`, give it a chance.
    With more `samples` than usual, so many columns are valued afresh for each ejection.
    After each sweep a row's penalty is multiplied by `grow` if it is overloaded, and otherwise by `shrink`.
    """

    temperature: float
    theta: float
    doubt: float
    samples: int
    grow: float
    shrink: float


@helper
def _finds_heights(has_rectangles: bool | None, a: Layout, w: Work, i: int, force: int) -> bool:
    if has_rectangles is None:
        return True
    for p in range(a.first_rectangle[i], a.first_rectangle[i + 1]):
        w.height[p] = w.trial[p] if force == PLACED else free_height(a, w, int64(p), w.trial[p])
        if w.height[p] < 0:
            return False
    return True


@helper
def _raise(a: Layout, w: Work, i: int, way: int, least: float, force: int) -> None:
    if way > 0 and not force:
        way = min(way, free_steps(a, w, i, int64(1)) if a.stride[i] else int64(fits(a, w, i)))
    way *= way > 0 and _finds_heights(a.has_rectangles, a, w, i, force)
    if way > 0 and not force:
        gain = preview(a, w, i, way) + (0.0 if a.stride[i] else relief(a, w, i, way))
        way *= gain > max(least, -HARD / 2)
    if way > 0:
        flip(a, w, i, way, int64(RECORD))
        shift(a, w, i, way)
        w.x[i] += way
    if way > 0 or force:
        refile(a, w, i)


@kernel
def fill(a: Layout, w: Work, order: Array, target: Array, least: float, force: int) -> None:
    """Raise each column of `order` towards `target` if it fits and gains more than `least`, or relieves an overload.

    If `force`, only overlap can stop it. Rectangles go as low as is free from `trial` up or, if `PLACED`, there.
    """
    for i in order:
        _raise(a, w, i, target[i] - w.x[i], least, force)


@kernel
def fill_lazily(a: Layout, w: Work, heap: Array, size: int, rank: Array, cost: Array, visits: int) -> int:
    """Minoux's lazy greedy: raise the column of most gain for its `cost`. Returns the size of the heap that is left.

    `rank` holds that ratio as it last was, which under diminishing returns is at least what it is now.
    """
    while size and visits:
        visits -= 1
        i = heap[0]
        before = rank[i]
        rank[i] = preview(a, w, i, int64(1)) / cost[i] if fits(a, w, i) else 0.0
        rival = max(rank[heap[min(1, size - 1)]], rank[heap[min(2, size - 1)]])
        if rank[i] <= 0 or rank[i] >= min(before, rival):
            _raise(a, w, i, (a.high[i] - w.x[i]) * (rank[i] > 0), 0.0, int64(GENTLE))
            size -= 1
            i = heap[size]
        at = 0
        while 2 * at + 1 < size:
            child = 2 * at + 1
            child += child + 1 < size and rank[heap[child + 1]] > rank[heap[child]]
            if rank[heap[child]] <= rank[i]:
                break
            heap[at] = heap[child]
            at = child
        heap[at] = i
    return size


@helper
def _first_step(a: Layout, w: Work, i: int, bits: int) -> int:
    """The signed length of a step of column i; 0 slides its rectangles."""
    way = int64(1 if w.x[i] == a.low[i] or (w.x[i] < a.high[i] and bits & 1) else -1)
    if a.stride[i]:
        length = max(below(w, 2 * a.stride[i]) >> below(w, STRIDE_HALVINGS), 1)
        return way * min(length, steps_to_bound(a, w, i, way))
    return 0 if way < 0 and a.first_rectangle[i] < a.first_rectangle[i + 1] and bits & 255 < SLIDES else way


@helper
def _try_move(a: Layout, w: Work, i: int, heat: Heat) -> None:
    """Step column i, take the steps that ties force, and eject from overloaded rows until the move passes or cannot."""
    bits = random_bits(w)
    way = _first_step(a, w, i, bits)
    threshold = heat.temperature * LOG_CHANCE[bits >> 20]
    pull = PULL * heat.temperature
    value = w.totals[VALUE]
    broken = w.totals[BROKEN]
    w.counters[MOVE] += 1
    steps = push(w, int64(0), i, way)
    w.totals[EASED] = gain = 0.0
    if way:
        gain = preview(a, w, i, way)
        w.marginal[i] = gain / way
    eased = w.totals[EASED]
    w.totals[EASED] = score = committed = doubt = dual_costs = 0.0
    tied = len(a.tie) > 0
    ejections = scored = 0
    settled = shifted = flipped = int64(0)  # the steps whose ties hold, and that the rows and the terms have taken
    while scored < steps:
        j = int64(w.move[scored])
        step = w.way[scored]
        if a.has_rectangles is not None and step >= 0 and a.first_rectangle[j] < a.first_rectangle[j + 1]:
            steps = place(a.has_rectangles, a, w, steps, heat.theta, pull)
            if not steps:
                break
            for p in range(a.first_rectangle[j], a.first_rectangle[j + 1] if step == 0 else 0):
                score += pull * (w.trial[p] - w.height[p]) / (a.rectangle[p].highest + a.rectangle[p].extent + 1)
        score += relief(a, w, j, step)
        dual_costs += heat.theta * step * w.dual_cost[j]
        if scored:
            gain = gain + step * w.marginal[j]
            doubt = doubt + heat.doubt * abs(w.marginal[j]) * (a.first_use[j] < a.first_use[j + 1])
        scored += 1
        if tied:
            shift(a, w, j, step)
            shifted += 1
        row = int64(-1)
        while tied and row < 0 and settled < scored and scored == steps < LONGEST_MOVE:
            row = broken_tie(a, w, settled)
            settled += row < 0
        for turn in range(2 if scored == steps else 0):  # first a forced step; failing that, the verdict or an ejection
            if turn:
                if score - dual_costs + gain + doubt >= threshold and steps > 1 and len(a.term_weight):
                    while flipped < steps - 1:
                        if w.way[flipped]:
                            committed += flip(a, w, int64(w.move[flipped]), w.way[flipped], int64(COMMIT))
                        flipped += 1
                    kept = w.totals[EASED]
                    gain = committed + preview(a, w, j, step)
                    eased = w.totals[EASED]
                    w.totals[EASED] = kept
                    doubt = 0.0
                if score - dual_costs + gain >= threshold:
                    w.totals[VALUE] += gain - eased
                    accept(a, w, steps, shifted, flipped)
                    return
                hopeful = a.signed or (way > 0 and gain + doubt - EJECTION_REFUND * dual_costs >= threshold)
                if ejections == EJECTIONS or steps == LONGEST_MOVE or not hopeful:
                    break
                ejections += 1
                if not tied:
                    shift(a, w, j, step)
                    shifted += 1
                row = worst_row(a, w, steps if a.signed else 1)
            if row >= 0:
                while flipped < steps and heat.samples > SAMPLES:
                    if w.way[flipped]:
                        committed += flip(a, w, int64(w.move[flipped]), w.way[flipped], int64(COMMIT))
                    flipped += 1
                steps = eject(a, w, steps, row, heat.theta, heat.samples)
                if scored < steps:
                    break
                settled += not turn
        if shifted < scored < steps:
            shift(a, w, j, step)
            shifted += 1
    for k in range(shifted):
        shift(a, w, int64(w.move[k]), -w.way[k])
    for k in range(flipped - 1, -1, -1):
        if w.way[k]:
            flip(a, w, int64(w.move[k]), -w.way[k], int64(RECORD))
    w.totals[VALUE] = value
    w.totals[BROKEN] = broken


@helper
def _next_column(a: Layout, w: Work, pool: Array) -> int:
    """Until a feasible point has been met, every second move starts from a column that can relieve an overload."""
    if w.totals[BEST] == -np.inf and w.counters[OVERLOADED] and w.counters[MOVE] & 1:
        row = w.overloaded[below(w, w.counters[OVERLOADED])]
        size = members_of(a, w, row) if w.room[row] < 0 else 0
        if size:
            return int64(a.entry[member(a, w, row, below(w, size))].member)
    return pool[below(w, len(pool))]


@kernel
def anneal(a: Layout, w: Work, pool: Array, sweeps: int, moves: int, heat: Heat, floor: Array, cap: Array) -> None:
    """Try `moves` columns from `pool` in each sweep. Each penalty stays between its `floor` and its `cap`.

    The counter `VISITS` grows with the work that this takes.
    """
    w.totals[THETA] = heat.theta
    for _ in range(sweeps):
        for _move in range(moves):
            _try_move(a, w, _next_column(a, w, pool), heat)
        count = 0
        for row in range(len(floor)):
            factor = heat.grow if w.room[row] < 0 else heat.shrink
            w.penalty[row] = min(max(w.penalty[row] * factor, floor[row]), cap[row])
            w.overloaded[count] = row
            count += (w.room[row] < 0) & (a.price[row] == 0)
        w.counters[OVERLOADED] = count
