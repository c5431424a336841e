"""A small model of letting one rejected task in: which height it takes, and which accepted tasks stay."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import NumericValue
from pyomo.core.expr.visitor import identify_variables, replace_expressions

from ...core.numbers import plain
from ...core.quiet import muted
from ..affine import read_affine
from ..blackbox import box_of
from ..expressions import summands
from .free_places import Place
from .routed_block import BlockView, option_values, option_variables
from .side_rows import CannotJudge, SideRow, value_of
from .solution_tables import chosen


def placing_variables(block: BlockView, i: int, rows: Sequence[SideRow]) -> dict[int, VarData]:
    """By id: the height of SAP task i, and the variables that serve only to constrain it, such as an alignment's slot.

    Their loaded values mean nothing, since the task was rejected.
    """
    height = list(block._parts.height.values())[i]
    placing = {id(height): height}
    mentioned = {id(var): var for row in rows if row.mentions(placing) for var in row.variables if not var.fixed}
    elsewhere = {id(var) for row in rows if not row.mentions(placing) for var in row.variables}
    for objective in block.model().component_data_objects(pyo.Objective, active=True):
        elsewhere |= {id(var) for var in identify_variables(objective.expr)}
    return placing | {key: var for key, var in mentioned.items() if key not in elsewhere and not _is_of_a_block(var)}


def _is_of_a_block(var: VarData) -> bool:
    parts = getattr(var.parent_block(), "_parts", None) or getattr(var.parent_block().parent_block(), "_parts", None)
    if parts is None:
        return False
    return (
        any(var.parent_component() is component for component in (parts.x, parts.height, parts.option))
        or var.parent_block() is not parts.block
    )


class Admission:
    """A Pyomo `model` in which task i is accepted, and each `movable` task is `kept` or not.

    The `placing` variables are free too. Every other variable of the user's keeps its loaded value.
    """

    def __init__(self, block: BlockView, i: int, movable: Sequence[int], placing: dict[int, VarData]) -> None:
        self.model = m = pyo.ConcreteModel()
        m.kept = pyo.Var(movable, domain=pyo.Binary, initialize=1)
        m.others = pyo.VarList()
        m.rows = pyo.ConstraintList()
        self._block = block
        self._placing = placing
        self._after = chosen(block)
        self._after[i] = True
        x = list(block._parts.x.values())
        self._fixed = {id(var): int(on) for var, on in zip(x, self._after)}
        self._edge_of_flow = {id(flow): e for e, flow in enumerate(block._parts.flows)}
        self._stand_ins: dict[int, Any] = {id(x[j]): m.kept[j] for j in movable}
        self._fixed |= option_values(block, self._after)
        self._stand_ins |= {id(var): m.kept[j] for var, j in option_variables(block) if j is not None and j in m.kept}
        for key, var in placing.items():
            self._stand_ins[key] = stand_in = m.others.add()
            stand_in.domain, stand_in.bounds = var.domain, (var.value, var.value) if var.fixed else var.bounds

    def load(self, e: int) -> NumericValue:
        """The load of a numbered edge."""
        data = self._block.instance._data
        paths = data.network.paths
        demand: dict[int, Any] = defaultdict(int)
        for copy in paths.column[(paths.start <= e) & (e < paths.stop)].tolist():
            demand[copy % len(self._after)] += data.demand[copy] * bool(self._after[copy % len(self._after)])
        kept = self.model.kept
        staying = sum(d for j, d in demand.items() if j not in kept)
        return sum(plain(d) * kept[j] for j, d in demand.items() if j in kept) + plain(staying)

    def add_limit(self, body: NumericValue, low: Any, high: Any) -> None:
        """Add `low <= body <= high`, unless the body is a number: nothing here can change such a row."""
        if not pyo.is_constant(body) and (low, high) != (None, None):
            self.model.rows.add((low, body, high))

    def body_of(self, row: SideRow) -> NumericValue | None:
        """A row's body in this model. None if a solve cannot take it, or one of its variables has no value."""
        if row.body is None or not all(box_of(piece) or read_affine(piece) for _, piece in summands(row.body)):
            return None
        try:
            return replace_expressions(row.body, {id(var): self._stand_in(var) for var in row.variables})
        except CannotJudge:
            return None

    def _stand_in(self, var: VarData) -> NumericValue:
        key = id(var)
        if key not in self._stand_ins and key in self._edge_of_flow:
            self._stand_ins[key] = self.load(self._edge_of_flow[key])
        elif key not in self._stand_ins:  # a fixed variable, since a set function takes no numbers
            at = plain(value_of(var, self._fixed))
            self._stand_ins[key] = stand_in = self.model.others.add()
            stand_in.domain = pyo.Integers if isinstance(at, int) else pyo.Reals
            stand_in.fix(at)
        return self._stand_ins[key]

    def add_choice(self, options: Sequence[Collection[int]]) -> list[VarData]:
        """A binary for each option. One is chosen, and the tasks that are in its way are not kept."""
        m = self.model
        picks = [m.others.add() for _ in options]
        for pick in picks:
            pick.domain = pyo.Binary
        m.rows.add(sum(picks) == 1)
        for j in set().union(*options):
            m.rows.add(sum(pick for pick, in_the_way in zip(picks, options) if j in in_the_way) + m.kept[j] <= 1)
        return picks

    def add_places(self, places: Sequence[Place]) -> None:
        """Put the task's height into one of these places."""
        picks = self.add_choice([place.in_the_way for place in places])
        height = self._stand_ins[next(iter(self._placing))]
        self.model.rows.add(height >= sum(plain(place.lowest) * pick for place, pick in zip(places, picks)))
        self.model.rows.add(height <= sum(plain(place.highest) * pick for place, pick in zip(places, picks)))

    def solve(self, costs: Iterable[NumericValue], seconds: float) -> str:
        """Minimise the sum of `costs`. Returns "optimal", "feasible", "infeasible" or "unknown"."""
        m = self.model
        m.del_component("cost")
        m.cost = pyo.Objective(expr=sum(costs))
        with muted("pyomo_subufp"):
            results = pyo.SolverFactory("subufp").solve(m, time_limit=max(seconds, 0), explain=False)
        status = str(results.solver.termination_condition)
        if status in ("optimal", "infeasible"):
            return status
        return "feasible" if results.problem.upper_bound < float("inf") else "unknown"

    def placing_values(self) -> dict[int, object]:
        """After a solve: the values of the placing variables, by the ids of the user's own."""
        return {
            key: value_of(stand_in, {}) for key in self._placing if (stand_in := self._stand_ins[key]).value is not None
        }
