"""What a policy returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple


@dataclass(frozen=True, slots=True)
class Decision:
    """A policy's answer to a request. It is true if the request is accepted.

    Attributes
    ----------
    task, period
        The request, as it was offered.
    accepted : bool
        Whether it is.
    price : float
        The least profit at which it would be accepted; infinite if there is no room. Items that it would cover count
        towards that.
    option : int or None
        If it is accepted, the k of ``option[task, k]``; 0 for a task without a choice.
    choice
        That option as the block's ``options`` gives it: a route, a pair of routes or a start. None on a tree.
    reason : str or None
        Why it is rejected.
    booking : str or None
        What ``release`` knows it by. A quote has none.
    """

    task: Any
    period: int | None
    accepted: bool
    price: float
    option: int | None = None
    choice: Any = None
    reason: str | None = None
    booking: str | None = field(default=None, compare=False, repr=False)

    def __bool__(self) -> bool:
        return self.accepted


class Estimate(NamedTuple):
    """The `mean` value of a season, and its standard `error`. That is NaN for a single season."""

    mean: float
    error: float

    def __repr__(self) -> str:
        return f"{self.mean:.6g} +- {self.error:.2g}"


class Simulation(NamedTuple):
    """The `policy`, and `first_come`, first served. `hindsight` is the LP bound on knowing each season in advance."""

    policy: Estimate
    first_come: Estimate
    hindsight: Estimate
