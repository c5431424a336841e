"""Routes, spectrum and time windows: python benchmarks/routing.py [--seconds 10] [rwa/NSF.1 spectrum ...]

The published instances are read from the folder of `public.py`, and left out where they are not installed. Every
solution is checked here, without the package.
"""

from __future__ import annotations

import argparse
import gzip
import json
import math
import random
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice, pairwise
from typing import Any

import networkx as nx
import pyomo.environ as pyo
from public import FOLDER

import pyomo_subufp as su

PUBLISHED = {
    "rwa": {"NSF.1": 22, "ATT": 20, "Finland": 46, "ATT2": 113, "Y.3.20.1": 29, "Z.10x10.20": 28},
    "umcf": {
        "grid_110_3_2_0": 39,
        "grid_30_10000_1500_0": 522,
        "grid_420_10000_1500_0": 15_802,
        "random_connected_100_10000_1500_0": 3_750,
        "random_connected_400_10000_1500_0": 17_163,
    },
    "edp": {"mesh15-40": 41, "mesh25-10": 45, "mesh25-40": 79, "steinc6-40": 131},
}
Tasks = dict[Any, su.Task]


def text_of(folder: str, name: str) -> str:
    return gzip.decompress((FOLDER / folder / f"{name}.gz").read_bytes()).decode()


def numbers_of(text: str) -> list[list[int]]:
    return [[int(float(word)) for word in line.split()] for line in text.splitlines() if line.strip()]


def model_of(block: type, graph: nx.Graph, tasks: Tasks, routes: Any) -> Any:
    m = pyo.ConcreteModel()
    m.net = block(instance=su.Instance(graph, tasks, duplex=graph.is_directed(), routes=routes))
    return m


def solve(m: Any, objective: Any, sense: Any, seconds: float) -> Any:
    m.obj = pyo.Objective(expr=objective, sense=sense)
    return pyo.SolverFactory("subufp").solve(m, time_limit=seconds)


def links_of(graph: nx.Graph, task: su.Task, route: list[Any]) -> list[Any]:
    assert (route[0], route[-1]) == (task.source, task.sink) and nx.is_simple_path(graph, route)
    return [arc if graph.is_directed() else tuple(sorted(arc)) for arc in pairwise(route)]


def overflow(m: Any, graph: nx.Graph, tasks: Tasks) -> int:
    load: Counter[Any] = Counter()
    for i in m.net.selected():
        load.update(dict.fromkeys(links_of(graph, tasks[i], m.net.route(i)), tasks[i].demand))
    return sum(max(amount - graph.edges[link]["capacity"], 0) for link, amount in load.items())


def slots_used(m: Any, graph: nx.Graph, tasks: Tasks) -> int:
    cells = Counter(
        (link, m.net.height[i].value + k)
        for i in m.net.selected()
        for link in links_of(graph, tasks[i], m.net.route(i))
        for k in range(tasks[i].demand)
    )
    assert max(cells.values()) == 1
    return 1 + max(slot for _, slot in cells)


def least_spectrum(graph: nx.Graph, tasks: Tasks, routes: Any, seconds: float) -> tuple[int, Any]:
    nx.set_edge_attributes(graph, sum(task.demand for task in tasks.values()), "capacity")
    m = model_of(su.SAPGraphBlock, graph, tasks, routes)
    m.net.x.fix(1)
    m.peak = pyo.Var(domain=pyo.NonNegativeIntegers)
    m.under = pyo.Constraint(m.net.TASKS, rule=lambda m, i: m.net.height[i] + tasks[i].demand <= m.peak)
    results = solve(m, m.peak, pyo.minimize, seconds)
    return slots_used(m, graph, tasks), results


def rwa(text: str, seconds: float) -> tuple[int, Any]:
    """The fewest wavelengths for all demands."""
    (_, arcs, _), *pairs = numbers_of(text)
    tasks = {i: su.Task(source, sink, 1) for i, (source, sink) in enumerate(pairs[arcs:])}
    return least_spectrum(nx.DiGraph(map(tuple, pairs[:arcs])), tasks, "any", seconds)


