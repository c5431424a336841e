"""Theorems 1 and 5: continuous greedy and contention resolution on every level, keeping the best."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...network.arrays import Array
from ..clock import Clock, OutOfTime
from ..lp.backend import Effort
from ..lp.program import Program
from ..lp.relaxation import constraints
from ..lp.solver import Solver
from ..run import Run
from ..search.state import Space, State
from .contention import sample, survivors
from .greedy import Extension, continuous_greedy
from .levels import problem_levels
from .staircases import RectangleLP

COST_OF_A_CALL = 1000  # in nonzeros of an LP, for the allowance

Rounding = Callable[[Array], tuple[Array, Array]]  # from a fractional point to the tasks kept and wished heights


def approximate(
    run: Run, space: Space, clock: Clock, relaxation: str, roundings: int, allowance: float = math.inf
) -> None:
    """For non-negative submodular f, the best level has E[f] >= OPT c / (512 K L) on the rectangle relaxation.

    Appends a record to `run.levels` for each level it finishes before the clock, or an `allowance` of LP
    nonzeros, runs out.
    """
    problem, rng = run.problem, run.rng()

    def best_vertex(weights: Array) -> Array:
        nonlocal allowance
        allowance -= len(program.rows.column) + len(weights) * COST_OF_A_CALL * problem.costly
        found = solver.solve(Effort(clock), np.pad(np.maximum(weights, 0), (0, program.width - len(weights))))
        if allowance < 0 or clock.over():
            raise OutOfTime
        if found.x is None:  # the solver stopped or failed; the polytope always holds this point
            return np.zeros(program.width)
        vertex = np.clip(found.x, 0, 1)
        vertex[: len(weights)] *= weights > 0
        return vertex

    levels = _on_rectangles(run, rng) if relaxation == "rectangle" else _on_capacities(run, rng)
    with run.calls_limited_by(clock):
        for record, columns, program, rounding in levels:
            clock.check()
            solver, f = Solver(program, run.backend), Extension(problem, columns, rng)
            point = continuous_greedy(f, len(columns), best_vertex, clock)
            x, best = point[: len(columns)], -math.inf
            by_promise = columns[np.lexsort((-f.gradient(x), -np.round(x, 6)))]
            for _ in range(roundings):
                kept, wish = rounding(point)
                state = State(space)
                state.force(problem.origin)
                state.aim(wish)
                state.fill(columns[kept])  # pruning: in a fixed order, only what gains is kept
                state.aim(0 * wish)
                state.fill(by_promise)
                best = max(best, run.offer(state.point(), "cr"))
                if clock.over():
                    break
            run.levels.append(record | {"tasks": len(columns), "fractional_value": f.value(x), "rounded_value": best})


def _on_rectangles(run: Run, rng: np.random.Generator) -> Iterator[tuple[dict[str, Any], Array, Program, Rounding]]:
    for number, columns, stairs in problem_levels(run.problem):
        lp = RectangleLP(stairs)

        def rounding(point: Array, lp: RectangleLP = lp, stairs: Any = stairs) -> tuple[Array, Array]:
            height, wish = lp.draw_heights(point, rng), np.zeros(run.problem.width)
            wish[stairs.piece[stairs.piece >= 0]] = height[stairs.piece >= 0]
            return np.flatnonzero(survivors(stairs, sample(point[: stairs.tasks], stairs.k, rng), height)), wish

        yield {"level": number, "K": stairs.k}, columns, lp.program, rounding


def _on_capacities(run: Run, rng: np.random.Generator) -> Iterator[tuple[dict[str, Any], Array, Program, Rounding]]:
    """The natural LP needs no levels, and has no guarantee: sample by x, and try the sample by falling x."""
    problem = run.problem
    columns = np.flatnonzero(problem.binary & (problem.lower < problem.upper))
    whole, nothing = constraints(problem), np.zeros(len(columns))
    program = Program(0.0, nothing, nothing, nothing + 1, nothing > 0, whole.rows.keep_columns(columns), whole.limit)

    def rounding(x: Array) -> tuple[Array, Array]:
        order = np.argsort(-x, kind="stable")
        return order[rng.random(len(x)) < x[order]], np.zeros(problem.width)

    if columns.size:
        yield {"level": 0, "K": None}, columns, program, rounding
