"""Axes, and labels that stay as typed and never run into each other."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ..modeling.parts import is_tree_block

AS_TYPED = {"parse_math": False, "usetex": False}
MOST_TRIED = 400


def check_block(block: Any) -> None:
    if not is_tree_block(block):
        raise TypeError(
            f"a plot takes one tree block, such as model.net or model.net[index], not {type(block).__name__}"
        )


def axes(ax: Any, size: tuple[float, float]) -> Any:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def add_labels(ax: Any, labels: Iterable[tuple[Any, float, float, Any]], **style: Any) -> None:
    """Write each (label, x, y, box) in turn, unless it would touch an earlier one or stick out of its data box."""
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
