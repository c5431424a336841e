"""A Pyomo model as a `Problem`, and an answer as values for its variables. Reading changes nothing."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, SupportsIndex

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.core.base.component import ActiveComponent
from pyomo.environ import Block, Constraint, Objective, Suffix, Var

from ..algorithms.problem import Problem, Storage
from ..algorithms.rows import Rows
from ..modeling.blocks import TreeBlockData
from ..network.arrays import Array, integers, sum_by
from .blocks import BlockReader
from .columns import Columns, RowList, domain_of
from .definitions import CONSTANT, Definitions
from .objective import ObjectiveReader

_GDP = "apply the transformation gdp.bigm or gdp.hull (after subufp.linearize, if it holds SAP or submodular terms)"
_REMEDY = {
    "Disjunct": _GDP,
    "Disjunction": _GDP,
    "LogicalConstraint": "apply the transformation core.logical_to_linear",
    "Arc": "apply the transformation network.expand_arcs",
}
LARGEST_WHOLE_HEIGHT = 1e6  # above this a MILP solver cannot tell whole heights apart, so they are rounded afterwards


class Reading:
    """`problem` is the model's active part. `sense` is 1 if that is the model's own direction, and -1 if not."""

    def __init__(self, model: Any) -> None:
        self._model = model
        blocks = _active_blocks(model)
        objectives = list(model.component_data_objects(Objective, active=True))
        if len(objectives) > 1:
            raise ValueError(f"subufp takes one active objective, but found {', '.join(o.name for o in objectives)}")
        self.objective = objectives[0] if objectives else None
        self.sense = -int(objectives[0].sense) if objectives else -1
        self._columns, rows = Columns(), RowList()
        self.readers = [BlockReader(block, self._columns) for block in blocks if isinstance(block, TreeBlockData)]
        claimed = {id(constraint) for reader in self.readers for constraint in reader.claimed()}
        for constraint in model.component_data_objects(Constraint, active=True):
            if id(constraint) not in claimed:
                rows.read(constraint, self._columns)
        goal = ObjectiveReader(self.objective, self._columns, rows)
        for reader in self.readers:
            reader.release(rows)
            goal.columns, goal.gains = reader.without_flows(goal.columns, goal.gains)
            reader.add_heights()
        for var in model.component_data_objects(Var, active=True):
            if var not in self._columns and not var.fixed and _has_no_value(var):
                self._columns.of([var])
        self.problem = self._assemble(goal, rows)

    def _assemble(self, goal: ObjectiveReader, rows: RowList) -> Problem:
        width = len(self._columns)
        lower, upper, integer = self._columns.domains()
        self._unit = np.ones(width)
        parts = [reader.storage(lower, upper, self._unit) for reader in self.readers]
        storage = Storage.join([part for part in parts if part is not None])
        for reader in self.readers:
            lower[list(reader.flow_edges)] = upper[list(reader.flow_edges)] = 0
        integer[storage.height] &= upper[storage.height] <= LARGEST_WHOLE_HEIGHT
        binary, keep = integer & (lower >= 0) & (upper <= 1), np.isin(np.arange(width), storage.height)
        linear = sum_by(np.array(goal.columns, dtype=np.int64), np.array(goal.gains, dtype=float), width)
        gains = dict(zip(np.flatnonzero(linear).tolist(), linear[linear != 0].tolist()))
        self._definitions = Definitions(rows, gains, lower, upper, integer & (self._unit == 1), binary | keep)
        constant = float(goal.constant) + gains.pop(CONSTANT, 0)
        linear = sum_by(integers(list(gains)), np.array([*gains.values()], dtype=float), width) * self._unit
        matrix, limit = rows.matrix(width), np.array(rows.limits, dtype=float)
        matrix = replace(matrix, amount=matrix.amount * self._unit[matrix.column])
        binary &= ~keep
        mixed = np.bincount(matrix.start, ~binary[matrix.column], matrix.height) > 0
        whole = [reader.rows(width) for reader in self.readers]
        first = np.cumsum([0, *(len(part.limit) for part in whole)]).tolist()
        whole.append(Rows.from_floats(matrix.keep_rows(~mixed), limit[~mixed], np.ones(width)))
        self.row_sources = [source for reader in self.readers for source in reader.row_sources()]
        self.row_sources += [rows.sources[k] for k in np.flatnonzero(~mixed)]
        self._mixed_sources = [rows.sources[k] for k in np.flatnonzero(mixed)]
        flows = [reader.flow(at) for reader, at in zip(self.readers, first)]
        return Problem(
            lower, upper, integer, constant, linear, goal.terms,
            Rows.stack(whole, width), matrix.keep_rows(mixed), limit[mixed], flows, storage,
        )  # fmt: skip

    def variable(self, column: SupportsIndex) -> Any:
        return self._columns.variables[column]

    def side_constraints(self) -> list[Any]:
        """The constraints that were read as ordinary rows."""
        return self.row_sources[sum(len(flow.network.capacity) for flow in self.problem.flows) :] + self._mixed_sources

    def beyond_packing(self) -> str | None:
        """The name of something in the model that is not a packing constraint over binary variables."""
        problem, a = self.problem, self.problem.rows.matrix
        negative = a.start[(a.amount < 0) & (problem.lower < problem.upper)[a.column]]
        if self._mixed_sources or negative.size:
            return f"the constraint {(self._mixed_sources or [self.row_sources[negative[0]]])[0].name}"
        return next((f"the variable {self.variable(j).name}" for j in np.flatnonzero(problem.others).tolist()), None)

    def start(self) -> Array:
        """The model's current values, with the nearest to zero wherever there is none."""
        given = np.array([np.nan if v is None or v.value is None else v.value for v in self._columns.variables], float)
        x = np.where(np.isfinite(given), given / self._unit, self.problem.origin)
        for reader in self.readers:
            reader.read_drawing(x)
        return self.problem.rounded(x)

    def values(self, x: Array) -> ComponentMap:
        """A value for every variable that is not fixed; one that nothing depends on keeps its own if that is valid."""
        whole = self.problem.integer.tolist()
        full = (self._definitions.completed(x * self._unit)).tolist()
        pairs = [(v, round(at) if exact else at) for v, at, exact in zip(self._columns.variables, full, whole)]
        for reader in self.readers:
            pairs.extend(reader.derived_values(x))
        found = ComponentMap((var, at) for var, at in pairs if var is not None and not var.fixed)
        for var in self._model.component_data_objects(Var, active=True):
            if not var.fixed and var not in found:
                found[var] = _idle_value(var)
        return found


