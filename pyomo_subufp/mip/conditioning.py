"""Narrowing a MILP's bounds and coefficients, so that a solver's tolerances hide less of it.

Every step rounds outwards, and keeps an optimal point if the optimum is at least the cutoff.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from ..core.interval_matrix import IntervalMatrix
from ..core.numbers import EPSILON, NOISE
from ..problem.problem import Infeasible
from .program import ROW_NOISE, Program

ROUNDS = 8
# A continuous column's new bound is padded by shares of its size, and of its range if that is less. Within a few
# tolerances of the row that it came from, HiGHS's presolve can fail.
PADDING = 1e-7
RANGE_PADDING = 1e-4
# Bounds that only rounding keeps from 0 would shrink round after round, until no solver could take the scaled rows.
LEAST_RANGE = 1e-13
WORTHWHILE = 1 / 16  # a continuous column's bound is changed only if it leaves less than this share of its range
LEAST_SHRINKAGE = 0.75  # of some column's range in one round, for another round to follow
BIG_M = 16  # a coefficient is clipped if it is this many times larger than it need be
DENOMINATORS = (1, 2, 6, 10, 60, 100, 1000, 7560, 10_000)  # tried for the steps of continuous columns
LARGEST_RATIO = 1e12


def steps_per_unit(program: Program) -> Array:
    """For each column, a number D such that some optimum has it at a multiple of 1 / D; or 0.

    A continuous column has one if it is the only one in its rows, and these can only stop it at such multiples.
    """
    fixed = program.lower >= program.upper
    matrix = program.rows.take(~fixed[program.rows.column])
    rhs = program.rows.slacks(program.rhs, np.where(fixed, program.lower, 0))
    real = matrix.take(~program.integer[matrix.column])
    steps = program.integer.astype(float)
    open_ = ~program.integer & ~fixed & (program.objective != 0)
    open_[real.column[np.bincount(real.start, minlength=matrix.n_rows)[real.start] > 1]] = False
    real = real.take(open_[real.column])
    owner = np.full(matrix.n_rows, -1)
    owner[real.start] = real.column
    pivot = np.ones(matrix.n_rows)
    pivot[real.start] = real.coefficient
    matrix = matrix.take(owner[matrix.start] >= 0)
    candidates = np.flatnonzero(open_)
    column = np.concatenate([owner[matrix.start], real.column, candidates, candidates])
    ratio = np.concatenate(
        [
            matrix.coefficient / pivot[matrix.start],
            (rhs / pivot)[real.start],
            program.lower[candidates],
            program.upper[candidates],
        ]
    )
    ratio = np.abs(np.where(np.isfinite(ratio), ratio, 0))
    for denominator in DENOMINATORS:
        if not open_.any():
            break
        scaled = ratio * denominator
        off = (np.abs(scaled - np.rint(scaled)) > 4 * EPSILON * scaled) | (scaled > LARGEST_RATIO)
        found = open_ & (np.bincount(column, off, program.n_cols) == 0)
        steps[found] = denominator
        open_ &= ~found
    return steps


def conditioned(program: Program, steps: Array, cutoff: float) -> Program:
    """The program, whose rows are single entries, narrowed. Raises `Infeasible` if no point reaches `cutoff`."""
    rows = program.rows
    rhs = program.rhs
    if cutoff > -math.inf:
        used = np.flatnonzero(program.objective)
        objective = IntervalMatrix.of_entries(1, program.n_cols, 0 * used, used, -program.objective[used])
        rows = IntervalMatrix.stack([rows, objective], program.n_cols)
        rhs = np.append(rhs, program.constant - cutoff + NOISE * (abs(program.constant) + abs(cutoff)))
    # The implied bounds go on to the next round even where they are not worth taking up yet: a start time must first
    # rise from 0 to now before its successor's range can shrink.
    lower, upper = program.lower, program.upper
    for _ in range(ROUNDS):
        before, width = program, upper - lower
        lower, upper = _implied_bounds(rows, rhs, lower, upper)
        program = _with_bounds(program, steps, lower, upper)
        if (program.lower > program.upper).any():
            raise Infeasible
        for sign in (1, -1):
            program = _without_useless_range(program, steps, sign)
        lower, upper = np.clip((lower, upper), program.lower, program.upper)
        is_unchanged = np.array_equal(before.lower, program.lower) and np.array_equal(before.upper, program.upper)
        if is_unchanged and not (upper - lower < LEAST_SHRINKAGE * width).any():
            break
    return _without_big_m(program)


def boxed(program: Program) -> Program:
    """The program with finite bounds in place of infinite ones, as far as some optimum stays within them."""
    open_ = np.isinf(program.lower) | np.isinf(program.upper)
    if not open_.any():
        return program
    rows = program.rows.keep_rows(used := program.rows.row_sums(open_[program.rows.column].astype(np.int64)) > 0)
    # Long runs belong to bounded columns, and count only by the least and the most that they can add to a row.
    long = rows.take(rows.is_long)
    ends = long.coefficient * np.array([program.lower[long.column], program.upper[long.column]])
    noise = ROW_NOISE * long.row_sums(np.abs(ends).sum(axis=0))
    loosest = program.rhs[used] - long.row_sums(ends.min(axis=0)) + noise
    tightest = program.rhs[used] - long.row_sums(ends.max(axis=0)) - noise
    reduced = replace(program, rows=rows.take(~rows.is_long).merged(), rhs=tightest)
    steps = np.zeros(program.n_cols)
    for _ in range(ROUNDS):
        before = np.isinf(reduced.lower).sum() + np.isinf(reduced.upper).sum()
        lower, upper = _implied_bounds(reduced.rows, loosest, reduced.lower, reduced.upper)
        reduced = _with_bounds(
            reduced, steps, np.where(open_, lower, reduced.lower), np.where(open_, upper, reduced.upper)
        )
        for sign in (1, -1):  # the other columns have rows that are not here
            narrow = _without_useless_range(reduced, steps, sign)
            lower = np.where(open_, narrow.lower, reduced.lower)
            reduced = replace(reduced, lower=lower, upper=np.where(open_, narrow.upper, reduced.upper))
        if np.isinf(reduced.lower).sum() + np.isinf(reduced.upper).sum() in (0, before):
            break
    return replace(program, lower=reduced.lower, upper=reduced.upper)


def _extreme_slacks(rows: IntervalMatrix, rhs: Array, at: Array) -> tuple[Array, Array, Array]:
    """With each entry's column `at` a bound: the slacks over the finite ones, their noise, and the others' count."""
    finite = np.where(np.isfinite(at), at, 0)
    entry = np.arange(len(at))
    slack = replace(rows, column=entry).slacks(rhs, finite)
    noise = NOISE * (np.abs(rhs) + rows.row_sums(np.abs(rows.coefficient * finite)))
    return slack, noise, np.bincount(rows.start, np.isinf(at), rows.n_rows)


def _implied_bounds(rows: IntervalMatrix, rhs: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """How far each column can go, with the others of its rows at their most helpful."""
    caps = rows.coefficient > 0
    at = np.where(caps, lower[rows.column], upper[rows.column])
    slack, noise, infinite = _extreme_slacks(rows, rhs, at)
    if ((slack < -noise) & (infinite == 0)).any():
        raise Infeasible
    known = infinite[rows.start] == np.isinf(at)
    bound = np.where(np.isinf(at), 0, at) + (slack + noise)[rows.start] / rows.coefficient
    lower = lower.copy()
    upper = upper.copy()
    np.minimum.at(upper, rows.column[known & caps], bound[known & caps])
    np.maximum.at(lower, rows.column[known & ~caps], bound[known & ~caps])
    return lower, upper


def _with_bounds(program: Program, steps: Array, lower: Array, upper: Array) -> Program:
    """Take up new bounds: rounded to each column's steps, or if it has none, padded and only where that pays."""
    stepped = steps > 0
    per_unit = np.maximum(steps, 1)
    with np.errstate(invalid="ignore"):
        width = np.maximum(np.fmin(upper, program.upper) - np.fmax(lower, program.lower), 0)
        low, high = (
            np.where(
                stepped,
                sign * np.floor(sign * bound * per_unit + NOISE * np.abs(bound * per_unit)) / per_unit,
                bound + sign * (PADDING * np.abs(bound) + RANGE_PADDING * np.fmin(np.abs(bound), width) + LEAST_RANGE),
            )
            for sign, bound in ((-1, lower), (1, upper))
        )
        low = np.fmax(low, program.lower)
        high = np.fmin(high, program.upper)
        met = (low > high) & (low - high <= NOISE * np.abs(high))  # a step, and a bound one float away from it
        low = np.where(met, np.minimum(low, program.upper), low)
        high = np.where(met, low, high)
        pays = stepped | ~(high - low > WORTHWHILE * (program.upper - program.lower))
    return replace(program, lower=np.where(pays, low, program.lower), upper=np.where(pays, high, program.upper))