def umcf(text: str, seconds: float) -> tuple[int, Any]:
    """The least total overflow with which all demands can be routed."""
    data = json.loads(text)
    graph = nx.DiGraph((u, v, {"capacity": capacity}) for u, v, capacity in data["arcs"])
    tasks = {i: su.Task(*demand) for i, demand in enumerate(data["demands"])}
    m = model_of(su.UFPGraphBlock, nx.DiGraph((*arc, {"capacity": math.inf}) for arc in graph.edges), tasks, "any")
    m.net.x.fix(1)
    m.over = pyo.Var(m.net.EDGES, domain=pyo.NonNegativeReals)
    m.soft = pyo.Constraint(
        m.net.EDGES, rule=lambda m, u, v: m.net.load[u, v] <= graph[u][v]["capacity"] + m.over[u, v]
    )
    results = solve(m, sum(m.over.values()), pyo.minimize, seconds)
    return overflow(m, graph, tasks), results


def edp(text: str, seconds: float) -> tuple[int, Any]:
    """The most pairs that routes without a common edge can connect."""
    (_, edges), *rows = numbers_of(text)
    graph = nx.Graph((u, v, {"capacity": 1}) for u, v, _ in rows[:edges])
    tasks = {i: su.Task(source, sink, 1) for i, (source, sink) in enumerate(rows[edges + 1 :])}
    m = model_of(su.UFPGraphBlock, graph, tasks, "any")
    results = solve(m, m.net.total_profit, pyo.maximize, seconds)
    assert overflow(m, graph, tasks) == 0
    return len(m.net.selected()), results


def published(kind: Callable[[str, float], tuple[int, Any]], name: str, seconds: float) -> tuple[Any, ...]:
    return *kind(text_of(kind.__name__, name), seconds), PUBLISHED[kind.__name__][name]


def first_fit(
    graph: nx.Graph, tasks: Tasks, routes: dict[Any, Any], slots: float, rng: random.Random
) -> dict[Any, int]:
    """In a perturbed order, each task takes the route with the lowest free slots. Returns their tops."""
    busy: dict[Any, int] = defaultdict(int)
    top = {}

    def rank(i: Any) -> float:
        hops = len(routes[i][0])
        return hops + 2 * rng.random() if slots < math.inf else -tasks[i].demand * hops * (1 + rng.random())

    for i in sorted(tasks, key=rank):
        mask, offers = (1 << tasks[i].demand) - 1, []
        for links in (links_of(graph, tasks[i], route) for route in routes[i]):
            taken = 0
            for link in links:
                taken |= busy[link]
            offers.append((next(s for s in range(taken.bit_length() + 1) if not taken >> s & mask), len(links), links))
        slot, _, links = min(offers)
        if slot + tasks[i].demand <= slots:
            top[i] = slot + tasks[i].demand
            busy.update({link: busy[link] | mask << slot for link in links})
    return top


def read_sndlib(name: str) -> tuple[nx.Graph, Tasks, dict[Any, Any]]:
    """A demand takes a slot for each two units of traffic, is worth its slots, and has three routes."""
    data = json.loads(text_of("sndlib", name))
    graph = nx.Graph((edge["source"], edge["target"]) for edge in data["edges"])
    traffic = [
        (int(s), int(t), math.ceil(v / 2)) for s, row in data["graph"]["demands"].items() for t, v in row.items()
    ]
    tasks = {i: su.Task(s, t, width, width) for i, (s, t, width) in enumerate(traffic)}
    return (
        graph,
        tasks,
        {i: list(islice(nx.shortest_simple_paths(graph, t.source, t.sink), 3)) for i, t in tasks.items()},
    )


