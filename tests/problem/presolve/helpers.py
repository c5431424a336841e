"""Small problems, and brute force over their solutions, for the tests of single reductions."""

import itertools

import numpy as np
import pyomo.environ as pyo

import pyomo_subufp as su
from pyomo_subufp.core.clock import Clock
from pyomo_subufp.problem.presolve import presolve
from pyomo_subufp.problem.presolve.substitution import Definitions
from pyomo_subufp.solver.reading.model_reader import ModelReader
from pyomo_subufp.solver.reading.row_reader import RowList

from ...support import model_of, one_edge


def read(rows, gains=(1, 2, 4, 8, 16), others=(), term=None):
    """The problem of `rows(x, y)`, whose columns are the binaries x and then the `others`, as (domain, bounds)."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(gains)), domain=pyo.Binary)
    m.y = pyo.Var(range(len(others)), domain=lambda _, k: others[k][0], bounds=lambda _, k: others[k][1])
    m.numbering = pyo.Constraint(expr=sum(0 * var for var in (*m.x.values(), *m.y.values())) <= 0)
    m.f = su.SubmodularFunction(su.Coverage({0: {1}, 1: {1, 2}}))
    m.rows = pyo.ConstraintList(rule=rows(m.x, m.y) + ([m.f(term(m.x)[1]) >= 1] if term else []))
    m.obj = pyo.Objective(expr=pyo.sum_product(gains, m.x, index=m.x) + (m.f(term(m.x)[0]) if term else 0), sense=-1)
    return ModelReader(m).problem


def solutions(problem, postsolve=lambda x: x):
    """Every feasible point of a problem of integers, postsolved, with its value."""
    ranges = [[0] if free else range(int(a), int(b) + 1) for a, b, free in zip(*ends(problem), problem.is_auxiliary)]
    points = (problem.with_auxiliaries(np.array(x, float)) for x in itertools.product(*ranges))
    return {tuple(postsolve(x)): problem.value(x) for x in points if problem.feasible(x)}


def ends(problem):
    return problem.lower.tolist(), problem.upper.tolist()


def equivalent(problem, *reductions):
    """The reduced problem, after checking that it has the same solutions with the same values."""
    reduced = presolve(problem, *[reductions] * bool(reductions))
    assert solutions(reduced.problem, reduced.postsolve) == solutions(problem) != {}
    return reduced.problem


INTEGER, REAL = (pyo.Integers, (-3, 9)), (pyo.Reals, (-3, 9))


def storage_problem(rows, slot_bounds=(0, 3), objective=0):
    """Tasks of size 2 and 3 under a capacity of 8. The columns are x, x, the first height, a slot, the other height."""
    m = model_of(one_edge(8, [2, 3]), "sap")
    m.k = pyo.Var(domain=pyo.Integers, bounds=slot_bounds)
    h = m.net.height
    m.numbering = pyo.Constraint(expr=0 * h[0] + 0 * m.k + 0 * h[1] <= 0)
    m.rows = pyo.ConstraintList(rule=rows(m.net.x, h, m.k))
    m.obj.expr += objective and objective(h, m.k)
    return ModelReader(m).problem


def defined(equalities, others=(), gains=(), integral=(), kept=(0, 1), clock=None, **options):
    """Substitute in rows given as (coefficients by column, limit), over columns between -5 and 50."""
    rows = RowList()
    for total, limit in equalities:
        rows.equalities.append(len(rows.limits))
        for sign in (1, -1):
            rows.add(None, list(total), [sign * a for a in total.values()], sign * limit)
    for total, limit in others:
        rows.add(None, list(total), list(total.values()), limit)
    columns, gains = np.arange(1 + max(max(row) for row in rows.columns)), dict(gains)
    lower, upper = np.full(len(columns), -5.0), np.full(len(columns), 50.0)
    loose = ~np.isin(columns, kept)
    found = Definitions(rows, gains, lower, upper, np.isin(columns, integral), loose, clock or Clock(), **options)
    assert np.flatnonzero((lower == 0) & (upper == 0)).tolist() == sorted(found.columns)
    return (
        found,
        [(dict(zip(*row[:2])), row[2]) for row in zip(rows.columns, rows.coefficients, rows.limits)],
        gains,
        rows,
    )
