"""Pyomo's own tests of a solver, pointed at subufp; and what works with other blocks and solvers."""

import inspect
import pickle
import re
import unittest

import pyomo.environ as pyo
import pytest
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.tests.solvers import test_solvers as pyomos
from pyomo.solvers.tests.models.base import all_models

import pyomo_subufp as su
from pyomo_subufp.modeling import loads
from pyomo_subufp.solver.reading.model_reader import ModelReader

from ..support import BLOCKS, model_of, need, one_edge, random_instance, solve, transform


def _unexpanded(test):
    """The function that `parameterized` has wrapped with its arguments."""
    return inspect.getclosurevars(test).nonlocals["func"]


# Pyomo runs a test on SCIP if it suits a MILP solver that has no duals.
SUITE = {
    f"{suite.__name__}.{re.sub(r'_[0-9]+_scip_direct$', '', name)}": (suite, _unexpanded(test))
    for suite in (pyomos.TestSolvers, pyomos.TestLegacySolverInterface)
    for name, test in vars(suite).items()
    if name.endswith("_scip_direct")
}
REFUSED = "quadratic|fixed_vars_4|test_exp|test_log|test_sos|QCP|QP|SOS"


@pytest.mark.parametrize("name", SUITE)
def test_pyomos_solver_tests(name, monkeypatch):
    suite, test = SUITE[name]
    factory = pyo.SolverFactory
    monkeypatch.setattr(pyomos.pyo, "SolverFactory", lambda solver: factory(solver.removesuffix("_v2")))
    arguments = ("subufp", type(SolverFactory("subufp")), False)[: test.__code__.co_argcount - 1]
    if re.search(REFUSED, name):
        with pytest.raises(ValueError, match=r"not linear|not binary|SOSConstraint"):
            test(suite(), *arguments)
    else:
        test(suite(), *arguments)


@pytest.mark.parametrize("name", sorted(all_models()))
def test_pyomos_legacy_models(name):
    case = all_models(name)()
    case.generate_model([])
    case.warmstart_model()
    if not isinstance(case.model, pyo.Block):
        with pytest.raises(TypeError, match=r"build the model with pyomo\.environ"):
            solve(case.model)
        return
    if re.search(REFUSED, name):
        with pytest.raises(ValueError, match=r"not linear|not binary|SOSConstraint"):
            solve(case.model)
        return
    solver, results = case.solve("subufp", None, {}, {}, False, False)
    case.post_solve_test_validation(unittest.TestCase(), results)
    if "infeasible" not in name and "unbounded" not in name:
        case.model.solutions.load_from(results, default_variable_value=solver.default_variable_value())
        rows = list(case.model.component_data_objects(pyo.Constraint, active=True))
        assert all((row.lb or 0) - 1e-6 <= row() or row.lb is None for row in rows)
        assert all(row() <= (row.ub or 0) + 1e-6 or row.ub is None for row in rows)
        value = results.problem.upper_bound
        need("glpk")  # Pyomo does not ship its baselines
        assert value == pytest.approx(pyo.SolverFactory("glpk").solve(case.model).problem.upper_bound, abs=1e-6)


@pytest.fixture
def m():
    return model_of(one_edge(10, [6, 5, 4], [7, 5, 3]))


def test_results_have_what_pyomo_expects(m):
    m.unused, timer = pyo.Var(), HierarchicalTimer()
    results = SolverFactory("subufp").solve(m, timer=timer)
    assert "done" in results.solver_log and m.unused.value is None
    assert results.timing_info.timer is timer and timer.get_num_calls("optimize") == 1
    assert solve(m).timing_info.wall_time > 0
    m.obj.deactivate()
    assert SolverFactory("subufp").solve(m).incumbent_objective is None


def test_a_solver_takes_a_dictionary_as_its_config_and_pickles(m, caplog):
    solver = pyo.SolverFactory("subufp")
    solver.config = {"method": "cr", "relaxation": "capacity"}
    assert [level["K"] for level in pickle.loads(pickle.dumps(solver)).solve(m).solver.levels] == [None]
    assert not caplog.records


def test_only_what_was_solved_for_is_fresh(m):
    m.same, m.unused = pyo.Var(initialize=1), pyo.Var(initialize=1)
    m.link = pyo.Constraint(expr=m.same == m.net.x[0])
    for _ in range(2):
        solve(m)
        assert [var.name for var in m.component_data_objects(pyo.Var) if var.stale] == ["unused"]
        m.net.x[1].stale = True


