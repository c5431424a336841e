"""The options of one solve."""

from __future__ import annotations

from dataclasses import dataclass

from ..search.parameters import SearchParams
from .allocation import SchedulerParams


@dataclass(frozen=True, kw_only=True)
class SolveOptions:
    """The user's options, as far as the engine reads them, and the tuning constants that its parts are given.

    `root` is a node's number. `is_part` is set inside the solve of an independent part.
    """

    method: str
    relaxation: str
    epsilon: float
    root: int | None
    seed: int
    threads: int
    is_part: bool = False
    scheduler: SchedulerParams = SchedulerParams()
    search: SearchParams = SearchParams()
