"""The model's linear rows and those of the user's own Block, as one LP for continuous greedy to run over.

The rows are taken as they were written. Presolve would round them, and so change the relaxation that the user chose.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent, ComponentData
from pyomo.core.base.constraint import ConstraintData
from pyomo.environ import Block, Constraint, Objective, Suffix

from ...mip.program import Program
from ...modeling.blackbox import box_of, boxes_in
from ...modeling.submodular import Application
from .columns import Columns
from .model_reader import ModelReader

logger = logging.getLogger("pyomo_subufp")


def given_relaxation(model_reader: ModelReader, block: BlockData | None) -> Program:
    """The LP, without an objective. Its first columns are those of the problem, in the problem's units."""
    model = model_reader.model
    columns, rows = model_reader.new_rows()
    for constraint in _rows_of_block(block, model):
        if next(boxes_in(constraint.body), None) is not None:
            raise ValueError(f"relaxation= takes linear constraints only, not {constraint.name}")
        known = len(columns)
        rows.read(constraint, columns)
        for var in columns.variables[known:]:
            if _top(var) not in (_top(model), _top(block)):
                raise ValueError(f"relaxation=: {constraint.name} has the variable {var.name} of another model")
    used = {id(var) for var in columns.variables[model_reader.problem.n_cols :]}
    rectangles = [row for reader in model_reader.readers for row in reader.rows_of_unenforced_rectangles(used)]
    for constraint in (*model.component_data_objects(Constraint, active=True), *rectangles):
        if all(isinstance(box_of(node), Application) for node in boxes_in(constraint.body)):  # not `no_overlap`
            rows.read(constraint, columns)
    lower, upper, _ = columns.domains()
    upper[_excluded_heights(model_reader, columns)] = 0
    matrix, rhs = rows.in_floats(len(columns), range(len(rows.limits)))
    unit = np.append(model_reader.unit, np.ones(len(columns) - len(model_reader.unit)))
    matrix = replace(matrix, coefficient=matrix.coefficient * unit[matrix.column])
    return Program(0.0, np.zeros(len(columns)), lower / unit, upper / unit, np.zeros(len(columns), bool), matrix, rhs)


def _top(component: ComponentData) -> BlockData:
    while component.parent_block() is not None:
        component = component.parent_block()
    return component


def _excluded_heights(model_reader: ModelReader, columns: Columns) -> list[int]:
    """The columns of the variables y whose heights were ruled out with `scope="relaxation"`."""
    return columns.of(y for reader in model_reader.readers for y in reader.y_outside_relaxation() if y in columns)


def _rows_of_block(block: BlockData | None, model: BlockData) -> Iterator[ConstraintData]:
    """The active constraints in a Block, which is itself deactivated."""
    if block is None:
        return
    if not block.parent_component()._constructed:
        raise ValueError(f"relaxation=: {block.name} is not constructed. Add it to the model, or give it concrete=True")
    work = list(block.values()) if block.is_indexed() else [block]
    if work and any(part is work[0] for part in model.block_data_objects(active=True)):
        logger.warning(
            "relaxation=%s is active, so its rows are constraints of the model. Deactivate it if they should only "
            "guide the rounding.",
            block.name,
        )
    while work:
        for component in work.pop().component_objects(descend_into=False):
            if not isinstance(component, ActiveComponent) or component.ctype in (Suffix, Objective):
                continue
            active = [data for data in component.values() if data.active]
            if component.ctype is Constraint:
                yield from active
            elif component.ctype is Block:
                work += active
            elif active:
                raise ValueError(f"relaxation= takes linear constraints only, not {active[0].name}")
