"""Building a move step by step: placing rectangles, following ties, ejecting from overloaded rows, and accepting."""

from __future__ import annotations

import numpy as np

from ..kernels.native import helper, int64
from .layout import Layout
from .placing import cheap_height, clashes, gather
from .steps import (
    BEST,
    BROKEN,
    CHANGED,
    MOVE,
    PREVIEW,
    RECORD,
    VALUE,
    Work,
    below,
    flip,
    free_steps,
    member,
    members_of,
    refile,
    relief,
    shift,
    steps_to_clear,
)
from .vectors import WIDTH, block_blame

LONGEST_MOVE = 48
MOST_EVICTIONS = 11  # for one placement
SAMPLES = 4  # columns looked at for each ejection


@helper
def push(w: Work, steps: int, i: int, way: int) -> int:
    w.move[steps] = i
    w.way[steps] = way
    w.in_move[i] = w.counters[MOVE]
    return steps + 1


@helper
def place(has_rectangles: bool | None, a: Layout, w: Work, steps: int, theta: float, pull: float) -> int:
    """Propose heights for the last step's rectangles and evict what they overlap. Returns the move's steps, or 0."""
    if has_rectangles is None:
        return steps
    last = steps - 1
    i = w.move[last]
    for rectangle in range(a.first_rectangle[i], a.first_rectangle[i + 1]):
        p = int64(rectangle)
        found = gather(a, w, p)
        w.trial[p] = height = cheap_height(a, w, p, found, theta, pull)
        if height < 0:
            return 0
        for k in range(last):
            j = w.move[k]
            for q in range(a.first_rectangle[j], a.first_rectangle[j + 1] if w.way[k] >= 0 else 0):
                if clashes(a, w, p, int64(q)):
                    return 0
        for k in range(found):
            owner = w.near_owner[k]
            overlaps = w.near_bottom[k] < height + a.rectangle[p].extent and w.near_top[k] > height
            if overlaps and w.in_move[owner] != w.counters[MOVE]:
                if steps == min(last + 1 + MOST_EVICTIONS, LONGEST_MOVE):
                    return 0
                steps = push(w, steps, owner, int64(-1))
    return steps


@helper
def broken_tie(a: Layout, w: Work, step: int) -> int:
    """An overloaded row that forces steps, and that this step of the move has loaded; or -1."""
    i = w.move[step]
    for k in range(a.first_tie[i], a.first_tie[i + 1] if w.way[step] else 0):
        if w.room[a.tie[k].row] < 0 and (a.tie[k].raised > 0) == (w.way[step] > 0):
            return int64(a.tie[k].row)
    return -1


@helper
def worst_row(a: Layout, w: Work, steps: int) -> int:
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
def eject(a: Layout, w: Work, steps: int, row: int, theta: float, samples: int) -> int:
    """Extend the move by the best of a few steps that relieve a row. Returns its steps."""
    size = members_of(a, w, row) if row >= 0 else 0
    chosen = int64(-1)
    way = int64(0)
    most = 0.0
    for sample in range(min(samples, size)):
        e = member(a, w, row, below(w, size) if size > samples else sample)
        j = int64(a.entry[e].member)
        step = 1 - 2 * int64(a.entry[e].raised)
        if a.stride[j]:
            step *= steps_to_clear(a, w, j, row, step)
        if samples > SAMPLES and w.in_move[j] != w.counters[MOVE]:
            w.marginal[j] = flip(a, w, j, step, int64(PREVIEW)) / step
        merit = relief(a, w, j, step) + step * (w.marginal[j] - theta * w.dual_cost[j])
        if (chosen < 0 or merit > most) and w.in_move[j] != w.counters[MOVE]:
            chosen = j
            way = step
            most = merit
    return steps if chosen < 0 else push(w, steps, chosen, way)


@helper
def _note_change(a: Layout, w: Work, j: int, way: int) -> None:
    w.x[j] += way
    refile(a, w, j)
    if not w.is_changed[j]:
        w.changed[w.counters[CHANGED]] = j
        w.is_changed[j] = True
        w.counters[CHANGED] += 1


@helper
def accept(a: Layout, w: Work, steps: int, shifted: int, flipped: int) -> None:
    """Finish a move of which the rows have taken `shifted` steps and the terms `flipped`; note a new best point.

    Companions follow: each gives back what the move has left it to spare.
    """
    follows = len(a.follower) > 0
    for k in range(steps):
        j = int64(w.move[k])
        way = w.way[k]
        if k >= shifted:
            shift(a, w, j, way)
        if k >= flipped and way:
            flip(a, w, j, way, int64(RECORD))
        _note_change(a, w, j, way)
        for p in range(a.first_rectangle[j], a.first_rectangle[j + 1] if way >= 0 else 0):
            w.height[p] = w.trial[p]
    for k in range(steps * follows):
        for at in range(a.first_follower[w.move[k]], a.first_follower[w.move[k] + 1]):
            j = int64(a.follower[at])
            way = -a.relieving[j] * free_steps(a, w, j, -a.relieving[j])
            if way:
                w.totals[VALUE] += way * a.linear[j]
                shift(a, w, j, way)
                _note_change(a, w, j, way)
    if w.totals[BROKEN] == 0 and w.totals[VALUE] > w.totals[BEST]:
        w.totals[BEST] = w.totals[VALUE]
        for k in range(w.counters[CHANGED]):
            j = w.changed[k]
            w.best_x[j] = w.x[j]
            w.is_changed[j] = False
            for p in range(a.first_rectangle[j], a.first_rectangle[j + 1]):
                w.best_height[p] = w.height[p]
        w.counters[CHANGED] = 0
