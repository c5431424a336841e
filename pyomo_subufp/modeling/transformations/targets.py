"""Which parts of a model a transformation works on."""

from __future__ import annotations

from typing import Any

from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentData
from pyomo.core.base.componentuid import ComponentUID
from pyomo.environ import Block
from pyomo.gdp import Disjunct


def targeted(model: BlockData, targets: Any, name: str) -> list[ComponentData]:
    """The active component data that `targets` name, with every active block and Disjunct inside them."""
    if targets is None:
        targets = [model]
    elif not isinstance(targets, (list, tuple, set)):
        targets = [targets]
    found: dict[int, Any] = {}
    for given in targets:
        target = model.find_component(given) if isinstance(given, (str, ComponentUID)) else given
        if not hasattr(target, "parent_block") or not inside(target, model):
            raise ValueError(f"{name}: the target {getattr(given, 'name', given)!r} is not part of {model.name}")
        for data in target.values() if target.is_indexed() else [target]:
            if isinstance(data, BlockData):
                found |= {id(b): b for b in data.block_data_objects(active=True, descend_into=(Block, Disjunct))}
            elif data.active:
                found[id(data)] = data
    return list(found.values())


def inside(component: ComponentData, block: BlockData) -> bool:
    while component is not None and component is not block:
        component = component.parent_block()
    return component is block
