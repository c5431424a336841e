"""A model as arrays: always maximised, with every row written as `<=`."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from ..core.arrays import Array, exact_products, integers, sum_by
from ..core.interval_matrix import IntervalMatrix
from ..core.numbers import EPSILON, EXACT_INTEGERS, Exact, rounding_error
from ..functions.base import SetFunction
from ..network.drawing import Drawing
from ..network.network import Network
from .companions import Companions
from .float_rows import ROUNDING, SET_FUNCTION_ROUNDING, FloatRows, scaled_accuracy
from .rows import Rows
from .storage import Storage


class Infeasible(Exception):
    """It is proved that no answer exists. The argument, if any, is the number of a row that cannot hold."""


class Unbounded(Exception):
    """It is proved that answers can be arbitrarily good."""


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
class Measure:
    """A set function in a constraint: column `column` equals `function`, whose element k is column `columns[k]`."""

    function: SetFunction
    columns: Array
    column: int


@dataclass(frozen=True, eq=False)
class Flow:
    """A block: task i is column `columns[i]`, and edge e is row `first_row + e`.

    `rectangles` are the height columns of its tasks (storage) or of its drawing's entries, if it has either.
    """

    network: Network
    columns: Array
    first_row: int
    storage: Network | None = None
    drawing: Drawing | None = None
    rectangles: Array | None = None


@dataclass(frozen=True, eq=False)
class Digits:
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
class Problem:
    """`rows` hold only 0/1 columns and are exact; `mixed` rows, with any other column, are in floats.

    In `mixed`, only binary columns have long runs, and no two runs of a column share a row.
    """

    lower: Array
    upper: Array
    integer: Array
    digits: Digits
    linear: Array
    terms: list[Term]
    measures: list[Measure]
    rows: Rows
    mixed: IntervalMatrix
    mixed_limit: Array
    flows: list[Flow]
    storage: Storage

    @classmethod
    def sample(cls) -> Problem:
        """One binary column and no rows, on which compiled code can be loaded."""
        one = np.ones(1)
        return cls(
            lower=0 * one,
            upper=one,
            integer=one > 0,
            digits=Digits(0.0, 0, 0 * one, Fraction(0)),
            linear=one,
            terms=[],
            measures=[],
            rows=Rows.stack([], 1),
            mixed=IntervalMatrix.stack([], 1),
            mixed_limit=one[:0],
            flows=[],
            storage=Storage.join([]),
        )

    @property
    def n_cols(self) -> int:
        return len(self.lower)

    @cached_property
    def is_height(self) -> Array:
        return np.isin(np.arange(self.n_cols), self.storage.height)

    @cached_property
    def is_measure(self) -> Array:
        return np.isin(np.arange(self.n_cols), [measure.column for measure in self.measures])

    @property
    def set_functions(self) -> list[Term | Measure]:
        return [*self.terms, *self.measures]

    def is_pushed(self, measure: Measure, direction: int) -> bool:
        """Whether a row or the objective would have a measure higher (for `direction` 1) or lower (-1) than it is."""
        amounts = self.mixed.amount[self.mixed.column == measure.column]
        return bool((direction * amounts < 0).any() or direction * self.linear[measure.column] > 0)

    @cached_property
    def has_exact_forms(self) -> bool:
        """Whether no set function needs its linear form refined."""
        exact = all(own.function.exact_form for own in self.set_functions)
        return exact and not any(self.is_pushed(measure, -1) for measure in self.measures)

    @cached_property
    def companions(self) -> Companions:
        return Companions(self)

    @property
    def constant(self) -> float:
        return float(self.digits.constant)

    @cached_property
    def integral(self) -> Array:
        """The columns that are whole in the user's model. A large height is, though it is not `integer` to a solver."""
        integral = self.integer.copy()
        integral[self.storage.height] = ~self.storage.continuous
        return integral

    def with_gains(self, linear: Array) -> Problem:
        """The same constraints under a linear objective."""
        return replace(self, linear=linear, terms=[], digits=Digits(0.0, 0, np.zeros(self.n_cols), Fraction(0)))

    @cached_property
    def binary(self) -> Array:
        return self.integer & (self.lower >= 0) & (self.upper <= 1) & ~self.is_height

    @cached_property
    def linked(self) -> Array:
        """The columns that a mixed row or the linear objective depends on."""
        return np.isin(np.arange(self.n_cols), self.mixed.column) | (self.linear != 0)

    @cached_property
    def others(self) -> Array:
        """The free columns that are neither 0/1, nor measures, nor heights that only no-overlap depends on."""
        return ~self.binary & ~self.is_measure & (self.lower < self.upper) & (~self.is_height | self.linked)

    @cached_property
    def packing(self) -> bool:
        """Whether dropping a free 0/1 column always keeps an answer feasible, and there is nothing else to decide."""
        plain = not self.others.any() and not self.mixed.n_rows and not self.measures
        return plain and bool((self.rows.matrix.amount > 0).all())

    @cached_property
    def only_packs(self) -> bool:
        """Whether there are rectangles, and any heights at which they do not overlap will do."""
        return self.storage.is_unlisted and not self.linked[self.storage.height].any()

    @property
    def is_milp(self) -> bool:
        """Whether it can be written as a compact MILP: each term has an exact form, and there are no rectangles."""
        return self.has_exact_forms and self.bounded and not len(self.storage.owner)

    @property
    def bounded(self) -> bool:
        return all(term.submodular for term in self.terms)

    @property
    def black_box(self) -> bool:
        return any(own.function.black_box for own in self.set_functions)

    @cached_property
    def origin(self) -> Array:
        """The point nearest to zero within the bounds."""
        return np.clip(0.0, self.lower, self.upper)

    def value(self, x: Array) -> float:
        """The objective without its offset, summed so that large penalties cancel exactly."""
        return self._total(x, [t.weight * t.function.parts(x[t.columns] > 0.5) for t in self.terms])

    def _total(self, x: Array, terms: list[Array]) -> float:
        used = np.flatnonzero((x != 0) & (self.linear != 0))
        others = used[x[used] != 1]
        parts = [
            self.linear[used[x[used] == 1]],
            exact_products(self.linear[others], x[others]),
            *terms,
        ]
        small = rounding_error(self.digits.constant) + float(self.digits.error[used] @ x[used])
        return math.fsum([self.constant, small, *np.concatenate(parts).tolist()])

    def plain_bound(self) -> float:
        """A bound that ignores the rows, and takes one value of each monotone term."""
        best = np.where(self.linear > 0, self.upper, np.where(self.linear < 0, self.lower, 0))
        if not self.bounded or not all(term.function.monotone for term in self.terms) or np.isinf(best).any():
            return np.inf
        sizes = np.abs(self.linear * best)
        is_exact = (np.abs(best) == 1) | ((self.linear % 1 == 0) & (best % 1 == 0) & (sizes < EXACT_INTEGERS))
        rounded = sizes[~is_exact]
        terms = [t.weight * t.function.most(self.upper[t.columns] > 0.5) for t in self.terms]
        return self._total(best, terms) + EPSILON * float(rounded.sum())

    def marginals(self, x: Array, among: Array | None = None) -> Array:
        """What each column adds, with the others as in x."""
        gain = self.linear.copy()
        for term in self.terms:
            own = term.function.marginals(x[term.columns] > 0.5, None if among is None else among[term.columns])
            gain += sum_by(term.columns, term.weight * own, self.n_cols)
        return gain

    def rounded(self, x: Array) -> Array:
        """A solver's point within the bounds, whole where it must be, and with the true value of each measure."""
        x = np.clip(x[: self.n_cols], self.lower, self.upper)
        return self.measured(np.where(self.integer | self.is_height, np.rint(x), x) + 0.0)

    def measured(self, x: Array) -> Array:
        """x with the true value of each measure."""
        if self.measures:
            x = x.copy()
            for measure in self.measures:
                x[measure.column] = measure.function.value(x[measure.columns] > 0.5)
        return x

    def followed(self, x: Array) -> Array:
        """x with its measures, and then its companions, as the other columns decide them."""
        return self.companions.follow(self.measured(x))

    @cached_property
    def float_rows(self) -> FloatRows:
        """The mixed rows with their tolerances. A row of integers alone has none."""
        a = self.mixed
        entry = np.abs(a.amount)
        on_grid = self.is_height & ~self.integral  # such a height may be one step away from where a row wants it
        in_integers = (a.row_counts(~self.integral[a.column] | (entry % 1 != 0)) == 0) & (self.mixed_limit % 1 == 0)
        return FloatRows(
            matrix=a,
            limit=self.mixed_limit,
            lower=self.lower,
            upper=self.upper,
            continuous=self.others & ~self.integral & ~self.is_height,
            accuracy=scaled_accuracy(a, self.mixed_limit, ~self.integral & ~self.is_measure, self.integral),
            leeway=a.row_sums(entry * on_grid[a.column]),
            rounding=ROUNDING + SET_FUNCTION_ROUNDING * self.is_measure,
            most=np.where(in_integers, 0.5, np.inf),
        )

    def feasible(self, x: Array) -> bool:
        return (
            bool((np.isfinite(x) & (x == self.rounded(x))).all())
            and bool((self.rows.matrix.matvec(integers(np.where(self.binary, x, 0))) <= self.rows.limit).all())
            and not self.float_rows.violated(x).any()
            and self.storage.holds(x)
        )
