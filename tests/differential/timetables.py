"""Small models of scheduling with SAP, of limits on a set function, of balances, and of bundles."""

import itertools
import random
from fractions import Fraction as F

from ..support import LP_SOLVERS, families
from . import patterns
from .cases import Case, Row, Variable

ONE = F(1)
HEURISTICS = ("relaxation", "ruin-recreate", "genetic search", "swap search", "annealing")


def draw(seed):
    rng, case = random.Random(seed), Case()
    rng.choice([timetable, timetable, timetable, limit, balances, bundles])(rng, case)
    case.options = {"seed": rng.randrange(100), "threads": 1, "lp_solver": rng.choice(LP_SOLVERS), "rel_gap": 0}
    if rng.random() < 0.5:
        case.operators = HEURISTICS
        case.options["time_limit"] = 0.05
    return case


def _profits(rng, case):
    case.gains |= {key: F(rng.randint(1, 30)) for key in case.binaries}


def timetable(rng, case):
    """Three tasks with precedences, and a makespan, lateness or a cost on their distance."""
    patterns.add_net(rng, case, "sap", 3)
    _profits(rng, case)
    required = rng.choice([0.3, 1, 1])
    size = [task[2] - (task[2] > 1 and rng.random() < 0.5) for task in case.nets[0].tasks]
    case.nets[0].tasks = [(*task[:2], d, None) for task, d in zip(case.nets[0].tasks, size)]
    x, height = ([(name, 0, i) for i in range(3)] for name in ("x", "height"))
    for i in range(3):
        case.variables[x[i]].fixed = ONE if rng.random() < required else None
        case.variables[height[i]] = Variable(F(0), F(6), True)
        case.gains[height[i]] = F(rng.choice([0, 0, -1, -2, 1]))
    for i, j in rng.sample(list(itertools.permutations(range(3), 2)), rng.randint(1, 2)):
        scale, lag = F(rng.choice([1, 1, 2])), rng.choice([size[i], size[i], F(1, 2), F(-2)])
        if rng.random() < 0.7:
            case.rows.append(Row({height[j]: scale, height[i]: -scale}, scale * lag, None))
        else:
            case.rows.append(Row({height[j]: ONE, height[i]: -ONE, x[j]: F(-8)}, lag - 8, None))
    cost = patterns.new_variable(case, rng.choice([0, 0, None]), rng.choice([None, None, 5]), False, -rng.randint(1, 5))
    kind, slope = rng.choice(["makespan", "makespan", "late", "distance"]), F(rng.choice([1, 1, 3]), rng.choice([1, 2]))
    if kind == "distance":
        case.rows += [Row({cost: ONE, height[0]: sign, height[1]: -sign}, F(0), None) for sign in (ONE, -ONE)]
    for i in rng.sample(range(3), {"makespan": rng.randint(1, 3), "late": 1, "distance": 0}[kind]):
        case.rows.append(Row({cost: ONE, height[i]: -slope}, slope * size[i] - 2 * (kind == "late"), None))


def limit(rng, case):
    patterns.add_net(rng, case, rng.choice(["ufp", "bag"]), 7)
    _profits(rng, case)
    keys = case.binaries
    function = families(rng, list(range(len(keys))))[rng.choice(["coverage", "coverage", "sqrt", "cut"])]
    sizes = {key: F(rng.randint(-1, 3) or 1) for key in rng.sample(keys, rng.choice([0, 0, 3]))}
    term = rng.choice(["family", "family", "callable"]), F(rng.choice([1, 2])), keys, function
    case.rows.append(Row(sizes, None, rng.randint(5, 30) + F(1234567, 10**9), F(1, 10**9), [term]))


def balances(rng, case):
    """Five sums of tasks that must each stay within a range."""
    patterns.add_net(rng, case, "ufp", 7)
    _profits(rng, case)
    for _ in range(5):
        amounts = {key: F(rng.choice([-1, 1]) * rng.randint(2, 6)) for key in rng.sample(case.binaries, 4)}
        case.rows.append(Row(amounts, F(-rng.randint(0, 4)), F(rng.randint(0, 4))))


def bundles(rng, case):
    """Rows like `b + c == 2 a`, and near misses that tie fewer of the tasks together."""
    patterns.add_net(rng, case, "ufp", 7)
    _profits(rng, case)
    for _ in range(rng.randint(1, 3)):
        first, *others = rng.sample(case.binaries, rng.randint(2, 4))
        amounts = {key: F(rng.choice([1, 1, 2, 3])) for key in others}
        amounts[first] = -sum(amounts.values()) + rng.choice([0, 0, 0, 1, -1]) or -ONE
        case.rows.append(Row(amounts, F(rng.choice([0, 0, -1])), F(rng.choice([0, 0, 1]))))
