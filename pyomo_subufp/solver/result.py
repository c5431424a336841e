"""The result of a solve, before it is put into the form of one of Pyomo's interfaces."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .duals import Duals


@dataclass(frozen=True, kw_only=True)
class Result:
    """`condition` is the name of a member of `pyomo.opt.TerminationCondition`. Numbers are in the model's direction.

    `further` has the values of the variables and of the objective for each solution after the best.
    """

    condition: str
    message: str
    objective: Any
    values: Any
    value: float | None
    bound: float
    seconds: float
    details: dict[str, Any]
    passes: list[dict[str, Any]]
    duals: Duals | None
    size: tuple[int, int]  # variables and rows, as the solver read them
    log: str
    further: list[tuple[Any, float]]

    @property
    def solutions(self) -> list[tuple[Any, Any]]:
        return [] if self.values is None else [(self.values, self.value), *self.further]
