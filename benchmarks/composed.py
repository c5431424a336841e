"""Coverage with precedence rows and capacity upgrades, against HiGHS on the linearized model."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np
import product
import pyomo.environ as pyo
from cases import make

TASKS, SECONDS, MODULES = 2000, 10, 2


def model(seed: int) -> pyo.ConcreteModel:
    """Each edge may buy up to two modules of a quarter of its capacity; a tenth of the tasks need another."""
    case, rng = make("coverage", TASKS, seed), np.random.default_rng(seed)
    module = case.capacity // 4
    m = product.model(replace(case, capacity=case.capacity + MODULES * module))
    edges = range(1, len(case.parent))
    m.modules = pyo.Var(edges, domain=pyo.NonNegativeIntegers, bounds=(0, MODULES))
    m.bought = pyo.Constraint(
        edges,
        rule=lambda m, v: m.net.load[v, int(case.parent[v])] <= int(case.capacity[v]) + int(module[v]) * m.modules[v],
    )
    m.needs = pyo.ConstraintList()
    for a, b in rng.permutation(TASKS)[: TASKS // 5].reshape(-1, 2).tolist():
        m.needs.add(m.net.x[a] <= m.net.x[b])
    m.obj.expr -= sum((20 + int(module[v]) // 4) * m.modules[v] for v in edges)
    return m


def main() -> None:
    product.warm_up("coverage")
    for seed in (1, 2):
        for solver in ("highs", "subufp"):
            m = model(seed)
            if solver == "highs":
                pyo.TransformationFactory("subufp.linearize").apply_to(m)
            start = time.perf_counter()
            results = pyo.SolverFactory(solver).solve(m, timelimit=SECONDS)
            took, bound = time.perf_counter() - start, results.problem.upper_bound
            print(
                f"seed {seed}: {solver} {pyo.value(m.obj):.0f} <= {bound:.0f} ({took:.1f} s)",
                *m.net.violations(),
                flush=True,
            )


if __name__ == "__main__":
    main()
