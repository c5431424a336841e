"""The result of a solve, before it is put into the form of one of Pyomo's interfaces."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pyomo.common.collections import ComponentMap
from pyomo.core.base.objective import ObjectiveData

if TYPE_CHECKING:
    from .duals import Duals


@dataclass(frozen=True, kw_only=True)
class Result:
    """`condition` is the name of a member of `pyomo.opt.TerminationCondition`. Numbers are in the model's direction.

    `further` has the values of the variables and of the objective for each solution after the best.
    """

    condition: str
    message: str
    objective: ObjectiveData | None
    values: ComponentMap | None
    value: float | None
    bound: float
    seconds: float
    details: dict[str, object]
    passes: list[dict[str, object]]
    duals: Duals | None
    size: tuple[int, int]  # variables and rows, as the solver read them
    log: str
    further: list[tuple[ComponentMap, float]]

    @property
    def solutions(self) -> list[tuple[ComponentMap, Any]]:
        return [] if self.values is None else [(self.values, self.value), *self.further]
