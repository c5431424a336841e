"""Compact terms that `pyo.value` evaluates and that LP writers refuse."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from pyomo.core.expr.numeric_expr import ExternalFunctionExpression, LinearExpression

from ..network.arrays import Array

WHOLE = 1e-5  # how far from 0 or 1 a solver may leave a binary


class BlackBox:
    """What Pyomo needs of the function in an `ExternalFunctionExpression`."""

    name: str

    def getname(self, *args: Any, **kwargs: Any) -> str:
        return self.name

    def get_units(self) -> None:
        return None

    def get_arg_units(self) -> None:
        return None

    def evaluate(self, values: Sequence[float]) -> float:
        raise NotImplementedError

    def applied_to(self, arguments: Sequence[Any]) -> ExternalFunctionExpression:
        return ExternalFunctionExpression(tuple(arguments), self)

    def chosen(self, values: Sequence[float]) -> Array:
        x = np.array(values, dtype=float)
        chosen = x > 0.5
        if (np.abs(x - chosen) > WHOLE).any():
            raise ValueError(f"{self.name} is defined on binary values, not on {x[np.abs(x - chosen).argmax()]}")
        return chosen


def box_of(node: Any) -> BlackBox | None:
    return node._fcn if isinstance(node, ExternalFunctionExpression) and isinstance(node._fcn, BlackBox) else None


def boxes_in(expression: Any) -> Iterator[Any]:
    """The black-box nodes of an expression."""
    work = [expression]
    while work:
        node = work.pop()
        if box_of(node):
            yield node
        elif hasattr(node, "is_expression_type") and node.is_expression_type() and type(node) is not LinearExpression:
            work.extend(node.args)
