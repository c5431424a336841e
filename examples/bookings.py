"""A conference centre takes bookings from an export: python examples/bookings.py [picture.png]

Each customer names a few alternative slots, and gets at most one. A hall is shut at the weekends.
"""

import sys
from pathlib import Path

import pyomo.environ as pyo

import pyomo_subufp as su
from pyomo_subufp import plot

data, picture = Path(__file__).with_name("data"), Path(sys.argv[1] if len(sys.argv) > 1 else "bookings.png")
instance = su.Instance.from_intervals(
    data / "bookings.csv", capacity=data / "seats.csv", columns={"demand": "Seats", "bag": "Customer"}
)

m = pyo.ConcreteModel()
m.centre = su.BagUFPBlock(instance=instance)
m.obj = pyo.Objective(expr=m.centre.total_profit, sense=pyo.maximize)
m.regular = pyo.Constraint(expr=sum(m.centre.x[f"B01-{choice}"] for choice in (1, 2, 3)) == 1)  # never turned away

results = pyo.SolverFactory("subufp").solve(m)
print(f"{len(m.centre.selected())} of 25 customers pay {pyo.value(m.obj)} ({results.solver.termination_condition}).")

served = {instance.tasks[booking].bag for booking in m.centre.selected()}
for booking in [name for name, task in instance.tasks.items() if task.bag not in served][:3]:
    reasons = m.centre.blockers(booking, removal=True)
    short = max(reason["excess"] for reason in reasons)
    print(f"{booking} is {short} seats short; it would fit without {', '.join(reasons[0]['remove'])}.")

m.centre.to_csv(picture.with_suffix(".csv"))
plot.loads(m.centre)[0].figure.savefig(picture, dpi=80)
