"""Checking a user's graph: that it has no loops, or is a tree."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import networkx as nx
import numpy as np

from ..core.values import label, shown, some
from .routes import Link, turned

ROUTES = 'For any other network, pass routes=4 for the four shortest routes of each task, or routes="any"'


def twin_hint(tree: nx.Graph, node: Hashable) -> str:
    """For a node that is missing, a remark on one that is written the same."""
    twin = next((v for v in tree if str(v) == str(node)), None)
    return "" if twin is None else f" (it has {shown(twin)}, of type {type(twin).__name__})"


def _links(graph: nx.Graph, duplex: bool, is_tree: bool) -> list[Link]:
    """The edges of a graph without loops. If any are parallel, all have a key. A `duplex` link counts as two."""
    if not isinstance(graph, nx.Graph):
        raise TypeError(f"the tree or network must be a networkx graph, not {type(graph).__name__}")
    if not len(graph):
        raise ValueError("the tree or network has no nodes")
    rule = "a tree" if is_tree else "simple"
    has_keys = not is_tree and graph.is_multigraph() and len(set(graph.edges())) < graph.number_of_edges()
    edges = []
    seen: set[Link] = set()
    has_arcs = duplex and graph.is_directed()
    may_repeat = graph.is_directed() or graph.is_multigraph()
    for u, v, *key in graph.edges(keys=True) if has_keys else graph.edges():
        edge = (label(u), label(v), *map(label, key))
        if u == v:
            raise ValueError(f"the graph is not {rule}: edge {shown(edge)} is a loop")
        if edge in seen or (turned(edge) in seen and not has_arcs):
            raise ValueError(
                f"the graph is not {rule}: {shown(edge[0])} and {shown(edge[1])} are joined by parallel edges"
                + "; if both directions share one capacity, pass graph.to_undirected(), and if not, duplex=True"
                * (graph.is_directed() and edge not in seen)
                + f". {ROUTES}" * is_tree
            )
        edges.append(edge)
        if may_repeat:
            seen.add(edge)
    return edges


def network_links(graph: nx.Graph, duplex: bool) -> list[Link]:
    """The links of a network with routes. Under `duplex`, each direction that the graph has is a link."""
    if not duplex and isinstance(graph, nx.DiGraph) and not _is_forest_with_arrows(graph):
        raise ValueError(
            "the network is a directed graph, which could mean two things. If each arc is one-way, with a capacity of "
            "its own, pass duplex=True. If routes may use a link either way, pass graph.to_undirected()"
        )
    edges = _links(graph, duplex, is_tree=False)
    return [arc for edge in edges for arc in (edge, turned(edge))] if duplex and not graph.is_directed() else edges


def _is_forest_with_arrows(graph: nx.DiGraph) -> bool:
    """Without cycles there is no route to choose, so the arrows can only be a way of drawing it."""
    return not len(graph) or nx.is_forest(graph)


def tree_links(graph: nx.Graph, duplex: bool = False) -> list[Link]:
    """The edges of a tree. Under `duplex`, a directed graph may have one in both directions."""
    edges = _links(graph, duplex, is_tree=True)
    if duplex and graph.is_directed():
        position = {edge: k for k, edge in enumerate(edges)}
        edges = [edge for k, edge in enumerate(edges) if position.get(edge[::-1], k) >= k]
    simple = nx.Graph(graph) if graph.is_directed() or graph.is_multigraph() else graph
    parts = list(nx.connected_components(simple))
    if len(edges) > len(graph) - len(parts):
        raise ValueError(
            f"the graph is not a tree: it has the cycle {some((u for u, _ in nx.find_cycle(simple)), 20)}. " + ROUTES
        )
    if len(parts) > 1:
        listed = "; ".join("{" + some((v for v in graph if v in part), 5) + "}" for part in parts[:5])
        raise ValueError(
            f"the graph is not a tree: it is not connected, but has {len(parts)} parts: {listed}. {ROUTES}"
        )
    return edges


def empty_graph(is_directed: bool, has_parallel_links: bool) -> nx.Graph:
    return ((nx.Graph, nx.DiGraph), (nx.MultiGraph, nx.MultiDiGraph))[has_parallel_links][is_directed]()


def edge_attribute(graph: nx.Graph, link: Link, attribute: str) -> Any:
    attributes = graph[link[0]][link[1]]
    if graph.is_multigraph():
        attributes = attributes[link[2]] if len(link) > 2 else next(iter(attributes.values()))
    value = attributes.get(attribute)
    if value is None:  # GraphML keeps a key's default here
        return graph.graph.get("edge_default", {}).get(attribute)
    if isinstance(value, str) and value.isascii() and value.isdigit() and 10 <= len(value) < 300:
        return int(value)  # GML writes integers beyond 32 bits as text
    return value


def node_positions(graph: nx.Graph) -> dict[Hashable, tuple[float, float]]:
    """Each node's coordinates, if all have them: as `pos`, as `x` and `y`, or as longitude and latitude."""
    for keys in (("pos",), ("x", "y"), ("lon", "lat"), ("longitude", "latitude"), ("Longitude", "Latitude")):
        try:
            pairs = {v: np.ravel([known[key] for key in keys]) for v, known in graph.nodes(data=True)}
            return {label(v): (float(pair[0]), float(pair[1])) for v, pair in pairs.items()}
        except (KeyError, IndexError, TypeError, ValueError):
            continue
    return {}
