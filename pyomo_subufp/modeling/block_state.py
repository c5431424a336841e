"""Recognising a tree block and its components after Pyomo has renamed, rewritten or moved them.

`core.scale_model` renames components and rewrites constraints. A rule that returns a block has Pyomo move that
block's components and attributes onto a plain one. So nothing here goes by a name or by the class of the block.
"""

from __future__ import annotations

import uuid
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentBase
from pyomo.core.base.constraint import Constraint, ConstraintData
from pyomo.core.base.expression import ExpressionData
from pyomo.core.base.var import Var, VarData
from pyomo.core.expr.numeric_expr import NumericValue
from pyomo.core.expr.numvalue import value

from ..core.numbers import reciprocal
from ..network.instance import Instance
from ..network.instance_data import InstanceData
from .affine import Affine, read_affine
from .blackbox import box_of
from .expressions import summands
from .guards import check_unedited, unchecked
from .indices import index_of
from .readings import Readings

ALWAYS_THERE = (
    *("NODES", "EDGES", "TASKS", "BAGS", "RESOURCES", "capacity", "demand", "profit"),
    *("x", "total_profit", "load", "capacity_limit", "one_per_bag"),
)
FORMS = "rectangles", "_routing_form", "_no_overlap_form"  # the sub-blocks that transformations make


class Limit(NamedTuple):
    """An edge's capacity row and load, each with the expression that the block gave it, so that an edit is noticed."""

    constraint: ConstraintData
    constraint_expression: NumericValue
    load: ExpressionData
    load_expression: NumericValue

    @property
    def is_edited(self) -> bool:
        return self.constraint.parent_block() is None or self.constraint.expr is not self.constraint_expression


class Parts:
    """All of a block's private state: its data, the components that it made, and what those said when they were made.

    Attributes
    ----------
    instance
        The one record of the block's data, with every assignment that has been made.
    readings
        Which entries of `capacity` and `demand` the user has read.
    last_numbers
        The capacities and demands that are gone, and that a rule still reads.
    run, runs_beside
        The run of assignments that is under way in this block, if any, and all those in its model.
    is_storage
        Whether it is a SAP block.
    names
        Those of the components that it has made.
    limits
        The capacity row of each numbered edge.
    balances
        Each row of the running sums, with its expression.
    relaxation_drawing
        The heights that were set for the paper's LP alone, if any.
    flows
        The variable for each numbered edge's load, if it has one: a running sum, or the load under any routes.
    option, choices
        The binaries of the tasks' options, and each row of `one_option` with its expression.
    times
        Each entry of `start`, and then each of `end`, with its expression.
    route_words, routing, routing_expression
        If tasks may take any route: the variables that hold the routes, and the row that ties the loads to them.
    bag_expressions
        What each row of `one_per_bag` said when it was made.
    time_scale
        If the times are dates: the time that `start` counts from, and the length of its unit.
    added
        The `x` of the tasks that the latest instance has brought.
    token
        Marks the submodular terms that were applied to the whole of `x`.
    """

    relaxation_drawing: Any = None
    takes_graphs = False
    run: Any = None
    runs_beside: Sequence[Any] = ()
    has_own_time_scale = False
    option: Var = None
    choices: Sequence[tuple[ConstraintData, NumericValue]] = ()
    times: Sequence[tuple[ExpressionData, NumericValue]] = ()
    route_words: Sequence[VarData] = ()
    routing: ConstraintData = None
    routing_expression: NumericValue = None
    bag_expressions: Sequence[NumericValue] = ()
    time_scale: tuple[Any, Any] | None = None
    token: str | None = None
    added: Sequence[ComponentBase] = ()
    x: Var
    capacity_limit: Constraint
    one_per_bag: Constraint
    total_profit: tuple[ExpressionData, NumericValue]
    assign: Callable[..., None]  # `rebuild.assign`, which lies above the components that call it

    def __init__(self, instance: Instance, is_storage: bool) -> None:
        self.instance = instance
        self.readings = Readings()
        self.last_numbers: dict[str, dict[Hashable, float]] = {"capacity": {}, "demand": {}}
        self.is_storage = is_storage
        self.names: set[str] = set()
        self.token = uuid.uuid4().hex
        self.limits: list[Limit] = []
        self.data_components: dict[str, Any] = {}
        self.height: Var = None
        self.height_bound: float = 0
        self.no_overlap: Any = None
        self.no_overlap_expression: NumericValue = None
        self.flows: list[VarData] = []
        self.balances: list[tuple[ConstraintData, NumericValue]] = []

    @property
    def block(self) -> BlockData:
        """The block that holds the components now."""
        return self.x.parent_block()

    @property
    def loading(self) -> list[VarData]:
        """The binaries that load the network: the options', or else the tasks' own."""
        return list((self.x if self.instance._data.options is None else self.option).values())

    def has_made(self, component: ComponentBase) -> bool:
        """Whether a component is the block's own or lies in one, as opposed to having been added by the user."""
        block = self.block
        while component is not None and component.parent_block() is not block:
            component = component.parent_block()
        return component is not None and component.parent_component().local_name in (*self.names, *FORMS)

    def forget_edges(self) -> None:
        """For a rebuild: drop what was worked out from the old instance's edges."""
        self.__dict__.pop("turned_edges", None)

    @cached_property
    def turned_edges(self) -> dict[Hashable, Hashable]:
        """The other names of each edge: in the other direction, and with the name of the only resource."""
        data = self.instance._data
        ways = (1,) if data.duplex else (1, -1)
        endings = [(), *((name,) for name in data.resources if data.copies == 1)]
        return {
            index_of((*edge[:2][::way], *edge[2:], *ending)): index_of(edge)
            for edge in data.edges
            for way in ways
            for ending in endings
            if way < 0 or ending
        }


