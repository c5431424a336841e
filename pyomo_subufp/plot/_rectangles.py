"""Rectangles under a path's capacity profile."""

from __future__ import annotations

import numbers
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import networkx as nx
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.transforms import Bbox
from pyomo.core.base.block import BlockData

from ..core.values import shown
from ..modeling.reports.routed_block import routed
from ._canvas import abscissae, add_labels, axes, check_block, check_tree
from ._tree import longest_path

Drawn = list[tuple[int, float, float]]  # a task's number, its height, and how much of it is drawn there


def rectangles(block: BlockData, ax: Axes | None = None, path: Sequence[Hashable] | None = None) -> Axes:
    """Draw a SAP block's chosen tasks, or the ``y`` of a Rectangle-LP (paler where fractional), along one path.

    Parameters
    ----------
    block : tree block
        A SAP block, or one with ``rectangles``, with a solution loaded.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.
    path : pair of nodes, or int, optional
        For SAP its two ends (default: a longest path), or a member of ``rectangles.PATHS`` (default: the
        fullest). Of duplex links, the direction from the first end to the second is drawn.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Raises
    ------
    TypeError
        If ``block`` is not one tree block.
    ValueError
        If the block has no heights, or no such path.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> import pyomo_subufp as su
    >>> from pyomo_subufp import plot
    >>> m = pyo.ConcreteModel()
    >>> m.net = su.SAPTreeBlock(instance=su.Instance.from_intervals({"a": su.Task(0, 1, 3)}, 4))
    >>> m.obj = pyo.Objective(expr=m.net.total_profit, sense=pyo.maximize)
    >>> results = pyo.SolverFactory("subufp").solve(m)
    >>> plot.rectangles(m.net).has_data()
    True
    """
    check_block(block)
    check_tree(block, "rectangles", "plot.spectrum")
    data = routed(block).instance._data
    graph = nx.Graph(block.instance.tree)
    limit = dict(zip(data.edges, data.capacity))
    relaxed = block.component("rectangles") is not None and any(
        1e-6 < (x.value or 0) < 1 - 1e-6 for x in block._parts.x.values()
    )
    if block._parts.is_storage and not isinstance(path, numbers.Integral) and not (relaxed and path is None):
        if path is not None and (missing := [v for v in path if v not in graph]):
            raise ValueError(f"{shown(missing[0])} is not a node of {block.name}")
        nodes = longest_path(graph) if path is None else nx.shortest_path(graph, path[0], path[-1])
        resource: tuple[Any, ...] = ()
        drawn = [
            (i, h.value or 0, x.value)
            for i, (x, h) in enumerate(zip(block._parts.x.values(), block._parts.height.values()))
            if (x.value or 0) > 1e-6
        ]
    else:
        nodes, resource, drawn = _staircase(block, path)
    ax = axes(ax, (10, 4.5))
    x = abscissae(ax, nodes)
    gate = {v: k for k, v in enumerate(nodes)}  # where each node's branch joins the path
    for u, v in nx.bfs_edges(graph, nodes[0]):
        gate.setdefault(v, gate[u])
    boxes = []
    for i, height, share in drawn:
        task = data.tasks[data.id_of(i)]
        source, sink = (
            (task.source, task.sink) if data.options is None else (data.options.routes[i][0][k] for k in (0, -1))
        )
        left, right = sorted((gate[source], gate[sink]))
        if left < right and (not data.duplex or gate[source] == left):
            boxes.append((i, Bbox.from_extents(x[left], height, x[right], height + float(data.demand[i])), share))
    palette = colormaps["Set3"].colors
    ax.add_collection(
        PolyCollection(
            [box.corners()[[0, 1, 3, 2]] for _, box, _ in boxes],
            facecolors=[(*palette[i % len(palette)], min(0.15 + 0.85 * share, 1)) for i, _, share in boxes],
            edgecolors="0.3",
            linewidths=0.6 if len(boxes) < 100 else 0.2,
        )
    )
    limits = (limit.get((u, v, *resource), limit.get((v, u, *resource))) for u, v in zip(nodes, nodes[1:]))
    capacity = np.array([np.inf if u is None else u for u in limits], dtype=float)
    used = max((box.y1 for _, box, _ in boxes), default=0) or np.inf
    top = 1.08 * max([*np.minimum(capacity[np.isfinite(capacity)], 2 * used), *(box.y1 for _, box, _ in boxes), 1e-300])
    if capacity.size:
        ax.stairs(np.minimum(capacity, 2 * top), x, baseline=None, color="black", linewidth=1.2, label="capacity")
        ax.stairs(np.minimum(capacity, 2 * top), x, baseline=2 * top, color="0.93", fill=True, zorder=0)
        ax.set_xlim(x[0], x[-1])
    ax.set(ylim=(0, top), ylabel="height")
    boxes.sort(key=lambda entry: -entry[1].width * entry[1].height * entry[2])
    add_labels(ax, ((data.id_of(i), *box.corners().mean(axis=0), box) for i, box, _ in boxes))
    return ax


def _staircase(block: BlockData, path: Any) -> tuple[list[Any], tuple[Any, ...], Drawn]:
    """A path's nodes, its resource if there are several, and what is drawn on it."""
    if block.component("rectangles") is None:
        raise ValueError(f"{block.name} has no heights to draw: it is no SAPTreeBlock and has no rectangles")
    record = block.rectangles._record
    data = block.instance._data
    drawing = record.drawing
    by_path = Counter[int]()
    used = [(k, h, y.value) for k, h, y in zip(*drawing.rectangles, record.y) if (y.value or 0) > 1e-6]
    for k, _, share in used:
        by_path[int(drawing.path[k])] += share
    path = max(by_path, key=by_path.__getitem__, default=0) if path is None else path
    if not isinstance(path, numbers.Integral) or path not in block.rectangles.PATHS:
        raise ValueError(f"{path!r} is not in {block.rectangles.PATHS.name}")
    edges = [data.numbered_edges[e] for e in drawing.path_edges[int(path)]]
    arcs = [edge[:2] for edge in edges]
    nodes = list(nx.topological_sort(nx.DiGraph(arcs))) if data.duplex else longest_path(nx.Graph(arcs))
    units = drawing.network.data.in_user_units
    return (
        nodes,
        edges[0][2:],
        [(int(drawing.task[k]), units(int(h)), share) for k, h, share in used if drawing.path[k] == path],
    )
