"""Reading alignments and windows from plain rows on heights, so that the searches and the packer take them natively."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.arrays import Array, integers
from ...core.interval_matrix import IntervalMatrix
from ...core.numbers import EPSILON
from ..problem import Infeasible, Problem
from ..storage import FAR

INTEGER_NOISE = 8 * EPSILON  # of a ratio that is meant to be integer


def _rectangle_by_column(problem: Problem) -> Array:
    rectangle = np.full(problem.n_cols, -1)
    rectangle[problem.storage.height] = np.arange(len(problem.storage.height))
    return rectangle


def _without_rows(problem: Problem, rows: Array) -> Problem:
    kept = ~np.isin(np.arange(problem.mixed.n_rows), rows)
    return replace(problem, mixed=problem.mixed.keep_rows(kept), mixed_rhs=problem.mixed_rhs[kept])


def _is_integer(ratio: Array) -> Array:
    return (np.abs(ratio - np.rint(ratio)) <= INTEGER_NOISE * np.abs(ratio)) & (np.abs(ratio) < 1 / (8 * INTEGER_NOISE))


def _free_entries(problem: Problem) -> IntervalMatrix:
    return problem.mixed.take((problem.lower < problem.upper)[problem.mixed.column])


def _is_pair(entries: IntervalMatrix) -> Array:
    """The rows of just two entries, neither of which is part of a long run."""
    return (entries.row_counts() == 2) & (entries.row_counts(entries.is_long) == 0)


def align_heights(problem: Problem) -> tuple[Problem, Callable[[Array], Array] | None]:
    """`height == phase + step * k`, with an integer k that stands nowhere else, becomes the rectangle's alignment."""
    storage = problem.storage
    a = _free_entries(problem)
    rectangle = _rectangle_by_column(problem)
    rhs = problem.mixed.slacks(problem.mixed_rhs, np.where(problem.lower < problem.upper, 0, problem.lower))
    is_slot = problem.integer & ~problem.is_height & (problem.linear == 0)
    is_slot &= np.bincount(a.column, minlength=problem.n_cols) == 2
    for elsewhere in (problem.rows.matrix.column, storage.owner, *(term.columns for term in problem.set_functions)):
        is_slot[elsewhere] = False
    is_pair = _is_pair(a)
    heights = a.take((rectangle[a.column] >= 0) & is_pair[a.start])
    slots = a.take(is_slot[a.column] & is_pair[a.start])
    row, in_heights, in_slots = np.intersect1d(heights.start, slots.start, return_indices=True)
    slot = slots.column[in_slots]
    twice = np.flatnonzero(np.bincount(slot, minlength=problem.n_cols)[slot] == 2)
    order = twice[np.argsort(slot[twice], kind="stable")].reshape(-1, 2)  # the two rows of each slot
    pivot = heights.coefficient[in_heights][order]
    height = heights.column[in_heights][order]
    slope = -slots.coefficient[in_slots][order] / pivot
    phase = rhs[row][order] / pivot
    found = (height[:, 0] == height[:, 1]) & (pivot.prod(axis=1) < 0)
    for ratio in (slope, phase):
        found &= _is_integer(ratio).all(axis=1) & (np.rint(ratio[:, 0]) == np.rint(ratio[:, 1]))
    found &= np.array([storage.allowed[p] is None for p in rectangle[height[:, 0]]], bool) & storage.exact
    found = np.flatnonzero(found)
    found = found[np.unique(height[found, 0], return_index=True)[1]]
    if not found.size:
        return problem, None
    height = height[found, 0]
    slot = slot[order][found, 0]
    slope = np.rint(slope[found, 0])
    phase = np.rint(phase[found, 0])
    steps = storage.step.copy()
    phases = storage.phase.copy()
    steps[rectangle[height]] = integers(np.abs(slope))
    phases[rectangle[height]] = integers(phase) % steps[rectangle[height]]
    storage = replace(storage, step=steps, phase=phases)
    ends = phase + slope * np.array([problem.lower[slot], problem.upper[slot]])
    lower = problem.lower.copy()
    upper = problem.upper.copy()
    lower[height] = np.maximum(lower[height], ends.min(axis=0))
    upper[height] = np.minimum(upper[height], ends.max(axis=0))
    lower[storage.height] = storage.snapped(lower[storage.height], upwards=True)
    upper[storage.height] = storage.snapped(upper[storage.height], upwards=False)
    if (lower > upper).any():
        raise Infeasible
    lower[slot] = upper[slot] = problem.origin[slot]

    def postsolve(x: Array) -> Array:
        x = x.copy()
        x[storage.height] = storage.snapped(x[storage.height], upwards=False)
        x[slot] = np.rint((x[height] - phase) / slope) + 0.0
        return x

    return replace(_without_rows(problem, row[order][found]), lower=lower, upper=upper, storage=storage), postsolve


