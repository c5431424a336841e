"""Finding heights for *all* of a set of rectangles, by backtracking from the floor up.

Let a packing fall, and each rectangle rests on the floor or on another. So at the lowest level of a resource either
one of the rectangles that can lie there does, or all of them lie higher. A branch ends when some resource's remaining
rectangles no longer fit between its floor and its ceiling. The search branches where the choices are fewest for the
conflicts met there, and restarts with its rectangles in another order.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, integers, offsets
from ..kernels.native import helper, int64, kernel, scrambled
from ..network.overlap import meeting_pairs
from ..problem.problem import Problem
from ..problem.storage import Storage

MOST_ENTRIES = 400_000
NODES_PER_RECTANGLE = 3  # in the shortest run between restarts
LEAST_NODES = 400
MOST_PAIRS = 10 * MOST_ENTRIES
FRAMES_PER_RECTANGLE = 50
MOST_TRAIL = 10**7
MOST_FAILURES = 2**21  # that are remembered
AREA_UNITS = 1e6  # of the tallest rectangle on one resource
PRIORITY_NOISE = 0.1
MEMORY = 0.95  # the share of a resource's weight that outlasts a restart
ABOVE_ALL = 2**62
STEPS_PER_WORK = 5e7  # a node takes a step for each rectangle
STEPS_PER_NODE = 300  # and this many besides
OPEN, PACKED, IMPOSSIBLE = range(3)
DEPTH, TRAIL, AREA, BEST_AREA = range(4)
# A frame of the stack: the resource branched on, its next option, the trail's length, the rectangle placed, the hash.
RESOURCE, OPTION, MARK, TAKEN, KEY = range(5)


class Board(NamedTuple):
    size: Array
    roof: Array  # by rectangle: its greatest height
    step: Array  # between the heights that it may take, of which its roof is one
    area: Array
    first_resource: Array
    resources: Array
    first_rectangle: Array  # by resource
    rectangles: Array  # in the order they are tried
    first_neighbour: Array
    neighbours: Array
    by_roof: Array  # each resource's rectangles again, those that must end lowest first
    level: Array  # trailed: the rectangles' least heights, the resources' floors, and what rectangles would rest on
    placed: Array
    remaining: Array
    weight: Array
    dirty: Array
    grounded: Array
    trail: Array  # index into level, old value
    stack: Array  # resource, next option, trail length, rectangle placed or -1, the state's hash
    failed: Array  # hashes of states that lead nowhere
    best: Array  # the heights of the fullest partial packing, or -1
    counters: Array


@helper
def _set(b: Board, k: int, value: int) -> None:
    b.trail[b.counters[TRAIL], 0] = k
    b.trail[b.counters[TRAIL], 1] = b.level[k]
    b.counters[TRAIL] += 1
    b.level[k] = value


@helper
def _aligned(b: Board, p: int, height: int) -> int:
    """The lowest height from `height` up that p may take."""
    return height if b.step[p] == 1 else height + (b.roof[p] - height) % b.step[p]


@helper
def _lift(b: Board, p: int, height: int) -> None:
    for k in range(b.first_resource[p], b.first_resource[p + 1]):
        b.dirty[b.resources[k]] = True
    _set(b, p, height)


@helper
def _rests(b: Board, p: int) -> bool:
    return b.level[p] == b.level[len(b.size) + len(b.dirty) + p]


@helper
def _consistent(b: Board) -> bool:
    """Recompute the floors that may have risen."""
    n = len(b.size)
    good = True
    for resource in range(len(b.dirty)):
        if b.dirty[resource] and b.remaining[resource] and good:
            floor = ABOVE_ALL
            stacked = 0
            for k in range(b.first_rectangle[resource], b.first_rectangle[resource + 1]):
                p = b.by_roof[k]
                if not b.placed[p]:
                    floor = min(floor, b.level[p])
                    good &= floor + stacked <= b.roof[p]
                    stacked += b.size[p]
            if floor != b.level[n + resource]:
                _set(b, n + resource, floor)
            b.weight[resource] += not good
        b.dirty[resource] = False
    return good


@helper
def _state(b: Board) -> int:
    """A hash of what is left to do; or 0 if a rectangle could drop into a hole, so that a lower packing is as good."""
    n = len(b.size)
    total = np.uint64(1)
    for p in range(n):
        if not b.placed[p]:
            support = b.level[n + len(b.dirty) + p]
            drops = True
            for k in range(b.first_resource[p], b.first_resource[p + 1]):
                if b.level[n + b.resources[k]] < support + b.size[p]:
                    drops = False
                    break
            if drops:
                return int64(0)
            total = scrambled(scrambled(total + np.uint64(p)) + np.uint64(2 * b.level[p] + _rests(b, p)))
            total = scrambled(total + np.uint64(support))
    return int64(total >> np.uint64(1)) | 1


@helper
def _choose_resource(b: Board) -> int:
    """A resource with few candidates, none of which could have anything slipped under it elsewhere."""
    n = len(b.size)
    best = -1
    least = 1e300
    for p in range(n):
        b.grounded[p] = not b.placed[p]
        for k in range(b.first_resource[p], b.first_resource[p + 1] if b.grounded[p] else 0):
            if b.level[n + b.resources[k]] < b.level[p]:
                b.grounded[p] = False
                break
    for resource in range(len(b.dirty)):
        top = b.by_roof[b.first_rectangle[resource + 1] - 1]
        options = 0.5 * (b.level[n + resource] + b.remaining[resource] < b.roof[top] + b.size[top])
        for k in range(b.first_rectangle[resource], b.first_rectangle[resource + 1] if b.remaining[resource] else 0):
            p = b.rectangles[k]
            if b.level[p] == b.level[n + resource] and not b.placed[p]:
                options += _rests(b, p) if b.grounded[p] else 1e300
                if not b.grounded[p]:
                    break
        if b.remaining[resource] and options < 1e300 and options / b.weight[resource] < least:
            best = resource
            least = options / b.weight[resource]
    return best


@helper
def _take(b: Board, p: int, sign: int) -> None:
    b.placed[p] = sign > 0
    b.counters[AREA] += sign * b.area[p]
    for k in range(b.first_resource[p], b.first_resource[p + 1]):
        b.remaining[b.resources[k]] -= sign * b.size[p]
        b.dirty[b.resources[k]] = sign > 0


@helper
def _branch(b: Board, resource: int, option: int) -> bool:
    """Place the resource's rectangle number `option`, or past the last one lift all that could have been placed."""
    good = True
    floor = b.level[len(b.size) + resource]
    if option < b.first_rectangle[resource + 1]:
        p = b.rectangles[option]
        _take(b, p, int64(1))
        for k in range(b.first_neighbour[p], b.first_neighbour[p + 1]):
            q = b.neighbours[k]
            if not b.placed[q] and b.level[len(b.size) + len(b.dirty) + q] < floor + b.size[p]:
                _set(b, len(b.size) + len(b.dirty) + q, _aligned(b, q, floor + b.size[p]))
            if not b.placed[q] and b.level[q] < floor + b.size[p]:
                _lift(b, q, _aligned(b, q, floor + b.size[p]))
                good &= b.level[q] <= b.roof[q]
    else:
        for at in range(b.first_rectangle[resource], b.first_rectangle[resource + 1]):
            p = b.rectangles[at]
            if not b.placed[p] and b.level[p] == floor:
                rest = b.roof[p] + 1
                for k in range(b.first_neighbour[p], b.first_neighbour[p + 1]):
                    q = b.neighbours[k]
                    rest = rest if b.placed[q] else min(rest, b.level[q] + b.size[q])
                _lift(b, p, _aligned(b, p, max(rest, floor + 1)))
                good &= b.level[p] <= b.roof[p]
    b.weight[resource] += not good
    return _consistent(b) & good


