"""The rows that keep one task's position above another's, and what follows along chains of them."""

from __future__ import annotations

from dataclasses import dataclass, fields

import networkx as nx
import numpy as np

from ...core.arrays import Array, connected_components, integers, offsets, spans, stable_order
from .mode_rows import ModeRows, by_task, least_entries
from .modes import Modes

MOST_PASSES = 5000  # over the arcs. Longer chains are followed only so far, which weakens the bounds.
MOST_VISITS = 20_000_000  # to arcs, in all passes


@dataclass(frozen=True, eq=False)
class Arcs:
    """`position[after] >= ratio * position[before] + lag`. The `lag` always holds, and the `full_lag` at most."""

    before: Array
    after: Array
    ratio: Array
    lag: Array
    full_lag: Array

    def take(self, mask: Array) -> Arcs:
        return Arcs(*(getattr(self, field.name)[mask] for field in fields(self)))


class Slopes:
    """For each `task` and `row` in which it stands, a line through what it adds: `slope * position`, plus something.

    That is at least `least` in all its modes, and at most `most` in those that are not idle. The line is the secant
    from its lowest position to its highest, so that a precedence is seen even where each start is a mode.
    """

    def __init__(self, modes: Modes, rows: ModeRows, excess: Array) -> None:
        entries = rows.entries
        self.task, self.row, pair, is_full = by_task(modes, entries)
        is_placed = ~modes.is_idle[entries.mode]
        ends: list[tuple[Array, Array, Array]] = []
        for at in (modes.lowest[entries.mode], modes.highest[entries.mode]):
            order = np.lexsort((at if ends else -at, is_placed, pair))
            last = order[offsets(pair, len(self.task))[1:] - 1]
            ends.append((at[last], (entries.constant + entries.slope * at)[last], entries.slope[last]))
        (low, at_low, slope_low), (high, at_high, slope_high) = ends
        secant = (at_high - at_low) / np.maximum(high - low, 1) * (high > low)
        is_straight = (slope_low == slope_high) & (
            (slope_low != 0) | (high - low <= (modes.most(modes.highest - modes.lowest))[self.task])
        )
        self.slope = np.where(is_straight, slope_low, secant)
        farthest = np.where(self.slope > 0, modes.most(modes.highest)[self.task], modes.least(modes.lowest)[self.task])
        self.least = np.where(is_full, np.inf, -self.slope * farthest)
        np.minimum.at(self.least, pair, least_entries(modes, entries, self.slope[pair]))
        self.most = np.full(len(self.task), -np.inf)
        np.maximum.at(self.most, pair[is_placed], least_entries(modes, entries, self.slope[pair])[is_placed])
        self.excess = excess + np.bincount(self.row, self.least, len(excess))  # of each row, but for the slopes
        self.moving = np.bincount(self.row, self.slope != 0, len(excess))  # the tasks with a slope in each row


def arcs_of(slopes: Slopes, rows: ModeRows) -> Arcs:
    """The hard rows in which one position rises and one falls."""
    is_arc = ((slopes.moving == 2) & (rows.dependent < 0))[slopes.row]
    rising, falling = (np.flatnonzero(is_arc & (sign * slopes.slope > 0)) for sign in (1, -1))
    row, in_rising, in_falling = np.intersect1d(slopes.row[rising], slopes.row[falling], return_indices=True)
    rising, falling = rising[in_rising], falling[in_falling]
    unit = -slopes.slope[falling]
    lag = (slopes.excess - rows.limit)[row] / unit
    spread = np.bincount(slopes.row, np.maximum(slopes.most - slopes.least, 0), len(rows.rhs))[row] / unit
    return Arcs(slopes.task[rising], slopes.task[falling], slopes.slope[rising] / unit, lag, lag + spread)


def longest_paths(
    start: Array, tail: Array, head: Array, ratio: Array, length: Array, is_whole: Array, most: Array
) -> Array:
    """The least values from `start` up with `value[head] >= ratio * value[tail] + length`.

    This is Bellman and Ford's method. The values in the mask `is_whole` are integers. It ends early once a value has
    passed its `most`.
    """
    order = stable_order(tail)
    first = offsets(tail, len(start))
    value = start.astype(float)
    changed = np.flatnonzero(np.isfinite(value))
    visits = 0
    for _ in range(MOST_PASSES):
        arcs = order[spans(first[changed], first[changed + 1])[1]]
        further = ratio[arcs] * value[tail[arcs]] + length[arcs]
        further = np.where(is_whole[head[arcs]], np.ceil(further), further)
        is_further = further > value[head[arcs]]
        np.maximum.at(value, head[arcs][is_further], further[is_further])
        changed = np.unique(head[arcs][is_further])
        visits += len(arcs)
        if not changed.size or visits > MOST_VISITS or (value[changed] > most[changed]).any():
            break
    return value


def heads_and_deadlines(modes: Modes, arcs: Arcs, is_whole: Array) -> tuple[Array, Array]:
    """The least and the greatest position that the precedences among the required tasks leave each task."""
    arcs = arcs.take(modes.is_required[arcs.before] & modes.is_required[arcs.after])
    lowest, highest = modes.least(modes.lowest) - ~is_whole, modes.most(modes.highest) + ~is_whole
    heads = longest_paths(lowest, arcs.before, arcs.after, arcs.ratio, arcs.lag, is_whole, highest)
    back = longest_paths(-highest, arcs.after, arcs.before, 1 / arcs.ratio, arcs.lag / arcs.ratio, is_whole, -lowest)
    return heads, -back


def order_and_cycles(tasks: int, arcs: Arcs) -> tuple[Arcs, Array]:
    """The arcs that say which task to place first, and each task's strongly connected component.

    A cycle has a greatest lag in it, such as a limit on waiting. Its arcs count only if they surely have a positive
    lag.
    """
    if (arcs.full_lag > 0).all() and (arcs.ratio == 1).all():
        return arcs, np.arange(tasks)
    graph = nx.DiGraph(zip(arcs.before.tolist(), arcs.after.tolist()))
    cycles = [sorted(members) for members in nx.strongly_connected_components(graph) if len(members) > 1]
    links = integers([(members[0], task) for members in cycles for task in members]).reshape(-1, 2)
    component = connected_components(tasks, *links.T)
    return arcs.take((component[arcs.before] != component[arcs.after]) | (arcs.full_lag > 0)), component
