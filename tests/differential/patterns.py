"""Small models of what presolve recognises: sums, dependent variables, indicators, functions in rows, and so on."""

import random
from fractions import Fraction as F

import pyomo_subufp as su

from ..support import SHAPES, families, random_tree
from .cases import MIXED_FAMILIES, Case, Net, Row, Variable, add_objective, add_options, add_ties, some_value
from .reference import term_value

ONE = F(1)
SWITCHED = 5  # one seed in so many has a fixed charge


def draw(seed):
    rng, case = random.Random(seed), Case()
    storage = rng.random() < 0.4
    sizes = rng.choice([[2], [3], [4], [2, 2]] if storage else [[4], [6], [7], [3, 3], [2, 2, 3]])
    for size in sizes:
        add_net(rng, case, "sap" if storage else rng.choice(["ufp", "bag"]), size)
    if storage:
        _add_storage_rows(rng, case)
    for pattern in rng.choices(PATTERNS, k=rng.choice([0, 0, 1] if storage else [1, 1, 2, 3])):
        local = [key for key in case.binaries if key[:2] == ("x", 0)]  # these leave the other blocks apart
        pattern(rng, case, local if rng.random() < 0.5 else case.binaries)
    if seed % SWITCHED == 0:
        add_switch(rng, case, case.binaries)
    wanted, case.gains = case.gains, {}
    add_objective(rng, case)
    if case.has_objective and rng.random() < 0.85:
        case.gains |= wanted
    add_options(rng, case)
    case.least_part = 1
    case.has_proof = rng.random() < 0.7
    if not case.has_proof:
        case.options.setdefault("time_limit", 0.06)
    return case


