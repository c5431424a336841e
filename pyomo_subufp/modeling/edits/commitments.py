"""Fixing what has been promised to some tasks, so that later solves keep it."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from typing import Any

from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData

from ...core.values import shown
from ...network.options import Option
from ..blackbox import is_one
from ..indices import index_of, option_key
from ..loaded_routes import ROUTING_FORM, encoded, form_values, loaded_option, words_of
from ..reports.task_answers import number_of
from ..reports.violations import why_no_plan


def commit(block: BlockData, tasks: Iterable[Hashable]) -> None:
    """Everything is checked before anything is fixed."""
    numbers = _numbers(block, tasks)
    parts, data = block._parts, block.instance._data
    if numbers and (reason := why_no_plan(block, numbers)) is not None:
        raise ValueError(f"{block.name} has nothing to commit: {reason}")
    fixings: list[tuple[VarData, Any]] = []
    for i in numbers:
        x = parts.x[key := index_of(data.ids[i])]
        fixings.append((x, int(is_one(x.value))))
        if is_one(x.value) and data.has_choice:
            fixings += _option_variables(block, i, loaded_option(block, i))
        if is_one(x.value) and parts.is_storage:
            height = parts.height[key]
            fixings.append((height, round(height.value) if height.is_integer() else height.value))
    for var, value in fixings:
        var.fix(value, skip_validation=True)


def uncommit(block: BlockData, tasks: Iterable[Hashable]) -> None:
    parts, data = block._parts, block.instance._data
    for i in _numbers(block, tasks):
        key = index_of(data.ids[i])
        parts.x[key].unfix()
        for var, _ in _option_variables(block, i, None) if data.has_choice else ():
            var.unfix()
        if parts.is_storage:
            parts.height[key].unfix()


def _numbers(block: BlockData, tasks: Iterable[Hashable]) -> list[int]:
    if isinstance(tasks, (str, bytes)) or not isinstance(tasks, Iterable):
        raise TypeError(f"tasks must be a list of ids, such as [{shown(tasks)}]")
    return [number_of(block, task) for task in tasks]


def _option_variables(block: BlockData, i: int, option: Option | None) -> Iterator[tuple[VarData, int]]:
    """The variables that hold task i to an option, with their values. For None, all that may hold it to any."""
    parts, data = block._parts, block.instance._data
    if data.options is None:
        yield from zip(words_of(data, parts.route_words, i), encoded(data, i, data.arcs_of(option) if option else None))
        yield from form_values(data, block.component(ROUTING_FORM), i, option)
        return
    numbers = data.options.of_task(i)
    for k in numbers:
        var = parts.option[option_key(index_of(data.ids[i]), k - numbers[0])]
        if data.options.routes[k] == option or (option is None and is_one(var.value)):
            yield var, 1
