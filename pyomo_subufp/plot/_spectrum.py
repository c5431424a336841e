"""Links against slots."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox
from pyomo.core.base.block import BlockData

from ..core.values import shown
from ..modeling.reports.routed_block import routed
from ..modeling.reports.solution_tables import chosen
from ._canvas import AS_TYPED, add_labels, axes, check_block, name_rows, rows_height


def spectrum(block: BlockData, ax: Axes | None = None, task: Hashable = None) -> Axes:
    """Draw a row for each link, with the slots that each task takes on it. The fullest links come first.

    A task has one colour on all its links. It is hatched if its height is fixed, as that of a channel which is lit
    already. What lies above a link's capacity is grey.

    Parameters
    ----------
    block : SAP block
        One block, with a solution loaded.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.
    task : hashable, optional
        A task that is to stand out.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Raises
    ------
    TypeError
        If ``block`` is not one block.
    ValueError
        If the block has no heights, or no such task.

    Examples
    --------
    >>> import pyomo_subufp as su
    >>> from pyomo_subufp import plot
    >>> net = su.SAPTreeBlock(instance=su.Instance.from_intervals({"a": su.Task(0, 1, 3)}, 4), concrete=True)
    >>> net.x["a"] = 1
    >>> plot.spectrum(net).get_xlabel()
    'slot'
    """
    check_block(block)
    if not block._parts.is_storage:
        raise ValueError(f"{block.name} has no slots to draw: it is no SAPGraphBlock or SAPTreeBlock")
    if task is not None and task not in block.instance.tasks:
        raise ValueError(f"{block.name} has no task {shown(task)}")
    data = routed(block).instance._data
    paths = data.network.paths
    link, owner, _ = paths.take(chosen(block)[paths.column]).entries()
    bottom = np.array([height.value or 0 for height in block._parts.height.values()], float)[owner]
    top = bottom + np.array(data.demand, float)[owner]
    order = np.argsort(-np.bincount(link, top - bottom, paths.n_rows), kind="stable")
    row = np.argsort(order)
    ax = axes(ax, (10, rows_height(len(order))))
    boxes = [Bbox.from_extents(left, y - 0.45, right, y + 0.45) for left, right, y in zip(bottom, top, row[link])]
    palette = colormaps["tab20"].colors
    marked = data.number_of.get(task)
    colours = [
        (0, 0, 0, 1) if i == marked else (*palette[i % len(palette)], 0.85 if task is None else 0.3)
        for i in owner.tolist()
    ]
    corners = [box.corners()[[0, 1, 3, 2]] for box in boxes]
    ax.add_collection(
        PolyCollection(corners, facecolors=colours, edgecolors="white", linewidths=0.4 * (len(order) < 150))
    )
    is_fixed = np.array([height.fixed for height in block._parts.height.values()], bool)[owner]
    if is_fixed.any():
        fixed = [corners[k] for k in np.flatnonzero(is_fixed).tolist()]
        style = {"facecolors": "none", "edgecolors": "0.1", "linewidths": 0.6, "hatch": "////", "label": "fixed"}
        hatching = ax.add_collection(PolyCollection(fixed, **style))
        ax.legend(handles=[hatching], loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
    capacity = np.array([np.inf if u is None else u for u in data.numbered_capacity], float)[order]
    used = top.max(initial=0) or 1
    right = 1.02 * max(used, capacity[capacity <= 2 * used].max(initial=0))
    ax.barh(
        np.arange(len(order)),
        np.maximum(right - capacity, 0),
        1,
        np.minimum(capacity, right),
        color="0.85",
        linewidth=0,
    )
    arrow = " \N{RIGHTWARDS ARROW} " if data.duplex else " \N{EN DASH} "
    edges = [data.numbered_edges[e] for e in order.tolist()]
    name_rows(ax, [f"{u}{arrow}{v}" + "".join(f" ({key})" for key in keys) for u, v, *keys in edges], "links")
    ax.set_xlim(0, right)
    ax.set_xlabel("slot", **AS_TYPED)
    ax.xaxis.set_major_locator(MaxNLocator(integer=block._integer))
    widest = np.argsort(bottom - top, kind="stable").tolist()
    add_labels(
        ax, ((data.ids[owner[k]], *boxes[k].corners().mean(axis=0), boxes[k]) for k in widest if owner[k] != marked)
    )
    return ax
