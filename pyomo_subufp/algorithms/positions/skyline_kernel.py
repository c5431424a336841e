"""Backtracking that packs rectangles from the floor up. `skyline.py` explains the method."""

import cython
import numpy as np

from ...core.buffers import Buffer, as_doubles, as_int64, zeros
from ...core.random_kernel import Random

ABOVE_ALL = 0x4000000000000000


class SkylineSearch:
    """A depth-first search for heights at which no two rectangles overlap.

    Rectangle p is `size[p]` tall, and lies between `lowest[p]` and `highest[p]`, a multiple of `step[p]` under the
    latter. Its `resources` start at `first_resource[p]`, and the rectangles that share one, its `neighbours`, at
    `first_neighbour[p]`. Resource r has its rectangles from `first_rectangle[r]`: in `by_top` by rising greatest top,
    and in `by_priority` in the order in which they are tried.

    Three things change down a branch, and are kept in the one array `level` so that one trail can undo them:
    `level[p]` is the least height that is left to p, `level[floors + r]` the least such height on resource r, and
    `level[supports + p]` the height at which p would rest on what is placed.
    """

    def __init__(
        self,
        *,
        size: Buffer,
        lowest: Buffer,
        highest: Buffer,
        step: Buffer,
        area: Buffer,
        first_resource: Buffer,
        resources: Buffer,
        first_neighbour: Buffer,
        neighbours: Buffer,
        first_rectangle: Buffer,
        by_top: Buffer,
        trail_length: int,
        most_depth: int,
        table_size: int,
    ) -> None:
        self.size = as_int64(size)
        self.highest = as_int64(highest)
        self.step = as_int64(step)
        self.area = as_int64(area)
        self.first_resource = as_int64(first_resource)
        self.resources = as_int64(resources)
        self.first_neighbour = as_int64(first_neighbour)
        self.neighbours = as_int64(neighbours)
        self.first_rectangle = as_int64(first_rectangle)
        self.by_top = as_int64(by_top)
        self.rectangle_count = self.floors = len(size)
        self.resource_count = len(first_rectangle) - 1
        self.supports = self.floors + self.resource_count
        self._lay_out_root(np.asarray(lowest), np.repeat(np.arange(self.resource_count), np.diff(first_rectangle)))
        self.weight = as_doubles(np.ones(self.resource_count))  # by resource: 1 plus its recent conflicts
        self.is_grounded = zeros(len(size), np.int8)
        self.trail_index = zeros(trail_length, np.int64)
        self.trail_value = zeros(trail_length, np.int64)
        # For each depth: the resource branched on (-1 if none yet), its next option, the trail's length, the rectangle
        # that is placed (or -1), and the state's hash.
        self.node_resource, self.node_option, self.node_trail, self.node_rectangle, self.node_hash = [
            zeros(most_depth, np.int64) for _ in range(5)
        ]
        self.failed = zeros(table_size, np.int64)  # the hashes of states that lead nowhere
        self.hasher = Random(0)
        self.best_area = 0
        self.best_height = as_int64(np.full(len(size), -1))  # of the fullest partial packing, or -1
        self.is_packed = self.is_impossible = False

    def _lay_out_root(self, lowest: Buffer, resource: Buffer) -> None:
        rectangle = np.asarray(self.by_top)
        floor = np.full(self.resource_count, ABOVE_ALL)
        np.minimum.at(floor, resource, lowest[rectangle])
        self.root_level = np.concatenate([lowest, floor, lowest])
        self.root_load = np.zeros(self.resource_count, np.int64)
        np.add.at(self.root_load, resource, np.asarray(self.size)[rectangle])

    def restart(self, by_priority: Buffer) -> None:
        """Go to the root. The weights, the failed states and the best packing are kept."""
        self.by_priority = as_int64(by_priority)
        self.level = as_int64(self.root_level.copy())
        self.unplaced_load = as_int64(self.root_load.copy())  # by resource
        self.is_placed = zeros(self.rectangle_count, np.int8)
        self.is_dirty = zeros(self.resource_count, np.int8)  # whether its floor may have risen
        self.depth = self.trail_size = self.placed_area = 0
        self.node_resource[0] = -1

    def search(self, nodes: int) -> None:
        """Go on for at most so many nodes. Sets `is_packed` or `is_impossible` if that is found."""
        with cython.nogil:
            for _ in range(nodes):
                if self.node_resource[self.depth] < 0 and not self._open_node():
                    if self.is_packed:
                        break
                    self.depth -= 1
                elif not self._try_next_option():
                    break

    def _open_node(self) -> bool:
        """Choose the resource to branch on. Returns False if the node is pruned, or if everything is placed."""
        if self.placed_area > self.best_area:
            self.best_area = self.placed_area
            for p in range(self.rectangle_count):
                self.best_height[p] = self.level[p] if self.is_placed[p] else -1
        key = self._hash()
        if self.depth and (key == 0 or self.failed[(key >> 1) % self.failed.shape[0]] == key):
            return False
        resource = self._choose_resource()
        if resource < 0:
            self.is_packed = True
            return False
        self.node_hash[self.depth] = key
        self.node_resource[self.depth] = resource
        self.node_option[self.depth] = self.first_rectangle[resource]
        self.node_trail[self.depth] = self.trail_size
        self.node_rectangle[self.depth] = -1
        return True

    def _try_next_option(self) -> bool:
        """Place the next rectangle that can lie on the resource's floor or, after the last, lift them all.

        Returns False if the search cannot go on.
        """
        self._undo_option()
        resource = self.node_resource[self.depth]
        option = self.node_option[self.depth]
        end = self.first_rectangle[resource + 1]
        while option < end and not (self._is_at_floor(self.by_priority[option], resource) and self._rests(option)):
            option += 1
        if option > end:
            self.is_impossible = self.depth == 0
            self.failed[(self.node_hash[self.depth] >> 1) % self.failed.shape[0]] = self.node_hash[self.depth]
            self.depth = max(self.depth - 1, 0)
            return not self.is_impossible
        if (
            self.depth + 2 > self.node_hash.shape[0]
            or self.trail_size + self.level.shape[0] > self.trail_index.shape[0]
        ):
            return False
        self.node_option[self.depth] = option + 1
        self.node_rectangle[self.depth] = self.by_priority[option] if option < end else -1
        fits = self._place(self.by_priority[option]) if option < end else self._lift_floor(resource)
        self.weight[resource] += not fits
        if self._update_floors() and fits:
            self.depth += 1
            self.node_resource[self.depth] = -1
        return True

    def _undo_option(self) -> None:
        if self.node_rectangle[self.depth] >= 0:
            self._set_placed(self.node_rectangle[self.depth], -1)
            self.node_rectangle[self.depth] = -1
        while self.trail_size > self.node_trail[self.depth]:
            self.trail_size -= 1
            self.level[self.trail_index[self.trail_size]] = self.trail_value[self.trail_size]

    def _is_at_floor(self, p: int, resource: int) -> bool:
        return self.level[p] == self.level[self.floors + resource] and not self.is_placed[p]

    def _rests(self, option: int) -> bool:
        """Whether that rectangle, at its least height, touches what lies under it."""
        return self.level[self.by_priority[option]] == self.level[self.supports + self.by_priority[option]]

    def _place(self, p: int) -> bool:
        """Place p at its least height, and lift its neighbours over it. Returns whether they all still have room."""
        fits = True
        top = self.level[p] + self.size[p]
        self._set_placed(p, 1)
        for k in range(self.first_neighbour[p], self.first_neighbour[p + 1]):
            q = self.neighbours[k]
            if not self.is_placed[q] and self.level[self.supports + q] < top:
                self._set_level(self.supports + q, self._aligned(q, top))
            if not self.is_placed[q] and self.level[q] < top:
                fits &= self._lift(q, top)
        return fits

    def _lift_floor(self, resource: int) -> bool:
        """No rectangle lies on the resource's floor. So each of those there must rest on some unplaced neighbour."""
        fits = True
        for position in range(self.first_rectangle[resource], self.first_rectangle[resource + 1]):
            p = self.by_priority[position]
            if self._is_at_floor(p, resource):
                support = self.highest[p] + 1
                for k in range(self.first_neighbour[p], self.first_neighbour[p + 1]):
                    q = self.neighbours[k]
                    if not self.is_placed[q]:
                        support = min(support, self.level[q] + self.size[q])
                fits &= self._lift(p, max(support, self.level[p] + 1))
        return fits

    def _lift(self, p: int, height: int) -> bool:
        for k in range(self.first_resource[p], self.first_resource[p + 1]):
            self.is_dirty[self.resources[k]] = True
        self._set_level(p, self._aligned(p, height))
        return self.level[p] <= self.highest[p]

    def _aligned(self, p: int, height: int) -> int:
        """The lowest height from `height` up that is in step with p. C's remainder can be negative, hence the two."""
        step = self.step[p]
        return height if step == 1 else height + ((self.highest[p] - height) % step + step) % step

    def _set_level(self, index: int, value: int) -> None:
        self.trail_index[self.trail_size] = index
        self.trail_value[self.trail_size] = self.level[index]
        self.trail_size += 1
        self.level[index] = value

    def _set_placed(self, p: int, sign: int) -> None:
        self.is_placed[p] = sign > 0
        self.placed_area += sign * self.area[p]
        for k in range(self.first_resource[p], self.first_resource[p + 1]):
            self.unplaced_load[self.resources[k]] -= sign * self.size[p]
            self.is_dirty[self.resources[k]] = sign > 0

    def _update_floors(self) -> bool:
        """Recompute the floors that may have risen. Returns whether the rest can still be stacked on each resource."""
        fits = True
        for resource in range(self.resource_count):
            if self.is_dirty[resource] and self.unplaced_load[resource] and fits:
                fits = self._update_floor(resource)
                self.weight[resource] += not fits
            self.is_dirty[resource] = False
        return fits

    def _update_floor(self, resource: int) -> bool:
        fits = True
        floor = ABOVE_ALL
        stacked = 0
        for k in range(self.first_rectangle[resource], self.first_rectangle[resource + 1]):
            p = self.by_top[k]
            if not self.is_placed[p]:
                floor = min(floor, self.level[p])
                fits &= floor + stacked <= self.highest[p]
                stacked += self.size[p]
        if floor != self.level[self.floors + resource]:
            self._set_level(self.floors + resource, floor)
        return fits

    def _hash(self) -> int:
        """A hash of what is left to do. It is 0 if a rectangle could drop into a hole: a lower packing is as good."""
        total = 1
        for p in range(self.rectangle_count):
            if not self.is_placed[p]:
                support = self.level[self.supports + p]
                if self._floors_reach(p, support + self.size[p]):
                    return 0
                total = self.hasher.mix(self.hasher.mix(total + p) + 2 * self.level[p] + (self.level[p] == support))
                total = self.hasher.mix(total + support)
        return (total >> 1) | 1

    def _floors_reach(self, p: int, height: int) -> bool:
        """Whether the floors of all of p's resources are at least at `height`."""
        for k in range(self.first_resource[p], self.first_resource[p + 1]):
            if self.level[self.floors + self.resources[k]] < height:
                return False
        return True

    def _choose_resource(self) -> int:
        """The resource with the fewest options for its weight, or -1 if everything is placed."""
        for p in range(self.rectangle_count):
            self.is_grounded[p] = not self.is_placed[p] and self._floors_reach(p, self.level[p])
        best = -1
        least = 1e200
        for resource in range(self.resource_count):
            if self.unplaced_load[resource]:
                options = self._count_options(resource) / self.weight[resource]
                if options < least:
                    best = resource
                    least = options
        return best

    def _count_options(self, resource: int) -> float:
        """Huge if something could be slipped under one of its candidates elsewhere, which must be decided first."""
        last = self.by_top[self.first_rectangle[resource + 1] - 1]
        ceiling = self.highest[last] + self.size[last]
        options = 0.5 * (self.level[self.floors + resource] + self.unplaced_load[resource] < ceiling)
        for k in range(self.first_rectangle[resource], self.first_rectangle[resource + 1]):
            if self._is_at_floor(self.by_priority[k], resource):
                if not self.is_grounded[self.by_priority[k]]:
                    return 1e300
                options += self._rests(k)
        return options
