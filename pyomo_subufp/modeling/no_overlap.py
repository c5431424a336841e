"""Storage allocation's no-overlap condition, as one compact term. `pairwise` writes it as a MILP."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from pyomo.core.base.block import BlockData

from ..core.arrays import Array, integers
from ..core.numbers import Exact, as_typed, plain, sum_tolerance
from ..core.values import shown
from ..network.instance_data import InstanceData
from ..network.overlap import overlaps
from .blackbox import BlackBox
from .block_state import Parts
from .loaded_routes import as_routed, options_of


class NoOverlap(BlackBox):
    """The number of overlaps among chosen tasks, plus the number of heights above their bottleneck."""

    name = "overlaps"

    def __init__(self, parts: Parts) -> None:
        self._parts = parts

    def evaluate(self, values: Sequence[float]) -> float:
        block = self._parts.block
        data = block.instance._data
        count = len(data.tasks)
        routed = as_routed(data, options_of(data, values[2 * count :])) if data.has_choice else data
        return len(
            height_faults(block, routed, self.chosen(values[:count]), values[count : 2 * count], block._lifted())
        )


def height_limits(data: InstanceData, lifted: Array) -> tuple[list[Exact], Exact]:
    """Each numbered edge's capacity as a limit on heights, exactly; and the limit where there is no capacity."""
    scaled = data.storage_network.data
    ceiling = as_typed(Fraction(scaled.ceiling) / scaled.scale)
    return [
        ceiling if free or u is None else min(u, ceiling) for u, free in zip(data.numbered_capacity, lifted)
    ], ceiling


def bottlenecks(data: InstanceData, lifted: Array, by_option: bool = False) -> list[Exact]:
    """Each option's least capacity, or each task's on its widest route, exactly. It is 0 without a route."""
    capacity, ceiling = height_limits(data, lifted)
    ranked = sorted({ceiling, *capacity})
    rank = {u: k for k, u in enumerate(ranked)}
    least = (data.narrowest if by_option else data.widest)(integers([rank[u] for u in capacity]), rank[ceiling])
    return [ranked[k] if k >= 0 else 0 for k in least.tolist()]


def highest_heights(data: InstanceData, lifted: Array) -> tuple[list[Exact], list[Exact]]:
    """How high each option may lie, and each task on its best option, which also holds while it is rejected."""
    by_option = [max(b - d, 0) for b, d in zip(bottlenecks(data, lifted, by_option=True), data.option_demand)]
    if data.options is None:
        return by_option, [max(b - d, 0) for b, d in zip(bottlenecks(data, lifted), data.demand)]
    first = data.options.first
    return by_option, [max(by_option[start:stop], default=0) for start, stop in zip(first, first[1:])]


def exact_height(value: float, scale: Exact) -> Exact:
    """A height as typed, less a solver's noise around the unit of the data."""
    units = Fraction(as_typed(value) * scale)
    return as_typed(Fraction(round(units)) / scale) if abs(units - round(units)) <= 1e-6 else as_typed(value)


def height_faults(
    block: BlockData, data: InstanceData, chosen: Array, values: Sequence[float | None], lifted: Array
) -> list[str]:
    """`data` has each task's route. A rejected task's height lies under the bottleneck of its widest route."""
    room = bottlenecks(data, lifted)
    if data.has_choice:
        highest = highest_heights(block._parts.instance._data, lifted)[1]
        room = [own if on else best + d for own, best, d, on in zip(room, highest, data.demand, chosen)]
    scaled = data.storage_network.data
    ids = data.ids
    bottom = np.array([0 if h is None else exact_height(h, scaled.scale) for h in values], dtype=object)
    faults = [f"task {shown(ids[i])} has no height" for i in np.flatnonzero(chosen).tolist() if values[i] is None]
    # A height that is not integer has been through a float, and may have lost its last digit there.
    shrink = 1 if block._integer else 1 - Fraction(sum_tolerance(0))
    top = (bottom + np.array(data.demand, dtype=object)) * shrink
    for i, (h, d, b) in enumerate(zip(bottom, data.demand, room)):
        if h < 0 or (h > 0 and top[i] > b):
            faults.append(
                f"task {shown(ids[i])} lies at [{plain(h)}, {plain(h + d)}), outside its bottleneck of {plain(b)}"
            )
        elif block._integer and h.denominator != 1:
            faults.append(f"task {shown(ids[i])} has the height {plain(h)}, which is not an integer")
    paths = data.network.paths
    placed = chosen & np.array([h is not None for h in values], dtype=bool)
    for i, j, edge in overlaps(paths.take(placed[paths.column]), bottom, top):
        faults.append(f"tasks {shown(ids[i])} and {shown(ids[j])} overlap on edge {shown(data.numbered_edges[edge])}")
    return faults
