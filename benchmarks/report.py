"""Measure the manual's tables and its chart, and write them into its pages: python benchmarks/report.py [table ...]

All of them take over an hour, with nothing else running. A table stands between the comments `<!-- table: name -->`
and `<!-- end -->`. The published instances, apricot and submodlib are left out where they are not installed.
"""

from __future__ import annotations

import math
import multiprocessing
import re
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import composed
import deadlines
import numpy as np
import online
import oracles
import product
import projects
import public
import routing
import scale
import selection
import staircases
import startup
import what_if
from cases import FAMILIES, Case, make
from judge import fault, value
from matplotlib import pyplot
from peers import PEERS
from race import GAP

DOCS = Path(__file__).resolve().parents[1] / "docs"
SECONDS = 10
Rows = Iterator[list[str]]


def number(figure: float | None) -> str:
    if figure is None:
        return ""
    return f"{figure:,.0f}" if abs(figure) >= 1000 else f"{figure:.4g}"


def in_own_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def checked_value(case: Case, result: Any) -> float | None:
    """None if a solver cannot take the case, or has no feasible solution."""
    return None if result is None or fault(case, result.chosen, result.height) else value(case, result.chosen)


def families() -> Rows:
    yield ["Family", "subufp, 1 s", "subufp", "Its gap", "Greedy", "HiGHS", "CP-SAT"]
    product.warm_up("bag")
    solvers = {"subufp": product.subufp, "Greedy": PEERS["greedy"], "HiGHS": PEERS["highs"], "CP-SAT": PEERS["cpsat2"]}
    values = {}
    for family in FAMILIES:
        case = make(family, 2000, 1)
        early = checked_value(case, product.subufp(case, 1))
        results = {name: solver(case, SECONDS) for name, solver in solvers.items()}
        values[family] = {name: checked_value(case, result) for name, result in results.items()}
        ours, *peers = values[family].values()
        yield [family, number(early), number(ours), f"{results['subufp'].bound / ours - 1:.1%}", *map(number, peers)]
    draw(values)


def draw(values: dict[str, dict[str, float | None]]) -> None:
    figure, axes = pyplot.subplots(figsize=(7.5, 4.2), layout="constrained")
    for name, marker in zip(["subufp", "HiGHS", "CP-SAT", "Greedy"], "osD^"):
        best = {family: max(filter(None, found.values())) for family, found in values.items()}
        shares = [100 * (found[name] or float("nan")) / best[family] for family, found in values.items()]
        axes.plot(shares, list(values), marker, label=name, alpha=0.85)
    axes.set(xlabel="% of the best value found", title=f"2,000 tasks, {SECONDS} seconds on two cores")
    axes.invert_yaxis()
    axes.grid(axis="y", alpha=0.3)
    axes.legend(loc="lower left")
    figure.savefig(DOCS / "pictures" / "families.png", dpi=90)


def small_models() -> Rows:
    yield ["Family", "Behind a peer", "Proved by subufp", "By HiGHS", "By CP-SAT"]
    product.warm_up("bag")
    solvers = product.subufp, PEERS["highs"], PEERS["cpsat2"]
    for family in ("linear-tree", "linear-path", "bag"):
        counts = np.zeros(1 + len(solvers), int)
        for seed in range(1, 11):
            case = make(family, 200, seed)
            answers = [solver(case, 2) for solver in solvers]
            values = [checked_value(case, answer) or 0 for answer in answers]
            proofs = [(answer.bound or math.inf) <= found * (1 + GAP) for answer, found in zip(answers, values)]
            counts += [values[0] < max(values) * (1 - GAP), *proofs]
        yield [family, *map(str, counts)]


def larger_models() -> Rows:
    yield ["Model", "subufp", "HiGHS", "Lead"]
    composed.warm_up()
    for name in (name for name, build in composed.MODELS.items() if build not in composed.application_models.REWRITTEN):
        (ours, sign), (theirs, _) = (composed.run(name, solver, SECONDS, 1, 1) for solver in ("subufp", "highs"))
        is_comparable = ours.value is not None and theirs.value
        lead = f"{sign * (ours.value - theirs.value) / abs(theirs.value):+.1%}" if is_comparable else ""
        yield [name + " (min)" * (sign < 0), number(ours.value), number(theirs.value), lead]


def dense_objectives() -> Rows:
    yield ["Objective", "Peer", "Its time", "subufp, limit 0.5 s", "Its time", "subufp, limit 5 s", "Its gap", "GB"]
    for objective in selection.OBJECTIVES:
        peers = [selection.in_own_process(peer, objective, 5000, 100, 0) for peer in selection.installed_peers()]
        peer = min(filter(None, peers), key=lambda outcome: outcome.seconds, default=None)
        short, long = (selection.in_own_process(selection.subufp, objective, 5000, 100, limit) for limit in (0.5, 5))
        of_peer = [f"{peer.value:,.2f}", f"{peer.seconds:.1f} s"] if peer else ["", ""]
        of_long = [f"{long.value:,.2f}", f"{long.bound / long.value - 1:.1%}", f"{long.gigabytes:.2f}"]
        yield [objective, *of_peer, f"{short.value:,.2f}", f"{short.seconds:.1f} s", *of_long]


