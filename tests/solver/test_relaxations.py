"""Continuous greedy over the user's own relaxation, restricted heights, and the pass that carries the guarantee."""

import pyomo.environ as pyo
import pytest

import pyomo_subufp as su

from ..support import LP_SOLVERS, Checker, model_of, need, one_edge, random_instance, snapshot, solve, transform, tuned
from ..support import violated_constraints as violated


def first_point(results):
    return results.passes[0]["levels"][0]["point"]["net"]


def with_block(m, *rows):
    m.lp = pyo.Block()
    m.lp.z = pyo.Var(bounds=(0, 0.25))
    m.lp.rows = pyo.ConstraintList()
    for row in rows:
        m.lp.rows.add(row(m.net.x, m.lp.z))
    m.lp.deactivate()
    return m


@pytest.mark.parametrize("lp_solver", LP_SOLVERS)
def test_continuous_greedy_runs_over_the_block_as_it_is_written(lp_solver):
    """Rounding the block's rows to integers would give x[0] = 0, and leaving out the model's would give x[2] = 1."""
    need(lp_solver)
    m = with_block(model_of(one_edge(8, [4, 4, 4], [9, 5, 3])), lambda x, z: x[0] <= 0.25 + z)
    results = solve(m, method="cr", relaxation=m.lp, lp_solver=lp_solver)
    assert first_point(results) == pytest.approx({0: 0.5, 1: 1, 2: 0.5})
    assert {one["relaxation"] for one in results.passes} == {"block"} and m.lp.z.value is None


@pytest.mark.parametrize("method", ["cr", "auto"])
def test_the_block_guides_but_neither_binds_nor_bounds(method):
    m = with_block(model_of(one_edge(4, [4, 4], [9, 5])), lambda x, z: x[0] == 0)
    problem = solve(m, method=method, relaxation=m.lp).problem
    assert problem.upper_bound == 9 and problem.lower_bound == (5 if method == "cr" else 9)


def test_an_empty_relaxation_proves_nothing():
    m = with_block(model_of(one_edge(4, [4, 4], [9, 5])), lambda x, z: x[0] + z >= 2)
    results = solve(m, method="cr", relaxation=m.lp)
    assert (
        results.solver.termination_condition == "feasible" and "nothing to round" in results.solver.termination_message
    )


def test_a_nonlinear_row_of_the_block_is_refused():
    before = snapshot(m := with_block(model_of(one_edge(4, [4, 4])), lambda x, z: x[0] * z <= 1))
    with pytest.raises(ValueError, match=r"lp.rows\[1\] is not linear"):
        solve(m, method="cr", relaxation=m.lp)
    assert snapshot(m) == before


@pytest.mark.parametrize("scope", ["model", "relaxation"])
def test_the_block_may_have_rows_on_y(scope):
    m = model_of(one_edge(4, [2, 2, 2], [9, 5, 3]))
    transform("subufp.restrict_heights", m, heights=lambda *_: [0, 2], scope=scope)
    y = m.net.rectangles.y
    with_block(m, lambda x, z: y[0, 0, 0] + y[0, 2, 0] <= z)
    assert first_point(solve(m, method="cr", relaxation=m.lp)) == pytest.approx({0: 0.25, 1: 1, 2: 0.75})


@pytest.mark.parametrize("kind", ["ufp", "sap"])
@pytest.mark.parametrize("seed", range(3))
def test_cr_takes_a_model_with_covering_rows_and_continuous_variables(kind, seed):
    instance = random_instance(seed, tasks=9, top=30)
    m = model_of(instance, kind, su.Coverage({i: {k % 4, k % 5} for k, i in enumerate(instance.tasks)}))
    m.extra = pyo.Var(bounds=(0, 10))
    m.some = pyo.Constraint(expr=sum(m.net.x.values()) >= 2)
    m.overtime = pyo.Constraint(expr=sum(m.net.x.values()) - m.extra <= 1.5)
    m.obj.expr -= 0.5 * m.extra
    optimum = solve(m.clone()).problem.lower_bound
    results = solve(m, method="cr")
    assert not violated(m) and 0.7 * optimum <= results.problem.lower_bound <= optimum <= results.problem.upper_bound
    assert results.passes[0]["relaxation"] == "model"


