import io
import math
import pickle
import re
import signal
import subprocess
import sys
import threading

import networkx as nx
import pyomo.environ as pyo
import pytest
from pyomo.common.errors import ApplicationError
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoOptimalSolutionError, NoSolutionError

import pyomo_subufp as su

from ..support import BLOCKS, Checker, model_of, need, one_edge, random_instance, snapshot, solve, violated_constraints


@pytest.fixture
def m():
    return model_of(one_edge(10, [6, 5, 4], [7, 5, 3]))


def hard(kind="ufp"):
    return model_of(random_instance(1, nodes=60, tasks=700, top=900, spread=True), kind)


@pytest.mark.parametrize("method", ["auto", "cr", "upward"])
@pytest.mark.parametrize(
    ("instance", "value"),
    [
        (one_edge(5, []), 0),
        (one_edge(5, [6, 7]), 0),
        (one_edge(5, [1, 2], [-1, 0]), 0),
        (one_edge(4, [2] * 5), 4),
        (su.Instance(nx.empty_graph(1), {"a": su.Task(0, 0, 9, 2)}), 2),
    ],
)
def test_trivial_input_is_ordinary(instance, value, method):
    for kind in ["ufp"] if method == "upward" else BLOCKS:
        m = model_of(instance, kind)
        results = solve(m, method=method)
        assert results.problem.lower_bound == results.problem.upper_bound == pyo.value(m.obj) == value
        assert pyo.check_optimal_termination(results)


def test_models_without_objective_or_block(m):
    assert pyo.check_optimal_termination(solve(pyo.ConcreteModel()))
    m.obj.deactivate()
    m.two, m.idle = pyo.Constraint(expr=sum(m.net.x.values()) >= 2), pyo.Var(domain=pyo.Integers, bounds=(2.5, 9))
    assert pyo.check_optimal_termination(solve(m))
    assert violated_constraints(m) == []


def test_options_come_from_anywhere_and_do_not_leak(m):
    def levels(results):
        return [level["K"] for level in results.solver.levels]

    with pyo.SolverFactory("subufp", solver_io=None, options={"method": "cr"}) as solver:
        assert levels(solver.solve(m, relaxation="capacity", keepfiles=False, symbolic_solver_labels=True)) == [None]
        assert levels(solver.solve(m, options={"relaxation": "capacity"}, timelimit=99)) == [None]
        assert levels(solver.solve(m)) == [1]
        solver.options["relaxation"] = "capacity"
        assert levels(solver.solve(m)) == [None]
        solver.set_options("relaxation=rectangle seed=3")
        assert levels(solver.solve(m)) == [1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time_limt": 1}, "no option 'time_limt'; did you mean 'time_limit'"),
        ({"method": "magic"}, "'method' cannot be 'magic'"),
        ({"time_limit": -1}, "'time_limit' cannot be -1"),
        ({"time_limit": math.nan}, "'time_limit' cannot be"),
        ({"seed": 1.5}, "'seed'"),
        ({"epsilon": 0}, "'epsilon'"),
        ({"executor": 3}, "concurrent.futures.Executor"),
        ({"lp_solver_args": {"nonsense": 1}}, "nonsense"),
    ],
)
def test_bad_options(m, options, message):
    for attempt in (
        lambda: solve(m, **options),
        lambda: solve(m, options=options),
        lambda: SolverFactory("subufp").solve(m, **options),
    ):
        with pytest.raises(ValueError, match=message):
            attempt()


def test_a_missing_solver_says_how_to_install_it(m, tmp_path):
    with pytest.raises(ApplicationError, match="'nonesuch' is not available"):
        solve(m, lp_solver="nonesuch")
    code = "from tests.support import *; solve(model_of(one_edge(1, [1])), lp_solver='glpk')"
    done = subprocess.run([sys.executable, "-c", code], env={"PATH": str(tmp_path)}, capture_output=True, text=True)
    assert "apt install glpk-utils" in done.stderr


@pytest.mark.parametrize(
    "make",
    [
        lambda: pyo.SolverFactory("highs"),
        lambda: SolverFactory("highs"),
        lambda: "appsi_highs",
        lambda: pyo.SolverFactory("cbc"),
    ],
)
def test_any_pyomo_solver_can_take_the_lps(m, make):
    need("cbc")
    results = solve(m, lp_solver=make(), time_limit=600)
    assert results.problem.lower_bound == results.problem.upper_bound == 10


