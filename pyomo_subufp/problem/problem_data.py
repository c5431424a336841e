"""The arrays of a problem, and the kinds of column and of problem that they show."""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

import numpy as np

from ..core.arrays import Array
from ..core.interval_matrix import IntervalMatrix
from ..core.numbers import Exact
from ..functions.family import SetFunction
from ..functions.oracle import Oracle
from ..network.drawing import Drawing
from ..network.network import Network
from .integer_rows import Rows
from .routing import Routing
from .storage import Storage
from .windows import Windows


@dataclass(frozen=True, eq=False)
class Term:
    """`weight * function`, whose element k is column `columns[k]`."""

    function: SetFunction
    columns: Array
    weight: float

    @property
    def submodular(self) -> bool:
        return self.weight > 0 and self.function.submodular


@dataclass(frozen=True, eq=False)
class Auxiliary:
    """A set function in a constraint: column `column` equals `function`, whose element k is column `columns[k]`."""

    function: SetFunction
    columns: Array
    column: int


@dataclass(frozen=True, eq=False)
class ProblemBlock:
    """A block: task i is column `columns[i]`, and edge e is row `first_row + e`.

    `rectangles` are the height columns of its tasks (storage) or of its drawing's entries, if it has either.
    A drawing that is not enforced restricts only the heights of the paper's LP.
    If tasks have listed options, those are the tasks here. Option k belongs to the user's task `task[k]`, and
    `is_required` says which of those must take one. If they are the starts of UFP tasks, node n lies at `time[n]`.
    """

    network: Network
    columns: Array
    first_row: int
    storage: Network | None = None
    drawing: Drawing | None = None
    rectangles: Array | None = None
    is_drawing_enforced: bool = True
    task: Array | None = None
    is_required: Array | None = None
    time: Array | None = None


@dataclass(frozen=True, eq=False)
class Precision:
    """What floats cannot hold of an objective.

    Attributes
    ----------
    offset
        A constant too large to cancel. It is no part of any value, and is added only in reports and relative gaps.
    constant
        The rest of the constant, exactly.
    error
        What rounding took from each linear coefficient.
    step
        Every value is `constant` plus a multiple of this; 0 if there is no such number.
    """

    offset: float
    constant: Exact
    error: Array
    step: Fraction


@dataclass(frozen=True, eq=False, kw_only=True)
class ProblemData:
    """Maximise `linear x` plus the `terms`, under rows that are all written as `<=`.

    `rows` hold only 0/1 columns and are exact; `mixed` rows, with any other column, are in floats.

    In `mixed`, only binary columns have long runs, and no two runs of a column share a row.
    """

    lower: Array
    upper: Array
    integer: Array
    precision: Precision
    linear: Array
    terms: list[Term]
    auxiliaries: list[Auxiliary]
    rows: Rows
    mixed: IntervalMatrix
    mixed_rhs: Array
    blocks: list[ProblemBlock]
    storage: Storage
    bag_rows: Array = field(default_factory=lambda: np.zeros(0, np.int64))  # the blocks' bags, as `rows.origin`
    routings: tuple[Routing, ...] = ()
    windows: tuple[Windows, ...] = ()

    @property
    def n_cols(self) -> int:
        return len(self.lower)

    @property
    def runs(self) -> int:
        """The size of the rows: the number of runs in their interval matrices."""
        return len(self.rows.matrix.column) + len(self.mixed.column)

    @cached_property
    def is_height(self) -> Array:
        return np.isin(np.arange(self.n_cols), self.storage.height)

    @cached_property
    def is_auxiliary(self) -> Array:
        return np.isin(np.arange(self.n_cols), [auxiliary.column for auxiliary in self.auxiliaries])

    @cached_property
    def is_load(self) -> Array:
        """The columns that the routes of a solution decide."""
        loads = [routing.load_columns for routing in self.routings]
        return np.isin(np.arange(self.n_cols), np.concatenate(loads)) if loads else np.zeros(self.n_cols, bool)

    @cached_property
    def is_delay(self) -> Array:
        """The columns that say how late in its window a task starts."""
        return np.isin(np.arange(self.n_cols), np.concatenate([[], *(windows.delay for windows in self.windows)]))

    def block_of(self, routing: Routing) -> ProblemBlock:
        return next(
            block for block in self.blocks if np.array_equal(block.columns[: len(routing.columns)], routing.columns)
        )

    @property
    def oracles(self) -> list[Oracle]:
        functions = (term.function.of_tasks for term in self.set_functions)
        return [function for function in functions if isinstance(function, Oracle)]

    @property
    def set_functions(self) -> list[Term | Auxiliary]:
        return [*self.terms, *self.auxiliaries]

    def is_pushed(self, auxiliary: Auxiliary, direction: int) -> bool:
        """Whether a row or the objective pushes an auxiliary variable up (for `direction` 1) or down (-1)."""
        coefficients = self.mixed.coefficient[self.mixed.column == auxiliary.column]
        return bool((direction * coefficients < 0).any() or direction * self.linear[auxiliary.column] > 0)

    @cached_property
    def has_exact_linearizations(self) -> bool:
        """Whether no set function needs its linearisation refined."""
        exact = all(term.function.has_exact_linearization for term in self.set_functions)
        return exact and not any(self.is_pushed(auxiliary, -1) for auxiliary in self.auxiliaries)

    @property
    def constant(self) -> float:
        return float(self.precision.constant)

    @cached_property
    def integral(self) -> Array:
        """The columns that the user has made integer. That includes large heights, which are not `integer`."""
        integral = self.integer.copy()
        integral[self.storage.height] = ~self.storage.continuous
        return integral

    @cached_property
    def binary(self) -> Array:
        return self.integer & (self.lower >= 0) & (self.upper <= 1) & ~self.is_height

    @cached_property
    def linked(self) -> Array:
        """The columns that a mixed row or the linear objective depends on."""
        return np.isin(np.arange(self.n_cols), self.mixed.column) | (self.linear != 0)

    @cached_property
    def others(self) -> Array:
        """The free columns, other than binaries, auxiliary variables, and heights that only no-overlap depends on."""
        return ~self.binary & ~self.is_auxiliary & (self.lower < self.upper) & (~self.is_height | self.linked)

    @cached_property
    def packing(self) -> bool:
        """Whether dropping a free 0/1 column always keeps a solution feasible, and there is nothing else to decide."""
        plain = not self.others.any() and not self.mixed.n_rows and not self.auxiliaries
        return plain and bool((self.rows.matrix.coefficient > 0).all())

    @cached_property
    def only_packs(self) -> bool:
        """Whether there are rectangles, and any heights at which they do not overlap will do."""
        return self.storage.is_unlisted and not self.linked[self.storage.height].any()

    @property
    def is_milp(self) -> bool:
        """Whether it is a compact MILP: each term has an exact linearisation, and there are no rectangles."""
        return self.has_exact_linearizations and self.all_terms_submodular and not len(self.storage.owner)

    @property
    def all_terms_submodular(self) -> bool:
        """Whether bounds are possible. They are not with a function that the user has asked not to check."""
        is_checked = all(auxiliary.function.submodular for auxiliary in self.auxiliaries)
        return is_checked and all(term.submodular for term in self.terms)

    @property
    def black_box(self) -> bool:
        return any(term.function.black_box for term in self.set_functions)

    @cached_property
    def origin(self) -> Array:
        """The point nearest to zero within the bounds."""
        return np.clip(0.0, self.lower, self.upper)
