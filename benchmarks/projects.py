"""Projects, job shops and least spectra beside a list heuristic and CP-SAT: python benchmarks/projects.py [seconds]

The PSPLIB files are read from `psplib/` in the folder of `public.py`, and left out where they are not installed. Every
solution is checked here, without the package.
"""

from __future__ import annotations

import math
import random
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

import networkx as nx
import pyomo.environ as pyo
from public import FOLDER
from routing import first_fit, least_spectrum

import pyomo_subufp as su

BEST_KNOWN = {
    "j3013_1": 58,
    "j3029_1": 85,
    "j609_1": 87,
    "j6013_2": 106,
    "j1201_1": 105,
    "j1206_1": 143,
    "j12016_2": 231,
}


@dataclass(frozen=True)
class Project:
    """Each arc leads from a job to one with a higher number."""

    duration: dict[int, int]
    use: dict[int, list[int]]
    arcs: list[tuple[int, int]]
    capacity: list[int]


def read_psplib(name: str) -> Project:
    """A single-mode file, without its two dummy jobs."""
    text = (FOLDER / "psplib" / f"{name}.sm").read_text()

    def table(title: str) -> list[list[int]]:
        rows = (line.split() for line in text.split(title)[1].split("*")[0].splitlines())
        return [[int(word) for word in row] for row in rows if row and row[0].isdigit()]

    jobs = {row[0]: row[2:] for row in table("REQUESTS/DURATIONS")[1:-1]}
    arcs = [(row[0], j) for row in table("PRECEDENCE RELATIONS") for j in row[3:] if row[0] in jobs and j in jobs]
    return Project({j: jobs[j][0] for j in jobs}, {j: jobs[j][1:] for j in jobs}, arcs, table("RESOURCEAVAIL")[0])


def job_shop(size: int, seed: int) -> Project:
    rng = random.Random(seed)
    machines = [machine for _ in range(size) for machine in rng.sample(range(size), size)]
    use = {j: [int(r == machine) for r in range(size)] for j, machine in enumerate(machines)}
    return Project({j: rng.randint(1, 99) for j in use}, use, [(j - 1, j) for j in use if j % size], [1] * size)


def fits(project: Project, start: dict[int, int], time: int) -> bool:
    running = [project.use[j] for j in start if start[j] <= time < start[j] + project.duration[j]]
    return all(sum(use[r] for use in running) <= most for r, most in enumerate(project.capacity))


def makespan(project: Project, start: dict[int, int]) -> int:
    end = {j: start[j] + duration for j, duration in project.duration.items()}
    assert min(start.values()) >= 0 and all(end[i] <= start[j] for i, j in project.arcs)
    assert all(fits(project, start, time) for time in start.values())
    return max(end.values())


def one_pass(project: Project) -> int:
    """The longest chain first, and each job at its earliest feasible start."""
    chain, start = dict(project.duration), dict[int, int]()
    for i, j in sorted(project.arcs, reverse=True):
        chain[i] = max(chain[i], project.duration[i] + chain[j])
    for j in sorted(chain, key=lambda j: -chain[j]):
        ready = max((start[i] + project.duration[i] for i, after in project.arcs if after == j), default=0)
        for begin in sorted({ready, *(max(at + project.duration[i], ready) for i, at in start.items())}):
            start[j] = begin
            if all(fits(project, start, at) for at in start.values() if 0 <= at - start[j] < project.duration[j]):
                break
    return makespan(project, start)


def cpsat(project: Project, seconds: float) -> int:
    from ortools.sat.python import cp_model

    model, solver, horizon = cp_model.CpModel(), cp_model.CpSolver(), sum(project.duration.values())
    start, last = {j: model.new_int_var(0, horizon, "") for j in project.duration}, model.new_int_var(0, horizon, "")
    runs = [model.new_fixed_size_interval_var(start[j], project.duration[j], "") for j in start]
    for r, most in enumerate(project.capacity):
        model.add_cumulative(runs, [project.use[j][r] for j in start], most)
    for i, later in [*((i, start[j]) for i, j in project.arcs), *((j, last) for j in start)]:
        model.add(start[i] + project.duration[i] <= later)
    model.minimize(last)
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, 2
    solver.solve(model)
    return makespan(project, {j: solver.value(start[j]) for j in start})


