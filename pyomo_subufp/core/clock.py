"""How long there is left, and whether the user has asked to stop."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator

SETUP_SHARE = 0.4  # of the time that is left
LEAST_SETUP_SECONDS = 0.2


class OutOfTime(Exception):
    """Unwinds a stage that cannot return a partial result."""


class Clock:
    """A deadline. Parts of it share the order to stop, and never outlast the whole.

    `work` is what has been charged to this clock or its parts. A solve without a deadline is limited by that.
    `ends_if` is asked at each reading, on any thread. Once it says yes, the clock has stopped.
    """

    def __init__(
        self, seconds: float | None = None, parent: Clock | None = None, ends_if: Callable[[], bool] | None = None
    ) -> None:
        self._ends_if = ends_if
        self.began = time.perf_counter()
        self._end = math.inf if seconds is None else self.began + seconds
        self.work = 0.0
        self._parent = parent
        self._stopped = False
        self._interrupted = False

    @property
    def limited(self) -> bool:
        return self._end < math.inf or (self._parent is not None and self._parent.limited)

    def elapsed(self) -> float:
        return time.perf_counter() - self.began

    def left(self) -> float:
        if self._ends_if is not None and not self._stopped and self._ends_if():
            self._stopped = True
        until_deadline = 0.0 if self._stopped else max(self._end - time.perf_counter(), 0.0)
        return until_deadline if self._parent is None else min(until_deadline, self._parent.left())

    def over(self) -> bool:
        return self.left() <= 0

    def check(self) -> None:
        if self.over():
            raise OutOfTime

    def part(self, share: float) -> Clock:
        """A clock for a share of the time that is left."""
        return Clock(self.left() * share if self.limited else None, self)

    def for_setup(self) -> Clock:
        """A clock for an optional step before the search. It has a moment even if the time is up.

        Without that, a model that took all of the limit to read would get no solution from a step that is nearly free.
        """
        return Clock(
            max(SETUP_SHARE * self.left(), LEAST_SETUP_SECONDS) if self.limited else None, None, self._is_cut_short
        )

    def _is_cut_short(self) -> bool:
        """Whether the user has stopped the solve, as opposed to its having reached the deadline."""
        return self.over() and self.interrupted

    def steps(self, most: float) -> Iterator[float]:
        """Before each of at most so many steps, the share of them or of the time that is used up, whichever is more."""
        began = self.elapsed()
        seconds = self.left()
        done = 0
        while not self.over() and done < most:
            yield min(max(done / most, (self.elapsed() - began) / seconds if seconds else 1), 1)
            done += 1

    def charge(self, work: float) -> None:
        self.work += work
        if self._parent is not None:
            self._parent.charge(work)

    def stop(self) -> None:
        self._stopped = True

    def interrupt(self) -> None:
        """Stop the whole solve, at the user's wish."""
        self._interrupted = self._stopped = True
        if self._parent is not None:
            self._parent.interrupt()

    @property
    def interrupted(self) -> bool:
        return self._interrupted or (self._parent is not None and self._parent.interrupted)

    def extend(self, seconds: float) -> None:
        self._end += seconds
