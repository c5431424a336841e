"""Numbering a model's variables, and reading their domains."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from pyomo.core.base.var import VarData
from pyomo.environ import Binary

from ...core.arrays import Array
from ...core.exact_rows import with_tolerance
from ...core.numbers import as_typed
from ...modeling.submodular import is_binary

Domain = tuple[float, float, bool]  # the bounds, and whether it is integer


class Columns:
    """Variables in the order they were met. A column of the solver's own has no variable.

    `stand_ins` are the expressions over these that some named expressions are read as.
    """

    def __init__(self) -> None:
        self.variables: list[VarData] = []
        self.stand_ins: dict[int, Any] = {}
        self._number: dict[int, int] = {}
        self._private_domains: dict[int, Domain] = {}

    def __len__(self) -> int:
        return len(self.variables)

    def __contains__(self, var: VarData) -> bool:
        return id(var) in self._number

    def copy(self) -> Columns:
        other = Columns()
        other.variables = list(self.variables)
        other._number = dict(self._number)
        other._private_domains = dict(self._private_domains)
        return other

    def of(self, variables: Any) -> list[int]:
        number = self._number
        found = []
        for var in variables:
            j = number.get(id(var))
            if j is None:
                j = number[id(var)] = len(self.variables)
                self.variables.append(var)
            found.append(j)
        return found

    def add_private(self, count: int, domain: Domain | None = None) -> Array:
        if domain is not None:
            self._private_domains |= dict.fromkeys(range(len(self), len(self) + count), domain)
        self.variables += [None] * count
        return np.arange(len(self) - count, len(self))

    def domains(self) -> tuple[Array, Array, Array]:
        """Each column's bounds, and whether it is integer."""
        found = np.array([domain_of(var) for var in self.variables], dtype=float).reshape(-1, 3)
        found[list(self._private_domains)] = np.reshape(list(self._private_domains.values()), (-1, 3))
        return found[:, 0].copy(), found[:, 1].copy(), found[:, 2] > 0


def acts_as_binary(var: VarData) -> bool:
    if not var.fixed:
        return var.domain is Binary or is_binary(var)
    return domain_of(var)[0] in (0, 1)


def domain_of(var: VarData | None) -> Domain:
    if var is None:
        return 0, 0, False
    integral = var.is_integer()
    if var.fixed:
        if var.value is None or not math.isfinite(var.value):
            raise ValueError(f"{var.name} is fixed, but has no finite value")
        near = abs(var.value - round(var.value)) <= 1e-6 * integral
        return (round(var.value), round(var.value), True) if near else (var.value, var.value, False)
    if not integral and not var.is_continuous():
        raise ValueError(
            f"{var.name} has the domain {var.domain}, which is neither an interval nor a range of integers"
        )
    low, high = var.bounds
    if integral:
        return -math.inf if low is None else -_floor(-low), math.inf if high is None else _floor(high), True
    return -math.inf if low is None else low, math.inf if high is None else high, False


def _floor(bound: float) -> int:
    return bound if type(bound) is int else math.floor(with_tolerance(as_typed(bound), 1))
