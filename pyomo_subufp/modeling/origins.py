"""Which of the user's components a row stands for, if a block or a transformation has made it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentBase, ComponentData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.expr.visitor import identify_variables
from pyomo.environ import Block, Constraint, LogicalConstraint
from pyomo.gdp import Disjunct, GDP_Error
from pyomo.gdp.disjunct import DisjunctData
from pyomo.gdp.util import get_src_constraint, get_src_disjunction, get_transformed_constraints

from ..core.quiet import muted
from .block_state import is_tree_block


def _ancestors(component: ComponentBase) -> Iterator[BlockData]:
    while (component := component.parent_block()) is not None:
        yield component


def origin_of(row: ConstraintData) -> ComponentData | None:
    """The row itself if the user wrote it; else what it was made from, or None if it only defines a variable."""
    if is_tree_block(parent := row.parent_block()) and parent.instance._data.has_choice:
        parts = parent._parts
        if row is parts.routing or (parts.choices and row.parent_component() is parts.choices[0][0].parent_component()):
            return None
    for block in _ancestors(row):
        name = getattr(block.parent_component(), "local_name", "")  # the clone of a member of an indexed block has none
        owner = block.parent_block()
        if name.startswith("_subufp_form") or (name in ("_running", "_routing_form") and is_tree_block(owner)):
            return None
        if name in ("rectangles", "_no_overlap_form") and is_tree_block(owner):
            return block if name == "rectangles" else owner._parts.no_overlap
        if name.startswith("logic_to_linear") and owner is not None:
            return _logical_origin(row, owner)
        if name.startswith("_pyomo_gdp"):
            for lookup in (get_src_constraint, get_src_disjunction):
                with muted(), suppress(GDP_Error, KeyError, AttributeError):
                    source = lookup(row)
                    return origin_of(source) if source.ctype is Constraint else source
            return None
    return row


def _logical_origin(row: ConstraintData, block: BlockData) -> ComponentData:
    """Pyomo keeps no record of it, so take the logical constraint that shares most of its variables with the row."""
    used = {id(var) for var in identify_variables(row.body)}

    def likeness(logical: ComponentData) -> tuple[int, int]:
        its_binaries = {id(flag.get_associated_binary()) for flag in identify_variables(logical.expr)}
        return len(its_binaries & used), -len(its_binaries)

    candidates = block.component_data_objects(LogicalConstraint, active=None)
    return max((logical for logical in candidates if not logical.active), key=likeness, default=row)


def enforced(constraint: ComponentData) -> bool:
    """Whether a constraint binds: it is active or a GDP transformation stands in for it, and its Disjuncts hold."""
    if constraint.parent_block() is None:
        return False
    disjuncts = [block for block in _ancestors(constraint) if isinstance(block, DisjunctData)]
    if any(disjunct.indicator_var.value is False for disjunct in disjuncts):
        return False
    if constraint.active or all(disjunct.transformation_block is None for disjunct in disjuncts):
        return constraint.active
    try:
        with muted():
            return bool(get_transformed_constraints(constraint))
    except (KeyError, GDP_Error):
        return False


def is_transformed(row: ComponentBase) -> bool:
    """Whether a GDP or logical transformation has made copies of a row, or would have if the row had been there."""
    disjuncts = (block for block in _ancestors(row) if isinstance(block, DisjunctData))
    is_logical = row.ctype is LogicalConstraint and not row.active
    return is_logical or any(disjunct.transformation_block is not None for disjunct in disjuncts)


def undecided_disjunct(constraint: ComponentData) -> BlockData | None:
    """A Disjunct around the constraint that is neither chosen nor ruled out, or None."""
    disjuncts = (block for block in _ancestors(constraint) if isinstance(block, DisjunctData))
    return next((disjunct for disjunct in disjuncts if disjunct.indicator_var.value is None), None)


def binding_rows(model: BlockData) -> Iterator[tuple[ConstraintData, ComponentData]]:
    """The rows that say what the user has asked of the loaded solution, each with the component that names it."""
    seen = set()
    for row in model.component_data_objects(Constraint, active=True, descend_into=(Block, Disjunct)):
        origin = origin_of(row)
        if origin is not None and origin.ctype is LogicalConstraint:
            yield row, origin
        elif origin is not None and origin.ctype is Constraint and id(origin) not in seen and enforced(origin):
            seen.add(id(origin))
            yield origin, origin
