"""Storage allocation's no-overlap condition: as one compact term, and as an exact MILP."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from pyomo.environ import Binary, Block, Constraint, Var

from ..core.arrays import Array, integers, objects
from ..core.numbers import Exact, as_typed, plain, sum_tolerance
from ..network.formulations import pairwise_rows
from ..network.graphs import shown
from ..network.overlap import meeting_pairs, overlaps
from .blackbox import BlackBox
from .edits import check_unedited
from .labels import index_of, ordered_set
from .loads import row_expressions
from .parts import Parts

MOST_PAIRS = 1_000_000


class NoOverlap(BlackBox):
    """The number of overlaps among chosen tasks, plus the number of heights above their bottleneck."""

    name = "overlaps"

    def __init__(self, parts: Parts) -> None:
        self._parts = parts

    def evaluate(self, values: Sequence[float]) -> float:
        m = len(values) // 2
        block = self._parts.block
        return len(height_faults(block, self.chosen(values[:m]), values[m:], block._lifted()))


def bottlenecks(block: Any, lifted: Array) -> list[Exact]:
    """Each task's least capacity, exactly, in the user's units."""
    data = block.instance._data
    scaled = data.storage_network.data
    ceiling = as_typed(Fraction(scaled.ceiling) / scaled.scale)
    capacity = [ceiling if free or u is None else min(u, ceiling) for u, free in zip(data.numbered_capacity, lifted)]
    ranked = sorted({ceiling, *capacity})
    rank = {u: k for k, u in enumerate(ranked)}
    network = data.network  # its own paths leave out the tasks of no demand
    paths = network.crossings(network.demand)
    return [ranked[k] for k in paths.column_min(integers([rank[u] for u in capacity]), rank[ceiling])]


def exact_height(value: float, scale: Exact) -> Exact:
    """A height as typed, less a solver's noise around the unit of the data."""
    units = Fraction(as_typed(value) * scale)
    return as_typed(Fraction(round(units)) / scale) if abs(units - round(units)) <= 1e-6 else as_typed(value)


def height_faults(block: Any, chosen: Array, values: Sequence[float | None], lifted: Array) -> list[str]:
    data = block.instance._data
    scaled = data.storage_network.data
    ids = data.ids
    bottom = np.array([0 if h is None else exact_height(h, scaled.scale) for h in values], dtype=object)
    faults = [f"task {shown(ids[i])} has no height" for i in np.flatnonzero(chosen).tolist() if values[i] is None]
    # A height that is not integer has been through a float, and may have lost its last digit there.
    shrink = 1 if block._integer else 1 - Fraction(sum_tolerance(0))
    top = (bottom + np.array(data.demand, dtype=object)) * shrink
    for i, (h, d, b) in enumerate(zip(bottom, data.demand, bottlenecks(block, lifted))):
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


def linear_form(block: Any) -> Block:
    """No overlap as a MILP: each height keeps its task under its bottleneck, and `pairwise_rows` keep them apart."""
    check_unedited(block)
    data = block.instance._data
    b = bottlenecks(block, block._lifted())
    d = data.demand
    x = list(block._parts.x.values())
    height = list(block._parts.height.values())
    paths = data.network.paths
    fits = np.array([size <= room for size, room in zip(d, b)], dtype=bool)
    pairs = meeting_pairs(paths.take(fits[paths.column]), 10 * MOST_PAIRS)
    if pairs is None or len(pairs) > MOST_PAIRS:
        raise ValueError(f"{block._parts.no_overlap.name}: more than {MOST_PAIRS:,} pairs of tasks share an edge")
    form = Block(concrete=True)
    form._lifted = block._lifted()
    form.TASKS = ordered_set([index_of(name) for name in data.ids], "tasks")
    form.PAIRS = ordered_set([(i, j) for i, j in pairs.tolist()], "positions of tasks that share an edge", 2)
    form.ORDERS = ordered_set([pair for i, j in form.PAIRS for pair in ((i, j), (j, i))], "pairs, both ways", 2)
    form.below = Var(form.ORDERS, domain=Binary)
    form.ceiling = Constraint(form.TASKS)
    form.apart = Constraint(form.ORDERS)
    form.ordered = Constraint(form.PAIRS)
    for i, key in enumerate(form.TASKS):
        form.ceiling[key] = height[i] <= plain(max(b[i] - d[i], 0))
    form._ceilings = list(form.ceiling.values())
    variables = [*x, *height, *form.below.values()]
    apart, limits, ordered = pairwise_rows(
        pairs=pairs,
        x=np.arange(len(x)),
        height=len(x) + np.arange(len(x)),
        below=2 * len(x) + np.arange(pairs.size),
        size=objects(d),
        reach=objects(b)[pairs.ravel()],
        n_cols=len(variables),
    )
    for key, total, limit in zip(form.ORDERS, row_expressions(apart, variables), limits):
        form.apart[key] = total <= plain(limit)
    for key, total in zip(form.PAIRS, row_expressions(ordered, variables)):
        form.ordered[key] = total <= 1
    return form