def read_windows(problem: Problem) -> tuple[Problem, Callable[[Array], Array] | None]:
    """Rows of an integer height and its own task alone, such as `height >= 64 x`, become bounds on the height.

    These are the bounds of the chosen task. Postsolve gives a task that is left out a height that its rows allow.
    """
    storage = problem.storage
    a = _free_entries(problem)
    rectangle = _rectangle_by_column(problem)
    heights = a.take((rectangle[a.column] >= 0) & problem.integral[a.column])
    owner = np.full(a.n_rows, -1)
    owner[heights.start] = storage.owner[rectangle[heights.column]]
    is_window = _is_pair(a)
    is_window &= np.bincount(a.start, a.column == owner[a.start], a.n_rows) == 1
    is_window &= np.bincount(a.start, (a.coefficient % 1 != 0), a.n_rows) == 0
    # A task that is left out takes its lowest height, which must then suit its other rows and the objective too.
    pushed_up = np.bincount(a.column, ~is_window[a.start] & (a.coefficient < 0), problem.n_cols) > 0
    linked = np.bincount(a.column, ~is_window[a.start], problem.n_cols) > 0
    heights = heights.take(is_window[heights.start] & ~(pushed_up | (problem.linear != 0))[heights.column])
    if not len(heights.column):
        return problem, None
    fixed = np.where(problem.lower < problem.upper, 0, problem.lower)
    windows = []
    for chosen in (0, 1):
        fixed[owner[heights.start]] = chosen
        at = problem.mixed.slacks(problem.mixed_rhs, fixed)[heights.start] / heights.coefficient
        low = problem.lower[storage.height]
        high = problem.upper[storage.height]
        np.maximum.at(low, rectangle[heights.column], np.where(heights.coefficient < 0, at, -FAR))
        np.minimum.at(high, rectangle[heights.column], np.where(heights.coefficient > 0, at, FAR))
        windows.append((storage.snapped(low, upwards=True), storage.snapped(high, upwards=False)))
    (out_low, out_high), (in_low, in_high) = windows
    plain = ~linked[storage.height] | (out_low == in_low)
    heights = heights.take(plain[rectangle[heights.column]])
    has_window = np.isin(storage.height, heights.column)
    if not has_window.any():
        return problem, None
    lower = problem.lower.copy()
    upper = problem.upper.copy()
    lower[storage.owner[has_window & (out_low > out_high)]] = 1
    upper[storage.owner[has_window & (in_low > in_high)]] = 0
    if (lower > upper).any():
        raise Infeasible
    possible = in_low <= in_high
    lower[storage.height[has_window]] = np.where(possible, in_low, out_low)[has_window]
    upper[storage.height[has_window]] = np.where(possible, in_high, out_low)[has_window]

    def postsolve(x: Array) -> Array:
        x = x.copy()
        out = has_window & (x[storage.owner] < 0.5)
        x[storage.height[out]] = out_low[out]
        return x

    return replace(_without_rows(problem, heights.start), lower=lower, upper=upper), postsolve
