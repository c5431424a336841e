"""Models of 12 to 60 tasks, half of them with big penalties, judged by SCIP.

A MILP solver cannot be trusted with the penalties either. So SCIP first finds how few must be paid, and then the
best profit at that number; both are small integers.
"""

import itertools
import math
import random

import pyomo.environ as pyo
import pyscipopt

from ..support import Checker, model_of, random_instance, solve, tuned
from .cases import PENALTIES
from .check import no_complaints


def draw(seed):
    """An instance, profits, rows `(amounts, limit)`, and breaches `(tasks, value)`: all these tasks have that value."""
    rng = random.Random(seed)
    n, kind = rng.randint(12, 60), rng.choice(["ufp", "ufp", "bag"])
    instance = random_instance(seed, nodes=rng.randint(2, 12), tasks=n, top=rng.choice([30, 200]), bags=kind == "bag")
    names = list(instance.tasks)
    profit = {i: rng.randint(1, rng.choice([9, 100])) for i in names}
    rows = [
        (
            {i: rng.choice([1, 1, -1]) * rng.randint(1, 9) for i in rng.sample(names, rng.randint(2, 10))},
            rng.randint(-2, 15),
        )
        for _ in range(rng.choice([0, 0, 1, 3]))
    ]
    shapes = rng.sample([(1, 0), (1, 1), (2, 1), (2, 0), (3, 0)], rng.randint(1, 3))
    breaches = [(rng.sample(names, size), at) for size, at in shapes for _ in range(rng.choice([1, 3, n // 2]))]
    return instance, kind, profit, rows, breaches * (seed % 2), rng


def optimum(instance, profit, rows, breaches, penalty):
    checker, scip = Checker(instance), pyscipopt.Model()
    scip.hideOutput()
    x = {i: scip.addVar(vtype="B") for i in profit}
    paid = [scip.addVar(vtype="B") for _ in breaches]
    total = pyscipopt.quicksum
    for edge, capacity in checker.capacity.items():
        scip.addCons(total(int(checker.demand[i]) * x[i] for i in x if edge in checker.path[i]) <= int(capacity))
    for i, j in itertools.combinations(x, 2):
        if instance.tasks[i].bag is not None and instance.tasks[i].bag == instance.tasks[j].bag:
            scip.addCons(x[i] + x[j] <= 1)
    for amounts, limit in rows:
        scip.addCons(total(a * x[i] for i, a in amounts.items()) <= limit)
    for (names, at), flag in zip(breaches, paid):
        scip.addCons(flag + total(1 - x[i] if at else x[i] for i in names) >= 1)
    scip.setObjective(total(paid), "minimize")
    scip.optimize()
    if scip.getStatus() == "infeasible":
        return -math.inf
    fewest = round(scip.getObjVal())
    scip.freeTransform()
    scip.addCons(total(paid) <= fewest)
    scip.setObjective(total(p * x[i] for i, p in profit.items()), "maximize")
    scip.optimize()
    assert scip.getStatus() == "optimal"
    return round(scip.getObjVal()) - penalty * fewest


def check(seed):
    """Raise AssertionError if subufp and SCIP disagree on this seed's model. Returns "proved" or "open"."""
    instance, kind, profit, rows, breaches, rng = draw(seed)
    penalty, gap, as_slacks = rng.choice(PENALTIES), rng.choice([0, 1e-4]), rng.random() < 0.3
    m = model_of(instance, kind)
    x = m.net.x
    m.rows = pyo.ConstraintList()
    for amounts, limit in rows:
        m.rows.add(sum(a * x[i] for i, a in amounts.items()) <= limit)
    m.slack = pyo.Var(range(len(breaches) * as_slacks), domain=pyo.NonNegativeReals)
    for slack, (names, at) in zip(m.slack.values(), breaches):
        m.rows.add(slack + sum(1 - x[i] if at else x[i] for i in names) >= 1)
    products = (math.prod(x[i] if at else 1 - x[i] for i in names) for names, at in breaches)
    m.obj.expr = sum(p * x[i] for i, p in profit.items()) - penalty * sum(m.slack.values() if as_slacks else products)
    short_turns = {"turn": 0.003, "large_root": 0}  # so that the solver pauses, even on a model this small
    with no_complaints(), tuned("MILP", **short_turns if seed % 3 == 1 else {}):
        results = solve(m, rel_gap=gap, threads=1)
    best = optimum(instance, profit, rows, breaches, penalty)
    status, value, bound = (
        str(results.solver.termination_condition),
        results.problem.lower_bound,
        results.problem.upper_bound,
    )
    said = f"{status}, value {value!r}, bound {bound!r}; the optimum is {best!r}"
    assert value <= best + 1e-3 and best <= bound + 1e-3, said
    assert status != "infeasible" or best == -math.inf, said
    assert status != "optimal" or best - value <= gap * abs(value) + 1e-3, said
    if value > -math.inf:
        chosen = set(m.net.selected())
        assert Checker(instance).fits(chosen)
        assert all(sum(a for i, a in amounts.items() if i in chosen) <= limit for amounts, limit in rows)
        owed = sum(all((i in chosen) == at for i in names) for names, at in breaches)
        assert sum(profit[i] for i in chosen) - penalty * owed >= value - 1e-3, f"{said}, the solution's differs"
    return "proved" if status in ("optimal", "infeasible") else "open"
