"""The constraints that a block does not judge itself, of every kind, evaluated at values other than the loaded ones."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import NumericValue
from pyomo.core.expr.visitor import identify_variables, replace_expressions
from pyomo.environ import Block, LogicalConstraint, SOSConstraint, value
from pyomo.gdp import Disjunct

from ...core.numbers import EPSILON, Exact, as_typed, plain, sum_tolerance, uncertainty_of
from ...core.quiet import muted
from ..affine import Affine, exact_value, read_affine
from ..blackbox import INTEGRALITY_TOLERANCE
from ..origins import binding_rows, enforced, undecided_disjunct
from .routed_block import BlockView
from .solution_tables import edge_capacities

ROW_TOLERANCE = 1e-6  # of a row with a continuous variable, as in a solve
NONLINEAR_NOISE = 1e-12  # of the value of a nonlinear row

Values = Mapping[int, Any]  # by the id of a variable; any other variable has its loaded value


class CannotJudge(Exception):
    """A row has no value. The argument says why."""


@dataclass(frozen=True, eq=False)
class SideRow:
    """An algebraic, logical or SOS `constraint`, which goes by `name`. `body` is None unless it is algebraic."""

    name: str
    constraint: ConstraintData
    body: NumericValue = None

    @cached_property
    def variables(self) -> list[VarData]:
        row = self.constraint
        if self.body is not None:
            return list(identify_variables(self.body))
        if row.ctype is SOSConstraint:
            return list(row.get_variables())
        binaries = (flag.get_associated_binary() for flag in identify_variables(row.expr))
        return [binary for binary in binaries if binary is not None]

    def mentions(self, variables: Mapping[int, VarData]) -> bool:
        """Whether it has one of the variables with these ids."""
        return any(id(var) in variables for var in self.variables)

    def excess(self, values: Values) -> float:
        """By how much it is violated: 0 within the tolerance, and 1 for a false logical row. Raises `CannotJudge`."""
        if self.body is None:
            excess = self._sos_excess(values) if self.constraint.ctype is SOSConstraint else self._falsehood(values)
        elif self._affine is not None and not any(var.fixed and id(var) in values for var in self.variables):
            excess = self._linear_excess(self._affine, values)
        else:
            body = _evaluated(self.body, {id(var): plain(value_of(var, values)) for var in self.variables})
            excess = self._beyond_bounds(as_typed(body), self._accuracy + NONLINEAR_NOISE * abs(body))
        if excess and (disjunct := undecided_disjunct(self.constraint)) is not None:
            raise CannotJudge(f"{disjunct.indicator_var.name} has no value")
        return excess

    @cached_property
    def _affine(self) -> Affine | None:
        return None if any(var.fixed and var.value is None for var in self.variables) else read_affine(self.body)

    @property
    def _accuracy(self) -> float:
        return 0.0 if all(var.is_integer() for var in self.variables) else ROW_TOLERANCE

    def _linear_excess(self, affine: Affine, values: Values) -> float:
        """A row of integers and typed numbers is judged exactly."""
        terms = [a * value_of(affine.variables[key], values) for key, a in affine.coefficients.items() if a]
        body = affine.constant + sum(terms)
        size = sum(abs(float(term)) for term in (body, affine.constant, *terms))
        return self._beyond_bounds(body, self._accuracy and self._accuracy + 4 * EPSILON * size)

    def _beyond_bounds(self, body: Exact, tolerance: float) -> float:
        low, _, high = self.constraint.to_bounded_expression()
        for sign, bound, is_finite in ((1, high, self.constraint.has_ub()), (-1, low, self.constraint.has_lb())):
            excess: Any = sign * (body - exact_value(bound)) if is_finite else 0
            if excess > tolerance + sum_tolerance(len(self.variables)) * uncertainty_of(excess):
                return plain(excess)
        return 0

    def _sos_excess(self, values: Values) -> float:
        """How many more neighbouring members than it allows are needed to hold all that are not zero."""
        members = [var for var, _ in sorted(self.constraint.get_items(), key=lambda item: item[1])]
        used = [k for k, var in enumerate(members) if abs(float(value_of(var, values))) > ROW_TOLERANCE]
        return max(used[-1] - used[0] + 1 - int(self.constraint.level), 0) if used else 0

    def _falsehood(self, values: Values) -> float:
        truth: dict[int, Any] = {}
        for flag in identify_variables(self.constraint.expr):
            binary = flag.get_associated_binary() if hasattr(flag, "get_associated_binary") else None
            if binary is not None and (id(binary) in values or binary.value is not None):
                truth[id(flag)] = value_of(binary, values) > 0.5
            elif not hasattr(flag, "get_associated_binary"):
                truth[id(flag)] = plain(value_of(flag, values))
        return int(not _evaluated(self.constraint.expr, truth))


def value_of(var: VarData, values: Values) -> Exact:
    """A variable's value as an exact number. An integer's is rounded, if only a solver's noise is in the way."""
    if id(var) in values:
        return values[id(var)]
    if var.value is None or var.value != var.value:
        raise CannotJudge(f"{var.name} has no value")
    return (
        round(var.value)
        if var.is_integer() and abs(var.value - round(var.value)) <= INTEGRALITY_TOLERANCE
        else Fraction(var.value)
    )


def _evaluated(expression: object, numbers: Values) -> Any:
    try:
        with muted():
            return value(replace_expressions(expression, dict(numbers)))
    except (ValueError, TypeError, ArithmeticError) as error:
        raise CannotJudge(str(error).splitlines()[0]) from None


def side_rows(block: BlockView) -> Iterator[SideRow]:
    """Every row of the block's model that binds, except for the edges' limits and `no_overlap`."""
    model = block.model()
    checked_by_block = {
        id(limit.constraint)
        for limit, capacity in zip(block._parts.limits, edge_capacities(block))
        if capacity is not None
    }
    checked_by_block.add(id(block._parts.no_overlap))
    blocks = list(model.block_data_objects(descend_into=(Block, Disjunct)))
    rewritten = (form._rewrote for form in blocks if hasattr(form, "_rewrote"))
    written = {id(row): body for row, expression, body in rewritten if row.expr is expression}
    for row, origin in binding_rows(model):
        if id(row) not in checked_by_block:
            yield SideRow(origin.name, row, written.get(id(row), row.body))
    for row in model.component_data_objects((LogicalConstraint, SOSConstraint), True, descend_into=(Block, Disjunct)):
        if enforced(row):
            yield SideRow(row.name, row)
