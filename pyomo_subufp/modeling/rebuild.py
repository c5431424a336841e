"""The next day: giving a block a new instance in place. If anything cannot follow, the model is left as it was."""

from __future__ import annotations

from contextlib import ExitStack
from typing import Any

from pyomo.common.gc_manager import PauseGC

from ..core.values import some
from ..network.data import InstanceData
from ..network.instance import Instance
from . import components
from .arc_flows import arc_flow_form
from .capacities import FORM, obstacle
from .declarations import Declarations
from .edits import check_unedited
from .following import UserComponents
from .pairwise import linear_form
from .parts import states_no_overlap, states_routing
from .routes import ROUTING_FORM

ALWAYS_THERE = (
    *("NODES", "EDGES", "TASKS", "BAGS", "RESOURCES", "capacity", "demand", "profit"),
    *("x", "total_profit", "load", "capacity_limit", "one_per_bag"),
)
FOR_OPTIONS = "OPTIONS", "option", "one_option"
FOR_TIMES = "start", "end"


def rebuild(block: Any, instance: Any) -> None:
    if not isinstance(instance, Instance):
        raise TypeError(f"{block.name}.instance must be an Instance, not {type(instance).__name__}")
    check_unedited(block)
    parts = block._parts
    try:
        if reason := _obstacle(block, instance._data):
            raise ValueError(reason)
        components.check_size(block, instance)
        with ExitStack() as undo, PauseGC():
            undo.callback(parts.forget_edges)
            declare = Declarations(block, undo)
            users = UserComponents(declare, _own_names(block, parts.current._data))
            components.build(declare, instance, parts.is_storage)
            users.follow()
            for name, make in ((ROUTING_FORM, arc_flow_form), (FORM, linear_form)):
                if (old := block.component(name)) is not None:
                    form = declare.add(name, make(block))
                    if not old.active:
                        form.deactivate()
            undo.pop_all()
    except ValueError as error:
        raise ValueError(f"{block.name} cannot take the new data, and is unchanged: {error}") from error.__cause__
    users.drop_unused()


def _own_names(block: Any, data: InstanceData) -> list[str]:
    """The public components that the block has made, or would make for `data`."""
    has_options = data.options is not None or block._parts.option is not None
    names = [*ALWAYS_THERE, *["height", "no_overlap"] * block._parts.is_storage, *["routing"] * data.has_any_route]
    return names + [*FOR_OPTIONS, *FOR_TIMES * data.is_timeline] * has_options


def _obstacle(block: Any, new: InstanceData) -> str | None:
    parts = block._parts
    old = parts.current._data
    own = _own_names(block, old)
    for name in own:
        if block.component(name) is None:
            return f"its component {name} was deleted or renamed"
    for name in _own_names(block, new):
        if name not in own and block.component(name) is not None:
            return f"it needs the name of your component {block.component(name).name}"
    if (reason := components.wrong_kind(new, parts.takes_graphs)) is not None:
        return reason
    if old.has_any_route != new.has_any_route:
        return 'only one of the two instances has routes="any"'
    if parts.option is not None and old.is_timeline != new.is_timeline:
        return "only one of the two instances is a timeline"
    if (old.copies > 1) != (new.copies > 1):
        return f"it has the resources [{some(old.resources)}], and the new instance [{some(new.resources)}]"
    made = [*parts.choices, *((limit.load, limit.load_expression) for limit in parts.limits)]
    made += zip(parts.one_per_bag.values(), parts.bag_expressions)
    if (reason := obstacle(block, parts.limits)) is not None:
        return reason
    if parts.bag_expressions and len(parts.one_per_bag) != len(block.BAGS):
        return f"a row of {parts.one_per_bag.name} was deleted. Deactivate it instead"
    for row, expression in made:
        if row.parent_block() is None or row.expr is not expression:
            return f"{row.name} was rewritten or deleted"
    if (parts.is_storage and not states_no_overlap(block)) or (old.has_any_route and not states_routing(block)):
        return "its no_overlap or routing was rewritten"
    return None
