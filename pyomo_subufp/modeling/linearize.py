"""`subufp.linearize`: replace every black-box term by an exact MILP."""

from __future__ import annotations

from typing import Any

import numpy as np
from pyomo.common.config import ConfigDict, ConfigValue
from pyomo.common.modeling import unique_component_name
from pyomo.core.base.block import BlockData
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression
from pyomo.environ import Block, Constraint, Objective, RangeSet, Transformation, TransformationFactory, Var, value

from ..functions.base import Family, Form
from . import storage
from .blackbox import box_of, boxes_in
from .expressions import summands
from .loads import objects, sums
from .submodular import Application
from .targets import targeted

NAME = "subufp.linearize"


@TransformationFactory.register(NAME, doc="Replace submodular terms and SAP's no-overlap by an exact MILP.")
class Linearize(Transformation):
    """After this any MILP solver can take the model. Nothing is changed unless every term has an exact form."""

    CONFIG = ConfigDict(NAME)
    CONFIG.declare("targets", ConfigValue(description="Blocks, constraints or objectives (default: the whole model)."))

    def _apply_to(self, model: Any, **options: Any) -> None:
        config = self.CONFIG(options.pop("options", {}))
        config.set_value(options)
        rows: dict[int, Any] = {}
        for data in targeted(model, config.targets, NAME):
            if isinstance(data, BlockData):
                own = data.component_data_objects((Constraint, Objective), active=True, descend_into=False)
                rows |= {id(row): row for row in own}
            elif data.ctype in (Constraint, Objective):
                rows[id(data)] = data
            else:
                raise ValueError(f"{NAME}: the target {data.name} is no block, constraint or objective")
        stacks, terms = [], []
        for row in rows.values():
            if row.expr is getattr(row.parent_block(), "_made_no_overlap", None):
                stacks.append((row, storage.linear_form(row.parent_block())))
            elif next(boxes_in(row.expr), None) is not None:
                terms.append((row, _checked_pieces(row)))
        for row, form in stacks:
            row.parent_block().del_component("_no_overlap_form")
            row.parent_block().add_component("_no_overlap_form", form)
            row.deactivate()
        for row, pieces in terms:
            _rewrite(row, pieces)


def _checked_pieces(row: Any) -> list[tuple[Any, Any]]:
    """The summands of a row, once it is sure that each term's form is exact where it stands."""
    if row.ctype is Objective:
        body, wanted = row.expr, {-int(row.sense)}
    else:
        low, body, high = row.to_bounded_expression()
        wanted = {sign for sign, bound in ((1, low), (-1, high)) if bound is not None}
    pieces = list(summands(body))
    for factor, piece in pieces:
        for node in boxes_in(piece):
            box = node._fcn
            where = f"{NAME}: {box.name} in {row.name}"
            if node is not piece:
                raise ValueError(f"{where} stands inside a nonlinear expression, which has no exact MILP form")
            if not isinstance(box, Application) or not isinstance(box.function, Family) or not box.function.exact_form:
                kind = getattr(box, "function", box)
                kind = type(kind).__name__ if isinstance(kind, Family) else "this callable"
                raise ValueError(f"{where}: {kind} has no exact MILP form; solve it with SolverFactory('subufp')")
            if not all(hasattr(arg, "is_variable_type") and arg.is_variable_type() for arg in node.args):
                raise ValueError(f"{where} was rewritten by another transformation; apply {NAME} first")
            if value(factor) and wanted - {np.sign(value(factor))}:
                raise ValueError(
                    f"{where} is pushed down, where its form would only be a relaxation; "
                    "it is exact when maximised or bounded from below"
                )
    return pieces


def _rewrite(row: Any, pieces: list[tuple[Any, Any]]) -> None:
    parent, body = row.parent_block(), 0
    for factor, piece in pieces:
        if box_of(piece):
            block = Block()
            parent.add_component(unique_component_name(parent, "_subufp_form"), block)
            piece = _expand(block, piece._fcn.function.form(), list(piece.args))
        body = body + factor * piece
    if row.ctype is Objective:
        row.expr = body
    else:
        low, _, high = row.to_bounded_expression()
        row.set_value((low, body, high))


def _expand(block: Any, form: Form, x: list[Any]) -> Any:
    block.EXTRAS, block.ROWS = RangeSet(0, len(form.gain) - 1), RangeSet(0, len(form.limit) - 1)
    block.z = Var(block.EXTRAS, bounds=dict(enumerate(zip(form.lower.tolist(), form.upper.tolist()))))
    variables = [*x, *block.z.values()]
    row, column, amount = form.rows.entries()
    terms = objects([MonomialTermExpression((a, variables[j])) for a, j in zip(amount.tolist(), column.tolist())])
    block.holds = Constraint(block.ROWS)
    for k, (total, limit) in enumerate(zip(sums(row, terms, len(form.limit)), form.limit.tolist())):
        block.holds[k] = total <= limit
    gains = zip([*form.linear.tolist(), *form.gain.tolist()], variables)
    return LinearExpression([form.constant, *(MonomialTermExpression(pair) for pair in gains if pair[0])])