def _without_useless_range(program: Program, steps: Array, sign: int) -> Program:
    """A column that gains nothing by rising (for `sign` -1, falling) need only go as far as makes its rows hold."""
    rows = program.rows
    at = np.where(rows.coefficient > 0, program.upper[rows.column], program.lower[rows.column])
    slack, noise, infinite = _extreme_slacks(rows, program.rhs, at)
    helps = sign * rows.coefficient < 0
    enough = sign * np.where(np.isinf(at), 0, at) + (noise - slack)[rows.start] / np.abs(rows.coefficient)
    enough[infinite[rows.start] > np.isinf(at)] = np.inf
    near, far = (program.lower, program.upper) if sign > 0 else (-program.upper, -program.lower)
    need = near.copy()
    np.maximum.at(need, rows.column[helps], enough[helps])
    per_unit = np.maximum(steps, 1)
    need = np.where((steps == 0) & (need > near), np.maximum(need, near + LEAST_RANGE), need)
    need = np.where((steps > 0) & (need > near), np.ceil(need * per_unit) / per_unit, need)
    with np.errstate(invalid="ignore"):
        pays = (steps > 0) | ~(need - near > WORTHWHILE * (far - near))
    far = np.where((sign * program.objective <= 0) & np.isfinite(need) & pays, np.minimum(far, need), far)
    return replace(program, upper=far) if sign > 0 else replace(program, lower=-far)


