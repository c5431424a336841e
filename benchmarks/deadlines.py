"""Whether solves keep their time limit: python benchmarks/deadlines.py --seconds 1 3 [model ...]

A solve may take 10% more than its limit plus one second, or plus the time to read the model if that is longer. The
last line gives the worst ratio of the time taken to that allowance. `--seconds 0` solves without a limit instead.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable, Mapping
from functools import partial

import composed
import product
import pyomo.environ as pyo
from cases import FAMILIES, make

Builders = Mapping[str, Callable[[], pyo.ConcreteModel]]

TASKS = 2000


def family_model(family: str) -> pyo.ConcreteModel:
    return product.model(make(family, TASKS, 1))


MODELS = {family: partial(family_model, family) for family in FAMILIES} | composed.MODELS


def timed_solve(model: pyo.ConcreteModel, limit: float | None) -> tuple[float, float, str]:
    """The seconds that the solve took, those that it spent reading the model, and its value and bound as text."""
    began = time.perf_counter()
    results = pyo.SolverFactory("subufp").solve(model, time_limit=limit)
    seconds = time.perf_counter() - began
    interval = f"[{results.problem.lower_bound:.7g}, {results.problem.upper_bound:.7g}]"
    return seconds, results.timing_info.timer.get_total_time("read"), interval


def main(models: Builders) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(models))
    parser.add_argument("--seconds", type=float, nargs="+", default=[1])
    options = parser.parse_args()
    composed.warm_up()
    product.warm_up(*FAMILIES)
    for limit in options.seconds:
        ratios = {}
        for name in options.names:
            seconds, reading, interval = timed_solve(models[name](), limit or None)
            ratios[name] = seconds / (1.1 * limit + max(reading, 1)) if limit else seconds
            print(f"{name:<24} limit {limit:g}: {seconds:6.2f} s, {reading:5.2f} s reading, {interval}", flush=True)
        worst = max(ratios, key=ratios.__getitem__)
        what = f"limit {limit:g}: the worst ratio to the allowance" if limit else "no limit: the longest solve in s"
        print(f"{what} is {ratios[worst]:.2f} ({worst})", flush=True)


if __name__ == "__main__":
    main(MODELS)
