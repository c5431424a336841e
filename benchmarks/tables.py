"""The time to read a timeline, by how its dates are written: python benchmarks/tables.py [rows]"""

from __future__ import annotations

import io
import random
import sys
import time
from datetime import datetime, timedelta

import pyomo_subufp as su

FORMS = {
    "ISO": "%Y-%m-%d %H:%M",
    "day first": "%d/%m/%Y %H:%M",
    "month first, am and pm": "%m/%d/%Y %I:%M %p",
    "offset": "%Y-%m-%dT%H:%M:%S+01:00",
    "GMT and month names": "%a %b %d %Y %H:%M:%S GMT+0100",
}


def main(rows: int) -> None:
    rng = random.Random(0)
    starts = [datetime(2030, 1, 1) + timedelta(minutes=rng.randrange(10**6)) for _ in range(rows)]
    spans = [(start, start + timedelta(minutes=rng.randint(1, 600))) for start in starts]
    seconds = {}
    for name, form in FORMS.items():
        lines = [f"{k},{start:{form}},{end:{form}},1,5" for k, (start, end) in enumerate(spans)]
        table = io.StringIO("\n".join(["id,start,end,demand,profit", *lines]))
        began = time.perf_counter()
        su.Instance.from_intervals(table, 10)
        seconds[name] = time.perf_counter() - began
        print(f"{name:<24} {seconds[name]:5.1f} s, {seconds[name] / seconds['ISO']:.2f} times ISO", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200_000)
