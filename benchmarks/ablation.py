"""What is lost without each operator: python benchmarks/ablation.py [--seconds 2] [--seeds 1 2 3 4 5] [case ...]

Each operator is left out on the models where it does most. The solves with and without it run turn about. A line gives
the change in the value on each seed, and the mean gap and time. Published cases are skipped if their files are missing.
"""

from __future__ import annotations

import argparse
import itertools
import math
import random
import statistics
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from unittest import mock

import composed
import networkx as nx
import product
import public
import pyomo.environ as pyo
from cases import make

import pyomo_subufp as su
from pyomo_subufp.algorithms import portfolio

Build = Callable[[int], pyo.ConcreteModel]


def generated(family: str, tasks: int) -> Build:
    return lambda seed: product.model(make(family, tasks, seed))


def larger(name: str) -> Build:
    return lambda seed: composed.MODELS[name](seed=seed)


def published(name: str) -> Build:
    return lambda seed: product.model(public.load(name))


def least_peak(seed: int) -> pyo.ConcreteModel:
    buffers = product.instance(public.load("minimalloc-" + "ACK"[seed % 3]))
    nx.set_edge_attributes(tree := buffers.tree, 2**40, "capacity")
    m = pyo.ConcreteModel()
    m.net = su.SAPTreeBlock(instance=su.Instance(tree, buffers.tasks))
    m.net.x.fix(1)
    m.peak = pyo.Var(domain=pyo.NonNegativeIntegers)
    m.under = pyo.Constraint(m.net.TASKS, rule=lambda m, i: m.net.height[i] + m.net.demand[i] <= m.peak)
    m.obj = pyo.Objective(expr=m.peak)
    return m


def many_resources(seed: int) -> pyo.ConcreteModel:
    """One link with ten resources, of which every task needs some: a multidimensional knapsack."""
    rng = random.Random(seed)
    demands = [{resource: rng.randint(1, 1000) for resource in "abcdefghij"} for _ in range(250)]
    tasks = {i: su.Task(0, 1, d, sum(d.values()) // 10 + rng.randint(1, 500)) for i, d in enumerate(demands)}
    m = pyo.ConcreteModel()
    m.net = su.UFPTreeBlock(instance=su.Instance.from_intervals(tasks, dict.fromkeys("abcdefghij", 31_000)))
    m.obj = pyo.Objective(expr=m.net.total_profit, sense=pyo.maximize)
    return m


def separate_networks(seed: int) -> pyo.ConcreteModel:
    instances = {k: product.instance(make("linear-tree", 100, 10 * seed + k)) for k in range(10)}
    m = pyo.ConcreteModel()
    m.net = su.UFPTreeBlock(instances, instance=instances)
    m.obj = pyo.Objective(expr=sum(block.total_profit for block in m.net.values()), sense=pyo.maximize)
    return m


def set_union(seed: int) -> pyo.ConcreteModel:
    """The set-union knapsack: each item needs a tenth of the elements, and 75% of their weight may be used."""
    rng = random.Random(seed)
    weights = [rng.randint(1, 350) for _ in range(400)]
    needs = {i: {k for k in range(len(weights)) if rng.random() < 0.1} for i in range(400)}
    m = pyo.ConcreteModel()
    m.x = pyo.Var(list(needs), domain=pyo.Binary)
    m.union = su.SubmodularFunction(su.Coverage(needs, weights))
    m.limit = pyo.Constraint(expr=m.union(m.x) <= 0.75 * sum(weights))
    m.obj = pyo.Objective(expr=sum(rng.randint(1, 500) * x for x in m.x.values()), sense=pyo.maximize)
    return m


CASES: dict[str, tuple[Build, list[str]]] = {
    "linear-path": (generated("linear-path", 2000), ["annealing", "crossover"]),
    "small-path": (generated("linear-path", 250), ["MILP"]),
    "bag": (generated("bag", 500), ["relax-and-fix"]),
    "oracle": (generated("oracle", 300), ["surrogate", "exchange"]),
    "plants": (larger("plants"), ["relax-and-fix", "RINS"]),
    "least-peak": (least_peak, ["peak search"]),
    "sap-tree": (generated("sap-tree", 2000), ["banded LP"]),
    "small-sap": (generated("sap-tree", 200), ["banded MILP"]),
    "job_shop": (larger("job_shop"), ["genetic search"]),
    "berths": (larger("berths"), ["ruin-recreate"]),
    "set-union": (set_union, ["swap search"]),
    "many-resources": (many_resources, ["tabu search"]),
    "separate-networks": (separate_networks, ["components"]),
    "tkp-U73": (published("tkp-U73"), ["beam search", "decomposition"]),
    "jooken": (published("jooken"), ["knapsack DP"]),
    "minimalloc-K": (published("minimalloc-K"), ["backtracking"]),
}


@dataclass
class Outcome:
    """`value` is negated for a model that is minimised."""

    value: float
    gap: float
    seconds: float


def solve(model: pyo.ConcreteModel, without: str | None, seconds: float, seed: int) -> Outcome:
    operators_for = portfolio.operators_for

    def the_others(*arguments: object) -> list[object]:
        return [operator for operator in operators_for(*arguments) if operator.name != without]

    with mock.patch.object(portfolio, "operators_for", the_others):
        results = pyo.SolverFactory("subufp").solve(model, time_limit=seconds, seed=seed)
    sign = -int(model.obj.sense)
    value, bound = (results.problem.lower_bound, results.problem.upper_bound)[::sign]
    return Outcome(sign * value, abs(bound / value - 1), results.solver.wallclock_time)


def summary(outcomes: list[Outcome]) -> str:
    """The mean gap and time of the solves that found a solution."""
    solved = [outcome for outcome in outcomes if math.isfinite(outcome.value)]
    if not solved:
        return ""
    gap, seconds = (statistics.mean(getattr(outcome, name) for outcome in solved) for name in ("gap", "seconds"))
    return f"{gap:.2%}, {seconds:.1f} s"


def change(without: Outcome, full: Outcome) -> str:
    if not math.isfinite(without.value):
        return "no solution" if math.isfinite(full.value) else "none either way"
    return f"{(without.value - full.value) / abs(full.value):+.2%}" if math.isfinite(full.value) else "a solution"


def rows(names: Iterable[str], seconds: float, seeds: Iterable[int]) -> Iterator[list[str]]:
    """The model, the operator, the changes in value, and the gap and time with the operator and without it."""
    product.warm_up("bag")
    for name in names:
        build, operators = CASES[name]
        outcomes: dict[str | None, list[Outcome]] = {without: [] for without in (None, *operators)}
        with suppress(FileNotFoundError):
            for seed, (without, found) in itertools.product(seeds, outcomes.items()):
                found.append(solve(build(seed), without, seconds, seed))
            for without in operators:
                changes = ", ".join(map(change, outcomes[without], outcomes[None]))
                yield [name, f"`{without}`", changes, summary(outcomes[None]), summary(outcomes[without])]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(CASES))
    parser.add_argument("--seconds", type=float, default=2)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3, 4, 5])
    options = parser.parse_args()
    for row in rows(options.names, options.seconds, options.seeds):
        print(*row, sep=" | ", flush=True)


if __name__ == "__main__":
    main()
