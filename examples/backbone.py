"""Which circuits should a backbone carry, and on which routes? python examples/backbone.py [picture.png]

Each circuit may take one of its four shortest routes. A second solve allows every route.
"""

import csv
import sys
from pathlib import Path

import pyomo.environ as pyo

import pyomo_subufp as su
from pyomo_subufp import plot

data, picture = Path(__file__).with_name("data"), Path(sys.argv[1] if len(sys.argv) > 1 else "backbone.png")
files = data / "backbone.csv", data / "circuits.csv"

for routes in ({"routes": 4, "length": "km"}, {"routes": "any"}):
    m = pyo.ConcreteModel()
    m.net = su.UFPGraphBlock(instance=su.Instance.from_csv(*files, **routes))
    m.obj = pyo.Objective(expr=m.net.total_profit, sense=pyo.maximize)
    results = pyo.SolverFactory("subufp").solve(m, time_limit=2)
    bound = results.problem.upper_bound
    print(f"{routes}: {len(m.net.selected())} circuits pay {pyo.value(m.obj)}, of at most {bound:g}.")

longest = max(m.net.selected(), key=lambda circuit: len(m.net.route(circuit)))
print(f"{longest} has the longest route: {' - '.join(m.net.route(longest))}.")
rejected = next(circuit for circuit in m.net.TASKS if m.net.route(circuit) is None)
for reason in m.net.blockers(rejected):
    print(f"{rejected} is {reason['excess']} short on the link {reason['edge']}, even on its best route.")

with open(data / "towns.csv", newline="") as file:
    positions = {row["Town"]: (float(row["x"]), float(row["y"])) for row in csv.DictReader(file)}
plot.network(m.net, task=longest, positions=positions).figure.savefig(picture, dpi=80)
