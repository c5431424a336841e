"""`subufp.linearize`: replace every black-box term by an exact MILP."""

from __future__ import annotations

from typing import Any

import numpy as np
from pyomo.common.config import ConfigDict, ConfigValue
from pyomo.common.modeling import unique_component_name
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression, NumericValue
from pyomo.environ import Block, Constraint, Objective, RangeSet, Transformation, TransformationFactory, Var, value

from ...functions.family import Family, Linearization
from ..affine import Affine, exact_value, read_affine
from ..blackbox import box_of, boxes_in
from ..block_state import is_tree_block, states_no_overlap, states_routing
from ..expressions import summands
from ..guards import Checks
from ..loaded_routes import ROUTING_FORM, RoutingFaults
from ..loads import row_expressions
from ..no_overlap import NoOverlap
from ..origins import enforced
from ..submodular import Application
from .arc_flows import arc_flow_form
from .pairwise_form import OVERLAP_FORM, linear_form
from .targets import targeted

NAME = "subufp.linearize"


@TransformationFactory.register(NAME, doc="Replace submodular terms and SAP's no-overlap by an exact MILP.")
class Linearize(Transformation):
    """``subufp.linearize``: replace submodular terms, ``no_overlap`` and ``routing`` by an exact MILP, for any solver.

    Nothing is changed unless every term has an exact linearisation.

    Parameters
    ----------
    targets : component or list, optional
        An option of ``apply_to``: the blocks, constraints or objectives to transform. The default is the whole
        model.

    Raises
    ------
    ValueError
        If a term has no exact form, or is minimised or bounded from above. The message names it.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> import pyomo_subufp as su
    >>> m = pyo.ConcreteModel()
    >>> m.net = su.SAPTreeBlock(instance=su.Instance.from_intervals({"a": su.Task(0, 1, 3, profit=5)}, 4))
    >>> m.obj = pyo.Objective(expr=m.net.total_profit, sense=pyo.maximize)
    >>> pyo.TransformationFactory("subufp.linearize").apply_to(m)
    >>> m.net.no_overlap.active
    False
    """

    CONFIG = ConfigDict(NAME)
    CONFIG.declare("targets", ConfigValue(description="Blocks, constraints or objectives (default: the whole model)."))

    def _apply_to(self, model: BlockData, **options: Any) -> None:
        config = self.CONFIG(options.pop("options", {}))
        config.set_value(options)
        rows: dict[int, Any] = {}
        for data in targeted(model, config.targets, NAME):
            if isinstance(data, BlockData):
                rows_here = data.component_data_objects((Constraint, Objective), active=True, descend_into=False)
                rows |= {id(row): row for row in rows_here}
            elif data.ctype in (Constraint, Objective):
                rows[id(data)] = data
            else:
                raise ValueError(f"{NAME}: the target {data.name} is no block, constraint or objective")
        blocks = {}
        terms = []
        for row in rows.values():
            if any(row is compact for compact in _compact_rows(row.parent_block())):
                blocks[id(row.parent_block())] = row.parent_block()
            elif next(boxes_in(row.expr), None) is not None:
                terms.append((row, _checked_pieces(row)))
        for row, name, form in [entry for block in blocks.values() for entry in _linear_forms(block)]:
            row.parent_block().del_component(name)
            row.parent_block().add_component(name, form)
            row.deactivate()
        for row, pieces in terms:
            _rewrite(row, pieces)


def _compact_rows(block: BlockData) -> list[ConstraintData]:
    """A block's `routing` and `no_overlap`, as far as it has them and they are as it made them."""
    if not is_tree_block(block):
        return []
    parts = block._parts
    return [parts.routing] * states_routing(block) + [parts.no_overlap] * (
        parts.is_storage and states_no_overlap(block)
    )


def _linear_forms(block: BlockData) -> list[tuple[ConstraintData, str, BlockData]]:
    """Each active compact row, with the name and the Block of its MILP. The one for heights needs the arc flows."""
    parts = block._parts
    forms = []
    routing_form = block.component(ROUTING_FORM)
    for row in (row for row in _compact_rows(block) if row.active):
        if row is parts.routing:
            routing_form = arc_flow_form(block)
            forms.append((row, ROUTING_FORM, routing_form))
        elif parts.routing is not None and routing_form is None:
            raise ValueError(f"{NAME}: {row.name} needs {parts.routing.name}, which was deactivated or rewritten")
        else:
            forms.append((row, OVERLAP_FORM, linear_form(block, routing_form)))
    return forms