def own_names(parts: Parts, data: InstanceData) -> list[str]:
    """The public components that the block has made, or would make for `data`."""
    names = [*ALWAYS_THERE, *["height", "no_overlap"] * parts.is_storage, *["routing"] * data.has_any_route]
    if data.options is not None or parts.option is not None:
        names += ["OPTIONS", "option", "one_option", *["start", "end"] * data.is_timeline]
    if data.has_demands_by_route or "routed_demand" in parts.names:
        names.append("routed_demand")
    return names


class CarriedMethod:
    """A method kept as an attribute, so that it moves with the block's components."""

    def __init__(self, function: Callable[..., Any], parts: Parts) -> None:
        self.__wrapped__ = function
        self.__doc__ = function.__doc__
        self._parts = parts

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        if self._parts.block is None:
            raise ValueError(f"{self.__wrapped__.__name__}() cannot read a block whose x was deleted or replaced")
        check_unedited(self._parts.block)
        with unchecked():  # A report says what is wrong with a model, and need not refuse it.
            return self.__wrapped__(self._parts.block, *args, **kwargs)


def is_tree_block(block: BlockData | None) -> bool:
    """Whether `block` holds the components of a UFP, Bag-UFP or SAP block."""
    parts = getattr(block, "_parts", None)
    return isinstance(parts, Parts) and parts.block is block


def is_intact(constraint: ConstraintData, expression: NumericValue) -> bool:
    """Whether a constraint is active, and is still the linear `expression` or a positive multiple of it."""
    if not constraint.active or constraint.parent_block() is None:
        return False
    if constraint.expr is expression:
        return True
    if type(constraint.expr) is not type(expression) or expression.nargs() != 2:
        return False
    try:
        now, made = (_difference(*relation.args) for relation in (constraint.expr, expression))
    except (ValueError, TypeError, ArithmeticError):
        return False
    if now is None or made is None or now.coefficients.keys() != made.coefficients.keys():
        return False
    pairs = [(now.constant, made.constant), *((now.coefficients[key], a) for key, a in made.coefficients.items())]
    factor = next((a * reciprocal(b) for a, b in pairs if b), 1)
    is_equality = type(expression).__name__ == "EqualityExpression"
    return (factor > 0 or (is_equality and factor != 0)) and all(a == factor * b for a, b in pairs)


def _difference(left: NumericValue | float, right: NumericValue | float) -> Affine | None:
    sides = read_affine(left), read_affine(right)
    if sides[0] is None or sides[1] is None:
        return None
    sides[0].add(sides[1], -1)
    return sides[0]


def states_no_overlap(block: BlockData) -> bool:
    """Whether the block's `no_overlap`, active or not, still says just what it was made to say."""
    return _states(block._parts.no_overlap, block._parts.no_overlap_expression)


def states_routing(block: BlockData) -> bool:
    """The same for `routing`."""
    return block._parts.routing is not None and _states(block._parts.routing, block._parts.routing_expression)


def _states(row: ConstraintData, made: NumericValue) -> bool:
    if row.parent_block() is None:
        return False
    if row.expr is made:
        return True
    low, body, high = row.to_bounded_expression()
    (factor, node), *others = summands(body)
    made_term = made.args[0]
    return (
        not others
        and box_of(node) is box_of(made_term)
        and all(a is b for a, b in zip(node.args, made_term.args))
        and low is None
        and value(high) == 0
        and value(factor) > 0
    )
