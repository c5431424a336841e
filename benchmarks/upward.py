"""Time to a proved epsilon on upward instances: python benchmarks/upward.py [states | published:epsilon ...]"""

from __future__ import annotations

import sys

import numpy as np
import product
import public
import pyomo.environ as pyo
from cases import Case, path

from pyomo_subufp.algorithms.paper.upward.scheme import Scheme
from pyomo_subufp.core.clock import Clock

SECONDS = 20


def upward_case(shape: str, m: int) -> Case:
    """A timeline with a few tasks at a time, or a random tree whose tasks climb a few edges."""
    rng, n = np.random.default_rng(m), m // 2
    nodes = np.arange(n)
    parent = np.maximum(nodes - 1, 0) if shape == "timeline" else np.maximum(nodes - rng.integers(1, 12, n), 0)
    source = rng.integers(1, n, m)
    sink = np.array([parent[path(parent, s, 0)[: rng.integers(1, 16)][-1]] for s in source])
    demand = rng.integers(10, 101, m)
    return Case(f"{shape}-{m}", parent, np.full(n, 100), source, sink, demand, data={"profit": rng.integers(1, 101, m)})


def report(case: Case, epsilon: float, seconds: float) -> None:
    results = pyo.SolverFactory("subufp").solve(
        product.model(case), method="upward", epsilon=epsilon, time_limit=seconds
    )
    value, bound, solver = results.problem.lower_bound, results.problem.upper_bound, results.solver
    print(
        f"{case.name}, epsilon {epsilon}: {value:.0f}, proved {bound / value - 1:.4f} "
        f"in {solver.wallclock_time:.1f} s, {solver.profiles:,} profiles",
        flush=True,
    )


def states() -> None:
    """One edge, and profits equal to huge unrelated demands: no exact profile dominates another. Shortcuts are off."""
    for m in (10, 15, 20, 40, 80, 160, 320, 640):
        demand = np.random.default_rng(m).integers(10**11, 10**12, m)
        nothing = np.zeros(m, int)
        case = Case("", np.zeros(2, int), np.full(2, demand.sum() // 2), nothing, nothing + 1, demand)
        case.data = {"profit": demand}
        network = product.instance(case)._data.network
        widest = []
        for epsilon in (0.5, 0.1, 1e-13)[: 3 if m <= 20 else 2]:
            scheme = Scheme(network, demand.astype(float), 0, epsilon, absorbs=False)
            scheme.sweep(Clock())
            widest.append(f"{scheme.widest:,} at epsilon {epsilon}")
        print(f"{m} tasks: the widest table has", ", ".join(widest), flush=True)


def main(published: list[str]) -> None:
    if published == ["states"]:
        return states()
    pyo.SolverFactory("subufp").solve(product.model(upward_case("tree", 20)), method="upward")
    for name, epsilon in (word.split(":") for word in published):
        report(public.load(name), float(epsilon), 60)
    for shape in () if published else ("timeline", "tree"):
        for m in (250, 1000, 4000):
            for epsilon in (0.1, 0.05, 0.01):
                report(upward_case(shape, m), epsilon, SECONDS)


if __name__ == "__main__":
    main(sys.argv[1:])
