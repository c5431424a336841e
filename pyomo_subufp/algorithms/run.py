"""What every stage of one solve shares."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..functions.oracle import Oracle
from ..network.arrays import Array
from .clock import Clock, OutOfTime
from .incumbent import Incumbent
from .lp.backend import Backend
from .problem import Problem


@dataclass(eq=False)
class Run:
    """`problem` is presolved; `best` checks answers against the problem as it was read."""

    problem: Problem
    best: Incumbent
    backend: Backend
    clock: Clock
    seeds: np.random.SeedSequence
    threads: int = 1
    levels: list[dict[str, Any]] = field(default_factory=list)

    @property
    def done(self) -> bool:
        return self.best.closed or self.best.infeasible or self.clock.over()

    @property
    def oracles(self) -> list[Oracle]:
        return [term.function for term in self.problem.terms if isinstance(term.function, Oracle)]

    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seeds.spawn(1)[0])

    def offer(self, x: Array, stage: str) -> float:
        return self.best.offer(x, stage)

    @contextmanager
    def calls_limited_by(self, clock: Clock) -> Iterator[None]:
        """A stage that ends quietly when `clock` runs out, even within a batch of the user's calls."""
        before = [oracle.check for oracle in self.oracles]
        for oracle in self.oracles:
            oracle.check = clock.check
        try:
            with suppress(OutOfTime):
                yield
        finally:
            for oracle, check in zip(self.oracles, before):
                oracle.check = check

    def side_by_side(self, jobs: list[Callable[[], Any]]) -> list[Any]:
        """Each job's result. The first runs on this thread, and with `threads > 1` each other on one of its own."""
        if self.threads <= 1:
            return [job() for job in jobs]
        results: list[Any] = [None] * len(jobs)
        errors: list[BaseException] = []

        def attend(k: int) -> None:
            try:
                results[k] = jobs[k]()
            except BaseException as error:
                errors.append(error)
                if not isinstance(error, OutOfTime):
                    self.clock.stop()

        others = [threading.Thread(target=attend, args=(k,), name="subufp") for k in range(1, len(jobs))]
        for thread in others:
            thread.start()
        attend(0)
        for thread in others:
            thread.join()
        if errors:
            raise next((error for error in errors if not isinstance(error, OutOfTime)), errors[0])
        return results