def test_the_new_interface(m):
    results = SolverFactory("subufp").solve(m, load_solutions=False, solver_options={"seed": 1})
    assert (results.incumbent_objective, results.objective_bound) == (10, 10)
    assert results.termination_condition == TerminationCondition.convergenceCriteriaSatisfied
    assert results.extra_info.levels[0]["tasks"] == 3
    assert m.net.selected() == []
    results.solution_loader.load_vars()
    assert m.net.selected() == [0, 2]
    assert SolverFactory("subufp").solve(hard(), method="cr").solution_status == SolutionStatus.feasible
    with pytest.raises(NoOptimalSolutionError):
        SolverFactory("subufp").solve(hard(), method="cr", raise_exception_on_nonoptimal_result=True)
    m.all = pyo.Constraint(expr=sum(m.net.x.values()) == 3)
    with pytest.raises(NoSolutionError, match="infeasible"):
        SolverFactory("subufp").solve(m)


def test_solutions_can_be_loaded_later(m):
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    results = solve(m, load_solutions=False)
    assert m.net.selected() == []
    m.solutions.load_from(results)
    assert m.net.selected() == [0, 2]
    assert pickle.loads(pickle.dumps(solve(m))).problem.lower_bound == 10


def test_a_gap_is_not_called_optimal():
    results = solve(hard(), method="cr")
    assert results.solver.termination_condition == "feasible"
    assert not pyo.check_optimal_termination(results)


def test_the_log_and_silence(m, capfd, tmp_path):
    solve(m)
    capfd.readouterr()
    solve(m, logfile=tmp_path / "log")
    assert capfd.readouterr() == ("", "")
    pyo.SolverFactory("subufp", tee=True).solve(m)
    for log in (capfd.readouterr().out, (tmp_path / "log").read_text()):
        assert log.splitlines()[1].split() == ["time", "stage", "value", "bound", "gap"]
        assert log.splitlines()[-2].split()[1:] == ["done", "10", "10", "0.00%"]


@pytest.mark.parametrize("method", ["auto", "cr"])
def test_no_time_at_all_still_gives_a_true_solution(method):
    m = hard("sap")
    results = solve(m, time_limit=0, method=method)
    assert results.solver.termination_condition == "maxTimeLimit"
    assert m.net.violations() == []
    assert results.problem.lower_bound == pyo.value(m.obj) < results.problem.upper_bound < math.inf


def test_ctrl_c_returns_the_best_solution():
    class Interrupting(io.StringIO):
        def write(self, line):
            if " annealing " in line and not self.getvalue():
                super().write(line)
                signal.raise_signal(signal.SIGINT)

    m = hard("sap")
    results = solve(m, tee=Interrupting(), time_limit=60)
    assert results.solver.termination_condition == "userInterrupt"
    assert 0 < results.problem.lower_bound == pyo.value(m.obj)
    assert m.net.violations() == []
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert not [thread for thread in threading.enumerate() if thread.name == "subufp"]


def test_a_solver_object_sees_changes(m):
    solver = pyo.SolverFactory("subufp")
    m.most = pyo.Param(mutable=True, initialize=3)
    m.few = pyo.Constraint(expr=sum(m.net.x.values()) <= m.most)
    for change, chosen in [
        (lambda: None, [0, 2]),
        (lambda: m.net.profit[1].set_value(9), [1, 2]),
        (lambda: m.net.x[2].fix(0), [1]),
        (lambda: m.net.capacity_limit.deactivate(), [0, 1]),
        (lambda: m.most.set_value(1), [1]),
        (
            lambda: (
                m.net.capacity_limit.activate(),
                m.net.x.unfix(),
                m.net.capacity_limit["a", "b"].set_value(m.net.load["a", "b"] <= 4),
            ),
            [2],
        ),
        (lambda: m.net.deactivate(), [1]),
    ]:
        change()
        solver.solve(m)
        assert m.net.selected() == chosen


@pytest.mark.parametrize("kind", ["ufp", "sap"])
@pytest.mark.parametrize("method", ["auto", "cr"])
def test_a_feasible_start_is_never_made_worse(kind, method):
    m = hard(kind)
    start = solve(m, rel_gap=0.1).problem.lower_bound
    assert solve(m, warmstart=True, time_limit=0, method=method).problem.lower_bound >= start
    m.net.x.set_values(dict.fromkeys(m.net.x, 1))
    solve(m, warmstart=True, time_limit=0, method=method)
    assert Checker(m.net.instance, kind == "sap").accepts(m.net)


