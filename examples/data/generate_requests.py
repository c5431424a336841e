"""Write the made-up file for hotel.py: python examples/data/generate_requests.py"""

import csv
import random
from datetime import date, timedelta
from pathlib import Path

# By rate: the price of a night, its share of the requests, and the most likely number of days ahead.
RATES = {"saver": (70, 0.5, 24), "standard": (110, 0.3, 12), "flexible": (190, 0.2, 1)}
ARRIVALS = [3, 3, 3, 3, 5, 4, 2]  # from Monday on

if __name__ == "__main__":
    rng = random.Random(1)
    rows = []
    for monday in (date(2029, 1, 1) + timedelta(weeks=week) for week in range(52)):
        for _ in range(round(rng.gauss(60, 8))):
            (day,), (rate,) = rng.choices(range(7), ARRIVALS), rng.choices(list(RATES), [r[1] for r in RATES.values()])
            nights = min(rng.choices([1, 2, 3], [4, 4, 2])[0], 7 - day)
            asked = monday - timedelta(days=round(rng.triangular(1, 28, RATES[rate][2])))
            rows.append((asked, monday + timedelta(days=day), nights, rate, RATES[rate][0] * nights))
    with open(Path(__file__).with_name("requests.csv"), "w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(
            [["asked", "arrival", "nights", "rate", "price"], *sorted(rows)]
        )
