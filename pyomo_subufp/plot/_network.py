"""A network at its nodes' positions, with each link's utilisation."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from pyomo.core.base.block import BlockData

from ..core.values import shown
from ..modeling.loaded_routes import loaded_option
from ..modeling.reports.task_answers import route as route_of
from ._canvas import AS_TYPED, add_labels, axes, check_block
from ._tree import FEW_NODES, PAPER, TIGHT, Places, arrowheads, draw_edges, fullest_rows, middles_of, utilisation

MOST_NAMED = 70  # nodes; of more, only those at tight links and on the route get a label
MOST_FOR_STRESS_LAYOUT = 600


def network(
    block: BlockData,
    ax: Axes | None = None,
    task: Hashable = None,
    *,
    positions: Mapping[Any, tuple[float, float]] | None = None,
    resource: Hashable = None,
) -> Axes:
    """Draw links coloured by load over capacity, and as wide as their capacity is large.

    Tight links have a red halo. A duplex link has a half for each direction, with an arrowhead. A link with several
    resources is drawn as the fullest. Parallel links bend apart.

    Parameters
    ----------
    block : block
        One block, with a solution loaded.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.
    task : hashable, optional
        A task whose route is drawn on top, with its backup if it has one. The links are then paler. Of a rejected
        task, the ends are marked.
    positions : mapping, optional
        From each node to (x, y). The default is the nodes' attributes ``pos``, or ``x`` and ``y``, or ``lon`` and
        ``lat``; and without those, a layout.
    resource : hashable, optional
        Draw only this resource.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Raises
    ------
    TypeError
        If ``block`` is not one block.
    ValueError
        If there is no such task or resource, or a node has no position.

    Examples
    --------
    >>> import networkx as nx
    >>> import pyomo_subufp as su
    >>> from pyomo_subufp import plot
    >>> ring = nx.cycle_graph(4)
    >>> nx.set_edge_attributes(ring, 5, "capacity")
    >>> net = su.UFPGraphBlock(instance=su.Instance(ring, {"a": su.Task(0, 2, 3)}, routes=2), concrete=True)
    >>> net.x["a"] = net.option["a", 0] = 1
    >>> plot.network(net, task="a").has_data()
    True
    """
    check_block(block)
    data = block.instance._data
    graph = nx.Graph(block.instance.tree)
    rows = fullest_rows(block, block.instance.tree, resource)
    routes = [] if task is None else _routes(block, task)
    at = _positions(graph, data.positions if positions is None else positions)
    few = len(graph) <= FEW_NODES
    ax = axes(ax, (8, 6) if few else (11, 9))
    handles = draw_edges(ax, rows, at, few, directed=block.instance.tree.is_directed(), pale=bool(routes))
    ends = [] if task is None else [data.tasks[task].source, data.tasks[task].sink]
    middles = middles_of(data.arcs, at).tolist()
    for route, name, style in zip(routes, ("route", "backup"), ("solid", (0, (2, 1.5)))):
        segments = [[at[route[0]]]]
        for k, node in zip(data.links_of(route), route[1:]):
            segments[0] += [middles[k], at[node]]
        ax.add_collection(LineCollection(segments, colors="white", linewidths=7, zorder=2.4))
        line = LineCollection(segments, colors="black", linewidths=3.5, linestyles=[style], zorder=2.5)
        nodes = np.array(segments[0])
        if len(nodes) > 1:
            arrowheads(ax, nodes[1::2], np.diff(nodes[::2], axis=0), 0.2, "black", zorder=2.6)
        line.set_label(f"{name} of {task}")
        handles.append(ax.add_collection(line))
    if ends:
        label = f"ends of {task}" + ", which is rejected" * (not routes)
        handles.append(ax.scatter(*np.array([at[v] for v in ends]).T, s=110, color="black", zorder=3.5, label=label))
    if handles:
        legend = ax.legend(handles=handles, loc="upper right", bbox_to_anchor=(1, 0), ncols=2, frameon=False)
        for text in legend.get_texts():
            text.set(**AS_TYPED)
    ax.set_aspect("equal", adjustable="datalim")
    tight = [end for row in rows[::-1] if utilisation(row) >= TIGHT for end in (row["u"], row["v"])]
    named = dict.fromkeys(
        [*ends, *(v for route in routes for v in route), *tight[:30], *(at if len(at) <= MOST_NAMED else ())]
    )
    add_labels(ax, ((v, *at[v], None) for v in named), bbox=PAPER, zorder=4, beside=True)
    return ax


def _routes(block: BlockData, task: Hashable) -> list[Any]:
    route = route_of(block, task)
    data = block.instance._data
    if route is None or not data.is_graph:
        return [] if route is None else [route]
    return list(loaded_option(block, data.number_of[task]) or ())


def _positions(graph: nx.Graph, given: Mapping[Any, Any]) -> Places:
    if not given:
        is_fit = len(graph) <= MOST_FOR_STRESS_LAYOUT and nx.is_connected(graph)
        given = nx.kamada_kawai_layout(graph, weight=None) if is_fit else nx.spring_layout(graph, seed=0, weight=None)
    if missing := [v for v in graph if v not in given]:
        raise ValueError(f"positions has no entry for the node {shown(missing[0])}")
    return {v: (float(given[v][0]), float(given[v][1])) for v in graph}
