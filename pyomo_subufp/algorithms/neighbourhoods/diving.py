"""Diving: the surest few of some binaries are pushed to 0 or 1, and the LP is solved again, until all are decided."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...core.clock import Clock
from ...engine.operator import Call
from ...mip.backend import SolveLimits
from ...mip.linear_relaxation import constraints, with_terms
from ...mip.loaded_program import Solver
from ...problem.problem import Problem

INTEGRALITY = 1e-4  # the least distance from an integer that counts
BATCH = 0.25  # the share of the fractional binaries that one step decides
MOST_STEPS = 25
PUSH = 10.0  # times the objective coefficients of the columns in a binary's rows
MOST_NOISE = 0.05  # the standard deviation that is added to a fraction


def dive(problem: Problem, binaries: Array, call: Call, clock: Clock) -> Array:
    """The LP's values for these columns at the end of a dive. Some are still fractional if it was cut short.

    They are pushed by objective coefficients, not fixed by bounds, so that no LP is infeasible.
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