def _without_big_m(program: Program) -> Program:
    """Drop the rows that cannot be violated, and clip each integer's coefficient to what its row can be violated by."""
    rows = program.rows
    at = np.where(rows.coefficient > 0, program.upper[rows.column], program.lower[rows.column])
    slack, _, infinite = _extreme_slacks(rows, program.rhs, at)
    at = np.where(np.isfinite(at), at, 0)
    rounding = EPSILON * rows.row_sums(np.abs(rows.coefficient * at) * (np.abs(at) != 1))
    # Clipping would magnify what floats have lost of a row's fractions into a constraint of its own.
    fractional = np.bincount(rows.start, (rows.coefficient % 1 != 0) | (at % 1 != 0), rows.n_rows) > 0
    slack = slack + fractional * ROW_NOISE * (np.abs(program.rhs) + rows.row_sums(np.abs(rows.coefficient * at)))
    excess = np.where(infinite > 0, np.inf, rounding - slack)
    clipped = program.integer[rows.column] & (np.abs(rows.coefficient) > BIG_M * excess[rows.start])
    rows = replace(
        rows, coefficient=np.where(clipped, np.sign(rows.coefficient) * excess[rows.start], rows.coefficient)
    )
    changed = np.bincount(rows.start, clipped, rows.n_rows) > 0
    rhs = np.where(changed, rows.row_sums(rows.coefficient * at) + slack + rounding, program.rhs)
    return replace(program, rows=rows.keep_rows(excess > 0), rhs=rhs[excess > 0])
