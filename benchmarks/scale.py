"""One large case in a process of its own: python benchmarks/scale.py coverage 200000 60"""

from __future__ import annotations

import resource
import sys
import time

import product
import pyomo.environ as pyo
from cases import make
from judge import fault, value


def row(family: str, tasks: int, seconds: float) -> list[str]:
    """The case, the limit, the seconds to build, to a first solution and to solve, GB, and the share of the bound."""
    product.warm_up(family)
    case = make(family, tasks, 1)
    del case.paths  # These lists are the generator's own, and would count as the solver's memory.
    start = time.perf_counter()
    m = product.model(case)
    built = time.perf_counter() - start
    results = pyo.SolverFactory("subufp").solve(m, time_limit=seconds)
    solving, memory = time.perf_counter() - start - built, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    first = next(record["time"] for record in results.solver.progress if record["value"])
    chosen = m.net.selected()
    assert not fault(case, chosen)
    share = value(case, chosen) / results.problem.upper_bound
    times = [f"{spent:.0f} s" for spent in (seconds, built, first, solving)]
    return [f"{family}, {tasks:,} tasks", *times, f"{memory:.1f}", f"{share:.1%}"]


if __name__ == "__main__":
    print(*row(sys.argv[1], int(sys.argv[2]), float(sys.argv[3])), sep=" | ")
