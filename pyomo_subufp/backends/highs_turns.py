"""A MILP that HiGHS solves in turns. Between them it waits inside a callback, so it keeps its cuts and its tree."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..mip.backend import Matrix, Outcome, Overrun, SolveLimits
from .supervisor import POLL_SECONDS, Supervised

ITERATIONS_PER_POLL = 40  # HiGHS tells no iterations during a MILP, but polls at points that do not depend on timing


@dataclass
class Polls:
    """How often HiGHS has asked whether to stop. At the root node, it does so once for each round of cuts."""

    in_all: int = 0
    at_root: int = 0

    def count(self, state: Any) -> None:
        self.in_all += 1
        self.at_root += state.mip_node_count <= 0

    @property
    def iterations(self) -> int:
        return self.in_all * ITERATIONS_PER_POLL

    def work(self, matrix: Matrix) -> float:
        return matrix.work(self.iterations, self.at_root)


class Turns:
    """`run(hooks)` starts HiGHS with a callback for each of some hooks, and gets `seconds` for all turns together."""

    def __init__(
        self, highs: Any, matrix: Matrix, run: Callable[[list[Any]], Any], seconds: float, grace: float
    ) -> None:
        self._matrix = matrix
        self._grace = grace
        self._integral = np.flatnonzero(matrix.integer).astype(np.int32)
        hooks = [(highs.cbMipInterrupt, self._poll), (highs.cbMipImprovingSolution, self._note)]
        hooks += [(highs.cbMipUserSolution, self._hand_over)] if hasattr(highs, "cbMipUserSolution") else []
        self._call = Supervised(lambda: run(hooks), seconds)
        self._resumed = threading.Event()
        self._limits: SolveLimits
        self._abandoned = False
        self._polls = Polls()
        self._bound = math.inf
        self._found: Array | None = None  # in this turn
        self._known: Array | None = None  # the integer columns of the latest point that either side has had
        self._waiting: Array | None = None

    def take(self, limits: SolveLimits, start: Array | None) -> Outcome | None:
        """One turn, which hands over `start`. Returns what it found if HiGHS has paused, and None if it has ended."""
        self._limits = limits
        self._polls = Polls()
        self._found = None
        if start is not None and self._call.started and not self._is_known(start):
            self._waiting = start
        if start is not None:
            self._known = np.rint(start[self._integral])
        if self._call.started:
            self._resumed.set()
        try:
            if self._call.wait(limits.clock, self._grace):
                return None
        except Overrun:
            self._abandoned = True
            self._resumed.set()
            if self._found is None:
                raise
            return Outcome("stopped", self._found)
        polls = self._polls
        return Outcome(
            "stopped",
            self._found,
            bound=self._bound,
            iterations=polls.iterations,
            cut_rounds=polls.at_root,
            abandon=self._abandon,
        )

    @property
    def result(self) -> Any:
        return self._call.result

    def _is_known(self, x: Array) -> bool:
        return self._known is not None and np.array_equal(np.rint(x[self._integral]), self._known)

    def _abandon(self) -> None:
        self._abandoned = True
        self._resumed.set()
        self._call.join(self._grace)

    def _poll(self, event: Any) -> None:
        limits = self._limits
        assert limits.turn is not None
        self._bound = -event.data_out.mip_dual_bound
        self._polls.count(event.data_out)
        ended = self._abandoned or limits.clock.over() or (limits.enough is not None and limits.enough(self._bound))
        if not ended and (limits.turn.over() or self._polls.work(self._matrix) > limits.work):
            self._call.pause()
            while not self._resumed.wait(POLL_SECONDS) and not limits.clock.over():
                pass
            self._resumed.clear()
            ended = self._abandoned or limits.clock.over()
        event.interrupt(bool(ended))

    def _note(self, event: Any) -> None:
        x = np.array(event.data_out.mip_solution)
        if not self._is_known(x):
            self._found = x

    def _hand_over(self, event: Any) -> None:
        x, self._waiting = self._waiting, None
        if x is not None and self._matrix.integer.all():
            event.data_in.setSolution(x)
        elif x is not None:
            event.data_in.setSolution(self._integral, x[self._integral])
            event.data_in.repairSolution()
