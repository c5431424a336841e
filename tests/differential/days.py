"""A model that is edited in place must have the optimum of brute force, and the rows of one that is built afresh."""

import copy
import random
import re
from dataclasses import replace

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from ..support import snapshot
from . import route_cases as cases
from . import rule_rows
from .routes import TOLERANCE, can_linearize, check_files, check_linearized, check_solve

KINDS = "tree", "tree", "any", "listed", "shortest", "protected", "windows"
EDITS = "demands", "capacities", "profit", "fix", "instance", "instance", "instance", "empty", "yesterday"


def edited(rng, case, history):
    """The next case, and a function that makes the same change to a model."""
    case = copy.deepcopy(case)
    edit = rng.choice(EDITS if case.tasks else ["instance", "yesterday"])
    names = rng.sample(list(case.tasks), rng.randint(min(1, len(case.tasks)), len(case.tasks)))
    edges = rng.sample(list(case.capacity), min(rng.randint(1, 3), len(case.capacity)))
    first = ("p",) * (case.resources > 1)
    if edit == "demands":
        for name in names:
            case.tasks[name] = replace(case.tasks[name], demand=(rng.randint(0, 3), *case.tasks[name].demand[1:]))
        numbers = {(name, *first): float(case.tasks[name].demand[0] * case.unit) for name in names}
        return case, lambda m: [m.net.demand.__setitem__(*pair) for pair in numbers.items()]
    if edit == "capacities" and case.kind != "windows":
        case.capacity |= {edge: (rng.randint(0, 4), *case.capacity[edge][1:]) for edge in edges}
        numbers = {(*edge, *first): float(case.capacity[edge][0] * case.unit) for edge in edges}
        return case, lambda m: [m.net.capacity.__setitem__(*pair) for pair in numbers.items()]
    if edit == "profit":
        case.tasks[names[0]] = replace(case.tasks[names[0]], profit=rng.randint(0, 9))
        return case, lambda m: m.net.profit.__setitem__(names[0], case.tasks[names[0]].profit)
    if edit == "fix":
        case.fixed[names[0]] = rng.randint(0, 1)
        return case, lambda m: m.net.x[names[0]].fix(case.fixed[names[0]])
    _draw_instance(rng, case, edit, rng.choice(history), edges[0])
    case.fixed = {name: value for name, value in case.fixed.items() if name in case.tasks}
    return case, lambda m: setattr(m.net, "instance", cases.instance_of(case))


def _draw_instance(rng, case, edit, earlier, edge):
    """Tasks with a row on their height stay, since brute force gives no height to a task that is gone."""
    on_heights = ("above", "aligned", "height", "heights")
    staying = {part for row in case.rows + case.gains if row[0] in on_heights for part in row[1:3]}
    case.is_turned = rng.random() < 0.3
    if edit == "yesterday":
        case.tasks, case.capacity, case.routes = copy.deepcopy((earlier.tasks, earlier.capacity, earlier.routes))
        return
    for name in "abcde":
        if name in case.tasks and name not in staying and (edit == "empty" or rng.random() < 0.3):
            del case.tasks[name]
        elif edit != "empty" and (name in case.tasks or len(case.tasks) < 4 - case.storage) and rng.random() < 0.3:
            cases.add_task(rng, case, name)
    case.tasks = dict(rng.sample(list(case.tasks.items()), len(case.tasks)))
    case.capacity[edge] = cases.draw_capacity(rng, case)
    if case.kind not in ("tree", "windows") and len(case.capacity) > 1 and rng.random() < 0.3:
        del case.capacity[edge]
        for name in case.tasks:
            cases.draw_routes(rng, case, name)


def rows_of_rules(m, case):
    """Each rule's rows, with their limits, and their coefficients by the names of the variables."""

    def linear(row):
        repn = generate_standard_repn(row.body)
        terms = {var.name: round(a, 6) for var, a in zip(repn.linear_vars, repn.linear_coefs) if a}
        return terms, [None if limit is None else round(limit - repn.constant, 6) for limit in (row.lb, row.ub)]

    names = case.rules.keys() - ({"reserve", "resources"} if case.kind == "any" else set())  # Flows go by number.
    return {row.name: linear(row) for name in names for row in m.component(name).values()}


def check_reused_solver(m, best, highs):
    results = highs.solve(m, load_solutions=False)
    assert pyo.check_optimal_termination(results) == bool(best)
    assert not best or abs(results.problem.lower_bound - max(best.values())) <= 10 * TOLERANCE


def check(seed):
    rng = random.Random(f"days {seed}")
    case = cases.draw(seed, KINDS)
    case.rules = rule_rows.draw(rng, case)
    m = cases.model_of(case)
    is_milp = not case.storage and case.kind != "any" and case.unit < 100
    is_milp &= not {"covers", "coverage", "callable"} & {row[0] for row in case.rows + case.gains}
    highs = pyo.SolverFactory(rng.choice(["highs", "appsi_highs"])) if is_milp else None
    history, outcomes = [case], []
    for _ in range(3):
        for _ in range(rng.randint(1, 3)):  # Nothing looks at the model between these edits.
            tomorrow, change = edited(rng, case, history)
            before = snapshot(m) if tomorrow.tasks.keys() != case.tasks.keys() else None
            try:
                change(m)
            except ValueError as error:  # Only a row that was written out may stand in the way.
                assert re.search(r"(rows(\[\d+\])?|obj) (names all of|has a row for each)", str(error)), error
                assert before is None or list(map(set, snapshot(m))) == list(map(set, before))
                continue
            history.append(case := tomorrow)
        m = m.clone() if highs is None and rng.random() < 0.2 else m
        fresh, best = cases.model_of(case), cases.best_by_selection(case)
        assert m.net.instance == fresh.net.instance
        assert rows_of_rules(m, case) == rows_of_rules(fresh, case)
        if highs is not None:
            check_reused_solver(m, best, highs)
        outcomes.append(check_solve(case, m, best, warmstart=rng.random() < 0.5))
        if can_linearize(case) and rng.random() < 0.3:
            check_linearized(case, m, best)
        if outcomes[-1] == "proved":
            check_files(case, m)
    return "proved" if "open" not in outcomes else "open"
