"""Editing a block in place: a new instance, or assignments to its data. If anything cannot follow, nothing changes."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import BlockData
from pyomo.core.base.param import Param
from pyomo.gdp import Disjunct

from ...core.values import shown, some
from ...network.instance import Instance
from ...network.instance_data import InstanceData
from .. import components
from ..block_state import is_tree_block, own_names, states_no_overlap, states_routing
from ..declarations import Declarations
from ..guards import check_unedited, unchecked
from ..loaded_routes import ROUTING_FORM
from ..origins import is_transformed
from ..readings import not_listening
from ..rules import WITH_FORMULAS
from ..transformations.arc_flows import arc_flow_form
from ..transformations.pairwise_form import OVERLAP_FORM, linear_form
from .deferral import defer
from .following import UserComponents
from .written_rows import AS_A_RULE

Entry = tuple[str, Hashable]  # "capacity" or "demand", and a key of that Param


@dataclass
class Run:
    """A block's part in a run of assignments, of which only the first has rebuilt it yet.

    Attributes
    ----------
    refusals
        Why an entry may not be changed, for each that may not.
    waiting
        For each entry that has been assigned to since: the number that the block was built with, and the new value.
    """

    block: BlockData
    refusals: dict[Entry, str]
    waiting: dict[Entry, tuple[float, Any]] = field(default_factory=dict)


def assign(block: BlockData, parameter: Param, changes: Mapping[Hashable, tuple[object, float]]) -> None:
    """Give entries of `capacity` or `demand` new values, each of which comes with the number that the Param shows."""
    parts = block._parts
    name = parameter.quantity
    if (run := parts.run) is None:
        _start_run(block, {(name, key): value for key, (value, _) in changes.items()})
        return
    for key in changes:
        if (name, key) in run.refusals:
            raise _refusal(block, run.refusals[name, key])
    for key, (value, number) in changes.items():
        run.waiting[name, key] = run.waiting.get((name, key), (parameter._data[key],))[0], value
        parameter._data[key] = number
        parts.readings.first.pop((name, key), None)


def _start_run(block: BlockData, values: Mapping[Entry, object]) -> None:
    """Rebuild at once, so that a refusal comes with its assignment. Later ones wait until the model is used."""
    under_way = block._parts.runs_beside
    model = block.model()  # which ends any runs that are under way
    users, refusals = _rebuild(block, _with_values(block, values), is_same_network=True)
    runs = [Run(run.block, run.refusals) for run in under_way] + [Run(block, refusals)]
    blocks = list(model.block_data_objects(descend_into=(pyo.Block, Disjunct)))
    ours = [other._parts for other in blocks if is_tree_block(other)]
    stale = [component for other in blocks for component in other.component_objects(WITH_FORMULAS, descend_into=False)]
    stale += [component for component in users.components if users.has_values_from_block(component)]
    stale += [
        component for run in runs for component in (run.block._parts.height, run.block._parts.option) if component
    ]
    entries = [entry for component in stale for entry in component._data.values() if hasattr(entry, "index")]

    def finish() -> None:
        for parts in ours:
            parts.run, parts.runs_beside = None, ()
        with ExitStack() as all_of_them:  # One block's refusal must not keep the others waiting.
            for run in runs:
                all_of_them.callback(_finish_run, run)

    for parts in ours:
        parts.runs_beside = runs
    for run in runs:
        run.block._parts.run = run
    defer(finish, [*blocks, *stale, *entries, *(run.block.OPTIONS for run in runs if run.block._parts.option)])


def _finish_run(run: Run) -> None:
    block = run.block
    for (name, key), (number, _) in run.waiting.items():
        block.component(name)._data[key] = number
    if run.waiting:
        readings = block._parts.readings
        since = {entry: readings.first.pop(entry) for entry in run.waiting if entry in readings.first}
        _rebuild(block, _with_values(block, {entry: new for entry, (_, new) in run.waiting.items()}), True)
        readings.first |= since  # These are readings of the new numbers.


def _with_values(block: BlockData, values: Mapping[Entry, object]) -> Instance:
    check_unedited(block)
    by_position: dict[str, dict[int, Any]] = {"capacity": {}, "demand": {}}
    for (name, key), value in values.items():
        by_position[name][block._parts.data_components[name].index_set().ord(key) - 1] = value
    try:
        return block._parts.instance._with_values(**by_position)
    except ValueError as error:
        raise _refusal(block, str(error)) from None


def rebuild(block: BlockData, instance: object) -> None:
    if not isinstance(instance, Instance):
        raise TypeError(f"{block.name}.instance must be an Instance, not {type(instance).__name__}")
    check_unedited(block)
    _rebuild(block, instance, is_same_network=False)


def _rebuild(block: BlockData, instance: Instance, is_same_network: bool) -> tuple[UserComponents, dict[Entry, str]]:
    """Returns the user's components, and why any further change of an entry would be refused."""
    parts = block._parts
    try:
        if reason := _obstacle(block, instance._data, is_same_network):
            raise ValueError(reason)
        components.check_size(block, instance)
        with ExitStack() as undo, PauseGC(), not_listening(), unchecked():
            undo.callback(parts.forget_edges)
            declare = Declarations(block, undo)
            users = UserComponents(declare)
            refusals = _refusals(block, users)
            old = declare.old_numbers
            components.build(declare, instance, parts.is_storage)
            now = {(name, key): _key_now(block, name, key) for name, numbers in old.items() for key in numbers}
            changed = {
                (name, key)
                for (name, key), new in now.items()
                if new is not None and block.component(name)._data[new] != old[name][key]
            }
            for entry in (entry for entry in refusals if entry in changed):
                raise ValueError(refusals[entry])
            has_other_keys = {name for name in old if old[name].keys() != block.component(name)._data.keys()}
            users.follow({name for name, _ in changed} | has_other_keys)
            for name, make in ((ROUTING_FORM, arc_flow_form), (OVERLAP_FORM, linear_form)):
                if (form := block.component(name)) is not None:
                    new_form = declare.add(name, make(block))
                    if not form.active:
                        new_form.deactivate()
            undo.pop_all()
    except ValueError as error:
        raise _refusal(block, str(error)) from error.__cause__
    users.drop_unused()
    first = parts.readings.first
    parts.readings.first = {
        (e[0], now[e]): tick for e, tick in first.items() if now[e] is not None and e not in changed
    }
    return users, refusals


