"""The tree, with each edge's utilisation."""

from __future__ import annotations

import math
from typing import Any

import networkx as nx
import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.ticker import PercentFormatter

from ._canvas import add_labels, axes

FEW_NODES = 40


def tree(block: Any, ax: Any = None, root: Any = None) -> Any:
    """Draw edges coloured by load over capacity, and as wide as their capacity is large.

    `root` is drawn on top or in the middle (default: the tree's centre). Nodes are labelled wherever there is room.
    """
    graph, rows = block.instance.tree, block.edge_table()
    if root is not None and root not in graph:
        raise ValueError(f"the root {root!r} is not a node of {block.name}")
    few = len(graph) <= FEW_NODES
    ax, at = axes(ax, (7, 4.5) if few else (9, 8)), _positions(graph, root, few)
    used = np.array([row["load"] / row["capacity"] if row["capacity"] else 2.0 * (row["load"] > 0) for row in rows])
    size = np.sqrt([row["capacity"] for row in rows])
    size = np.minimum(size / (size[np.isfinite(size)].max(initial=0) or 1), 1)
    colours = ListedColormap(colormaps["viridis_r"](np.linspace(0.08, 1, 256))).with_extremes(over="red")
    edges = LineCollection(
        [(at[row["u"]], at[row["v"]]) for row in rows],
        array=used,
        cmap=colours,
        norm=Normalize(0, 1),
        linewidths=(2 + 5 * size) if few else (1.2 + 3 * size),
    )
    ax.add_collection(edges)
    ax.scatter(*np.array(list(at.values())).T, s=16 if few else 2, color="0.25", zorder=3)
    ax.margins(0.08 if few else 0.04)
    ax.set_axis_off()
    extend = "max" if (used > 1).any() else "neither"
    ax.figure.colorbar(edges, ax=ax, label="load / capacity", format=PercentFormatter(1), shrink=0.7, extend=extend)
    named = sorted(at, key=lambda v: -graph.degree[v])[: None if few else 30]
    paper = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": "0.7", "linewidth": 0.5, "alpha": 0.9}
    add_labels(ax, ((v, *at[v], None) for v in named), bbox=paper, zorder=4)
    return ax


def longest_path(graph: nx.Graph) -> list[Any]:
    """From the end that comes first among the nodes."""
    end = list(nx.single_source_shortest_path_length(graph, next(iter(graph))))[-1]
    return nx.shortest_path(graph, list(nx.single_source_shortest_path_length(graph, end))[-1], end)


def _positions(graph: nx.Graph, root: Any, few: bool) -> dict[Any, tuple[float, float]]:
    """Layers from the root for a small tree, rings for a large one, and winding rows for a long path."""
    spine = longest_path(graph)
    if len(spine) == len(graph) and root is None:
        across = len(spine) if len(spine) <= 10 else math.ceil(math.sqrt(len(spine)))
        return {
            v: (k % across if k // across % 2 == 0 else across - 1 - k % across, -(k // across))
            for k, v in enumerate(spine)
        }
    root = spine[len(spine) // 2] if root is None else root
    depth, above = nx.single_source_shortest_path_length(graph, root), nx.dfs_predecessors(graph, root)
    order = [root, *above]
    leaves = {v: k for k, v in enumerate(v for v in order if graph.degree[v] == (v != root))}
    first, last = dict(leaves), dict(leaves)
    for v in order[:0:-1]:
        first[above[v]], last[above[v]] = first[v], last.get(above[v], last[v])
    slot = {v: (first[v] + last[v]) / 2 for v in order}
    if few:
        return {v: (slot[v], -depth[v]) for v in order}
    turn = 2 * math.pi / len(leaves)
    return {v: (depth[v] ** 0.8 * math.cos(turn * slot[v]), depth[v] ** 0.8 * math.sin(turn * slot[v])) for v in order}
