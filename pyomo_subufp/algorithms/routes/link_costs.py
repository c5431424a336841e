"""What the user's rows and objective make of each load where tasks may take any route: a limit, and a cost."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array, integers
from ...problem.problem import Problem
from ...problem.routing import Routing
from .modules import NOISE, Modules


@dataclass(frozen=True, eq=False, kw_only=True)
class LinkCosts:
    """By link and resource, in the integer unit of the demands.

    A load costs `unit_cost` for each unit, and `price` for each unit beyond `free_load`. Where there is a `module`,
    what lies beyond is bought in multiples of that. In place of the last, the first `part_size` that is enough is
    bought at its `part_cost`: a set of smaller modules.

    Attributes
    ----------
    demand, size
        By task: its demand for each resource, and one number for them all, whose mean is 1.
    penalty
        By resource, for each unit above the `capacity`.
    """

    demand: Array
    size: Array
    capacity: Array
    free_load: Array
    price: Array
    module: Array
    part_size: Array
    part_cost: Array
    unit_cost: Array
    penalty: Array

    @classmethod
    def of_capacities(cls, demand: Array, capacity: Array) -> LinkCosts:
        """Load is free up to the capacity. The arguments go by resource first."""
        mean = np.maximum(demand.mean(axis=1), NOISE)
        nothing = np.zeros(capacity.T.shape)
        return cls(
            demand=demand.T,
            size=np.maximum((demand.T / mean).mean(axis=1), NOISE),
            capacity=capacity.T,
            free_load=nothing + np.inf,
            price=nothing,
            module=nothing,
            part_size=nothing[..., None] + np.inf,
            part_cost=nothing[..., None],
            unit_cost=nothing,
            penalty=1 / mean,
        )

    @property
    def least_rate(self) -> Array:
        """What each unit of load costs at least."""
        return self.unit_cost + np.where(self.free_load > 0, 0, self.price)

    @property
    def typical_cost(self) -> float:
        """What a task of mean size pays on a link that is full; 0 if load is free."""
        rate = ((self.price + self.unit_cost) * self.demand.mean(axis=0)).sum(axis=1)
        return float(np.median(rate[rate > 0])) if (rate > 0).any() else 0.0


class LoadRows:
    """The rows that limit one load. Others are left to the check of each solution, and to the candidate routes.

    In such a row, a *slack* is a column that stands nowhere else and makes room at a cost: an excess, or capacity that
    is bought. A *peak* is a dependent variable with a cost that makes room in several, such as the highest utilisation.
    """

    def __init__(self, problem: Problem, routing: Routing) -> None:
        self._problem = problem
        self._routing = routing
        mixed = problem.mixed
        edge_of = np.full(problem.n_cols, -1)
        edge_of[routing.load_columns] = np.arange(len(routing.load_columns))
        is_single = mixed.row_counts(problem.is_load[mixed.column]) == 1
        loads = mixed.take((edge_of[mixed.column] >= 0) & (mixed.coefficient > 0) & is_single[mixed.start])
        self._row, self._edge, self._coefficient = loads.start, edge_of[loads.column], loads.coefficient
        number = np.full(mixed.n_rows, -1)
        number[self._row] = np.arange(len(self._row))
        makes_room = (mixed.coefficient < 0) & (number[mixed.start] >= 0) & ~mixed.is_long
        is_slack = (np.bincount(mixed.column, minlength=problem.n_cols) == 1) & (problem.linear <= 0)
        is_slack &= np.isfinite(problem.lower) & ~problem.is_height & ~problem.is_auxiliary
        for elsewhere in (
            problem.rows.matrix.column,
            *(part.columns for part in (*problem.blocks, *problem.set_functions)),
        ):
            is_slack[elsewhere] = False
        slacks = mixed.take(makes_room & is_slack[mixed.column])
        self._all_slacks = slacks.column
        row, size = number[slacks.start], -slacks.coefficient / self._coefficient[number[slacks.start]]
        self._most = np.bincount(row, size * (problem.upper - problem.lower)[slacks.column], len(self._row))
        order = np.lexsort((-problem.linear[slacks.column] / size, row))
        _, first, count = np.unique(row[order], return_index=True, return_counts=True)
        main = order[first]  # by row, the slack that is cheapest for a unit of load
        self._slack, self._slack_row, self._slack_size = slacks.column[main], row[main], size[main]
        self._modules: dict[int, Modules] = {}  # for the rows with several slacks
        for at, length in zip(first[count > 1].tolist(), count[count > 1].tolist()):
            own = order[at : at + length]
            self._modules[int(row[own[0]])] = Modules(problem, slacks.column[own], size[own])
        self.has_modules = bool((problem.integer & (problem.linear < 0))[self._slack].any())
        is_peak = problem.dependents.alone & ~is_slack & (problem.linear < 0)
        self.peaks = np.unique(mixed.column[makes_room & is_peak[mixed.column]])

    def _room(self, x: Array) -> Array:
        """For each row, the load that it allows while its slacks are at their least."""
        problem = self._problem
        x = x.copy()
        x[self._routing.load_columns] = 0
        x[self._all_slacks] = problem.lower[self._all_slacks]
        is_endless = np.isinf(x)
        room = problem.mixed.slacks(problem.mixed_rhs, np.where(is_endless, 0, x))
        room[problem.mixed.row_counts(is_endless[problem.mixed.column]) > 0] = np.inf
        return room[self._row] / self._coefficient

    def with_slacks(self, x: Array) -> Array:
        """x with the slacks as high as the loads need."""
        problem, column = self._problem, self._slack
        beyond = x[self._routing.load_columns[self._edge]] - self._room(x)
        needed = beyond[self._slack_row] / self._slack_size
        needed = np.where(problem.integer[column], np.ceil(needed - NOISE), needed)
        x = x.copy()
        x[column] = np.minimum(problem.lower[column] + np.maximum(needed, 0), problem.upper[column])
        for k, modules in self._modules.items():
            x[modules.columns] = problem.lower[modules.columns] + modules.counts(beyond[k])
        return x

    def costs(self, x: Array) -> LinkCosts:
        """With the other columns as in x, where a peak may be infinite."""
        problem, routing = self._problem, self._routing
        scale = float(routing.data.scale)
        room = self._room(x)
        limit = problem.upper[routing.load_columns].copy()
        np.minimum.at(limit, self._edge, room + self._most)
        free_load, price, module = np.full(len(limit), np.inf), np.zeros(len(limit)), np.zeros(len(limit))
        costly = np.flatnonzero(problem.linear[self._slack] < 0)
        costly = costly[np.argsort(room[self._slack_row[costly]], kind="stable")]
        edge, first = np.unique(self._edge[self._slack_row[costly]], return_index=True)  # The first row to bind counts.
        k, column, size = (values[costly[first]] for values in (self._slack_row, self._slack, self._slack_size))
        free_load[edge], price[edge] = room[k], -problem.linear[column] / size
        module[edge] = size * problem.integer[column]
        shape = len(limit), max((len(modules.parts) for modules in self._modules.values()), default=1)
        part_size, part_cost = np.full(shape, np.inf), np.zeros(shape)
        part_cost[:, 0] = price * module
        for e, row in zip(edge.tolist(), k.tolist()):
            if row in self._modules:
                parts = self._modules[row].parts
                part_size[e, : len(parts) - 1] = [part.size for part in parts[:-1]]
                part_cost[e, : len(parts)] = [part.cost for part in parts]
        capacity = np.clip(np.floor(limit * scale * (1 + NOISE)), 0, routing.data.capacity)

        def by_link(values: Array) -> Array:
            return values.reshape(routing.resources, -1, *values.shape[1:]).swapaxes(0, 1)

        capacity = np.minimum(integers(capacity), routing.data.capacity).reshape(routing.resources, -1)
        return replace(
            LinkCosts.of_capacities(routing.data.demand.reshape(routing.demand.shape), capacity),
            free_load=by_link(free_load * scale),
            price=by_link(price / scale),
            module=by_link(module * scale),
            part_size=by_link(part_size * scale * (1 + NOISE)),
            part_cost=by_link(part_cost),
            unit_cost=by_link(np.maximum(-problem.linear[routing.load_columns], 0) / scale),
        )
