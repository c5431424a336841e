"""Unsplittable flow with at most one task from each bag. A task without a bag is a bag of its own.

pyomo solve --solver=subufp models/bag_ufp.py models/bag_ufp.dat
pyomo solve --solver=glpk models/bag_ufp.py models/bag_ufp.dat
"""

import networkx as nx
import pyomo.environ as pyo

import pyomo_subufp as su

model = pyo.AbstractModel()
model.EDGES = pyo.Set(dimen=2)
model.capacity = pyo.Param(model.EDGES, within=pyo.NonNegativeReals)
model.TASKS = pyo.Set()
model.source = pyo.Param(model.TASKS, within=pyo.Any)
model.sink = pyo.Param(model.TASKS, within=pyo.Any)
model.demand = pyo.Param(model.TASKS, within=pyo.NonNegativeReals)
model.profit = pyo.Param(model.TASKS, default=1)
model.bag = pyo.Param(model.TASKS, within=pyo.Any)


def instance(m):
    tree = nx.MultiGraph([(u, v, {"capacity": m.capacity[u, v]}) for u, v in m.EDGES])
    bags = dict(m.bag.sparse_items())
    return su.Instance(
        tree, {i: su.Task(m.source[i], m.sink[i], m.demand[i], m.profit[i], bags.get(i)) for i in m.TASKS}
    )


model.net = su.BagUFPBlock(instance=instance)
model.obj = pyo.Objective(rule=lambda m: m.net.total_profit, sense=pyo.maximize)
