"""Switches: binaries that make room for many others, such as a site opened, a setup, a contract or a waiver."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array
from ..core.interval_matrix import IntervalMatrix
from ..mip.backend import SolveLimits
from ..mip.cutting_planes import CuttingPlanes, LPSolution
from ..mip.program import Program
from ..mip.relaxation import constraints, with_terms
from ..mip.sub_mips import solve_near
from ..presolve import restricted
from ..problem.problem import Infeasible, Problem
from ..search.annealing import Annealer, AnnealingParams
from ..search.state import Space
from .operator import Call

LEAST_LEVERAGE = 3.0  # the other columns that a switch without a charge makes room for
WIDEST_SPAN = 1e15  # that a column without bounds counts as having
FRACTIONAL = 1e-4
COOLING = AnnealingParams(hot=0.1, cold=0.007)
COOLING_SHARE = 0.6  # of the time that is left of a call
NODES = 50
GAP = 1e-3


def switches_of(problem: Problem) -> Array:
    """The binaries that make room at a charge, or make much room and are no profitable task. None owns a rectangle."""
    span = np.clip(problem.upper - problem.lower, 0, WIDEST_SPAN)
    rows = problem.rows.keep(~problem.rows.equalities()).matrix
    mixed = problem.mixed
    leverage = _leverage(rows, span) + _leverage(mixed, span)
    is_task = np.zeros(problem.n_cols, bool)
    for flow in problem.flows:
        is_task[flow.columns] = True
    leverage[np.concatenate([problem.storage.owner, *(own.columns for own in problem.set_functions)])] = 0
    is_charge = (leverage > 0) & (problem.linear < 0)
    is_lever = (leverage >= LEAST_LEVERAGE) & ~(is_task & (problem.linear > 0))
    return (is_charge | is_lever) & problem.binary & (span > 0)


def _leverage(a: IntervalMatrix, span: Array) -> Array:
    """For each column: over the rows that it relieves, how many mean loads of a column it takes off each."""
    loads = a.take(a.amount > 0)
    count = loads.row_counts()
    total = loads.row_sums(loads.amount * span[loads.column].astype(float))
    reliefs = a.take(a.amount < 0)
    return -reliefs.rmatvec(np.divide(count, total, out=np.zeros(a.n_rows), where=total > 0))


def strongest_lp(problem: Problem, lp: LPSolution) -> Program:
    """The relaxation, with the cuts that `lp` has brought."""
    return with_terms(lp.strengthened or constraints(problem).relaxed(), problem, []).relaxed()


def answer_under(switches: Array, values: Array, whole: Annealer, call: Call, sweeps: float) -> Array | None:
    """A point whose `switches` have these `values`, if the LP has one.

    It is annealed from the LP's. Where that fails, or some columns only an LP can set, a sub-MIP decides the fractions.
    """
    problem = whole.space.problem
    lower = problem.lower.copy()
    upper = problem.upper.copy()
    lower[switches] = upper[switches] = values
    try:
        part = restricted(problem, lower, upper)
        lp = CuttingPlanes(part).solve(call.backend, call.solve_clock)
    except Infeasible:
        return None
    if lp is None:
        return None
    nearest = x = part.rounded(lp.x)
    if not whole.has_followers:
        annealer = Annealer(Space(part, x, whole.space.clock), whole.singleton_gain)
        start = annealer.rounded(lp.x, lp.dual_cost)
        clock = call.clock.part(COOLING_SHARE)
        x = annealer.anneal(start, lp, COOLING, call.rng, clock, whole.work(sweeps), call.is_over)
        if annealer.space.holds(x):
            return x
    limits = SolveLimits(call.clock, NODES, GAP, work=call.work, thorough=False)
    free = part.integer & ((np.abs(lp.x - nearest) > FRACTIONAL) | (x != nearest))
    found = solve_near(part, nearest, free, call.backend, limits)
    return x if found.x is None else part.rounded(found.x)
