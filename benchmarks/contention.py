"""method="cr" against lazy greedy: python benchmarks/contention.py [--tasks 1000] [--seeds 1 2 3] [family ...]

Prints a row for each family: geometric means over the seeds, as multiples of greedy's value.
"""

from __future__ import annotations

import argparse
import statistics
import time

import product
import pyomo.environ as pyo
from cases import FAMILIES, make
from judge import fault, value
from peers import greedy

COLUMNS = "cr", "worst seed", "levels apart", "rectangle", "before its fill", "capacity", "before its fill", "seconds"


def measure(family: str, tasks: int, seed: int) -> list[float]:
    case = make(family, tasks, seed)
    baseline = value(case, greedy(case, 0).chosen)
    m = product.model(case)
    began = time.perf_counter()
    results = pyo.SolverFactory("subufp").solve(m, method="cr")
    seconds = time.perf_counter() - began
    answer = product.answer(case, m, results)
    assert not fault(case, answer.chosen, answer.height)
    values = [value(case, answer.chosen)] * 2 + [results.passes[0]["value"]]
    for relaxation in ("rectangle", "capacity"):
        best = max((own for own in results.passes if own["relaxation"] == relaxation), key=lambda own: own["value"])
        values += [best["value"], max(level["survivors_value"] for level in best["levels"])]
    return [*(at / baseline for at in values), seconds]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(FAMILIES))
    parser.add_argument("--tasks", type=int, default=1000)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    options = parser.parse_args()
    product.warm_up("sap-path")
    print("| Family |", " | ".join(COLUMNS), "|")
    means = []
    for family in options.names:
        columns = list(zip(*(measure(family, options.tasks, seed) for seed in options.seeds)))
        row = [statistics.geometric_mean(column) for column in columns]
        row[1] = min(columns[1])
        means.append(row[0])
        print(f"| {family} |", *(f"{at:.3f} |" for at in row[:-1]), f"{max(columns[-1]):.1f} |", flush=True)
    print(f"geometric mean {statistics.geometric_mean(means):.3f}")


if __name__ == "__main__":
    main()
