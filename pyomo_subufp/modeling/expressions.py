"""Taking an expression apart into the pieces that it adds up."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import Any

from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.numeric_expr import NumericValue
from pyomo.core.expr.numvalue import is_fixed, is_potentially_variable
from pyomo.core.expr.visitor import identify_variables

StandIns = Mapping[int, NumericValue]  # what to read in place of some named expressions, by their `id`
NO_STAND_INS: StandIns = MappingProxyType({})


def summands(expression: NumericValue, stand_ins: StandIns = NO_STAND_INS) -> Iterator[tuple[Any, Any]]:
    """Pairs (factor, piece) that add up to `expression`, where no factor holds a free variable.

    Factors stay symbolic, and linear sums stay whole.
    """
    work = [(1, expression)]
    while work:
        factor, node = work.pop()
        if not is_potentially_variable(node) or not node.is_expression_type() or type(node) is nodes.LinearExpression:
            yield factor, node
        elif node.is_named_expression_type():
            work.append((factor, stand_ins.get(id(node), node.expr)))
        elif isinstance(node, nodes.SumExpression):
            work.extend((factor, arg) for arg in reversed(node.args))
        elif isinstance(node, nodes.NegationExpression):
            work.append((-factor, node.args[0]))
        elif isinstance(node, nodes.ProductExpression) and is_constant(node.args[0]):
            work.append((factor * node.args[0], node.args[1]))
        elif isinstance(node, nodes.ProductExpression) and is_constant(node.args[1]):
            work.append((factor * node.args[1], node.args[0]))
        elif isinstance(node, nodes.DivisionExpression) and is_constant(node.args[1]):
            work.append((factor / node.args[1], node.args[0]))
        else:
            yield factor, node


def is_constant(node: NumericValue | float) -> bool:
    """Pyomo's `is_fixed` holds for `0 * x` too, which has no value while x has none."""
    if not is_potentially_variable(node):
        return True
    plain = not isinstance(node, nodes.ExternalFunctionExpression) and is_fixed(node)
    return plain and next(iter(identify_variables(node, include_fixed=False)), None) is None
