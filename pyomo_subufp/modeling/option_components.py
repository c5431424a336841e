"""The components of a block whose tasks have options.

one_option   x[i] = sum of option[i, k] over the task's candidate routes or start times
start, end   the times of the chosen option, or 0 for a rejected task
routed_demand   the demand on the chosen route, where that depends on the route
routing      with any routes: each chosen task has a simple path, and each load is what those paths carry
"""

from __future__ import annotations

from collections.abc import Hashable
from datetime import timedelta
from typing import Any

from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression
from pyomo.environ import Binary, Block, Constraint, Expression, RangeSet, Var

from ..core.numbers import as_typed, plain
from ..core.values import shown
from ..network.instance_data import InstanceData
from ..network.options import Option, Options
from ..network.routes import steps_of
from ..network.windows import CLOCK_TIMES, elapsed, in_steps, instant, length_of
from .block_state import Parts
from .declarations import FREE_BINARY, GONE_BINARY, Declarations
from .indices import indices_of, option_key, option_meanings
from .loaded_routes import RoutingFaults, decoded, encoded, loaded_options, pinned_routes, words_of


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
                    f"{var.name} is fixed at 1, but task {shown(task)} no longer has {shown(routes[0])}. "
                    "Unfix or uncommit it first"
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
    if data.has_demands_by_route or "routed_demand" in parts.names:
        _declare_routed_demands(declare, data, options, y)


def _declare_routed_demands(declare: Declarations, data: InstanceData, options: Options, y: list[VarData]) -> None:
    """It has the keys of `demand`."""
    block = declare.block
    terms = [MonomialTermExpression((plain(d), var)) for d, var in zip(data.option_demand, y * data.copies)]
    spans = [(copy * len(y), *span) for copy in range(data.copies) for span in zip(options.first, options.first[1:])]
    sums = (LinearExpression(terms[at + start : at + stop] or [0]) for at, start, stop in spans)
    keys = block.demand.index_set()
    list(declare.formulas(declare.indexed("routed_demand", Expression, keys), zip(keys, sums)))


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
    for i, name in enumerate(data.ids):
        option, is_committed = old_routes.get(name, (None, False))
        if option is not None and _may_take(data, i, option):
            for var, word in zip(words_of(data, words, i), encoded(data, i, data.arcs_of(option))):
                var.set_value(word)
                var.fixed = is_committed
        elif is_committed:
            raise ValueError(
                f"task {shown(name)} is committed to {shown(option[0])}, which it no longer has. Uncommit it first"
            )
    flows = list(loads.flow.values())
    faults = RoutingFaults(parts).applied_to([*block.x.values(), *words, *flows])
    row = declare.scalar("routing", Constraint, faults <= 0)
    declare.assign(parts, route_words=words, routing=row, routing_expression=row.expr, flows=flows)
    return flows


def _may_take(data: InstanceData, i: int, option: Option) -> bool:
    assert data.listed is not None
    if not data.choices.is_free[i]:
        return any(data.listed.routes[k] == option for k in data.listed.of_task(i))
    is_there = option[0][0] == data.tasks[data.ids[i]].source and all(
        s in data.link_number for s in steps_of(option[0])
    )
    return is_there and decoded(data, i, encoded(data, i, data.arcs_of(option[:1]))) == option


def loaded_routes(block: BlockData) -> dict[Hashable, tuple[Option, bool]]:
    """By task, the option that a block with any routes has loaded, and whether it is committed."""
    pins = pinned_routes(block)
    by_task = enumerate(zip(block.instance.tasks, loaded_options(block)))
    return {name: (option, i in pins) for i, (name, option) in by_task if option}
