"""Axes, and labels that stay as typed and never run into each other."""

from __future__ import annotations

import datetime
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.transforms import offset_copy
from pyomo.core.base.block import BlockData

from ..modeling.block_state import is_tree_block

AS_TYPED = {"parse_math": False, "usetex": False}
MOST_TRIED = 400


def check_block(block: BlockData) -> None:
    if not is_tree_block(block):
        raise TypeError(
            f"a plot takes one tree block or graph block, such as model.net[index], not {type(block).__name__}"
        )


def check_tree(block: BlockData, plot: str, remedy: str) -> None:
    if block.instance._data.is_graph:
        raise ValueError(f"plot.{plot} needs a tree, and {block.name} has routes. Use {remedy}")


def axes(ax: Axes | None, size: tuple[float, float]) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def add_labels(ax: Axes, labels: Iterable[tuple[Any, ...]], beside: bool = False, **style: Any) -> None:
    """Write each (label, x, y, box) in turn, unless it would touch an earlier one or stick out of its data box.

    With `beside` it stands a little above its point, and so hides less.
    """
    if beside:
        style["transform"] = offset_copy(ax.transData, ax.figure, y=10, units="points")
    ax.figure.draw_without_rendering()
    taken: list[Any] = []
    for _, (label, x, y, box) in zip(range(MOST_TRIED), labels):
        text = ax.text(x, y, str(label), ha="center", va="center", fontsize=8, in_layout=False, **AS_TYPED, **style)
        extent = text.get_window_extent()
        room = None if box is None else box.transformed(ax.transData)
        if extent.padded(4).count_overlaps(taken) or (
            room and (extent.width > room.width or extent.height > room.height)
        ):
            text.remove()
        else:
            taken.append(extent)


def abscissae(ax: Axes, nodes: list[Any]) -> Any:
    """Rising numbers or times are their own coordinates; other nodes are spaced evenly, and some are named."""
    for kind in (numbers.Real, datetime.date):
        if (
            all(isinstance(v, kind) for v in nodes)
            and nodes == sorted(nodes)
            and not np.isin(nodes, [np.inf, -np.inf]).any()
        ):
            ax.xaxis.update_units(nodes)
            if kind is datetime.date:
                zone = getattr(nodes[0], "tzinfo", None)
                ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator(), tz=zone))
            return np.asarray(ax.convert_xunits(nodes), dtype=float)
    ticks = np.unique(np.linspace(0, len(nodes) - 1, min(len(nodes), 15)).round().astype(int))
    ax.set_xticks(ticks, [str(nodes[k]) for k in ticks], rotation=30, ha="right", **AS_TYPED)
    return np.arange(len(nodes), dtype=float)


def rows_height(count: int) -> float:
    """The height in inches of a figure with so many rows."""
    return min(1.6 + 0.16 * count, 12)


def name_rows(ax: Axes, names: list[str], what: str) -> None:
    """Rows go downwards from 0. If there are too many to name each, every so many are."""
    inches = ax.get_position().height * ax.figure.get_figheight()
    every = max(-(-len(names) // max(int(inches / 0.12), 1)), 1)
    ax.set_yticks(range(0, len(names), every), names[::every], fontsize=7, **AS_TYPED)
    ax.set_ylim(max(len(names), 1) - 0.5, -0.5)
    ax.set_ylabel(f"{len(names):,} {what}" + f", one in {every} named" * (every > 1))
