"""Tasks that may take any route. The rest of a `Problem` is then a relaxation, and a solution also has its routes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, integers, sum_by
from ..core.numbers import NOISE
from ..core.scaling import Scaled
from ..network.digraph import Digraph, Routes
from ..network.route_choices import RouteChoices


@dataclass(frozen=True, eq=False)
class Point:
    """Values for the columns and, for each `Routing` of the problem, a route for each task. A rejected task's is empty.

    Where no task has a route, the array `x` alone stands for the point.
    """

    x: Array
    routes: tuple[Routes, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class Routing:
    """A block with any routes. Task i is column `columns[i]`, and edge e carries `x[load_columns[e]]`.

    As in a `Network`, edges are the links for one resource after another, and so are the entries of `data.demand`.

    Attributes
    ----------
    data, demand
        Demands and capacities in integers; and the demands in the user's units, by resource and task.
    storage, height_columns
        For SAP, the same data in the unit of the heights; and each task's height.
    """

    choices: RouteChoices
    columns: Array
    load_columns: Array
    data: Scaled
    demand: Array
    storage: Scaled | None = None
    height_columns: Array | None = None

    @property
    def graph(self) -> Digraph:
        return self.choices.graph

    @property
    def source(self) -> Array:
        return self.choices.source

    @property
    def sink(self) -> Array:
        return self.choices.sink

    @property
    def resources(self) -> int:
        return len(self.demand)

    def _totals(self, routes: Routes, demand: Array) -> Array:
        link, owner = self.graph.link[routes.arcs], routes.owner
        return np.concatenate([sum_by(link, of_resource[owner], self.graph.links) for of_resource in demand])

    def _scaled_loads(self, routes: Routes) -> Array:
        return self._totals(routes, self.data.demand.reshape(self.demand.shape))

    def loads(self, routes: Routes) -> Array:
        """By edge, in the user's units."""
        return (
            self._scaled_loads(routes) / float(self.data.scale)
            if self.data.exact
            else self._totals(routes, self.demand)
        )

    def holds(self, x: Array, routes: Routes) -> bool:
        """Whether the chosen tasks have routes of their own that keep the capacities, and x has their loads."""
        chosen = x[self.columns] > 0.5
        return (
            self.choices.allows(routes, chosen)
            and bool((self._scaled_loads(routes) <= self.data.capacity).all())
            and np.allclose(x[self.load_columns], self.loads(routes), rtol=NOISE, atol=0)
            and self._are_stacked(x, routes)
        )

    def _are_stacked(self, x: Array, routes: Routes) -> bool:
        if self.storage is None:
            return True
        link, owner = self.graph.link[routes.arcs], routes.owner
        bottom = integers(x[self.height_columns])[owner]
        top = bottom + self.storage.demand[owner]
        order = np.lexsort((bottom, link))
        order = order[(top > bottom)[order]]
        overlaps = (np.diff(link[order]) == 0) & (bottom[order][1:] < top[order][:-1])
        return bool((top <= self.storage.capacity[link]).all()) and not overlaps.any()
