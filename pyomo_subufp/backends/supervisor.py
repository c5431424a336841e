"""Calling a solver on a thread of its own, so that the solve can go on if the call never returns."""

from __future__ import annotations

import atexit
import math
import threading
import time
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from ..core.clock import Clock
from ..mip.backend import Matrix, Overrun

T = TypeVar("T")

POLL_SECONDS = 0.05
BACKSTOP_SECONDS = 30  # for one call in a solve without a time limit
BACKSTOP_PER_NONZERO = 2e-3
THREAD_NAME = "subufp-lp"
EXIT_SECONDS = 5.0


@atexit.register
def _wait_for_abandoned_calls() -> None:
    """A solver's thread that returns while the interpreter shuts down aborts the process, so give it time to end."""
    end = time.monotonic() + EXIT_SECONDS
    for thread in threading.enumerate():
        if thread.name == THREAD_NAME:
            thread.join(max(end - time.monotonic(), 0))


def seconds_for(clock: Clock, matrix: Matrix) -> float:
    """The time limit of one call. It is finite even if the clock is not, since a solver can loop without end."""
    return (
        clock.left()
        if clock.limited
        else min(clock.left(), BACKSTOP_SECONDS + BACKSTOP_PER_NONZERO * len(matrix.value))
    )


class Supervised(Generic[T]):
    """A call that has `seconds` from now, and that starts when it is first waited for."""

    def __init__(self, call: Callable[[], T], seconds: float) -> None:
        self.started = False
        self._call = call
        self._end = time.monotonic() + seconds
        self._outcome: dict[str, Any] = {}
        self._news = threading.Event()
        self._thread = threading.Thread(target=self._work, name=THREAD_NAME, daemon=True)

    def _work(self) -> None:
        try:
            self._outcome["result"] = self._call()
        except BaseException as error:
            self._outcome["error"] = error
        self._news.set()

    def pause(self) -> None:
        """From inside the call: end the present wait."""
        self._news.set()

    def wait(self, clock: Clock, grace: float) -> bool:
        """Whether it has ended rather than paused. Raises `Overrun` at `grace` beyond its time, or the clock's end."""
        if not self.started:
            self.started = True
            self._thread.start()
        self._end = max(self._end, time.monotonic())
        while not self._outcome and not self._news.wait(POLL_SECONDS):
            now = time.monotonic()
            self._end = min(self._end, now if clock.over() else math.inf)
            if not self._outcome and now > self._end + grace:
                raise Overrun
        self._news.clear()
        if ended := bool(self._outcome):
            self._thread.join()
        return ended

    def join(self, seconds: float) -> None:
        self._thread.join(seconds)

    @property
    def result(self) -> T:
        if "error" in self._outcome:
            raise self._outcome["error"]
        result: T = self._outcome["result"]
        return result


def supervised(call: Callable[[], T], clock: Clock, seconds: float, grace: float) -> T:
    """The result of `call`. Raises `Overrun` if it goes on for `grace` beyond its `seconds`, or the clock's end."""
    running = Supervised(call, seconds)
    running.wait(clock, grace)
    return running.result
