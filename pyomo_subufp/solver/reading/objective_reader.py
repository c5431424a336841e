"""Reading an objective: its linear part, our own terms, and the submodular shapes among plain expressions."""

from __future__ import annotations

import logging
import math
from collections import defaultdict
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.numeric_expr import NumericValue
from pyomo.core.expr.numvalue import polynomial_degree, value
from pyomo.core.expr.visitor import identify_variables, replace_expressions
from pyomo.environ import Var
from pyomo.repn import generate_standard_repn

from ...core.arrays import integers
from ...core.numbers import Exact
from ...core.values import some
from ...functions.coverage import Coverage
from ...functions.cut import PairPenalties
from ...functions.family import Family
from ...functions.feature_based import FeatureBased
from ...functions.oracle import Oracle
from ...functions.outer_approximation import as_solved
from ...functions.probabilistic import ProbabilisticCoverage
from ...functions.table_shapes import read_square
from ...modeling.affine import exact_value, read_affine
from ...modeling.blackbox import box_of
from ...modeling.expressions import is_constant, summands
from ...modeling.submodular import Application
from ...problem.problem_data import Term
from .applications import binary_columns, read_application
from .columns import Columns
from .row_reader import RowList

logger = logging.getLogger("pyomo_subufp")


class ObjectiveReader:
    """Reads `objective` as a maximum: `constant`, `gains` by column, and `terms`."""

    def __init__(self, objective: Any, columns: Columns, rows: RowList) -> None:
        self.constant: Exact = 0
        self.gains: dict[int, Exact] = defaultdict(int)
        self.terms: list[Term] = []
        self._objective = objective
        self._numbers = columns
        self._rows = rows
        self._pairs: dict[tuple[int, int], Exact] = defaultdict(int)
        self._items: dict[Any, list[tuple[float, dict[int, float]]]] = defaultdict(list)
        self._unknown: list[Any] = []
        if objective is None:
            return
        for factor, piece in summands(objective.expr, columns.stand_ins):
            try:
                weight = -int(objective.sense) * exact_value(factor)
                affine = None if box_of(piece) else read_affine(piece, columns.stand_ins)
            except (ValueError, TypeError, ArithmeticError) as error:
                raise ValueError(f"the objective {objective.name} cannot be evaluated: {error}") from error
            if affine is not None:
                self.constant += weight * affine.constant
                for j, gain in zip(columns.of(affine.variables.values()), affine.coefficients.values()):
                    gain = gain if weight == 1 and type(weight) is int else weight * gain
                    self.gains[j] = self.gains[j] + gain if j in self.gains else gain
            elif weight:
                self._read(float(weight), piece)
            else:
                columns.of(identify_variables(piece, include_fixed=False))
        self._collect()

    def _exact(self, number: float) -> Fraction:
        """A float of a nonlinear piece as it stands, so that it cancels against the same float in a term."""
        if not math.isfinite(number):
            raise ValueError(f"the objective {self._objective.name} has a coefficient that is NaN or infinite")
        return Fraction(float(number))

    def _read(self, weight: float, piece: NumericValue) -> None:
        if isinstance(box_of(piece), Application):
            where = f"the objective {self._objective.name}"
            self.terms.append(Term(*read_application(piece, where, self._numbers), weight))
        elif (repn := _quadratic(piece)) is not None:
            self._numbers.of(identify_variables(piece, include_fixed=False))
            self.constant += self._exact(weight * repn.constant)
            for j, a in zip(self._numbers.of(repn.linear_vars), repn.linear_coefs):
                self.gains[j] += self._exact(weight * a)
            for pair, a in zip(repn.quadratic_vars, repn.quadratic_coefs):
                i, j = sorted(self._binary(pair, "a product"))
                if i == j:
                    self.gains[i] += self._exact(weight * a)
                else:
                    self._pairs[i, j] += self._exact(weight * a)
        else:
            self._binary(identify_variables(piece, include_fixed=False), "a nonlinear term")
            if not (self._concave(weight, piece) if weight > 0 else self._product(-weight, piece)):
                self._unknown.append(weight * piece)

    def _binary(self, variables: Any, where: str) -> list[int]:
        return binary_columns(variables, f"{where} in the objective {self._objective.name}", self._numbers)

    def _affine(self, expression: NumericValue) -> tuple[float, dict[int, float]] | None:
        repn = generate_standard_repn(expression, quadratic=False)
        if not repn.is_linear() or not math.isfinite(repn.constant + sum(repn.linear_coefs)):
            return None
        return repn.constant, dict(zip(self._numbers.of(repn.linear_vars), repn.linear_coefs))

    def _concave(self, weight: float, piece: NumericValue) -> bool:
        """sqrt, a power below 1, or log, of a non-negative sum."""
        if isinstance(piece, nodes.PowExpression) and is_constant(piece.args[1]) and 0 < value(piece.args[1]) < 1:
            power = value(piece.args[1])
        elif isinstance(piece, nodes.UnaryFunctionExpression) and piece.getname() in ("sqrt", "log", "log10"):
            power = 0.5 if piece.getname() == "sqrt" else 0
            weight /= math.log(10) if piece.getname() == "log10" else 1
        else:
            return False
        inner = self._affine(piece.args[0])
        if inner is None or inner[0] < 0 or min(inner[1].values(), default=0) <= 0:
            return False
        base, a = inner
        unit = base or min(a.values())  # in this unit the curve is the same for every such sum
        a = {j: entry / unit for j, entry in a.items()}
        if power:
            curve = "sqrt" if power == 0.5 and not base else (_power, power, float(base > 0))
            self._items[curve].append((weight * unit**power, a))
            return True
        self.constant += self._exact(weight * math.log(unit))
        self._items["log1p" if base else (_log,)].append((weight, a))
        if not base:  # the logarithm is defined only if something is chosen
            self._rows.add(self._objective, list(a), [-1] * len(a), -1)
        return True

    def _product(self, weight: float, piece: NumericValue) -> bool:
        """Minus a product of `1 - p x`, or minus `exp` of minus a non-negative sum."""
        p: dict[int, float] = {}
        work = [piece]
        while work:
            node = work.pop()
            if isinstance(node, nodes.ProductExpression) and not isinstance(node, nodes.MonomialTermExpression):
                work.extend(node.args)
                continue
            exponential = isinstance(node, nodes.UnaryFunctionExpression) and node.getname() == "exp"
            factor = self._affine(node.args[0] if exponential else node)
            if factor is None or not p.keys().isdisjoint(factor[1]) or max(factor[1].values(), default=0) > 0:
                return False
            base, a = factor
            if exponential:
                weight *= math.exp(base)
                p |= {j: -math.expm1(entry) for j, entry in a.items()}
            elif len(a) <= 1 and base + sum(a.values()) >= 0:
                weight *= base
                p |= {j: -entry / base for j, entry in a.items()}
            else:
                return False
        self.constant -= self._exact(weight)
        self._items["coverage" if set(p.values()) == {1} else "probability"].append((weight, p))
        return True

    def _collect(self) -> None:
        """Make one term of all the pieces of each shape."""
        for curve, items in self._items.items():
            table: dict[int, dict[int, float]] = defaultdict(dict)
            for item, (_, entries) in enumerate(items):
                for j, entry in entries.items():
                    table[j][item] = entry
            weights = [weight for weight, _ in items]
            if curve == "coverage":
                self._add(Coverage(table, weights))
            elif curve == "probability":
                self._add(ProbabilisticCoverage(table, weights))
            else:
                self._add(FeatureBased(table, weights, curve if isinstance(curve, str) else partial(*curve)))
        for sign in (1, -1):
            penalty: dict[int, dict[int, float]] = defaultdict(dict)
            for (i, j), a in self._pairs.items():
                if sign * a < 0:
                    penalty[i][j] = penalty[j][i] = abs(float(a))
            if penalty:
                self._add(PairPenalties(np.zeros(len(penalty)), read_square(penalty, "the objective")), sign)
        if self._unknown:
            rest = _Expression(sum(self._unknown), self._objective.name)
            oracle = Oracle(
                rest, [var.name for var in rest.variables], f"the objective {self._objective.name}", False, False
            )
            self.terms.append(Term(oracle, integers(self._numbers.of(rest.variables)), 1.0))
        if not all(term.submodular for term in self.terms):
            logger.warning(
                "The objective %s is not recognised as submodular in the direction it is optimised. "
                "subufp searches it as a black box and can give no bound.",
                self._objective.name,
            )

    def _add(self, family: Family, weight: float = 1.0) -> None:
        self.terms.append(Term(as_solved(family), integers(family.ids), weight))


