"""What a block checks before any solver reads its model: that nothing has happened which its rows do not reflect."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import ConstraintData
from pyomo.environ import Block, Constraint, Objective, Var
from pyomo.gdp import Disjunct

from ..core.values import shown
from .block_state import FORMS, is_tree_block
from .guards import check_unedited
from .origins import is_transformed
from .rules import is_entry, nodes_of


def check_block(block: BlockData) -> None:
    if not is_tree_block(block):
        return
    check_unedited(block)
    forms = [form for name in FORMS if (form := block.component(name)) is not None and form.active]
    for form in forms if not is_transformed(block._parts.capacity_limit) else ():
        _check_form(block, form)
    if _has_times(block):
        _check_time_scales(block)


def _check_form(block: BlockData, form: BlockData) -> None:
    """A form has the limits built in that were active when it was made. It may also rest on the heights being free."""
    # Without the whole of `capacity_limit`, the Rectangle-LP is the paper's own.
    stands_alone = form.local_name == "rectangles" and not block._parts.capacity_limit.active
    for e in (
        np.flatnonzero(form._lifted != block._lifted())[:1] if hasattr(form, "_lifted") and not stands_alone else ()
    ):
        raise ValueError(
            f"{form.name} was built while the limit of edge {shown(block.instance._data.numbered_edges[e])} was "
            f"{'off' if form._lifted[e] else 'on'}. Switch that back, or switch it before the form is built"
        )
    if getattr(form, "_lets_heights_fall", False) and (user := user_of_heights(block)):
        raise ValueError(
            f"{form.name} allows only low heights, since nothing depended on them when it was built, but now {user} "
            "does. Declare that before the transformation"
        )


def _active_rows(model: BlockData) -> Iterator[ConstraintData]:
    return model.component_data_objects((Constraint, Objective), active=True, descend_into=(Block, Disjunct))


def user_of_heights(block: BlockData) -> str | None:
    """The name of something of the user's that depends on the block's heights."""
    parts = block._parts
    for height in parts.height.values():
        if height.fixed or height.bounds != (0, parts.height_bound):
            return f"the value or bounds given to {height.name}"
    for row in _active_rows(block.model()):
        if row is not parts.no_overlap and not parts.has_made(row):
            entries = filter(is_entry, nodes_of(row.expr, enters_names=True))
            if any(entry.parent_component() is parts.height for entry in entries):
                return str(row.name)
    return None


def _has_times(block: BlockData) -> bool:
    return is_tree_block(block) and "start" in block._parts.names and block.component("start") is not None


def _check_time_scales(block: BlockData) -> None:
    """Refuse rows that compare times on different scales, directly or through a variable such as a makespan."""
    timed: Iterator[Any] = filter(
        _has_times, block.model().block_data_objects(active=True, descend_into=(Block, Disjunct))
    )
    if id(next(timed, None)) != id(block):  # The first block checks for all.
        return
    blocks = [block, *timed]
    if len({other._parts.time_scale for other in blocks}) == 1:
        return
    owner = {id(other.component(name)): other for other in blocks for name in ("start", "end")}
    met: dict[int, Any] = {}  # by a variable's id, a block whose times stand in a row with it
    for row in _active_rows(block.model()):
        nodes = nodes_of(row.expr, lambda node: is_entry(node) and id(node.parent_component()) in owner, True)
        entries = list(filter(is_entry, nodes))
        found = [owner[id(entry.parent_component())] for entry in entries if id(entry.parent_component()) in owner]
        linking = [id(entry) for entry in entries if found and entry.ctype is Var and not entry.is_binary()]
        for other in found + [met.setdefault(var, found[0]) for var in linking]:
            if not _are_comparable(found[0]._parts, other._parts):
                raise ValueError(
                    f"{row.name} ties the times of {found[0].name} to those of {other.name}, but they count from "
                    "different origins or in different units. Give both blocks the same time_scale=(origin, unit)"
                )


def _are_comparable(one: Any, other: Any) -> bool:
    """Where the user has chosen each scale, or the times are numbers, it is the user who converts them."""
    return one.time_scale == other.time_scale or all(
        parts.has_own_time_scale or parts.time_scale is None for parts in (one, other)
    )
