"""Reading a model's linear constraints into rows, in exact arithmetic."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np
from pyomo.core.base.component import ComponentData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.expr.numeric_expr import NumericValue

from ...core.arrays import Array, integers, objects
from ...core.exact_rows import in_integers, narrowed, over_binaries, with_tolerance
from ...core.interval_matrix import IntervalMatrix
from ...core.numbers import Exact, rounding_error, sum_tolerance, uncertainty_of
from ...modeling.affine import Affine, exact_value, read_affine
from ...modeling.blackbox import box_of, boxes_in
from ...modeling.expressions import summands
from ...modeling.submodular import Application
from ...problem.integer_rows import Rows
from ...problem.problem_data import Auxiliary
from .applications import read_application
from .columns import Columns

FLOAT_BITS = 50  # of the integers in a row that is kept in floats
VISIBLE_ROUNDING = 1e-10  # a limit that loses more than this as a float is rounded up instead


@dataclass(frozen=True, eq=False)
class RowGroup:
    """Rows `matrix x <= limits` in exact numbers, whose binary columns may have long runs. They share one scale."""

    sources: list[ComponentData]
    matrix: IntervalMatrix
    limits: list[Exact]


@dataclass(frozen=True, eq=False)
class SplitRows:
    """The `exact` rows hold only 0/1 columns, and the `mixed` ones any other. Each row has its source."""

    exact: Rows
    exact_sources: list[ComponentData]
    mixed: IntervalMatrix
    mixed_rhs: Array
    mixed_sources: list[ComponentData]


@dataclass
class RowList:
    """Rows `coefficients x <= rhs` as they are read, each with the component that it came from."""

    sources: list[ComponentData] = field(default_factory=list)
    columns: list[list[int]] = field(default_factory=list)
    coefficients: list[list[Exact]] = field(default_factory=list)
    limits: list[Exact] = field(default_factory=list)
    equalities: list[int] = field(default_factory=list)  # the first of the two rows of each
    groups: list[RowGroup] = field(default_factory=list)  # further rows, made of those on running sums
    auxiliaries: list[Auxiliary] = field(default_factory=list)
    _auxiliaries: dict[tuple[int, bytes], int] = field(default_factory=dict)  # columns, by function and arguments

    def add(self, source: ComponentData, columns: list[int], coefficients: list[Exact], rhs: Exact) -> None:
        self.sources.append(source)
        self.columns.append(columns)
        self.coefficients.append(coefficients)
        self.limits.append(rhs)

    def without_rows(self) -> RowList:
        return RowList(auxiliaries=list(self.auxiliaries), _auxiliaries=dict(self._auxiliaries))

    def rewrite(self, k: int, total: dict[int, Exact], rhs: Exact) -> None:
        """Replace row k by `total x <= rhs`."""
        self.columns[k], self.coefficients[k], self.limits[k] = list(total), list(total.values()), rhs

    def read(self, constraint: ConstraintData, columns: Columns) -> None:
        try:
            low, body, high = constraint.to_bounded_expression()
            finite = constraint.to_bounded_expression(evaluate_bounds=True)
            low = None if finite[0] is None else exact_value(low)
            high = None if finite[2] is None else exact_value(high)
            affine = read_affine(body, columns.stand_ins)
            applied: list[tuple[Exact, Any]] = []
            if affine is None:
                affine, applied = _with_applications(body)
        except (ValueError, TypeError, ArithmeticError) as error:
            raise ValueError(f"the constraint {constraint.name} cannot be evaluated: {error}") from error
        if affine is None:
            remedy = "subufp takes linear constraints only; linearize it (see Pyomo's contrib.piecewise)"
            if isinstance(box := box_of(next(boxes_in(body), None)), Application):
                remedy = f"{box.name} may only be added to linear terms, with a constant weight"
                remedy += f". Under gdp.hull, apply subufp.linearize, before any other, to expand {box.name}"
            elif box is not None:
                remedy = f"apply the transformation subufp.linearize, before any other, to expand {box.getname()}"
            raise ValueError(f"the constraint {constraint.name} is not linear: {remedy}")
        numbers = columns.of(affine.variables.values())
        coefficients = list(affine.coefficients.values())
        weights: dict[int, Exact] = defaultdict(int)
        for weight, node in applied:
            weights[self._auxiliary(node, f"the constraint {constraint.name}", columns)] += weight
        numbers += weights
        coefficients += weights.values()
        if not all(coefficients):
            numbers = [j for j, a in zip(numbers, coefficients) if a]
            coefficients = [a for a in coefficients if a]
        if high is not None and high == low:
            self.equalities.append(len(self.limits))
        if high is not None:
            self.add(constraint, numbers, coefficients, high - affine.constant)
        if low is not None:
            self.add(constraint, numbers, [-a for a in coefficients], affine.constant - low)

    def _auxiliary(self, node: NumericValue, where: str, columns: Columns) -> int:
        """The column that stands for an applied set function. Every use on the same variables shares it."""
        function, arguments = read_application(node, where, columns)
        key = id(node._fcn.function), repr(node._fcn.ids).encode() + arguments.tobytes()
        if key not in self._auxiliaries:
            self._auxiliaries[key] = int(columns.add_private(1)[0])
            self.auxiliaries.append(Auxiliary(function, arguments, self._auxiliaries[key]))
        return self._auxiliaries[key]

    def rescale(self, units: dict[int, Exact]) -> None:
        """Count some columns in other units."""
        for k, columns in enumerate(self.columns if units else []):
            self.coefficients[k] = [a * units[j] if j in units else a for j, a in zip(columns, self.coefficients[k])]
        for k, group in enumerate(self.groups if units else []):
            entries = zip(group.matrix.column.tolist(), group.matrix.coefficient)
            coefficient = objects([a * units[j] if j in units else a for j, a in entries])
            self.groups[k] = replace(group, matrix=replace(group.matrix, coefficient=coefficient))

    def in_floats(self, n_cols: int, numbers: Sequence[int]) -> tuple[IntervalMatrix, Array]:
        """The rows of these numbers as they stand, and their limits."""
        matrix = _matrix([(self.columns[k], self.coefficients[k]) for k in numbers], n_cols, float)
        return matrix, np.array([self.limits[k] for k in numbers], float)

    def split(self, lower: Array, upper: Array, integral: Array, binary: Array) -> SplitRows:
        """The rows over `binary` columns in integers, and all others in floats."""
        bounds = [part.tolist() for part in (lower, upper, integral)]
        is_binary = binary.tolist()
        is_integral = integral.tolist()
        exact = _RowCollector(len(lower), np.int64)
        mixed = _RowCollector(len(lower), float)
        for source, columns, coefficients, rhs in zip(self.sources, self.columns, self.coefficients, self.limits):
            if not columns and rhs >= 0:  # substitution leaves many of these
                continue
            if len(columns) > 1 and all(coefficients):
                coefficients, rhs = narrowed(coefficients, rhs, *([part[j] for j in columns] for part in bounds))
            if not all(coefficients):
                columns = [j for j, a in zip(columns, coefficients) if a]
                coefficients = [a for a in coefficients if a]
            if all(is_binary[j] for j in columns):
                exact.add(source, columns, *over_binaries(coefficients, [rhs], len(coefficients)))
            else:
                are_integers = all(is_integral[j] for j in columns)
                mixed.add(source, columns, *_as_floats(coefficients, [rhs], len(coefficients), are_integers))
        for group in self.groups:
            runs = group.matrix
            numbers = runs.coefficient.tolist(), group.limits, int(runs.row_counts().max())
            if binary[runs.column].all():
                exact.add_group(group, *over_binaries(*numbers))
            else:
                mixed.add_group(group, *_as_floats(*numbers, bool(integral[runs.column].all())))
        rows = Rows.of(exact.matrix(), integers(exact.limits), integers(exact.slacks))
        return SplitRows(rows, exact.sources, mixed.matrix(), np.array(mixed.limits, float), mixed.sources)


class _RowCollector:
    """Gathers rows with coefficients of one `kind`: first the single ones, and then the groups."""

    def __init__(self, n_cols: int, kind: type) -> None:
        self.sources: list[ComponentData] = []
        self.limits: list[Any] = []
        self.slacks: list[int] = []
        self._n_cols = n_cols
        self._kind = kind
        self._singles: list[tuple[list[int], list[Any]]] = []
        self._groups: list[IntervalMatrix] = []

    def add(
        self, source: ComponentData, columns: list[int], coefficients: list[Any], limits: list[Any], slack: int = 0
    ) -> None:
        self.sources.append(source)
        self.limits += limits
        self.slacks.append(slack)
        self._singles.append((columns, coefficients))

    def add_group(self, group: RowGroup, coefficients: list[Any], limits: list[Any], slack: int = 0) -> None:
        self.sources += group.sources
        self.limits += limits
        self.slacks += [slack] * len(limits)
        runs = replace(group.matrix, coefficient=np.array(coefficients, self._kind))
        self._groups.append(runs.take(runs.coefficient != 0))

    def matrix(self) -> IntervalMatrix:
        singles = _matrix(self._singles, self._n_cols, self._kind)
        return IntervalMatrix.stack([singles, *self._groups], self._n_cols) if self._groups else singles


def _as_floats(
    coefficients: list[Exact], limits: list[Exact], terms: int, are_integers: bool
) -> tuple[list[float], list[float]]:
    """Rows as floats. Over integer columns they are scaled to integers if they can be, and then stay exact."""
    scaled: Any = in_integers(coefficients, limits, terms, FLOAT_BITS) if are_integers else None
    widened = with_tolerance if are_integers else _with_cancelled_digits
    numbers = scaled or (coefficients, [widened(rhs, terms) for rhs in limits])
    return [float(a) for a in numbers[0]], [_float_rhs(rhs) for rhs in numbers[1]]


def _with_applications(body: NumericValue) -> tuple[Affine | None, list[tuple[Exact, NumericValue]]]:
    """The linear part of a sum, and its applied set functions with their weights. None if it has anything else."""
    total = Affine()
    applied = []
    for factor, piece in summands(body):
        if isinstance(box_of(piece), Application):
            applied.append((exact_value(factor), piece))
        elif (affine := read_affine(piece)) is None:
            return None, []
        else:
            total.add(affine, exact_value(factor))
    return total, applied


def _with_cancelled_digits(rhs: Exact, terms: int) -> Exact:
    """A limit, raised by what floats can have lost where long ones cancelled in it.

    Its own last digits need no allowance, since proofs allow for those, and a continuous column would use it up.
    """
    cancelled = uncertainty_of(rhs) - abs(float(rhs))
    return Fraction(rhs) + Fraction(sum_tolerance(terms) * cancelled) if cancelled > 0 else rhs


def _float_rhs(rhs: Exact) -> float:
    return math.nextafter(float(rhs), math.inf) if rounding_error(rhs) > VISIBLE_ROUNDING else float(rhs)


def _matrix(rows: list[Any], n_cols: int, kind: type) -> IntervalMatrix:
    row = np.repeat(np.arange(len(rows)), integers([len(entry[0]) for entry in rows]))
    column = integers([j for entry in rows for j in entry[0]])
    coefficient: Array = np.array([a for entry in rows for a in entry[1]], kind)
    return IntervalMatrix.of_entries(len(rows), n_cols, row, column, coefficient).take(coefficient != 0)
