"""Explaining an infeasible network by a cut: a few links that cannot carry the demands which must cross them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from pyomo.core.base.block import BlockData

from ..algorithms.routes.link_prices import CongestionPrices, with_ties_broken
from ..core.arrays import Array
from ..core.clock import Clock
from ..core.numbers import NOISE
from ..core.values import shown
from ..modeling.reports.solution_tables import edge_capacities
from ..network.digraph import Digraph
from ..network.instance_data import InstanceData

PRICE_ROUNDS, PRICE_STEPS = 4, 25
MOST_LINKS = 12  # that are named
LARGEST = 3  # demands that are named


@dataclass(frozen=True, eq=False)
class _Demands:
    """For one resource: what the required tasks send, on both routes of a protected pair; and the capacities."""

    data: InstanceData
    size: Array
    amount: Array
    capacity: Array


def violated_cut(block: BlockData, is_required: Array, clock: Clock) -> str | None:
    """A sentence on the violated cut with the fewest links, among those that are tried. None if there is no such."""
    data = block.instance._data
    assert data.route_rules is not None
    if not (is_required.any() and data.links):
        return None
    capacities = np.array([np.inf if u is None else u for u in edge_capacities(block)], float).reshape(data.copies, -1)
    routes = 1 + np.array([rule is not None for rule in data.route_rules.protection])
    for resource, (size, capacity) in enumerate(zip(_least_demands(data) * is_required, capacities)):
        demands = _Demands(data, size, size * routes, capacity)
        if (found := _too_wide(demands) or _overloaded(demands, clock)) is not None:
            links, reason = found
            rows = [block._parts.limits[resource * len(capacity) + e].constraint.name for e in links.tolist()]
            names = ", ".join(rows[:MOST_LINKS]) + f" and {len(rows) - MOST_LINKS} more" * (len(rows) > MOST_LINKS)
            return f"{names} cannot hold: {reason}"
    return None


def _least_demands(data: InstanceData) -> Array:
    """By resource and task."""
    if data.options is None:
        return np.array(data.demand, float).reshape(data.copies, -1)
    least = np.full((len(data.tasks), data.copies), np.inf)
    np.minimum.at(least, data.options.task, np.array(data.option_demand, float).reshape(data.copies, -1).T)
    return np.where(least < np.inf, least, 0).T


def _leaving(graph: Digraph, is_inside: Array) -> Array:
    return np.unique(graph.link[is_inside[graph.tail] & ~is_inside[graph.head]])


def _these(links: Array, verb_of_one: str, verb_of_many: str) -> str:
    return f"this link {verb_of_one}" if len(links) == 1 else f"these {len(links)} links {verb_of_many}"


def _too_wide(demands: _Demands) -> tuple[Array, str] | None:
    """A cut of links that are each too narrow for one task."""
    data, graph = demands.data, demands.data.digraph
    levels, rank = np.unique(demands.capacity, return_inverse=True)
    source, sink = data.task_ends
    widest = graph.widest(rank, source, sink, np.ones(graph.links), np.full(len(source), np.inf))
    is_stuck = (widest >= 0) & (demands.size > np.append(levels, np.inf)[np.minimum(widest, len(levels))] * (1 + NOISE))
    if not is_stuck.any():
        return None
    i = int(np.argmax(demands.size * is_stuck))
    toll = with_ties_broken(1.0 * (demands.capacity * (1 + NOISE) < demands.size[i]))
    nodes = np.arange(graph.nodes)
    near_source = graph.distances(toll, 0 * nodes + source[i], nodes) < 1
    near_sink = graph.distances(toll, nodes, 0 * nodes + sink[i]) < 1
    links = min(_leaving(graph, near_source), _leaving(graph, ~near_sink), key=len)
    carry = _these(links, "carries", "each carry at most")
    must = f"must cross {'it' if len(links) == 1 else 'one of them'} and needs {demands.size[i]:.12g}"
    return links, f"{carry} {demands.capacity[links].max():.12g}, and task {shown(data.ids[i])} {must}"


def _overloaded(demands: _Demands, clock: Clock) -> tuple[Array, str] | None:
    """It tries the balls around each node: by hops, and then by prices that are high on congested links."""
    data, graph = demands.data, demands.data.digraph
    prices = CongestionPrices(data.choices, cut_levels=())
    limit = np.minimum(demands.capacity, 1e3 * demands.amount.sum())
    found: list[tuple[int, float, Array]] = []
    for round_number in clock.steps(1 + PRICE_ROUNDS):
        price = prices.improve(demands.amount, limit, PRICE_STEPS, clock) if round_number else np.ones(graph.links)
        for root in clock.steps(graph.nodes):
            distance = graph.distances_to(with_ties_broken(price), np.array([root]))[0]
            rank = np.argsort(np.argsort(distance, kind="stable"))
            found += [cut for ranks in (rank, rank.max() - rank) if (cut := _best_prefix(demands, limit, ranks))]
            found = sorted(found, key=lambda cut: cut[:2])[:1]
    if not found:
        return None
    is_inside = found[0][2]
    links = _leaving(graph, is_inside)
    source, sink = (is_inside[end] for end in data.task_ends)
    amount = demands.amount * ((source & ~sink) if data.duplex else (source != sink))
    largest = [i for i in np.argsort(-amount, kind="stable")[:LARGEST].tolist() if amount[i]]
    names = ", ".join(f"{shown(data.ids[i])} with {amount[i]:.12g}" for i in largest)
    return links, (
        f"{_these(links, 'carries', 'carry')} {demands.capacity[links].sum():.12g}, and the demands that must cross "
        f"{'it' if len(links) == 1 else 'them'} need {amount.sum():.12g}. "
        f"The largest of those {np.count_nonzero(amount)}: {names}"
    )


def _best_prefix(demands: _Demands, limit: Array, rank: Array) -> tuple[int, float, Array] | None:
    """Of the cuts after each rank, the violated one with the fewest links: their count, a tie-break, and its nodes."""
    data, graph = demands.data, demands.data.digraph

    def crossing(tail: Array, head: Array, amount: Array) -> Array:
        first, last = rank[tail], rank[head]
        amount = amount * (first < last)
        return np.cumsum(np.bincount(first, amount, graph.nodes) - np.bincount(last, amount, graph.nodes))

    source, sink = data.task_ends
    need = crossing(source, sink, demands.amount) + crossing(sink, source, demands.amount * (not data.duplex))
    room = crossing(graph.tail, graph.head, limit[graph.link])
    count = crossing(graph.tail, graph.head, np.ones(len(graph.link)))
    violated = np.flatnonzero((need > room + NOISE * limit.sum()) & (count > 0))
    if not violated.size:
        return None
    k = violated[np.lexsort((room[violated] / need[violated], count[violated]))[0]]
    return int(count[k]), float(room[k] / need[k]), rank <= k
