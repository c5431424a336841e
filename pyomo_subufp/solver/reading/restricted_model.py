"""A model with any routes, read again over a few candidate routes, so that every operator applies to it."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ...core.arrays import Array
from ...core.clock import Clock
from ...engine.incumbent import Incumbent, Solution
from ...mip.backend import Backend
from ...problem.problem import Problem
from ...problem.routing import Point
from .any_route_reader import Candidates
from .model_reader import ModelReader


class RestrictedModel:
    """Carries solutions between the two readings, by the values of the model's variables.

    `problem_of` gives the problem that is to be solved for a reading.
    """

    def __init__(
        self,
        whole: ModelReader,
        problem_of: Callable[[ModelReader], Problem],
        backend: Backend,
        candidates: Sequence[Candidates],
        clock: Clock,
    ) -> None:
        by_block = {id(reader.block): routes for reader, routes in zip(whole.any_route_readers, candidates)}
        self._whole = whole
        self._reader = reader = ModelReader(whole.model, clock, by_block)
        self.best = Incumbent(problem_of(reader), 0.0, last_check=lambda x: reader.last_check(x, backend, clock))
        self._oracles = list(zip(whole.problem.oracles, reader.problem.oracles))
        for oracle, own in self._oracles:
            own.executor = oracle.executor

    def close(self) -> None:
        """Add the calls of the user's functions to those of the whole solve."""
        for oracle, own in self._oracles:
            oracle.calls += own.calls

    def start_from(self, solution: Solution) -> Array:
        return self._reader.point_of(solution, self._whole).x

    def in_whole_model(self, solution: Solution) -> Point:
        return self._whole.point_of(solution, self._reader)
