"""Several good solutions: each further one is the best that keeps its distance from all those before it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..algorithms.driver import Driver
from ..core.arrays import Array, integers
from ..core.clock import Clock
from ..core.interval_matrix import IntervalMatrix
from ..engine.incumbent import Incumbent, Solution
from ..problem.integer_rows import Rows
from ..problem.problem import Problem
from .reading.model_reader import ModelReader
from .reading.restricted_model import RestrictedModel

FIRST_SHARE = 0.55  # of the time, for the best solution, if further ones are wanted
EXACT_SHARE = 0.25  # of a further solution's time, for the solve that can prove it the best


def acceptance(reader: ModelReader) -> IntervalMatrix:
    """The tasks of all blocks by columns. In a model without blocks, each binary counts as a task."""
    problem = reader.problem
    if reader.readers:
        return IntervalMatrix.stack([block.acceptance(problem.n_cols) for block in reader.readers], problem.n_cols)
    column = np.flatnonzero(problem.binary)
    return IntervalMatrix.of_entries(len(column), problem.n_cols, np.arange(len(column)), column, 0 * column + 1)


def apart_from(selections: Sequence[Array], distance: int, counts_additions: bool, reader: ModelReader) -> Problem:
    """The problem, with a row for each mask of tasks: at least `distance` of its tasks are dropped, or others added."""
    problem = reader.problem
    tasks = acceptance(reader)
    row = np.repeat(np.arange(len(selections)), len(tasks.column))
    sign = integers(np.concatenate([np.where(chosen, 1, -int(counts_additions))[tasks.start] for chosen in selections]))
    matrix = IntervalMatrix.of_entries(
        len(selections), problem.n_cols, row, np.tile(tasks.column, len(selections)), sign
    )
    rows = Rows.of(matrix.take(sign != 0), integers([chosen.sum() - distance for chosen in selections]))
    origin = np.append(problem.rows.origin, np.full(len(selections), -1))
    return replace(problem, rows=replace(Rows.stack([problem.rows, rows], problem.n_cols), origin=origin))


def several_solutions(
    first: Driver, reader: ModelReader, count: int, distance: int, clock: Clock
) -> tuple[list[Solution], bool]:
    """Up to `count` solutions, best first, after a finished solve; and whether it is proved that there are no more."""
    found = [] if first.best.solution is None else [first.best.solution]
    while 0 < len(found) < count and not clock.over():
        best = _next_solution(first, reader, found, distance, clock.part(1 / (count - len(found))))
        if best.solution is None:
            return found, best.infeasible
        found = sorted([*found, best.solution], key=lambda solution: -solution.value)
        if found[0] is best.solution:
            first.best.submit_original(found[0].original_point, "further")
    return found, False


def _next_solution(first: Driver, reader: ModelReader, found: list[Solution], distance: int, clock: Clock) -> Incumbent:
    """First under the exact rows, which settles a small model.

    Those are no packing rows, and so slow the search of a large one. That goes on under rows that drop half as many
    tasks from each solution, and takes only what keeps the distance.
    """
    tasks = acceptance(reader)
    selections = [tasks.matvec(solution.original) > 0.5 for solution in found]
    distance = min(distance, tasks.n_rows + 1)

    def last_check(x: Array) -> Array | None:
        is_apart = all(((tasks.matvec(x) > 0.5) != chosen).sum() >= distance for chosen in selections)
        return reader.last_check(x, first.backend, clock) if is_apart else None

    def solve(least: int, counts_additions: bool, share: float) -> Incumbent:
        problem_of = partial(apart_from, selections, least, counts_additions)
        scheduler = replace(first.options.scheduler, work_limit=share * first.options.scheduler.work_limit)
        driver = replace(
            first,
            best=Incumbent(problem_of(reader), first.best.rel_gap, last_check=last_check),
            clock=clock.part(share),
            options=replace(first.options, method="auto", given=None, relaxation="capacity", scheduler=scheduler),
            restrict=partial(RestrictedModel, reader, problem_of, first.backend),
        )
        driver.solve(found[0].original_point)
        driver.best.drop_refuted()
        return driver.best

    best = solve(distance, True, EXACT_SHARE)
    if not best.is_final and not clock.over():
        can_drop = reader.problem.packing or bool(reader.problem.routings)
        other = (solve(-(-distance // 2), False, 1) if can_drop else solve(distance, True, 1)).solution
        if other is not None:
            best.submit_original(other.original_point, "further")
    return best
