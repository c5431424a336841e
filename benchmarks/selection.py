"""Choosing k points under dense objectives: python benchmarks/selection.py [--seconds 1 5] [objective ...]

apricot-select and submodlib-py take part if they are installed. Each run has a process of its own, which first solves a
small case. Times include building the function and the model, and values are recomputed here.
"""

from __future__ import annotations

import argparse
import importlib.util
import multiprocessing
import resource
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

OBJECTIVES = "facility", "feature", "saturated", "cut", "logdet", "neighbours"
SATURATION = 0.02  # an item's cap, as a share of its total
NEIGHBOURS = 20
MORE_POINTS = 10  # times as many, where each has only its neighbours
SMALL = 600  # points of the first case


def similarities(objective: str, points: int) -> Any:
    """A row for each candidate and a column for each point that it may serve."""
    points *= MORE_POINTS if objective == "neighbours" else 1
    rng = np.random.default_rng(0)
    at = rng.normal(size=(50, 16))[rng.integers(50, size=points)] + rng.normal(size=(points, 16))
    if objective != "neighbours":
        return np.vstack([np.exp(-np.maximum(block, 0) / 32) for block in squared_distances(at)])
    nearest = np.vstack([np.argpartition(block, NEIGHBOURS)[:, :NEIGHBOURS].copy() for block in squared_distances(at)])
    served = np.repeat(np.arange(points), NEIGHBOURS)
    distance = ((at[nearest.ravel()] - at[served]) ** 2).sum(axis=1)
    return sparse.csr_array((np.exp(-distance / 32), (nearest.ravel(), served)), (points, points))


def squared_distances(at: Any) -> Iterator[Any]:
    """A few rows at a time."""
    norm = (at**2).sum(axis=1)
    for top in range(0, len(at), 50):
        yield norm[top : top + 50, None] + norm - 2 * at[top : top + 50] @ at.T


def value(objective: str, s: Any, chosen: list[int]) -> float:
    rows = s[chosen]
    if objective in ("facility", "neighbours"):
        return float(rows.max(axis=0).sum())
    if objective == "feature":
        return float(np.sqrt(rows.sum(axis=0)).sum())
    if objective == "saturated":
        return float(np.minimum(rows.sum(axis=0), SATURATION * s.sum(axis=0)).sum())
    if objective == "cut":
        return float(rows.sum() - rows[:, chosen].sum())
    return float(np.linalg.slogdet(np.eye(len(chosen)) + rows[:, chosen])[1])


def apricot(objective: str, s: Any, k: int, seconds: float) -> tuple[list[int], float | None] | None:
    import apricot as ap

    if objective == "feature":
        selection = ap.FeatureBasedSelection(k, optimizer="lazy")
    elif objective in ("facility", "neighbours"):
        selection = ap.FacilityLocationSelection(k, metric="precomputed", optimizer="lazy")
    elif objective == "saturated":
        selection = ap.SaturatedCoverageSelection(k, metric="precomputed", alpha=SATURATION, optimizer="lazy")
    elif objective == "cut":
        selection = ap.GraphCutSelection(k, metric="precomputed", optimizer="lazy")
    else:
        return None
    if sparse.issparse(s):  # apricot takes only 32-bit indices
        s = sparse.csr_matrix((s.data, s.indices.astype(np.int32), s.indptr.astype(np.int32)), s.shape)
    return list(selection.fit(s).ranking), None


def submodlib(objective: str, s: Any, k: int, seconds: float) -> tuple[list[int], float | None] | None:
    import submodlib as sm

    if objective == "facility":
        f = sm.FacilityLocationFunction(n=len(s), mode="dense", sijs=s, separate_rep=False)
    elif objective == "cut":
        f = sm.GraphCutFunction(n=len(s), mode="dense", lambdaVal=1, ggsijs=s, separate_rep=False)
    elif objective == "logdet":
        f = sm.LogDeterminantFunction(n=len(s), mode="dense", lambdaVal=1, sijs=s)
    else:
        return None
    return [i for i, _ in f.maximize(budget=k, optimizer="LazyGreedy", show_progress=False)], None


def subufp(objective: str, s: Any, k: int, seconds: float) -> tuple[list[int], float | None]:
    import pyomo.environ as pyo

    import pyomo_subufp as su

    families = {"feature": su.FeatureBased, "cut": su.GraphCut, "logdet": su.LogDeterminant}
    families["saturated"] = lambda s: su.SaturatedCoverage(s, SATURATION * s.sum(axis=0))
    m = pyo.ConcreteModel()
    m.net = su.UFPTreeBlock(instance=su.Instance.from_intervals({i: su.Task(0, 1, 1) for i in range(s.shape[0])}, k))
    m.f = su.SubmodularFunction(families.get(objective, su.FacilityLocation)(s))
    m.obj = pyo.Objective(expr=m.f(m.net.x), sense=pyo.maximize)
    results = pyo.SolverFactory("subufp").solve(m, time_limit=seconds)
    return m.net.selected(), results.problem.upper_bound


class Outcome(NamedTuple):
    value: float
    bound: float | None
    seconds: float
    gigabytes: float


def measured(solver: Any, objective: str, points: int, k: int, seconds: float) -> Outcome | None:
    if solver(objective, similarities(objective, SMALL), 5, 0.2) is None:
        return None
    s = similarities(objective, points)
    began = time.perf_counter()
    chosen, bound = solver(objective, s, k, seconds)
    took = time.perf_counter() - began
    assert len(set(chosen)) <= k
    return Outcome(value(objective, s, chosen), bound, took, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20)


def installed_peers() -> list[Any]:
    return [peer for peer in (apricot, submodlib) if importlib.util.find_spec(peer.__name__)]


def in_own_process(solver: Any, objective: str, points: int, k: int, seconds: float) -> Outcome | None:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measured, solver, objective, points, k, seconds).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=OBJECTIVES)
    parser.add_argument("--points", type=int, default=5000)
    parser.add_argument("--k", type=int, default=100)
    parser.add_argument("--seconds", type=float, nargs="+", default=[0.5, 5])
    options = parser.parse_args()
    runs = [(peer, 0) for peer in installed_peers()] + [(subufp, seconds) for seconds in options.seconds]
    for objective in options.names:
        for solver, seconds in runs:
            if outcome := in_own_process(solver, objective, options.points, options.k, seconds):
                print(objective, solver.__name__, outcome, flush=True)


if __name__ == "__main__":
    main()
