"""The priority rules of list scheduling, which give the first solutions."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...core.arrays import Array
from .scheduling_problem import SchedulingProblem
from .task_links import TaskLinks

CLASS_DISTANCE = 2.0  # between the ranks of pinned, required and optional tasks, which no noise bridges


def priority_ranks(scheduling: SchedulingProblem, links: TaskLinks, stake: Array) -> Array:
    """Rules by tasks, the most promising rule first. A task's rank is a share of all tasks, plus its class.

    `stake` is what each optional task earns.
    """
    modes = scheduling.modes
    is_pinned = modes.is_required & (modes.least(modes.lowest) == modes.most(modes.highest))
    task_class = CLASS_DISTANCE * (1.0 + ~modes.is_required - is_pinned)
    rules: dict[bytes, Array] = {}
    for keys in _keys(scheduling, links, stake):
        rank = np.argsort(np.lexsort([*keys[::-1], task_class])) / modes.tasks + task_class
        rules.setdefault(rank.tobytes(), rank)
    return np.array([*rules.values()])


def _keys(scheduling: SchedulingProblem, links: TaskLinks, stake: Array) -> Iterator[list[Array]]:
    """For each rule, the keys by which the tasks rise, the first foremost."""
    modes = scheduling.modes
    own = modes.first[:-1]  # Each task's first mode stands for all: the shortest route, for one.
    size, area = modes.size[own] + 1e-9, scheduling.resources.area[own] + 1e-9
    release, deadline = modes.lowest[own], modes.highest[own] + size
    if stake.any():
        of_bundle, bundle_area = (np.bincount(links.bundle, values)[links.bundle] for values in (stake, area))
        yield [-of_bundle / bundle_area, -area]
        yield [-of_bundle, -area]
    urgency, due = _costs_of_delay(scheduling)
    if urgency.any():
        yield [-urgency / area]
        yield [due + size, -urgency]
        yield [release, -urgency / area]
    if len(scheduling.order.lag):
        yield [-links.chain]
        yield [release - links.chain]
    uses = scheduling.resources.uses
    meetings = np.searchsorted(np.sort(uses.start), uses.stop) - np.searchsorted(
        np.sort(uses.stop), uses.start, "right"
    )
    met = np.bincount(uses.column, meetings, len(modes))[own]
    first_resource = uses.column_min(np.arange(uses.n_rows), uses.n_rows)[own]
    # Each of these is the best for some memory traces, spectra or windows.
    yield [-area]
    yield [-size]
    yield [deadline, release]
    yield [release, deadline]
    yield [-size * met]
    yield [-met, -size]
    yield [-area / size]
    yield [-area * size]
    yield [-size, -area]
    yield [first_resource, -size]
    yield [-area * area / size]
    yield [np.arange(modes.tasks)]


def _costs_of_delay(scheduling: SchedulingProblem) -> tuple[Array, Array]:
    """What a unit of delay costs each task in the end, beside any peak; and the position from which it does."""
    modes, rows, slopes = scheduling.modes, scheduling.rows, scheduling.slopes
    dependent = rows.dependent[slopes.row]
    is_own = (dependent >= 0) & ~np.isin(dependent, scheduling.peaks) & (slopes.slope > 0)
    task, slope, dependent = slopes.task[is_own], slopes.slope[is_own], dependent[is_own]
    cost = np.maximum(scheduling.position_cost[modes.first[:-1]], 0)
    due = np.where(cost > 0, modes.lowest[modes.first[:-1]], modes.most(modes.highest))
    free_until = (rows.floor[dependent] - slopes.excess[slopes.row[is_own]]) / slope
    np.minimum.at(due, task, np.maximum(np.nan_to_num(free_until), 0))
    return cost + np.bincount(task, rows.price[dependent] * slope, modes.tasks), due