def _pushed(row: ComponentData) -> tuple[NumericValue, set[int]]:
    """The body of an objective or a constraint, and the directions (1 for up) in which the row wants it."""
    if row.ctype is Objective:
        return row.expr, {-int(row.sense)}
    low, body, high = row.to_bounded_expression()
    return body, {sign for sign, bound in ((1, low), (-1, high)) if bound is not None}


def check_linearizations(parent: BlockData) -> None:
    """Refuse a linearisation in a block that is now a mere relaxation, since a weight or a sense changed sign."""
    forms = parent.component_data_objects(Block, active=True, descend_into=False)
    objectives = list(parent.model().component_data_objects(Objective, active=True))
    bodies: dict[int, Affine] = {}
    for form in (form for form in forms if getattr(form, "_witness", None) is not None):
        name, term_row, z, gain = form._witness
        for row in objectives + [term_row] * (term_row.ctype is Constraint and enforced(term_row)):
            body, wanted = _pushed(row)
            if id(row) not in bodies:
                bodies[id(row)] = _linear_part(body)
            weight = gain * bodies[id(row)].coefficients.get(id(z), 0)
            if weight and wanted - {1 if weight > 0 else -1}:
                raise ValueError(
                    f"{name} in {row.name} is pushed down since {NAME} was applied, so {form.name} no longer equals "
                    "it. Restore the sign of its weight, or solve the model as it was before the transformation"
                )


def _linear_part(expression: NumericValue) -> Affine:
    total = Affine()
    for factor, piece in summands(expression):
        if not box_of(piece) and (affine := read_affine(piece)) is not None:
            total.add(affine, exact_value(factor))
    return total


def _checked_pieces(row: ComponentData) -> list[tuple[Any, Any]]:
    """The summands of a row, once it is sure that each term's linearisation is exact where it stands."""
    body, wanted = _pushed(row)
    pieces = list(summands(body))
    for factor, piece in pieces:
        for node in boxes_in(piece):
            box = node._fcn
            where = f"{NAME}: {box.name} in {row.name}"
            if node is not piece:
                raise ValueError(f"{where} stands inside a nonlinear expression, which has no exact MILP form")
            if isinstance(box, (NoOverlap, RoutingFaults)):
                raise ValueError(f"{where} was rewritten by another transformation; apply {NAME} first")
            if (
                not isinstance(box, Application)
                or not isinstance(box.function, Family)
                or not box.function.has_exact_linearization
            ):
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


def _rewrite(row: ComponentData, pieces: list[tuple[Any, Any]]) -> None:
    parent = row.parent_block()
    if parent.component("_subufp_checks") is None:
        parent._subufp_checks = Checks(check_linearizations)
    written = _pushed(row)[0]
    body = 0
    for factor, piece in pieces:
        if box_of(piece):
            block = Block()
            parent.add_component(unique_component_name(parent, "_subufp_form"), block)
            block._witness = None
            box = piece._fcn
            form = piece._fcn.function.linearization()
            piece = _expand(block, form, list(piece.args))
            for k in np.flatnonzero(form.objective)[:1].tolist():  # the weight of one column tells that of the term
                block._witness = box.name, row, block.z[k], float(form.objective[k])
        body = body + factor * piece
    if row.ctype is Objective:
        row.expr = body
    else:
        low, _, high = row.to_bounded_expression()
        row.set_value((low, body, high))
        block._rewrote = row, row.expr, written  # a report judges the row by its terms, since z need not follow x


def _expand(block: BlockData, form: Linearization, x: list[VarData]) -> NumericValue:
    block.EXTRAS = RangeSet(0, len(form.objective) - 1)
    block.ROWS = RangeSet(0, len(form.rhs) - 1)
    block.z = Var(block.EXTRAS, bounds=dict(enumerate(zip(form.lower.tolist(), form.upper.tolist()))))
    variables = [*x, *block.z.values()]
    block.holds = Constraint(block.ROWS)
    for k, (total, limit) in enumerate(zip(row_expressions(form.rows, variables), form.rhs.tolist())):
        block.holds[k] = total <= limit
    gains = zip([*form.linear.tolist(), *form.objective.tolist()], variables)
    return LinearExpression([form.constant, *(MonomialTermExpression(pair) for pair in gains if pair[0])])
