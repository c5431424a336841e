"""Finding a height for a rectangle among those that share its resources."""

from __future__ import annotations

from ..kernels.native import helper
from .layout import Layout
from .steps import MOVE, QUERY, Work, below, list_above

CANDIDATES = 12  # heights that are drawn for one move
LEAST_STAKE = 0.05  # of its marginal gain, which evicting a rectangle costs whatever its dual cost


@helper
def _note(a: Layout, w: Work, p: int, within: int, found: int) -> int:
    for at in range(a.list_start[within], a.list_start[within] + w.filled[within]):
        q = a.entry[w.members[at]].member
        if w.seen[q] != w.counters[QUERY] and w.height[q] < a.rectangle[p].highest + a.rectangle[p].extent:
            w.seen[q] = w.counters[QUERY]
            w.near_bottom[found] = w.height[q]
            w.near_top[found] = w.height[q] + a.rectangle[q].extent
            w.near_owner[found] = a.rectangle[q].owner
            found += 1
    return found


@helper
def gather(a: Layout, w: Work, p: int) -> int:
    """Collect the rectangles in p's way: those on the first resource of each run, and those that start later in it."""
    w.counters[QUERY] += 1
    w.seen[p] = w.counters[QUERY]
    found = 0
    levels = len(a.level_start) - 1
    for k in range(a.rectangle[p].first_run, a.rectangle[p].last_run):
        start = a.resource_run[k].start
        stop = a.resource_run[k].stop
        for step in range(-levels, stop - start - 1):
            within = (
                list_above(a, a.first_resource + start, step + levels)
                if step < 0
                else a.level_start[levels] + start + 1 + step
            )
            found = _note(a, w, p, within, found)
    return found


@helper
def snap(a: Layout, p: int, height: int, upwards: bool) -> int:
    """The nearest height that p may take on one side of `height`, or -1."""
    height = max(height, a.rectangle[p].lowest) if upwards else min(height, a.rectangle[p].highest)
    if a.rectangle[p].step > 1:
        height -= (height - a.rectangle[p].lowest) % (-a.rectangle[p].step if upwards else a.rectangle[p].step)
    if a.rectangle[p].first_allowed >= 0:
        low = a.rectangle[p].first_allowed
        high = a.rectangle[p].last_allowed
        while low < high:
            middle = (low + high) >> 1
            if a.allowed[middle] < height + (not upwards):
                low = middle + 1
            else:
                high = middle
        low -= not upwards
        height = a.allowed[low] if a.rectangle[p].first_allowed <= low < a.rectangle[p].last_allowed else -1
    return height if a.rectangle[p].lowest <= height <= a.rectangle[p].highest else -1


@helper
def sort_near(w: Work, found: int) -> None:
    """Shell sort by bottom."""
    gap = found
    while gap > 1:
        gap = max(gap // 3, 1)
        for k in range(gap, found):
            bottom = w.near_bottom[k]
            top = w.near_top[k]
            owner = w.near_owner[k]
            while k >= gap and w.near_bottom[k - gap] > bottom:
                w.near_bottom[k] = w.near_bottom[k - gap]
                w.near_top[k] = w.near_top[k - gap]
                w.near_owner[k] = w.near_owner[k - gap]
                k -= gap
            w.near_bottom[k] = bottom
            w.near_top[k] = top
            w.near_owner[k] = owner


@helper
def free_height(a: Layout, w: Work, p: int, wish: int) -> int:
    """The lowest free height from `wish` up, or else from the floor up; -1 if there is none."""
    found = gather(a, w, p)
    height = -1
    sort_near(w, found)
    for attempt in range(2):
        height = snap(a, p, wish if attempt == 0 else 0, True)
        for k in range(found):
            if height < 0 or w.near_bottom[k] >= height + a.rectangle[p].extent:
                break
            if w.near_top[k] > height:
                height = snap(a, p, w.near_top[k], True)
        if height >= 0:
            break
    return height


@helper
def cheap_height(a: Layout, w: Work, p: int, found: int, theta: float, pull: float) -> int:
    """Among a few heights that touch a neighbour or an end of p's range, the one whose overlaps are worth least."""
    for k in range(found):
        owner = w.near_owner[k]
        w.stake[k] = max(w.marginal[owner] - theta * w.dual_cost[owner], LEAST_STAKE * abs(w.marginal[owner]))
        w.stake[k] *= w.in_move[owner] != w.counters[MOVE]
    size = a.rectangle[p].extent
    best = -1
    least = 1e300
    choices = 2 * found + 2
    for _ in range(min(CANDIDATES, choices)):
        choice = below(w, choices)
        k = choice >> 1
        upwards = choice & 1 == 1
        height = 0 if upwards else a.rectangle[p].highest
        if k < found:
            height = w.near_top[k] if upwards else w.near_bottom[k] - size
        height = snap(a, p, min(max(height, a.rectangle[p].lowest), a.rectangle[p].highest), upwards)
        if height < 0 or (height == w.height[p] and w.x[a.rectangle[p].owner] > 0):
            continue
        cost = -pull * height / (a.rectangle[p].highest + size + 1)
        for k in range(found):
            cost += w.stake[k] * ((w.near_bottom[k] < height + size) & (w.near_top[k] > height))
        if cost < least:
            best = height
            least = cost
    return best


@helper
def clashes(a: Layout, w: Work, p: int, q: int) -> bool:
    """Whether two rectangles overlap at their trial heights."""
    one = a.rectangle[p]
    other = a.rectangle[q]
    if w.trial[p] >= w.trial[q] + other.extent or w.trial[q] >= w.trial[p] + one.extent:
        return False
    for k in range(one.first_run, one.last_run):
        for m in range(other.first_run, other.last_run):
            if a.resource_run[k].start < a.resource_run[m].stop and a.resource_run[m].start < a.resource_run[k].stop:
                return True
    return False
