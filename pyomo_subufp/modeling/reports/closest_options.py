"""The options of a rejected task that come closest to fitting into the loaded solution."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ...core.arrays import Array, integers, objects
from ...network.options import Option
from ..no_overlap import height_limits
from .routed_block import RoutedBlock
from .solution_tables import chosen, edge_capacities, stacks, unlimited


def closest_options(view: RoutedBlock, i: int) -> list[Option]:
    """Those that overload no edge; or else the one that overloads least. With any routes, that is one route."""
    data = view.block.instance._data
    loads = view.instance._data.exact_loads(chosen(view))
    by_edge = zip(loads, edge_capacities(view), unlimited(view))
    room = objects([math.inf if free or u is None else u - load for load, u, free in by_edge])
    if data.options is None:
        demand = np.repeat(objects(data.demand[i :: len(data.tasks)]), len(data.arcs))
        excess = (np.maximum(demand - room, 0) * (demand > 0)).astype(float).reshape(data.copies, -1).sum(axis=0)
        if data.choices.is_free[i]:
            return _closest_route(view, i, excess)
        options = [data.listed.routes[k] for k in data.listed.of_task(i)]
        total = np.array([sum(excess[data.links_of(route)].sum() for route in option) for option in options])
    else:
        numbers = integers(data.options.of_task(i))
        options = [data.options.routes[k] for k in numbers.tolist()]
        copies = (numbers + len(data.options.task) * np.arange(data.copies)[:, None]).ravel()
        edge, copy, _ = data.network.paths.keep_columns(copies).entries()
        excess = np.maximum(objects([data.option_demand[k] for k in copies.tolist()])[copy] - room[edge], 0)
        total = np.bincount(copy % max(len(numbers), 1), excess.astype(float), len(numbers))
    closest = np.flatnonzero(total == 0) if (total == 0).any() else np.argsort(total, kind="stable")[:1]
    return [options[k] for k in closest.tolist()]


def _closest_route(view: RoutedBlock, i: int, excess: Array) -> list[Option]:
    """Under a limit on its length, the shortest route among the links that have room is the one to judge."""
    data = view.block.instance._data
    graph, choices = data.digraph, data.choices
    ends = [end[i : i + 1] for end in data.task_ends]
    own = choices.lengths if choices.max_length[i] < np.inf else np.ones(graph.links)
    overloaded = graph.nodes * (excess > 0) * (1 + excess / (excess.max(initial=0) or 1))
    with_room = (*(_lengths_by_height(view, i) if stacks(view) else ()), np.where(excess > 0, np.inf, 1))
    for length in (*(np.where(factor < np.inf, own, np.inf) for factor in with_room), 1 + overloaded, own):
        distance, routes = graph.shortest_routes(length, *ends)
        if distance[0] < np.inf and choices.totals(routes, own)[0] <= choices.max_length[i]:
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
