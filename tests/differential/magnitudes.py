"""Models with large numbers: shifted origins, budgets, Unix times, mixed magnitudes along a path, and running sums.

Every large number here is an integer that a float holds exactly, so the reference needs no tolerance.
"""

import math
import random
from fractions import Fraction as F

import networkx as nx

from . import cases, patterns
from .cases import Case, Net, Row, Variable, add_objective, add_options
from .patterns import ONE, add_net, new_variable
from .reference import NetChecker

ORIGINS = [10**7, 1_700_000_000, 1_700_000_000, -(10**9), 4 * 10**10 + 1, 10**12]
SIZES = [10**7, 10**8, 10**9, 10**9, 10**10, 10**12]
NEAR_MISSES = [0, 0, 1, -1, 2, -50, 50, -1000]
EXACT = 2**53


def draw(seed):
    rng = random.Random(f"magnitudes {seed}")
    kind = rng.choice(KINDS)
    if kind in (_shift, _enlarge):
        while not any(
            map(_may_change(case := rng.choice([cases, patterns]).draw(rng.getrandbits(40))), case.variables)
        ):
            pass
        kind(rng, case)
        return case
    case = Case()
    kind(rng, case)
    wanted, constant, case.gains = case.gains, case.constant, {}
    if rng.random() < 0.3:
        add_objective(rng, case)
    else:
        case.gains = {key: F(rng.randint(1, 100)) for key in case.binaries}
        case.sense = rng.choice([1, -1])
    if case.has_objective:
        case.gains = {key: gain for key, gain in case.gains.items() if key in case.binaries} | wanted
    case.constant = constant * case.has_objective
    add_options(rng, case)
    return case


def _may_change(case):
    """Whether a variable can be shifted or enlarged: it is no binary, and has only integers about it."""

    def test(key):
        v = case.variables[key]
        rows = [row for row in case.rows + case.either if key in row.amounts]
        is_plain = all(at is None or at.denominator == 1 for at in (v.low, v.high, v.fixed))
        return key[0] == "v" and key not in case.binaries and is_plain and not any(r.terms or r.tolerance for r in rows)

    return test


def _rewrite(row, factor, change):
    """Multiply a row by `factor` and by its denominators, and then move its limits. None if floats cannot hold that."""
    numbers = [n for n in (*row.amounts.values(), row.low, row.high) if n is not None]
    scale = math.lcm(*(n.denominator for n in numbers))
    amounts = {key: a * scale * factor(key) for key, a in row.amounts.items()}
    low, high = (None if n is None else n * scale * factor(None) + change(amounts) for n in (row.low, row.high))
    return Row(amounts, low, high) if all(abs(n or 0) < EXACT for n in (*amounts.values(), low, high)) else None


def _replace_rows(case, keys, factor, change):
    """Rewrite the rows that have one of the `keys`, if all of them can be."""
    new = [
        [_rewrite(row, factor, change) if keys & row.amounts.keys() else row for row in rows]
        for rows in (case.rows, case.either)
    ]
    if is_done := all(row is not None for rows in new for row in rows):
        case.rows, case.either = new
    return is_done


def _move_values(case, key, move):
    v = case.variables[key]
    v.low, v.high, v.fixed = (None if at is None else move(at) for at in (v.low, v.high, v.fixed))
    if key in case.start:
        case.start[key] = move(F(round(case.start[key])))


def _shift(rng, case):
    """Count variables from a far origin. The objective may take the origin off again."""
    origin = rng.choice(ORIGINS)
    for key in filter(_may_change(case), list(case.variables)):
        if _replace_rows(case, {key}, lambda _: 1, lambda amounts, key=key: amounts[key] * origin):
            _move_values(case, key, lambda at: at + origin)
            constant = case.constant - case.gains.get(key, 0) * origin
            if case.has_objective and constant.denominator == 1 and abs(constant) < EXACT and rng.random() < 0.7:
                case.constant = constant