def _quadratic(piece: NumericValue) -> Any:
    if type(piece) is not nodes.LinearExpression and polynomial_degree(piece) not in (0, 1, 2):
        return None
    repn = generate_standard_repn(piece, quadratic=True)
    return repn if repn.nonlinear_expr is None else None


def _power(power: float, base: float, total: float) -> float:
    return (base + total) ** power


def _log(total: float) -> float:
    """The logarithm from 1 on, which is all that a non-empty sum can be; below, its tangent."""
    return math.log(total) if total >= 1 else total - 1


class _Expression:
    """An expression as a callable on variable names. It works on stand-ins, so the model's values stay as they are."""

    def __init__(self, expression: NumericValue, name: str) -> None:
        self._name = name
        self.variables = list(identify_variables(expression, include_fixed=False))
        self._owner = Var(range(len(self.variables)), initialize=0)
        self._owner.construct()
        self._stand_in = dict(zip((var.name for var in self.variables), self._owner.values()))
        self._copy = replace_expressions(expression, dict(zip(map(id, self.variables), self._owner.values())))
        self._chosen: frozenset[str] = frozenset()

    def __call__(self, chosen: frozenset[str]) -> float:
        for name in chosen ^ self._chosen:
            self._stand_in[name].set_value(int(name in chosen), skip_validation=True)
        self._chosen = chosen
        try:
            return self._copy()
        except (ArithmeticError, ValueError) as error:
            raise ValueError(
                f"the objective {self._name} is undefined ({error}) with only {{{some(sorted(chosen))}}} at 1. "
                "A black box must have a value at every 0/1 point, even one that constraints exclude"
            ) from None
