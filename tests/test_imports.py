"""The package's imports run one way: down the list of layers, and without a cycle between modules or folders."""

import ast
import graphlib
import itertools
import subprocess
import sys
from pathlib import Path

import pyomo_subufp

ROOT = Path(pyomo_subufp.__file__).parent
LAYERS = [
    "core",
    "io",
    "network",
    "functions",
    "problem",
    "mip",
    "backends",
    "engine",
    "algorithms",
    "modeling",
    "solver",
    "online",
    "plot",
]
FILES = {path.relative_to(ROOT).with_suffix("").parts: path for path in ROOT.rglob("*.py")}


def import_statements(module):
    """All of them, also those inside functions and those that only a type checker reads."""
    nodes = ast.walk(ast.parse(FILES[module].read_text(encoding="utf-8")))
    return [node for node in nodes if isinstance(node, (ast.Import, ast.ImportFrom))]


def imported_modules(module):
    for node in import_statements(module):
        if isinstance(node, ast.Import):
            continue
        path = node.module.split(".") if node.module else []
        if node.level or path[0] == "pyomo_subufp":
            base = (*module[: len(module) - node.level], *path) if node.level else tuple(path[1:])
            for name in node.names:
                candidates = (*base, name.name), (*base, name.name, "__init__"), base, (*base, "__init__")
                yield next(candidate for candidate in candidates if candidate in FILES)


def imported_libraries(module):
    for node in import_statements(module):
        if isinstance(node, ast.Import):
            yield from (name.name for name in node.names)
        elif not node.level:
            yield node.module


def test_every_folder_is_a_layer():
    assert {module[0] for module in FILES} - {"__init__"} == set(LAYERS)


def test_each_layer_imports_only_from_those_below():
    for module in FILES.keys() - {("__init__",)}:
        for target in imported_modules(module):
            assert LAYERS.index(target[0]) <= LAYERS.index(module[0]), f"{module} imports {target}"


def test_no_modules_or_folders_import_each_other():
    """Within each folder, a subfolder counts as one module."""
    graph = {}
    for module in FILES:
        for target in imported_modules(module):
            shared = len(list(itertools.takewhile(lambda pair: pair[0] == pair[1], zip(module, target))))
            if target != module:
                graph.setdefault(module[: shared + 1], set()).add(target[: shared + 1])
    graphlib.TopologicalSorter(graph).prepare()


def test_the_algorithms_know_nothing_of_pyomo():
    for module in FILES:
        if module[0] in LAYERS[: LAYERS.index("modeling")] and module[0] != "backends":
            assert not any(name.split(".")[0] == "pyomo" for name in imported_libraries(module)), module


def test_only_one_module_imports_pyomos_new_solver_interface():
    users = {module for module in FILES if any("pyomo.contrib.solver" in name for name in imported_libraries(module))}
    assert users == {("backends", "contrib")}


def test_the_blocks_outlive_a_change_in_that_interface():
    code = """
import pyomo.environ as pyo
from pyomo.contrib.solver.common import util
del util.NoDualsError
import pyomo_subufp as su
m = pyo.ConcreteModel()
m.net = su.UFPTreeBlock(instance=su.Instance.from_intervals({"a": su.Task(0, 1, 3), "b": su.Task(0, 1, 5)}, 4))
m.obj = pyo.Objective(expr=m.net.total_profit, sense=pyo.maximize)
pyo.SolverFactory("highs").solve(m)
print(m.net.selected(), len(m.net.edge_table(duals=True)), pyo.SolverFactory("subufp").available(exception_flag=False))
pyo.SolverFactory("subufp").solve(m)
"""
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert run.stdout.strip() == "['a'] 1 False"
    assert "does not work with Pyomo" in run.stderr and "NoDualsError" in run.stderr


def test_a_solve_does_not_import_scipy():
    """Pyomo would then import most of it, which takes about a second of the time limit."""
    code = """
import sys
import pyomo.environ as pyo
import pyomo_subufp as su
tasks = {i: su.Task(i // 20 * 10, i // 20 * 10 + 5 + i % 3, 2 + i % 5, 3 + i % 7, duration=3) for i in range(40)}
m = pyo.ConcreteModel()
m.net = su.UFPTreeBlock(instance=su.Instance.from_intervals(tasks, 17))
m.obj = pyo.Objective(expr=m.net.total_profit, sense=pyo.maximize)
pyo.SolverFactory("subufp").solve(m)
sys.exit("scipy" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_only_graphs_with_cycles_and_policies_need_scipy():
    """Such instances import it when they are made or unpickled, and so before any solve."""
    users = {module[-1] for module in FILES if any(name.startswith("scipy") for name in imported_libraries(module))}
    assert users == {"digraph", "shortest_routes", "fluid", "stages"}
