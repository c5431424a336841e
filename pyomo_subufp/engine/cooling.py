"""The cooling schedule of every annealing search: how hot it is, how long a kernel runs at a time, and when it ends."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ..core.clock import Clock

TEMPERATURES = 100  # A run has at least so many, unless its kernel's least effort is more than that allows.
LONGEST_STAGE = 0.03  # in seconds, so that a run hears in good time that it should stop


@dataclass(frozen=True)
class Stage:
    """One call of a kernel: at this `temperature`, for so much `effort`, after the share `progress` of the run."""

    temperature: float
    effort: int
    progress: float


def cooling(
    temperatures: tuple[float, float],
    *,
    seconds: float,
    effort: float,
    stage_efforts: tuple[int, int],
    stop: Callable[[], bool],
    share_spent: Callable[[], float] = lambda: 0.0,
) -> Iterator[Stage]:
    """The stages of a run whose temperature falls geometrically. The caller runs its kernel once for each.

    The run ends with its `seconds` or its `effort`, which is counted in any unit that suits the kernel; or when
    `share_spent()`, the share of some further budget, reaches 1. A stage's effort starts at the first of the
    `stage_efforts`, and doubles up to the second as far as the run is long enough. With infinite `seconds`, no clock is
    read, so one seed gives one result.
    """
    first, last = temperatures
    least, most = stage_efforts
    timer = Clock()
    done = 0
    size = least
    while seconds > 0 and effort > 0 and not stop():
        elapsed = timer.elapsed() if seconds < math.inf else 0.0
        progress = max(done / effort, elapsed / seconds, share_spent())
        if progress >= 1:
            return
        if progress > 0:
            by_length = done / progress / TEMPERATURES
            by_time = LONGEST_STAGE * done / elapsed if elapsed else math.inf
            size = max(int(min(2 * size, most, by_length, by_time)), least)
        yield Stage(first * (last / first) ** progress, size, progress)
        done += size
