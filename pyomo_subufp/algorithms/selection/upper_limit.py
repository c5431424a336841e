"""Annealing under an upper limit on a submodular term. `upper_limit_kernel.py` has the moves."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ...core.buffers import as_int8
from ...core.clock import Clock
from ...engine.cooling import cooling
from ...problem.problem_data import Auxiliary
from .space import Space
from .state import State
from .upper_limit_kernel import LimitSearch


@dataclass(frozen=True, kw_only=True)
class LimitParams:
    """The settings of a run.

    Attributes
    ----------
    start_temperature, end_temperature
        As shares of the mean gain of a chosen column.
    slack_weight
        What a unit of the limit's slack is worth, as a share of the value that the start has for each unit.
    noise
        That of the greedy start.
    """

    start_temperature: float = 0.4
    end_temperature: float = 0.15
    slack_weight: float = 1.5
    noise: float = 0.0


class Limited:
    """A problem split into one limit on a function, and the `space` of all the rest. Threads can share it."""

    def __init__(self, space: Space, auxiliary: Auxiliary) -> None:
        problem = space.problem
        mixed = problem.mixed
        self._problem = problem
        self._auxiliary = auxiliary
        is_limit = mixed.row_counts(mixed.column == auxiliary.column) > 0
        row = mixed.keep_rows(is_limit).rmatvec(np.ones(1))
        is_element = np.isin(np.arange(problem.n_cols), [*auxiliary.columns, auxiliary.column])
        rhs = (problem.mixed_rhs + problem.float_rows.tolerance(problem.origin, strict=True) / 2)[is_limit][0]
        empty = auxiliary.function.value(np.zeros(auxiliary.function.size, bool))
        self._size = row[auxiliary.columns] / row[auxiliary.column]
        self._limit = (rhs - (row * problem.origin)[~is_element].sum()) / row[auxiliary.column] - empty
        is_its_column = np.arange(problem.n_cols) == auxiliary.column
        self._rest = replace(
            problem,
            lower=np.where(is_its_column, 0, problem.lower),
            upper=np.where(is_its_column, 0, problem.upper),
            auxiliaries=[other for other in problem.auxiliaries if other is not auxiliary],
            mixed=mixed.keep_rows(~is_limit),
            mixed_rhs=problem.mixed_rhs[~is_limit],
        )
        self.space = space.for_problem(self._rest, problem.origin)

    def anneal(
        self,
        start: Array,
        params: LimitParams,
        rng: np.random.Generator,
        most_moves: float,
        clock: Clock,
        stop: Callable[[], bool],
    ) -> Array:
        """The best point of a run that first fills `start` greedily."""
        problem = self._problem
        columns = self._auxiliary.columns
        state = State(self.space)
        state.force(start)
        marginals = self._auxiliary.function.all_marginals()
        seed = int(rng.integers(2**63))
        search = LimitSearch(state.selection, marginals, seed, column=columns, size=self._size, limit=self._limit)
        search.take_over(as_int8((problem.lower >= problem.upper)[columns]))
        search.fill_by_ratio(params.noise)
        gain = abs(self._rest.value(state.point()) - self._rest.value(problem.origin))
        search.slack_price = params.slack_weight * gain / max(self._limit, math.ulp(1))
        unit = gain / max(search.members, 1)
        temperatures = params.start_temperature, params.end_temperature
        effort = most_moves if search.members else 0
        for stage in cooling(temperatures, seconds=clock.left(), effort=effort, stage_efforts=(1, 10**6), stop=stop):
            marginals.function.check()
            state.raise_errors()
            search.run(stage.effort, unit * stage.temperature)
        marginals.function.check()
        state.raise_errors()
        return problem.with_auxiliaries(state.point(best=True))
