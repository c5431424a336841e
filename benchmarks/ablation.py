"""What is lost without each operator: python benchmarks/ablation.py [seconds [case ...]]

Each case is solved with all operators, and then without each one that ran. A line gives the change in the value, and
the gap that is left. Published cases are skipped where their files are missing.
"""

from __future__ import annotations

import io
import sys
from collections.abc import Callable
from functools import partial

import composed_models
import product
import public
import pyomo.environ as pyo
from cases import make

from pyomo_subufp.engine import operators


def priced_peak() -> pyo.ConcreteModel:
    """Storage in which the highest address that is used has a price."""
    m = product.model(make("sap-path", 200, 1))
    m.peak = pyo.Var(bounds=(0, None))
    m.under = pyo.Constraint(m.net.TASKS, rule=lambda m, i: m.net.height[i] + m.net.demand[i] * m.net.x[i] <= m.peak)
    m.obj.expr -= 0.1 * m.peak
    return m


def generated(family: str, tasks: int) -> pyo.ConcreteModel:
    return product.model(make(family, tasks, 1))


CASES: dict[str, Callable[[], pyo.ConcreteModel]] = {
    **{name: partial(generated, name, 2000) for name in ("linear-tree", "linear-path", "sap-tree", "logdet", "oracle")},
    "bag-200": partial(generated, "bag", 200),
    **{build.__name__: partial(build, seed=1) for build in composed_models.MODELS},
    "peak": priced_peak,
    **{name: lambda name=name: product.model(public.load(name)) for name in ("tkp-I40", "minimalloc-K", "pmed5")},
}


def solve(build: Callable[[], pyo.ConcreteModel], seconds: float) -> tuple[float, str, set[str]]:
    """The value, the gap and time as text, and the operators that ran."""
    log = io.StringIO()
    model = build()
    results = pyo.SolverFactory("subufp").solve(model, time_limit=seconds, tee=log)
    value, bound = (results.problem.lower_bound, results.problem.upper_bound)[:: -int(model.obj.sense)]
    ran = {line.split()[0] for line in log.getvalue().splitlines()}
    return value, f"gap {abs(1 - value / bound):.2%} after {results.solver.wallclock_time:.1f} s", ran


def main(seconds: float, names: list[str]) -> None:
    product.warm_up("bag", "sap-path", "coverage", "logdet")
    everything = operators.BY_METHOD["auto"]
    for name in names or CASES:
        build = CASES[name]
        operators.BY_METHOD["auto"] = everything
        try:
            full, gap, ran = solve(build, seconds)
        except FileNotFoundError:
            continue
        print(f"{name}: {full:.8g}, {gap}")
        for kind in (kind for kind in everything if kind.name in ran):
            operators.BY_METHOD["auto"] = [other for other in everything if other is not kind]
            value, gap, _ = solve(build, seconds)
            print(f"  without {kind.name:<11} {value / full - 1:+.2%}, {gap}", flush=True)


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 1.5, sys.argv[2:])
