"""Random models of every kind, against brute force."""

import itertools
import math
import random

import pyomo.environ as pyo
import pytest

import pyomo_subufp as su
from pyomo_subufp.modeling import loads

from ..support import (
    BLOCKS,
    FAMILIES,
    LP_SOLVERS,
    Checker,
    families,
    first_of,
    need,
    random_instance,
    solve,
    violated_constraints,
)


class Composed:
    """A model beside its meaning: `rules` and `worth` are functions of a selection and of the upgrade bought."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.m = m = pyo.ConcreteModel()
        m.side = pyo.ConstraintList()
        self.x, self.judges, self.rules, self.worth, self.floor, self.goal = {}, {}, [], [], {}, 0
        count = rng.choice([1, 1, 2])
        for b in range(count):
            self.add_block(b, 7 if count == 1 else 4)
        m.upgrade = pyo.Var(domain=rng.choice([pyo.NonNegativeIntegers, pyo.Binary]), bounds=(0, 2))
        self.add_value(-1.5 * m.upgrade, lambda s, u: -1.5 * u)
        for add in rng.sample(
            [self.family, self.family, self.callable, self.quadratic, self.concave, self.product], rng.randint(0, 2)
        ):
            add()
        kinds = [self.budget, self.conflict, self.equality, self.at_least, self.precedence, self.fixed, self.load_limit]
        for add in rng.sample([*kinds, self.bought, self.rented, self.height, self.inactive], rng.randint(0, 4)):
            add()
        self.sign = rng.choice([1, -1])
        m.obj = pyo.Objective(expr=self.sign * self.goal, sense=-self.sign)

    def add_block(self, b, tasks):
        rng, kind = self.rng, self.rng.choice(list(BLOCKS))
        instance = random_instance(rng.random(), nodes=5, tasks=tasks, bags=kind == "bag" or rng.random() < 0.2)
        block = BLOCKS[kind](instance=instance, formulation=rng.choice(["capacity"] * 4 + ["rectangle"]))
        self.m.add_component(f"net{b}", block)
        lifted = [] if hasattr(block, "rectangles") else rng.sample(list(block.EDGES), rng.choice([0, 0, 1]))
        for u, v in lifted:
            block.capacity_limit[v, u].deactivate()
        self.judges[block] = checker = Checker(instance, kind == "sap", lifted)
        if kind == "sap":
            checker.bottleneck = {i: min(top, block.height[i].ub) for i, top in checker.bottleneck.items()}
        self.x |= {(block.name, i): block.x[i] for i in instance.tasks}
        block.profit["t0"] = rng.choice([-4, 0.5, 12])
        profit = {(block.name, i): block.profit[i].value for i in instance.tasks}
        self.add_value(block.total_profit, lambda s, u: sum(profit.get(i, 0) for i in s))

    def add_value(self, expression, meaning):
        self.goal += expression
        self.worth.append(meaning)

    def add_rule(self, expression, meaning):
        self.m.side.add(expression)
        self.rules.append(meaning)

    def pick(self, k):
        return self.rng.sample(list(self.x), k)

    def own(self, block, s):
        return [i for name, i in s if name == block.name]

    def term(self, function, f):
        component, weight = su.SubmodularFunction(function), self.rng.choice([1, 0.5, 3])
        self.m.add_component(f"f{len(self.worth)}", component)
        self.add_value(weight * component(self.x), lambda s, u: weight * f(s))

    def family(self):
        self.term(*families(self.rng, list(self.x))[self.rng.choice(FAMILIES)])

    def callable(self):
        f = families(self.rng, list(self.x))[self.rng.choice(["cut", "sqrt", "facility"])][1]
        self.term(f, f)

    def quadratic(self):
        (a, b, c), x = self.pick(3), self.x
        self.add_value(-((2 * x[a] + x[b] + x[c]) ** 2), lambda s, u: -((2 * (a in s) + (b in s) + (c in s)) ** 2))

    def concave(self):
        ids, base = self.pick(4), self.rng.choice([0, 2])
        ours, plain = self.rng.choice(
            [(pyo.sqrt, math.sqrt), (lambda t: pyo.log(1 + t), math.log1p), (lambda t: t**0.3,) * 2]
        )
        self.add_value(
            6 * ours(base + sum(2 * self.x[i] for i in ids)), lambda s, u: 6 * plain(base + 2 * len(s & set(ids)))
        )

    def product(self):
        ids = self.pick(4)
        self.add_value(
            9 * (1 - pyo.prod(1 - 0.6 * self.x[i] for i in ids)), lambda s, u: 9 * (1 - 0.4 ** len(s & set(ids)))
        )

    def budget(self):
        cost, most = {i: self.rng.randint(1, 9) for i in self.x}, self.rng.randint(5, 20)
        self.add_rule(
            sum(c / 10 * self.x[i] for i, c in cost.items()) <= most / 10, lambda s, u: sum(cost[i] for i in s) <= most
        )

    def conflict(self):
        a, b = self.pick(2)
        self.add_rule(self.x[a] + self.x[b] <= 1, lambda s, u: not {a, b} <= s)

    def equality(self):
        ids, k = self.pick(4), self.rng.randint(1, 3)
        self.add_rule(sum(self.x[i] for i in ids) == k, lambda s, u: len(s & set(ids)) == k)

    def at_least(self):
        k = self.rng.randint(1, 5)
        self.add_rule(sum(self.x.values()) >= k, lambda s, u: len(s) >= k)

    def precedence(self):
        a, b = self.pick(2)
        self.add_rule(self.x[a] <= self.x[b], lambda s, u: a not in s or b in s)

    def fixed(self):
        (a,), on = self.pick(1), self.rng.randint(0, 1)
        self.x[a].fix(on)
        self.rules.append(lambda s, u: (a in s) == on)

    def edge(self):
        block = self.rng.choice(list(self.judges))
        edge = self.rng.choice(list(block.EDGES))
        return block.load[edge], lambda s: self.judges[block].load(self.own(block, s), edge)

    def load_limit(self):
        load, of = self.edge()
        self.add_rule(load <= 4.5, lambda s, u: of(s) <= 4.5)

    def bought(self):
        load, of = self.edge()
        self.add_rule(load <= 1 + 3 * self.m.upgrade, lambda s, u: of(s) <= 1 + 3 * u)

    def rented(self):
        load, of = self.edge()
        self.m.rented = pyo.Var(domain=pyo.NonNegativeReals)
        self.m.side.add(load <= 2 + self.m.rented)
        self.add_value(-0.7 * self.m.rented, lambda s, u: -0.7 * max(of(s) - 2, 0))

    def height(self):
        for block, checker in self.judges.items():
            if checker.storage:
                self.m.side.add(block.height["t1"] >= 2 * block.x["t1"])
                self.floor[block] = {"t1": 2}

    def inactive(self):
        self.m.off = pyo.Block()
        self.m.off.never = pyo.Constraint(expr=sum(self.x.values()) <= -1)
        self.rng.choice([self.m.off, self.m.off.never]).deactivate()

    def optimum(self):
        choices = [
            [
                {(block.name, i) for i in s}
                for s in checker.feasible_sets()
                if block not in self.floor or checker.packable(list(s), self.floor[block])
            ]
            for block, checker in self.judges.items()
        ]
        selections = [frozenset().union(*parts) for parts in itertools.product(*choices)]
        allowed = [
            (s, u) for s in selections for u in range(self.m.upgrade.ub + 1) if all(rule(s, u) for rule in self.rules)
        ]
        return max((sum(f(s, u) for f in self.worth) for s, u in allowed), default=None)


def check(seed, monkeypatch, **options):
    if seed % 3 == 0:
        monkeypatch.setattr(loads, "PLAIN_TERMS_ANYWAY", -(10**9))  # loads become running sums
    case = Composed(seed)
    optimum, results = case.optimum(), solve(case.m, seed=seed, **options)
    if optimum is None:
        assert results.solver.termination_condition == "infeasible"
        assert case.m.upgrade.value is None
        return
    assert violated_constraints(case.m) == []
    assert all(checker.accepts(block) and not block.violations() for block, checker in case.judges.items())
    value, bound = (case.sign * b for b in (results.problem.lower_bound, results.problem.upper_bound)[:: case.sign])
    assert value == pytest.approx(case.sign * pyo.value(case.m.obj), abs=1e-6)
    assert value == pytest.approx(optimum, rel=1e-4, abs=1e-6)
    assert optimum - 1e-6 <= bound <= value + 1e-4 * abs(value)
    assert results.solver.termination_condition == "optimal"


@pytest.mark.parametrize("seed", first_of(range(240), 80))
def test_random_models(seed, monkeypatch):
    check(seed, monkeypatch)


@pytest.mark.parametrize("seed", first_of(range(1000, 1025), 8))
@pytest.mark.parametrize("lp_solver", LP_SOLVERS[1:])
def test_random_models_on_other_lp_solvers(seed, lp_solver, monkeypatch):
    need(lp_solver)
    check(seed, monkeypatch, lp_solver=lp_solver)


@pytest.mark.parametrize("seed", range(2000, 2020))
def test_random_models_under_a_time_limit(seed, monkeypatch):
    check(seed, monkeypatch, time_limit=600)
