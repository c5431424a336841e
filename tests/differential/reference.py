"""A case's optimum by enumeration and Fourier-Motzkin elimination, in fractions. It shares no code with the package."""

import itertools
import math
from fractions import Fraction as F

import networkx as nx


class NetChecker:
    def __init__(self, net):
        self.net = net
        self.demand = [task[2] for task in net.tasks]
        key = tuple if net.tree.is_directed() else frozenset
        self.path = [set(map(key, nx.utils.pairwise(nx.shortest_path(net.tree, *t[:2])))) for t in net.tasks]
        lifted = set(map(key, net.lifted))
        self.capacity = {key(e): c for *e, c in net.tree.edges(data="capacity") if key(e) not in lifted}
        self.second = net.second and NetChecker(net.second)
        self.ceiling = [min((self.capacity.get(e, math.inf) for e in p), default=math.inf) for p in self.path]

    def fits(self, chosen):
        bags = [self.net.tasks[i][3] for i in chosen if self.net.tasks[i][3] is not None]
        loads = ((sum(self.demand[i] for i in chosen if e in self.path[i]), c) for e, c in self.capacity.items())
        if self.second and not self.second.fits(chosen):
            return False
        return len(bags) == len(set(bags)) and all(load <= c for load, c in loads)

    def is_clear(self, i, h, placed, slack=0):
        """Whether task i may lie at h, beside the `placed` ones."""
        d = self.demand
        return (h == 0 or 0 < h <= self.ceiling[i] - d[i] + slack) and not any(
            d[i] and d[j] and self.path[i] & self.path[j] and h + slack < g + d[j] and g + slack < h + d[i]
            for j, g in placed.items()
        )

    def packs(self, rest, placed):
        """Some packing has each task on the floor or on another, so try them in every order."""
        for i in rest:
            resting = sorted({0, *(h + self.demand[j] for j, h in placed.items())})
            h = next((h for h in resting if self.is_clear(i, h, placed)), None)
            if h is None:
                return False
            if self.packs([j for j in rest if j != i], placed | {i: h}):
                return True
        return not rest

    def points(self, b, variables):
        """Every feasible assignment of the block's x, and of the heights that the model may use."""
        tasks = range(len(self.demand))
        watched = [key[2] for key in variables if key[:2] == ("height", b)]
        for bits in itertools.product(*(_values(variables["x", b, i]) for i in tasks)):
            chosen, point = [i for i in tasks if bits[i]], {("x", b, i): bits[i] for i in tasks}
            if not self.fits(chosen):
                continue
            layouts = [{}]
            for i in watched:
                layouts = [
                    layout | {i: h}
                    for layout in layouts
                    for h in (k * self.net.unit for k in range(7))
                    if self.is_clear(i, h, {j: g for j, g in layout.items() if bits[i] and bits[j]})
                ]
            for layout in layouts:
                placed = {i: h for i, h in layout.items() if bits[i]}
                if self.net.kind != "sap" or self.packs([i for i in chosen if i not in placed], placed):
                    yield point | {("height", b, i): h for i, h in layout.items()}


def _values(variable):
    return range(int(variable.low), int(variable.high) + 1) if variable.fixed is None else [variable.fixed]


def term_value(term, point):
    kind, weight, keys, extra = term
    bits = [int(point[key]) for key in keys]
    if kind in ("all", "none"):
        return weight * (all(bits) if kind == "all" else not any(bits))
    if kind == "root":
        return weight * F(math.sqrt(sum(a * bit for a, bit in zip(extra, bits))))
    return weight * F(extra[1]({k for k, bit in enumerate(bits) if bit}))


def worth(case, point):
    linear = sum(gain * point[key] for key, gain in case.gains.items() if key in point)
    return case.constant + linear + sum(term_value(term, point) for term in case.terms)


