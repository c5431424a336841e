"""Storage allocation's no-overlap condition as an exact MILP, with a binary for each order of two tasks that meet."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.environ import Binary, Block, Constraint, ConstraintList, Var

from ...core.arrays import Array, integers, objects
from ...core.interval_matrix import IntervalMatrix
from ...core.numbers import Exact, as_typed, plain
from ...network.formulations import pairwise_rows
from ...network.instance_data import InstanceData
from ...network.overlap import meeting_pairs
from ..checks import user_of_heights
from ..guards import check_unedited
from ..indices import index_of, ordered_set
from ..loaded_routes import ROUTING_FORM
from ..loads import row_expressions
from ..no_overlap import bottlenecks, height_limits, highest_heights
from .tolerances import why_inexact

OVERLAP_FORM = "_no_overlap_form"
MOST_PAIRS = 1_000_000


def linear_form(block: BlockData, routing_form: BlockData | None = None) -> Block:
    """Each height keeps its task under its bottleneck, and `pairwise_rows` keep the tasks apart.

    With any routes, it is written over the arc flows of `routing_form`, or of the one that the block has.
    """
    check_unedited(block)
    data = block.instance._data
    b, lets_heights_fall = _reaches(block)
    d = _least_demands(data)
    highest = highest_heights(data, block._lifted())[1]
    x = list(block._parts.x.values())
    height = list(block._parts.height.values())
    task, binary, paths = _ways(block, routing_form or block.component(ROUTING_FORM))
    sizes = data.option_demand if data.options is not None else [d[i] for i in task.tolist()]
    fits = np.array([0 < size <= b[i] for size, i in zip(sizes, task.tolist())], dtype=bool)
    meeting = meeting_pairs(paths.take(fits[paths.column]), 10 * MOST_PAIRS)
    if meeting is None or len(meeting) > MOST_PAIRS:
        raise ValueError(f"{block._parts.no_overlap.name}: more than {MOST_PAIRS:,} pairs of tasks share an edge")
    meeting = meeting[task[meeting[:, 0]] != task[meeting[:, 1]]]
    pairs = np.unique(task[meeting], axis=0)
    form = Block(concrete=True)
    form._lifted = block._lifted()
    form._lets_heights_fall = lets_heights_fall
    form.TASKS = ordered_set([index_of(name) for name in data.ids], "tasks")
    form.PAIRS = ordered_set([(i, j) for i, j in pairs.tolist()], "positions of tasks that share an edge", 2)
    form.ORDERS = ordered_set([pair for i, j in form.PAIRS for pair in ((i, j), (j, i))], "pairs, both ways", 2)
    form.below = Var(form.ORDERS, domain=Binary)
    form.ceiling = Constraint(form.TASKS)
    form.apart = Constraint(form.ORDERS)
    for i, key in enumerate(form.TASKS):
        form.ceiling[key] = height[i] <= plain(min(max(b[i] - d[i], 0), highest[i]))
    form._ceilings = list(form.ceiling.values())
    variables = [*x, *height, *form.below.values()]
    apart, limits, ordered = pairwise_rows(
        pairs=pairs,
        x=np.arange(len(x)),
        height=len(x) + np.arange(len(x)),
        below=2 * len(x) + np.arange(pairs.size),
        size=objects(d),
        reach=objects(b)[pairs.ravel()],
        n_cols=len(variables),
    )
    for key, total, limit in zip(form.ORDERS, row_expressions(apart, variables), limits):
        if data.has_demands_by_route:  # What the chosen route needs beyond the least lies under the other task too.
            total += sum(plain(sizes[k] - d[key[0]]) * binary[k] for k in data.options.of_task(key[0]))
        form.apart[key] = total <= plain(limit)
    if data.has_choice:
        form.ordered = ConstraintList()
        for row in (
            *_ordered_rows(form, task, binary, meeting),
            *_ceiling_rows(block, form, task, binary, sizes, paths),
        ):
            form.ordered.add(row)
    else:
        form.ordered = Constraint(form.PAIRS)
        for key, total in zip(form.PAIRS, row_expressions(ordered, variables)):
            form.ordered[key] = total <= 1
    return form


def _least_demands(data: InstanceData) -> list[Exact]:
    """By task, on any of its routes."""
    if data.options is None or not data.has_demands_by_route:
        return data.demand
    first = data.options.first
    return [min(data.option_demand[a:b], default=d) for a, b, d in zip(first, first[1:], data.demand)]


def _reaches(block: BlockData) -> tuple[list[Exact], bool]:
    """How high each task's top may lie, which is the big-M of its rows; and whether that is under its bottleneck.

    If nothing depends on the heights, no task need lie higher than all of them stacked.
    """
    data = block.instance._data
    reach = bottlenecks(data, block._lifted())
    owners = data.options.task.tolist() if data.has_demands_by_route else range(len(reach))
    demand = data.option_demand if data.has_demands_by_route else data.demand
    sizes = [size for size, i in zip(demand, owners) if size <= reach[i]]
    may_fall = block.component("rectangles") is None and user_of_heights(block) is None
    if is_lowered := may_fall and why_inexact([*sizes, *reach]) is not None:
        total = sum(sizes)
        reach = [min(room, total) for room in reach]
    if (reason := why_inexact([*sizes, *reach])) is not None:
        raise ValueError(
            f"{block._parts.no_overlap.name} has no MILP that other solvers keep exactly, since its demands and "
            f"capacities {reason}. Give the least capacity that is enough (all tasks stacked take "
            f"{plain(sum(sizes)):.12g}) and a coarser unit, or solve the model as it is with SolverFactory('subufp')"
        )
    return reach, is_lowered


def _ways(block: BlockData, routing_form: Any) -> tuple[Array, list[VarData], IntervalMatrix]:
    """The binaries that put a task on edges, sorted by task: each one's task, the binaries, and edges by binaries."""
    data = block.instance._data
    if data.has_any_route:
        task, arc = integers(list(routing_form.uses)).reshape(-1, 2).T
        k = np.arange(len(task))
        paths = IntervalMatrix.of_entries(len(data.links), len(k), data.digraph.link[arc], k, 0 * k + 1)
        return task, list(routing_form.uses.values()), paths
    task = np.arange(len(data.tasks)) if data.options is None else data.options.task
    return task, block._parts.loading, data.network.crossings(0 * task + 1)


def _ordered_rows(form: BlockData, task: Array, binary: list[VarData], meeting: Array) -> Iterator[ConstraintData]:
    """If a task takes a way that meets the way of another, then one of the two lies below the other."""
    met: dict[tuple[int, int], list[Any]] = defaultdict(list)
    for way, other in meeting.tolist():
        met[way, int(task[other])].append(binary[other])
    for (way, j), others in met.items():
        i = int(task[way])
        yield binary[way] + sum(others) - form.below[i, j] - form.below[j, i] <= 1


def _ceiling_rows(
    block: BlockData, form: BlockData, task: Array, binary: list[VarData], sizes: list[Exact], paths: IntervalMatrix
) -> Iterator[Any]:
    """A way that is narrower than the task's widest keeps its height lower."""
    data = block.instance._data
    capacity, ceiling = height_limits(data, block._lifted())
    least = [ceiling] * len(binary)
    for edge, way in zip(*(part.tolist() for part in paths.entries()[:2])):
        least[way] = min(least[way], capacity[edge])
    height = list(block._parts.height.values())
    for i, var, bottleneck, size in zip(task.tolist(), binary, least, sizes):
        most, room = as_typed(form._ceilings[i].ub), max(bottleneck - size, 0)
        if room < most:
            yield height[i] + plain(most - room) * var <= plain(most)
