"""The tree, with each edge's utilisation."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any

import networkx as nx
import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.ticker import PercentFormatter
from pyomo.core.base.block import BlockData

from ..core.arrays import Array
from ..core.values import shown
from ..network.routes import Link
from ._canvas import add_labels, axes, check_block, check_tree

BEND = 0.25  # how far apart parallel links lie, as a share of their length
FEW_NODES = 40
TIGHT = 0.95
TIGHT_LABELS = 14
JUNCTION_LABELS = 10
PAPER = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": "0.7", "linewidth": 0.5, "alpha": 0.9}

Places = dict[Hashable, tuple[float, float]]


def tree(
    block: BlockData,
    ax: Axes | None = None,
    root: Hashable = None,
    *,
    subtree: Hashable = None,
    resource: Hashable = None,
) -> Axes:
    """Draw edges coloured by load over capacity, and as wide as their capacity is large.

    Tight edges, which are at least 95% full, have a red halo. A large tree has labels at those and at its main
    junctions. An edge with several directions or resources is drawn as the fullest.

    Parameters
    ----------
    block : tree block
        One block, with a solution loaded.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.
    root : node, optional
        What is drawn at the top or in the middle. The default is the tree's centre.
    subtree : node, optional
        Draw only this node and what lies beyond it, seen from the root.
    resource : hashable, optional
        Draw only this resource.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Raises
    ------
    TypeError
        If ``block`` is not one tree block.
    ValueError
        If ``root`` or ``subtree`` is no node, or there is no such resource.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> import pyomo_subufp as su
    >>> from pyomo_subufp import plot
    >>> m = pyo.ConcreteModel()
    >>> m.net = su.SAPTreeBlock(instance=su.Instance.from_intervals({"a": su.Task(0, 1, 3)}, 4))
    >>> m.obj = pyo.Objective(expr=m.net.total_profit, sense=pyo.maximize)
    >>> results = pyo.SolverFactory("subufp").solve(m)
    >>> plot.tree(m.net).has_data()
    True
    """
    check_block(block)
    check_tree(block, "tree", "plot.network")
    graph = nx.Graph(block.instance.tree)
    for what, node in (("root", root), ("subtree", subtree)):
        if node is not None and node not in graph:
            raise ValueError(f"the {what} {shown(node)} is not a node of {block.name}")
    if subtree is not None:
        spine = longest_path(graph)
        hanging = nx.bfs_tree(graph, spine[len(spine) // 2] if root is None else root)
        graph = nx.Graph(nx.bfs_tree(hanging, subtree))
        root = subtree
    rows = fullest_rows(block, graph, resource)
    few = len(graph) <= FEW_NODES
    ax = axes(ax, (7, 4.5) if few else (11, 9))
    at = _positions(graph, root, few)
    if handles := draw_edges(ax, rows, at, few):
        ax.legend(handles=handles, loc="upper right", bbox_to_anchor=(1, 0), frameon=False)
    tight = [row for row in rows if utilisation(row) >= TIGHT][::-1]
    named = list(at) if few else _landmarks(graph, next(iter(at)), tight)
    add_labels(ax, ((v, *at[v], None) for v in named), bbox=PAPER, zorder=4, beside=not few)
    return ax


def fullest_rows(block: BlockData, graph: nx.Graph, resource: Hashable) -> list[dict[str, Any]]:
    """For each edge of `graph`, its fullest row of the edge table. The fullest edges come last, and so lie on top."""
    if resource is not None and resource not in block.instance._data.resources:
        raise ValueError(f"{block.name} has no resource {resource!r}")
    rows = [row for row in block.edge_table() if resource is None or row.get("resource", resource) == resource]
    rows = [row for row in sorted(rows, key=utilisation) if graph.has_edge(row["u"], row["v"])]
    ends = tuple if graph.is_directed() else frozenset
    return sorted({(ends((row["u"], row["v"])), row.get("key")): row for row in rows}.values(), key=utilisation)


def middles_of(links: list[Link], at: Places) -> Array:
    """The point that each link passes half way. Parallel links bend apart."""
    keys: dict[frozenset[Hashable], dict[Link, None]] = {}
    for link in sorted(links, key=lambda link: str(link[2:])):
        keys.setdefault(frozenset(link[:2]), {})[link[2:]] = None
    order = {node: k for k, node in enumerate(at)}
    middles = []
    for link in links:
        tail, head = (np.array(at[node], float) for node in sorted(link[:2], key=order.__getitem__))
        siblings = list(keys[frozenset(link[:2])])
        side = siblings.index(link[2:]) - (len(siblings) - 1) / 2
        middles.append((tail + head) / 2 + BEND * side * (head - tail)[::-1] * (1, -1))
    return np.array(middles, float).reshape(-1, 2)


def draw_edges(
    ax: Axes, rows: list[dict[str, Any]], at: Places, few: bool, directed: bool = False, pale: bool = False
) -> list[Artist]:
    """Draw the edges, the nodes and the colour bar. Returns what belongs into a legend.

    A `directed` edge ends in an arrowhead. If there is one in the other direction too, each goes only half the way.
    """
    links = [(row["u"], row["v"], row.get("key")) for row in rows]
    arcs = set(links)
    tails, heads = (np.array([at[row[end]] for row in rows], float).reshape(-1, 2) for end in "uv")
    is_half = np.array([directed and (v, u, key) in arcs for u, v, key in links], bool)
    middles = middles_of([*links], at)
    segments = np.stack([tails, middles, np.where(is_half[:, None], middles, heads)], axis=1)
    alpha = 0.35 if pale else 1.0
    used = np.array([utilisation(row) for row in rows])
    size = np.sqrt([row["capacity"] for row in rows])
    size = np.minimum(size / (size[np.isfinite(size)].max(initial=0) or 1), 1)
    colours = ListedColormap(colormaps["viridis_r"](np.linspace(0.08, 1, 256))).with_extremes(over="red")
    edges = LineCollection(
        list(segments),
        alpha=alpha,
        array=used,
        cmap=colours,
        norm=Normalize(0, 1),
        linewidths=(2 + 5 * size) if few else (1.2 + 3 * size),
    )
    ax.add_collection(edges)
    handles = []
    if directed and rows:
        arrowheads(
            ax,
            0.2 * tails + 0.8 * middles,
            middles - tails,
            0.22 if few else 0.13,
            colours(used),
            alpha=alpha,
            zorder=2.2,
        )
    if tight := list(segments[used >= TIGHT][::-1]):
        style = {"colors": "#ff6f61", "capstyle": "round", "zorder": 1, "label": f"at least {TIGHT:.0%} full"}
        handles.append(
            ax.add_collection(LineCollection(tight, linewidths=11 if few else 6.5, alpha=alpha**1.5, **style))
        )
    ax.scatter(*np.array(list(at.values())).T, s=16 if few else 1, color="0.25", zorder=3)
    ax.margins(0.08 if few else 0.04)
    ax.set_axis_off()
    extend = "max" if (used > 1).any() else "neither"
    ax.figure.colorbar(edges, ax=ax, label="load / capacity", format=PercentFormatter(1), shrink=0.7, extend=extend)
    return handles


def arrowheads(ax: Axes, places: Array, directions: Array, inches: float, colours: object, **style: float) -> None:
    """Arrowheads of one size on the page, whatever the lengths of their `directions`."""
    length = np.hypot(*directions.T)
    unit = directions / np.where(length > 0, length, 1)[:, None]
    shape = {"units": "inches", "width": inches / 5, "headwidth": 4.5, "headlength": 5, "headaxislength": 5}
    ax.quiver(*places.T, *unit.T, color=colours, angles="xy", pivot="mid", scale=1 / inches, **shape, **style)


def _landmarks(graph: nx.Graph, root: Hashable, tight: list[dict[str, Any]]) -> list[Hashable]:
    """The root, the far ends of the tight edges that carry most, and the junctions with most beyond their side arms."""
    above = dict(nx.bfs_predecessors(graph, root))
    size = dict.fromkeys(graph, 1)
    for v in reversed(above):
        size[above[v]] += size[v]
    largest = sorted(tight, key=lambda row: -row["load"])[:TIGHT_LABELS]
    ends = [min(row["u"], row["v"], key=size.__getitem__) for row in largest]
    arms = {v: sorted(size[u] for u in graph[v] if above.get(u) == v) for v in graph}
    junctions = sorted((v for v in graph if len(arms[v]) > 1), key=lambda v: -sum(arms[v][:-1]))
    spread = list(above)[:: max(len(above) // JUNCTION_LABELS, 1)]
    return list(dict.fromkeys([root, *ends, *[*junctions, *spread][:JUNCTION_LABELS]]))


def utilisation(row: dict[str, Any]) -> float:
    return row["load"] / row["capacity"] if row["capacity"] else 2.0 * (row["load"] > 0)


def longest_path(graph: nx.Graph) -> list[Any]:
    """From the end that comes first among the nodes."""
    end = list(nx.single_source_shortest_path_length(graph, next(iter(graph))))[-1]
    return nx.shortest_path(graph, list(nx.single_source_shortest_path_length(graph, end))[-1], end)


def _positions(graph: nx.Graph, root: Hashable, few: bool) -> Places:
    """Layers from the root for a small tree, rings for a large one, and winding rows for a long one."""
    spine = longest_path(graph)
    if len(spine) > max(2.5 * math.sqrt(len(graph)), 10) or (len(spine) == len(graph) and root is None):
        if root is not None:
            spine = max((nx.shortest_path(graph, root, end) for end in (spine[0], spine[-1])), key=len)
        return _winding(graph, spine)
    at, leaves = _layers(graph, spine[len(spine) // 2] if root is None else root)
    if few:
        return {v: (slot, -depth) for v, (slot, depth) in at.items()}
    turn = 2 * math.pi / leaves
    return {v: (r**0.8 * math.cos(turn * slot), r**0.8 * math.sin(turn * slot)) for v, (slot, r) in at.items()}


def _layers(graph: nx.Graph, root: Hashable) -> tuple[Places, int]:
    """Each node's place among the leaves and its depth, in the part that holds `root`; and the number of leaves."""
    depth = nx.single_source_shortest_path_length(graph, root)
    above = nx.dfs_predecessors(graph, root)
    order = [root, *above]
    leaves = {v: k for k, v in enumerate(v for v in order if graph.degree[v] == (v != root))}
    first = dict(leaves)
    last = dict(leaves)
    for v in order[:0:-1]:
        first[above[v]] = first[v]
        last[above[v]] = last.get(above[v], last[v])
    return {v: ((first[v] + last[v]) / 2, depth[v]) for v in order}, len(leaves)


def _winding(graph: nx.Graph, spine: list[Hashable]) -> Places:
    """The spine runs back and forth in rows, and its branches hang under it."""
    branches = nx.Graph(graph)
    branches.remove_edges_from(zip(spine, spine[1:]))
    hanging = [_layers(branches, v) for v in spine]
    total = sum(leaves for _, leaves in hanging)
    across = total if total <= 10 else 1.5 * math.sqrt(total)
    at: Places = {}
    x = 0.0
    row = 0
    way = 1
    for places, leaves in hanging:
        if not -1 <= x + way * leaves <= across + 1 and at:
            row, way, x = row + 1, -way, x + way * 0.7
        deepest = max(depth for _, depth in places.values()) or 1
        for v, (slot, depth) in places.items():
            at[v] = x + way * (slot + 0.5), -row - 0.7 * depth / deepest
        x += way * leaves
    return {v: at[v] for v in spine} | at
