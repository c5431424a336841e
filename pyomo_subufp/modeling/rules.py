"""Running the rule of a user's Constraint, Expression or Objective again, and comparing formulas."""

from __future__ import annotations

import inspect
import numbers
from collections.abc import Callable, Hashable, Iterator
from types import CodeType, ModuleType
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import Component
from pyomo.core.base.constraint import Constraint, ConstraintData

from .blackbox import box_of

WITH_FORMULAS = pyo.Constraint, pyo.Objective, pyo.Expression, pyo.LogicalConstraint
Signature = list[Any] | None  # of a formula, or None if there is no row


def function_of(rule: object) -> Any:
    """The user's function behind one of Pyomo's initializers; None if that was given as a value."""
    return getattr(getattr(rule, "_initializer", rule), "_fcn", None)


def has_rule(component: Component) -> bool:
    """Whether a function gives each row of the component from its key."""
    rule: Any = getattr(component, "_rule", None)
    is_list = isinstance(component, (pyo.ConstraintList, pyo.ObjectiveList, pyo.LogicalConstraintList))
    return function_of(rule) is not None and not is_list and not (component.is_indexed() and rule.constant())


def formula_from_rule(component: Constraint, key: Hashable) -> Any:
    """What the component's rule gives for a key now, as a row would hold it; None if it gives no row."""
    formula = component._rule(component.parent_block(), key)
    if formula is pyo.Constraint.Skip or formula is pyo.Constraint.Feasible:
        return None
    if component.ctype is not pyo.Constraint:
        return formula
    row = ConstraintData(component=component)
    row.set_value(formula)  # which turns a tuple into an inequality, and refuses what is no constraint
    return row.expr


def nodes_of(
    formula: Any, skips: Callable[[Any], bool] = lambda node: False, enters_names: bool = False
) -> Iterator[Any]:
    """A formula's nodes in prefix order, but for what lies under those that it `skips` and under named Expressions."""
    work = [formula]
    while work:
        yield (node := work.pop())
        is_operator = hasattr(node, "is_expression_type") and node.is_expression_type()
        if is_operator and (enters_names or not node.is_named_expression_type()) and not skips(node):
            work.extend(reversed(node.args))


def is_entry(node: object) -> bool:
    """Whether a node is an entry of a component: a variable, a mutable Param or a named Expression."""
    return hasattr(node, "parent_component")


def signature(formula: Any, enters_names: bool = False) -> Signature:
    """Two formulas have equal signatures if they were written alike, with the same entries and numbers."""
    if formula is None or formula is pyo.Constraint.Feasible:
        return None
    return [_mark(node) for node in nodes_of(formula, enters_names=enters_names)]


def _mark(node: Any) -> Any:
    if is_entry(node):
        return (id(node),)
    if (box := box_of(node)) is not None:
        return id(getattr(box, "function", box)), node.nargs()
    if hasattr(node, "is_expression_type"):
        return (type(node), node.nargs()) if node.is_expression_type() else pyo.value(node)
    return node


def names_in(function: Any) -> set[str]:
    """The global names and the attributes that a function's own code mentions."""
    names: set[str] = set()
    work = [getattr(function, "__code__", None)]
    while work:
        if isinstance(code := work.pop(), CodeType):
            names.update(code.co_names)
            work += code.co_consts
    return names


def reads_other_data(component: Constraint) -> bool:
    """Whether a rule can see data that may have been updated for a new instance: a dictionary, say, or a Param.

    A plain number or a label does not count. If that has changed, its name has more likely been used again.
    """
    function = function_of(component._rule)
    if not inspect.isfunction(function):
        return True
    names = names_in(function)
    seen = [*inspect.getclosurevars(function).nonlocals.values(), *(function.__defaults__ or ())]
    seen += [function.__globals__[name] for name in names if name in function.__globals__]
    for attributes in (vars(component.parent_block()), vars(component.model())):
        seen += [attributes[name] for name in names if name in attributes]
    inert = numbers.Number, str, type(None), ModuleType, Component, BlockData
    return any(isinstance(thing, pyo.Param) or not isinstance(thing, inert) for thing in seen)


def loop_of(component: Constraint) -> Hashable:
    """What the rules have in common that one loop has made, if each now sees the loop's last value; else None."""
    function = function_of(component._rule)
    if not inspect.isfunction(function) or function.__defaults__:
        return None
    is_top_level = "<locals>" not in function.__qualname__
    return (function.__code__, *map(id, function.__closure__ or ())) if function.__closure__ or is_top_level else None