def test_infeasible_unbounded_and_unknown_are_told_apart(m):
    m.free = pyo.Var()
    m.z = pyo.Var(range(2), domain=pyo.Binary)  # so that presolve alone cannot see the parity
    m.sum = pyo.Constraint(expr=2 * sum(m.net.x.values()) - 4 * m.net.x[0] - 2 * sum(m.z.values()) == 1)
    before = snapshot(m)
    assert solve(m).solver.termination_condition == "infeasible"
    results = solve(m, time_limit=0)
    assert results.solver.termination_condition == "maxTimeLimit"
    assert "no solution found" in results.solver.termination_message
    assert snapshot(m) == before
    m.obj.expr += m.free
    assert solve(m).solver.termination_condition == "infeasible"
    m.sum.deactivate()
    assert solve(m).solver.termination_condition == "unbounded"
    m.net.x.fix(1)
    assert "net.capacity_limit[a,b] cannot hold" in solve(m).solver.termination_message


@pytest.mark.parametrize(
    ("component", "options", "message"),
    [
        (lambda m: pyo.Constraint(expr=m.net.x[0] * m.net.x[1] <= 0), {}, "constraint extra is not linear"),
        (lambda m: pyo.SOSConstraint(var=m.net.x, sos=1), {}, "SOSConstraint extra"),
        (lambda m: pyo.LogicalConstraint(expr=m.flag), {}, "LogicalConstraint extra.*logical_to_linear"),
        (lambda m: pyo.Objective(expr=m.net.x[0]), {}, "one active objective, but found obj, extra"),
        (lambda m: pyo.Constraint(expr=math.nan * m.net.x[0] <= 1), {}, "extra.*NaN"),
        (lambda m: pyo.Constraint(expr=m.net.x[0] >= m.net.x[1]), {"method": "greedy"}, "not the constraint extra"),
        (lambda m: setattr(m.net.x[1], "domain", pyo.UnitInterval), {}, r"net\.x\[1\] is not binary"),
        (lambda m: m.net.x[1].fix(None), {}, r"net\.x\[1\] is fixed, but has no"),
        (lambda m: m.obj.set_value(pyo.sqrt(m.real)), {}, "depends on real, which is not binary"),
    ],
)
def test_refusals_name_the_component_and_change_nothing(m, component, options, message):
    m.flag, m.real = pyo.BooleanVar(), pyo.Var(bounds=(0, 1))
    m.extra = component(m)
    before = snapshot(m)
    with pytest.raises(ValueError, match=message):
        solve(m, **options)
    assert snapshot(m) == before


@pytest.mark.parametrize("unit", [1, 0.1])
def test_rows_and_objective_on_heights(unit):
    m = model_of(one_edge(10 * unit, [round(d * unit, 1) for d in (2, 3, 6)], [2, 3, 4]), "sap")
    m.guard = pyo.Constraint(expr=m.net.height[0] >= m.net.height[1] + 4.5 * unit)
    m.net.height[2].setlb(unit)
    m.obj.expr -= m.net.height[0] / unit / 100
    results = solve(m)
    assert violated_constraints(m) == m.net.violations() == []
    assert results.problem.lower_bound == pytest.approx(7 - (0.05 if unit == 1 else 0.045))
    assert pyo.check_optimal_termination(results)


def test_a_refused_piecewise_names_a_representation_that_works():
    def model(**options):
        m = model_of(one_edge(4, [3, 2]))
        m.used, m.worth = pyo.Var(bounds=(0, 4)), pyo.Var()
        m.is_load = pyo.Constraint(expr=m.used == m.net.load["a", "b"])
        m.curve = pyo.Piecewise(
            m.worth, m.used, pw_pts=[0, 2, 3, 4], f_rule=[0, 1, 4, 2], pw_constr_type="EQ", **options
        )
        m.obj.expr = m.worth
        return m

    with pytest.raises(ValueError, match="pw_repn") as refusal:
        solve(model())
    named = re.findall(r"'([A-Z]+)'", str(refusal.value))
    assert [solve(model(pw_repn=name)).problem.lower_bound for name in named] == [4, 4]


def test_importing_loads_no_heavy_library():
    code = "import sys, pyomo_subufp; print({'scipy', 'highspy', 'pandas', 'matplotlib'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "set()"