def _enlarge(rng, case):
    """Count continuous variables in a tiny unit, and move their rows by a few of those."""
    size, miss = rng.choice(SIZES), rng.choice(NEAR_MISSES)
    keys = {key for key in filter(_may_change(case), case.variables) if not case.variables[key].integer}
    keys = {key for key in keys if abs(case.variables[key].high or 0) * size < EXACT}
    if _replace_rows(case, keys, lambda key: 1 if key in keys else size, lambda _: miss):
        for key in keys:
            _move_values(case, key, lambda at: at * size)
            if key in case.gains and (case.gains[key] * 100).denominator == 1 and rng.random() < 0.7:
                case.gains[key] /= size


def _schedule(rng, case):
    """Start times with releases and precedences, some of which hold only for chosen tasks."""
    add_net(rng, case, "ufp", rng.randint(2, 4))
    x, now = case.binaries, rng.choice(ORIGINS)
    horizon = rng.choice([600, 3600, 86_400])
    low, high = rng.choice([(now, now + horizon), (now, now + horizon), (now, None), (min(2 * now, 0), None)])
    starts = [new_variable(case, low, high, False) for _ in range(rng.randint(2, 3))]
    if low != now:
        case.rows += [Row({start: ONE, rng.choice(x): -F(rng.randint(0, 300))}, F(now), None) for start in starts]
    for before, after in zip(starts, starts[1:]):
        gap, big = F(rng.choice([1, 60, 300, 301])), F(rng.choice([0, 0, 2 * horizon, abs(now)]))
        case.rows.append(Row({after: ONE, before: -ONE} | ({rng.choice(x): -big} if big else {}), gap - big, None))
    if rng.random() < 0.6:
        case.rows.append(Row({starts[-1]: ONE, rng.choice(x): F(rng.randint(1, 400))}, None, F(now + 600)))
    weight = F(1, rng.choice([1, 1, 4, 100]))
    case.gains[starts[-1]] = -weight
    case.constant = F(int(weight * now)) * (rng.random() < 0.8)


