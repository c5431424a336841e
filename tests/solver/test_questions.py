"""Why is it infeasible? Which link should be upgraded? Why was this task rejected? And the solution as a file."""

import csv
import datetime as dt
import io
import random
import re

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.gdp import Disjunction

import pyomo_subufp as su

from ..support import Checker, model_of, one_edge, random_instance, snapshot, solve, subsets, transform


def why(m, **options):
    before = snapshot(m)
    results = solve(m, **options)
    assert results.solver.termination_condition == "infeasible"
    assert snapshot(m) == before
    return results.solver.termination_message.removeprefix("the model is infeasible: ")


def test_fixed_tasks_on_an_edge():
    tasks = {"a": su.Task(11, 13, 3), "b": su.Task(12, 14, 3), "c": su.Task(12, 13, 1), "d": su.Task(0, 5, 2)}
    m = model_of(su.Instance.from_intervals(tasks, 4), "sap")
    m.net.x.fix(1)
    m.idle = pyo.Constraint(expr=m.net.x["d"] >= 1)
    expected = (
        "net.capacity_limit[12,13] cannot hold with net.x[a] = 1 and net.x[b] = 1: edge (12, 13) needs 6 and has 4"
    )
    assert why(m) == why(m, time_limit=5) == expected


def test_rows_of_the_user_and_of_transformations():
    m = model_of(one_edge(6, [4, 3, 5]))
    x = m.net.x
    m.either = Disjunction(expr=[[x[0] + x[1] >= 2], [x[1] + x[2] >= 2]])
    m.idle = pyo.Constraint(expr=x[0] <= x[1])
    m.two = pyo.Constraint(expr=sum(x.values()) >= 2)
    m.either.deactivate()
    plain = m.clone()
    plain.del_component(plain.either)
    plain.del_component(plain.either_disjuncts)
    assert why(plain) == (
        "two and net.capacity_limit[a,b] cannot hold together: two is 2 <= net.x[0] + net.x[1] + net.x[2]; "
        "edge ('a', 'b') needs 7 and has 6"
    )
    m.either.activate()
    m.two.deactivate()
    message = why(transform("gdp.bigm", m))
    assert "either_disjuncts[0].constraint[1]" in message
    assert "_pyomo" not in message
    assert "idle" not in message


@pytest.mark.parametrize("seed", range(12))
def test_the_set_is_infeasible_and_minimal(seed):
    rng, m = random.Random(seed), model_of(random_instance(seed, nodes=8, tasks=14, bags=True))
    x = list(m.net.x.values())
    m.needs = pyo.Constraint(range(9), rule=lambda m, k: sum(rng.sample(x, 4)) >= 3)
    for var in rng.sample(x, 3):
        var.fix(rng.randint(0, 1))
    named = set(re.findall(r"[\w.]+\[[^\]]*\]", why(m).split(": ")[0]))

    def is_feasible(names):
        part = m.clone()
        for row in part.component_data_objects(pyo.Constraint):
            row.activate() if row.name in names else row.deactivate()
        for var in part.net.x.values():
            var.fixed &= var.name in names
        return pyo.check_optimal_termination(pyo.SolverFactory("highs").solve(part, load_solutions=False))

    assert not is_feasible(named)
    assert all(is_feasible(named - {name}) for name in named)


def relaxed(seed, sense):
    m = model_of(random_instance(seed, tasks=12, top=40))
    for k, p in enumerate(m.net.profit.values()):
        p.value += 0.01 * k
    for k, edge in enumerate(m.net.EDGES):
        m.net.capacity[edge] += 0.25 + k / 8
    m.few = pyo.Constraint(expr=pyo.inequality(2, sum(m.net.x.values()), 9))
    m.obj.expr, m.obj.sense = -int(sense) * m.net.total_profit, sense
    lp = transform("core.relax_integer_vars", m.clone())
    lp.dual, lp.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    return m, lp


