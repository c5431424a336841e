"""Where should thermometers go, so that they tell most about the sites that have none?

The temperatures are a Gaussian process, and the readings must reach a gateway over a tree of radio links.
"""

import networkx as nx
import numpy as np
import pyomo.environ as pyo

import pyomo_subufp as su

rng = np.random.default_rng(0)
sites = rng.random((120, 2))
distance = np.linalg.norm(sites[:, None] - sites, axis=2)
covariance = np.exp(-((distance / 0.25) ** 2)) + 0.02 * np.eye(len(sites))  # with the noise of a reading

tree = nx.minimum_spanning_tree(nx.from_numpy_array(distance))
gateway = nx.center(tree)[0]
for u, v in tree.edges:
    tree.edges[u, v]["capacity"] = 16 if gateway in (u, v) else 12  # kilobits per second
tasks = {site: su.Task(site, gateway, demand=int(rng.choice([1, 2, 3]))) for site in tree}

m = pyo.ConcreteModel()
m.net = su.UFPTreeBlock(instance=su.Instance(tree, tasks))
m.information = su.SubmodularFunction(su.MutualInformation(covariance))
m.obj = pyo.Objective(expr=m.information(m.net.x), sense=pyo.maximize)
m.budget = pyo.Constraint(expr=sum(m.net.x.values()) <= 15)

solver = pyo.SolverFactory("subufp")
print(f"Lazy greedy learns {solver.solve(m, method='greedy').problem.lower_bound:.2f} nats.")
problem = solver.solve(m, time_limit=2).problem
print(f"The search learns {problem.lower_bound:.2f}, and no choice learns more than {problem.upper_bound:.2f}.")
print("Thermometers at the sites", m.net.selected())
