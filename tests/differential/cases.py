"""Small composed models as plain data in fractions, drawn from a seed."""

import itertools
import math
import random
from dataclasses import dataclass, field
from fractions import Fraction as F

import networkx as nx

from ..support import FAMILIES, SHAPES, families, random_tree

PENALTIES = [10**k for k in (6, 7, 8, 9, 10, 12)]
LP_SOLVERS = ["highs"] * 14 + ["glpk", "glpk", "cbc", "cbc", "scip_direct", "gurobi_direct"]

# The families that a seed chooses among. The list is closed, so that a seed that once showed a fault keeps its model.
MIXED_FAMILIES = FAMILIES[:11]


@dataclass
class Net:
    """A block. Task i is `(source, sink, demand, bag)`. Its heights are multiples of `unit`, if that is not None.

    A directed tree is duplex.
    """

    kind: str
    tree: nx.Graph
    tasks: list
    unit: F | None
    lifted: list
    rectangles: str | None
    second: object = None  # the same for a second resource
    built_with: dict = field(default_factory=dict)  # other capacities, which the block has at first


@dataclass
class Variable:
    """Its key is ("x", block, task), ("height", block, task) or ("v", number). A bound of None is infinite."""

    low: F | None
    high: F | None
    integer: bool
    fixed: F | None = None


@dataclass
class Row:
    """`low <= amounts + terms <= high`. Long floats hold only to a `tolerance`.

    With `loads`, by edge of the first block, the model has those in place of the amounts of that block's tasks.
    """

    amounts: dict
    low: F | None
    high: F | None
    tolerance: F = F(0)
    terms: list = field(default_factory=list)
    loads: dict = field(default_factory=dict)


@dataclass
class Case:
    """The objective is `sense * (constant + gains + terms)`, and the bracket is to be as large as possible.

    A term is `(kind, weight, keys, extra)`. One row of `either` must hold. Independent parts of `least_part`
    columns are solved apart. Without `has_proof` the full MILP is left out, so the other operators get a turn.
    With `has_running_sums`, loads and chains of equalities are treated as in a large model.
    If there are `operators`, only those run. The rows of `relaxation` are in a Block that only guides the rounding.
    """

    nets: list = field(default_factory=list)
    variables: dict = field(default_factory=dict)
    rows: list = field(default_factory=list)
    either: list = field(default_factory=list)
    relaxation: list | None = None
    operators: tuple | None = None
    sense: int = 1
    constant: F = F(0)
    gains: dict = field(default_factory=dict)
    terms: list = field(default_factory=list)
    has_objective: bool = True
    transformations: list = field(default_factory=list)
    start: dict = field(default_factory=dict)
    options: dict = field(default_factory=dict)
    least_part: int = 12
    has_proof: bool = True
    has_running_sums: bool = False

    @property
    def binaries(self):
        return [
            key for key, v in self.variables.items() if v.integer and (v.low, v.high) == (0, 1) and key[0] != "height"
        ]


def draw(seed):
    rng, case = random.Random(seed), Case()
    for size in rng.choice([[], [0], [1], [3], [4], [5], [6], [6], [7], [2, 2], [3, 3], [4, 2]]):
        _add_net(rng, case, size)
    _add_companions(rng, case)
    point = {key: some_value(rng, key, v) for key, v in case.variables.items()}
    for key, variable in case.variables.items():
        if key[0] != "height" and rng.random() < 0.04:
            variable.fixed = point[key]
    keys = [key for key in case.variables if key[0] != "height" or _is_integer(case.nets[key[1]])]
    for _ in range(rng.choice([0, 0, 1, 1, 2, 2, 3, 4]) if keys else 0):
        case.rows.append(_row(rng, case, keys, point))
    boxed = [key for key in keys if None not in (case.variables[key].low, case.variables[key].high)]
    if boxed and rng.random() < 0.08:
        case.either = [_row(rng, case, boxed, point, style="integer") for _ in range(2)]
        case.transformations.append(rng.choice(["gdp.bigm", "gdp.hull"]))
    add_objective(rng, case)
    add_options(rng, case)
    if seed % 7 in (3, 5):
        add_ties(rng, case)
    return case


def add_ties(rng, case):
    """Binaries that must be equal: by an equality, or by a cycle of implications."""
    for _ in range(rng.randint(1, 2) * (len(case.binaries) >= 3)):
        linked, scale = rng.sample(case.binaries, rng.randint(2, 3)), F(rng.choice([1, 1, 3]))
        if rng.random() < 0.5:
            case.rows += [Row({a: scale, b: -scale}, F(0), F(0)) for a, b in itertools.pairwise(linked)]
        else:
            cycle = itertools.pairwise([*linked, linked[0]])
            case.rows += [Row({a: F(rng.randint(1, 3)), b: -scale}, None, F(rng.random() < 0.2)) for a, b in cycle]


