"""What c617884 saved into `version_3/`: each block, its instance, and the accepted tasks' entries of its plan."""

import math
from datetime import datetime, timedelta
from fractions import Fraction

import networkx as nx

import pyomo_subufp as su

EIGHT, HOUR = datetime(2030, 3, 4, 8), timedelta(hours=1)
RING = nx.Graph(
    [(1, "=hub", {"capacity": 5}), ("=hub", (2, "b"), {"capacity": math.inf}), (1, (2, "b"), {"capacity": 2})]
)
nx.set_node_attributes(RING, {node: (k, 0.5) for k, node in enumerate(RING)}, "pos")
TRIPS = {"007": su.Task(1, (2, "b"), 3, 2.5, "day"), 7: su.Task(1, "=hub", 9)}
DETOUR = [1, "=hub", (2, "b")]
ARCS = nx.DiGraph(
    [("a", "b", {"capacity": {"cpu": Fraction(1, 3), "ram": 8}}), ("b", "a", {"capacity": {"cpu": 0, "ram": 1}})]
)
CARS = {"van": su.Task(EIGHT, EIGHT + 3 * HOUR, 7.4, duration=2 * HOUR), "bus": su.Task(EIGHT, EIGHT + HOUR, 7.4)}

CASES = {
    "candidates": (su.UFPGraphBlock, su.Instance(RING, TRIPS, routes=2), {"007": {"route": DETOUR}}),
    "any": (su.SAPGraphBlock, su.Instance(RING, TRIPS, routes="any"), {"007": {"route": DETOUR, "height": 0}}),
    "protected": (
        su.UFPGraphBlock,
        su.Instance(RING, {"p": su.Task(1, (2, "b"), 2)}, routes=1, protected=True),
        {"p": {"route": [1, (2, "b")], "backup": DETOUR}},
    ),
    "duplex": (
        su.UFPTreeBlock,
        su.Instance(ARCS, {"up": su.Task("a", "b", {"cpu": 0.25}), "down": su.Task("b", "a", {"ram": 2})}, duplex=True),
        {"up": {"demand_cpu": 0.25}},
    ),
    "windows": (
        su.UFPTreeBlock,
        su.Instance.from_intervals(CARS, 11, step=HOUR / 2),
        {"van": {"start": EIGHT + HOUR}, "bus": {"start": EIGHT}},
    ),
}
