"""Compact terms that `pyo.value` evaluates and that LP writers refuse."""

from __future__ import annotations

import itertools
import sys
import traceback
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import ExternalFunctionExpression, LinearExpression, NumericValue

from ..core.arrays import Array

INTEGRALITY_TOLERANCE = 1e-5  # how far from 0 or 1 a solver may leave a binary
_PRINTING_WRITERS = ("pyomo.repn.plugins.gams_writer", "pyomo.repn.plugins.baron_writer")


def is_one(value: float | None) -> bool:
    """Whether a binary is on. A fraction, as in the solution of a relaxation, is not."""
    return value is not None and value >= 1 - INTEGRALITY_TOLERANCE


class BlackBox:
    """What Pyomo needs of the function in an `ExternalFunctionExpression`."""

    name: str

    def getname(self, *args: Any, **kwargs: Any) -> str:
        # The GAMS and BARON writers print any external function by its name, and offer no hook to refuse one.
        callers = itertools.islice(traceback.walk_stack(sys._getframe(1)), 3)
        if any(type(frame.f_locals.get("self")).__module__ in _PRINTING_WRITERS for frame, _ in callers):
            raise self._unwritable()
        return self.name

    @property
    def _function(self) -> str:
        """The NL writer asks for this."""
        raise self._unwritable()

    def _unwritable(self) -> ValueError:
        return ValueError(
            f"the term {self.name} cannot be written to a file for another solver: apply the transformation "
            "subufp.linearize first, or solve the model with SolverFactory('subufp')"
        )

    def get_units(self) -> None:
        return None

    def get_arg_units(self) -> None:
        return None

    def evaluate(self, values: Sequence[float]) -> float:
        raise NotImplementedError

    def applied_to(self, arguments: Sequence[VarData]) -> ExternalFunctionExpression:
        return ExternalFunctionExpression(tuple(arguments), self)

    def chosen(self, values: Sequence[float]) -> Array:
        x = np.array(values, dtype=float)
        chosen = x > 0.5
        if (np.abs(x - chosen) > INTEGRALITY_TOLERANCE).any():
            raise ValueError(f"{self.name} is defined on binary values, not on {x[np.abs(x - chosen).argmax()]}")
        return chosen


def box_of(node: Any) -> BlackBox | None:
    return node._fcn if isinstance(node, ExternalFunctionExpression) and isinstance(node._fcn, BlackBox) else None


def boxes_in(expression: Any) -> Iterator[NumericValue]:
    """The black-box nodes of an expression."""
    work = [expression]
    while work:
        node = work.pop()
        if box_of(node):
            yield node
        elif hasattr(node, "is_expression_type") and node.is_expression_type() and type(node) is not LinearExpression:
            work.extend(node.args)
