"""The components of a block whose tasks have options.

one_option   x[i] = sum of option[i, k] over the task's candidate routes or start times
start, end   the times of the chosen option, or 0 for a rejected task
routing      with any routes: each chosen task has a simple path, and each load is what those paths carry
"""

from __future__ import annotations

from collections.abc import Hashable
from datetime import timedelta
from itertools import pairwise
from typing import Any

from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression
from pyomo.environ import Binary, Block, Constraint, Expression, RangeSet, Var

from ..core.numbers import as_typed, plain
from ..core.values import shown
from ..network.instance_data import InstanceData
from ..network.options import Options
from ..network.windows import CLOCK_TIMES, elapsed, in_steps, instant, length_of
from .block_state import Parts
from .declarations import FREE_BINARY, GONE_BINARY, Declarations
from .indices import indices_of, option_key, option_meanings
from .loaded_routes import RoutingFaults, loaded_options, words_of


def declare_options(declare: Declarations, data: InstanceData) -> None:
    """`option` and `one_option`. In a rebuild, an option that a task keeps has its variable, whatever its number."""
    block = declare.block
    parts = block._parts
    options = data.options or Options.of([[]] * len(data.tasks))
    keys = [option_key(task, k) for i, task in enumerate(block.TASKS) for k in range(len(options.of_task(i)))]
    if parts.option is not None:
        old, declare.options = declare.options, option_meanings(data)
        staying = set(declare.options.values())
        for key, var in parts.option._data.items():
            task, routes = old[key]
            if old[key] not in staying and task in block.TASKS and (var.value if var.fixed else var.lb):
                raise ValueError(
                    f"{var.name} is fixed at 1, but task {shown(task)} no longer has {shown(routes[0])}. Unfix it first"
                )
    index_set = declare.set("OPTIONS", indices_of(keys, "the options"), "(task, number of its option)", 2)
    doc = "1 if the task takes this route or start time"
    option = declare.variables("option", index_set, FREE_BINARY, GONE_BINARY, domain=Binary, doc=doc)
    y = list(option.values())
    rows = declare.indexed("one_option", Constraint, block.TASKS)
    if data.options is None:
        declare.set_entries(rows, {})
    sums = (LinearExpression(y[start:stop] or [0]) for start, stop in zip(options.first, options.first[1:]))
    formulas = ((key, total == x) for (key, x), total in zip(block.x.items(), sums if data.options else ()))
    declare.assign(parts, option=option, choices=[(row, row.expr) for row in declare.formulas(rows, formulas)])
    if data.is_timeline:
        _declare_times(declare, data)


def _declare_times(declare: Declarations, data: InstanceData) -> None:
    block = declare.block
    parts = block._parts
    are_dates = isinstance(data.nodes[0], CLOCK_TIMES)
    if data.step is not None and (not are_dates or parts.time_scale is None):
        if parts.has_own_time_scale:
            raise ValueError(f"{block.name}: time_scale= is for dates, and its times are numbers")
        declare.assign(parts, time_scale=(data.nodes[0], data.step) if are_dates else None)
    options = data.options or Options.of([[((task.source, task.sink),)] for task in data.tasks.values()])
    try:
        number = {node: time_of(parts, node) for node in data.nodes} if data.tasks else {}
    except (TypeError, AttributeError):
        raise ValueError(f"times such as {shown(data.nodes[0])} are of another kind than those in `start`") from None
    y = parts.loading
    times: list[Any] = []
    for name, end in (("start", 0), ("end", -1)):
        terms = [MonomialTermExpression((number[route[end]], var)) for (route,), var in zip(options.routes, y)]
        sums = (LinearExpression(terms[start:stop]) for start, stop in zip(options.first, options.first[1:]))
        times += declare.formulas(declare.indexed(name, Expression, block.TASKS), zip(block.TASKS, sums))
    declare.assign(parts, times=[(entry, entry.expr) for entry in times])


def checked_time_scale(given: object) -> tuple[Hashable, timedelta] | None:
    if given is None:
        return None
    if not isinstance(given, (tuple, list)) or len(given) != 2 or not isinstance(given[0], CLOCK_TIMES):
        raise ValueError(f"time_scale must be a pair of a date or a time and a timedelta, not {given!r}")
    if not (unit := length_of(given[1], given[0], "time_scale: the unit")):
        raise ValueError("time_scale: the unit must be more than zero")
    return instant(given[0]), unit


def time_of(parts: Parts, moment: object) -> float:
    """A time as a number: itself or, if the times are dates, the units since the origin of the block's scale."""
    if parts.time_scale is None:
        return moment if isinstance(moment, float) else plain(as_typed(moment))
    origin, step = parts.time_scale
    return plain(in_steps(elapsed(origin, instant(moment)), step))


def declare_routing(declare: Declarations, data: InstanceData, old_routes: dict[Any, Any]) -> list[VarData]:
    """The variables for any routes and for the loads, and `routing`. Returns the load of each numbered edge."""
    block = declare.block
    parts = block._parts
    count = len(data.tasks)
    most = [plain(sum(data.demand[copy * count : (copy + 1) * count])) for copy in range(data.copies)]
    loads = declare.add("_running", Block())
    loads.EDGES = RangeSet(0, len(data.edges) - 1)
    loads.flow = Var(loads.EDGES, bounds={e: (0, most[e // len(data.links)]) for e in loads.EDGES}, initialize=0)
    loads.route = Var(RangeSet(0, count * data.route_words - 1), initialize=0)
    words = list(loads.route.values())
    for i, (name, task) in enumerate(data.tasks.items()):
        route = old_routes.get(name, ())
        if route[:1] == (task.source,) and all(arc in data.link_number for arc in pairwise(route)):
            for var, word in zip(words_of(data, words, i), data.encode(data.arcs_of(route))):
                var.set_value(word)
    flows = list(loads.flow.values())
    faults = RoutingFaults(parts).applied_to([*block.x.values(), *words, *flows])
    row = declare.scalar("routing", Constraint, faults <= 0)
    declare.assign(parts, route_words=words, routing=row, routing_expression=row.expr, flows=flows)
    return flows


def loaded_routes(block: BlockData) -> dict[Hashable, Hashable]:
    """By task, the routes that a block with any routes has loaded."""
    return {name: option[0] for name, option in zip(block.instance.tasks, loaded_options(block)) if option}
