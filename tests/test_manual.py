"""Everything that a reader can run: examples, ready models, and the code in the manual."""

import doctest
import inspect
import json
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib
import pyomo.environ as pyo
import pytest

import pyomo_subufp
from pyomo_subufp import plot
from pyomo_subufp.modeling.block_data import TreeBlockData
from pyomo_subufp.modeling.transformations.linearize import Linearize
from pyomo_subufp.modeling.transformations.restrict_heights import RestrictHeights
from pyomo_subufp.solver.plugin import Subufp

from .support import Checker, need, violated_constraints

matplotlib.use("agg")
ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "solvers.md", *sorted((ROOT / "docs").glob("*.md"))]


def code_of(page):
    """Each Python block, and the text block on the very next line if there is one."""
    return re.findall(r"```python\n(.*?)```\n(?:```text\n(.*?)```)?", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_examples(script, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [str(script), str(tmp_path / "picture.png")])
    names = runpy.run_path(str(script), run_name="__main__")
    if "policy" in names:  # It loads no solution.
        found = names["policy"].simulate(names["seasons"][40:])
        assert 1.1 * found.first_come.mean < found.policy.mean < found.hindsight.mean
    else:
        assert violated_constraints(names["m"]) == []
        assert pyo.value(names["m"].obj) > 0
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", [page for page in PAGES if code_of(page)], ids=lambda path: path.name)
def test_the_manuals_code_runs_and_says_what_it_returns(page, tmp_path, monkeypatch, capsys):
    """A page's blocks run in order. A line that ends in `# -> value` has that value, and a block prints its output."""
    shutil.copytree(ROOT / "examples" / "data", tmp_path / "examples" / "data")
    monkeypatch.chdir(tmp_path)
    names = {}
    for block, output in code_of(page):
        exec(re.sub(r"^(\s*)(\S.*?) +# -> (.*)$", r"\1assert (\2) == \3, repr(\2)", block, flags=re.MULTILINE), names)
        printed = capsys.readouterr().out
        assert not output or printed.split() == output.split()


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()


@pytest.mark.parametrize("solver", ["subufp", "glpk", "cbc"])
@pytest.mark.parametrize("name", ["ufp_tree", "bag_ufp", "sap_tree", "coverage_ufp"])
def test_models(name, solver, tmp_path):
    need(solver)
    files = [str(ROOT / "models" / f"{name}.{ending}") for ending in ("py", "dat")]
    extra = ["--transform=subufp.linearize"] * (name in ("sap_tree", "coverage_ufp"))
    command = [
        sys.executable,
        "-m",
        "pyomo.scripting.pyomo_main",
        "solve",
        f"--solver={solver}",
        "--results-format=json",
    ]
    command += ["--solver-options=seed=3 time_limit=600"] if solver == "subufp" else extra
    done = subprocess.run([*command, *files], cwd=tmp_path, capture_output=True, text=True, env=os.environ)
    assert done.returncode == 0, done.stdout + done.stderr
    m = runpy.run_path(files[0])["model"].create_instance(files[1])
    covered = (
        (lambda s: sum(m.weight[j] for j in set().union(*(m.COVERS[i] for i in s)))) if name == "coverage_ufp" else None
    )
    solution = json.loads((tmp_path / "results.json").read_text())["Solution"][1]
    assert solution["Objective"]["obj"]["Value"] == pytest.approx(
        Checker(m.net.instance, name == "sap_tree").optimum(covered)
    )


PUBLIC = {name: getattr(module, name) for module in (pyomo_subufp, plot) for name in module.__all__}
PUBLIC |= {kind.__name__: kind for kind in (TreeBlockData, Linearize, RestrictHeights, Subufp)}


@pytest.mark.parametrize("name", PUBLIC)
def test_each_public_docstring_has_an_example_that_runs(name):
    examples = doctest.DocTestFinder().find(PUBLIC[name], globs={})
    outcomes = [doctest.DocTestRunner().run(example) for example in examples]
    assert sum(outcome.attempted for outcome in outcomes) > 0 == sum(outcome.failed for outcome in outcomes)
    parameters = [] if name in ("TreeBlockData", "Linearize", "RestrictHeights") else signature(PUBLIC[name])
    section = PUBLIC[name].__doc__.partition("Parameters\n")[2]
    assert all(re.search(rf"\b{parameter}\b", section) for parameter in parameters)


def signature(public):
    parameters = inspect.signature(public.__init__ if isinstance(public, type) else public).parameters
    return [name for name in parameters if name != "self"]
