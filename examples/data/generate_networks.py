"""Write the made-up files for backbone.py, optical.py and charging.py: python examples/data/generate_networks.py"""

import csv
import itertools
import math
import random
from datetime import datetime, timedelta
from pathlib import Path

HERE = Path(__file__).parent
TOWNS = "Alder Birch Cedar Damson Elder Fir Gorse Hazel Ivy Juniper Kelp Larch Maple Nettle Oak Pine Quince Rowan"


def write(name: str, header: list[str], rows: list[tuple[object, ...]]) -> None:
    with open(HERE / name, "w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])


def backbone(rng: random.Random) -> None:
    """Two towns are linked unless a third lies in the circle between them, which gives a planar mesh."""
    places = {
        town: (150 * (k % 6) + rng.randint(0, 100), 150 * (k // 6) + rng.randint(0, 100))
        for k, town in enumerate(TOWNS.split())
    }

    def km(a: str, b: str) -> float:
        return math.dist(places[a], places[b])

    links = [
        (a, b, rng.choice([100, 200, 200, 400]), round(km(a, b)))
        for a, b in itertools.combinations(places, 2)
        if all(km(a, c) ** 2 + km(c, b) ** 2 >= km(a, b) ** 2 - 1e-6 for c in places)
    ]
    write("towns.csv", ["Town", "x", "y"], [(town, *place) for town, place in places.items()])
    write("backbone.csv", ["From", "To", "Capacity", "km"], links)
    write("fibres.csv", ["From", "To"], [link[:2] for link in links])
    circuits = [(f"C{k:03}", *rng.sample(list(places), 2), rng.choice([10, 10, 40, 40, 100])) for k in range(1, 121)]
    priced = [(*row, round(row[3] ** 0.8 * (2 + km(*row[1:3]) / 100) * rng.uniform(0.8, 1.3))) for row in circuits]
    write("circuits.csv", ["Request", "From", "To", "Bandwidth", "Revenue"], priced)
    paths = [(f"L{k:03}", *rng.sample(list(places), 2), rng.choice([1, 2, 2, 3, 4])) for k in range(1, 91)]
    write("lightpaths.csv", ["Request", "From", "To", "Slots"], paths)


def charging(rng: random.Random) -> None:
    day, quarter = datetime(2030, 3, 4), timedelta(minutes=15)
    rows = []
    for k, arrival in enumerate(sorted(round(rng.gauss(36, 7)) for _ in range(50)), 1):
        length, power = rng.randint(4, 16), rng.choice([7, 11, 11, 22])
        times = (day + quarter * t for t in (arrival, arrival + length + rng.randint(0, 24)))
        rows.append((f"car {k}", *(f"{t:%Y-%m-%d %H:%M}" for t in times), 15 * length, power, length * power / 4))
    write("cars.csv", ["Name", "Arrival", "Departure", "Charging (min)", "kW", "kWh"], rows)
    write(
        "site.csv",
        ["From", "Limit"],
        [(f"2030-03-04 {hour:02}:00", kw) for hour, kw in ((0, 150), (12, 90), (14, 150))],
    )


if __name__ == "__main__":
    backbone(random.Random(3))
    charging(random.Random(1))