def add_net(rng, case, kind, size, nodes=None):
    nodes, top = nodes or rng.randint(2, 4), 6 if kind == "sap" else 20
    tree = random_tree(rng, rng.choice(SHAPES), nodes, lambda: F(rng.randint(top - top // 3, top)))
    bags = [None, 0, 1] if kind == "bag" else [None]
    tasks = [(*rng.sample(range(nodes), 2), F(rng.randint(1, top // 2)), rng.choice(bags)) for _ in range(size)]
    for i in range(size):
        case.variables["x", len(case.nets), i] = Variable(F(0), ONE, True)
    case.nets.append(Net(kind, tree, tasks, ONE, [], None))


def new_variable(case, low, high, integer, gain=None):
    key = ("v", len(case.variables))
    case.variables[key] = Variable(*(None if at is None else F(at) for at in (low, high)), integer)
    if gain is not None:
        case.gains[key] = F(gain)
    return key


def _reals(case):
    return sum(key[0] == "v" and not v.integer for key, v in case.variables.items())


def _add_storage_rows(rng, case):
    tasks = [key[1:] for key in case.variables]
    required = rng.choice([0, 0.3, 1])
    integer = rng.random() < 0.3
    peak = (
        new_variable(case, 0, rng.choice([5, 20, None]), integer, -rng.choice([1, 3, F(1, 2)]))
        if rng.random() < 0.6
        else None
    )
    for b, i in tasks:
        if rng.random() < required:
            case.variables["x", b, i].fixed = ONE
    for b, i in rng.sample(tasks, rng.randint(1, min(len(tasks), 3 + (required == 1)))):
        x, height, demand = ("x", b, i), ("height", b, i), case.nets[b].tasks[i][2]
        case.variables[height] = Variable(F(0), F(6), True)
        case.gains[height] = F(0)
        if peak is not None:
            rows = [
                Row({height: ONE, peak: -ONE}, None, -demand),
                Row({height: ONE, x: demand, peak: -ONE}, None, F(0)),
            ]
            case.rows.append(rng.choice([*rows, Row({height: F(2), x: 2 * demand + 20, peak: -ONE}, None, F(20))]))
        kind = rng.choice(["aligned", "aligned", "over", "under", "between", "pinned", "free"])
        if kind == "aligned":
            slot = new_variable(case, rng.choice([-1, 0, 0, 1]), rng.choice([1, 3]), True, 0)
            phase, scale = F(rng.choice([0, 0, 1, 4])), rng.choice([1, 1, -2])
            step = F(rng.choice([1, 2, 2, 3, -2, F(3, 2)]))
            case.rows.append(Row({height: scale * ONE, slot: -scale * step}, scale * phase, scale * phase))
        elif kind == "over":
            case.rows.append(Row({height: ONE, x: -F(rng.randint(1, 4))}, F(rng.choice([0, 0, -1, 1])), None))
        elif kind == "under":
            case.rows.append(Row({height: F(rng.randint(1, 2)), x: F(rng.randint(-3, 6))}, None, F(rng.randint(0, 6))))
        elif kind == "between":
            case.rows.append(Row({height: ONE}, F(rng.randint(0, 2)), F(rng.randint(2, 5))))
        elif kind == "pinned":
            case.rows.append(Row({height: ONE}, *[F(rng.randint(0, 3))] * 2))
    if len(case.nets) == 2 and required < 1 and rng.random() < 0.6:  # a choice between memories
        case.rows += [Row({("x", 0, i): ONE, ("x", 1, i): ONE}, rng.choice([None, ONE]), ONE) for i in range(2)]


def _sum(rng, case, keys):
    """A binary that is the sum of others, as a running job is of its starts."""
    total, *parts = rng.sample(keys, min(len(keys), rng.randint(1, 4)))
    parts += [new_variable(case, 0, 1, True) for _ in range(max(2 - len(parts), 0) * (len(case.binaries) < 9))]
    case.rows.append(Row({total: -ONE} | dict.fromkeys(parts, ONE), F(0), F(0)))
    if parts and rng.random() < 0.5:
        case.rows.append(Row(dict.fromkeys([*parts, rng.choice(keys)], ONE), rng.choice([None, ONE]), ONE))


def _amounts(rng, keys):
    return {key: F(rng.randint(1, 9)) for key in rng.sample(keys, rng.randint(1, min(len(keys), 5)))}


def _companion(rng, case, keys):
    """A slack with a cost, capacity bought in modules, a peak of several rows, or their minimum."""
    kind = rng.choice(["slack", "modules", "peak", "minimum"] if _reals(case) < 2 else ["modules"])
    sign = 1 if kind == "minimum" else -1
    high = 3 if kind == "modules" else rng.choice([None, 4, 50])
    own = new_variable(case, 0, high, kind == "modules", sign * F(rng.randint(1, 30), rng.choice([1, 10])))
    for _ in range(1 if kind == "slack" else rng.randint(1, 3)):
        amounts = {key: -sign * a for key, a in _amounts(rng, keys).items()}
        case.rows.append(Row(amounts | {own: sign * F(rng.randint(1, 6))}, None, F(rng.randint(0, 8) * (sign < 0))))


def _function(rng, keys, weight):
    keys = rng.sample(keys, rng.randint(min(2, len(keys)), len(keys)))
    family = families(rng, list(range(len(keys))))[rng.choice(["coverage", "cut", *MIXED_FAMILIES])]
    return rng.choice(["family"] * 3 + ["callable"]), F(weight), keys, family


def _auxiliary(rng, case, keys):
    """A set function in a row. A value that is not integer misses the limit by far more than floats do."""
    terms = [_function(rng, keys, rng.choice([1, 1, 1, 3, -1])) for _ in range(rng.choice([1, 1, 2]))]
    amounts = _amounts(rng, keys) if rng.random() < 0.3 else {}
    point = {key: some_value(rng, key, case.variables[key]) for key in keys}
    at = sum(term_value(term, point) for term in terms) + sum(a * point[key] for key, a in amounts.items())
    margin = F(1234567, 10**9) * any(not isinstance(term[3][0], su.Coverage | su.GraphCut) for term in terms)
    at = F(round(at, 3))
    low, high = rng.choice([(at - margin, None)] * 3 + [(None, at + margin), (at - margin, at + margin)])
    case.rows.append(Row(amounts, low, high, F(1, 10**9), terms))


def _least_function(rng, case, keys):
    """The least of several set functions."""
    if _reals(case) < 2:
        least = new_variable(case, rng.choice([0, None]), None, False, rng.randint(1, 5))
        terms = [_function(rng, keys, -1) for _ in range(rng.randint(1, 3))]
        case.rows += [Row({least: ONE}, None, F(0), F(1, 10**9), [term]) for term in terms]


def _required(rng, case, keys):
    """Rows that the empty selection breaks."""
    amounts = _amounts(rng, keys)
    low = F(rng.randint(1, int(sum(amounts.values()))))
    case.rows.append(Row(amounts, low, rng.choice([None, None, low])))


def add_switch(rng, case, keys):
    """A fixed charge: a binary without which some others cannot be chosen, or only a few of them."""
    if len(case.binaries) < 9:
        amounts = _amounts(rng, keys)
        own = new_variable(case, 0, 1, True, -rng.choice([0, 1, 4, 15]))
        if rng.random() < 0.5:
            case.rows += [Row({key: ONE, own: -ONE}, None, F(0)) for key in amounts]
        else:
            case.rows.append(Row(amounts | {own: -F(rng.randint(5, 30))}, None, F(rng.choice([0, 0, 5]))))


def _ties(rng, case, keys):
    add_ties(rng, case)


PATTERNS = [_sum, _sum, _companion, _companion, _auxiliary, _auxiliary, _least_function, _required, _ties]
