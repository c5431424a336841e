"""Uplinks are thinner than downlinks. Which link should be upgraded, and what if it is?"""

from pathlib import Path

import pyomo.environ as pyo

import pyomo_subufp as su

data = Path(__file__).with_name("data")
m = pyo.ConcreteModel()
m.net = su.UFPTreeBlock(instance=su.Instance.from_csv(data / "links.csv", data / "streams.csv", duplex=True))
m.obj = pyo.Objective(expr=m.net.total_profit, sense=pyo.maximize)

solver = pyo.SolverFactory("subufp")
before = solver.solve(m).problem.lower_bound
link = max(m.net.edge_table(duals=True), key=lambda edge: edge["dual_estimate"])
print(f"Streams earn {before:g}. Ten more from {link['u']} to {link['v']} may add {10 * link['dual_estimate']:.0f}.")

m.net.capacity[link["u"], link["v"]] += 10
print(f"They do add {solver.solve(m, warmstart=True).problem.lower_bound - before:g}.")

school = [name for name, task in m.net.instance.tasks.items() if task.source == "school"]
m.promise = pyo.Constraint(expr=sum(m.net.x[name] for name in school) >= 3)
print("Three streams from the school?", solver.solve(m).solver.termination_message)
m.promise.deactivate()
