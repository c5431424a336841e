"""A Pyomo model as a `Problem`, and a solution as values for its variables. Reading changes nothing."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from typing import Any, SupportsIndex

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.kernel.base import ICategorizedObject
from pyomo.environ import Block, Constraint, Objective, Suffix, Var

from ...core.arrays import Array, integers
from ...core.clock import Clock
from ...core.numbers import Exact, common_step, rounding_error
from ...engine.incumbent import Solution
from ...mip.backend import Backend
from ...modeling.block_state import is_tree_block
from ...modeling.guards import check_unedited
from ...problem.integer_rows import Rows
from ...problem.problem import Problem
from ...problem.problem_data import Precision
from ...problem.routing import Point
from ...problem.storage import Storage
from .any_route_reader import AnyRouteReader, Candidates, reader_for
from .columns import Columns, domain_of
from .objective_reader import ObjectiveReader
from .row_reader import RowList
from .substituted import Substitution, written_rows
from .window_reader import NeedsBinaries, WindowReader, count_starts

_GDP = "apply the transformation gdp.bigm or gdp.hull (after subufp.linearize, if it holds SAP or submodular terms)"
_REMEDY = {
    "Disjunct": _GDP,
    "Disjunction": _GDP,
    "LogicalConstraint": "apply the transformation core.logical_to_linear",
    "SOSConstraint": "write it as linear constraints. If a Piecewise made it, give that pw_repn='INC' or 'DCC'",
    "Arc": "apply the transformation network.expand_arcs",
}
FEW_STARTS = 2000  # So many always get their binaries.
EXPANDING_SHARE = 0.5  # of a time limit, that the binaries of the starts may cost
EXPANDING_SECONDS = 5.0  # that their entries in the user's rows may cost without a time limit
SECONDS_PER_START = 1e-5
SECONDS_PER_ENTRY = 2e-4  # It is more than reading takes, since an LP over precedences is slow and weak.
FINEST_STEP = 1e-18  # of the largest gain; a finer step between values is of no use
LARGEST_INTEGER_HEIGHT = (
    1e6  # above this a MILP solver cannot tell integer heights apart, so they are rounded afterwards
)


class ModelReader:
    """`problem` is the model's active part. `sense` is 1 if that is the model's own direction, and -1 if not.

    `unit` is what one step of each column is in the model. It is 1 for all but heights.
    `candidates` restricts blocks with any routes to some of them. It goes by the `id` of the block.
    Unless it `lists_routes`, even a small block with any routes leaves them to the search.
    With `most_entries`, each time window is read as one integer column. That raises `NeedsBinaries` if it cannot say
    all that the model does, or if a binary for each start would give the user's rows no more entries than so many.
    """

    def __init__(
        self,
        model: Any,
        clock: Clock | None = None,
        candidates: Mapping[int, Candidates] | None = None,
        most_entries: float | None = None,
        lists_routes: bool = True,
    ) -> None:
        self.model = model
        blocks = _active_blocks(model)
        for block in filter(is_tree_block, blocks):
            check_unedited(block)
        objectives = list(model.component_data_objects(Objective, active=True))
        if len(objectives) > 1:
            raise ValueError(f"subufp takes one active objective, but found {', '.join(o.name for o in objectives)}")
        self.objective = objectives[0] if objectives else None
        self.sense = -int(objectives[0].sense) if objectives else -1
        self._columns = Columns()
        rows = RowList()
        self.readers = [
            WindowReader(block, self._columns)
            if most_entries is not None and count_starts(block)
            else reader_for(block, self._columns, (candidates or {}).get(id(block)), lists_routes)
            for block in blocks
            if is_tree_block(block) and not _is_relaxed(block)
        ]
        self.any_route_readers = [reader for reader in self.readers if isinstance(reader, AnyRouteReader)]
        self._window_readers = [reader for reader in self.readers if isinstance(reader, WindowReader)]
        claimed = {id(constraint) for reader in self.readers for constraint in reader.claimed()}
        for constraint in model.component_data_objects(Constraint, active=True):
            if id(constraint) not in claimed:
                rows.read(constraint, self._columns)
        goal = ObjectiveReader(self.objective, self._columns, rows)
        if most_entries is not None:
            entries = sum(reader.starts_in_rows(rows) for reader in self._window_readers)
            if entries <= most_entries or goal.terms or rows.auxiliaries:
                raise NeedsBinaries
        for reader in self.readers:
            reader.release_rectangles(rows)
            reader.add_heights()
        for reader in self.readers:
            reader.rewrite(rows, goal)
        for var in self._variables():
            if var not in self._columns and not var.fixed and has_no_value(var):
                self._columns.of([var])
        self._rows = rows.without_rows()
        self.problem = self._assemble(goal, rows, clock or Clock())

    def _variables(self) -> Iterator[VarData]:
        """All the model's variables, but for the binaries of the windows that are read without them."""
        hidden = {id(reader.block._parts.option) for reader in self._window_readers}
        for component in self.model.component_objects(Var, active=True):
            yield from () if id(component) in hidden else component.values()

    def _assemble(self, goal: ObjectiveReader, rows: RowList, clock: Clock) -> Problem:
        n_cols = len(self._columns)
        lower, upper, integer = self._columns.domains()
        is_height = np.isin(np.arange(n_cols), [j for reader in self.readers for j in reader.height_columns.tolist()])
        is_load = np.zeros(n_cols, bool)
        for reader in self.readers:
            upper[reader.zero_columns] = 0
            is_load[reader.load_columns] = True
        with_auxiliaries = np.isin(np.arange(n_cols), [auxiliary.column for auxiliary in rows.auxiliaries])
        lower[with_auxiliaries] = -np.inf
        upper[with_auxiliaries] = np.inf
        binary = integer & (lower >= 0) & (upper <= 1) & ~is_height
        is_delay = np.isin(np.arange(n_cols), [j for one in self._window_readers for j in one.windows().delay.tolist()])
        self._written = written_rows(rows, lower, upper, integer, is_height | is_load)
        self._substitution = Substitution(
            rows,
            gains={j: gain for j, gain in goal.gains.items() if gain},
            loads=[reader.loads(rows) for reader in self.readers],
            domains=(lower, upper, integer),
            binary=binary,
            keep=binary | is_delay | is_height | is_load | with_auxiliaries,
            clock=clock.for_setup(),
        )
        gains = dict(self._substitution.gains)
        constant = goal.constant + self._substitution.constant
        units: dict[int, Exact] = {}
        for reader in self.readers:
            reader.refine_grid(rows)
        parts = [reader.storage(lower, upper, units) for reader in self.readers]
        storage = Storage.join([part for part in parts if part is not None])
        routings = [reader.routing(upper) for reader in self.any_route_readers]
        self.unit = np.ones(n_cols)
        self.unit[list(units)] = [float(unit) for unit in units.values()]
        rows.rescale(units)
        gains |= {j: gains[j] * units[j] for j in units if j in gains}
        integral = integer.copy()
        integral[storage.height] = ~storage.continuous
        integer[storage.height] &= (upper[storage.height] <= LARGEST_INTEGER_HEIGHT) & ~storage.continuous
        split = rows.split(lower, upper, integral, binary)
        capacities = [reader.rows(n_cols) for reader in self.readers]
        first = np.cumsum([0, *(len(part.rhs) for part in capacities)]).tolist()
        self.row_sources = [source for reader in self.readers for source in reader.row_sources()]
        self.row_sources += split.exact_sources
        self._mixed_sources = split.mixed_sources
        bags = {id(row) for reader in self.readers for row in reader.bag_rows}
        linear = np.zeros(n_cols)
        linear[list(gains)] = [float(gain) for gain in gains.values()]
        return Problem(
            lower=lower,
            upper=upper,
            integer=integer,
            precision=_precision(constant, gains, goal, np.maximum(np.abs(lower), np.abs(upper)), integral),
            linear=linear,
            terms=goal.terms,
            auxiliaries=rows.auxiliaries,
            rows=Rows.stack([*capacities, split.exact], n_cols),
            mixed=split.mixed,
            mixed_rhs=split.mixed_rhs,
            blocks=[reader.problem_block(at) for reader, at in zip(self.readers, first)],
            storage=storage,
            bag_rows=integers([k for k, row in enumerate(self.row_sources) if id(row) in bags] if bags else []),
            routings=tuple(routings),
            windows=tuple(reader.windows() for reader in self._window_readers),
        )

    def new_rows(self) -> tuple[Columns, RowList]:
        """Copies of the columns and the auxiliary variables, without rows, to read the model into again."""
        return self._columns.copy(), self._rows.without_rows()

    def in_model_terms(self, value: float) -> float:
        """A value or bound of the problem, as one of the model's objective."""
        return self.sense * (value + self.problem.precision.offset) + 0.0

    def variable(self, column: SupportsIndex) -> Any:
        return self._columns.variables[column]

    def side_constraints(self) -> list[ConstraintData]:
        """The constraints that were read as ordinary rows."""
        return (
            self.row_sources[sum(len(problem_block.network.capacity) for problem_block in self.problem.blocks) :]
            + self._mixed_sources
        )

    def beyond_packing(self) -> str | None:
        """The name of something in the model that is not a packing constraint over binary variables."""
        problem = self.problem
        matrix = self.problem.rows.matrix
        others = problem.others & ~(problem.is_load & ~problem.linked)
        negative = matrix.start[(matrix.coefficient < 0) & (problem.lower < problem.upper)[matrix.column]]
        if self._mixed_sources or negative.size:
            return f"the constraint {(self._mixed_sources or [self.row_sources[negative[0]]])[0].name}"
        return next((f"the variable {self.variable(j).name}" for j in np.flatnonzero(others).tolist()), None)

    def start(self, values: ComponentMap | None = None) -> Point:
        """The point of `values`, or of the model's current values; the nearest to zero where none is."""

        def value_of(var: VarData) -> Any:
            return var.value if values is None else values.get(var, var.value)

        given = np.array([None if var is None else value_of(var) for var in self._columns.variables], float)
        x = np.where(np.isfinite(given), given / self.unit, self.problem.origin)
        for reader in self.readers:
            reader.read_start(x, value_of)
        x = self.problem.rounded(x)
        routes = tuple(reader.start_routes(x, value_of) for reader in self.any_route_readers)
        return self.problem.with_loads(Point(x, routes))

    def point_of(self, solution: Solution, other: ModelReader) -> Point:
        """A solution of another reading of the same model, as a point of this one."""
        return self.start(other.values(solution.original_point, solution.user_values))

    def last_check(self, x: Array, backend: Backend, clock: Clock) -> Array | None:
        """Each column's value in the user's terms, if a solution of the problem keeps the rows as they were written."""
        return self._substitution.checked(x * self.unit, self._written, backend, clock)

    def drift(self, x: Array, checked: Array) -> float:
        """How much more the values that `last_check` made of x are worth than x is in the problem."""
        return self._substitution.drift(x * self.unit, checked)

    def values(self, point: Point, checked: Array) -> ComponentMap:
        """A value for each free variable that the active model mentions, or that its bounds force to move."""
        integral = self.problem.integer.tolist()
        checked = checked.copy()
        for reader in self.readers:
            reader.take_chosen_copies(checked)
        full = checked.tolist()
        pairs = [(v, round(at) if exact else at) for v, at, exact in zip(self._columns.variables, full, integral)]
        for reader in self.readers:
            pairs.extend(reader.derived_values(point.x))
        for reader, routes in zip(self.any_route_readers, point.routes):
            pairs.extend(reader.routed_values(point.x, routes))
        found = ComponentMap((var, at) for var, at in pairs if var is not None and not var.fixed)
        for var in self._variables():
            if not var.fixed and var not in found and (at := _idle_value(var)) != (var.value or 0):
                found[var] = at
        return found


