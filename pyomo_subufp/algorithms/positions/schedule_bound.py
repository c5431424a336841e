"""A planner's bound: the critical path, each resource's energy, and the earliest starts."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...core.arrays import Array, offsets
from ...core.interval_matrix import IntervalMatrix
from .precedences import longest_paths
from .scheduling_problem import SchedulingProblem

NOISE = 1e-9  # of the sizes of all the numbers that the bound adds up
WHOLE_NOISE = 1e-6  # by which a number may lie above the integer that it stands for
MOST_PEAKS = 20


def schedule_bound(scheduling: SchedulingProblem) -> float:
    """Each task takes its best mode and position as if it were alone, and each dependent variable its least level.

    The positions have been propagated along the precedences, so a makespan's least level is the critical path.
    """
    problem, modes, rows = scheduling.problem, scheduling.modes, scheduling.rows
    if not scheduling.is_exact or problem.terms:
        return math.inf
    if not scheduling.is_possible:
        return -math.inf
    margin = ~scheduling.is_whole
    level = rows.levels(scheduling.least_excess)
    for peak in scheduling.peaks[:MOST_PEAKS].tolist():
        level[peak] = max(level[peak], _level_by_energy(scheduling, peak))
    level = np.where(rows.is_whole, np.ceil(level - WHOLE_NOISE - NOISE * np.abs(level)), level)
    slope = scheduling.position_cost
    position = np.where(slope > 0, modes.lowest - margin[modes.task], modes.highest + margin[modes.task])
    at = np.where(scheduling.is_moved | (problem.linear < 0), problem.lower, problem.upper)
    at[rows.column] = level * rows.direction
    used = np.flatnonzero(problem.linear)
    terms = np.append(problem.linear[used] * at[used], modes.most(scheduling.profit - slope * position))
    if not np.isfinite(terms).all():
        return math.inf
    is_in_integers = not (terms % 1).any() and not (problem.linear % 1).any() and np.abs(terms).sum() < 2**50
    size = np.abs(terms).sum() + np.abs(scheduling.profit).sum() + abs(problem.constant)
    return (
        problem.constant
        + math.fsum(terms.tolist())
        + float(NOISE * size) * (not is_in_integers or problem.constant % 1 != 0)
    )


def _level_by_energy(scheduling: SchedulingProblem, peak: int) -> float:
    """On a resource, the last task ends no sooner than the earliest start plus the time that all its work takes.

    A task's *tail* is how far the peak must lie beyond its position: a longest path along the precedences.
    """
    modes, rows, slopes, arcs = scheduling.modes, scheduling.rows, scheduling.slopes, scheduling.arcs
    is_under = ((rows.dependent == peak) & (slopes.moving == 1))[slopes.row] & (slopes.slope > 0)
    is_under &= modes.is_required[slopes.task]
    if not is_under.any():
        return -math.inf
    slope = slopes.slope[is_under][0]
    is_under &= slopes.slope == slope
    tail = np.full(modes.tasks, -np.inf)
    np.maximum.at(tail, slopes.task[is_under], slopes.excess[slopes.row[is_under]] / slope)
    arcs = arcs.take((arcs.ratio == 1) & modes.is_required[arcs.before] & modes.is_required[arcs.after])
    lag = np.where(scheduling.is_whole[arcs.before] & scheduling.is_whole[arcs.after], np.ceil(arcs.lag), arcs.lag)
    nowhere = np.zeros(modes.tasks, bool)
    tail = longest_paths(tail, arcs.after, arcs.before, arcs.ratio, lag, nowhere, np.full(modes.tasks, np.inf))
    work, capacity = _least_work(scheduling, np.isfinite(tail))
    head = modes.least(modes.lowest) - ~scheduling.is_whole
    after_end = tail - modes.most(modes.size)
    is_used = (work.row_counts() > 0) & (capacity > 0)
    busy = work.row_sums(work.coefficient)[is_used] / capacity[is_used]
    if scheduling.is_whole.all():
        busy = np.ceil(busy - WHOLE_NOISE - NOISE * busy)
    ends = work.row_min(head[work.column], np.inf)[is_used] + work.row_min(after_end[work.column], np.inf)[is_used]
    return float(slope * (ends + busy).max(initial=-np.inf))


def _least_work(scheduling: SchedulingProblem, is_counted: Array) -> tuple[IntervalMatrix, Array]:
    """Resources by tasks, with the least amount times size that a task needs of one; and their greatest capacities."""
    modes = scheduling.modes
    uses = scheduling.resources.uses
    uses = uses.take(is_counted[modes.task[uses.column]])
    work = replace(uses, column=modes.task[uses.column], coefficient=uses.coefficient * 1.0 * modes.size[uses.column])
    choices = np.diff(modes.first)
    resource, task, amount = work.take(choices[work.column] > 1).entries()
    order = np.lexsort((amount, resource, task))
    _, pair, count = np.unique((task * work.n_rows + resource)[order], return_inverse=True, return_counts=True)
    least = order[offsets(pair, len(count))[:-1]]
    least = least[count == choices[task[least]]]
    in_all_modes = IntervalMatrix.of_entries(work.n_rows, work.n_cols, resource[least], task[least], amount[least])
    return IntervalMatrix.overlay([work.take(choices[work.column] == 1), in_all_modes]), scheduling.resources.capacity