def spectrum(name: str, slots: float, seconds: float) -> tuple[Any, ...]:
    """The fewest slots for all traffic or, on so many `slots`, the most traffic. The reference is first fit."""
    graph, tasks, routes = read_sndlib(name)
    rng = random.Random(0)
    fits = [first_fit(graph, tasks, routes, slots, rng) for _ in range(100)]
    if slots == math.inf:
        return *least_spectrum(graph, tasks, routes, seconds), min(max(top.values()) for top in fits)
    nx.set_edge_attributes(graph, slots, "capacity")
    m = model_of(su.SAPGraphBlock, graph, tasks, routes)
    results = solve(m, m.net.total_profit, pyo.maximize, seconds)
    assert slots_used(m, graph, tasks) <= slots
    return pyo.value(m.obj), results, max(sum(tasks[i].profit for i in top) for top in fits)


def windows(cars: int, seconds: float) -> tuple[Any, ...]:
    """Charging in quarters of an hour, with 60 cars a day. The reference is a bag of copies for each car."""
    rng, days, tasks = random.Random(0), max(cars // 60, 1), {}
    for i in range(cars):
        release = 96 * rng.randrange(days) + min(60, max(0, round(rng.gauss(32, 8))))
        length, power = rng.randint(3, 20), rng.choice([33, 66, 66, 110])
        tasks[i] = su.Task(release, release + length + rng.randint(0, 30), power, length * power, duration=length)
    limits = {96 * day + at: limit for day in range(days + 1) for at, limit in ((0, 800), (48, 500), (72, 800))}
    copies = {
        (i, start): su.Task(start, start + task.duration, task.demand, task.profit, bag=i)
        for i, task in tasks.items()
        for start in range(task.source, task.sink - task.duration + 1)
    }
    m, as_bags = pyo.ConcreteModel(), pyo.ConcreteModel()
    m.net = su.UFPTreeBlock(instance=su.Instance.from_intervals(tasks, limits))
    as_bags.net = su.BagUFPBlock(instance=su.Instance.from_intervals(copies, limits))
    results = solve(m, m.net.total_profit, pyo.maximize, seconds)
    load: Counter[int] = Counter()
    for copy in (copies[i, pyo.value(m.net.start[i])] for i in m.net.selected()):
        load.update(dict.fromkeys(range(copy.source, copy.sink), copy.demand))
    assert all(amount <= limits[max(at for at in limits if at <= time)] for time, amount in load.items())
    return (
        pyo.value(m.obj),
        results,
        solve(as_bags, as_bags.net.total_profit, pyo.maximize, seconds).problem.lower_bound,
    )


def runs() -> Iterator[tuple[str, Callable[[float], tuple[Any, ...]]]]:
    for kind in (rwa, umcf, edp):
        yield from ((f"{kind.__name__}/{name}", partial(published, kind, name)) for name in PUBLISHED[kind.__name__])
    for name, slots in (("nobel-germany", math.inf), ("germany50", math.inf), ("nobel-germany", 30), ("germany50", 80)):
        yield f"spectrum/{name}" + f", {slots} slots" * (slots < math.inf), partial(spectrum, name, slots)
    yield from ((f"windows/{cars}", partial(windows, cars)) for cars in (300, 3000))


def rows(seconds: float, names: tuple[str, ...] = ("",)) -> Iterator[list[str]]:
    yield ["Instance", "Reference", "subufp", "Its bound", "First solution", "Its time"]
    for name, run in runs():
        with suppress(FileNotFoundError):
            if name.startswith(names):
                value, results, reference = run(seconds)
                is_least = results.problem.sense == pyo.minimize
                bound = results.problem.lower_bound if is_least else results.problem.upper_bound
                first = next(step["time"] for step in results.solver.progress if step["value"])
                times = f"{first:.2f} s", f"{results.solver.wallclock_time:.1f} s"
                yield [
                    name + " (min)" * is_least,
                    *(f"{round(figure):,}" for figure in (reference, value, bound)),
                    *times,
                ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[""], help="prefixes of the instances' names")
    parser.add_argument("--seconds", type=float, default=10)
    arguments = parser.parse_args()
    for row in rows(arguments.seconds, tuple(arguments.names)):
        print(f"{row[0]:48}", *(f"{cell:>14}" for cell in row[1:]), flush=True)