def test_store_to_after_an_ordinary_solve(m):
    for each in (m, m.clone()):
        results = solve(each)
        pickle.loads(pickle.dumps(each)).solutions.store_to(results)
        assert results.solution(0).variable["net.x[2]"] == {"Value": 1}


@pytest.mark.parametrize("kind", BLOCKS)
@pytest.mark.parametrize("source", ["concrete", "unconstructed", "member's clone", "scalar's clone"])
@pytest.mark.parametrize("index", [[], [[1, 2]]])
def test_a_rule_may_return_a_block(kind, source, index):
    instance = random_instance(3, tasks=9, bags=True)
    plain = model_of(instance, kind)
    plain.many = BLOCKS[kind]([0], instance=instance)
    make = {
        "concrete": lambda: BLOCKS[kind](instance=instance, concrete=True),
        "unconstructed": lambda: BLOCKS[kind](instance=instance),
        "member's clone": plain.many[0].clone,
        "scalar's clone": plain.net.clone,
    }[source]
    m = pyo.ConcreteModel()
    m.period = pyo.Block(*index, rule=lambda *_: make())
    m.obj = pyo.Objective(expr=sum(block.total_profit for block in m.period.values()), sense=pyo.maximize)
    best = solve(model_of(instance, kind)).problem.lower_bound * len(m.period)
    drawn = transform("subufp.restrict_heights", m.clone(), heights="lossless")
    for each in (m.clone(), transform("subufp.linearize", m.clone()), drawn):
        assert len(ModelReader(each).readers) == len(m.period)
        assert solve(each).problem.lower_bound == best
        assert all(block.selected() and not block.violations() for block in each.period.values())
    assert not any(block.selected() for block in m.period.values())


@pytest.mark.parametrize("running_sums", [False, True])
@pytest.mark.parametrize("rename", [False, True])
@pytest.mark.parametrize("kind", BLOCKS)
def test_a_scaled_model_keeps_its_structure(kind, rename, running_sums, monkeypatch):
    monkeypatch.setattr(loads, "PLAIN_TERMS_ANYWAY", -(10**9) if running_sums else 10**9)
    instance = random_instance(5, nodes=9, tasks=8, bags=True)
    m = model_of(instance, kind, su.Coverage({name: {k % 5, k // 2} for k, name in enumerate(instance.tasks)}))
    best = solve(m.clone()).problem.lower_bound
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    for component in (m.obj, m.net.capacity_limit, *[m.net.component("no_overlap")] * (kind == "sap")):
        m.scaling_factor[component] = 0.1
    scaling = pyo.TransformationFactory("core.scale_model")
    scaled = scaling.create_using(m, rename=rename)
    assert len(ModelReader(scaled).side_constraints()) == len(m.net.one_per_bag)
    assert pyo.check_optimal_termination(solve(scaled))
    scaling.propagate_solution(scaled, m)
    assert pyo.value(m.obj) == best and m.net.violations() == [] and scaled.net.selected() == m.net.selected()


def test_scaled_variables_are_read_as_they_stand_or_refused(monkeypatch):
    monkeypatch.setattr(loads, "PLAIN_TERMS_ANYWAY", -(10**9))
    m = model_of(one_edge(10, [6, 5, 4], [7, 5, 3]), "sap")
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.net._running.flow] = 4
    assert solve(transform("core.scale_model", m.clone())).problem.lower_bound == 10
    m.scaling_factor[m.net.height] = 2
    with pytest.raises(ValueError, match=r"subufp\.linearize, before any other"):
        solve(transform("core.scale_model", m))


@pytest.mark.parametrize("suffix", ["nl", "gms", "bar"])
@pytest.mark.parametrize("kind", ["sap", "ufp"])
def test_writers_say_what_to_do(kind, suffix, tmp_path):
    m = model_of(one_edge(4, [3, 2]), kind, su.Coverage({0: {1}, 1: {2}}) if kind == "ufp" else None)
    with pytest.raises(ValueError, match=r"subufp\.linearize"):
        m.write(str(tmp_path / f"m.{suffix}"))
    transform("subufp.linearize", m).write(str(tmp_path / f"m.{suffix}"))