@kernel
def _search(b: Board, nodes: int) -> int:
    n = len(b.size)
    for _ in range(nodes):
        frame = b.stack[b.counters[DEPTH]]
        if frame[RESOURCE] < 0:
            if b.counters[AREA] > b.counters[BEST_AREA]:
                b.counters[BEST_AREA] = b.counters[AREA]
                for p in range(n):
                    b.best[p] = b.level[p] if b.placed[p] else -1
            frame[KEY] = _state(b)
            if b.counters[DEPTH] and (frame[KEY] == 0 or b.failed[(frame[KEY] >> 1) % len(b.failed)] == frame[KEY]):
                b.counters[DEPTH] -= 1
                continue
            resource = _choose_resource(b)
            if resource < 0:
                return PACKED
            frame[RESOURCE] = resource
            frame[OPTION] = b.first_rectangle[resource]
            frame[MARK] = b.counters[TRAIL]
            frame[TAKEN] = -1
        if frame[TAKEN] >= 0:
            _take(b, frame[TAKEN], int64(-1))
        while b.counters[TRAIL] > frame[MARK]:
            b.counters[TRAIL] -= 1
            b.level[b.trail[b.counters[TRAIL], 0]] = b.trail[b.counters[TRAIL], 1]
        resource = frame[RESOURCE]
        option = frame[OPTION]
        end = b.first_rectangle[frame[RESOURCE] + 1]
        while option < end:
            p = b.rectangles[option]
            if not b.placed[p] and b.level[p] == b.level[n + resource] and _rests(b, p):
                break
            option += 1
        if option > end:
            if b.counters[DEPTH] == 0:
                return IMPOSSIBLE
            b.failed[(frame[KEY] >> 1) % len(b.failed)] = frame[KEY]
            b.counters[DEPTH] -= 1
            continue
        if b.counters[DEPTH] + 2 > len(b.stack) or b.counters[TRAIL] + len(b.level) > len(b.trail):
            return OPEN
        frame[OPTION] = option + 1
        frame[TAKEN] = b.rectangles[option] if option < end else -1
        if _branch(b, resource, option):
            b.counters[DEPTH] += 1
            b.stack[b.counters[DEPTH], RESOURCE] = -1
    return OPEN


