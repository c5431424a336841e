"""Unsplittable flow with several resources. A demand that the data leave out is 0.

pyomo solve --solver=subufp models/resources_ufp.py models/resources_ufp.dat
pyomo solve --solver=glpk models/resources_ufp.py models/resources_ufp.dat
"""

import networkx as nx
import pyomo.environ as pyo

import pyomo_subufp as su

model = pyo.AbstractModel()
model.RESOURCES = pyo.Set()
model.EDGES = pyo.Set(dimen=2)
model.capacity = pyo.Param(model.EDGES, model.RESOURCES, within=pyo.NonNegativeReals)
model.duplex = pyo.Param(within=pyo.Binary, default=0)  # if 1, each member of EDGES is one direction
model.TASKS = pyo.Set()
model.source = pyo.Param(model.TASKS, within=pyo.Any)
model.sink = pyo.Param(model.TASKS, within=pyo.Any)
model.demand = pyo.Param(model.TASKS, model.RESOURCES, within=pyo.NonNegativeReals, default=0)
model.profit = pyo.Param(model.TASKS, default=1)
model.bag = pyo.Param(model.TASKS, within=pyo.Any)


def instance(m):
    tree = nx.MultiDiGraph([(u, v, {"capacity": {r: m.capacity[u, v, r] for r in m.RESOURCES}}) for u, v in m.EDGES])
    bags = dict(m.bag.sparse_items())
    tasks = {
        i: su.Task(m.source[i], m.sink[i], {r: m.demand[i, r] for r in m.RESOURCES}, m.profit[i], bags.get(i))
        for i in m.TASKS
    }
    return su.Instance(tree, tasks, duplex=bool(pyo.value(m.duplex)))


model.net = su.UFPTreeBlock(instance=instance)
model.obj = pyo.Objective(rule=lambda m: m.net.total_profit, sense=pyo.maximize)
