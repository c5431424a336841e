"""Larger models beside HiGHS: python benchmarks/composed.py --seconds 10 --seeds 1 2 3 [--scale 10] [model ...]

HiGHS gets each model after `subufp.linearize`, which is not timed. Every solution is checked here against the model.
"""

from __future__ import annotations

import argparse
import itertools
import multiprocessing
import resource
import time
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any

import application_models
import coupled_models
import flow_models
import further_models
import planning_models
import pyomo.environ as pyo
from traffic import route

import pyomo_subufp  # noqa: F401

BUILDS = *application_models.MODELS, *application_models.REWRITTEN, *planning_models.MODELS, *coupled_models.MODELS
BUILDS += *flow_models.MODELS, *further_models.MODELS
MODELS = {build.__name__: build for build in BUILDS}
TOLERANCE = 1e-5


def overlaps(block: Any) -> Iterator[tuple[Any, Any]]:
    """The pairs of chosen SAP tasks that share an edge and a height."""
    tree, tasks, stacks = block.instance.tree, block.instance.tasks, defaultdict(list)
    for i, task in tasks.items():
        if block.x[i].value > 0.5:
            for edge in route(tree, task.source, task.sink):
                stacks[edge].append(i)
    for stack in stacks.values():
        stack.sort(key=lambda i: block.height[i].value)
        for lower, upper in itertools.pairwise(stack):
            if block.height[lower].value + tasks[lower].demand > block.height[upper].value + TOLERANCE:
                yield lower, upper


def outside(value: float | None, lower: float | None, upper: float | None) -> bool:
    """Whether a value is missing, or misses its bounds by more than the tolerance."""
    if value is None:
        return True
    slack = TOLERANCE * max(1, abs(value) / 100)
    return (lower is not None and value < lower - slack) or (upper is not None and value > upper + slack)


def faults(model: pyo.ConcreteModel) -> list[str]:
    """The names of everything that the loaded values break."""
    found = []
    for row in model.component_data_objects(pyo.Constraint, active=True):
        if outside(pyo.value(row.body, exception=False), row.lb, row.ub):
            found.append(row.name)
    for var in model.component_data_objects(pyo.Var):
        if var.value is None:  # Unused; if a row needs it, that row was reported above.
            continue
        if outside(var.value, var.lb, var.ub) or (var.is_integer() and abs(var.value - round(var.value)) > TOLERANCE):
            found.append(var.name)
    for block in model.block_data_objects(active=True):
        if block.component("height") is not None and block.component("no_overlap") is not None:
            found += [f"overlap of {a} and {b}" for a, b in overlaps(block)]
    return found


@dataclass
class Outcome:
    """One solver's result. `megabytes` is the most that its process has held."""

    value: float | None
    bound: float | None
    status: str
    seconds: float
    megabytes: float

    def __str__(self) -> str:
        value, bound = ("-" if at is None else f"{at:.7g}" for at in (self.value, self.bound))
        return f"{value:>10} {bound:>10} {self.status:<12} {self.seconds:5.1f} s {self.megabytes:5.0f} MB"


def solve(model: pyo.ConcreteModel, solver: str, seconds: float, seed: int) -> Outcome:
    """Solve and check. The time includes handing the model to the solver."""
    if solver == "heuristic":
        began = time.perf_counter()
        return Outcome(getattr(model, "heuristic", lambda: None)(), None, "", time.perf_counter() - began, 0)
    if solver == "highs":
        try:
            pyo.TransformationFactory("subufp.linearize").apply_to(model)
        except ValueError:
            return Outcome(None, None, "no MILP form", 0, 0)
    options = {"time_limit": seconds, "seed" if solver == "subufp" else "random_seed": seed}
    began = time.perf_counter()
    results = pyo.SolverFactory(solver).solve(model, load_solutions=False, options=options)
    spent = time.perf_counter() - began
    value = None
    if len(results.solution):
        results.solver.status = pyo.SolverStatus.ok  # Pyomo warns on loading what a time limit cut short
        model.solutions.load_from(results)
        value = pyo.value(model.obj)
        assert not (broken := faults(model)), f"{solver} breaks {broken[0]}"
    bound = results.problem.upper_bound if model.obj.sense == pyo.maximize else results.problem.lower_bound
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return Outcome(value, bound, str(results.solver.termination_condition), spent, megabytes)


def warm_up() -> None:
    """Imports are part of no figure."""
    for model in (application_models.mesh(300), application_models.spectrum(40), application_models.covering(100)):
        solve(model, "subufp", 0.2, 0)


def run(name: str, solver: str, seconds: float, seed: int, scale: float) -> tuple[Outcome, int]:
    """Build a model afresh and solve it. Also returns its objective's sign."""
    build = MODELS[name]
    model = build(round(scale * build.__defaults__[0]), seed)
    return solve(model, solver, seconds, seed), -int(model.obj.sense)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(MODELS))
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1])
    parser.add_argument("--scale", type=float, default=1, help="multiplies each model's size")
    parser.add_argument("--solvers", nargs="+", default=["subufp", "highs"], help="these two, or heuristic")
    parser.add_argument("--apart", action="store_true", help="a process for each solve, to measure its memory")
    options = parser.parse_args()
    pool = None
    for name, seed in itertools.product(options.names, options.seeds):
        found = []
        for solver in options.solvers:
            pool = pool or ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), warm_up)
            found.append(pool.submit(run, name, solver, options.seconds, seed, options.scale).result())
            if options.apart:
                pool.shutdown()
                pool = None
        outcomes, signs = zip(*found)
        values = [outcome.value for outcome in outcomes]
        lead = f"{signs[0] * (values[0] - values[1]) / abs(values[1]):+.2%}" if all(values) and values[1:] else ""
        print(f"{name:<11} {seed}", *outcomes, lead, sep=" | ", flush=True)
    if pool is not None:
        pool.shutdown()


if __name__ == "__main__":
    main()
