"""The option that each task has in the loaded solution, and the condition that ties loads to any routes."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from operator import attrgetter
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
ValueOf = Callable[[VarData], Any]
LOADED: ValueOf = attrgetter("value")
LOAD_TOLERANCE = 1e-9  # of a load


def route_variables(parts: Parts) -> list[VarData]:
    """The variables that say which option each task takes."""
    return list(parts.route_words if parts.option is None else parts.option.values())


def words_of(data: InstanceData, values: Sequence[Any], i: int) -> Sequence[Any]:
    """Task i's part of the `route_variables` under any routes, or of their values."""
    return values[i * data.route_words : (i + 1) * data.route_words]


def encoded(data: InstanceData, i: int, arcs: Sequence[int] | None) -> list[int]:
    """The values of task i's words for a route, or for None. A task with listed routes has its number in the first."""
    assert data.listed is not None
    if data.choices.is_free[i] or arcs is None:
        return data.digraph.encode(arcs or [], data.route_words)
    number = data.listed.number_of(i, data.option_along(i, arcs)) - data.listed.first[i]
    return [number + 2, *[1] * (data.route_words - 1)]


def decoded(data: InstanceData, i: int, words: Sequence[float | None]) -> Option | None:
    """The option that task i's words name, if they name a valid one."""
    assert data.listed is not None
    if data.choices.is_free[i]:
        return _valid(data, i, data.digraph.decode(words, int(data.task_ends[0][i])))
    numbers = data.listed.of_task(i)
    number = round(words[0]) - 2 if words[0] and math.isfinite(words[0]) else -1
    return data.listed.routes[numbers[number]] if 0 <= number < len(numbers) else None


def route_values(block: BlockData, routes: Iterable[Sequence[int] | None]) -> Iterator[tuple[VarData, int]]:
    """Those variables with the values that give each task its route, which is a list of arcs, or None."""
    data = block.instance._data
    return zip(block._parts.route_words, chain.from_iterable(encoded(data, i, arcs) for i, arcs in enumerate(routes)))


def pinned_routes(block: BlockData) -> dict[int, list[int]]:
    """The arcs of the tasks whose words are fixed, as by `commit`."""
    data, words = block.instance._data, block._parts.route_words
    pins = {}
    for i in dict.fromkeys(k // data.route_words for k, var in enumerate(words) if var.fixed):
        option = decoded(data, i, [var.value for var in words_of(data, words, i)])
        if option is None or not all(var.fixed for var in words_of(data, words, i)):
            name = next(var.name for var in words_of(data, words, i) if var.fixed)
            raise ValueError(f"{name} is fixed, but the routes decide it. Unfix it, and use commit to keep a route")
        pins[i] = data.arcs_of(option)
    return pins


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
    return [decoded(data, i, words_of(data, values, i)) for i in range(len(data.tasks))]


def _valid(data: InstanceData, i: int, arcs: Sequence[int]) -> Option | None:
    route, choices = data.route_along(i, arcs), data.choices
    limit = choices.max_length[i]
    is_short = limit == math.inf or choices.lengths[data.digraph.link[list(arcs)]].sum() <= limit
    return (
        (route,) if route[-1] == data.tasks[data.ids[i]].sink and len(set(route)) == len(route) and is_short else None
    )


def loaded_option(block: BlockData, i: int, value_of: ValueOf = LOADED) -> Option | None:
    """The option of task i in the loaded values. After `subufp.linearize`, any route is read from the arc flows."""
    parts = block._parts
    data = parts.instance._data
    task = index_of(data.ids[i])
    if data.options is not None:
        numbers = data.options.of_task(i)
        taken = (k for k in numbers if is_one(value_of(parts.option[option_key(task, k - numbers[0])])))
        return next((data.options.routes[k] for k in taken), None)
    graph = data.digraph
    form = block.component(ROUTING_FORM)
    if form is None or parts.routing.active:
        return decoded(data, i, [value_of(var) for var in words_of(data, parts.route_words, i)])
    if not data.choices.is_free[i]:
        return next((data.listed.routes[k] for k in data.listed.of_task(i) if is_one(value_of(form.takes[k]))), None)
    node = int(data.task_ends[0][i])
    arcs: list[int] = []
    while len(arcs) < graph.nodes:
        leaving = range(graph.first_arc[node], graph.first_arc[node + 1])
        used = [arc for arc in leaving if (i, arc) in form.uses and is_one(value_of(form.uses[i, arc]))]
        if not used:
            break
        arcs.append(used[0])
        node = int(graph.head[used[0]])
    return _valid(data, i, arcs)


def form_values(data: InstanceData, form: BlockData | None, i: int, option: Option | None) -> list[tuple[VarData, int]]:
    """If there is a form with arc flows: those of task i, with the values that give it this option."""
    if form is None or data.listed is None:
        return []
    arcs = set(data.arcs_of(option or ()))
    takes = [(form.takes[k], int(data.listed.routes[k] == option)) for k in data.listed.of_task(i)]
    return [*takes, *((form.uses[i, a], int(a in arcs)) for a in range(len(data.digraph.head)) if (i, a) in form.uses)]


def loaded_options(block: BlockData, value_of: ValueOf = LOADED) -> list[Option | None]:
    return [loaded_option(block, i, value_of) for i in range(len(block.instance.tasks))]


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
