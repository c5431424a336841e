"""What a model says about one block, in the forms that a policy can honour. Anything else is refused by name.

A task is a type of request here, so `x[task]` counts its accepted requests, and may be more than 1.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from pyomo.core.base.block import BlockData
from pyomo.core.expr.visitor import identify_variables
from pyomo.environ import Constraint, Objective, Var

from ..core.numbers import Exact, as_typed
from ..functions.coverage import Coverage
from ..modeling.affine import Affine, exact_value, read_affine
from ..modeling.blackbox import box_of
from ..modeling.block_state import is_intact, is_tree_block
from ..modeling.expressions import summands
from ..modeling.guards import check_unedited
from ..solver.reading.any_route_reader import reader_for
from ..solver.reading.columns import Columns, domain_of


@dataclass(eq=False)
class Sum:
    """Coefficients by task, by option and by the numbered edge of a load; and that of `total_profit`."""

    name: str = ""
    task: dict[int, Exact] = field(default_factory=lambda: defaultdict(int))
    option: dict[int, Exact] = field(default_factory=lambda: defaultdict(int))
    load: dict[int, Exact] = field(default_factory=lambda: defaultdict(int))
    profit: dict[int, Exact] = field(default_factory=lambda: defaultdict(int))  # only under 0
    limit: Exact = 0  # of a row

    def parts(self) -> tuple[dict[int, Exact], ...]:
        return self.task, self.option, self.load, self.profit


class ModelRows:
    """The block's limits, the model's other rows on it, and the objective.

    Attributes
    ----------
    capacity
        By numbered edge; None if it has no limit.
    rows, bag_row
        The other packing rows; and by bag, the number of its row.
    gain, constant
        The linear part of the objective, as a maximum.
    covers, weights
        For each task, the items that it covers; and their weights.
    closed
        The tasks and options whose variables are held at 0.
    """

    def __init__(self, block: BlockData) -> None:
        _check_kind(block)
        check_unedited(block)
        parts, data = block._parts, block.instance._data
        self._block = block
        reader = reader_for(block, Columns(), None, False)
        claimed = {id(row) for row in reader.claimed()}
        for row, _ in (choice for choice in parts.choices if not is_intact(*choice)):
            raise ValueError(f"a policy needs {row.name}, which was deactivated or rewritten")
        self.capacity = [u if is_on else None for u, is_on in zip(data.numbered_capacity, reader.is_limited)]
        self._name_variables()
        self.rows: list[Sum] = []
        bag_of = {id(row): bag for bag, row in zip(data.bags, parts.one_per_bag.values() if data.bags else ())}
        self.bag_row: dict[Any, int] = {}
        for row in block.model().component_data_objects(Constraint, active=True):
            if id(row) not in claimed and (found := self._packing_rows(row)):
                self.bag_row |= {bag_of[id(row)]: len(self.rows)} if id(row) in bag_of else {}
                self.rows += found
        self._read_objective()

    def _name_variables(self) -> None:
        """Each load, and the total profit, is read as one variable. A request that is new then has a share in them."""
        parts = self._block._parts
        options = [] if parts.option is None else list(parts.option.values())
        named = [limit.load for limit in parts.limits if limit.load.expr is limit.load_expression]
        self._place = {id(var): (0, i) for i, var in enumerate(parts.x.values())}
        self._place |= {id(var): (1, k) for k, var in enumerate(options)}
        self._place |= {id(var): (2, e) for e, var in enumerate(parts.flows)}
        self._stand_ins = {id(expression): Var() for expression in (*named, self._block.total_profit)}
        for var in self._stand_ins.values():
            var.construct()
        for e, limit in enumerate(parts.limits):
            self._place |= {id(self._stand_ins[id(limit.load)]): (2, e)} if id(limit.load) in self._stand_ins else {}
        self._place[id(self._stand_ins[id(self._block.total_profit)])] = 3, 0
        self.closed: tuple[list[int], list[int]] = [], []
        for closed, variables in zip(self.closed, (parts.x.values(), options)):
            for number, var in enumerate(variables):
                low, high, _ = domain_of(var)
                if low > 0:
                    raise ValueError(
                        f"{var.name} is held at 1, but a policy counts requests of that type. Unfix it, and give what "
                        "is booked already to reset()"
                    )
                closed += [number] * (high < 1)

    def _add(self, total: Sum, factor: Exact, affine: Affine, where: str) -> None:
        for key, coefficient in affine.coefficients.items():
            if coefficient and key not in self._place:
                name = affine.variables[key].name
                raise ValueError(f"a policy cannot honour {where}: {name} is no task or load of {self._block.name}")
            if coefficient:
                part, number = self._place[key]
                total.parts()[part][number] += factor * coefficient

    def _packing_rows(self, row: Any) -> list[Sum]:
        """Its sides that can bind. A row without any of the block's variables is no matter for the policy."""
        affine = None if box_of(row.body) else read_affine(row.body, self._stand_ins)
        variables = identify_variables(row.body) if affine is None else affine.variables.values()
        if not any(id(var) in self._place for var in variables):
            return []
        found = []
        for sign, bound in ((1, row.ub), (-1, row.lb)):
            if bound is None:
                continue
            if affine is None:
                raise ValueError(f"a policy cannot honour the constraint {row.name}: it is not linear")
            side = Sum(row.name, limit=sign * (as_typed(bound) - affine.constant))
            self._add(side, sign, affine, f"the constraint {row.name}")
            coefficients = [a for part in side.parts() for a in part.values()]
            if side.limit < 0 or min(coefficients, default=0) < 0 < max(coefficients):
                raise ValueError(not_packing(row.name))
            found += [side] * (max(coefficients, default=0) > 0)
        return found

    def _read_objective(self) -> None:
        objectives = list(self._block.model().component_data_objects(Objective, active=True))
        if len(objectives) != 1:
            raise ValueError(f"a policy needs one active objective to value the requests, not {len(objectives)}")
        objective = objectives[0]
        where = f"the objective {objective.name}"
        self.sense = -int(objective.sense)
        self.gain = Sum(objective.name)
        self.constant: Exact = 0
        self.covers: dict[int, list[int]] = defaultdict(list)
        self.weights: list[float] = []
        for factor, piece in summands(objective.expr, self._stand_ins):
            weight = self.sense * exact_value(factor)
            box = box_of(piece)
            if box is None and (affine := read_affine(piece, self._stand_ins)) is not None:
                self._add(self.gain, weight, affine, where)
                self.constant += weight * affine.constant
            elif isinstance(family := getattr(box, "function", None), Coverage) and weight >= 0:
                self._add_coverage(family, piece.args, float(weight), where)
            else:
                what = "a term that is not linear" if box is None else f"{box.name}, a {type(family).__name__}"
                raise ValueError(f"a policy takes linear profit and maximises Coverage, but {where} has {what}")

    def _add_coverage(self, family: Coverage, arguments: Any, weight: float, where: str) -> None:
        places = [self._place.get(id(var), (-1, 0)) for var in arguments]
        if any(part != 0 for part, _ in places):
            raise ValueError(f"a policy cannot honour {where}: its Coverage is not of {self._block.name}.x alone")
        element, item, weights = family.incidence
        for k, j in zip(element.tolist(), item.tolist()):
            self.covers[places[k][1]].append(len(self.weights) + j)
        self.weights += (weight * weights).tolist()


def not_packing(name: str) -> str:
    return f"a policy cannot honour the constraint {name}: it is no packing row, which rejecting a request always keeps"


def _check_kind(block: BlockData) -> None:
    if not is_tree_block(block):
        raise TypeError(f"a policy takes one UFP block, such as model.net, not {type(block).__name__}")
    if block._parts.is_storage:
        raise ValueError(f"a policy takes UFP blocks, and {block.name} is a SAP block")
    if block.instance._data.has_any_route:
        raise ValueError(f'a policy needs candidate routes, and {block.name} has routes="any". Pass routes=4, say')
