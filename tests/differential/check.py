"""Building a case in Pyomo, solving it, and holding the result against the reference solver."""

import contextlib
import itertools
import logging
import math
import re
from fractions import Fraction as F
from functools import cache, partial
from unittest import mock

import pyomo.environ as pyo
from pyomo.gdp import Disjunction

import pyomo_subufp as su
from pyomo_subufp.algorithms import portfolio
from pyomo_subufp.algorithms.neighbourhoods.generators import LargeTasks
from pyomo_subufp.algorithms.positions import conflict_cuts
from pyomo_subufp.algorithms.positions.skyline import OPEN
from pyomo_subufp.algorithms.selection.search_params import SearchParams
from pyomo_subufp.algorithms.solve_options import SolveOptions
from pyomo_subufp.mip.cutting_planes import RelaxationParams
from pyomo_subufp.modeling import loads
from pyomo_subufp.problem import structure
from pyomo_subufp.problem.presolve import independent_parts
from pyomo_subufp.solver import infeasibility, job
from pyomo_subufp.solver.reading import chains, running_sums

from ..support import BLOCKS, as_if_dense, by_outer_approximation, snapshot, solve, transform, tuned, with_operators
from .cases import draw
from .reference import NetChecker, load_of, optimum, term_value, worth

UNIT_ROUNDOFF = F(1, 2**53)
REFUSALS = ("method='greedy' takes only", "method='upward'")
CRASHED = re.compile("did not exit normally|SCIP: error in LP solver")  # as CBC 2.10 and SCIP do on a few small MILPs


def typed(number):
    """A fraction as a user would give it."""
    return number if number is None else int(number) if number == int(number) and abs(number) < 2**53 else float(number)


def build(case):
    """The model, its blocks, and its variables by key."""
    m, var, blocks = pyo.ConcreteModel(), {}, []
    for b, net in enumerate(case.nets):
        tree = type(net.tree)()
        for u, v, c in net.tree.edges(data="capacity"):
            own = typed(net.built_with.get((u, v), c))
            other = net.second and typed(net.second.tree.edges[u, v]["capacity"])
            tree.add_edge(u, v, capacity={"one": own, "two": other} if net.second else own)
        tasks = {
            i: su.Task(
                s, t, {"one": typed(d), "two": typed(net.second.tasks[i][2])} if net.second else typed(d), 1, bag
            )
            for i, (s, t, d, bag) in enumerate(net.tasks)
        }
        form = "rectangle" if net.rectangles == "all" else "capacity"
        blocks.append(BLOCKS[net.kind](instance=su.Instance(tree, tasks, duplex=tree.is_directed()), formulation=form))
        m.add_component(f"net{b}", blocks[b])
        for edge in net.lifted:
            blocks[b].capacity_limit[(*edge, *["one"] * bool(net.second))].deactivate()
        if net.rectangles == "lossless":
            transform("subufp.restrict_heights", m, targets=[blocks[b]], heights="lossless")
        if net.rectangles == "relaxation":
            transform("subufp.restrict_heights", m, targets=[blocks[b]], scope="relaxation")
    for key, v in case.variables.items():
        if key[0] == "v":
            var[key] = pyo.Var(domain=pyo.Integers if v.integer else pyo.Reals, bounds=(typed(v.low), typed(v.high)))
            m.add_component(f"v{key[1]}", var[key])
        else:
            var[key] = blocks[key[1]].component(key[0])[key[2]]

    names = itertools.count(len(case.terms))

    def relation(row):
        body = sum(typed(a) * var[key] for key, a in row.amounts.items() if not (row.loads and key[:2] == ("x", 0)))
        body += sum(typed(a) * blocks[0].load[edge] for edge, a in row.loads.items())
        body += sum(_term(m, next(names), term, var) for term in row.terms)
        return body == typed(row.low) if row.low == row.high else (typed(row.low), body, typed(row.high))

    m.rows = pyo.Constraint(range(len(case.rows)), rule=lambda _, k: relation(case.rows[k]))
    if case.relaxation is not None:
        m.lp = pyo.Block()
        m.lp.rows = pyo.Constraint(range(len(case.relaxation)), rule=lambda _, k: relation(case.relaxation[k]))
        m.lp.deactivate()
    if case.either:
        m.either = Disjunction(expr=[[_expression(relation(row))] for row in case.either])
    if case.has_objective:
        total = sum(typed(gain) * var[key] for key, gain in case.gains.items())
        total = total + sum(_term(m, k, term, var) for k, term in enumerate(case.terms)) + typed(case.constant)
        m.obj = pyo.Objective(expr=case.sense * total, sense=pyo.maximize if case.sense > 0 else pyo.minimize)

    def change_capacities():
        for net, block in zip(case.nets, blocks):
            for edge in net.built_with:
                block.capacity[(*edge, *["one"] * bool(net.second))] = typed(net.tree.edges[edge]["capacity"])

    is_rebuilt = case.transformations == ["subufp.linearize"]
    if not is_rebuilt:
        change_capacities()
    for name in case.transformations:
        with contextlib.suppress(
            *[ValueError] * (name == "subufp.linearize")
        ):  # not every term has an exact linearisation
            transform(name, m)
    change_capacities()
    for key, v in case.variables.items():
        if v.fixed is not None:
            var[key].fix(typed(v.fixed))
        elif key in case.start:
            var[key].set_value(typed(case.start[key]), skip_validation=True)
    return m, blocks, var


