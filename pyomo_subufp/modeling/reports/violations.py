"""What a block's loaded solution violates."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData
from pyomo.environ import Constraint

from ...core.arrays import Array
from ...core.numbers import plain
from ...core.values import shown, some
from ..blackbox import INTEGRALITY_TOLERANCE
from ..no_overlap import height_faults
from ..origins import enforced
from .routed_block import BlockView, RoutedBlock, routed
from .side_rows import ROW_TOLERANCE, CannotJudge, SideRow, side_rows
from .solution_tables import chosen, edge_capacities, edge_limits, exact_loads, stacks, unlimited

NO_SOLUTION = "no solution is loaded: solve the model first, or give x values"


def has_solution(block: BlockData) -> bool:
    """Whether some x that is not fixed has a value. The others then count as 0, since solvers leave unused ones so."""
    free = [x.value for x in block._parts.x.values() if not x.fixed]
    return not free or any(value is not None for value in free)


def why_no_plan(block: BlockData, needed: Sequence[int] | None = None) -> str | None:
    """Why the loaded values are no plan, as opposed to a plan that violates a constraint.

    If only the tasks of some numbers are `needed`, other new ones may still lack a value.
    """
    parts = block._parts
    if not has_solution(block):
        return NO_SOLUTION
    added = parts.added
    if needed is not None:
        of_needed = set(map(id, map(list(parts.x.values()).__getitem__, needed)))
        added = [x for x in added if id(x) in of_needed]
    if added and all(x.value is None for x in parts.added):
        return f"{NO_SOLUTION}. {added[0].name} has had none since the new instance"
    mask = chosen(block)
    for x, on in zip(parts.x.values(), mask):
        if abs((x.value or 0) - on) > INTEGRALITY_TOLERANCE:
            return f"{x.name} is {x.value}, not 0 or 1"
    view = routed(block)
    faults = list(_option_faults(view, mask))
    if stacks(block) and not any(heights := [h.value for h in parts.height.values()]):  # as before the first solve
        faults += height_faults(block, view.instance._data, mask, heights, unlimited(block))
    return f"{faults[0]}. Solve the model first" if faults else None


def violations(block: BlockData) -> list[str]:
    """A sentence for each fault, and for each row that cannot be judged."""
    if not has_solution(block):
        return [NO_SOLUTION]
    mask = chosen(block)
    lifted = unlimited(block)
    view = routed(block)
    faults = [*_variable_faults(block, mask), *_option_faults(view, mask), *_edge_faults(view, mask, lifted)]
    if stacks(block):
        faults += height_faults(
            block, view.instance._data, mask, [h.value for h in block._parts.height.values()], lifted
        )
    return list(dict.fromkeys([*faults, *_row_faults(block, mask)]))


def _variable_faults(block: BlockData, mask: Array) -> Iterator[str]:
    parts = block._parts
    ids = block.instance._data.ids
    for name, x, on in zip(ids, parts.x.values(), mask):
        if abs((x.value or 0) - on) > INTEGRALITY_TOLERANCE:
            yield f"x of task {shown(name)} is {x.value}, not 0 or 1"
        elif _is_out_of_bounds(x, on):
            yield f"x of task {shown(name)} is {int(on)}, outside its bounds {x.bounds}"
    for name, height in zip(ids, parts.height.values() if block._parts.is_storage else ()):
        has_own_bounds = height.bounds != (0, parts.height_bound)  # the block's are checked with the overlaps
        if has_own_bounds and height.value is not None and _is_out_of_bounds(height, height.value):
            yield f"task {shown(name)} has the height {height.value}, outside its bounds {height.bounds}"


def _option_faults(view: BlockView, mask: Array) -> Iterator[str]:
    """An accepted task has one option, and a rejected one has none."""
    if not isinstance(view, RoutedBlock):
        return
    data = view.block.instance._data
    what = "start time" if data.is_timeline else "route"
    for name, option, on in zip(data.ids, view.options, mask):
        if on and option is None:
            yield f"task {shown(name)} is accepted, but has no {what}"
    taken = [0] * len(mask)
    for var, i in zip(view._parts.loading, data.options.task.tolist()) if data.options else ():
        is_taken = (var.value or 0) > 0.5
        taken[i] += is_taken
        if abs((var.value or 0) - is_taken) > INTEGRALITY_TOLERANCE or _is_out_of_bounds(var, is_taken):
            yield f"{var.name} is {var.value}, not 0 or 1 within its bounds"
    for name, count, on in zip(data.ids, taken, mask):
        if count > on:
            yield f"task {shown(name)} " + (f"has more than one {what}" if on else f"is rejected, but has a {what}")


def _is_out_of_bounds(var: VarData, value: float) -> bool:
    low, high = (None, None) if var.fixed else var.bounds
    return (low is not None and value < low - ROW_TOLERANCE) or (high is not None and value > high + ROW_TOLERANCE)


def _edge_faults(block: BlockView, mask: Array, lifted: Array) -> Iterator[str]:
    data = block.instance._data
    edges = zip(data.numbered_edges, data.exact_loads(mask), edge_capacities(block), edge_limits(block), lifted)
    for edge, load, capacity, limit, free in edges:
        if capacity is not None and load > limit and not free:
            yield f"edge {shown(edge)} carries {plain(load)}, which is {plain(load - capacity)} over its capacity"


def _row_faults(block: BlockData, mask: Array) -> Iterator[str]:
    """The bags, the restricted heights, and every row of the user's that has one of the block's variables."""
    parts = block._parts
    data = block.instance._data
    values: dict[int, Any] = {id(x): 0 for x in (*parts.x.values(), *parts.loading) if x.value is None}
    values |= dict(zip(map(id, parts.flows), exact_loads(block)))
    of_block = {
        id(var): var for var in (*parts.x.values(), *parts.loading, *parts.flows, *(parts.height or {}).values())
    }
    rows = list(side_rows(block))
    if (rectangles := block.component("rectangles")) is not None:
        of_block |= {id(y): y for y in rectangles._record.y}
        values |= {id(y): 0 for y in rectangles._record.y if y.value is None}
        made = rectangles.component_data_objects(Constraint, active=True)
        rows += [SideRow(row.name, row, row.body) for row in made if enforced(row) and _is_drawn(rectangles)]
    bags = {id(parts.one_per_bag[key]): bag for key, bag in zip(block.BAGS, data.bags) if key in parts.one_per_bag}
    for row in (row for row in rows if row.mentions(of_block)):
        try:
            excess = row.excess(values)
        except CannotJudge as reason:
            yield f"the constraint {row.name} cannot be judged: {reason}"
            continue
        if excess and id(row.constraint) in bags and row.constraint.ub == 1:
            bag = bags[id(row.constraint)]
            yield f"bag {shown(bag)} has more than one task: [{some(data.ids[i] for i in data.bags[bag] if mask[i])}]"
        elif excess:
            yield f"the constraint {row.name} is violated by {excess:.12g}"


def _is_drawn(rectangles: BlockData) -> bool:
    """Whether the Rectangle-LP's rows are to be judged. With every height allowed, a selection needs no y."""
    record = rectangles._record
    return not record.drawing.lossless or any(y.value is not None for y in record.y)
