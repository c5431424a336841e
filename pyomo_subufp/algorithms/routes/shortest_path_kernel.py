"""Shortest paths by A*, under link costs that a subclass works out as they are needed."""

from typing import Any

import numpy as np

from ...core.buffers import as_doubles, as_floats, as_int32, zeros
from ...core.random_kernel import Random

BLOCKED = 1e100  # the cost of a link that may not be used


class IndexSet:
    """A set of the numbers under `size`. Its members are the first `count` entries of `member`, in no order."""

    def __init__(self, size: int) -> None:
        self.member = zeros(size + 1, np.int32)
        self.position = as_int32(np.full(size + 1, -1))
        self.count = 0

    def set_member(self, number: int, is_member: bool) -> None:
        at = self.position[number]
        if is_member and at < 0:
            self.member[self.count] = number
            self.position[number] = self.count
            self.count += 1
        elif at >= 0 and not is_member:
            self.count -= 1
            self.member[at] = self.member[self.count]
            self.position[self.member[at]] = at
            self.position[number] = -1


class PathSearch:
    """A link costs a multiple of its `length`, plus its `link_cost`. A route has at most `longest` arcs.

    `guide` is a `block_routes.Guide`. `potential[k, v]` is the distance by length from node v to some sink, or less.
    A route's `true_length`, which is the user's, is at most `max_length`. `true_distance` is as `potential`, for that.
    `effort` counts the arcs that have been looked at, as a measure of work.
    """

    def __init__(self, guide: Any, seed: int) -> None:
        graph, longest = guide.graph, guide.longest
        self.first_arc = as_int32(graph.first_arc)
        self.tail = as_int32(graph.tail)
        self.head = as_int32(graph.head)
        self.link = as_int32(graph.link)
        self.length = as_doubles(guide.length)
        self.potential = as_floats(guide.potential)
        self.true_length = as_doubles(guide.true_length)
        self.true_distance = as_doubles(guide.true_distance)
        self.max_length = np.inf
        self.travelled = zeros(graph.nodes)
        self.longest = longest
        self.random = Random(seed)
        self.noise = 0.0  # the share by which a length is raised at random, at most
        self.effort = 0
        self.found = zeros(longest, np.int32)  # the first `found_steps` are the arcs of the last route
        self.found_steps = 0
        self.stamp = 0  # of the current search; a node's entries count only if it bears this
        self.reached = zeros(graph.nodes, np.int64)
        self.settled = zeros(graph.nodes, np.int64)
        self.distance = zeros(graph.nodes)
        self.last_arc = zeros(graph.nodes, np.int32)
        self.hops = zeros(graph.nodes, np.int32)
        self.heap_key = zeros(len(graph.head) + 2)
        self.heap_node = zeros(len(graph.head) + 2, np.int32)
        self.heap_size = 0

    def link_cost(self, link: int, previous_link: int) -> float:
        """What the link costs beside its length, if it is entered from `previous_link`, which is -1 at the source."""
        return 0.0

    def search(self, source: int, sink: int, row: int, weight: float, limit: float) -> float:
        """Find a cheap route that costs less than `limit`, guided by that `row` of potentials. Returns its cost."""
        self.stamp += 1
        self.heap_size = 0
        self.distance[source] = 0.0
        self.last_arc[source] = -1
        self.hops[source] = 0
        self.travelled[source] = 0.0
        self._push(0.0, source)
        while self.heap_size:
            node = self._pop()
            if node == sink:
                self._trace_back(sink)
                return self.distance[sink]
            if self.settled[node] != self.stamp and self.hops[node] < self.longest:
                self.settled[node] = self.stamp
                self._relax_arcs(node, row, weight, limit)
        return BLOCKED

    def _relax_arcs(self, node: int, row: int, weight: float, limit: float) -> None:
        previous_link = self.link[self.last_arc[node]] if self.last_arc[node] >= 0 else -1
        self.effort += self.first_arc[node + 1] - self.first_arc[node]
        for arc in range(self.first_arc[node], self.first_arc[node + 1]):
            head = self.head[arc]
            if self.settled[head] == self.stamp:
                continue
            if self.max_length < BLOCKED and self._is_too_long(node, arc, row):
                continue
            rest = weight * self.potential[row, head]
            cost = self.distance[node] + weight * self.length[self.link[arc]] * (1 + self.noise * self.random.uniform())
            if cost + rest < limit:
                cost += self.link_cost(self.link[arc], previous_link)
            if cost + rest < limit and (self.reached[head] != self.stamp or cost < self.distance[head]):
                self.reached[head] = self.stamp
                self.distance[head] = cost
                self.last_arc[head] = arc
                self.hops[head] = self.hops[node] + 1
                self.travelled[head] = self.travelled[node] + self.true_length[self.link[arc]]
                self._push(cost + rest * (1 + self.noise / 2), head)  # The rest of the way has its noise too.

    def _is_too_long(self, node: int, arc: int, row: int) -> bool:
        rest = self.true_length[self.link[arc]] + self.true_distance[row, self.head[arc]]
        return self.travelled[node] + rest > self.max_length

    def _trace_back(self, node: int) -> None:
        self.found_steps = self.hops[node]
        for step in range(self.found_steps - 1, -1, -1):
            self.found[step] = self.last_arc[node]
            node = self.tail[self.last_arc[node]]

    def _push(self, key: float, node: int) -> None:
        """The heap is binary, and counts from 1."""
        self.heap_size += 1
        at = self.heap_size
        while at > 1 and self.heap_key[at >> 1] > key:
            self.heap_key[at] = self.heap_key[at >> 1]
            self.heap_node[at] = self.heap_node[at >> 1]
            at >>= 1
        self.heap_key[at] = key
        self.heap_node[at] = node

    def _pop(self) -> int:
        top = self.heap_node[1]
        key = self.heap_key[self.heap_size]
        node = self.heap_node[self.heap_size]
        self.heap_size -= 1
        at = 1
        while 2 * at <= self.heap_size:
            child = 2 * at + (self.heap_key[2 * at + 1] < self.heap_key[2 * at])
            if self.heap_key[child] >= key:
                break
            self.heap_key[at] = self.heap_key[child]
            self.heap_node[at] = self.heap_node[child]
            at = child
        self.heap_key[at] = key
        self.heap_node[at] = node
        return top
