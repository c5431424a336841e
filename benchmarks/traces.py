"""The least peak for long traces of buffers, beside omnimalloc: python benchmarks/traces.py [seconds]

The traces are generated. omnimalloc is left out if it is not installed.
"""

import random
import sys
import time
from contextlib import suppress

import pyomo.environ as pyo

import pyomo_subufp as su


def training(count, rng):
    """Layers whose activations live until the backward pass, with short-lived temporaries and gradients."""
    buffers, layers = [], count // 12
    shapes = [rng.choice([1, 2, 3, 4, 8, 16]) * 2 ** rng.randint(8, 20) for _ in range(40)]
    for layer in range(layers):
        for k in range(12):
            at, size = 12 * layer + k, shapes[(12 * layer + k) % 40] * rng.choice([1, 1, 1, 2])
            start = rng.choice([at, 24 * layers - at])
            kept = rng.random() < 0.1
            buffers.append(
                (at, 24 * layers - at, size)
                if kept
                else (start, start + round(rng.paretovariate(0.8)) % 3000 + 1, size)
            )
    return buffers


def pipeline(count, rng):
    """Sizes and lifetimes that both span several decades."""
    starts = (rng.randrange(count) for _ in range(count))
    return [(at, at + round(10 ** rng.uniform(0, 3.3)), 64 * round(10 ** rng.uniform(0, 4))) for at in starts]


def similar_sizes(count, rng):
    starts = (rng.randrange(count // 2) for _ in range(count))
    return [(at, at + round(10 ** rng.uniform(0, 3)), 512 * rng.randint(20, 60)) for at in starts]


def least_peak(buffers, seconds):
    """The peak, and the bound on it. The time includes building the model."""
    began = time.perf_counter()
    tasks = {i: su.Task(*buffer) for i, buffer in enumerate(buffers)}
    m = pyo.ConcreteModel()
    m.net = su.SAPTreeBlock(instance=su.Instance.from_intervals(tasks, sum(size for *_, size in buffers)))
    m.net.x.fix(1)
    m.peak = pyo.Var(domain=pyo.NonNegativeIntegers)
    m.under = pyo.Constraint(m.net.TASKS, rule=lambda m, i: m.net.height[i] + buffers[i][2] <= m.peak)
    m.obj = pyo.Objective(expr=m.peak)
    problem = (
        pyo.SolverFactory("subufp").solve(m, time_limit=seconds - (time.perf_counter() - began), rel_gap=0).problem
    )
    return problem.upper_bound, problem.lower_bound


def omnimalloc(buffers):
    with suppress(ImportError):
        import omnimalloc as om

        given = tuple(om.Allocation(id=i, size=size, start=a, end=b) for i, (a, b, size) in enumerate(buffers))
        return max(
            one.offset + one.size for one in om.allocate(om.Pool(id=0, allocations=given), allocator="omni").allocations
        )
    return None


if __name__ == "__main__":
    for make, count in ((training, 30_000), (training, 60_000), (pipeline, 45_000), (similar_sizes, 60_000)):
        buffers = make(count, random.Random(1))
        (peak, load), theirs = least_peak(buffers, float((sys.argv[1:] or [20])[0])), omnimalloc(buffers)
        beside = f"{peak / theirs - 1:+.2%} beside omnimalloc" if theirs else ""
        print(f"{make.__name__:14} {count:,}: {peak / load - 1:.2%} above the bound, {beside}", flush=True)
