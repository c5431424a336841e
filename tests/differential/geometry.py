"""Small models whose bound has to come from cliques, claws or bands, or whose rounding is over a given relaxation."""

import itertools
import random
from fractions import Fraction as F

import networkx as nx

from ..support import LP_SOLVERS, families
from . import patterns
from .cases import Case, Net, Row, Variable

BOUNDING = ("relaxation", "annealing", "banded LP", "banded MILP", "relax-and-fix")


def draw(seed):
    rng, case = random.Random(seed), Case()
    rng.choice([_staircase, _star, _star])(rng, case)
    for i in range(len(case.nets[0].tasks)):
        case.variables["x", 0, i] = Variable(F(0), F(1), True, F(1) if rng.random() < 0.07 else None)
    keys = case.binaries
    case.gains = {key: F(rng.randint(-2, 30), rng.choice([1, 1, 10])) for key in keys}
    if rng.random() < 0.25:
        family = families(rng, list(range(len(keys))))[rng.choice(["coverage", "sqrt", "information"])]
        case.terms.append((rng.choice(["family", "callable"]), F(3), keys, family))
    if rng.random() < 0.3:
        rng.choice(patterns.PATTERNS)(rng, case, keys)
    if case.nets[0].kind == "sap" and case.nets[0].unit == 1 and rng.random() < 0.3:
        height = ("height", 0, 0)
        case.variables[height] = Variable(F(0), F(9), True)
        case.rows.append(Row({height: F(1)}, F(rng.randint(0, 3)), F(rng.randint(3, 6))))
    case.options = {"seed": rng.randrange(100), "threads": 1, "lp_solver": rng.choice(LP_SOLVERS), "rel_gap": 0}
    case.options["method"] = rng.choice(["auto", "auto", "auto", "cr", "greedy"])
    case.operators = BOUNDING if case.options["method"] == "auto" and rng.random() < 0.8 else None
    if case.operators is None and case.options["method"] != "greedy" and rng.random() < 0.7:
        case.relaxation = [_any_row(rng, keys) for _ in range(rng.randint(0, 3))]
    if case.nets[0].unit == 1 and rng.random() < 0.2:
        case.nets[0].rectangles = "relaxation"
    return case


def _any_row(rng, keys):
    """It may cut off the optimum, or every point."""
    amounts = {key: F(rng.randint(-3, 6), 2) for key in rng.sample(keys, rng.randint(1, len(keys)))}
    return Row(
        {key: a or F(1) for key, a in amounts.items()}, rng.choice([None, None, F(1, 2)]), F(rng.randint(1, 6), 2)
    )


def _staircase(rng, case):
    """Capacities that halve along each leg of a spider, and tasks that nearly fill their bottleneck."""
    tree, unit = nx.Graph(), rng.choice([F(1), F(1), F(1, 10), F(10**9)])
    for leg in range(rng.randint(1, 3)):
        nodes = [0, *range(3 * leg + 1, 3 * leg + 4)]
        for depth, edge in enumerate(itertools.pairwise(nodes)):
            tree.add_edge(*edge, capacity=unit * (2 ** (5 - depth) + rng.randint(-1, 1)))
    tasks = []
    for _ in range(rng.randint(5, 8)):
        ends = rng.sample(list(tree), 2)
        least = min(tree.edges[edge]["capacity"] for edge in itertools.pairwise(nx.shortest_path(tree, *ends)))
        tasks.append(
            (*ends, unit * round(least / unit * rng.choice([0.2, 0.5, 0.5, 0.8, 0.9, 1])), rng.choice([None, 0, 1]))
        )
    case.nets.append(Net("bag", tree, tasks, unit, [], None))


def _star(rng, case):
    """SAP tasks between the leaves of a star, one of which may lie on a longer leg."""
    unit = rng.choice([F(1), F(1), F(1, 10)])
    tree = nx.star_graph(rng.randint(3, 4))
    if rng.random() < 0.5:
        tree.add_edge(1, len(tree))
    for edge in tree.edges:
        tree.edges[edge]["capacity"] = unit * rng.randint(4, 7)
    tasks = [(*rng.sample(range(1, len(tree)), 2), unit * rng.randint(1, 4), None) for _ in range(rng.randint(4, 6))]
    case.nets.append(Net("sap", tree, tasks, unit, [], None))
