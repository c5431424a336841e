"""Calling a solver on a thread of its own, so that the solve can go on if the call never returns."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

from ...algorithms.clock import Clock
from ...algorithms.lp.backend import Matrix, Overrun

T = TypeVar("T")

POLL_SECONDS = 0.05
BACKSTOP_SECONDS = 30  # for one call in a solve without a time limit
BACKSTOP_PER_NONZERO = 2e-3


def seconds_for(clock: Clock, matrix: Matrix) -> float:
    """The time limit of one call. It is finite even if the clock is not, since a solver can loop without end."""
    return (
        clock.left()
        if clock.limited
        else min(clock.left(), BACKSTOP_SECONDS + BACKSTOP_PER_NONZERO * len(matrix.value))
    )


def supervised(call: Callable[[], T], clock: Clock, seconds: float, grace: float) -> T:
    """The result of `call`. Raises `Overrun` if it goes on for `grace` beyond its `seconds`, or the clock's end."""
    outcome: dict[str, Any] = {}

    def work() -> None:
        try:
            outcome["result"] = call()
        except BaseException as error:
            outcome["error"] = error

    thread = threading.Thread(target=work, name="subufp-lp", daemon=True)
    end = time.monotonic() + seconds
    thread.start()
    while not outcome:
        thread.join(POLL_SECONDS)
        now = time.monotonic()
        end = min(end, now if clock.over() else math.inf)
        if not outcome and now > end + grace:
            raise Overrun
    thread.join()
    if "error" in outcome:
        raise outcome["error"]
    return outcome["result"]
