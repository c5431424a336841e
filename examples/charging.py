"""A car park charges cars under its power limit: python examples/charging.py [picture.png]

Each car charges in one go, at any quarter of an hour between its arrival and its departure.
"""

import sys
from datetime import datetime, timedelta
from pathlib import Path

import pyomo.environ as pyo

import pyomo_subufp as su
from pyomo_subufp import plot

data, picture = Path(__file__).with_name("data"), Path(sys.argv[1] if len(sys.argv) > 1 else "charging.png")
columns = {"duration": "Charging (min)", "demand": "kW", "profit": "kWh"}
instance = su.Instance.from_intervals(data / "cars.csv", data / "site.csv", columns, step=timedelta(minutes=15))

m = pyo.ConcreteModel()
m.park = su.UFPTreeBlock(instance=instance)
m.obj = pyo.Objective(expr=m.park.total_profit, sense=pyo.maximize)

# Two cars share a cable, and the second has to be done by three.
m.park.x["car 3"].fix(1)
m.park.x["car 20"].fix(1)
m.cable = pyo.Constraint(expr=m.park.end["car 3"] <= m.park.start["car 20"])
m.deadline = pyo.Constraint(expr=m.park.end["car 20"] <= m.park.time_of(datetime(2030, 3, 4, 15)))
results = pyo.SolverFactory("subufp").solve(m, time_limit=3)

print(f"{len(m.park.selected())} of 50 cars get {pyo.value(m.obj):g} kWh, of at most {results.problem.upper_bound:g}.")
for row in m.park.task_table():
    if row["id"] in ("car 3", "car 20"):
        print(f"{row['id']} charges from {row['start']:%H:%M} to {row['end']:%H:%M}.")
plot.schedule(m.park).figure.savefig(picture, dpi=80)