def _budget(rng, case):
    """Money that chosen tasks spend, under a budget that some selection just meets or just misses."""
    add_net(rng, case, "ufp", rng.randint(2, 5))
    size = rng.choice(SIZES)
    prices = {key: F(size // 3 + rng.randint(0, 40)) for key in rng.sample(case.binaries, min(len(case.binaries), 3))}
    spent = [new_variable(case, 0, rng.choice([None, None, size]), False) for _ in prices]
    for own, (key, price) in zip(spent, prices.items()):
        case.rows.append(Row({own: ONE, key: -price}, F(0), rng.choice([None, None, F(0)])))
    budget = sum(rng.sample(list(prices.values()), rng.randint(1, len(prices)))) + rng.choice(NEAR_MISSES)
    case.rows.append(Row(dict.fromkeys(spent, ONE), None, budget))
    case.gains[spent[0]] = -F(rng.choice([0, 0, 10]), size)


def _margin(rng, case):
    """A small variable that is defined as the difference of two large ones, and then stands in a small row."""
    add_net(rng, case, "ufp", rng.randint(1, 3))
    size = rng.choice(SIZES)
    revenue = new_variable(case, 0, 2 * size + rng.choice([0, 50, 200]), False, 0)
    cost = new_variable(case, rng.choice([0, 2 * size]), 3 * size, False, 0)
    margin = new_variable(case, None, rng.choice([None, 500]), False, rng.choice([0, 0, 1]))
    case.rows.append(Row({margin: F(rng.choice([1, 1, 3])), revenue: -ONE, cost: ONE}, F(0), F(0)))
    case.rows.append(
        Row({margin: ONE, rng.choice(case.binaries): -F(rng.randint(0, 90))}, F(rng.randint(-9, 60)), None)
    )
    case.rows.append(Row({cost: F(2), revenue: -ONE, rng.choice(case.binaries): -F(2 * size)}, F(0), None))


def _path_of_mixed_magnitudes(rng, case):
    """Stretches of one path whose demands and profits differ by many orders, so that their duals do too."""
    tree, tasks = nx.Graph(), []
    scales = [(1, 10**12), (10**8, 1), rng.choice([(1, 1), (10**12, 10**3), (10**4, 10**7)])]
    for k, (unit, worth) in enumerate(rng.sample(scales, rng.randint(2, 3))):
        tree.add_edges_from((v, v + 1, {"capacity": F(unit * rng.randint(3, 6))}) for v in range(3 * k, 3 * k + 3))
        for _ in range(3):
            key = "x", 0, len(tasks)
            source = rng.randint(3 * k, 3 * k + 1)
            tasks.append((source, rng.randint(source + 2, 3 * k + 3), F(unit * rng.randint(2, 4)), None))
            case.variables[key] = Variable(F(0), ONE, True)
            case.gains[key] = F(worth * rng.randint(5, 9))
    case.nets.append(Net("ufp", tree, tasks, ONE, [], None))


def _rows_on_loads(rng, case):
    """For every edge a row on its load, or on two loads, with overtime, a peak, modules or an indicator."""
    add_net(rng, case, rng.choice(["ufp", "ufp", "sap"]), rng.randint(3, 5), nodes=rng.randint(4, 6))
    case.has_running_sums = True
    checker, edges = NetChecker(case.nets[0]), list(case.nets[0].tree.edges)
    kind = rng.choice(["overtime", "peak", "modules", "indicator", "defined", "plain"])
    shared = new_variable(case, 0, {"modules": 3, "indicator": 1}.get(kind), kind in ("modules", "indicator"), -F(5, 2))
    weights = rng.choice([[1], [1], [-1], [F(1, 2)], [1, -1], [1, 2]])
    for k, edge in enumerate(edges):
        loads = {own: F(weight) for own, weight in zip([edge, edges[k - 1]], weights)}
        row = Row({}, None, F(rng.randint(0, 12)) * (1 if weights[0] > 0 else F(-1, 8)), loads=loads)
        for i, (demand, path) in enumerate(zip(checker.demand, checker.path)):
            row.amounts["x", 0, i] = demand * sum(a for own, a in loads.items() if frozenset(own) in path)
        own = (
            new_variable(case, 0, rng.choice([None, 6]), False, -2)
            if kind in ("overtime", "defined") and k < 2
            else shared
        )
        if kind == "defined" and k < 2:
            row.low = row.high = F(0)
        if kind != "plain":
            row.amounts[own] = -F(rng.randint(1, 3))
        case.rows.append(row)


def _running_count(rng, case):
    """A stock that each step changes by some tasks, within bounds. It may have a price or a target."""
    add_net(rng, case, "ufp", rng.randint(3, 5))
    case.has_running_sums = True
    integer, origin = rng.random() < 0.6, rng.choice([0, 0, 0, *ORIGINS])
    stocks = []
    for _ in range(rng.randint(3, 5) if integer else 3):
        stocks.append(new_variable(case, origin - rng.randint(0, 3), origin + rng.randint(1, 5), integer))
        step = {
            key: F(rng.choice([1, 1, 2, -1, -2, F(1, 2)])) for key in rng.sample(case.binaries[:3], rng.randint(1, 2))
        }
        limit = F(rng.choice([0, 0, 1]) + origin * (len(stocks) == 1))
        sign = rng.choice([1, -1, 2])
        amounts = step | {stocks[-1]: ONE} | dict.fromkeys(stocks[-2:-1], -ONE)
        case.rows.append(Row({key: sign * a for key, a in amounts.items()}, sign * limit, sign * limit))
        case.gains[stocks[-1]] = F(rng.choice([0, 0, -3, 5]))
    if rng.random() < 0.4:
        case.rows.append(Row({rng.choice(stocks): ONE, rng.choice(case.binaries): ONE}, F(origin + 1), None))


KINDS = [
    *[_shift, _enlarge] * 2,
    *[_schedule, _budget, _margin, _path_of_mixed_magnitudes, _rows_on_loads, _running_count],
]
