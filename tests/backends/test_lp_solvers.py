"""One contract for every LP solver that is installed, and a solve as a guest in its process."""

import gc
import logging
import math
import multiprocessing
import random
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib import appsi
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.opt import TerminationCondition

from pyomo_subufp.backends import dialects, highs, interfaces, session, supervisor
from pyomo_subufp.core.clock import Clock
from pyomo_subufp.mip.backend import Matrix, Overrun, SolveLimits

from ..differential.cases import draw
from ..differential.check import check_case, no_complaints
from ..differential.reference import optimum
from ..support import milp_value, model_of, need, one_edge, random_instance, solve

NAMES = {
    "highs": ["highs", "appsi_highs"],
    "glpk": ["glpk"],
    "cbc": ["cbc", "appsi_cbc"],
    "scip_direct": ["scip", "scip_direct", "scip_persistent"],
    "gurobi_direct": [
        *("gurobi", "gurobi_direct", "gurobi_persistent", "appsi_gurobi", "gurobi_direct_v2", "gurobi_persistent_v2")
    ],
}
SOLVERS = {name: (needed, lambda name=name: name) for needed, names in NAMES.items() for name in names}
for needed in NAMES:
    SOLVERS[f"legacy object {needed}"] = needed, lambda name=needed: pyo.SolverFactory(name)
for needed in ("highs", "scip_direct", "gurobi_direct"):
    SOLVERS[f"new object {needed}"] = needed, lambda name=needed: SolverFactory(name)
for needed, kind in (("highs", "Highs"), ("cbc", "Cbc"), ("gurobi_direct", "Gurobi")):
    SOLVERS[f"APPSI object {kind}"] = needed, getattr(appsi.solvers, kind)


@pytest.fixture(params=SOLVERS)
def lp_solver(request):
    needed, make = SOLVERS[request.param]
    if needed == "gurobi_direct":
        pytest.importorskip("gurobipy")
    need(needed)
    return make()


def small(seed=0):
    m = model_of(random_instance(seed, nodes=6, tasks=22, top=60))
    m.some = pyo.Constraint(expr=m.net.x["t0"] <= m.net.x["t1"])
    return m


def market_split(rows=6, columns=50):
    """A feasible model that no MILP solver settles soon."""
    m, rng = small(), random.Random(0)
    m.y, m.split = pyo.Var(range(columns), domain=pyo.Binary), pyo.ConstraintList()
    for _ in range(rows):
        a = [rng.randint(1, 99) for _ in range(columns)]
        m.split.add(sum(a[j] * m.y[j] for j in range(columns)) == sum(a[::2]))
    return m


def settings(solver):
    config = getattr(solver, "config", None)
    return interfaces.own_options(solver), config and config.time_limit, id(config)


def test_the_contract(lp_solver, capfd):
    before = None if isinstance(lp_solver, str) else settings(lp_solver)
    m = small()
    best = round(milp_value(m.clone()))
    capfd.readouterr()
    with no_complaints():
        results = solve(m, lp_solver=lp_solver)
        assert (results.problem.lower_bound, results.problem.upper_bound) == (best, best)
        assert solve(model_of(m.net.instance), lp_solver=lp_solver, method="cr").problem.lower_bound > 0
        m.w, m.n = pyo.Var(range(2)), pyo.Var(domain=pyo.Integers)
        m.cone = pyo.ConstraintList(rule=[3 * m.w[0] <= 7 * m.n, 11 * m.n <= 13 * m.w[1], 91 * m.w[1] <= 33 * m.w[0]])
        m.obj.expr += m.w[0]
        assert solve(m, lp_solver=lp_solver).solver.termination_condition == "unbounded"
        m.odd = pyo.Constraint(expr=3 * m.net.x["t2"] + 5 * m.net.x["t3"] + 7 * m.net.x["t4"] == 9)
        assert solve(m, lp_solver=lp_solver).solver.termination_condition == "infeasible"
        for case in map(draw, range(1000, 1006)):
            check_case(case, optimum(case)[0], {"lp_solver": lp_solver})
    assert before is None or settings(lp_solver) == before
    assert "rror" not in "".join(capfd.readouterr())


def test_the_time_limit_reaches_the_solver(lp_solver):
    """A call that outlived its limit would be reported in the message."""
    results = solve(market_split(), lp_solver=lp_solver, time_limit=0.5)
    assert results.solver.termination_condition == "maxTimeLimit"
    assert "lp_solver" not in results.solver.termination_message


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("cbc", {"ratio": 0.3}),
        ("appsi_cbc", {"ratio": 0.3}),
        ("cbc", {"increment": 500}),
        ("cbc", {"cutoff": -1e9}),
        ("glpk", {"mipgap": 0.3}),
        ("highs", {"mip_rel_gap": 0.3}),
        ("highs", {"objective_bound": -1e9}),
        ("scip_direct", {"limits/gap": 0.3}),
    ],
)
def test_options_that_skip_solutions_give_no_false_bound(name, options):
    need(name)
    m = model_of(random_instance(3, "path", nodes=20, tasks=70, top=100))
    assert solve(m, lp_solver=name, lp_solver_args=options).problem.upper_bound >= round(milp_value(m))