def _has_no_value(var: Any) -> bool:
    if var.lb is None or var.ub is None or not (var.is_integer() or var.is_continuous()):
        return False
    low, high, _ = domain_of(var)
    return low > high


def _idle_value(var: Any) -> float:
    if not var.is_integer() and not var.is_continuous():
        return var.value if var.value in var.domain else next(iter(var.domain))
    low, high, whole = domain_of(var)
    at = float(min(max(var.value or 0, low), high))
    return round(at) if whole else at


def _active_blocks(model: Any) -> list[Any]:
    if not hasattr(model, "block_data_objects"):
        raise TypeError(f"subufp solves a Pyomo model or block, not {type(model).__name__}")
    if not model.parent_component()._constructed:
        raise ValueError(f"{model.name} is abstract: call create_instance() first")
    blocks = list(model.block_data_objects(active=True))
    for block in blocks:
        for ctype in block.collect_ctypes(active=True, descend_into=False) - {Block, Constraint, Objective, Suffix}:
            if issubclass(ctype, ActiveComponent):
                for data in block.component_data_objects(ctype, active=True, descend_into=False):
                    remedy = _REMEDY.get(ctype.__name__, "write it as linear constraints, or deactivate it")
                    raise ValueError(f"subufp does not handle the {ctype.__name__} {data.name}: {remedy}")
    return blocks
