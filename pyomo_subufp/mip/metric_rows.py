"""Rows that hold for all routes, for the LP relaxation of a problem whose tasks may take any."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from ..core.interval_matrix import IntervalMatrix
from ..core.numbers import NOISE
from ..problem.peaks import least_without_rectangles
from ..problem.problem import Problem
from ..problem.routing import Routing

PRICE_STEPS = 2**20  # Prices are rounded to integers up to this, so that the distances are exact.
FloatRow = tuple[IntervalMatrix, Array]


def with_rows(problem: Problem, rows: list[FloatRow]) -> Problem:
    matrix = IntervalMatrix.stack([problem.mixed, *(matrix for matrix, _ in rows)], problem.n_cols)
    return replace(problem, mixed=matrix, mixed_rhs=np.concatenate([problem.mixed_rhs, *(rhs for _, rhs in rows)]))


def metric_row(problem: Problem, routing: Routing, resource: int, price: Array) -> FloatRow:
    """The metric inequality: at any prices, the loads cost at least what the chosen tasks pay for shortest paths."""
    price = np.rint(price * (PRICE_STEPS / (price.max(initial=0) or 1)))
    distance = routing.choices.distances(price)
    paid = routing.demand[resource] * np.where(distance < np.inf, distance, 0) * (1 - NOISE)
    column = np.append(routing.columns, routing.load_columns.reshape(routing.resources, -1)[resource])
    coefficient = np.append(paid, -price) / PRICE_STEPS
    row = IntervalMatrix.of_entries(1, problem.n_cols, 0 * column, column, coefficient)
    return row.take(coefficient != 0), np.zeros(1)


def peak_rows(problem: Problem, routing: Routing) -> list[FloatRow]:
    """A peak that lies over the heights of all tasks is at least the load of each link."""
    if routing.storage is None or routing.height_columns is None or not routing.storage.exact:
        return []
    rows = problem.dependents.peak_rows
    task_of = np.full(problem.n_cols, -1)
    task_of[routing.height_columns] = np.arange(len(routing.columns))
    task = task_of[problem.storage.height[rows.rectangle]]
    may_load = (problem.upper[routing.columns] > 0) & (routing.storage.demand > 0) & (routing.source != routing.sink)
    found = []
    for peak in np.unique(rows.peak[task >= 0]).tolist():
        under = (rows.peak == peak) & (task >= 0)
        if not np.isin(np.flatnonzero(may_load), task[under]).all():
            continue
        slope = rows.slope[under].min()
        # The highest task on a link lies at its load less its own size, or above.
        offset = float((rows.offset[under] - slope * routing.storage.demand[task[under]]).min())
        if not (problem.lower[routing.columns[task[under]]] > 0).any():  # Then the peak may be over nothing.
            offset = min(offset, least_without_rectangles(problem, peak))
        link = np.arange(routing.graph.links * np.isfinite(offset))
        coefficient = np.repeat([slope * float(routing.storage.scale) * (1 - NOISE), -1.0], len(link))
        column = np.append(routing.load_columns[link], 0 * link + peak)
        matrix = IntervalMatrix.of_entries(len(link), problem.n_cols, np.tile(link, 2), column, coefficient)
        found.append((matrix, np.full(len(link), -offset + NOISE * abs(offset))))
    return found


def load_limits(problem: Problem, routing: Routing, x: Array) -> Array:
    """How far each load could rise from x at no cost, while all other columns stay. By resource and link."""
    mixed = problem.mixed
    entries = mixed.take(problem.is_load[mixed.column] & (mixed.coefficient > 0))
    limit = np.where(problem.linear < 0, x, problem.upper)
    slack = np.maximum(mixed.slacks(problem.mixed_rhs, x), 0)
    np.minimum.at(limit, entries.column, x[entries.column] + slack[entries.start] / entries.coefficient)
    return limit[routing.load_columns].reshape(routing.resources, -1)
