"""Duals for a large LP by PDHG (Chambolle and Pock), whose steps cost O(rows + runs).

Any duals give a valid bound, so this needs no accuracy to be safe, and can stop at any time.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from ..core.clock import Clock
from .backend import Outcome
from .pdhg_kernel import Iterate, PdhgSteps
from .program import Program

FIRST_RESTART = 40  # steps; later restarts come after a quarter of all steps so far
TELLING_STEPS = 160
STEPS_PER_LOOK = 10  # at the clock
VIOLATION_PRICE = 2  # in duals, when the value of a point that violates rows is estimated
VALUE_ACCURACY = 3  # that estimate may be this many times less accurate than the bound
TINY = 1e-200
LARGEST_DUAL = 1e60  # those of an infeasible LP grow until they overflow


def _inverse(values: Array) -> Array:
    return np.divide(1, values, out=np.zeros(len(values)), where=values > 0)


def _first_steps(program: Program, start: tuple[Array, Array] | None) -> tuple[PdhgSteps, Iterate, Iterate, float]:
    """The kernel at `start`, its primal and dual side, and the first weight between their step sizes."""
    is_free = program.lower < program.upper
    rhs = program.rhs - program.rows.matvec(np.where(is_free, 0, program.lower))
    runs = program.rows.take(is_free[program.rows.column])
    size = runs if (runs.coefficient > 0).all() else replace(runs, coefficient=np.abs(runs.coefficient))
    span = np.where(is_free, program.upper - program.lower, 0)
    # Steps follow Pock and Chambolle's diagonal rule, after each row is scaled by its root mean square.
    squares = sum(piece.row_sums((piece.coefficient * span[piece.column]) ** 2) for piece in runs.in_pieces())
    row_unit = _inverse(np.sqrt(np.maximum(squares, 0)))
    primal_step = span / np.maximum(size.rmatvec(row_unit), 1e-9 / np.maximum(span, math.sqrt(TINY)))
    x, y = start or (np.zeros(program.n_cols), np.zeros(runs.n_rows))
    primal = Iterate(np.clip(x, program.lower, program.upper), primal_step)
    dual = Iterate(np.pad(y, (0, 1)), np.pad(row_unit * _inverse(size.matvec(span)), (0, 1)))
    is_long = runs.is_long
    is_crossed = np.pad(runs.row_counts(is_long) > 0, (0, 1))

    def singles_first(by_run: Array) -> Array:
        return np.concatenate([by_run[~is_long], by_run[is_long]])

    steps = PdhgSteps(
        column=singles_first(runs.column.astype(np.int32)),
        start=singles_first(runs.start.astype(np.int32)),
        stop=singles_first(runs.stop.astype(np.int32)),
        coefficient=singles_first(runs.coefficient),
        singles=int((~is_long).sum()),
        is_crossed=is_crossed,
        objective=program.objective,
        lower=program.lower,
        upper=program.upper,
        rhs=np.pad(rhs, (0, 1)),
        primal=primal,
        dual=dual,
    )
    weight = max((program.objective**2 * primal_step).sum(), TINY) / max((span**2 * _inverse(primal_step)).sum(), TINY)
    return steps, primal, dual, math.sqrt(weight)


def _estimates(program: Program, steps: PdhgSteps, x: Array, dual: Array) -> tuple[float, float]:
    """The bound of the latest duals, without regard to rounding; and the latest point's value, less its violations."""
    steps.evaluate_images()
    rhs = np.asarray(steps.rhs)
    reduced = program.objective - np.asarray(steps.cost)
    bound = (reduced * np.where(reduced > 0, program.upper, program.lower)).sum() + (dual * rhs).sum()
    value = (program.objective * x).sum() - VIOLATION_PRICE * (dual * np.maximum(np.asarray(steps.load) - rhs, 0)).sum()
    return program.constant + bound, program.constant + value


def _restart(sides: tuple[Iterate, Iterate], weight: float) -> float:
    """Anchor both sides at their images. Returns a weight that balances how far the two have moved."""
    moved = []
    for side in sides:
        point, anchor, image, step_size = map(np.asarray, (side.point, side.anchor, side.image, side.step_size))
        moved.append(((image - anchor) ** 2 * _inverse(step_size)).sum())
        point[:] = anchor[:] = image
    return math.sqrt(weight * (math.sqrt(moved[1]) / math.sqrt(moved[0]))) if min(moved) > TINY else weight


def pdhg(
    program: Program,
    clock: Clock,
    accuracy: float,
    most_steps: int,
    start: tuple[Array, Array] | None = None,
    patience: Clock | None = None,
) -> Outcome:
    """Step until the bound has settled to within `accuracy`. Every column must have finite bounds.

    `start` is a point and duals. The first steps, before which duals say little, may last as long as `patience`.
    """
    steps, primal, dual, weight = _first_steps(program, start)
    x, y = np.asarray(primal.image), np.asarray(dual.image)
    bounds = [math.inf]  # the best after each restart
    best_dual = np.zeros(program.rows.n_rows)
    taken = 0

    def is_over(taken: int) -> bool:
        return clock.over() and (patience is None or taken >= TELLING_STEPS or patience.over())

    while True:
        length = max(FIRST_RESTART, taken // 4)
        for age in range(0, length, STEPS_PER_LOOK):
            steps.take(age, STEPS_PER_LOOK, weight)
            if is_over(taken + age):
                break
        if not y.max() < LARGEST_DUAL:
            return Outcome("stopped", np.array(primal.anchor), best_dual)
        taken += length
        bound, value = _estimates(program, steps, x, y)
        if bound < bounds[-1]:
            best_dual = y[:-1].copy()
        bounds.append(best := min(bound, bounds[-1]))
        allowed = accuracy * abs(best)
        is_settled = len(bounds) > 4 and best - value <= VALUE_ACCURACY * allowed and bounds[-3] - best <= allowed
        if is_settled or taken >= most_steps or is_over(taken):
            return Outcome("optimal" if is_settled else "stopped", x.copy(), best_dual)
        weight = _restart((primal, dual), weight)
