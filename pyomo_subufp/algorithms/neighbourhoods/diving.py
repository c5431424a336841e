"""Two ways to decide a few key binaries by LPs alone: diving, and flipping one or two at a time."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...core.clock import Clock
from ...engine.operator import Call
from ...mip.backend import SolveLimits
from ...mip.linear_relaxation import constraints, with_terms
from ...mip.loaded_program import Solver
from ...problem.presolve import restricted
from ...problem.problem import Infeasible, Problem

INTEGRALITY = 1e-4  # the least distance from an integer that counts
BATCH = 0.25  # the share of the fractional binaries that one step decides
MOST_STEPS = 25
PUSH = 10.0  # times the objective coefficients of the columns in a binary's rows
MOST_NOISE = 0.05  # the standard deviation that is added to a fraction
MOST_FLIPS = 60


def dive(problem: Problem, binaries: Array, call: Call, clock: Clock) -> Array:
    """The LP's values for these columns at the end of a dive. Some are still fractional if it was cut short.

    Each step pushes the surest few to 0 or 1, and solves the LP again. They are pushed by objective coefficients, not
    fixed by bounds, so that no LP is infeasible.
    """
    lp = call.lp_or_zero
    program = with_terms(lp.strengthened or constraints(problem).relaxed(), problem, []).relaxed()
    solver = Solver(program, call.backend)
    pattern = replace(program.rows, coefficient=np.ones(len(program.rows.column)))
    push = pattern.rmatvec(pattern.matvec(np.abs(program.objective)))[binaries]
    push = PUSH * np.where(push > 0, push, np.abs(program.objective).sum())
    gain = program.objective.copy()
    values = lp.x[binaries]
    noise = MOST_NOISE * call.rng.random()
    is_undecided = np.ones(len(binaries), bool)
    for _ in range(MOST_STEPS):
        fractional = np.flatnonzero(is_undecided & (np.abs(values - np.rint(values)) > INTEGRALITY))
        if not fractional.size:
            break
        lean = values[fractional] - 0.5 + noise * call.rng.standard_normal(len(fractional))
        surest = np.argsort(-np.abs(lean), kind="stable")[: int(np.ceil(BATCH * len(fractional)))]
        gain[binaries[fractional[surest]]] += np.copysign(push[fractional[surest]], lean[surest])
        is_undecided[fractional[surest]] = False
        found = solver.solve(SolveLimits(clock), gain)
        if found.x is None or found.status != "optimal":
            break
        values = found.x[binaries]
    return values


def with_fixed(problem: Problem, is_fixed: Array, x: Array) -> Problem:
    """Presolve takes out the rows that these columns decide, which leaves a far smaller and tighter LP."""
    return restricted(problem, np.where(is_fixed, x, problem.lower), np.where(is_fixed, x, problem.upper))


def descend(problem: Problem, is_key: Array, x: Array, call: Call, clock: Clock) -> Array:
    """x after flips of its key binaries, each of which is kept if the LP over all other columns gains.

    The flips that the relaxation favours are tried first. Once each has been, pairs of them are.
    """

    def lp_value(y: Array) -> float:
        try:
            part = with_fixed(problem, is_key, y)
        except Infeasible:
            return -math.inf
        program = with_terms(constraints(part), part, []).relaxed()
        found = Solver(program, call.backend).solve(SolveLimits(clock))
        if found.status != "optimal" or found.x is None:
            return -math.inf
        return program.constant + float(program.objective @ found.x)

    keys = np.flatnonzero(is_key)
    keys = keys[np.argsort(-np.abs(x - call.lp_or_zero.x)[keys] - call.rng.random(len(keys)) / 3)]
    best = lp_value(x)
    for step, _ in enumerate(clock.steps(MOST_FLIPS)):
        flipped = keys[[step] if step < len(keys) else call.rng.integers(len(keys), size=2)]
        y = x.copy()
        y[flipped] = 1 - x[flipped]
        if (value := lp_value(y)) > best:
            x, best = y, value
    return x