def read_for_search(model: Any, clock: Clock) -> ModelReader:
    """The model for the default method. A window has a binary for each start only if an LP over those is affordable.

    Without the binaries, only the searches over positions apply. So they stay if any block has no positions.
    """
    blocks = [block for block in _active_blocks(model) if is_tree_block(block)]
    starts = sum(map(count_starts, blocks))
    has_positions = (count_starts(b) or (b._parts.is_storage and not b.instance._data.has_any_route) for b in blocks)
    if starts > FEW_STARTS and all(has_positions) and not any(map(_is_relaxed, blocks)):
        seconds = EXPANDING_SHARE * clock.left() - SECONDS_PER_START * starts if clock.limited else EXPANDING_SECONDS
        with suppress(NeedsBinaries):
            return ModelReader(model, clock, most_entries=seconds / SECONDS_PER_ENTRY)
    return ModelReader(model, clock)


def _precision(
    constant: Exact, gains: dict[int, Exact], goal: ObjectiveReader, reach: Array, integral: Array
) -> Precision:
    error = np.zeros(len(integral))
    error[list(gains)] = [rounding_error(gain) for gain in gains.values()]
    columns = integers(list(gains))
    sizes = np.abs(np.array([float(gain) for gain in gains.values()]))
    steps = [int(term.weight) * term.function.integer_step * (term.weight % 1 == 0) for term in goal.terms]
    discrete = all(steps) and integral[columns].all()
    step = (
        common_step([*gains.values(), *map(abs, steps)], FINEST_STEP * sizes.max(initial=0))
        if discrete
        else Fraction(0)
    )
    families = [term for term in goal.terms if not term.function.black_box]
    full = (term.weight * term.function.most(np.ones(term.function.size, bool)) for term in families)
    cancels = abs(constant) <= 2 * (sizes @ np.maximum(reach[columns], 1) + sum(np.abs(part).sum() for part in full))
    return Precision(0.0 if cancels else float(constant), Fraction(constant) if cancels else 0, error, step)


