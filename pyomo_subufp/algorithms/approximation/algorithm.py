"""Theorems 1 and 5: continuous greedy and contention resolution on every level, keeping the best."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from ...core.arrays import Array
from ..clock import Clock, OutOfTime
from ..lp.backend import Backend, SolveLimits
from ..lp.program import Program
from ..lp.relaxation import constraints
from ..lp.solver import Solver
from ..problem import Problem
from ..search.state import Space, State
from .contention import sample, survivors
from .greedy import Extension, continuous_greedy
from .levels import problem_levels
from .staircases import RectangleLP

COST_OF_A_CALL = 1000  # in nonzeros of an LP, for the allowance

Rounding = Callable[[Array], tuple[Array, Array]]  # from a fractional point to the tasks kept and wished heights


def approximate(
    space: Space,
    *,
    backend: Backend,
    offer: Callable[[Array], float],
    relaxation: str,
    roundings: int,
    allowance: float,
    clock: Clock,
    rng: np.random.Generator,
) -> list[dict[str, Any]]:
    """For non-negative submodular f, the best level has E[f] >= OPT c / (512 K L) on the rectangle relaxation.

    Each rounding goes to `offer`, which returns its value. Returns a record for each level that is finished before
    the clock, or an `allowance` of LP nonzeros, runs out.
    """
    problem = space.problem
    records: list[dict[str, Any]] = []

    def best_vertex(weights: Array) -> Array:
        nonlocal allowance
        allowance -= len(program.rows.column) + len(weights) * COST_OF_A_CALL * problem.black_box
        found = solver.solve(SolveLimits(clock), np.pad(np.maximum(weights, 0), (0, program.n_cols - len(weights))))
        if allowance < 0 or clock.over():
            raise OutOfTime
        if found.x is None:  # the solver stopped or failed; the polytope always holds this point
            return np.zeros(program.n_cols)
        vertex = np.clip(found.x, 0, 1)
        vertex[: len(weights)] *= weights > 0
        return vertex

    levels = _on_rectangles(problem, rng) if relaxation == "rectangle" else _on_capacities(problem, rng)
    with suppress(OutOfTime):
        for record, columns, program, rounding in levels:
            clock.check()
            solver = Solver(program, backend)
            f = Extension(problem, columns, rng)
            point = continuous_greedy(f, len(columns), best_vertex, clock)
            x = point[: len(columns)]
            best = -math.inf
            by_promise = columns[np.lexsort((-f.gradient(x), -np.round(x, 6)))]
            for _ in range(roundings):
                kept, wish = rounding(point)
                state = State(space)
                state.force(problem.origin)
                state.aim(wish)
                state.fill(columns[kept])  # pruning: in a fixed order, only what gains is kept
                state.aim(0 * wish)
                state.fill(by_promise)
                best = max(best, offer(state.point()))
                if clock.over():
                    break
            records.append(record | {"tasks": len(columns), "fractional_value": f.value(x), "rounded_value": best})
    return records


def _on_rectangles(
    problem: Problem, rng: np.random.Generator
) -> Iterator[tuple[dict[str, Any], Array, Program, Rounding]]:
    for number, columns, stairs in problem_levels(problem):
        lp = RectangleLP(stairs)

        def rounding(point: Array, lp: RectangleLP = lp, stairs: Any = stairs) -> tuple[Array, Array]:
            height = lp.draw_heights(point, rng)
            wish = np.zeros(problem.n_cols)
            wish[stairs.rectangle[stairs.rectangle >= 0]] = height[stairs.rectangle >= 0]
            return np.flatnonzero(survivors(stairs, sample(point[: stairs.tasks], stairs.k, rng), height)), wish

        yield {"level": number, "K": stairs.k}, columns, lp.program, rounding


def _on_capacities(
    problem: Problem, rng: np.random.Generator
) -> Iterator[tuple[dict[str, Any], Array, Program, Rounding]]:
    """The natural LP needs no levels, and has no guarantee: sample by x, and try the sample by falling x."""
    columns = np.flatnonzero(problem.binary & (problem.lower < problem.upper))
    integral = constraints(problem)
    nothing = np.zeros(len(columns))
    program = Program(
        0.0, nothing, nothing, nothing + 1, nothing > 0, integral.rows.keep_columns(columns), integral.limit
    )

    def rounding(x: Array) -> tuple[Array, Array]:
        order = np.argsort(-x, kind="stable")
        return order[rng.random(len(x)) < x[order]], np.zeros(problem.n_cols)

    if columns.size:
        yield {"level": 0, "K": None}, columns, program, rounding
