"""Random instances, and checkers that share no code with the package."""

import itertools
import math
import os
import random
from dataclasses import replace
from fractions import Fraction
from unittest import mock

import networkx as nx
import pyomo.environ as pyo
import pytest

import pyomo_subufp as su
from pyomo_subufp.algorithms import portfolio
from pyomo_subufp.algorithms.exact.relaxation_operator import Rounding
from pyomo_subufp.functions import outer_approximation, table_shapes
from pyomo_subufp.problem.presolve import presolve
from pyomo_subufp.solver.reading.model_reader import ModelReader

SHAPES = ["path", "star", "caterpillar", "spider", "binary", "random"]
LP_SOLVERS = ["highs", "glpk", "cbc"]
BLOCKS = {"ufp": su.UFPTreeBlock, "bag": su.BagUFPBlock, "sap": su.SAPTreeBlock}


def need(solver):
    """Skip without `solver`, except in CI, where it must be there."""
    if not pyo.SolverFactory(solver).available(exception_flag=False):
        if os.environ.get("CI"):
            pytest.fail(f"{solver} is not installed")
        pytest.skip(f"{solver} is not installed")


def random_tree(rng, shape, n, capacity):
    parent = {
        "path": lambda v: v - 1,
        "star": lambda v: 0,
        "caterpillar": lambda v: v - 1 if v < n // 2 else rng.randrange(max(n // 2, 1)),
        "spider": lambda v: max(v - 4, 0),
        "binary": lambda v: (v - 1) // 2,
        "random": rng.randrange,
    }[shape]
    name = rng.sample(range(n), n)
    tree = nx.Graph()
    tree.add_nodes_from(range(n))
    for v in range(1, n):
        tree.add_edge(name[v], name[parent(v)], capacity=capacity())
    return tree