def test_a_y_that_is_fixed_at_0_takes_that_height_away():
    m = model_of(one_edge(4, [2, 2, 2], [1, 2, 3]), formulation="rectangle")
    for task, height in ((2, 0), (2, 2), (1, 0)):
        m.net.rectangles.y[task, height, 0].fix(0)
    results = solve(m, method="cr", relaxation="rectangle")
    assert results.solver.proved_pass and results.problem.lower_bound == 3 and not violated(m)
    assert solve(m).problem.upper_bound == 3


@pytest.mark.parametrize("kind", ["ufp", "sap"])
def test_only_the_scope_model_cuts_off_solutions_and_says_so(kind):
    """The paper's heights hang each of these tasks from the ceiling, so only one fits."""
    instance = one_edge(12, [4, 4, 4], [5, 6, 7])
    restricted = solve(transform("subufp.restrict_heights", model_of(instance, kind), scope="model"))
    assert restricted.problem.upper_bound == 7
    assert "optimum is that of the restricted model" in restricted.solver.termination_message
    assert "scope='relaxation'" in restricted.solver.termination_message
    for formulation in ("capacity", "rectangle"):
        m = transform("subufp.restrict_heights", model_of(instance, kind, formulation=formulation))
        m.few = pyo.Constraint(expr=sum(m.net.x.values()) <= 2)
        results = solve(m, method="cr", relaxation="rectangle")
        assert results.problem.lower_bound == 13 and "restricted" not in results.solver.termination_message
        assert results.passes[0]["levels"][0]["fractional_value"] == pytest.approx(7) and not m.net.violations()


def test_the_default_scope_starts_afresh_after_the_other():
    m = transform("subufp.restrict_heights", model_of(one_edge(12, [4, 4, 4])), scope="relaxation")
    transform("subufp.restrict_heights", m, heights="lossless")
    assert m.net.rectangles.active and solve(m).problem.lower_bound == 12


def proved_pass(m):
    m.net.x["held"].fix(1)
    return solve(m, method="cr", relaxation="rectangle").passes[0]


@pytest.mark.parametrize(("kind", "formulation"), [("sap", "capacity"), ("sap", "rectangle"), ("ufp", "rectangle")])
def test_the_proved_pass_sees_what_a_fixed_task_takes(kind, formulation):
    """Beside the held task there is room for one wide task or for all the thin ones."""
    tasks = {f"wide{i}": su.Task(0, 1, 32, 1.5) for i in range(12)} | {i: su.Task(0, 1, 1, 1) for i in range(32)}
    instance = su.Instance.from_intervals(tasks | {"held": su.Task(0, 1, 368, 0)}, 400)
    found = proved_pass(model_of(instance, kind, formulation=formulation))
    load = sum(tasks[i].demand * x for i, x in found["levels"][0]["point"]["net"].items())
    assert found["value"] == 32 and load <= 32 + 1e-6


def test_a_fixed_task_is_also_tried_at_the_top():
    """On the floor, the held task would block everything that has to pass the narrow edge."""
    tasks = {i: su.Task(0, 2, 1, 1) for i in range(8)} | {"held": su.Task(0, 1, 50, 0)}
    instance = su.Instance.from_intervals(tasks, {0: 100, 1: 8})
    assert proved_pass(model_of(instance, "sap"))["value"] == 8


def test_a_plain_solve_finishes_the_proved_pass():
    instance = random_instance(0, "path", nodes=40, tasks=120, top=60)
    checker = Checker(instance)
    with tuned("cr", small_nonzeros=0, runs_per_work=1):  # as in a problem too large for a brief pass
        results = solve(model_of(instance))
    assert results.solver.proved_pass
    fitting = sum(len(checker.path[i]) > 0 and checker.fits([i]) for i in instance.tasks)
    assert fitting <= sum(level["tasks"] for level in results.solver.levels if level["K"]) <= len(instance.tasks)
    assert not solve(model_of(instance), time_limit=0).solver.proved_pass
