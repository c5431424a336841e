"""A model as arrays: the value of a point, and whether it is feasible."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from ..core.arrays import Array, exact_products, integers, sum_by
from ..core.interval_matrix import IntervalMatrix
from ..core.numbers import EPSILON, EXACT_INTEGERS, rounding_error
from .data import Digits, ProblemData
from .dependents import Companions
from .float_rows import ROUNDING, SET_FUNCTION_ROUNDING, FloatRows, scaled_accuracy
from .rows import Rows
from .storage import Storage


class Infeasible(Exception):
    """It is proved that no answer exists. The argument, if any, is the number of a row that cannot hold."""


class Unbounded(Exception):
    """It is proved that answers can be arbitrarily good."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem(ProblemData):
    """The data, with the methods that value a point and decide whether it is feasible."""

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

    @cached_property
    def companions(self) -> Companions:
        return Companions(self)

    def with_gains(self, linear: Array) -> Problem:
        """The same constraints under a linear objective."""
        return replace(self, linear=linear, terms=[], digits=Digits(0.0, 0, np.zeros(self.n_cols), Fraction(0)))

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
