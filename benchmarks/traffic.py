"""Random trees, requests and capacities for the composed models."""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import networkx as nx

import pyomo_subufp as su

Edge = tuple[int, int]


def random_tree(rng: random.Random, nodes: int, reach: int = 6) -> nx.Graph:
    """A tree rooted at 0, in which each node hangs from one of the `reach` before it. Edges are (parent, child)."""
    return nx.Graph((rng.randrange(max(0, v - reach), v), v) for v in range(1, nodes))


def links(tree: nx.Graph) -> list[Edge]:
    """The edges of a `random_tree` as (parent, child)."""
    return sorted((min(edge), max(edge)) for edge in tree.edges)


def route(tree: nx.Graph, source: int, sink: int) -> list[Edge]:
    """The edges between two nodes, each with its smaller end first."""
    return [(min(edge), max(edge)) for edge in itertools.pairwise(nx.shortest_path(tree, source, sink))]


def with_capacity(capacity: Mapping[Edge, int]) -> nx.Graph:
    """A graph from a mapping of edges to capacities."""
    return nx.Graph((u, v, {"capacity": c}) for (u, v), c in capacity.items())


def requests(rng: random.Random, graph: nx.Graph, ids: Iterable[Hashable], largest: int = 40) -> dict[Any, su.Task]:
    """Tasks between random nodes, whose profit grows with their demand and length."""
    hops, nodes, tasks = dict(nx.all_pairs_shortest_path_length(graph)), list(graph), {}
    for i in ids:
        source, sink = rng.sample(nodes, 2)
        demand = rng.randint(2, largest)
        profit = round(demand * math.sqrt(hops[source][sink]) * rng.uniform(0.7, 1.3))
        tasks[i] = su.Task(source, sink, demand, profit)
    return tasks


def share_of_traffic(rng: random.Random, tree: nx.Graph, tasks: Mapping[Any, su.Task], share: float) -> dict[Edge, int]:
    """Capacities that carry about `share` of what the tasks offer to each link, and any one task."""
    offered = dict.fromkeys(links(tree), 0)
    for task in tasks.values():
        for edge in route(tree, task.source, task.sink):
            offered[edge] += task.demand
    least = max(task.demand for task in tasks.values())
    return {edge: max(least, round(load * share * rng.uniform(0.7, 1.3))) for edge, load in offered.items()}
