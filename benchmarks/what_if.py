"""A warm second after an edit, against ten cold ones: python benchmarks/what_if.py [family ...]

The edits change five full edges by 5%, or replace 5% of the tasks.
"""

from __future__ import annotations

import random
import sys
from collections.abc import Iterator
from typing import Any

import product
import pyomo.environ as pyo
from cases import make

import pyomo_subufp as su

CHANGES = 0.95, 0.95, 1.05, 0.95, 0.95
FAMILIES = ["linear-tree", "linear-path", "bag", "coverage"]


def any_full_edges(m: Any, rng: random.Random) -> None:
    _change(m, rng.sample(_full(m), len(CHANGES)))


def heaviest_edges(m: Any, rng: random.Random) -> None:
    _change(m, sorted(_full(m), key=lambda row: -row["load"])[::3])


def _full(m: Any) -> list[dict[str, Any]]:
    return [row for row in m.net.edge_table() if row["load"] > 0.95 * row["capacity"]]


def _change(m: Any, edges: list[dict[str, Any]]) -> None:
    for row, factor in zip(edges, CHANGES):
        m.net.capacity[row["u"], row["v"]] = round(factor * row["capacity"])


def tasks(m: Any, rng: random.Random) -> None:
    """Each new task is like a random old one. It gets a new id, unless the objective has data for the old id."""
    old = m.net.instance.tasks
    new = dict(old)
    for name in rng.sample(list(old), len(old) // 20):
        like = old[rng.choice(list(old))]
        new[name] = su.Task(like.source, like.sink, like.demand, like.profit, old[name].bag)
        if not hasattr(m, "f"):
            new[len(old) + name] = new.pop(name)
    m.net.instance = su.Instance(m.net.instance.tree, new)


EDITS = any_full_edges, heaviest_edges, tasks


def rows(families: list[str]) -> Iterator[list[str]]:
    """Each edit starts from the cold solution before it."""
    product.warm_up("bag", "sap-path")
    for family in families:
        solver = pyo.SolverFactory("subufp")
        m = product.model(make(family, 2000, 1))
        solver.solve(m, time_limit=10)
        leads = []
        for edit in EDITS:
            edit(m, random.Random(0))
            warm = solver.solve(m, time_limit=1, warmstart=True).problem.lower_bound
            cold = solver.solve(m, time_limit=10).problem.lower_bound
            leads.append(f"{warm / cold - 1:+.2%}")
        yield [family, *leads]


if __name__ == "__main__":
    print("family", *(edit.__name__ for edit in EDITS))
    for row in rows(sys.argv[1:] or FAMILIES):
        print(*row, flush=True)
