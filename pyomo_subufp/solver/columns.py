"""Numbering a model's variables, and reading its linear constraints into rows."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyomo.environ import Binary
from pyomo.repn import generate_standard_repn

from ..modeling.blackbox import boxes_in
from ..modeling.submodular import is_binary
from ..network.arrays import Array, integers
from ..network.runs import Runs
from ..network.scaling import as_typed


class Columns:
    """Variables in the order they were met. A column of the solver's own has no variable."""

    def __init__(self) -> None:
        self.variables: list[Any] = []
        self._number: dict[int, int] = {}

    def __len__(self) -> int:
        return len(self.variables)

    def __contains__(self, var: Any) -> bool:
        return id(var) in self._number

    def of(self, variables: Any) -> list[int]:
        number, found = self._number, []
        for var in variables:
            j = number.get(id(var))
            if j is None:
                j = number[id(var)] = len(self.variables)
                self.variables.append(var)
            found.append(j)
        return found

    def add_private(self, count: int) -> Array:
        self.variables += [None] * count
        return np.arange(len(self) - count, len(self))

    def domains(self) -> tuple[Array, Array, Array]:
        """Each column's bounds, and whether it is whole."""
        found = np.array([domain_of(var) for var in self.variables], dtype=float).reshape(-1, 3)
        return found[:, 0].copy(), found[:, 1].copy(), found[:, 2] > 0


def acts_as_binary(var: Any) -> bool:
    if not var.fixed:
        return var.domain is Binary or is_binary(var)
    return domain_of(var)[0] in (0, 1)


def domain_of(var: Any) -> tuple[float, float, bool]:
    if var is None:
        return 0, 0, False
    whole = var.is_integer()
    if var.fixed:
        if var.value is None or not math.isfinite(var.value):
            raise ValueError(f"{var.name} is fixed, but has no finite value")
        near = abs(var.value - round(var.value)) <= 1e-6 * whole
        return (round(var.value), round(var.value), True) if near else (var.value, var.value, False)
    if not whole and not var.is_continuous():
        raise ValueError(
            f"{var.name} has the domain {var.domain}, which is neither an interval nor a range of integers"
        )
    low, high = var.bounds
    if whole:
        return -math.inf if low is None else math.ceil(low), math.inf if high is None else math.floor(high), True
    return -math.inf if low is None else low, math.inf if high is None else high, False


@dataclass
class RowList:
    """Rows `amounts x <= limit` as they are read, each with the name of what it came from."""

    sources: list[Any] = field(default_factory=list)
    columns: list[Any] = field(default_factory=list)
    amounts: list[Any] = field(default_factory=list)
    limits: list[float] = field(default_factory=list)
    equalities: list[int] = field(default_factory=list)  # the first of the two rows of each

    def add(self, source: Any, columns: Any, amounts: Any, limit: float) -> None:
        self.sources.append(source)
        self.columns.append(columns)
        self.amounts.append(amounts)
        self.limits.append(limit)

    def read(self, constraint: Any, columns: Columns) -> None:
        try:
            low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
            repn = generate_standard_repn(body, quadratic=False)
            amounts, constant = [float(a) for a in repn.linear_coefs], float(repn.constant)
        except (ValueError, TypeError, ArithmeticError) as error:
            raise ValueError(f"the constraint {constraint.name} cannot be evaluated: {error}") from error
        if not repn.is_linear():
            remedy = "subufp takes linear constraints only; linearize it (see Pyomo's contrib.piecewise)"
            if (box := next(boxes_in(body), None)) is not None:
                remedy = f"apply the transformation subufp.linearize, before any other, to expand {box.getname()}"
            raise ValueError(f"the constraint {constraint.name} is not linear: {remedy}")
        if not math.isfinite(sum(amounts) + constant) or any(b is not None and b != b for b in (low, high)):
            raise ValueError(f"the constraint {constraint.name} has a coefficient that is NaN or infinite")
        numbers = columns.of(repn.linear_vars)
        if high is not None and high == low:
            self.equalities.append(len(self.limits))
        if high is not None:
            self.add(constraint, numbers, amounts, _difference(high, constant))
        if low is not None:
            self.add(constraint, numbers, [-a for a in amounts], -_difference(low, constant))

    def matrix(self, width: int) -> Runs:
        row = np.repeat(np.arange(len(self.limits)), integers([len(part) for part in self.columns]))
        column, amount = (
            np.concatenate([integers([]), *map(integers, self.columns)]),
            np.concatenate([[], *self.amounts]),
        )
        return Runs.of_entries(len(self.limits), width, row, column, amount).take(amount != 0)


def _difference(bound: float, constant: float) -> float:
    """`bound - constant` as typed; float noise from adding up fixed variables is dropped."""
    if not constant:
        return float(bound)
    short = float(f"{constant:.15g}")
    return float(as_typed(bound) - as_typed(short if not constant.is_integer() else constant))
