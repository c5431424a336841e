import networkx as nx
import pyomo.environ as pyo
import pytest

import pyomo_subufp as su
from pyomo_subufp.algorithms.routes.rerouting_operator import Settings
from pyomo_subufp.solver.reading import any_route_reader

from ...support import solve, tuned, with_only


@pytest.mark.parametrize(("relief_share", "most_ejections", "modules"), [(0, 0, 3), (1, 1, 2)])
def test_two_tasks_leave_a_link_together_to_save_its_module(relief_share, most_ejections, modules, monkeypatch):
    """Both fit into the modules that the other two links need anyway, but neither gains by going alone."""
    monkeypatch.setattr(any_route_reader, "MOST_STEPS", 0)  # Else a small graph's routes are all listed.
    triangle = nx.complete_graph("abc")
    nx.set_edge_attributes(triangle, 100, "capacity")
    tasks = {1: su.Task("a", "b", 4), 2: su.Task("a", "b", 4), 3: su.Task("a", "c", 2), 4: su.Task("c", "b", 2)}
    routes = {1: "any", 2: "any", 3: [["a", "c"]], 4: [["c", "b"]]}
    m = pyo.ConcreteModel()
    m.net = su.UFPGraphBlock(instance=su.Instance(triangle, tasks, routes=routes))
    m.net.x.fix(1)
    m.modules = pyo.Var(m.net.EDGES, domain=pyo.NonNegativeIntegers)
    m.paid = pyo.Constraint(m.net.EDGES, rule=lambda m, *edge: m.net.load[edge] <= 10 * m.modules[edge])
    m.obj = pyo.Objective(expr=sum(m.modules.values()))
    cold = Settings(1e-6, 1e-6, 0.1, 0.0, 0.0, most_ejections=most_ejections, relief_share=relief_share)
    with with_only("rerouting"), tuned("rerouting", for_modules=(cold,), most_work=0.2):
        assert solve(m).problem.upper_bound == modules
