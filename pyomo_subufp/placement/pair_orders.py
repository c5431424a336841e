"""Finding heights for all of a few rectangles, by deciding which of two lies below.

Each rectangle has a range of heights, which the decided pairs narrow. The search branches on a pair that overlaps when
all lie at their lowest: the one with least room for the conflicts that its rectangles have met (after Grimes and
Hebrard). Small rectangles thus wait until the large ones are settled, wherever they lie, which a search from the floor
up cannot do. It restarts with ever more nodes.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, integers, offsets
from ..kernels.native import helper, kernel
from ..network.overlap import meeting_pairs
from ..problem.problem import Problem
from .skyline import IMPOSSIBLE, OPEN, PACKED

MOST_RECTANGLES = 100
FIRST_NODES = 200
GROWTH = 1.3  # of the nodes between restarts
NODES_PER_LOOK = 5000  # at the clock
JITTER = 0.3  # by how much a restart varies the weights


class Orders(NamedTuple):
    size: Array
    step: Array
    pairs: Array
    first_rectangle: Array  # by resource
    rectangles: Array
    weight: Array
    low: Array  # by depth and rectangle
    high: Array
    order: Array  # by depth and pair: 1 if its first rectangle lies below, -1 if above, and 0 if that is open
    pair: Array  # by depth: what was branched on
    other: Array  # and the order that is left to try, or 0
    depth: Array


@helper
def _narrow(o: Orders, low: Array, high: Array, order: Array) -> bool:
    """Narrow the ranges by the pairs, until nothing changes. Returns whether none has become empty."""
    changed = True
    while changed:
        changed = False
        for k in range(len(order)):
            p, q = o.pairs[k, 0], o.pairs[k, 1]
            if not order[k]:
                order[k] = -1 if low[p] + o.size[p] > high[q] else 1 if low[q] + o.size[q] > high[p] else 0
            if order[k] < 0:
                p, q = q, p
            if order[k] and (low[p] + o.size[p] > low[q] or high[p] + o.size[p] > high[q]):
                low[q] -= min(low[q] - low[p] - o.size[p], 0) // o.step[q] * o.step[q]
                high[p] += min(high[q] - o.size[p] - high[p], 0) // o.step[p] * o.step[p]
                changed = True
                if low[q] > high[q] or low[p] > high[p]:
                    o.weight[p] += 1
                    o.weight[q] += 1
                    return False
    return True


@helper
def _has_room(o: Orders, low: Array, high: Array) -> bool:
    """Whether, on each resource, the rectangles that must lie within any span fit in it."""
    for resource in range(len(o.first_rectangle) - 1):
        own = o.rectangles[o.first_rectangle[resource] : o.first_rectangle[resource + 1]]
        for k in range(1, len(own)):  # by falling `low`, as they nearly are
            while k and low[own[k - 1]] < low[own[k]]:
                own[k - 1], own[k] = own[k], own[k - 1]
                k -= 1
        for p in own:
            top = high[p] + o.size[p]
            stacked = 0
            for q in own:
                if high[q] + o.size[q] <= top:
                    stacked += o.size[q]
                    if low[q] + stacked > top:
                        o.weight[p] += 1
                        o.weight[q] += 1
                        return False
    return True


@kernel
def _branch(o: Orders, nodes: int) -> int:
    for _ in range(nodes):
        d = o.depth[0]
        low, high, order = o.low[d], o.high[d], o.order[d]
        if _narrow(o, low, high, order) and _has_room(o, low, high):
            least = np.inf
            way = 0
            for k in range(len(order)):
                p, q = o.pairs[k, 0], o.pairs[k, 1]
                if low[p] + o.size[p] > low[q] and low[q] + o.size[q] > low[p]:
                    below, above = high[q] - low[p] - o.size[p], high[p] - low[q] - o.size[q]
                    room = (below + above + 2) / min(o.size[p], o.size[q]) / (o.weight[p] + o.weight[q])
                    if room < least:
                        least = room
                        o.pair[d] = k
                        way = 1 if below >= above else -1
            if not way:
                return PACKED
            o.other[d] = -way
        else:
            d -= 1
            while d >= 0 and not o.other[d]:
                d -= 1
            if d < 0:
                return IMPOSSIBLE
            way = o.other[d]
            o.other[d] = 0
        for p in range(len(low)):
            o.low[d + 1, p] = o.low[d, p]
            o.high[d + 1, p] = o.high[d, p]
        for k in range(len(order)):
            o.order[d + 1, k] = o.order[d, k]
        o.order[d + 1, o.pair[d]] = way
        o.depth[0] = d + 1
    return OPEN


def _orders(size: Array, step: Array, pairs: Array, resource: Array, rectangle: Array) -> Orders:
    depths = len(pairs) + 2
    return Orders(
        size=size,
        step=step,
        pairs=np.ascontiguousarray(pairs),
        first_rectangle=offsets(resource, 1),
        rectangles=rectangle[np.argsort(resource, kind="stable")],
        weight=np.ones(len(size)),
        low=np.zeros((depths, len(size)), np.int64),
        high=np.zeros((depths, len(size)), np.int64),
        order=np.zeros((depths, len(pairs)), np.int8),
        pair=np.zeros(depths, np.int64),
        other=np.zeros(depths, np.int64),
        depth=np.zeros(1, np.int64),
    )


def load_orders() -> None:
    """Have the kernel compiled, or read from the cache."""
    none = integers([])
    _branch(_orders(none, none, none.reshape(0, 2), none, none), 0)


def pack_by_orders(
    problem: Problem, x: Array, rng: np.random.Generator, nodes: float, stop: Callable[[], bool]
) -> tuple[int, Array]:
    """Give heights to the rectangles chosen in x. Returns the outcome and, if it is `PACKED`, x with the heights."""
    storage = problem.storage
    chosen = np.intersect1d(np.flatnonzero(x[storage.owner] > 0.5), storage.resources.column)
    if not 0 < len(chosen) <= MOST_RECTANGLES:
        return OPEN if chosen.size else PACKED, x
    resources = storage.resources.keep_columns(chosen)
    pairs = meeting_pairs(resources, resources.nonzeros * len(chosen))
    low = storage.snapped(problem.lower[storage.height], True)[chosen]
    high = storage.snapped(np.minimum(problem.upper[storage.height], storage.ceiling - storage.size), False)[chosen]
    if pairs is None or (low > high).any():
        return OPEN if pairs is None else IMPOSSIBLE, x
    o = _orders(storage.size[chosen], storage.step[chosen], pairs, *resources.entries()[:2])
    o.low[0], o.high[0] = low, high
    outcome = OPEN
    run = left = FIRST_NODES
    while outcome == OPEN and nodes > 0 and not stop():
        if not left:
            run = left = int(GROWTH * run)
            o.depth[0] = 0
            o.weight[:] *= rng.uniform(1 - JITTER, 1, len(chosen))
        outcome = _branch(o, part := min(left, NODES_PER_LOOK))
        left -= part
        nodes -= part
    x = x.copy()
    x[storage.height[chosen]] = o.low[o.depth[0]]
    return outcome, x
