"""The kernels give the same results in each build, and a solve goes on without any."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pyomo_subufp
from pyomo_subufp.core import compiled

ROOT = Path(__file__).parents[2]
PACKAGE = Path(pyomo_subufp.__file__).parent

# Small enough to run as Python. With integer data, reordered sums are exact, so every build takes the same steps.
EVERY_KERNEL = """
import json, random
import numpy as np
import pyomo_subufp as su
from pyomo_subufp.core.clock import Clock
from pyomo_subufp.algorithms.exact.knapsack import Knapsack
from pyomo_subufp.algorithms.exact.profile_dp import ProfileDP
from pyomo_subufp.algorithms.selection import slacks_kernel
from pyomo_subufp.mip.cutting_planes import LPSolution
from pyomo_subufp.mip.pdhg import pdhg
from pyomo_subufp.mip.linear_relaxation import constraints
from pyomo_subufp.algorithms.positions.pair_orders import pack_by_orders
from pyomo_subufp.algorithms.positions.skyline import pack
from pyomo_subufp.algorithms.selection.local_search import LocalSearch
from pyomo_subufp.algorithms.selection.search_params import AnnealingParams
from pyomo_subufp.algorithms.selection.space import Space
from pyomo_subufp.algorithms.selection.tabu_swaps import Swaps
from tests.differential import schedules
from tests.support import FAMILIES, as_if_dense, families, model_of, one_edge, presolved, random_instance, solve

found, never, rng = {}, lambda: False, np.random.default_rng
instance = random_instance(3, nodes=12, tasks=30, top=50, bags=True)
for name in FAMILIES:
    with as_if_dense():
        family = families(random.Random(0), list(instance.tasks), 20)[name][0]
    m = model_of(instance, "bag", family)
    m.obj.expr += m.net.total_profit / 7
    problem = presolved(m)
    search = LocalSearch(Space(problem, problem.origin), problem.marginals(problem.origin))
    found[name] = problem.value(search.greedy())
for kind in ("bag", "sap"):
    problem = presolved(model_of(instance, kind))
    search = LocalSearch(Space(problem, problem.origin), problem.linear)
    params = AnnealingParams(start_temperature=0.3, end_temperature=0.02)
    x = search.anneal(problem.origin, LPSolution.zero(problem.n_cols), params, rng(0), Clock(), 1e-3)
    assert problem.feasible(x)
    found[kind] = float(problem.value(x) > 0.9 * problem.value(search.greedy()))
x = search.greedy()
points = [x for seed in range(12) for x in schedules.searched(schedules.draw(seed), 10_000)[1]]
found["schedules"] = float(sum(x @ np.arange(len(x)) for x in points))
for packer in (pack, pack_by_orders):
    found[packer.__name__] = float(packer(problem, x, rng(0), 1000, never)[1].sum())
problem = presolved(model_of(instance))
found["profiles"] = ProfileDP(problem, np.zeros(len(problem.rows.rhs))).sweep(16, 0, never)[1]
program = constraints(problem).relaxed()
found["pdhg"] = program.bound(pdhg(program, Clock(), 1e-3, 80).dual)
found["upward"] = solve(model_of(random_instance(1, "path", 6, 12)), method="upward", epsilon=1e-3).problem.lower_bound
problem = presolved(model_of(one_edge(100, [38, 18, 30, 16, 19, 53, 53, 48], [7, 7, 4, 7, 2, 9, 6, 5])))
found["knapsack"] = Knapsack(problem).solve(8, 4, 0, never)[1]
swaps = Swaps(problem, problem.origin, np.arange(8), np.ones(1), rng(0))
found["swaps"] = swaps.walk(8, 50)[0] * problem.value(swaps.point)
print(json.dumps([slacks_kernel.__file__, found]))
"""

SMALL_MODELS = """
import logging, random, sys
from tests.support import families, model_of, random_instance, solve

logging.basicConfig(stream=sys.stdout)
instance = random_instance(3, nodes=6, tasks=9, top=20, bags=True)
functions = families(random.Random(0), list(instance.tasks))
models = [model_of(instance, kind) for kind in ("bag", "sap")]
models += [model_of(instance, "bag", function) for function in (*functions["facility"], functions["sqrt"][0])]
models.append(model_of(instance, "bag"))
models[-1].net.x.fix(1)
print(*(solve(m).solver.termination_condition for m in models))
"""


def run(code, build="", folder=ROOT):
    environment = os.environ | {"SUBUFP_KERNELS": build, "PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, "-c", code], env=environment, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("build", ["portable", "python"])
def test_each_build_gives_the_same_results(build):
    (file, found), (_, expected) = (json.loads(run(EVERY_KERNEL, name)) for name in (build, ""))
    assert Path(file).parent.name == {"portable": "_portable", "python": "selection"}[build]
    assert all(expected.values()) and found == pytest.approx(expected, rel=1e-6)


def test_the_avx2_build_is_used_just_where_the_processor_has_it():
    code = "from pyomo_subufp.algorithms.selection import slacks_kernel; print(slacks_kernel.__file__)"
    assert ("_avx2" in run(code)) == (compiled._has_avx2() and (PACKAGE / "_avx2").exists())
    assert "_portable" in run("import numpy._core._multiarray_umath as m; m.__cpu_features__['AVX2'] = False; " + code)


def test_without_compiled_code_small_models_are_solved_and_it_is_said_once():
    warning, conditions = run(SMALL_MODELS, "python").splitlines()
    assert "not compiled" in warning and "Unset it" in warning
    assert conditions.split() == [*["optimal"] * 5, "infeasible"]


@pytest.mark.parametrize(("change", "remedy"), [("edit", "edited since"), ("unbuild", "unbuilt checkout")])
def test_a_checkout_never_runs_machine_code_of_other_source(change, remedy, tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "pyomo_subufp")
    (tmp_path / "setup.py").touch()
    folder = tmp_path / "pyomo_subufp"
    code = "from pyomo_subufp.core import compiled, random_kernel; print(compiled.WHY_NOT_COMPILED, random_kernel)"
    assert run(code, folder=tmp_path).startswith("None")
    if change == "edit":
        source = folder / "functions" / "dense_kernel.py"
        source.write_text(source.read_text() + "\n# edited\n")
    else:
        shutil.rmtree(folder / "_portable")
    said = run(code, folder=tmp_path)
    assert remedy in said and "pip install -e ." in said and "random_kernel.py'" in said


@pytest.mark.skipif(os.name == "nt", reason="the stand-in for the compiler is a shell script")
@pytest.mark.parametrize(
    ("compiler", "cause"),
    [("broken", "failed at install time (probe.c:1: fatal error: Python.h is missing)"), ("absent", "no C compiler")],
)
def test_a_failed_build_says_why_at_the_first_solve(compiler, cause, tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "pyomo_subufp")
    for name in ("setup.py", "setup.cfg", "README.md"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "broken").write_text("#!/bin/sh\necho 'probe.c:1: fatal error: Python.h is missing' >&2\nexit 1\n")
    (tmp_path / "broken").chmod(0o755)
    command = [sys.executable, "setup.py", "build_ext", "--inplace"]
    subprocess.run(command, env=os.environ | {"CC": str(tmp_path / compiler)}, cwd=tmp_path, check=True)
    assert cause in run("from pyomo_subufp.core import compiled; print(compiled.WHY_NOT_COMPILED)", folder=tmp_path)
