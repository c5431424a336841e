"""Where a rejected task could lie: between the accepted tasks of a SAP block, and on restricted heights."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.numbers import Exact, as_typed
from ..no_overlap import bottlenecks, exact_height
from .routed_block import BlockView
from .solution_tables import unlimited


class Place(NamedTuple):
    """A range of heights for a task's bottom, and the accepted tasks that are in the way throughout it."""

    lowest: Exact
    highest: Exact
    in_the_way: frozenset[int]


def height_range(block: BlockView, i: int) -> tuple[Exact, Exact]:
    """The least and the greatest height of task i, by its bounds and its bottleneck. They may cross."""
    height = list(block._parts.height.values())[i]
    low, high = (height.value, height.value) if height.fixed else height.bounds
    most = bottlenecks(block.instance._data, unlimited(block))[i] - block.instance._data.demand[i]
    return as_typed(low or 0), most if high is None else min(most, as_typed(high))


def neighbours(block: BlockView, i: int, mask: Array) -> dict[int, Exact]:
    """The bottoms of the other tasks in `mask` that share an edge with task i."""
    data = block.instance._data
    paths = data.network.paths
    crossed = paths.take(paths.column == i).row_counts() > 0
    others = set(paths.column[(paths.run_sums(crossed) > 0) & mask[paths.column]].tolist()) - {i}
    heights = list(block._parts.height.values())
    return {j: exact_height(heights[j].value or 0, data.storage_network.data.scale) for j in others}


def storage_places(block: BlockView, i: int, mask: Array) -> list[Place]:
    """Places that cover all the heights that SAP task i may take. Within each, the same tasks are in its way."""
    data = block.instance._data
    least, most = height_range(block, i)
    spans = {j: (h - data.demand[i], h + data.demand[j]) for j, h in neighbours(block, i, mask).items()}
    edges = sorted({h for span in ((least, most), *spans.values()) for h in span if least <= h <= most})
    ranges = [*zip(edges, edges), *zip(edges, edges[1:])]
    if (drawing := _restricted_drawing(block)) is not None and (entries := np.flatnonzero(drawing.task == i)).size:
        listed = set.intersection(*(set(drawing.heights[k].tolist()) for k in entries))
        ranges = [(h, h) for h in map(as_typed, map(drawing.network.data.in_user_units, listed)) if least <= h <= most]
    return [
        Place(low, high, frozenset(j for j, (under, over) in spans.items() if under < high and low < over))
        for low, high in ranges
    ]


def drawing_places(block: BlockView, i: int, mask: Array) -> Iterator[list[frozenset[int]]]:
    """For each rectangle of task i under restricted heights: the tasks in `mask` that are in its way at each height."""
    if (drawing := _restricted_drawing(block)) is None:
        return
    record = block.rectangles._record
    entry, bottom = drawing.rectangles
    top = bottom + drawing.network.demand[drawing.task[entry]]
    owner = drawing.task[entry] % len(mask)
    there = np.array([(y.value or 0) > 0.5 for y in record.y], dtype=bool) & mask[owner]
    for k in np.flatnonzero(drawing.task % len(mask) == i).tolist():
        if record.made[k][0].active:
            near = there & (drawing.path[entry] == drawing.path[k])
            of_entry = np.flatnonzero(entry == k)
            yield [frozenset(owner[near & (bottom < top[y]) & (top > bottom[y])].tolist()) for y in of_entry]


def _restricted_drawing(block: BlockView) -> Any:
    """The block's drawing, unless it loses no solution. Then the others can be drawn anew, and only edges block."""
    rectangles = block.component("rectangles")
    is_restricted = rectangles is not None and rectangles.active and not rectangles._record.drawing.lossless
    return rectangles._record.drawing if is_restricted else None
