"""Duals: of a model that is an LP, and of the edges in any model's LP relaxation.

Each is the change in the objective for one more unit of a row's bound, as in Pyomo's other solvers.
"""

from __future__ import annotations

import logging
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.core.base.block import BlockData
from pyomo.environ import Constraint, Objective

from ..algorithms.routes.link_prices import with_ties_broken
from ..backends import backend_for
from ..core.arrays import Array
from ..core.clock import Clock
from ..mip.backend import Backend, SolveLimits
from ..mip.cutting_planes import CuttingPlanes
from ..mip.linear_relaxation import constraints, with_terms
from ..mip.loaded_program import Solver
from ..mip.program import Program
from ..problem.problem import Infeasible, Problem
from ..problem.storage import Storage
from .reading.columns import Columns
from .reading.model_reader import ModelReader
from .reading.objective_reader import ObjectiveReader
from .reading.row_reader import RowList

logger = logging.getLogger("pyomo_subufp")

GENERATION_SECONDS = 20.0
SIMPLEX_SECONDS = 5.0  # for a relaxation; after that PDHG gets as long


@dataclass(frozen=True)
class Duals:
    """By constraint, and by variable."""

    rows: ComponentMap
    reduced_costs: ComponentMap


def is_lp(problem: Problem) -> bool:
    """Whether nothing is left to decide but continuous variables, under linear rows and a linear objective."""
    is_discrete = (problem.integral & (problem.lower < problem.upper)).any()
    return not (is_discrete or problem.set_functions or len(problem.storage.owner))


def lp_duals(model: BlockData, backend: Backend, clock: Clock) -> Duals | None:
    """The duals of a linear model's rows as they were written, without presolve. None if the solver gives none."""
    columns = Columns()
    rows = RowList()
    sides = []
    for constraint in model.component_data_objects(Constraint, active=True):
        rows.read(constraint, columns)
        sides += [1] * constraint.has_ub() + [-1] * constraint.has_lb()
    objective = next(model.component_data_objects(Objective, active=True), None)
    sense = -1 if objective is None else -int(objective.sense)
    gains = ObjectiveReader(objective, columns, rows).gains
    gain = np.array([float(gains.get(j, 0)) for j in range(len(columns))])
    lower, upper, integer = columns.domains()
    matrix, limit = rows.in_floats(len(columns), range(len(rows.limits)))
    found = Solver(Program(0.0, gain, lower, upper, integer & False, matrix, limit), backend).solve(SolveLimits(clock))
    if found.status != "optimal" or found.dual is None:
        return None
    duals = ComponentMap((row, 0.0) for row in model.component_data_objects(Constraint, active=True))
    for row, side, dual in zip(rows.sources, sides, found.dual.tolist()):
        duals[row] += sense * side * dual
    reduced = sense * (gain - matrix.rmatvec(found.dual)) + 0.0
    return Duals(duals, ComponentMap(zip(columns.variables, reduced.tolist())))


def edge_duals(block: BlockData) -> Array:
    """The dual of each of a block's numbered edges, in the LP relaxation of its whole model."""
    backend = backend_for("highs", {})
    model_reader = ModelReader(block.model())
    if model_reader.any_route_readers:
        model_reader = _over_generated_routes(model_reader, backend)
    problem_block = next(
        (
            problem_block
            for problem_block, of_block in zip(model_reader.problem.blocks, model_reader.readers)
            if of_block.block is block
        ),
        None,
    )
    if problem_block is None:  # its x is relaxed already, or it is not active
        duals = lp_duals(block.model(), backend, Clock())
        if duals is not None:
            return np.array([duals.rows.get(limit.constraint, 0.0) for limit in block._parts.limits])
    elif (dual := _relaxation_duals(replace(model_reader.problem, storage=Storage.join([])), backend)) is not None:
        network = problem_block.network
        of_block = dual[problem_block.first_row : problem_block.first_row + len(network.capacity)] * float(
            network.data.scale
        )
        of_block = of_block * (
            network.capacity == block.instance._data.network.capacity
        )  # or else a row of the user's binds
        return model_reader.sense * of_block + 0.0
    raise ValueError(f"{block.name}: the LP relaxation of its model has no optimum, and so no duals")


def _over_generated_routes(whole: ModelReader, backend: Backend) -> ModelReader:
    """Column generation: the model over routes so many that no other would improve its LP relaxation.

    It starts from the loaded routes, and adds each task's shortest path under the duals.
    """
    routings = whole.problem.routings
    loaded = whole.start().routes
    routes = [[{tuple(route): None} if route else {} for route in of_block.as_lists()] for of_block in loaded]
    prices = [np.ones((routing.resources, routing.graph.links)) for routing in routings]
    rng = np.random.default_rng(0)
    clock = Clock(GENERATION_SECONDS)
    reader = whole
    while reader is whole or not clock.over():
        count = sum(len(known) for of_block in routes for known in of_block)
        for routing, price, of_block in zip(routings, prices, routes):
            for length in (price.sum(axis=0), *price[: len(price) * (len(price) > 1)]):
                found = routing.choices.cheap_and_allowed(with_ties_broken(length)).as_lists()
                for known, route, stays in zip(of_block, found, routing.choices.may_stay):
                    known.update({tuple(route): None} if route or stays else {})
        if reader is not whole and count == sum(len(known) for of_block in routes for known in of_block):
            return reader
        blocks = [id(of_block.block) for of_block in whole.any_route_readers]
        reader = ModelReader(whole.model, None, {key: [list(known) for known in r] for key, r in zip(blocks, routes)})
        prices = _load_prices(reader, blocks, backend) or [rng.lognormal(size=price.shape) for price in prices]
    logger.warning("The duals are those of the routes that were generated in %g s, and not final", GENERATION_SECONDS)
    return reader


def _load_prices(reader: ModelReader, blocks: list[int], backend: Backend) -> list[Array] | None:
    """For the blocks of these ids, the duals of the capacities by resource and link; None if the LP has none."""
    dual = _relaxation_duals(replace(reader.problem, storage=Storage.join([])), backend)
    by_id = {id(of_block.block): block for of_block, block in zip(reader.readers, reader.problem.blocks)}
    if dual is None:
        return None
    parts = [by_id[key] for key in blocks]
    return [dual[p.first_row :][: len(p.network.capacity)].reshape(p.network.resources, -1) for p in parts]


def _relaxation_duals(problem: Problem, backend: Backend) -> Array | None:
    program = with_terms(constraints(problem).relaxed(), problem, [])
    clock = Clock(SIMPLEX_SECONDS)
    found = Solver(program, backend).solve(SolveLimits(clock))
    if found.status == "optimal" and found.dual is not None:
        return found.dual
    with suppress(Infeasible):
        if clock.over() and (lp := CuttingPlanes(problem).solve(backend, Clock(SIMPLEX_SECONDS))) is not None:
            return lp.dual
    return None
