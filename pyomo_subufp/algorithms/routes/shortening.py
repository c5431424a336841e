"""Among plans of the same value, one with short routes, that buys nothing which it does not need."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.arrays import Array, integers
from ...core.clock import Clock
from ...engine.incumbent import Incumbent
from ...mip.backend import Backend
from ...mip.metric_rows import load_limits
from ...network.digraph import Routes
from ...problem.routing import Point
from .block_routes import BlockRoutes
from .link_costs import LinkCosts, LoadRows
from .modules import NOISE
from .rerouting_kernel import Rerouting
from .route_search import completed_by_solver
from .routed_tasks_kernel import RoutedTasks
from .slots import SlotTable

STAGE = "done"
MOST_PASSES = 5
MOST_CHECKS = 200  # of plans, where a row that the search does not see rejects some of the shorter routes


def shorten(best: Incumbent, backend: Backend, clock: Clock) -> None:
    """Improve the routes of the solution, as far as that loses no value."""
    problem = best.problem
    for number in range(len(problem.routings)):
        assert best.solution is not None
        if (shorter := _shorter(best, number)) is not None:
            _take_what_holds(best, number, *shorter, clock)
    assert best.solution is not None
    point = best.solution.original_point
    x = point.x
    for routing in problem.routings:
        x = LoadRows(problem, routing).with_slacks(x)
    best.submit_original(replace(point, x=problem.dependents.at_their_best(x)), STAGE)
    if not (best.closed or clock.over()) and (completed := completed_by_solver(problem, x, backend, clock)) is not None:
        best.submit_original(replace(point, x=completed), STAGE)


def _shorter(best: Incumbent, number: int) -> tuple[Array, Routes] | None:
    """Heights and routes for one block, within the room that the solution has paid for."""
    assert best.solution is not None
    problem, start = best.problem, best.solution.original_point
    routing = problem.routings[number]
    block = BlockRoutes(problem, problem.block_of(routing), routing)
    if not block.is_usable:
        return None
    option, routes = block.state_of(start.x, start.routes[number])
    tasks = block.tasks(start.x).holding(option >= 0)
    tasks = replace(tasks, coefficient=0 * tasks.coefficient, row_slack=0 * tasks.row_slack)
    guide, rng = block.guide(routing.choices.lengths, 1.0), np.random.default_rng(0)
    table = None if routing.storage is None else SlotTable(block)
    search: RoutedTasks
    if table is None:
        limit = np.floor(load_limits(problem, routing, start.x) * float(routing.data.scale) * (1 + NOISE))
        capacity = routing.data.capacity.reshape(limit.shape)
        capacity = np.minimum(integers(np.minimum(limit, capacity)), capacity)
        costs = LinkCosts.of_capacities(routing.data.demand.reshape(routing.demand.shape), capacity)
        search, slot = Rerouting(*guide.kernel_arguments(tasks, routes, rng), costs), 0 * option
    elif table.is_usable:
        search, slot = table.search(guide, tasks, table.highest(start.x), routes, rng), table.slots_of(start.x, option)
    else:
        return None
    search.load(np.flatnonzero(option >= 0), routes.first, routes.arcs, integers(np.column_stack([slot, option])))
    if search.missing:
        return None
    for _ in range(MOST_PASSES):
        if not search.shorten():
            break
    tables = search.route, search.steps, search.place
    x, _, routes = block.point(start.x, *tables) if table is None else table.point(start.x, *tables)
    return x, routes


def _take_what_holds(best: Incumbent, number: int, x: Array, routes: Routes, clock: Clock) -> None:
    """Submit the new routes of all tasks or, if that fails, of each half in turn."""
    assert best.solution is not None
    problem = best.problem
    routing = problem.routings[number]
    is_new = [old != new for old, new in zip(best.solution.routes[number].as_lists(), routes.as_lists())]
    groups = [np.flatnonzero(is_new)]
    for _ in range(MOST_CHECKS):
        tasks, before = groups.pop(), best.solution
        source = np.arange(len(is_new))
        source[tasks] += len(is_new)
        mixed = Routes.join([before.routes[number], routes]).take(source)
        point = Point(before.original.copy(), (*before.routes[:number], mixed, *before.routes[number + 1 :]))
        if routing.height_columns is not None:
            point.x[routing.height_columns[tasks]] = x[routing.height_columns[tasks]]
        best.submit_original(problem.with_loads(point), STAGE, ties=True)
        if best.solution is before and len(tasks) > 1:
            groups += np.array_split(tasks, 2)
        if not groups or clock.over():
            break