def load_packing() -> None:
    """Have the kernel compiled, or read from the cache."""
    integral = integers([0])
    flags = np.zeros(1, bool)
    table = integers([[0, 0]] * 2)
    _search(
        Board._make([*[integral] * 12, flags, integral, np.ones(1), flags, flags, table, table, *[integral] * 3]), 0
    )


def suits_packing(storage: Storage) -> bool:
    return storage.is_unlisted and storage.resources.nonzeros <= MOST_ENTRIES


def nodes_for(storage: Storage, work: float) -> float:
    return work * STEPS_PER_WORK / (len(storage.owner) + STEPS_PER_NODE)


def pack(
    problem: Problem, x: Array, rng: np.random.Generator, nodes: float, stop: Callable[[], bool]
) -> tuple[int, Array]:
    """Give heights to the rectangles chosen in x. Returns the outcome, and x with as many of them as found a place."""
    storage = problem.storage
    chosen = np.intersect1d(np.flatnonzero(x[storage.owner] > 0.5), storage.resources.column)
    resources = storage.resources.keep_columns(chosen)
    size = storage.size[chosen]
    height = storage.height[chosen]
    pairs = meeting_pairs(resources, MOST_PAIRS) if 0 < resources.nonzeros <= MOST_ENTRIES else None
    if pairs is None:
        return OPEN if chosen.size else PACKED, x
    n = len(chosen)
    low = integers(problem.lower[height])
    roof = storage.snapped(np.minimum(problem.upper[storage.height], storage.ceiling - storage.size), False)[chosen]
    resource, rectangle, _ = resources.entries()
    length = np.bincount(rectangle, minlength=n)
    by_rectangle = np.argsort(rectangle, kind="stable")
    own, other = np.concatenate([pairs, pairs[:, ::-1]]).T
    by_roof = rectangle[np.lexsort(((roof + size)[rectangle], resource))]
    floor = np.full(resources.n_rows, ABOVE_ALL)
    np.minimum.at(floor, resource, low[rectangle])
    area = integers(1 + AREA_UNITS * length * (size / size.max()))
    best = np.full(n, -1)
    weight = np.ones(resources.n_rows)
    counters = np.zeros(BEST_AREA + 1, np.int64)
    trail = np.zeros((min(4 * len(own) + 4 * len(resource), MOST_TRAIL) + 8 * (n + resources.n_rows), 2), np.int64)
    stack = np.zeros((FRAMES_PER_RECTANGLE * n, KEY + 1), np.int64)
    failed = np.zeros(int(min(nodes, MOST_FAILURES)) + 1, np.int64)
    outcome = IMPOSSIBLE if (low > roof).any() else OPEN
    restart = 0
    while outcome == OPEN and nodes > 0 and not stop():
        restart += 1
        priority = (
            rng.uniform(0, 1) * np.log(size)
            + rng.uniform(0, 1) * np.log(length)
            - np.log(roof + size)
            + rng.normal(0, PRIORITY_NOISE, n)
        )
        counters[:BEST_AREA] = 0
        stack[0, RESOURCE] = -1
        weight = 1 + (weight - 1) * MEMORY
        board = Board(
            size=size,
            roof=roof,
            step=storage.step[chosen],
            area=area,
            first_resource=offsets(rectangle, n),
            resources=resource[by_rectangle],
            first_rectangle=offsets(resource, resources.n_rows),
            rectangles=rectangle[np.lexsort((-priority[rectangle], resource))],
            first_neighbour=offsets(own, n),
            neighbours=other[np.argsort(own, kind="stable")],
            by_roof=by_roof,
            level=np.concatenate([low, floor, low]),
            placed=np.zeros(n, bool),
            remaining=resources.matvec(np.ones(n, np.int64)),
            weight=weight,
            dirty=np.zeros(resources.n_rows, bool),
            grounded=np.zeros(n, bool),
            trail=trail,
            stack=stack,
            failed=failed,
            best=best,
            counters=counters,
        )
        for _ in range(restart & -restart):  # every second run is twice as long, every fourth four times, and so on
            if outcome == OPEN and nodes > 0 and not stop():
                outcome = _search(board, max(NODES_PER_RECTANGLE * n, LEAST_NODES))
                nodes = nodes - max(NODES_PER_RECTANGLE * n, LEAST_NODES)
    x = x.copy()
    x[storage.owner[chosen[best < 0]]] = 0
    x[height] = np.maximum(best, low)
    return outcome, x