def _is_integer(net):
    return net.unit == 1


def _add_net(rng, case, size):
    kind, b = rng.choice(["ufp", "ufp", "bag", "sap"]), len(case.nets)
    unit = rng.choice([F(1)] * 6 + [F(1, 10), F(1, 3), F(5, 7), F(1, 10**7), F(10**9), F(10**13)])
    rough = unit >= 10**9 and rng.random() < 0.7  # sizes that differ in their last digit
    top = 6 if kind == "sap" else rng.choice([6, 20, 60])

    def amount(least, most):
        integer = rng.randint(least, most)
        return integer * unit + (rng.randint(-1, 1) if rough and integer else 0)

    nodes = rng.randint(2, 5)
    tree = random_tree(rng, rng.choice(SHAPES), nodes, lambda: amount(top // 2, top))
    tasks = []
    for _ in range(size):
        ends = rng.sample(range(nodes), 2) if rng.random() < 0.95 else [0, 0]
        bag = rng.choice([None, 0, 1]) if kind == "bag" else None
        tasks.append((*ends, amount(rng.random() > 0.15, 2 * top // 3), bag))
    lifted = [edge for edge in tree.edges if kind != "sap" and rng.random() < 0.05]
    plain = unit == 1 and top == 6 and not lifted
    rectangles = rng.choice(["all", "lossless"]) if plain and rng.random() < 0.15 else None
    case.nets.append(Net(kind, tree, tasks, None if rough else unit, lifted, rectangles))
    for i in range(size):
        case.variables["x", b, i] = Variable(F(0), F(1), True)
    crossing = [i for i, task in enumerate(tasks) if task[0] != task[1]]
    if kind == "sap" and unit <= 1 and crossing and not rectangles and size <= 5 and rng.random() < 0.5:
        case.variables["height", b, rng.choice(crossing)] = Variable(F(0), top * unit, unit == 1)


def _add_companions(rng, case):
    room = len(case.variables) <= 5
    kinds = ["binary"] * rng.choice([0, 0, 1, 2] if case.variables else [2, 3, 5]) * (len(case.variables) < 7)
    kinds += ["integer"] * (room and rng.random() < 0.3) + ["real"] * rng.choice([0, 0, 0, 1, 1, 2])
    kinds += ["open"] * (rng.random() < 0.12)
    for k, kind in enumerate(kinds):
        if kind == "binary":
            low, high = 0, 1
        elif kind == "integer":
            low = rng.choice([-2, 0, 0, 1])
            high = low + rng.randint(2, 3)
        elif kind == "open":
            low, high = rng.choice([(0, None), (0, None), (None, None), (None, 3), (0, 10**7)])
        else:
            low, high = rng.choice([(0, None), (0, None), (None, None), (0, 10), (-5, 5), (0, 10**6), (0, F(1, 3))])
        case.variables["v", k] = Variable(*(None if at is None else F(at) for at in (low, high)), kind != "real")


def some_value(rng, key, variable):
    if key[0] != "v":
        return F(rng.random() < 0.35)
    low = -3 if variable.low is None else variable.low
    high = min(low + 6, math.inf if variable.high is None else variable.high)
    return F(rng.randint(int(low), int(high))) if variable.integer else low + (high - low) * F(rng.randint(0, 4), 4)


def _number(rng, style):
    if style == "fraction":
        return F(rng.randint(1, 9), rng.choice([3, 3, 6, 7, 9, 11]))
    if style == "decimal":
        return F(rng.randint(1, 999), rng.choice([10, 100]))
    if style == "long":
        return F(rng.uniform(0.1, 9))
    if style == "mixed":
        return rng.randint(1, 9) * F(10) ** rng.choice([-3, 0, 0, 3, 6])
    return F(rng.randint(1, 9))


def _row(rng, case, keys, point, style=None):
    """Most rows hold at `point`, and with no room to spare."""
    plain = style is not None
    style = style or rng.choice(["integer", "integer", "unit", "fraction", "decimal", "mixed", "long", "indicator"])
    if style == "long":
        keys, style = (case.binaries, style) if case.binaries else (keys, "integer")
    used = rng.sample(keys, rng.randint(1, min(len(keys), 5)))
    signs = rng.choice([[1], [1, 1, -1], [1, -1]])
    amounts = {key: rng.choice(signs) * (F(1) if style == "unit" else _number(rng, style)) for key in used}
    if style == "indicator" and case.binaries:
        amounts[rng.choice(case.binaries)] = F(rng.choice([-1, -1, 1]) * rng.choice([10**4, 10**6, 10**9]))
    at = sum(a * point[key] for key, a in amounts.items())
    if style == "long":
        at = F(sum(float(a) * float(point[key]) for key, a in amounts.items()))
    elif rng.random() < 0.4:
        at += rng.choice([-1, 1, 1]) * _number(rng, style)
    low, high = rng.choice([(None, at), (None, at), (None, at), (at, None), (at, None), (at, at), (at - 2, at)])
    discrete = all(case.variables[key].integer for key in amounts)
    scale = F(10) ** rng.choice([0] * 8 + ([-9, -4, 5, 10] if discrete else [-4, 5])) if not plain else 1
    low, high = (None if limit is None else limit * scale for limit in (low, high))
    return Row({key: a * scale for key, a in amounts.items()}, low, high, F(style == "long", 10**13) * scale)


def add_objective(rng, case):
    case.sense, case.has_objective = rng.choice([1, -1]), rng.random() > 0.02
    if not case.has_objective:
        return
    style = rng.choice(["integer", "integer", "integer", "fraction", "decimal", "long", "mixed"])
    scale = F(10) ** rng.choice([0] * 10 + [-9, -5, 7])
    for key, variable in case.variables.items():
        if key[0] != "v" or rng.random() < 0.8:
            signs = [1] * 8 + [-1, 0] if key[0] == "x" else [1, -1, -1] if variable.high is None else [1, -1]
            case.gains[key] = rng.choice(signs) * _number(rng, style) * scale
    case.constant = rng.choice([0] * 6 + [F(5, 2), -100, 10**9, -(10**12), 10**15]) * scale
    binaries = case.binaries
    if scale == 1 and rng.random() < 0.4:
        penalty = F(rng.choice(PENALTIES))
        for _ in range(rng.randint(1, 3)):
            _add_penalty(rng, case, penalty if rng.random() < 0.8 else F(rng.choice(PENALTIES)))
    if len(binaries) >= 2 and rng.random() < 0.3:
        keys = rng.sample(binaries, rng.randint(2, len(binaries)))
        weight = scale * rng.choice([1, 1, 1, 1, 3, F(1, 10), -1])
        if rng.random() < 0.15:
            case.terms.append(("root", weight, keys, [rng.randint(1, 9) for _ in keys]))
        else:
            family = families(rng, list(range(len(keys))))[rng.choice(MIXED_FAMILIES)]
            case.terms.append((rng.choice(["family"] * 4 + ["callable"]), weight, keys, family))


def _add_penalty(rng, case, penalty):
    binaries = case.binaries
    kind = rng.choice(["missing", "present", "clash", "none", "slack"])
    slacks = [key for key, v in case.variables.items() if key[0] == "v" and v.low == 0]
    if kind == "slack" and slacks:
        case.gains[rng.choice(slacks)] = -penalty
    elif kind == "present" and binaries:
        case.terms.append(("all", -penalty, rng.sample(binaries, 1), None))
    elif kind == "missing" and binaries:
        case.terms.append(("none", -penalty, rng.sample(binaries, 1), None))
    elif kind == "clash" and len(binaries) >= 2:
        pairs = [pair for pair in itertools.combinations(binaries, 2) if rng.random() < 0.3]
        case.terms += [("all", -penalty, list(pair), None) for pair in pairs]
    elif len(binaries) >= 3:
        case.terms.append(("none", -penalty, rng.sample(binaries, rng.choice([2, 3])), None))


def add_options(rng, case):
    case.options = {"seed": rng.randrange(100), "threads": 1, "lp_solver": rng.choice(LP_SOLVERS)}
    case.options["rel_gap"] = rng.choice([0, 0, 1e-4, 1e-4, 1e-4, 0.05])
    if rng.random() < 0.08:
        case.options["time_limit"] = rng.choice([0, 1e-9, 1e-3, 3e-3, 0.01, 0.03])
    if rng.random() < 0.15:
        case.options["warmstart"] = True
        case.start = {key: some_value(rng, key, v) for key, v in case.variables.items() if rng.random() < 0.9}
    if rng.random() < 0.05:
        case.options["method"] = rng.choice(["cr", "cr", "upward"])
    for name, share in (("subufp.linearize", 0.1), ("core.scale_model", 0.03)):
        if rng.random() < share:
            case.transformations.insert(0, name)
