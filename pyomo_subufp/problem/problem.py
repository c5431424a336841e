"""A model as arrays: the value of a point, and whether it is feasible."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from ..core.arrays import Array, exact_products, integers, sum_by
from ..core.interval_matrix import IntervalMatrix
from ..core.numbers import EPSILON, EXACT_INTEGERS, rounding_error
from ..network.digraph import Routes
from .dependents import Dependents
from .float_rows import ROUNDING, SET_FUNCTION_ROUNDING, FloatRows, scaled_accuracy
from .integer_rows import Rows
from .problem_data import Precision, ProblemData
from .routing import Point
from .storage import Storage
from .structure import Structure


class Infeasible(Exception):
    """It is proved that no solution exists. The argument, if any, is the number of a row that cannot hold."""


class Unbounded(Exception):
    """It is proved that solutions can be arbitrarily good."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem(ProblemData):
    """The data, with the methods that value a point and decide whether it is feasible."""

    @classmethod
    def of_one_binary(cls) -> Problem:
        """One binary column and no rows: a start from which to build small problems with `replace`."""
        one = np.ones(1)
        return cls(
            lower=0 * one,
            upper=one,
            integer=one > 0,
            precision=Precision(0.0, 0, 0 * one, Fraction(0)),
            linear=one,
            terms=[],
            auxiliaries=[],
            rows=Rows.stack([], 1),
            mixed=IntervalMatrix.stack([], 1),
            mixed_rhs=one[:0],
            blocks=[],
            storage=Storage.join([]),
        )

    @cached_property
    def dependents(self) -> Dependents:
        return Dependents(self)

    @cached_property
    def structure(self) -> Structure:
        return Structure(self, self.dependents)

    def with_linear_objective(self, linear: Array) -> Problem:
        """The same constraints under a linear objective."""
        return replace(self, linear=linear, terms=[], precision=Precision(0.0, 0, np.zeros(self.n_cols), Fraction(0)))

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
        small = rounding_error(self.precision.constant) + float(self.precision.error[used] @ x[used])
        return math.fsum([self.constant, small, *np.concatenate(parts).tolist()])

    def plain_bound(self) -> float:
        """A bound that heeds only at-most-one and at-least-one rows, and takes one value of each monotone term."""
        best = np.where(self.linear > 0, self.upper, np.where(self.linear < 0, self.lower, 0))
        if (
            not self.all_terms_submodular
            or not all(term.function.monotone for term in self.terms)
            or np.isinf(best).any()
        ):
            return np.inf
        sizes = np.abs(self.linear * best)
        is_exact = (np.abs(best) == 1) | ((self.linear % 1 == 0) & (best % 1 == 0) & (sizes < EXACT_INTEGERS))
        rounded = sizes[~is_exact]
        terms = [t.weight * t.function.most(self.upper[t.columns] > 0.5) for t in self.terms]
        best = self._cheapest_of_each_choice(best)
        return min(self._total(x, terms) for x in self._best_of_each_bag(best)) + EPSILON * float(rounded.sum())

    def _cheapest_of_each_choice(self, best: Array) -> Array:
        """`best` with the cheapest column of each at-least-one row whose columns all cost, and are in no other such."""
        rows = self.rows
        is_other = (rows.matrix.coefficient != -1) | rows.matrix.is_long | (best != 0)[rows.matrix.column]
        choices = rows.matrix.keep_rows((rows.rhs + rows.slack == -1) & (rows.matrix.row_counts(is_other) == 0))
        is_shared = np.bincount(choices.column, minlength=self.n_cols) > 1
        choices = choices.keep_rows(choices.row_counts(is_shared[choices.column]) == 0)
        order = np.lexsort((-self.precision.error[choices.column], -self.linear[choices.column], choices.start))
        best = best.copy()
        best[choices.column[order[np.unique(choices.start[order], return_index=True)[1]]]] = 1
        return best

    def _best_of_each_bag(self, best: Array) -> Iterator[Array]:
        """`best` with only the most profitable column of each at-most-one row.

        A column can count in only one such row. It takes the first or the last of its rows, or else the block's bag.
        """
        yield best
        rows = self.rows
        matrix = rows.matrix.take((self.lower < self.upper)[rows.matrix.column])
        slack = rows.rhs + rows.slack - rows.least_activities(self.lower, self.upper)
        runs = matrix.take(~matrix.is_long & (self.linear[matrix.column] > 0))
        runs = runs.take(runs.coefficient > slack[runs.start] // 2)
        is_bag = np.isin(rows.origin[runs.start], self.bag_rows)
        for preference in (runs.start, -runs.start, ~is_bag) if len(runs.column) else ():
            chosen = runs.take(np.argsort(preference, kind="stable"))
            column, first = np.unique(chosen.column, return_index=True)
            row = chosen.start[first]
            order = np.lexsort((-self.precision.error[column], -self.linear[column], row))
            x = best.copy()
            x[column[order[1:][np.diff(row[order]) == 0]]] = 0
            yield x

    def marginals(self, x: Array, among: Array | None = None) -> Array:
        """What each column adds, with the others as in x."""
        gain = self.linear.copy()
        for term in self.terms:
            of_term = term.function.marginals(x[term.columns] > 0.5, None if among is None else among[term.columns])
            gain += sum_by(term.columns, term.weight * of_term, self.n_cols)
        return gain

    def rounded(self, x: Array) -> Array:
        """A solver's point within the bounds, integer where it must be, and with its auxiliary variables recomputed."""
        x = np.clip(x[: self.n_cols], self.lower, self.upper)
        return self.with_auxiliaries(np.where(self.integer | self.is_height, np.rint(x), x) + 0.0)

    def with_auxiliaries(self, x: Array) -> Array:
        """x with the true value of each auxiliary variable."""
        if self.auxiliaries:
            x = x.copy()
            for auxiliary in self.auxiliaries:
                x[auxiliary.column] = auxiliary.function.value(x[auxiliary.columns] > 0.5)
        return x

    def with_dependents(self, x: Array) -> Array:
        """x with its auxiliary variables, and then its dependent variables, as the other columns decide them."""
        return self.dependents.at_their_best(self.with_auxiliaries(x))

    @cached_property
    def float_rows(self) -> FloatRows:
        """The mixed rows with their tolerances. A row of integers alone has none."""
        matrix = self.mixed
        entry = np.abs(matrix.coefficient)
        on_grid = self.is_height & ~self.integral  # such a height may be one step away from where a row wants it
        in_integers = (matrix.row_counts(~self.integral[matrix.column] | (entry % 1 != 0)) == 0) & (
            self.mixed_rhs % 1 == 0
        )
        return FloatRows(
            matrix=matrix,
            rhs=self.mixed_rhs,
            lower=self.lower,
            upper=self.upper,
            continuous=self.others & ~self.integral & ~self.is_height & ~self.is_load,
            accuracy=scaled_accuracy(matrix, self.mixed_rhs, ~self.integral & ~self.is_auxiliary, self.integral),
            leeway=matrix.row_sums(entry * on_grid[matrix.column]),
            rounding=ROUNDING + SET_FUNCTION_ROUNDING * self.is_auxiliary,
            most=np.where(in_integers, 0.5, np.inf),
        )

    def point(self, x: Array | Point) -> Point:
        """An array as a point in which no task has a route."""
        return x if isinstance(x, Point) else Point(x, self._no_routes)

    @cached_property
    def _no_routes(self) -> tuple[Routes, ...]:
        return tuple(Routes.empty(len(routing.columns)) for routing in self.routings)

    def with_loads(self, point: Point) -> Point:
        """The point with the loads of its routes."""
        x = point.x.copy()
        for routing, routes in zip(self.routings, point.routes):
            columns = routing.load_columns
            x[columns] = np.clip(routing.loads(routes), self.lower[columns], self.upper[columns])
        return replace(point, x=x)

    def feasible(self, candidate: Array | Point) -> bool:
        point = self.point(candidate)
        x = point.x
        return (
            bool((np.isfinite(x) & (x == self.rounded(x)) & (x >= self.lower)).all())
            and bool((self.rows.matrix.matvec(integers(np.where(self.binary, x, 0))) <= self.rows.rhs).all())
            and not self.float_rows.violated(x).any()
            and self.storage.holds(x)
            and all(windows.holds(x) for windows in self.windows)
            and all(routing.holds(x, routes) for routing, routes in zip(self.routings, point.routes))
        )
