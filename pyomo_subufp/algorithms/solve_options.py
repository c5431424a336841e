"""The options of one solve."""

from __future__ import annotations

from dataclasses import dataclass

from ..engine.allocation import SchedulerParams
from ..mip.program import Program
from .selection.search_params import SearchParams


@dataclass(frozen=True, kw_only=True)
class SolveOptions:
    """The user's options, as far as the engine reads them, and the tuning constants that its parts are given.

    `root` is a node's number. `is_part` is set inside the solve of an independent part.
    If there is a `given` LP, continuous greedy runs over that alone, and `relaxation` is only its name.
    """

    method: str
    relaxation: str
    epsilon: float
    root: int | None
    seed: int
    threads: int
    given: Program | None = None
    is_part: bool = False
    scheduler: SchedulerParams = SchedulerParams()
    search: SearchParams = SearchParams()
