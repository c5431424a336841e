"""The routes that each task of a graph may take, as arrays: any simple path up to a length, or those of a list."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.arrays import Array, integers, offsets, sum_by
from .digraph import Digraph, Routes


@dataclass(frozen=True, eq=False, kw_only=True)
class RouteChoices:
    """A task that `is_free` may take any simple path whose `lengths` add up to at most its `max_length`.

    Any other takes one of the `listed` routes, which belong to `listed_task`. A protected pair is one such, with the
    arcs of its first route and then those of its second.
    """

    graph: Digraph
    source: Array
    sink: Array
    lengths: Array
    max_length: Array
    is_free: Array
    listed: Routes
    listed_task: Array

    @cached_property
    def first_listed(self) -> Array:
        return offsets(self.listed_task, len(self.source))

    @cached_property
    def _free(self) -> Array:
        return np.flatnonzero(self.is_free)

    @property
    def may_stay(self) -> Array:
        """The mask of the tasks that have a route without any link."""
        return (self.source == self.sink) & (self.is_free | (np.diff(self.first_listed) > 0))

    @property
    def has_limits(self) -> bool:
        return bool(np.isfinite(self.max_length[self.is_free]).any())

    def pinned(self, routes: Mapping[int, Sequence[int]]) -> RouteChoices:
        """These tasks have only these arcs."""
        is_pinned = np.isin(np.arange(len(self.source)), list(routes))
        kept = np.flatnonzero(~is_pinned[self.listed_task])
        task = np.append(self.listed_task[kept], integers(list(routes)))
        order = np.argsort(task, kind="stable")
        listed = Routes.join([self.listed.take(kept), Routes.of(list(routes.values()))]).take(order)
        return replace(self, is_free=self.is_free & ~is_pinned, listed=listed, listed_task=task[order])

    def totals(self, routes: Routes, by_link: Array) -> Array:
        return np.bincount(routes.owner, by_link[self.graph.link[routes.arcs]], len(routes.lengths))

    def _cheapest_listed(self, price: Array) -> tuple[Array, Array]:
        """Each task's least price for a listed route, and that route's number; infinity and -1 if it has none."""
        total = self.totals(self.listed, price)
        number = np.full(len(self.source), -1)
        order = np.argsort(-total, kind="stable")
        number[self.listed_task[order]] = order
        return np.append(total, np.inf)[number], number

    def distances(self, price: Array) -> Array:
        """No more than any of a task's routes costs at these prices of the links; infinite if it has none."""
        distance = self._cheapest_listed(price)[0]
        distance[self._free] = self.graph.distances(price, self.source[self._free], self.sink[self._free])
        return distance

    def cheapest(self, price: Array) -> tuple[Array, Routes]:
        """Those `distances`, and routes that cost so much. They may be longer than `max_length`."""
        distance, number = self._cheapest_listed(price)
        distance[self._free], routes = self.graph.shortest_routes(price, self.source[self._free], self.sink[self._free])
        number[self._free] = len(self.listed_task) + np.arange(len(self._free))
        return distance, Routes.join([self.listed, routes]).take(number)

    def cheap_and_allowed(self, price: Array) -> Routes:
        """The `cheapest` routes, but in place of one that is too long, the shortest; or none if that is too."""
        routes = self.cheapest(price)[1]
        is_too_long = self.is_free & (self.totals(routes, self.lengths) > self.max_length)
        if not is_too_long.any():
            return routes
        least, shortest = self.cheapest(self.lengths)
        number = np.arange(len(self.source)) + len(self.source) * is_too_long
        return Routes.join([routes, shortest]).take(np.where(is_too_long & (least > self.max_length), -1, number))

    def widest(self, width: Array) -> Array:
        """For each task, the largest least `width` of the links of one of its routes; -1 if it has none."""
        least = np.full(len(self.listed_task), np.iinfo(np.int64).max)
        np.minimum.at(least, self.listed.owner, width[self.graph.link[self.listed.arcs]])
        found = np.full(len(self.source), -1)
        np.maximum.at(found, self.listed_task, least)
        is_limited = np.isfinite(self.max_length)
        for tasks, lengths in (
            (self.is_free & ~is_limited, np.ones(len(width))),
            (self.is_free & is_limited, self.lengths),
        ):
            found[tasks] = self.graph.widest(
                width, self.source[tasks], self.sink[tasks], lengths, self.max_length[tasks]
            )
        return found

    def all_routes(self, most_steps: float) -> list[list[list[int]]] | None:
        """Every route of each task, as lists of arcs. None if finding the simple paths takes over so many steps."""
        paths = self.graph.all_routes(self.source[self._free], self.sink[self._free], most_steps)
        if paths is None:
            return None
        listed, first = self.listed.as_lists(), self.first_listed.tolist()
        found = [listed[start:stop] for start, stop in zip(first, first[1:])]
        for i, of_task in zip(self._free.tolist(), paths):
            found[i] = [arcs for arcs in of_task if self.lengths[self.graph.link[arcs]].sum() <= self.max_length[i]]
        return found

    def allows(self, routes: Routes, is_chosen: Array) -> bool:
        """Whether each chosen task has one of its routes, and no other task has any."""
        free = self._free
        own = routes if len(free) == len(self.source) else routes.take(free)
        source = self.source[free]
        if not self.graph.are_simple_paths(own, source, np.where(is_chosen[free], self.sink[free], source)):
            return False
        if self.has_limits and (self.totals(own, self.lengths) > self.max_length[free]).any():
            return False
        alike = np.flatnonzero(routes.lengths[self.listed_task] == self.listed.lengths)
        given, listed = routes.take(self.listed_task[alike]), self.listed.take(alike)
        is_same = sum_by(listed.owner, integers(given.arcs != listed.arcs), len(alike)) == 0
        is_listed = np.isin(np.arange(len(self.source)), self.listed_task[alike[is_same]])
        return bool(np.where(is_chosen, is_listed, routes.lengths == 0)[~self.is_free].all())