def _is_relaxed(block: BlockData) -> bool:
    """Whether a UFP block has no integer x left to choose. Its rows are then read like any others."""
    free = (var for var in block._parts.x.values() if not var.fixed)
    first = next(free, None)
    return (
        not block._parts.is_storage
        and first is not None
        and first.is_continuous()
        and all(x.is_continuous() for x in free)
    )


def has_no_value(var: VarData) -> bool:
    """Whether no value lies within its bounds."""
    if var.lb is None or var.ub is None or not (var.is_integer() or var.is_continuous()):
        return False
    low, high, _ = domain_of(var)
    return low > high


def _idle_value(var: VarData) -> float:
    if not var.is_integer() and not var.is_continuous():
        return var.value if var.value in var.domain else next(iter(var.domain))
    low, high, integral = domain_of(var)
    at = min(max(var.value or 0, low), high)
    return round(at) if integral else at


def _active_blocks(model: Any) -> list[BlockData]:
    if isinstance(model, ICategorizedObject):
        raise TypeError("subufp does not take pyomo.kernel models: build the model with pyomo.environ")
    if not hasattr(model, "block_data_objects"):
        raise TypeError(f"subufp solves a Pyomo model or block, not {type(model).__name__}")
    if not getattr(model.parent_component(), "_constructed", True):
        raise ValueError(f"{model.name} is abstract: call create_instance() first")
    blocks = list(model.block_data_objects(active=True))
    for block in blocks:
        for ctype in block.collect_ctypes(active=True, descend_into=False) - {Block, Constraint, Objective, Suffix}:
            if issubclass(ctype, ActiveComponent):
                for data in block.component_data_objects(ctype, active=True, descend_into=False):
                    remedy = _REMEDY.get(ctype.__name__, "write it as linear constraints, or deactivate it")
                    raise ValueError(f"subufp does not handle the {ctype.__name__} {data.name}: {remedy}")
    return blocks
