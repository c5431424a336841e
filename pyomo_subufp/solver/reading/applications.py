"""Reading a `SubmodularFunction` where it is applied to variables."""

from __future__ import annotations

from collections.abc import Iterable

from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import NumericValue

from ...core.arrays import Array, integers
from ...functions.family import Family, SetFunction
from ...functions.oracle import Oracle
from ...functions.outer_approximation import as_solved
from .columns import Columns, acts_as_binary


def read_application(node: NumericValue, where: str, columns: Columns) -> tuple[SetFunction, Array]:
    """The function of an expression node, and the columns of its elements. `where` names its row in errors."""
    box = node._fcn
    if not all(hasattr(arg, "is_variable_type") and arg.is_variable_type() for arg in node.args):
        raise ValueError(f"the arguments of {box.name} in {where} were rewritten by a transformation")
    function = box.function
    set_function = (
        as_solved(function)
        if isinstance(function, Family)
        else Oracle(function, box.ids, box.name, box.monotone, box.check)
    )
    return set_function, integers(binary_columns(node.args, f"{box.name} in {where}", columns))


def binary_columns(variables: Iterable[VarData], what: str, columns: Columns) -> list[int]:
    """The columns of the variables of something nonlinear."""
    variables = list(variables)
    for var in variables:
        if not acts_as_binary(var):
            raise ValueError(
                f"{what} depends on {var.name}, which is not binary; other variables may appear only linearly"
            )
    return columns.of(variables)
