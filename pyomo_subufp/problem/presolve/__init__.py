"""Presolve: a list of exact reductions, each with its postsolve.

A reduction keeps the value of every selection, and the columns keep their numbers. It raises `Infeasible` if it finds
that there is no solution. `substitution` runs before these, on the rows while they are still fractions, and is undone
by a stack of the same kind.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from ...core.arrays import Array
from ...core.clock import Clock
from ..problem import Problem
from .aggregation import aggregate_equal_binaries
from .binary_sums import substitute_sums
from .bound_tightening import fix_forced_binaries, singleton_rows_to_bounds
from .dependent_values import recompute_dependents
from .height_rules import align_heights, read_windows
from .implied_rows import drop_redundant_rows
from .peak_bounds import raise_peaks_to_loads
from .postsolve import Postsolve, PostsolveStack

Reduction = Callable[[Problem], tuple[Problem, Postsolve | None]]

IN_PLACE: list[Reduction] = [singleton_rows_to_bounds, fix_forced_binaries, drop_redundant_rows]  # no postsolve
FOR_A_MILP: list[Reduction] = [*IN_PLACE, aggregate_equal_binaries]  # substituted sums would weaken a solver's cuts
REDUCTIONS: list[Reduction] = [
    *FOR_A_MILP,
    substitute_sums,
    align_heights,
    read_windows,
    raise_peaks_to_loads,
    recompute_dependents,
]
# Beside any routes or windows without binaries, the columns of tasks, loads and delays have to keep their meaning.
KEEPING_COLUMNS: list[Reduction] = [*IN_PLACE, align_heights, read_windows, recompute_dependents]
FOR_SCHEDULING: list[Reduction] = [
    *IN_PLACE,
    substitute_sums,
    align_heights,
    raise_peaks_to_loads,
    recompute_dependents,
]
ESSENTIAL: list[Reduction] = [
    *IN_PLACE,
    substitute_sums,
    raise_peaks_to_loads,
    recompute_dependents,
]  # each takes a few passes over the rows


@dataclass(frozen=True, eq=False)
class Presolved:
    """A reduced problem, and the way back from its solutions."""

    problem: Problem
    postsolve: PostsolveStack = field(default_factory=PostsolveStack)


def presolve(problem: Problem, reductions: Sequence[Reduction] = REDUCTIONS, clock: Clock | None = None) -> Presolved:
    """Apply each reduction in turn. One that changes the columns is followed by those that work in place.

    Once the `clock` has run out, only the reductions without which the search finds little are still applied.
    """
    stack = PostsolveStack()
    for reduction in reductions:
        if clock is not None and clock.over() and reduction not in ESSENTIAL:
            continue
        reduced, undo = reduction(problem)
        if undo is not None:
            stack = stack.pushed(undo)
        problem = reduced if undo is None or reduced is problem else presolve(reduced, IN_PLACE).problem
    return Presolved(problem, stack)


def restricted(problem: Problem, lower: Array, upper: Array) -> Problem:
    """The problem on narrower bounds, with what they decide taken out of its rows."""
    return presolve(replace(problem, lower=lower, upper=upper), IN_PLACE).problem