def _key_now(block: BlockData, name: str, key: Hashable) -> Hashable:
    """An entry's key in a Param that has been rebuilt, where an edge may be turned; None if it is gone."""
    numbers = block.component(name)._data
    key = block._parts.turned_edges.get(key) if key not in numbers and name == "capacity" else key
    return key if key in numbers else None


def _refusal(block: BlockData, reason: str) -> ValueError:
    return ValueError(f"{block.name} cannot take the new data, and keeps the old: {reason}")


def _refusals(block: BlockData, users: UserComponents) -> dict[Entry, str]:
    refusals = {
        (name, key): f"{row.name} was written after the {name} of {shown(key)} was read, and may hold it. {AS_A_RULE}"
        for (name, key), row in users.written.holders.items()
    }
    parts = block._parts
    for key, e in zip(block.capacity, parts.instance._data.edge_number.tolist()):
        if parts.limits[e].is_edited:
            row = f"{parts.capacity_limit.name} for edge {shown(key)}"
            refusals["capacity", key] = f"the row of {row} was rewritten or deleted. Change that row instead"
    return refusals


def _obstacle(block: BlockData, new: InstanceData, is_same_network: bool) -> str | None:
    """Something that cannot be made anew without losing what the user did."""
    parts = block._parts
    old = parts.instance._data
    own = own_names(parts, old)
    for name in own:
        if block.component(name) is None:
            return f"its component {name} was deleted or renamed"
    for name in own_names(parts, new):
        if name not in own and block.component(name) is not None:
            return f"it needs the name of your component {block.component(name).name}"
    if (reason := components.wrong_kind(new, parts.takes_graphs) or _other_kind(block, old, new)) is not None:
        return reason
    if (rectangles := block.component("rectangles")) is not None:
        return f"{rectangles.name} was built from it. Edit first, or delete that block and restrict the heights again"
    if is_transformed(parts.capacity_limit):
        return "it stands in a Disjunct that was transformed. Edit it before the transformation"
    form = block.component(OVERLAP_FORM)
    if form is not None and any(var.fixed or not var.is_binary() for var in form.below.values()):
        return f"the linear form of {parts.no_overlap.name} was edited. Edit the block before subufp.linearize"
    if not is_same_network and any(limit.is_edited for limit in parts.limits):
        return f"a row of {parts.capacity_limit.name} was rewritten or deleted. Add rows of your own instead"
    if parts.bag_expressions and len(parts.one_per_bag) != len(block.BAGS):
        return f"a row of {parts.one_per_bag.name} was deleted. Deactivate it instead"
    made = [*parts.choices, *((limit.load, limit.load_expression) for limit in parts.limits)]
    for row, expression in (*made, *zip(parts.one_per_bag.values(), parts.bag_expressions), parts.total_profit):
        if row.parent_block() is None or row.expr is not expression:
            return f"{row.name} was rewritten or deleted. Add rows of your own instead"
    if (parts.is_storage and not states_no_overlap(block)) or (old.has_any_route and not states_routing(block)):
        return "its no_overlap or routing was rewritten. Edit it before the transformation"
    return None


def _other_kind(block: BlockData, old: InstanceData, new: InstanceData) -> str | None:
    parts = block._parts
    if old.has_any_route != new.has_any_route:
        return 'only one of the two instances has routes="any". Make a new block'
    if parts.option is not None and old.is_timeline != new.is_timeline:
        return "only one of the two instances is a timeline. Make a new block"
    if old.has_parallel_links != new.has_parallel_links:
        return "only one of the two instances has parallel links, and so edges with a key. Make a new block"
    if (old.copies > 1) != (new.copies > 1):
        return f"it has the resources [{some(old.resources)}], not [{some(new.resources)}]. Make a new block"
    is_relaxed = len(parts.x) > 0 and not any(x.is_integer() for x in parts.x.values())
    gains_choices = new.tasks.keys() - old.tasks.keys() or (new.options is not None and new.options is not old.options)
    return (
        f"{parts.x.name} is relaxed, and new variables would not be. Edit first"
        if is_relaxed and gains_choices
        else None
    )
