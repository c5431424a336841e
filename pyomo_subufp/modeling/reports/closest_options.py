"""The options of a rejected task that come closest to fitting into the loaded solution."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...core.arrays import Array, integers
from ...network.options import Option
from ..no_overlap import height_limits
from .routed_block import RoutedBlock
from .solution_tables import chosen, edge_capacities, stacks, unlimited


def closest_options(view: RoutedBlock, i: int) -> list[Option]:
    """Those that overload no edge; or else the one that overloads least. With any routes, that is one route."""
    data = view.block.instance._data
    loads = view.instance._data.exact_loads(chosen(view))
    demand = [data.demand[e // len(data.arcs) * len(data.tasks) + i] for e in range(len(loads))]
    by_edge = zip(loads, demand, edge_capacities(view), unlimited(view))
    excess = np.array(
        [0 if free or u is None or not d else max(load + d - u, 0) for load, d, u, free in by_edge], float
    )
    if data.options is None:
        return _closest_route(view, i, excess.reshape(data.copies, -1).sum(axis=0))
    numbers = integers(data.options.of_task(i))
    copies = (numbers + len(data.options.task) * np.arange(data.copies)[:, None]).ravel()
    paths = data.network.paths.keep_columns(copies)
    total = np.bincount(paths.column % max(len(numbers), 1), paths.run_sums(excess), len(numbers))
    closest = np.flatnonzero(total == 0) if (total == 0).any() else np.argsort(total, kind="stable")[:1]
    return [data.options.routes[k] for k in numbers[closest].tolist()]


def _closest_route(view: RoutedBlock, i: int, excess: Array) -> list[Option]:
    data = view.block.instance._data
    graph = data.digraph
    ends = [end[i : i + 1] for end in data.task_ends]
    overloaded = graph.nodes * (excess > 0) * (1 + excess / (excess.max(initial=0) or 1))
    for length in (*(_lengths_by_height(view, i) if stacks(view) else ()), 1 + overloaded):
        distance, routes = graph.shortest_routes(length, *ends)
        if distance[0] < np.inf:
            return [(data.route_along(i, routes.arcs.tolist()),)]
    return []


def _lengths_by_height(view: RoutedBlock, i: int) -> Iterator[Array]:
    """For each height on top of an accepted task: 1 for the links that have room there, and infinity for the others."""
    data = view.instance._data
    heights = list(view._parts.height.values())
    size = float(data.demand[i])
    bottom = np.array([height.value or 0 for height in heights], float)
    top = bottom + np.array(data.demand, float)
    paths = data.network.paths
    link, task, _ = paths.take(chosen(view)[paths.column]).entries()
    capacity = np.array(height_limits(data, unlimited(view))[0], float)
    low, high = (bottom[i], bottom[i]) if heights[i].fixed else (heights[i].lb or 0, heights[i].ub)
    for height in np.unique(np.clip(np.append(top[task], low), low, high)).tolist():
        length = np.where(height + size <= capacity, 1.0, np.inf)
        length[link[(bottom[task] < height + size) & (height < top[task])]] = np.inf
        yield length
