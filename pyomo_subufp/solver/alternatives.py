"""Several good solutions: each further one is the best that keeps its distance from all those before it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..core.arrays import Array, integers
from ..core.clock import Clock
from ..core.interval_matrix import IntervalMatrix
from ..engine.driver import Driver
from ..engine.incumbent import Incumbent, Solution
from ..problem.problem import Problem
from ..problem.rows import Rows
from ..reader.model import ModelReader
from ..reader.restricted import RestrictedModel

FIRST_SHARE = 0.55  # of the time, for the best solution, if further ones are wanted


def acceptance(reader: ModelReader) -> IntervalMatrix:
    """The tasks of all blocks by columns. In a model without blocks, each binary counts as a task."""
    problem = reader.problem
    if reader.readers:
        return IntervalMatrix.stack([block.acceptance(problem.n_cols) for block in reader.readers], problem.n_cols)
    column = np.flatnonzero(problem.binary)
    return IntervalMatrix.of_entries(len(column), problem.n_cols, np.arange(len(column)), column, 0 * column + 1)


def apart_from(selections: Sequence[Array], distance: int, reader: ModelReader) -> Problem:
    """The problem, with a row for each mask of tasks: at least `distance` tasks are decided otherwise."""
    problem = reader.problem
    tasks = acceptance(reader)
    row = np.repeat(np.arange(len(selections)), len(tasks.column))
    sign = integers(np.concatenate([np.where(chosen, 1, -1)[tasks.start] for chosen in selections]))
    matrix = IntervalMatrix.of_entries(
        len(selections), problem.n_cols, row, np.tile(tasks.column, len(selections)), sign
    )
    rows = Rows.of(matrix, integers([chosen.sum() - distance for chosen in selections]))
    origin = np.append(problem.rows.origin, np.full(len(selections), -1))
    return replace(problem, rows=replace(Rows.stack([problem.rows, rows], problem.n_cols), origin=origin))


def several_solutions(
    first: Driver, reader: ModelReader, count: int, distance: int, clock: Clock
) -> tuple[list[Solution], bool]:
    """Up to `count` solutions, best first, starting from that of a finished solve; and whether no further one exists."""
    found = [] if first.best.solution is None else [first.best.solution]
    tasks = acceptance(reader)
    options = replace(first.options, method="auto", given=None, relaxation="capacity")
    while 0 < len(found) < count and not clock.over():
        selections = [tasks.matvec(solution.original) > 0.5 for solution in found]
        problem_of = partial(apart_from, selections, min(distance, tasks.n_rows + 1))
        part = clock.part(1 / (count - len(found)))
        best = Incumbent(
            problem_of(reader),
            first.best.rel_gap,
            last_check=partial(reader.last_check, backend=first.backend, clock=part),
        )
        restrict = partial(RestrictedModel, reader, problem_of, first.backend)
        Driver(best=best, backend=first.backend, clock=part, options=options, restrict=restrict).solve(
            found[0].original, found[0].plan
        )
        best.drop_refuted()
        if best.solution is None:
            return found, best.infeasible
        found = sorted([*found, best.solution], key=lambda solution: -solution.value)
        if found[0] is best.solution:
            first.best.submit_original(found[0].original, "further", plan=found[0].plan)
    return found, False
