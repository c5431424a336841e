"""Two periods share one network, whose links can be upgraded once for both. The blocks sit in a larger model."""

import random

import networkx as nx
import pyomo.environ as pyo

import pyomo_subufp as su

BASE, MODULE, MOST_MODULES = 20, 10, 3
rng = random.Random(4)
tree = nx.balanced_tree(2, 3)
nx.set_edge_attributes(tree, BASE + MODULE * MOST_MODULES, "capacity")  # the most that can be had


def requests(m, period):
    tasks = {
        k: su.Task(*rng.sample(list(tree), 2), demand=rng.randint(2, 12), profit=rng.randint(5, 30)) for k in range(25)
    }
    return su.Instance(tree, tasks)


m = pyo.ConcreteModel()
m.PERIODS, m.LINKS = pyo.Set(initialize=["day", "night"]), pyo.Set(initialize=list(tree.edges))
m.net = su.UFPTreeBlock(m.PERIODS, instance=requests)
m.modules = pyo.Var(m.LINKS, domain=pyo.NonNegativeIntegers, bounds=(0, MOST_MODULES))
m.bought = pyo.Constraint(
    m.PERIODS, m.LINKS, rule=lambda m, t, u, v: m.net[t].load[u, v] <= BASE + MODULE * m.modules[u, v]
)
m.needs = pyo.Constraint(expr=m.net["night"].x[0] <= m.net["day"].x[0])
m.obj = pyo.Objective(
    expr=sum(m.net[t].total_profit for t in m.PERIODS) - 18 * sum(m.modules.values()), sense=pyo.maximize
)

results = pyo.SolverFactory("subufp").solve(m)

print(f"Net profit {pyo.value(m.obj)} ({results.solver.termination_condition}).")
print("Modules bought:", {link: var.value for link, var in m.modules.items() if var.value})
for t in m.PERIODS:
    print(f"{t}: {len(m.net[t].selected())} of 25 requests")
