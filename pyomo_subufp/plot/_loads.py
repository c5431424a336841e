"""Load against capacity, over time or along a path."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from pyomo.core.base.block import BlockData

from ..core.values import shown
from ._canvas import AS_TYPED, abscissae, check_block, check_tree
from ._tree import longest_path

PANEL_HEIGHT = 2.4  # inches
HEADROOM = 1.1


def loads(block: BlockData, axes: Sequence[Axes] | None = None, path: Sequence[Hashable] | None = None) -> list[Axes]:
    """Draw the load under the capacity over time, with a panel for each resource. Dates stay dates.

    Parameters
    ----------
    block : tree block
        One block, with a solution loaded.
    axes : sequence of matplotlib.axes.Axes, optional
        One for each resource. The default is a new figure.
    path : pair of nodes, optional
        Its two ends. The default is the whole timeline, or a longest path of a tree. Of duplex links, the
        direction from the first end to the second is drawn.

    Returns
    -------
    list of matplotlib.axes.Axes
        The panels, in the order of the resources.

    Raises
    ------
    TypeError
        If ``block`` is not one tree block.
    ValueError
        If an end is no node, or the number of ``axes`` is wrong.

    Examples
    --------
    >>> import pyomo_subufp as su
    >>> from pyomo_subufp import plot
    >>> jobs = {"a": su.Task(0, 5, demand={"cpu": 4, "ram": 16})}
    >>> net = su.UFPTreeBlock(instance=su.Instance.from_intervals(jobs, {"cpu": 8, "ram": 64}), concrete=True)
    >>> net.x["a"] = 1
    >>> [panel.get_ylabel() for panel in plot.loads(net)]
    ['cpu', 'ram']
    """
    check_block(block)
    check_tree(block, "loads", "plot.network")
    graph = nx.Graph(block.instance.tree)
    if path is not None and (missing := [v for v in path if v not in graph]):
        raise ValueError(f"{shown(missing[0])} is not a node of {block.name}")
    nodes = longest_path(graph) if path is None else nx.shortest_path(graph, path[0], path[-1])
    names = block.instance._data.resources or ["load"]
    if axes is None:
        from matplotlib import pyplot

        size = (10, 0.8 + PANEL_HEIGHT * len(names))
        axes = pyplot.subplots(len(names), sharex=True, figsize=size, layout="constrained")[1]
    panels = list(np.ravel(axes))
    if len(panels) != len(names):
        raise ValueError(f"{block.name} has {len(names)} resource(s), but {len(panels)} axes were given")
    rows = {(row["u"], row["v"], row.get("resource", names[0])): row for row in block.edge_table()}
    for ax, name in zip(panels, names):
        along = [rows.get((u, v, name)) or rows[v, u, name] for u, v in zip(nodes, nodes[1:])]
        load, capacity = (np.array([row[key] for row in along], dtype=float) for key in ("load", "capacity"))
        x = abscissae(ax, nodes)
        top = HEADROOM * max([*load, *capacity[np.isfinite(capacity)], 0]) or 1
        if along:
            ax.stairs(load, x, fill=True, color="#7fb3d5", label="load")
            ax.stairs(np.minimum(capacity, 2 * top), x, baseline=None, color="black", linewidth=1.2, label="capacity")
            ax.set_xlim(x[0], x[-1])
        ax.set_ylim(0, top)
        ax.set_ylabel(str(name), **AS_TYPED)
    if len(nodes) > 1:
        panels[0].legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
    return panels
