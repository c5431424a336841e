"""The rectangles of a local search: finding a height for one among those that share a resource with it."""

import cython
import numpy as np

from ...core.buffers import Buffer, as_int32, as_int64, zeros
from ...core.random_kernel import Random
from .members_kernel import MemberLists


class Rectangles:
    """The height of each rectangle whose column, its `owner`, is chosen.

    Column j owns the rectangles from `first_rectangle[j]` up to the next column's. Rectangle p is `size[p]` tall, and
    lies on the resources from `run_start[k]` up to `run_stop[k]`, for each run k from `first_run[p]`.
    It may lie at `lowest[p] + n * step[p]` for an integer n, up to `highest[p]`. Unless `first_allowed[p]` is -1, the
    height must also be among `allowed[first_allowed[p]:stop_allowed[p]]`, which are sorted.

    `members` lists the rectangles on each resource. After the lists of its hierarchy it has one more for each resource,
    of the rectangles with a run that starts there.
    """

    def __init__(
        self,
        *,
        first_rectangle: Buffer,
        owner: Buffer,
        size: Buffer,
        lowest: Buffer,
        highest: Buffer,
        step: Buffer,
        first_allowed: Buffer,
        stop_allowed: Buffer,
        allowed: Buffer,
        first_run: Buffer,
        run_start: Buffer,
        run_stop: Buffer,
        members: MemberLists,
    ) -> None:
        self.first_rectangle = as_int32(first_rectangle)
        self.owner = as_int64(owner)
        self.size = as_int64(size)
        self.lowest = as_int64(lowest)
        self.highest = as_int64(highest)
        self.step = as_int64(step)
        self.first_allowed = as_int64(first_allowed)
        self.stop_allowed = as_int64(stop_allowed)
        self.allowed = as_int64(allowed)
        self.first_run = as_int32(first_run)
        self.run_start = as_int32(run_start)
        self.run_stop = as_int32(run_stop)
        self.members = members
        self.count = len(owner)
        self.height = zeros(self.count, np.int64)
        self.proposed = zeros(self.count, np.int64)  # the height that a move or an insertion would like
        # By rectangle, if the search is guided by the banded LP: what evenly spaced heights in its range cost there,
        # beyond the cheapest; and that cost at its present height.
        self.height_cost = zeros((0, 2), np.float32)
        self.paid = zeros(self.count)
        # The result of `find_neighbours`, and what it would cost to evict each neighbour:
        self.neighbours = 0
        self.neighbour_bottom = zeros(2 * self.count, np.int64)
        self.neighbour_top = zeros(2 * self.count, np.int64)
        self.neighbour_owner = zeros(2 * self.count, np.int64)
        self.eviction_cost = zeros(2 * self.count)
        self.query = 0
        self.last_query = zeros(self.count, np.int64)  # by rectangle, so that one query lists it only once

    def find_neighbours(self, p: int) -> None:
        """List the rectangles that share a resource with p, and reach into the heights that p may cover.

        One that meets a run of p either lies on that run's first resource, or starts later within the run.
        """
        self.query += 1
        self.last_query[p] = self.query
        self.neighbours = 0
        ceiling = self.highest[p] + self.size[p]
        starting_lists = self.members.first_list[self.members.levels]
        for k in range(self.first_run[p], self.first_run[p + 1]):
            for level in range(self.members.levels):
                self._add_neighbours(self.members.list_above(self.run_start[k], level), ceiling)
            for resource in range(self.run_start[k] + 1, self.run_stop[k]):
                self._add_neighbours(starting_lists + resource, ceiling)

    def _add_neighbours(self, list_number: int, ceiling: int) -> None:
        first = self.members.first_slot[list_number]
        for slot in range(first, first + self.members.length[list_number]):
            q = self.members.member[self.members.slot_entry[slot]]
            if self.last_query[q] != self.query and self.height[q] < ceiling:
                self.last_query[q] = self.query
                k = self.neighbours
                self.neighbour_bottom[k] = self.height[q]
                self.neighbour_top[k] = self.height[q] + self.size[q]
                self.neighbour_owner[k] = self.owner[q]
                self.neighbours = k + 1

    def round_up(self, p: int, height: int) -> int:
        """The lowest height from `height` up that p may take, or -1."""
        height = max(height, self.lowest[p])
        if self.step[p] > 1:
            height += (self.step[p] - (height - self.lowest[p]) % self.step[p]) % self.step[p]
        if self.first_allowed[p] >= 0:
            k = self._first_allowed_from(p, height)
            height = self.allowed[k] if k < self.stop_allowed[p] else -1
        return height if self.lowest[p] <= height <= self.highest[p] else -1

    def _round_down(self, p: int, height: int) -> int:
        """The greatest height up to `height` that p may take, or -1."""
        height = min(height, self.highest[p])
        if self.step[p] > 1 and height > self.lowest[p]:
            height -= (height - self.lowest[p]) % self.step[p]
        if self.first_allowed[p] >= 0:
            k = self._first_allowed_from(p, height + 1) - 1
            height = self.allowed[k] if k >= self.first_allowed[p] else -1
        return height if height >= self.lowest[p] else -1

    def _first_allowed_from(self, p: int, height: int) -> int:
        """Binary search for the position of p's first allowed height that is at least `height`."""
        low = self.first_allowed[p]
        high = self.stop_allowed[p]
        while low < high:
            middle = (low + high) >> 1
            if self.allowed[middle] < height:
                low = middle + 1
            else:
                high = middle
        return low

    def free_height(self, p: int) -> int:
        """The lowest free height from p's proposed one up, or else from the floor up; -1 if there is none."""
        self.find_sorted_neighbours(p)
        height = self.first_gap(p, self.proposed[p])
        return height if height >= 0 else self.first_gap(p, 0)

    def obstacles(self, p: int) -> tuple[Buffer, Buffer]:
        """The bottoms and the tops of p's neighbours, by rising bottom. The next query overwrites them."""
        self.find_sorted_neighbours(p)
        return self.neighbour_bottom[: self.neighbours], self.neighbour_top[: self.neighbours]

    def find_sorted_neighbours(self, p: int) -> None:
        self.find_neighbours(p)
        self._sort_neighbours()

    def first_gap(self, p: int, start: int) -> int:
        """Among the sorted neighbours, the lowest free height from `start` up; -1 if there is none."""
        height = self.round_up(p, start)
        for k in range(self.neighbours):
            if height < 0 or self.neighbour_bottom[k] >= height + self.size[p]:
                break
            if self.neighbour_top[k] > height:
                height = self.round_up(p, self.neighbour_top[k])
        return height

    def _sort_neighbours(self) -> None:
        """Shell sort by bottom. The owners are left as they are, since a search for a gap does not read them."""
        gap = self.neighbours
        while gap > 1:
            gap = max(gap // 3, 1)
            for start in range(gap, self.neighbours):
                bottom = self.neighbour_bottom[start]
                top = self.neighbour_top[start]
                k = start
                while k >= gap and self.neighbour_bottom[k - gap] > bottom:
                    self.neighbour_bottom[k] = self.neighbour_bottom[k - gap]
                    self.neighbour_top[k] = self.neighbour_top[k - gap]
                    k -= gap
                self.neighbour_bottom[k] = bottom
                self.neighbour_top[k] = top

    def cheapest_height(self, p: int, excluded: int, reward: float, weight: float, samples: int, random: Random) -> int:
        """Among some random heights other than `excluded`, the one whose evictions cost least; or -1.

        The caller has found p's neighbours and set their `eviction_cost`. The top of p's range earns `reward`,
        and a height pays the share `weight` of its `cost_of_height`.
        """
        best = -1
        least = 1e150  # An obstacle costs more.
        choices = 2 * self.neighbours + 2
        for _ in range(min(samples, choices)):
            height = self._touching_height(p, random.below(choices))
            if height < 0 or height == excluded:
                continue
            cost = self._overlap_cost(height, height + self.size[p]) - reward * self.relative_height(p, height)
            cost += weight * self.cost_of_height(p, height)
            if cost < least:
                best = height
                least = cost
        return best

    def _touching_height(self, p: int, choice: int) -> int:
        """Choice 2k is just under neighbour k, and 2k + 1 just over it. The last two are the ends of p's range."""
        k = choice >> 1
        if choice & 1:
            return self.round_up(p, min(self.neighbour_top[k], self.highest[p]) if k < self.neighbours else 0)
        height = self.neighbour_bottom[k] - self.size[p] if k < self.neighbours else self.highest[p]
        return self._round_down(p, max(height, self.lowest[p]))

    def _overlap_cost(self, bottom: int, top: int) -> float:
        total = 0.0
        for k in range(self.neighbours):
            cost = self.eviction_cost[k]
            total += cost if (self.neighbour_bottom[k] < top) & (self.neighbour_top[k] > bottom) else 0.0
        return total

    def cost_of_height(self, p: int, height: int) -> float:
        """Interpolated in `height_cost`."""
        if not self.height_cost.shape[0]:
            return 0.0
        position = (
            (height - self.lowest[p]) / (self.highest[p] - self.lowest[p] + 1.0) * (self.height_cost.shape[1] - 1)
        )
        k = min(cython.cast(cython.int, position), self.height_cost.shape[1] - 2)
        return self.height_cost[p, k] + (position - k) * (self.height_cost[p, k + 1] - self.height_cost[p, k])

    def relative_height(self, p: int, height: int) -> float:
        """`height` as a share of the greatest height that p's top can reach."""
        return height / (self.highest[p] + self.size[p] + 1.0)

    def add_obstacle(self, p: int, q: int) -> None:
        """If q shares a resource with p, list it at its proposed height as a neighbour that cannot be evicted."""
        for k in range(self.first_run[p], self.first_run[p + 1]):
            for m in range(self.first_run[q], self.first_run[q + 1]):
                if self.run_start[k] < self.run_stop[m] and self.run_start[m] < self.run_stop[k]:
                    self.neighbour_bottom[self.neighbours] = self.proposed[q]
                    self.neighbour_top[self.neighbours] = self.proposed[q] + self.size[q]
                    self.neighbour_owner[self.neighbours] = self.owner[q]
                    self.eviction_cost[self.neighbours] = 1e200
                    self.neighbours += 1
                    return
