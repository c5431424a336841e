"""One large case in a process of its own: python benchmarks/scale.py coverage 200000 60"""

from __future__ import annotations

import resource
import sys
import time

import product
import pyomo.environ as pyo
from cases import make
from judge import fault, value
from peers import greedy


def main(family: str, tasks: int, seconds: float) -> None:
    product.warm_up(family)
    case, start = make(family, tasks, 1), time.perf_counter()
    m = product.model(case)
    built = time.perf_counter() - start
    results = pyo.SolverFactory("subufp").solve(m, time_limit=seconds)
    solving, memory = time.perf_counter() - start - built, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    first = next(record["time"] for record in results.solver.progress if record["value"])
    got = value(case, chosen := m.net.selected())
    print(
        f"{case.name}: built in {built:.1f} s, first answer after {first:.1f} s more, solved in {solving:.1f} s, "
        f"{memory:.2f} GB; {fault(case, chosen) or got} is {got / results.problem.upper_bound:.1%} of the bound "
        f"and {got / value(case, greedy(case, 0).chosen):.1%} of greedy"
    )


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), float(sys.argv[3]))
