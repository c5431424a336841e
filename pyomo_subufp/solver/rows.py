"""Reading a model's linear constraints into rows, in exact arithmetic."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..algorithms.problem import Measure
from ..algorithms.rows import Rows
from ..core.arrays import Array, integers
from ..core.exact_rows import in_integers, narrowed, over_binaries, with_tolerance
from ..core.interval_matrix import IntervalMatrix
from ..core.numbers import Exact, rounding_error
from ..modeling.affine import Affine, exact_value, read_affine
from ..modeling.blackbox import box_of, boxes_in
from ..modeling.expressions import summands
from ..modeling.submodular import Application
from .applications import read_application
from .columns import Columns

FLOAT_BITS = 50  # of the integers in a row that is kept in floats
VISIBLE_ROUNDING = 1e-10  # a limit that loses more than this as a float is rounded up instead


@dataclass
class RowList:
    """Rows `amounts x <= limit` as they are read, each with the component that it came from."""

    sources: list[Any] = field(default_factory=list)
    columns: list[list[int]] = field(default_factory=list)
    amounts: list[list[Exact]] = field(default_factory=list)
    limits: list[Exact] = field(default_factory=list)
    equalities: list[int] = field(default_factory=list)  # the first of the two rows of each
    measures: list[Measure] = field(default_factory=list)
    _measured: dict[tuple[int, bytes], int] = field(default_factory=dict)  # columns, by function and arguments

    def add(self, source: Any, columns: list[int], amounts: list[Exact], limit: Exact) -> None:
        self.sources.append(source)
        self.columns.append(columns)
        self.amounts.append(amounts)
        self.limits.append(limit)

    def read(self, constraint: Any, columns: Columns) -> None:
        try:
            low, body, high = constraint.to_bounded_expression()
            finite = constraint.to_bounded_expression(evaluate_bounds=True)
            low = None if finite[0] is None else exact_value(low)
            high = None if finite[2] is None else exact_value(high)
            affine = read_affine(body)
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
        amounts = list(affine.coefficients.values())
        weights: dict[int, Exact] = defaultdict(int)
        for weight, node in applied:
            weights[self._measure(node, f"the constraint {constraint.name}", columns)] += weight
        numbers += weights
        amounts += weights.values()
        if not all(amounts):
            numbers = [j for j, a in zip(numbers, amounts) if a]
            amounts = [a for a in amounts if a]
        if high is not None and high == low:
            self.equalities.append(len(self.limits))
        if high is not None:
            self.add(constraint, numbers, amounts, high - affine.constant)
        if low is not None:
            self.add(constraint, numbers, [-a for a in amounts], affine.constant - low)

    def _measure(self, node: Any, where: str, columns: Columns) -> int:
        """The column that stands for an applied set function. Every use on the same variables shares it."""
        function, arguments = read_application(node, where, columns)
        key = id(node._fcn.function), repr(node._fcn.ids).encode() + arguments.tobytes()
        if key not in self._measured:
            self._measured[key] = int(columns.add_private(1)[0])
            self.measures.append(Measure(function, arguments, self._measured[key]))
        return self._measured[key]

    def rescale(self, units: dict[int, Exact]) -> None:
        """Count some columns in other units."""
        for k, columns in enumerate(self.columns if units else []):
            self.amounts[k] = [a * units[j] if j in units else a for j, a in zip(columns, self.amounts[k])]

    def in_floats(self, n_cols: int) -> tuple[IntervalMatrix, Array]:
        """All rows as they stand, and their limits."""
        return _matrix([*zip(self.columns, self.amounts)], n_cols, float), np.array(self.limits, float)

    def split(
        self, lower: Array, upper: Array, integral: Array, binary: Array
    ) -> tuple[Array, Rows, IntervalMatrix, Array]:
        """Which rows hold a column that is not `binary`; the other rows, in integers; and these, with their limits."""
        bounds = [part.tolist() for part in (lower, upper, integral)]
        is_binary = binary.tolist()
        is_integral = integral.tolist()
        mixed = []
        exact = list[Any]()
        floats = list[Any]()
        for columns, amounts, limit in zip(self.columns, self.amounts, self.limits):
            if len(columns) > 1 and all(amounts):
                amounts, limit = narrowed(amounts, limit, *([part[j] for j in columns] for part in bounds))
            if not all(amounts):
                columns = [j for j, a in zip(columns, amounts) if a]
                amounts = [a for a in amounts if a]
            mixed.append(not all(is_binary[j] for j in columns))
            if not mixed[-1]:
                exact.append((columns, *over_binaries(amounts, limit)))
                continue
            scaled: Any = in_integers(amounts, limit, FLOAT_BITS) if all(is_integral[j] for j in columns) else None
            amounts, limit = scaled or (amounts, with_tolerance(limit, len(amounts)))
            floats.append((columns, [float(a) for a in amounts], _float_limit(limit)))
        rows = Rows.of(_matrix(exact, len(lower), np.int64), *(integers([row[k] for row in exact]) for k in (2, 3)))
        return np.array(mixed, bool), rows, _matrix(floats, len(lower), float), np.array([r[2] for r in floats], float)


def _with_applications(body: Any) -> tuple[Affine | None, list[tuple[Exact, Any]]]:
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


def _float_limit(limit: Exact) -> float:
    return math.nextafter(float(limit), math.inf) if rounding_error(limit) > VISIBLE_ROUNDING else float(limit)


def _matrix(rows: list[Any], n_cols: int, kind: type) -> IntervalMatrix:
    row = np.repeat(np.arange(len(rows)), integers([len(entry[0]) for entry in rows]))
    column = integers([j for entry in rows for j in entry[0]])
    amount: Array = np.array([a for entry in rows for a in entry[1]], kind)
    return IntervalMatrix.of_entries(len(rows), n_cols, row, column, amount).take(amount != 0)