def model_of(project: Project, as_heights: bool = False, horizon: int | None = None) -> Any:
    """Each job has the whole horizon as its window; or, in a job shop, its start as a height on its machine."""
    horizon, names = horizon or sum(project.duration.values()), [f"r{r}" for r in range(len(project.capacity))]
    m = pyo.ConcreteModel()
    if as_heights:
        tasks = {j: su.Task(use.index(1), use.index(1) + 1, project.duration[j]) for j, use in project.use.items()}
        m.jobs = su.SAPTreeBlock(instance=su.Instance.from_intervals(tasks, horizon))
    else:
        tasks = {
            j: su.Task(0, horizon, dict(zip(names, project.use[j])), duration=d) for j, d in project.duration.items()
        }
        m.jobs = su.UFPTreeBlock(instance=su.Instance.from_intervals(tasks, dict(zip(names, project.capacity))))
    start = m.jobs.height if as_heights else m.jobs.start
    m.jobs.x.fix(1)
    m.before = pyo.Constraint(project.arcs, rule=lambda m, i, j: start[i] + project.duration[i] <= start[j])
    m.makespan = pyo.Var(domain=pyo.NonNegativeIntegers)
    m.done = pyo.Constraint(list(tasks), rule=lambda m, j: start[j] + project.duration[j] <= m.makespan)
    m.obj = pyo.Objective(expr=m.makespan)
    return m


def project_figures(project: Project, seconds: float, as_heights: bool = False) -> list[float]:
    m = model_of(project, as_heights)
    bound = pyo.SolverFactory("subufp").solve(m, time_limit=seconds).problem.lower_bound
    start = {row["id"]: row["height" if as_heights else "start"] for row in m.jobs.task_table()}
    return [one_pass(project), cpsat(project, seconds), makespan(project, start), bound]


def spectrum_figures(demands: int, seconds: float) -> list[float | None]:
    """A 4 by 5 grid with three routes for each demand, whose width goes by its rate and its shortest route."""
    rng, graph = random.Random(1), nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 5))
    nx.set_edge_attributes(graph, {link: rng.randint(150, 500) for link in graph.edges}, "km")
    tasks, routes = {}, {}
    for i in range(demands):
        (source, sink), rate = rng.sample(list(graph), 2), rng.choice([100, 100, 200, 400])
        routes[i] = list(islice(nx.shortest_simple_paths(graph, source, sink, "km"), 3))
        km = nx.path_weight(graph, routes[i][0], "km")
        tasks[i] = su.Task(source, sink, math.ceil(rate / (50 if km <= 600 else 37.5 if km <= 1200 else 25)) + 1)
    slots, results = least_spectrum(graph, tasks, routes, seconds)
    return [max(first_fit(graph, tasks, routes, math.inf, rng).values()), None, slots, results.problem.lower_bound]


def rows(seconds: float) -> Iterator[list[str]]:
    def row(name: str, *figures: float | None) -> list[str]:
        return [name, *("" if figure is None else f"{round(figure):,}" for figure in figures)]

    yield ["Instance", "Best known", "One pass", "CP-SAT", "subufp", "Its bound"]
    for name, best in BEST_KNOWN.items():
        with suppress(FileNotFoundError):
            yield row(name, best, *project_figures(read_psplib(name), seconds))
    for form in ("windows", "heights"):
        yield row(f"10 by 10 job shop, {form}", None, *project_figures(job_shop(10, 3), seconds, form == "heights"))
    for demands in (100, 300, 1000):
        yield row(f"spectrum, {demands:,} demands", None, *spectrum_figures(demands, seconds))


if __name__ == "__main__":
    for cells in rows(float((sys.argv[1:] or [5])[0])):
        print(f"{cells[0]:32}", *(f"{cell:>12}" for cell in cells[1:]), flush=True)
