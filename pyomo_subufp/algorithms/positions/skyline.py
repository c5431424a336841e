"""Finding heights for *all* of a set of rectangles, by backtracking from the floor up.

Let a packing fall, and each rectangle rests on the floor or on another. So at the lowest level of a resource either
one of the rectangles that can lie there does, or all of them lie higher. A branch ends when some resource's remaining
rectangles no longer fit between its floor and its ceiling. The search branches where the choices are fewest for the
conflicts met there, and restarts with its rectangles in another order.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...core.arrays import Array, integers, offsets
from ...core.interval_matrix import IntervalMatrix
from ...network.overlap import meeting_pairs
from ...problem.problem import Problem
from ...problem.storage import Storage
from .skyline_kernel import SkylineSearch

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
STEPS_PER_WORK = 5e7  # a node takes a step for each rectangle
STEPS_PER_NODE = 300  # and this many besides
OPEN, PACKED, IMPOSSIBLE = range(3)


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
    pairs = meeting_pairs(resources, MOST_PAIRS) if 0 < resources.nonzeros <= MOST_ENTRIES else None
    if pairs is None:
        return OPEN if chosen.size else PACKED, x
    size = storage.size[chosen]
    lowest = integers(problem.lower[storage.height[chosen]])
    highest = storage.snapped(np.minimum(problem.upper[storage.height], storage.ceiling - storage.size), False)[chosen]
    search = _new_search(resources, pairs, size, lowest, highest, storage.step[chosen], nodes)
    if (lowest > highest).any():
        outcome = IMPOSSIBLE
    else:
        outcome = _search_with_restarts(search, resources, size, highest + size, rng, nodes, stop)
    height = np.asarray(search.best_height)
    x = x.copy()
    x[storage.owner[chosen[height < 0]]] = 0
    x[storage.height[chosen]] = np.maximum(height, lowest)
    return outcome, x


def _new_search(
    resources: IntervalMatrix, pairs: Array, size: Array, lowest: Array, highest: Array, step: Array, nodes: float
) -> SkylineSearch:
    count = len(size)
    resource, rectangle, _ = resources.entries()
    one, other = np.concatenate([pairs, pairs[:, ::-1]]).T
    return SkylineSearch(
        size=size,
        lowest=lowest,
        highest=highest,
        step=step,
        area=integers(1 + AREA_UNITS * np.bincount(rectangle, minlength=count) * (size / size.max())),
        first_resource=offsets(rectangle, count),
        resources=resource[np.argsort(rectangle, kind="stable")],
        first_neighbour=offsets(one, count),
        neighbours=other[np.argsort(one, kind="stable")],
        first_rectangle=offsets(resource, resources.n_rows),
        by_top=rectangle[np.lexsort(((highest + size)[rectangle], resource))],
        trail_length=min(4 * len(one) + 4 * len(resource), MOST_TRAIL) + 8 * (count + resources.n_rows),
        most_depth=FRAMES_PER_RECTANGLE * count,
        table_size=int(min(nodes, MOST_FAILURES)) + 1,
    )


def _search_with_restarts(
    search: SkylineSearch,
    resources: IntervalMatrix,
    size: Array,
    top: Array,
    rng: np.random.Generator,
    nodes: float,
    stop: Callable[[], bool],
) -> int:
    """Each restart draws how far tall and long rectangles go first. Those that must end low always tend to."""
    resource, rectangle, _ = resources.entries()
    length = np.bincount(rectangle, minlength=len(size))
    shortest_run = max(NODES_PER_RECTANGLE * len(size), LEAST_NODES)
    weight = np.asarray(search.weight)
    restart = runs_left = 0
    while not (search.is_packed or search.is_impossible) and nodes > 0 and not stop():
        if not runs_left:
            restart += 1
            runs_left = restart & -restart  # every second run is twice as long, every fourth four times, and so on
            priority = rng.uniform(0, 1) * np.log(size) + rng.uniform(0, 1) * np.log(length) - np.log(top)
            priority += rng.normal(0, PRIORITY_NOISE, len(size))
            weight[:] = 1 + (weight - 1) * MEMORY
            search.restart(rectangle[np.lexsort((-priority[rectangle], resource))])
        search.search(shortest_run)
        runs_left -= 1
        nodes -= shortest_run
    return PACKED if search.is_packed else IMPOSSIBLE if search.is_impossible else OPEN