def _expression(relation):
    return pyo.inequality(*relation) if isinstance(relation, tuple) else relation


def _term(m, k, term, var):
    kind, weight, keys, extra = term
    x = [var[key] for key in keys]
    if kind in ("all", "none"):
        return typed(weight) * math.prod(x if kind == "all" else [1 - v for v in x])
    if kind == "root":
        return typed(weight) * pyo.sqrt(sum(a * v for a, v in zip(extra, x)))
    m.add_component(f"f{k}", su.SubmodularFunction(extra[kind == "callable"]))
    return typed(weight) * m.component(f"f{k}")(dict(enumerate(x)))


@cache
def _installed(solver):
    return solver if pyo.SolverFactory(solver).available(exception_flag=False) else "highs"


class _Complaints(logging.Handler):
    def __init__(self):
        super().__init__()
        self.lines = []

    def emit(self, record):
        if "discards" in record.getMessage() or "failed" in record.getMessage():
            self.lines.append(record.getMessage())


@contextlib.contextmanager
def no_complaints():
    """A discarded bound or a failure of the LP solver is a disagreement too, unless the solver's program crashed."""
    handler, logger = _Complaints(), logging.getLogger("pyomo_subufp")
    logger.addHandler(handler)
    try:
        yield handler.lines
    finally:
        logger.removeHandler(handler)
    assert all(CRASHED.search(line) for line in handler.lines), handler.lines


@contextlib.contextmanager
def as_if_large():
    """Take the paths of large models: PDHG, first fit in bulk, the full MILP in turns, windows and merged lists."""
    with (
        tuned("relaxation", params=RelaxationParams(simplex_size=0)),
        tuned("MILP", large_root=0),
        tuned("decomposition", first_length=1),
        tuned("knapsack DP", first_length=2),
        mock.patch.object(job, "SolveOptions", partial(SolveOptions, search=SearchParams(most_neighbours=0))),
        mock.patch.object(conflict_cuts, "pack_by_orders", lambda problem, x, *rest: (OPEN, x)),
    ):
        yield


@contextlib.contextmanager
def as_running_sums(seed):
    """Keep loads and counts as running sums. On some seeds, substituting those is too costly."""
    with (
        mock.patch.object(loads, "PLAIN_TERMS_ANYWAY", -(10**9)),
        mock.patch.object(chains, "SHORTEST_CHAIN", 2),
        mock.patch.object(running_sums, "MOST_STEPS", running_sums.MOST_STEPS if seed % 11 else (0, 0)),
    ):
        yield


def check(seed, draw=draw):
    """Fail if subufp is wrong on this seed's case. Returns "proved", "open", "refused" or so."""
    with as_if_dense() if seed % 2 else contextlib.nullcontext():
        case = draw(seed)
    is_approximated = seed % 7 < 3
    options = case.options | {"lp_solver": _installed(case.options["lp_solver"])}
    with (
        no_complaints() as complaints,
        mock.patch.object(infeasibility, "LEAST_SECONDS", 0) if seed % 5 else contextlib.nullcontext(),  # it is slow
        mock.patch.object(infeasibility, "SECONDS_PER_SECOND", 0),
        tuned("MILP", small_root=0) if seed % 4 else contextlib.nullcontext(),  # so that the heuristics go first
        by_outer_approximation() if is_approximated else contextlib.nullcontext(),
        as_running_sums(seed) if case.has_running_sums else contextlib.nullcontext(),
        as_if_large() if seed % 3 == 2 else contextlib.nullcontext(),
        mock.patch.multiple(structure, LEAST_LARGE_TASKS=1, LARGE_RATIO=1),
        mock.patch.object(portfolio, "LargeTasks", partial(LargeTasks, cut_rounds=1)),
        mock.patch.object(independent_parts, "LEAST_PART", case.least_part),
        contextlib.nullcontext() if case.has_proof else with_operators(proof_only_in_parts),
        with_operators(lambda found, *_: [one for one in found if one.name in (case.operators or [one.name])]),
    ):
        outcome = check_case(case, optimum(case)[0], options)
    outcome += " under cuts" * (outcome == "open" and is_approximated)
    return outcome + ", though the LP solver crashed" * bool(complaints)


def proof_only_in_parts(operators, problem, options):
    return [operator for operator in operators if operator.name != "MILP" or options.is_part]


