"""Finding a height for a piece among those that share its lanes."""

from __future__ import annotations

from ..native import helper
from .layout import Layout
from .steps import QUERY, Work, below, list_above

CANDIDATES = 12


@helper
def _note(a: Layout, w: Work, p: int, within: int, found: int) -> int:
    for at in range(a.list_start[within], a.list_start[within] + w.filled[within]):
        q = a.entry[w.members[at], 1]
        if w.seen[q] != w.counters[QUERY] and w.height[q] < a.piece[p, 3] + a.piece[p, 1]:
            w.seen[q] = w.counters[QUERY]
            w.near[0, found], w.near[1, found], w.near[2, found] = (
                w.height[q],
                w.height[q] + a.piece[q, 1],
                a.piece[q, 0],
            )
            found += 1
    return found


@helper
def gather(a: Layout, w: Work, p: int) -> int:
    """Collect the pieces in p's way: those on the first lane of each run, and those that start later in it."""
    w.counters[QUERY] += 1
    w.seen[p], found, levels = w.counters[QUERY], 0, len(a.level_start) - 1
    for k in range(a.piece[p, 6], a.piece[p, 7]):
        start, stop = a.lane_run[k, 0], a.lane_run[k, 1]
        for step in range(-levels, stop - start - 1):
            within = (
                list_above(a, a.first_lane + start, step + levels)
                if step < 0
                else a.level_start[levels] + start + 1 + step
            )
            found = _note(a, w, p, within, found)
    return found


@helper
def snap(a: Layout, p: int, height: int, upwards: bool) -> int:
    """The nearest height that p may take on one side of `height`, or -1."""
    height = max(height, a.piece[p, 2]) if upwards else min(height, a.piece[p, 3])
    if a.piece[p, 4] >= 0:
        low, high = a.piece[p, 4], a.piece[p, 5]
        while low < high:
            middle = (low + high) >> 1
            if a.allowed[middle] < height + (not upwards):
                low = middle + 1
            else:
                high = middle
        low -= not upwards
        height = a.allowed[low] if a.piece[p, 4] <= low < a.piece[p, 5] else -1
    return height if a.piece[p, 2] <= height <= a.piece[p, 3] else -1


@helper
def sort_near(w: Work, found: int) -> None:
    """Shell sort by bottom."""
    gap = found
    while gap > 1:
        gap = max(gap // 3, 1)
        for k in range(gap, found):
            bottom, top, owner = w.near[0, k], w.near[1, k], w.near[2, k]
            while k >= gap and w.near[0, k - gap] > bottom:
                w.near[0, k], w.near[1, k], w.near[2, k] = w.near[0, k - gap], w.near[1, k - gap], w.near[2, k - gap]
                k -= gap
            w.near[0, k], w.near[1, k], w.near[2, k] = bottom, top, owner


@helper
def free_height(a: Layout, w: Work, p: int, wish: int) -> int:
    """The lowest free height from `wish` up, or else from the floor up; -1 if there is none."""
    found, height = gather(a, w, p), -1
    sort_near(w, found)
    for attempt in range(2):
        height = snap(a, p, wish if attempt == 0 else 0, True)
        for k in range(found):
            if height < 0 or w.near[0, k] >= height + a.piece[p, 1]:
                break
            if w.near[1, k] > height:
                height = snap(a, p, w.near[1, k], True)
        if height >= 0:
            break
    return height


@helper
def cheap_height(a: Layout, w: Work, p: int, found: int, theta: float, pull: float) -> int:
    """Among a few heights that touch a neighbour or an end of p's range, the one whose overlaps are worth least."""
    for k in range(found):
        owner = w.near[2, k]
        w.stake[k] = max(w.worth[owner] - theta * w.toll[owner], 0.05 * abs(w.worth[owner]))
    size, best, least, choices = a.piece[p, 1], -1, 1e300, 2 * found + 2
    for _ in range(min(CANDIDATES, choices)):
        choice = below(w, choices)
        k, upwards = choice >> 1, choice & 1 == 1
        height = 0 if upwards else a.piece[p, 3]
        if k < found:
            height = w.near[1, k] if upwards else w.near[0, k] - size
        height = snap(a, p, min(max(height, a.piece[p, 2]), a.piece[p, 3]), upwards)
        if height < 0 or (height == w.height[p] and w.x[a.piece[p, 0]] > 0):
            continue
        cost = -pull * height / (a.piece[p, 3] + size + 1)
        for k in range(found):
            cost += w.stake[k] * ((w.near[0, k] < height + size) & (w.near[1, k] > height))
        if cost < least:
            best, least = height, cost
    return best
