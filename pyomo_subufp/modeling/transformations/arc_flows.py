"""Any routes as an exact MILP: a binary for each task and arc, whose arcs form one simple path."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable
from typing import Any

from pyomo.core.base.block import BlockData
from pyomo.environ import Binary, Block, ConstraintList, RangeSet, Var

from ...core.numbers import plain
from ..guards import check_unedited
from ..indices import ordered_set
from ..loaded_routes import form_values, pinned_routes
from .tolerances import why_inexact

MOST_BINARIES = 2_000_000


def arc_flow_form(block: BlockData) -> Block:
    """Flow conservation, at most one arc into each node, and the loads. A task with listed routes `takes` one.

    A row or an objective may reward load, so cycles are ruled out too: a node's `rank` rises along each arc that is
    used (Miller, Tucker and Zemlin).
    """
    check_unedited(block)
    data = block.instance._data
    graph = data.digraph
    arcs = list(enumerate(zip(graph.tail.tolist(), graph.head.tolist())))
    if (count := len(arcs) * len(data.tasks)) > MOST_BINARIES:
        raise ValueError(
            f"{block._parts.routing.name}: the arc flows would take {count:,} binaries, past the limit of "
            f"{MOST_BINARIES:,}. Give the Instance a number of candidate routes instead"
        )
    for copy in range(data.copies):
        if (reason := why_inexact(data.demand[copy * len(data.tasks) :][: len(data.tasks)])) is not None:
            raise ValueError(
                f"{block._parts.routing.name} has no MILP that other solvers keep exactly, since its demands {reason}. "
                "Give them in a coarser unit, or solve the model as it is with SolverFactory('subufp')"
            )
    ends = list(zip(*(end.tolist() for end in data.task_ends)))
    choices = data.choices
    is_free = choices.is_free.tolist()
    on_arc: dict[tuple[int, int], list[int]] = defaultdict(list)  # the listed routes, by their task and an arc
    for k, (i, route) in enumerate(zip(choices.listed_task.tolist(), choices.listed.as_lists())):
        for a in route:
            on_arc[i, a].append(k)
    keys = [(i, a) for i, (s, t) in enumerate(ends) if is_free[i] and s != t for a, (u, v) in arcs if v != s and u != t]
    keys = sorted([*keys, *on_arc])
    form = Block(concrete=True)
    form.TASK_ARCS = ordered_set(keys, "(position of a task, number of an arc)", 2)
    form.uses = Var(form.TASK_ARCS, domain=Binary)
    form.takes = Var(RangeSet(0, len(choices.listed_task) - 1), domain=Binary)
    form.rank = Var(RangeSet(0, len(ends) - 1), RangeSet(0, graph.nodes - 1), bounds=(0, graph.nodes - 1), dense=False)
    form.path = ConstraintList()
    form.loads = ConstraintList()
    entering, leaving, on_link, travelled = (defaultdict[Hashable, list[Any]](list) for _ in range(4))
    for (i, a), uses in form.uses.items():
        u, v = arcs[a][1]
        leaving[i, u].append(uses)
        entering[i, v].append(uses)
        on_link[int(graph.link[a])].append((i, uses))
        if is_free[i]:
            form.path.add(form.rank[i, u] - form.rank[i, v] + graph.nodes * uses <= graph.nodes - 1)
            travelled[i].append((float(choices.lengths[graph.link[a]]), uses))
        else:
            form.path.add(uses == sum(form.takes[k] for k in on_arc[i, a]))
    for i, (x, (source, sink)) in enumerate(zip(block._parts.x.values(), ends)):
        if not is_free[i]:
            form.path.add(sum(form.takes[k] for k in data.listed.of_task(i)) == x)
        elif (limit := float(choices.max_length[i])) < math.inf and travelled[i]:
            form.path.add(sum(min(length, 2 * limit + 1) * uses for length, uses in travelled[i]) <= limit)
        for node in range(graph.nodes) if is_free[i] and source != sink else ():
            into, out = entering[i, node], leaving[i, node]
            if node in (source, sink):
                form.path.add(sum(into + out) == x)
            elif into or out:
                form.path.add(sum(into) == sum(out))
                form.path.add(sum(into) <= x)
    for e, flow in enumerate(block._parts.flows):
        copy, link = divmod(e, graph.links)
        form.loads.add(flow == sum(plain(data.demand[copy * len(ends) + i]) * uses for i, uses in on_link[link]))
    for i, route in pinned_routes(block).items():
        for var, value in form_values(data, form, i, data.option_along(i, route)):
            var.fix(value)
    return form
