"""Time and memory of rows on loads and of a running count, at two sizes: python benchmarks/growth.py [seconds]"""

from __future__ import annotations

import multiprocessing
import random
import resource
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import composed
import pyomo.environ as pyo
from deadlines import timed_solve

import pyomo_subufp as su


def overtime(n: int) -> pyo.ConcreteModel:
    """Long tasks, with a price on each edge's load above a limit."""
    rng = random.Random(0)
    spans = [(start := rng.randrange(n // 2), min(n // 2, start + rng.randint(1, n // 4))) for _ in range(n)]
    tasks = {i: su.Task(*span, rng.randint(1, 20), rng.randint(1, 99)) for i, span in enumerate(spans)}
    m = pyo.ConcreteModel()
    m.net = su.UFPTreeBlock(instance=su.Instance.from_intervals(tasks, 2000))
    m.overtime = pyo.Var(m.net.EDGES, domain=pyo.NonNegativeReals)
    m.paid = pyo.Constraint(m.net.EDGES, rule=lambda m, u, v: m.net.load[u, v] <= 500 + m.overtime[u, v])
    m.obj = pyo.Objective(expr=m.net.total_profit - 0.01 * sum(m.overtime.values()), sense=pyo.maximize)
    return m


def running_count(n: int) -> pyo.ConcreteModel:
    """Short tasks, and a limit on how many of the first i are accepted."""
    rng = random.Random(0)
    spans = [(start := rng.randrange(n // 10), start + rng.randint(1, 20)) for _ in range(n)]
    tasks = {i: su.Task(*span, rng.randint(1, 20), rng.randint(1, 99)) for i, span in enumerate(spans)}
    m = pyo.ConcreteModel()
    m.net = su.UFPTreeBlock(instance=su.Instance.from_intervals(tasks, 200))
    m.count = pyo.Var(range(n), domain=pyo.Integers, bounds=lambda _, i: (0, 10 + i // 4))
    m.adds = pyo.Constraint(range(n), rule=lambda m, i: m.count[i] == (m.count[i - 1] if i else 0) + m.net.x[i])
    m.obj = pyo.Objective(expr=m.net.total_profit, sense=pyo.maximize)
    return m


SIZES = {overtime: (5000, 50_000), running_count: (3000, 30_000)}


def measure(build: Callable[[int], pyo.ConcreteModel], n: int, limit: float) -> str:
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    seconds, reading, interval = timed_solve(build(n), limit)
    megabytes = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024
    return f"{seconds:5.2f} s, {reading:5.2f} s reading, {megabytes:4.0f} MB more, {interval}"


def main(limit: float) -> None:
    for build, sizes in SIZES.items():
        for n in sizes:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), composed.warm_up) as pool:
                print(f"{build.__name__:<14} {n:>6}: {pool.submit(measure, build, n, limit).result()}", flush=True)


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 5)
