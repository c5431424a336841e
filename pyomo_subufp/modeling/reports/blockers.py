"""Why a task was turned down: the constraints that it would violate."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData

from ...core.arrays import Array
from ...core.numbers import Exact, plain
from .admission import Admission, placing_variables
from .free_places import Place, drawing_places, height_range, neighbours, storage_places
from .routed_block import BlockView, option_values, option_variables
from .side_rows import CannotJudge, SideRow, Values, side_rows
from .solution_tables import chosen, edge_capacities, edge_limits, stacks, unlimited

logger = logging.getLogger("pyomo_subufp")

COLUMNS = ["constraint", "edge", "excess"]
PLACING_SECONDS = 2.0

Record = tuple[str, Any, float | None]


def blocking(block: BlockView, i: int, removed: Sequence[int] = ()) -> list[Record]:
    """What is violated with task i and without those `removed`. The task takes the height that suits its rows best."""
    data = block.instance._data
    mask = chosen(block)
    if mask[i]:
        return []
    before = data.exact_loads(mask)
    mask[list(removed)] = False
    mask[i] = True
    loads = data.exact_loads(mask)
    x = list(block._parts.x.values())
    flows = block._parts.flows
    records = _overloaded_edges(block, i, loads)
    is_placed = stacks(block) and i in data.network.paths.column
    places = [place for place in storage_places(block, i, mask) if not place.in_the_way] if is_placed else []
    records = records or _lack_of_room(block, i, mask, has_no_place=is_placed and not places)
    records += [(x[i].name, None, 1)] * (x[i].fixed or x[i].ub == 0)

    values: dict[int, Any] = {id(var): int(on) for var, on in zip(x, mask)} | dict(zip(map(id, flows), loads))
    changed = {id(x[j]): x[j] for j in (i, *removed)}
    changed |= {id(flow): flow for flow, load, old in zip(flows, loads, before) if load != old}
    values |= option_values(block, mask)
    for var, j in option_variables(block):
        if j == i or j in removed:
            changed[id(var)] = var
            records += [(var.name, None, 1)] * (j == i and (var.fixed or var.ub == 0))
    rows = list(side_rows(block))
    placing = placing_variables(block, i, rows) if places else {}
    placed = [row for row in rows if row.mentions(placing)]
    best_values, is_best = _best_placing(block, i, removed, placing, placed, places) if placed else ({}, True)
    values |= best_values
    for row in (row for row in rows if row.mentions(changed) or row.mentions(placing)):
        is_sure = is_best or not row.mentions(placing)  # If not, another height may keep the row.
        records += [(name, edge, excess if is_sure else None) for name, edge, excess in _judged(row, values)]
    records += _rows_on_drawing(block, i, rows)
    return list(dict.fromkeys(records))


def _overloaded_edges(block: BlockView, i: int, loads: list[Exact]) -> list[Record]:
    data = block.instance._data
    paths = data.network.paths
    lifted = unlimited(block)
    capacities = edge_capacities(block)
    limits = edge_limits(block)
    return [
        (block._parts.limits[e].constraint.name, data.numbered_edges[e], plain(loads[e] - capacity))
        for e in paths.take(paths.column % len(data.ids) == i).entries()[0].tolist()
        if (capacity := capacities[e]) is not None and loads[e] > limits[e] and not lifted[e]
    ]


def _lack_of_room(block: BlockView, i: int, mask: Array, has_no_place: bool) -> list[Record]:
    """`no_overlap` if no gap is wide enough, or else the restricted heights if none of the task's is free."""
    if has_no_place and (short := _missing_gap(block, i, mask)) > 0:
        return [(block._parts.no_overlap.name, None, short)]
    if has_no_place or any(all(options) for options in drawing_places(block, i, mask)):
        return [(block.rectangles.name, None, 1)]
    return []


def _missing_gap(block: BlockData, i: int, mask: Array) -> float:
    """By how much task i is larger than the widest free interval along its path."""
    demand = block.instance._data.demand
    top, most = height_range(block, i)
    ceiling = most + demand[i]
    widest: Exact = 0
    for bottom, j in sorted((bottom, j) for j, bottom in neighbours(block, i, mask).items()):
        widest = max(widest, min(bottom, ceiling) - top)
        top = max(top, bottom + demand[j])
    return plain(demand[i] - max(widest, ceiling - top))


def _best_placing(
    block: BlockData,
    i: int,
    removed: Sequence[int],
    placing: dict[int, VarData],
    rows: list[SideRow],
    places: list[Place],
) -> tuple[Values, bool]:
    """Values for the `placing` variables, with the height in a free place; and whether none violate `rows` less."""
    admission = Admission(block, i, removed, placing)
    admission.model.kept.fix(0)
    admission.add_places(places)
    misses = []
    for row in rows:
        if (body := admission.body_of(row)) is not None:
            misses.append(miss := admission.model.others.add())
            miss.setlb(0)
            admission.add_limit(body + miss, row.constraint.lb, None)
            admission.add_limit(body - miss, None, row.constraint.ub)
    is_best = admission.solve(misses, PLACING_SECONDS) == "optimal" and len(misses) == len(rows)
    return admission.placing_values(), is_best


def _judged(row: SideRow, values: Values) -> list[Record]:
    try:
        excess = row.excess(values)
    except CannotJudge as reason:
        logger.warning("blockers cannot judge the constraint %s: %s", row.name, reason)
        return [(row.name, None, None)]
    return [(row.name, None, excess)] if excess else []


def _rows_on_drawing(block: BlockView, i: int, rows: list[SideRow]) -> list[Record]:
    """The user's rows on the y of task i. Which of those would be 1 is not decided here."""
    if (rectangles := block.component("rectangles")) is None or not rectangles.active:
        return []
    drawing = rectangles._record.drawing
    is_own = drawing.task[drawing.rectangles[0]] % len(block.instance.tasks) == i
    position_of = {id(rectangles._record.y[k]): k for k in np.flatnonzero(is_own).tolist()}
    names = [row.name for row in rows if row.mentions(position_of)]
    for name in names:
        logger.warning("blockers cannot judge the constraint %s: it depends on where the task would be drawn", name)
    return [(name, None, None) for name in names]