def optimum(case):
    """The best value and a point's listed part that has it. It is infinite if the case is unbounded or infeasible."""
    own = {key: v for key, v in case.variables.items() if key[0] == "v"}
    listed = {
        key: _values(v)
        for key, v in own.items()
        if v.fixed is not None or (v.integer and None not in (v.low, v.high) and v.high - v.low < 10)
    }
    rest = sorted(own.keys() - listed.keys(), key=lambda key: not own[key].integer)  # at most the first is integer
    parts = [list(NetChecker(net).points(b, case.variables)) for b, net in enumerate(case.nets)]
    parts += [[{key: at} for at in values] for key, values in listed.items()]
    best, where, solved = -math.inf, None, {}
    for point in _joined(parts, case.rows):
        for branch in [[row] for row in case.either] or [[]]:
            system = _remaining(case.rows + branch, point, rest)
            if system is None:
                continue
            if system not in solved:
                solved[system] = _maximum(system, [own[key] for key in rest], [case.gains.get(key, 0) for key in rest])
            value = solved[system] if abs(solved[system]) == math.inf else solved[system] + worth(case, point)
            if value > best:
                best, where = value, point
    return best, where


def _joined(parts, rows):
    """One piece of each part in every way, less those that break a row as soon as it has all its variables."""
    points, known = [{}], set()
    for part in parts:
        new = set(part[0]) if part else set()
        known |= new
        due = [row for row in rows if not row.terms and new & set(row.amounts) and known >= set(row.amounts)]
        points = [p for point in points for piece in part if _remaining(due, p := point | piece, []) is not None]
    return points


def load_of(row, point):
    linear = sum(a * point[key] for key, a in row.amounts.items() if point.get(key))
    return linear + sum(term_value(term, point) for term in row.terms)


def _remaining(rows, point, rest):
    """The rows as pairs (amounts, limit) over `rest`, or None if one without those is violated."""
    system = []
    for row in rows:
        load = load_of(row, point)
        amounts = [row.amounts.get(key, 0) for key in rest]
        for sign, limit in ((1, row.high), (-1, row.low)):
            if limit is not None and any(amounts):
                system.append((tuple(sign * a for a in amounts), sign * (limit - load)))
            elif limit is not None and sign * (load - limit) > row.tolerance:
                return None
    return tuple(system)


def _without_last(system):
    found = {(a[:-1], limit) for a, limit in system if not a[-1]}
    for (a, limit), (b, other) in itertools.product(system, repeat=2):
        if a[-1] > 0 > b[-1]:
            p, q = 1 / F(a[-1]), -1 / F(b[-1])
            found.add((tuple(p * u + q * v for u, v in zip(a[:-1], b[:-1])), p * limit + q * other))
    return found


def _interval(system):
    """The range of the only variable; it is empty if its ends cross."""
    if any(not a and limit < 0 for (a,), limit in system):
        return math.inf, -math.inf
    low = max((F(limit) / a for (a,), limit in system if a < 0), default=-math.inf)
    return low, min((F(limit) / a for (a,), limit in system if a > 0), default=math.inf)


def _maximum(system, variables, gains):
    """A new variable t <= gains v is put second if the first is integer, else first; the later ones are eliminated."""
    if not variables:
        return 0
    system, at = list(system), int(variables[0].integer)
    for k, variable in enumerate(variables):
        for sign, bound in ((1, variable.high), (-1, variable.low)):
            if bound is not None:
                system.append((tuple(sign * (j == k) for j in range(len(variables))), sign * bound))
    system = [((*a[:at], 0, *a[at:]), limit) for a, limit in system]
    costs = [-gain for gain in gains]
    system.append(((*costs[:at], 1, *costs[at:]), 0))
    for _ in variables[at:]:
        system = _without_last(system)
    if not at:
        low, high = _interval(system)
        return high if low <= high else -math.inf
    low, high = _interval([((a,), limit) for (a, t), limit in system if not t])
    low, high = (low if abs(low) == math.inf else math.ceil(low)), (high if abs(high) == math.inf else math.floor(high))
    if low > high:
        return -math.inf
    lines = [(F(limit) / t, -F(a) / t) for (a, t), limit in system if t]  # t is under each of these
    if (high == math.inf and all(s > 0 for _, s in lines)) or (low == -math.inf and all(s < 0 for _, s in lines)):
        return math.inf
    if not lines:
        return math.inf
    corners = [(d - c) / (s - r) for (c, s), (d, r) in itertools.combinations(lines, 2) if s != r]
    trials = {rounded(n) for n in (0, low, high, *corners) if abs(n) < math.inf for rounded in (math.floor, math.ceil)}
    return max(min(c + s * min(max(n, low), high) for c, s in lines) for n in trials)
