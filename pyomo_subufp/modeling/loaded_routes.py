"""The option that each task has in the loaded solution, and the condition that ties loads to any routes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData

from ..core.arrays import Array
from ..network.instance_data import InstanceData
from ..network.options import Option
from .blackbox import BlackBox, is_one
from .block_state import Parts
from .indices import index_of, option_key

ROUTING_FORM = "_routing_form"
LOAD_TOLERANCE = 1e-9  # of a load


def route_variables(parts: Parts) -> list[VarData]:
    """The variables that say which option each task takes."""
    return list(parts.route_words if parts.option is None else parts.option.values())


def words_of(data: InstanceData, values: Sequence[Any], i: int) -> Sequence[Any]:
    """Task i's part of the `route_variables` under any routes, or of their values."""
    return values[i * data.route_words : (i + 1) * data.route_words]


def route_values(block: BlockData, routes: Iterable[Sequence[int]]) -> Iterator[tuple[VarData, int]]:
    """Those variables with the values that give each task its route, which is a list of arcs."""
    return zip(block._parts.route_words, chain.from_iterable(map(block.instance._data.encode, routes)))


def option_numbers(data: InstanceData, values: Sequence[float | None]) -> Array:
    """For each task, the first of its listed options whose binary is 1; or -1."""
    assert data.options is not None
    taken = np.flatnonzero(np.array([value or 0 for value in values], float) > 0.5)[::-1]
    number = np.full(len(data.tasks), -1)
    number[data.options.task[taken]] = taken
    return number


def options_of(data: InstanceData, values: Sequence[Any]) -> list[Option | None]:
    """Each task's option under these values of the `route_variables`; None if they name no valid one."""
    if data.options is not None:
        return [None if k < 0 else data.options.routes[k] for k in option_numbers(data, values).tolist()]
    sources = enumerate(data.task_ends[0].tolist())
    return [_valid(data, i, data.digraph.decode(words_of(data, values, i), source)) for i, source in sources]


def _valid(data: InstanceData, i: int, arcs: Sequence[int]) -> Option | None:
    route = data.route_along(i, arcs)
    return (route,) if route[-1] == data.tasks[data.ids[i]].sink and len(set(route)) == len(route) else None


def loaded_option(block: BlockData, i: int) -> Option | None:
    """The option of task i in the loaded values. After `subufp.linearize`, any route is read from the arc flows."""
    parts = block._parts
    data = parts.instance._data
    task = index_of(data.ids[i])
    if data.options is not None:
        numbers = data.options.of_task(i)
        taken = (k for k in numbers if is_one(parts.option[option_key(task, k - numbers[0])].value))
        return next((data.options.routes[k] for k in taken), None)
    graph = data.digraph
    node = int(data.task_ends[0][i])
    form = block.component(ROUTING_FORM)
    if form is None or parts.routing.active:
        return _valid(data, i, graph.decode([var.value for var in words_of(data, parts.route_words, i)], node))
    arcs: list[int] = []
    while len(arcs) < graph.nodes:
        leaving = range(graph.first_arc[node], graph.first_arc[node + 1])
        used = [arc for arc in leaving if (i, arc) in form.uses and is_one(form.uses[i, arc].value)]
        if not used:
            break
        arcs.append(used[0])
        node = int(graph.head[used[0]])
    return _valid(data, i, arcs)


def loaded_options(block: BlockData) -> list[Option | None]:
    return [loaded_option(block, i) for i in range(len(block.instance.tasks))]


def as_routed(data: InstanceData, options: Sequence[Option | None]) -> InstanceData:
    """The data with one option for each task, as on a plain tree. A task that has none stays at its source."""
    return data.with_options([[option or ((task.source,),)] for option, task in zip(options, data.tasks.values())])


class RoutingFaults(BlackBox):
    """The number of chosen tasks without a route, plus the number of loads that differ from what the routes carry."""

    name = "routing_faults"

    def __init__(self, parts: Parts) -> None:
        self._parts = parts

    def evaluate(self, values: Sequence[float]) -> float:
        data = self._parts.instance._data
        count = len(data.tasks)
        chosen = self.chosen(values[:count])
        options = options_of(data, values[count : count * (1 + data.route_words)])
        loads = np.array(as_routed(data, options).exact_loads(chosen), float)
        differs = ~np.isclose(
            np.array(values[count * (1 + data.route_words) :], float), loads, rtol=LOAD_TOLERANCE, atol=0
        )
        return sum(option is None for option, on in zip(options, chosen) if on) + int(differs.sum())