@pytest.mark.parametrize(
    ("log", "late"), [("Pre-processing says infeasible or unbounded", False), ("Problem is infeasible", True)]
)
def test_cbc_out_of_time_is_not_infeasible(log, late):
    report = interfaces.Report(TerminationCondition.infeasible, False, None, log=log)
    assert dialects._DIALECTS["cbc"].corrected(report, None, late).condition == TerminationCondition.maxTimeLimit


def test_a_program_that_ignores_its_limit_is_ended():
    need("glpk")
    m = model_of(one_edge(7, [4, 3, 5]))
    m.y = pyo.Var(range(3), domain=pyo.NonNegativeIntegers)
    m.odd = pyo.Constraint(expr=2 * m.y[0] - 2 * m.y[1] + m.net.x[0] == 1)
    m.third = pyo.Constraint(expr=3 * m.y[1] - 3 * m.y[2] + m.net.x[2] == 1)
    assert solve(m, lp_solver="glpk", time_limit=1).solver.termination_condition in ("maxTimeLimit", "infeasible")
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("subufp")]


def test_a_call_that_never_returns_is_left_behind():
    release = threading.Event()
    with pytest.raises(Overrun):
        supervisor.supervised(release.wait, Clock(), 0, 0)
    release.set()


def test_an_error_of_the_solver_is_no_stop(monkeypatch):
    monkeypatch.setattr(session, "call", lambda *args: interfaces.Report(TerminationCondition.error, False, 0))
    assert "failed" in solve(small(), lp_solver="appsi_highs").solver.termination_message
    monkeypatch.setattr(highspy.Highs, "run", lambda self: highspy.HighsStatus.kError)
    assert "failed" in solve(small()).solver.termination_message


def proved_value(seed, lp_solver="highs", **options):
    results = solve(small(seed), lp_solver=lp_solver, **options)
    assert pyo.check_optimal_termination(results) and "lp_solver" not in results.solver.termination_message
    return results.problem.lower_bound


def global_state():
    loggers = [logging.getLogger(name) for name in ("", "pyomo", "pyomo.core", "pyomo.opt", "pyomo_subufp")]
    logs = [(logger.handlers[:], logger.filters[:], logger.level, logger.propagate) for logger in loggers]
    return logs, signal.getsignal(signal.SIGINT), gc.isenabled(), sys.stdout, sys.stderr


@pytest.mark.parametrize("name", ["highs", "glpk", "cbc", "appsi_highs", "scip_direct"])
def test_two_threads_at_once(name):
    need(name)
    expected, before = [proved_value(seed) for seed in range(4)], global_state()
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(proved_value, range(4), [name] * 4)) == expected
    assert global_state() == before


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("start", sorted({"fork", "spawn"} & set(multiprocessing.get_all_start_methods())))
def test_in_a_pool_after_a_solve(start):
    expected = [proved_value(seed, lp_solver_args={"threads": 3}) for seed in range(2)]
    with multiprocessing.get_context(start).Pool(1) as pool:
        assert pool.map_async(proved_value, range(2)).get(timeout=300) == expected


def test_between_the_users_own_highs_solves():
    def own_solve(threads):
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("threads", threads)
        highs.addVar(0, math.inf)
        return highs.run()

    def in_turn():
        proved_value(0, lp_solver_args={"threads": 2})
        first = own_solve(3)
        proved_value(0), proved_value(0, "appsi_highs"), proved_value(0, lp_solver_args={"threads": 4})
        return first, own_solve(3)

    with ThreadPoolExecutor(1) as fresh:  # other tests have given this thread a pool already
        assert fresh.submit(in_turn).result() == (highspy.HighsStatus.kOk,) * 2


def misleads_presolve():
    """HiGHS's presolve cuts off the optimum 175.01, and calls 160.02 optimal."""
    matrix = Matrix(
        lower=np.array([0, -2.0004000663757324, -1.3673049609642476]),
        upper=np.array([1.0, 0, 0]),
        integer=np.array([True, False, False]),
        start=np.array([0, 1, 4, 5]),
        index=np.array([1, 0, 1, 2, 2]),
        value=np.array([-1, 0.11914100961827977, 2**-10, -1, 1]),
        row_lower=np.full(3, -np.inf),
        row_upper=np.array([4.0717180309002217e-04, 1.3673087774141803, -0.64464870402535734]),
    )
    return highs.Highs({}).load(matrix), np.array([0.25, 0, -128])


def test_an_optimum_is_confirmed_even_if_the_work_has_run_out():
    loaded, objective = misleads_presolve()
    limits = SolveLimits(Clock(), is_proof=True, work=1e-9, thorough=False)
    assert loaded.solve(objective, limits, None).bound > 175


def test_an_optimum_is_no_proof_if_the_clock_ends_its_confirmation(monkeypatch):
    loaded, objective = misleads_presolve()
    clock, second_opinion = Clock(), highs.second_opinion
    monkeypatch.setattr(highs, "second_opinion", lambda *arguments: clock.stop() or second_opinion(*arguments))
    assert loaded.solve(objective, SolveLimits(clock, is_proof=True), None).bound > 175
