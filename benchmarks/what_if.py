"""A warm second after five full edges change by 5%, against ten cold ones: python benchmarks/what_if.py [family ...]"""

from __future__ import annotations

import random
import sys

import product
import pyomo.environ as pyo
from cases import make

CHANGES = 0.95, 0.95, 1.05, 0.95, 0.95


def main(families: list[str]) -> None:
    product.warm_up("bag", "sap-path")
    solver = pyo.SolverFactory("subufp")
    for family in families:
        m = product.model(make(family, 2000, 1))
        solver.solve(m, time_limit=10)
        for kind in ("any", "the heaviest"):  # each change starts from the cold answer before it
            full = [row for row in m.net.edge_table() if row["load"] > 0.95 * row["capacity"]]
            edges = random.Random(0).sample(full, len(CHANGES))
            edges = edges if kind == "any" else sorted(full, key=lambda row: -row["load"])[::3]
            for row, factor in zip(edges, CHANGES):
                m.net.capacity[row["u"], row["v"]] = round(factor * row["capacity"])
            warm = solver.solve(m, time_limit=1, warmstart=True).problem.lower_bound
            cold = solver.solve(m, time_limit=10).problem.lower_bound
            print(f"{family}, {kind} full edges: warm {warm:.8g}, cold {cold:.8g}, {warm / cold - 1:+.2%}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or ["linear-tree", "linear-path", "bag", "coverage"])
