"""What a user's program can name. At a release: `python -m tests.release.surface tests/release/<commit>.json`."""

import inspect
import json
import sys
from pathlib import Path

import networkx as nx
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory

import pyomo_subufp as su
from pyomo_subufp import plot

from ..support import BLOCKS, model_of, one_edge, solve, transform

RESOURCES = {"cpu": 3, "ram": 1}
METHODS = {
    "Instance": ["from_csv", "from_frames", "from_intervals", "to_csv"],
    "SubmodularFunction": ["__call__"],
    "Coverage": ["__call__"],
}


def signature(function):
    """Each parameter's name, kind and default."""
    parameters = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in parameters]


def signatures():
    block = model_of(one_edge(1, [1])).net
    found = {name: getattr(su, name).__init__ for name in su.__all__}
    found |= {f"{kind}.{name}": getattr(getattr(su, kind), name) for kind, names in METHODS.items() for name in names}
    for name in (
        "selected",
        "violations",
        "task_table",
        "edge_table",
        "blockers",
        "to_csv",
        "read_csv",
        "route",
        "time_of",
    ):
        found[f"block.{name}"] = getattr(type(block), name)
    found |= {f"plot.{name}": getattr(plot, name) for name in plot.__all__}
    return {name: signature(function) for name, function in found.items()}


def names():
    """Lists that may grow, but never lose a member."""
    instance, found = one_edge(10, [6, 5, 4]), {}
    for kind in BLOCKS:
        m = transform("subufp.restrict_heights", model_of(instance, kind))
        components = [c for c in m.net.component_objects() if not c.local_name.startswith("_")]
        found[f"components of {kind}"] = [f"{c.name}: {c.ctype.__name__}" for c in components]
        solve(m)
        tables = m.net.task_table(), m.net.edge_table(), m.net.blockers(1)
        found[f"columns of {kind}"] = [f"{k}: {column}" for k, table in enumerate(tables) for column in table[0]]
    config = SolverFactory("subufp").config
    ours = "method lp_solver lp_solver_args relaxation rel_gap seed warmstart executor epsilon root time_limit threads"
    found["options"] = [f"{name}={config[name]!r}" for name in [*ours.split(), "load_solutions"]]
    for name in ("subufp.linearize", "subufp.restrict_heights"):
        found[name] = [f"{key}={value!r}" for key, value in pyo.TransformationFactory(name).CONFIG.items()]
    for method in ("auto", "cr", "upward"):
        results = solve(model_of(instance), method=method)
        found[f"results of {method}"] = [*results.solver.keys(), *results.problem.keys()]
        found[f"extra_info of {method}"] = list(
            SolverFactory("subufp").solve(model_of(instance), method=method).extra_info
        )
        found[f"records of {method}"] = [*results.solver.progress[0], *(results.solver.levels or [[]])[0]]
    passes = solve(model_of(instance), method="cr").passes
    found["records of passes"] = [*passes[0], *passes[0]["levels"][0]]
    resources = su.Instance.from_intervals({"a": su.Task(0, 1, {"cpu": 2}), "b": su.Task(0, 1, {"cpu": 2})}, RESOURCES)
    solve(m := model_of(resources))
    rejected = next(task for task in resources.tasks if task not in m.net.selected())
    tables = m.net.task_table(), m.net.edge_table(duals=True), m.net.blockers(rejected, removal=True)
    found["columns with resources"] = [f"{k}: {column}" for k, table in enumerate(tables) for column in table[0]]
    ring = nx.Graph([(u, v, {"capacity": 1}) for u, v in ("ab", "bc", "ca")])
    for name, block, instance_with_options in (
        (
            "candidates",
            su.UFPGraphBlock,
            su.Instance(ring, dict.fromkeys("pq", su.Task("a", "b", 1)), routes=1, protected=True),
        ),
        ("any routes", su.SAPGraphBlock, su.Instance(ring, dict.fromkeys("pqr", su.Task("a", "b", 1)), routes="any")),
        ("windows", su.UFPTreeBlock, su.Instance.from_intervals(dict.fromkeys("pq", su.Task(0, 3, 1, duration=2)), 1)),
    ):
        m = pyo.ConcreteModel()
        m.net = block(instance=instance_with_options)
        m.net.x["p"].fix(0)
        m.net.x["q"].fix(1)
        solve(m)
        components = [c for c in m.net.component_objects() if not c.local_name.startswith("_")]
        found[f"components with {name}"] = [f"{c.name}: {c.ctype.__name__}" for c in components]
        tables = m.net.task_table(), m.net.blockers("p")
        found[f"columns with {name}"] = [f"{k}: {column}" for k, table in enumerate(tables) for column in table[0]]
    steering = "abs_gap target stall_time stop callback explain solutions min_distance"
    found["options for steering"] = [f"{name}={config[name]!r}" for name in steering.split()]
    found["attributes"] = [name for name in ("tree", "tasks") if hasattr(instance, name)]
    return found


if __name__ == "__main__":
    entries = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in (signatures() | names()).items()]
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(entries) + "\n}\n", encoding="utf-8")
