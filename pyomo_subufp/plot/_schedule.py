"""A Gantt chart of a timeline's tasks."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from pyomo.core.base.block import BlockData

from ..core.values import shown
from ._canvas import abscissae, axes, check_block, name_rows, rows_height


def schedule(block: BlockData, ax: Axes | None = None, between: tuple[Any, Any] | None = None) -> Axes:
    """Draw a row for each task, in the order of arrival: its window, and in it the time when it runs. Dates stay dates.

    Parameters
    ----------
    block : block
        One block on a timeline, with a solution loaded.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.
    between : pair of times, optional
        Draw only the tasks whose windows reach into this period.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Raises
    ------
    TypeError
        If ``block`` is not one block.
    ValueError
        If its instance is no timeline, or the period ends before it starts.

    Examples
    --------
    >>> import pyomo_subufp as su
    >>> from pyomo_subufp import plot
    >>> cars = su.Instance.from_intervals({"a": su.Task(8, 20, demand=11, duration=3)}, capacity=22)
    >>> net = su.UFPTreeBlock(instance=cars, concrete=True)
    >>> net.x["a"] = net.option["a", 2] = 1
    >>> plot.schedule(net).has_data()
    True
    """
    check_block(block)
    data = block.instance._data
    if not data.is_timeline:
        raise ValueError(f"plot.schedule needs a timeline, and {block.name} was not made by Instance.from_intervals")
    rows = sorted(block.task_table(), key=lambda row: (row["source"], row["sink"]))
    if between is not None:
        if between[1] < between[0]:
            raise ValueError(f"between ends at {shown(between[1])}, before it starts at {shown(between[0])}")
        rows = [row for row in rows if row["source"] < between[1] and between[0] < row["sink"]]
    ax = axes(ax, (10, rows_height(len(rows))))
    x = dict(zip(data.nodes, abscissae(ax, data.nodes)))
    accepted = [(k, row) for k, row in enumerate(rows) if row["selected"] and row.get("start", 0) is not None]
    layers = {
        "window": ("0.85", [(k, row["source"], row["sink"]) for k, row in accepted]),
        "running": (
            "#1f6fb2",
            [(k, row.get("start", row["source"]), row.get("end", row["sink"])) for k, row in accepted],
        ),
        "rejected": ("#f4b6ad", [(k, row["source"], row["sink"]) for k, row in enumerate(rows) if not row["selected"]]),
    }
    half = 0.4 if len(rows) < 150 else 0.5
    for label, (colour, bars) in layers.items():
        corners = [[(x[a], k - half), (x[b], k - half), (x[b], k + half), (x[a], k + half)] for k, a, b in bars]
        ax.add_collection(PolyCollection(corners, facecolors=colour, linewidths=0, label=label))
    name_rows(ax, [str(row["id"]) for row in rows], "tasks")
    if (times := np.array([x[row[end]] for row in rows for end in ("source", "sink")])).size and np.ptp(times):
        ax.set_xlim(times.min(), times.max())
    ax.grid(axis="x", alpha=0.3)
    ax.legend(ncols=3, loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
    return ax