def check_case(case, best, options):
    m, blocks, var = build(case)
    heights = [[v for v in b.component_objects(pyo.Var) if v.local_name.endswith("height")] for b in blocks]
    before = snapshot(m)
    try:
        results = solve(m, **options, **({} if case.relaxation is None else {"relaxation": m.lp}))
    except ValueError as error:
        assert snapshot(m) == before, "a refusal changed the model"
        if str(error).startswith(REFUSALS):
            return "refused"
        raise
    status, hurried = str(results.solver.termination_condition), "time_limit" in options or "method" in options
    value, bound = (case.sense * at for at in (results.problem.lower_bound, results.problem.upper_bound)[:: case.sense])
    if not case.has_objective:
        value, bound = -results.problem.upper_bound, -results.problem.lower_bound
    said = f"{status}, value {value!r}, bound {bound!r}; the optimum is {float(best)!r}"
    assert status != "infeasible" or best == -math.inf, said
    assert status != "unbounded" or best == math.inf, said
    assert status == "unbounded" or best < math.inf or hurried, said
    assert status != "maxTimeLimit" or "time_limit" in options, said
    noise = _noise(case, best) if abs(best) < math.inf else 0
    assert bound >= best - noise, said
    if value == -math.inf:
        assert snapshot(m) == before, "a solve without a solution changed the model"
        assert status not in ("optimal", "feasible"), said
    else:
        point = {key: F(v.value or 0) for key, v in var.items()}
        _check_point(case, point, [h and [F(v.value) for v in h[0].values()] for h in heights])
        assert not [fault for block in blocks for fault in block.violations()]
        excess = F(value) - worth(case, point)
        lowered = "subufp.linearize" in case.transformations  # a linearisation may then stand below its term
        assert (excess if lowered else abs(excess)) <= _noise(case, value, point), f"{said}, the solution's differs"
        assert value <= bound, said
        if status == "optimal":
            assert value >= best - options.get("rel_gap", 1e-4) * abs(value) * (1 + 1e-9) - noise, said
        if options.get("warmstart") and _starts_feasibly(case):
            start = {key: case.start[key] if v.fixed is None else v.fixed for key, v in case.variables.items()}
            assert value >= worth(case, start) - _noise(case, value), f"{said}, and the start was better"
    if hurried or any(term[1] < 0 for term in case.terms if term[0] not in ("all", "none")):
        return "no proof asked"
    return "proved" if status in ("optimal", "infeasible", "unbounded") else "open"


def _noise(case, value, point=None):
    """The last digits of a value and of float-valued terms, and an LP solver's accuracy on continuous variables."""
    ones = dict.fromkeys(case.variables, 1)
    floats = [abs(term_value(t, ones)) + abs(t[1]) for t in case.terms if t[0] not in ("all", "none")]
    noise = 4e-15 * abs(value) + 1e-9 * (sum(floats) + min((abs(g) for g in case.gains.values() if g), default=0))
    if point is not None:
        noise += 1e-15 * sum(abs(gain * point[key]) for key, gain in case.gains.items())
    elif real := [abs(g) for key, g in case.gains.items() if g and not case.variables[key].integer]:
        noise += min(
            1e-6 * max(*real, abs(value - case.constant)), 1e-3 * min(abs(g) for g in case.gains.values() if g)
        )
    return noise


def _holds(case, row, point, exactly=False):
    """A row of integers holds exactly. Any other holds to 1e-6, plus the textbook's error bound for a sum in floats."""
    tolerance = row.tolerance
    if not exactly and not all(case.variables[key].integer for key in row.amounts):
        terms = [a * point[key] for key, a in row.amounts.items()] + [max(abs(row.low or 0), abs(row.high or 0))]
        tolerance += F(1, 10**6) + (len(terms) + 2) * UNIT_ROUNDOFF * sum(map(abs, terms))
    load = load_of(row, point)
    return (row.low is None or row.low - load <= tolerance) and (row.high is None or load - row.high <= tolerance)


def _starts_feasibly(case):
    simple = not case.either and not case.transformations and case.start.keys() == case.variables.keys()
    if not simple or any(net.kind == "sap" or net.rectangles for net in case.nets):
        return False
    start = {key: case.start[key] if v.fixed is None else v.fixed for key, v in case.variables.items()}
    chosen = [[i for i in range(len(net.tasks)) if start["x", b, i]] for b, net in enumerate(case.nets)]
    fits = all(NetChecker(net).fits(own) for net, own in zip(case.nets, chosen))
    return fits and all(_holds(case, row, start, exactly=True) for row in case.rows)


def _check_point(case, point, heights):
    for key, v in case.variables.items():
        at = point[key]
        assert not v.integer or at.denominator == 1, f"{key} is not integer"
        assert v.fixed is None or float(at) == float(v.fixed), f"{key} was fixed"
        assert (v.low is None or at >= float(v.low)) and (v.high is None or at <= float(v.high)), f"{key} is {at}"
    for k, row in enumerate(case.rows):
        assert _holds(case, row, point), f"row {k} is violated"
    assert not case.either or any(_holds(case, row, point) for row in case.either), "the disjunction is violated"
    for b, net in enumerate(case.nets):
        checker, placed = NetChecker(net), {}
        chosen = [i for i in range(len(net.tasks)) if point["x", b, i]]
        assert checker.fits(chosen), f"block {b} is overloaded"
        slack = net.unit / 10**6 if net.unit and net.unit < 1 else 0
        for i, h in enumerate(heights[b]):
            assert checker.is_clear(i, h, placed if i in chosen else {}, slack), f"task {i} of block {b} lies at {h}"
            placed |= {i: h} if i in chosen else {}
