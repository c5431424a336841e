"""A hotel with ten rooms answers each request at once: python examples/hotel.py [picture.png]

The file has last year's requests, also those that were turned away. Each week is a season, which is booked in the 28
days before it. Forty weeks make the forecast, and the other twelve test it.
"""

import csv
import sys
from collections import defaultdict
from datetime import date, timedelta
from pathlib import Path

import pyomo.environ as pyo

import pyomo_subufp as su

stays, weeks = {}, defaultdict(list)
with open(Path(__file__).parent / "data" / "requests.csv", newline="", encoding="utf-8") as file:
    for row in csv.DictReader(file):
        arrival, nights = date.fromisoformat(row["arrival"]), int(row["nights"])
        day = arrival.weekday()
        monday = arrival - timedelta(days=day)
        kind = day, nights, row["rate"]
        stays[kind] = su.Task(day, day + nights, demand=1, profit=float(row["price"]))
        weeks[monday].append((28 - (monday - date.fromisoformat(row["asked"])).days, kind))
seasons = [weeks[monday] for monday in sorted(weeks)]

m = pyo.ConcreteModel()
m.hotel = su.UFPTreeBlock(instance=su.Instance.from_intervals(stays, capacity=10))
m.obj = pyo.Objective(expr=m.hotel.total_profit, sense=pyo.maximize)
policy = su.AdmissionPolicy(m.hotel, su.Forecast.from_history(seasons[:40], periods=28), time_limit=2)

for name, estimate in policy.simulate(seasons[40:])._asdict().items():
    print(f"{name:10} {estimate.mean:6.0f} a week, with a standard error of {estimate.error:.0f}")
for request in ((4, 1, "saver"), (4, 2, "flexible"), su.Task(1, 4, demand=3, profit=1200)):
    decision = policy.offer(request, period=5)
    print(request, "is accepted" if decision.accepted else f"is rejected: {decision.reason}")

if len(sys.argv) > 1:
    from pyomo_subufp import plot

    plot.prices(policy, (4, 5)).figure.savefig(sys.argv[1], dpi=90)