def random_instance(seed, shape=None, nodes=6, tasks=7, top=10, bags=False, spread=False):
    """With `spread`, sizes cover every magnitude up to `top`."""
    rng = random.Random(seed)

    def size(least, most):
        return round(least * (most / least) ** rng.random()) if spread else rng.randint(least, most)

    tree = random_tree(rng, shape or rng.choice(SHAPES), nodes, lambda: size(max(top // 3 * (not spread), 2), top))
    return su.Instance(
        tree,
        {
            f"t{i}": su.Task(
                rng.randrange(nodes),
                rng.randrange(nodes),
                size(1, max(2 * top // 3, 1)),
                rng.randint(1, 9),
                rng.choice([None, *range(max(tasks // 3, 1))]) if bags else None,
            )
            for i in range(tasks)
        },
    )


def exact(number):
    return number if number == math.inf else Fraction(str(number))


class Checker:
    """Feasibility from networkx paths and fractions. Edges in `lifted` have no limit."""

    def __init__(self, instance, storage=False, lifted=()):
        tree, self.tasks, self.storage = instance.tree, instance.tasks, storage
        self.capacity = {frozenset((u, v)): exact(c) for u, v, c in tree.edges(data="capacity")}
        self.capacity |= {frozenset(edge): math.inf for edge in lifted}
        self.demand = {name: exact(task.demand) for name, task in self.tasks.items()}
        self.path = {
            name: set(map(frozenset, nx.utils.pairwise(nx.shortest_path(tree, task.source, task.sink))))
            for name, task in self.tasks.items()
        }
        self.bottleneck = {name: min((self.capacity[e] for e in p), default=math.inf) for name, p in self.path.items()}

    def load(self, chosen, edge):
        return sum(self.demand[i] for i in chosen if frozenset(edge) in self.path[i])

    def fits(self, chosen):
        bags = [self.tasks[i].bag for i in chosen if self.tasks[i].bag is not None]
        return len(bags) == len(set(bags)) and all(self.load(chosen, e) <= c for e, c in self.capacity.items())

    def stacked(self, height):
        height = {i: exact(h) for i, h in height.items()}
        return all(h >= 0 and h + self.demand[i] <= self.bottleneck[i] for i, h in height.items()) and not any(
            self.path[i] & self.path[j]
            and height[i] < height[j] + self.demand[j]
            and height[j] < height[i] + self.demand[i]
            for i, j in itertools.combinations(height, 2)
        )

    def packable(self, chosen, floor=None, placed=None):
        """Try every order of letting the tasks fall, each no lower than its `floor`."""
        placed = placed or {}
        for i in chosen:
            rests = [h + self.demand[j] for j, h in placed.items() if self.path[i] & self.path[j]]
            h = max([(floor or {}).get(i, 0), *rests])
            if h + self.demand[i] > self.bottleneck[i]:
                return False
            if h >= max(placed.values(), default=0) and self.packable(
                [j for j in chosen if j != i], floor, placed | {i: h}
            ):
                return True
        return not chosen

    def feasible_sets(self):
        return [s for s in subsets(self.tasks) if self.fits(s) and (not self.storage or self.packable(list(s)))]

    def profit(self, chosen):
        return sum(self.tasks[i].profit for i in chosen)

    def optimum(self, f=None):
        return max(map(f or self.profit, self.feasible_sets()))

    def accepts(self, block):
        chosen = block.selected()
        return self.fits(chosen) and (not self.storage or self.stacked({i: block.height[i].value for i in chosen}))


def subsets(items):
    return [frozenset(s) for k in range(len(items) + 1) for s in itertools.combinations(items, k)]


def model_of(instance, kind="ufp", function=None, **options):
    m = pyo.ConcreteModel()
    m.net = BLOCKS[kind](instance=instance, **options)
    if function is not None:
        m.f = su.SubmodularFunction(function)
    m.obj = pyo.Objective(expr=m.net.total_profit if function is None else m.f(m.net.x), sense=pyo.maximize)
    return m


def one_edge(capacity, demands, profits=None):
    tasks = {i: su.Task("a", "b", d, (profits or demands)[i]) for i, d in enumerate(demands)}
    return su.Instance(nx.Graph([("a", "b", {"capacity": capacity})]), tasks)


def solve(model, **options):
    return pyo.SolverFactory("subufp").solve(model, **options)


def transform(name, model, **options):
    pyo.TransformationFactory(name).apply_to(model, **options)
    return model


def milp_value(model, solver="highs"):
    need(solver)
    assert pyo.check_optimal_termination(pyo.SolverFactory(solver).solve(model))
    for var in model.component_data_objects(pyo.Var):
        if var.value is None:
            var.value = 0
    return pyo.value(model.obj)


def violated_constraints(model, tolerance=1e-6):
    """Names of the active constraints and variables that the loaded values break, by Pyomo's own evaluation."""
    rows = model.component_data_objects(pyo.Constraint, active=True)
    variables = model.component_data_objects(pyo.Var, active=True)
    return [c.name for c in rows if c.lslack() < -tolerance or c.uslack() < -tolerance] + [
        v.name
        for v in variables
        if v.value is None
        or (v.is_integer() and v.value != round(v.value))
        or (v.lb is not None and v.value < v.lb - tolerance)
        or (v.ub is not None and v.value > v.ub + tolerance)
    ]


def snapshot(model):
    return [(v.name, v.value, v.fixed, v.bounds) for v in model.component_data_objects(pyo.Var)], [
        (c.name, c.active) for c in model.component_data_objects((pyo.Constraint, pyo.Objective, pyo.Block))
    ]


def families(rng, ids, items=5):
    """Each family on random data, with its definition written out plainly."""
    import numpy as np

    a = {i: {j: round(rng.uniform(0.05, 1), 2) for j in range(items) if rng.random() < 0.5} for i in ids}
    w, caps = [rng.randint(1, 9) for _ in range(items)], [round(rng.uniform(0.3, 2), 2) for _ in range(items)]
    graph = nx.Graph(
        (i, j, {"weight": rng.randint(1, 5)}) for i, j in itertools.combinations(ids, 2) if rng.random() < 0.5
    )
    features = np.array([[rng.gauss(0, 1) for _ in range(3)] for _ in ids])

    def by_item(combine):
        return lambda s: sum(w[j] * combine([a[i][j] for i in s if j in a[i]], j) for j in range(items))

    def logdet(s):
        rows = features[[k for k, i in enumerate(ids) if i in s]]
        return math.log(np.linalg.det(np.eye(len(rows)) + rows @ rows.T))

    covariance = features @ features.T + 0.3 * np.eye(len(ids))

    def information(s):
        """The entropies of the chosen and of the others, less that of all."""
        parts = [[k for k, i in enumerate(ids) if (i in s) == side] for side in (True, False)]
        entropy = [np.linalg.slogdet(covariance[np.ix_(part, part)])[1] for part in (*parts, range(len(ids)))]
        return float(entropy[0] + entropy[1] - entropy[2]) / 2

    def hump(t):
        return t * (3 - t)

    return {
        "coverage": (su.Coverage({i: set(a[i]) for i in ids}, w), by_item(lambda v, j: bool(v))),
        "probabilistic": (su.ProbabilisticCoverage(a, w), by_item(lambda v, j: 1 - math.prod(1 - p for p in v))),
        "facility": (su.FacilityLocation(a, w), by_item(lambda v, j: max(v, default=0))),
        "sqrt": (su.FeatureBased(a, w), by_item(lambda v, j: math.sqrt(sum(v)))),
        "log1p": (su.FeatureBased(a, w, "log1p"), by_item(lambda v, j: math.log1p(sum(v)))),
        "tanh": (su.FeatureBased(a, w, math.tanh), by_item(lambda v, j: math.tanh(sum(v)))),
        "hump": (su.FeatureBased(a, w, hump), by_item(lambda v, j: hump(sum(v)))),
        "saturated": (su.SaturatedCoverage(a, caps, w), by_item(lambda v, j: min(caps[j], sum(v)))),
        "cut": (su.GraphCut(graph), lambda s: sum(c for i, j, c in graph.edges(data="weight") if (i in s) != (j in s))),
        "features": (su.LogDeterminant(features=dict(zip(ids, features))), logdet),
        "kernel": (su.LogDeterminant(kernel=dict(zip(ids, features @ features.T))), logdet),
        "information": (su.MutualInformation(dict(zip(ids, covariance))), information),
    }


FAMILIES = list(families(random.Random(0), [0, 1]))


def as_if_dense():
    """Keep every table that may be one as a matrix."""
    return mock.patch.multiple(table_shapes, LEAST_DENSE_ENTRIES=1, LEAST_DENSITY=0)


def by_outer_approximation():
    """Bound every family by outer-approximation cuts."""
    return mock.patch.multiple(outer_approximation, MOST_NONZEROS=-1, MOST_NONZEROS_EACH=-1)


def _changed_portfolio(change):
    operators_for = portfolio.operators_for
    return lambda problem, options, *more: change(operators_for(problem, options, *more), problem, options)


def first_of(values, count=1):
    """Parameters of which the usual run takes the first few. `pytest -m thorough` takes the others."""
    return [pytest.param(value, marks=[pytest.mark.thorough] * (k >= count)) for k, value in enumerate(values)]


def with_operators(change):
    """Within this, a solve uses `change(operators, problem, options)` in place of its operators."""
    return mock.patch.object(portfolio, "operators_for", _changed_portfolio(change))


def only(monkeypatch, *names):
    """Leave every method just the operators with these names."""
    keep = _changed_portfolio(lambda operators, *_: [operator for operator in operators if operator.name in names])
    monkeypatch.setattr(portfolio, "operators_for", keep)


def with_only(*names):
    """The same as a context manager."""
    return with_operators(lambda operators, *_: [operator for operator in operators if operator.name in names])


def value_of_rounded_lp(model):
    """The best that greedy and the rounded LP solutions reach."""
    with with_only("relaxation"), with_operators(lambda found, *_: [*found, Rounding(name="rounding")]):
        return solve(model).problem.lower_bound


def tuned(name, **fields):
    """Within this, the operator of that name has these fields."""
    return with_operators(lambda found, *_: [replace(one, **fields) if one.name == name else one for one in found])


def presolved(model):
    return presolve(ModelReader(model).problem).problem
