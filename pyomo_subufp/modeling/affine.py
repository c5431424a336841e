"""Reading a linear expression in exact arithmetic, so that 1e12 * (1 - x) + 0.1 * x keeps its tenth."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from pyomo.core.base.var import VarData
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.numeric_expr import NumericValue
from pyomo.core.expr.numvalue import is_potentially_variable, native_types, value
from pyomo.repn import generate_standard_repn

from ..core.numbers import Exact, as_typed, reciprocal
from .expressions import NO_STAND_INS, StandIns


@dataclass
class Affine:
    """`constant + sum of coefficients[key] * variables[key]`, over free variables. A coefficient may be 0."""

    constant: Exact = 0
    coefficients: dict[int, Exact] = field(default_factory=dict)
    variables: dict[int, Any] = field(default_factory=dict)

    def add_variable(self, var: VarData, factor: Exact) -> None:
        key = id(var)
        if var.fixed:
            self.constant += factor * as_typed(value(var))
        elif key in self.variables:
            self.coefficients[key] += factor
        else:
            self.variables[key] = var
            self.coefficients[key] = factor

    def add(self, other: Affine, factor: Exact) -> None:
        self.constant += factor * other.constant
        for key, var in other.variables.items():
            self.add_variable(var, factor * other.coefficients[key])


def read_affine(expression: NumericValue | float, stand_ins: StandIns = NO_STAND_INS) -> Affine | None:
    """The expression's exact coefficients, or None if it is not linear. Raises ValueError if one is not finite."""
    total = Affine()
    work: list[tuple[Exact, Any]] = [(1, expression)]
    while work:
        factor, node = work.pop()
        if type(node) is nodes.MonomialTermExpression:
            number = exact_value(node.args[0])
            total.add_variable(node.args[1], number if type(factor) is int and factor == 1 else factor * number)
        elif type(node) in native_types or not hasattr(node, "is_expression_type"):
            total.constant += factor * as_typed(node)
        elif node.is_variable_type():
            total.add_variable(node, factor)
        elif not node.is_expression_type():
            total.constant += factor * as_typed(value(node))
        elif node.is_named_expression_type():
            work.append((factor, stand_ins.get(id(node), node.expr)))
        elif isinstance(node, nodes.SumExpression):
            work.extend((factor, arg) for arg in reversed(node.args))
        elif isinstance(node, nodes.NegationExpression):
            work.append((-factor, node.args[0]))
        elif isinstance(node, nodes.ProductExpression) and not is_potentially_variable(node.args[0]):
            work.append((factor * exact_value(node.args[0]), node.args[1]))
        elif isinstance(node, nodes.ProductExpression) and not is_potentially_variable(node.args[1]):
            work.append((factor * exact_value(node.args[1]), node.args[0]))
        elif isinstance(node, nodes.DivisionExpression) and not is_potentially_variable(node.args[1]):
            work.append((factor * reciprocal(exact_value(node.args[1])), node.args[0]))
        elif not _add_other(total, factor, node):
            return None
    return total


def exact_value(constant: NumericValue | float) -> Exact:
    """The value of a number, or of an expression without free variables."""
    if type(constant) in native_types:
        return as_typed(constant)
    if not hasattr(constant, "is_expression_type") or not constant.is_expression_type():
        return as_typed(value(constant))
    affine = read_affine(constant)
    return as_typed(value(constant)) if affine is None else affine.constant


def _add_other(total: Affine, factor: Exact, node: NumericValue) -> bool:
    """Add a node that is linear, if at all, only because some of its variables are fixed."""
    if isinstance(node, nodes.ProductExpression):
        left, right = map(read_affine, node.args)
        for constant, other in ((left, right), (right, left)):
            if constant is not None and other is not None and not constant.variables:
                total.add(other, factor * constant.constant)
                return True
    repn = generate_standard_repn(node, quadratic=False)
    if not repn.is_linear():
        return not factor
    total.constant += factor * as_typed(repn.constant)
    for var, coefficient in zip(repn.linear_vars, repn.linear_coefs):
        total.add_variable(var, factor * as_typed(coefficient))
    return True
