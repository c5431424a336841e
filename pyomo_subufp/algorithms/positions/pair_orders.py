"""Finding heights for all of a few rectangles, by deciding which of two lies below.

Each rectangle has a range of heights, which the decided pairs narrow. The search branches on a pair that overlaps when
all lie at their lowest: the one with least room for the conflicts that its rectangles have met (after Grimes and
Hebrard). Small rectangles thus wait until the large ones are settled, wherever they lie, which a search from the floor
up cannot do. It restarts with ever more nodes.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...core.arrays import Array, offsets
from ...network.overlap import meeting_pairs
from ...problem.problem import Problem
from .pair_orders_kernel import PairOrderSearch
from .skyline import IMPOSSIBLE, OPEN, PACKED

MOST_RECTANGLES = 100
FIRST_NODES = 200
GROWTH = 1.3  # of the nodes between restarts
NODES_PER_LOOK = 5000  # at the clock
JITTER = 0.3  # by how much a restart varies the weights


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
    resource, rectangle, _ = resources.entries()
    search = PairOrderSearch(
        size=storage.size[chosen],
        lowest=low,
        highest=high,
        step=storage.step[chosen],
        first=pairs[:, 0],
        second=pairs[:, 1],
        first_rectangle=offsets(resource, 1),
        rectangles=rectangle[np.argsort(resource, kind="stable")],
    )
    _search_with_restarts(search, rng, nodes, stop)
    x = x.copy()
    x[storage.height[chosen]] = np.asarray(search.low)[search.depth]
    return PACKED if search.is_packed else IMPOSSIBLE if search.is_impossible else OPEN, x


def _search_with_restarts(
    search: PairOrderSearch, rng: np.random.Generator, nodes: float, stop: Callable[[], bool]
) -> None:
    weight = np.asarray(search.weight)
    run = left = FIRST_NODES
    while not (search.is_packed or search.is_impossible) and nodes > 0 and not stop():
        if not left:
            run = left = int(GROWTH * run)
            search.depth = 0
            weight *= rng.uniform(1 - JITTER, 1, len(weight))
        length = min(left, NODES_PER_LOOK)
        search.search(length)
        left -= length
        nodes -= length
