"""A case as a user would model and solve it with pyomo_subufp."""

from __future__ import annotations

from typing import Any

import networkx as nx
import pyomo.environ as pyo
from cases import Case, make
from judge import value
from peers import Answer

import pyomo_subufp as su


def warm_up(*families: str) -> None:
    """Imports are not what a benchmark times."""
    for family in families:
        subufp(make(family, 200, 0), 1)


def instance(case: Case) -> su.Instance:
    tree = nx.Graph()
    for v in range(1, len(case.parent)):
        tree.add_edge(v, int(case.parent[v]), capacity=int(case.capacity[v]))
    profit = case.data["profit"].tolist() if case.kind == "linear" else [1] * case.size
    bag = [None] * case.size if case.bag is None else case.bag.tolist()
    columns = zip(case.source.tolist(), case.sink.tolist(), case.demand.tolist(), profit, bag)
    return su.Instance(tree, {i: su.Task(s, t, demand=d, profit=w, bag=b) for i, (s, t, d, w, b) in enumerate(columns)})


def function(case: Case) -> su.SubmodularFunction:
    if case.kind == "oracle":
        return su.SubmodularFunction(lambda chosen: value(case, chosen), monotone=True)
    if case.kind == "logdet":
        return su.SubmodularFunction(su.LogDeterminant(features=case.data["features"]))
    if case.kind == "cut":
        return su.SubmodularFunction(su.GraphCut(case.data["matrix"]))
    family = {"coverage": su.Coverage, "facility": su.FacilityLocation, "concave": su.FeatureBased}[case.kind]
    return su.SubmodularFunction(family(case.data["matrix"], weights=case.data["weight"]))


def model(case: Case, **block_options: Any) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    block = su.SAPTreeBlock if case.contiguous else su.UFPTreeBlock if case.bag is None else su.BagUFPBlock
    m.net = block(instance=instance(case), **block_options)
    if case.kind == "linear":
        m.obj = pyo.Objective(expr=m.net.total_profit, sense=pyo.maximize)
    else:
        m.f = function(case)
        m.obj = pyo.Objective(expr=m.f(m.net.x), sense=pyo.maximize)
    if case.cost is not None:
        spent = pyo.quicksum(cost * m.net.x[i] for i, cost in enumerate(case.cost.tolist()))
        m.budget = pyo.Constraint(expr=spent <= case.budget)
    return m


def answer(case: Case, m: pyo.ConcreteModel, results: Any) -> Answer:
    chosen = list(m.net.selected())
    height = {i: m.net.height[i].value for i in chosen} if case.contiguous else None
    optimal = pyo.check_optimal_termination(results)
    return Answer(chosen, height, results.problem.upper_bound, results.problem.lower_bound, optimal)


def subufp(case: Case, seconds: float | None, **options: Any) -> Answer:
    m = model(case)
    limit = {} if seconds is None else {"time_limit": seconds}
    results = pyo.SolverFactory("subufp").solve(m, options={"seed": 0} | limit | options)
    return answer(case, m, results)