@pytest.mark.parametrize("sense", [pyo.maximize, pyo.minimize])
@pytest.mark.parametrize("seed", range(3))
def test_duals_are_those_of_an_lp_solver(seed, sense):
    m, lp = relaxed(seed, sense)
    pyo.SolverFactory("highs").solve(lp)
    expected = {row.name: dual for row, dual in lp.dual.items()}
    costs = [lp.rc[x] for x in lp.net.x.values()]
    assert any(expected.values())
    lp.dual.clear()
    assert pyo.check_optimal_termination(solve(lp))
    assert {row.name: dual for row, dual in lp.dual.items()} == pytest.approx(expected)
    assert [lp.rc[x] for x in lp.net.x.values()] == pytest.approx(costs)
    lp.dual.clear()
    lp.solutions.load_from(solve(lp, load_solutions=False))
    assert {row.name: dual for row, dual in lp.dual.items()} == pytest.approx(expected)
    assert SolverFactory("subufp").solve(lp).solution_loader.get_duals()[lp.few] == pytest.approx(expected["few"])
    for model in (m, lp):
        found = [row["dual_estimate"] for row in model.net.edge_table(duals=True)]
        assert found == pytest.approx([expected[row.name] for row in m.net.capacity_limit.values()])


@pytest.mark.parametrize("kind", ["bag", "sap"])
@pytest.mark.parametrize("seed", range(5))
def test_the_removal_is_the_cheapest(seed, kind):
    instance = random_instance(seed, nodes=4, tasks=10, top=12, bags=True)
    m, checker = model_of(instance, kind), Checker(instance, kind == "sap")
    m.few = pyo.Constraint(expr=sum(m.net.x.values()) <= 4)
    solve(m)
    chosen = set(m.net.selected())

    def lets_in(task, removed):
        rest = {i: m.net.height[i].value for i in chosen - removed} if kind == "sap" else chosen - removed
        is_placed = kind != "sap" or any(checker.stacked(rest | {task: h}) for h in range(12))
        return len(rest) < 4 and checker.fits([*rest, task]) and is_placed

    for task in [i for i in instance.tasks if i not in chosen and checker.path[i]]:
        ways = [checker.profit(removed) for removed in subsets(chosen) if lets_in(task, removed)]
        remove = m.net.blockers(task, removal=True)[0]["remove"]
        assert (remove is None) if not ways else lets_in(task, set(remove)) and checker.profit(remove) == min(ways)


@pytest.mark.parametrize("name", ["gdp.bigm", "gdp.hull"])
def test_blockers_are_the_users_own_constraints(name):
    m = model_of(one_edge(20, [4, 3, 5], [9, 1, 2]))
    x = m.net.x
    m.either = Disjunction(expr=[[x[0] + x[1] <= 1], [x[0] <= 0]])
    m.flag = pyo.BooleanVar([0, 1])
    m.flag[0].associate_binary_var(x[2])
    m.flag[1].associate_binary_var(x[1])
    m.not_both = pyo.LogicalConstraint(expr=~(m.flag[0] & m.flag[1]))
    solve(transform(name, transform("core.logical_to_linear", m)))
    rows = m.net.blockers(1, removal=True)
    assert {row["constraint"] for row in rows} == {"either_disjuncts[0].constraint[1]", "not_both"}
    assert rows[0]["remove"] == [0, 2]


def test_a_solution_as_a_csv_file(tmp_path):
    days = dt.date(2030, 3, 4), dt.date(2030, 3, 6)
    names = ["=1+1", "+49", "-x", "@home", " =2", "Malmö, 2", -5]
    m = model_of(su.Instance.from_intervals({name: su.Task(*days, 1, -1 if name == -5 else 2) for name in names}, 9))
    solve(m)
    m.net.to_csv(tmp_path / "solution.csv")
    rows = list(csv.DictReader(io.StringIO((tmp_path / "solution.csv").read_text(encoding="utf-8-sig"))))
    assert [row["id"] for row in rows] == ["'=1+1", "'+49", "'-x", "'@home", "' =2", "Malmö, 2", "-5"]
    assert [rows[-1][key] for key in ("source", "profit", "selected")] == ["2030-03-04", "-1", "False"]
    assert su.Instance.from_intervals(tmp_path / "solution.csv", 9).tasks["Malmö, 2"] == su.Task(*days, 1, 2)