def published_instances() -> Rows:
    yield ["Instance", "Published", "subufp", "Its bound", "Its time"]
    product.warm_up("bag")
    for name in public.PUBLIC:
        with suppress(FileNotFoundError):
            if (case := public.load(name)).best is not None:
                began = time.perf_counter()
                result = product.subufp(case, SECONDS)
                seconds = time.perf_counter() - began
                yield [name, *map(number, (case.best, checked_value(case, result), result.bound)), f"{seconds:.1f} s"]


def large_models() -> Rows:
    yield ["Model", "Limit", "Building", "First solution", "Solving", "GB", "Share of the bound"]
    yield in_own_process(scale.row, "linear-tree", 1_000_000, 60)


def time_limits() -> Rows:
    yield ["Limit", "Models", "Median", "Longest", "Its model"]
    composed.warm_up()
    seconds = {name: deadlines.timed_solve(build(), 1)[0] for name, build in deadlines.MODELS.items()}
    longest = max(seconds, key=seconds.__getitem__)
    yield [
        "1 s",
        str(len(seconds)),
        f"{statistics.median(seconds.values()):.2f} s",
        f"{seconds[longest]:.2f} s",
        longest,
    ]


def first_solve() -> Rows:
    yield ["What is run", "Alone", "Four processes at once"]
    yield from startup.rows()


def calls() -> Rows:
    yield [
        "Function",
        "Greedy",
        "Its calls",
        "subufp, at 2 times those",
        "5 times",
        "20 times",
        "At 5 s",
        "Calls",
        "Bound",
    ]
    for name, (function, size, count, monotone) in oracles.callables(0).items():
        greedy, ours = oracles.Counted(function, count), oracles.Counted(function, count)
        baseline = oracles.lazy_greedy(greedy, size, count)
        problem = oracles.solve(ours, size, count, monotone, 5).problem
        needed = len(greedy.best) - 1
        values = [ours.best[times * needed] if times * needed < len(ours.best) else None for times in (2, 5, 20)]
        figures = baseline, needed, *values, problem.lower_bound, len(ours.best) - 1, problem.upper_bound
        yield [name, *map(number, figures)]


def weak_relaxations() -> Rows:
    yield ["Case", "Tasks", "Limit", "Gap, by seed", "Our bound beside HiGHS's, by seed"]
    runs = [(shape, 2000, 3) for shape in staircases.SHAPES]
    for name, tasks, seconds in runs + [
        (name, tasks, 10) for tasks in (2000, 200) for name in ("sap-tree", "sap-path")
    ]:
        gaps, leads = [], []
        for seed in (1, 2, 3):
            case = (make if name in FAMILIES else staircases.make)(name, tasks, seed)
            ours = product.subufp(case, seconds)
            gaps.append(f"{ours.bound / (checked_value(case, ours) or 0) - 1:.1%}")
            leads += [] if name in FAMILIES else [f"{ours.bound / PEERS['highs'](case, seconds).bound - 1:+.1%}"]
        yield [
            name if name in FAMILIES else f"halving {name}",
            f"{tasks:,}",
            f"{seconds} s",
            ", ".join(gaps),
            ", ".join(leads),
        ]


def routes_and_windows() -> Rows:
    product.warm_up("bag")
    yield from routing.rows(SECONDS)


def schedules() -> Rows:
    product.warm_up("bag")
    yield from projects.rows(5)


def online_admission() -> Rows:
    yield from online.rows(SECONDS)


def warm_solves() -> Rows:
    yield ["Family", "Five full edges", "Five of the heaviest", "5% of the tasks"]
    yield from what_if.rows(what_if.FAMILIES)


TABLES = {
    table.__name__: table
    for table in (
        families,
        small_models,
        larger_models,
        dense_objectives,
        calls,
        weak_relaxations,
        published_instances,
        routes_and_windows,
        schedules,
        online_admission,
        warm_solves,
        large_models,
        time_limits,
        first_solve,
    )
}


def write(name: str, rows: Rows) -> None:
    lines = []
    for row in rows:
        lines.append(f"| {' | '.join(row)} |")
        print(lines[-1], flush=True)
    lines.insert(1, "|---" + "|--:" * (lines[0].count("|") - 2) + "|")
    place = re.compile(rf"(?<=<!-- table: {name} -->\n).*?(?=<!-- end -->)", re.DOTALL)
    (page,) = [page for page in DOCS.glob("*.md") if place.search(page.read_text(encoding="utf-8"))]
    text = place.sub(lambda _: "\n" + "\n".join(lines) + "\n\n", page.read_text(encoding="utf-8"), count=1)
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    for name in sys.argv[1:] or TABLES:
        write(name, TABLES[name]())
