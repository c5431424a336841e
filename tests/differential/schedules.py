"""Small random schedules: windows or heights on one or two blocks, under the rows that the insertion kernel reads.

The brute force tries every start of every task, and shares no code with the package.
"""

import contextlib
import itertools
import math
import random
from collections import Counter
from dataclasses import dataclass, field
from fractions import Fraction as F
from unittest import mock

import numpy as np
import pyomo.environ as pyo

import pyomo_subufp as su
from pyomo_subufp.algorithms.positions.genetic_kernel import Population
from pyomo_subufp.algorithms.positions.insertion_operators import GeneticParams, RuinAndRecreate
from pyomo_subufp.algorithms.positions.ruin_kernel import RuinRecreate
from pyomo_subufp.algorithms.positions.schedule import Schedule, ScheduleData
from pyomo_subufp.algorithms.positions.schedule_bound import schedule_bound
from pyomo_subufp.algorithms.positions.scheduling_problem import scheduling_problem
from pyomo_subufp.problem.problem import Infeasible
from pyomo_subufp.solver.reading import model_reader

from ..support import solve
from .check import no_complaints

HORIZON = 8
BIG = 20
TOLERANCE = 1e-5


@dataclass
class Job:
    """In a block of windows it starts at one of `starts`. In a SAP block it needs the machines `needs`."""

    block: int
    size: int
    starts: range
    needs: tuple
    bag: int | None
    fixed: int | None
    pinned: dict = field(default_factory=dict)  # the values at which some of its options are fixed


@dataclass
class Case:
    """A sum is a dictionary from ("x" | "start" | "end", job), ("option", job, k) or 1 to a coefficient.

    `rows` are sums that must not be positive. `gain` is maximised, less the `costs`. Each of those is a variable, with
    its kind, price, upper bound, and the sums that it must reach; a binary one excuses them. `capacity` has each
    resource's at each time for a block of windows, and is None for a SAP block. The model's times are `unit` times
    these.
    """

    capacity: list
    unit: F
    step: int
    jobs: list = field(default_factory=list)
    rows: list = field(default_factory=list)
    gain: Counter = field(default_factory=Counter)
    costs: list = field(default_factory=list)
    aligned: list = field(default_factory=list)
    covers: dict = field(default_factory=dict)


def draw(seed):
    rng = random.Random(seed)
    kinds = rng.choice(["w", "w", "w", "s", "s", "ww", "ss", "ws"])

    def profile():
        level, cut = rng.randint(2, 4), rng.choice([0, 0, 3, 5])
        return [level - (time < cut) * rng.randint(0, 1) for time in range(HORIZON)]

    capacity = [[profile() for _ in range(rng.randint(1, 2))] if kind == "w" else None for kind in kinds]
    case = Case(capacity, F(1) if "s" in kinds else rng.choice([F(1), F(1), F(1, 4), F(900)]), rng.choice([1, 1, 1, 2]))
    required = rng.choice([0, 0.5, 1, 1])
    for number in range(3 if "s" in kinds else rng.randint(3, 4)):
        _add_job(rng, case, number % len(kinds), rng.random() < required)
    for _ in range(rng.randint(0, 4)):
        _add_row(rng, case)
    for _ in range(rng.randint(0 if required < 1 else 1, 2)):
        _add_cost(rng, case)
    return case


def _add_job(rng, case, block, is_required):
    size, first = rng.randint(1, 3), rng.choice([0, 0, 0, 1, 2])
    if case.capacity[block] is None:
        starts, needs = range(HORIZON - size + 1), rng.choice([(0,), (1,), (0, 1)])
    else:
        starts = range(first, rng.choice([first, 4, HORIZON - size, HORIZON - size]) + 1, case.step)
        needs = tuple(rng.randint(0, 2) for _ in case.capacity[block])
    bag = 0 if not is_required and rng.random() < 0.2 else None
    job = Job(block, size, starts, needs, bag, 1 if is_required else 0 if rng.random() < 0.03 else None)
    if case.capacity[block] is not None and rng.random() < 0.1:
        job.pinned = {rng.choice([0, len(starts) - 1, len(starts) // 2]): int(rng.random() < 0.3)}
    case.gain["x", len(case.jobs)] = rng.choice([0, 5, 12, 30])
    case.jobs.append(job)


def _sum(*pairs):
    total = Counter()
    for key, coefficient in pairs:
        total[key] += coefficient
    return total


def _add_row(rng, case):
    a, b = rng.sample(range(len(case.jobs)), 2)
    a, b = sorted((a, b)) if rng.random() < 0.85 else (a, b)
    kind = rng.choice(["after"] * 5 + ["relaxed"] * 3 + ["wait", "equal", "needs", "one", "budget", "due", "aligned"])
    after = [(("end", a), 1), (("start", b), -1), (1, rng.choice([0, 0, 0, 1, -1, F(1, 2)]))]
    unless_both = [(("x", a), BIG), (("x", b), BIG), (1, -2 * BIG)]
    if kind in ("after", "relaxed"):
        case.rows.append(_sum(*after, *unless_both * (kind == "relaxed")))
    elif kind == "wait":
        limit = [(("start", b), 1), (("end", a), -1), (1, -rng.randint(0, 1))]
        case.rows += [_sum(*after[:2], *unless_both), _sum(*limit, *unless_both)]
    elif kind in ("equal", "needs"):
        case.rows += [_sum((("x", a), sign), (("x", b), -sign)) for sign in (1, -1)[: 1 + (kind == "equal")]]
    elif kind == "one":
        case.jobs[a].fixed = case.jobs[b].fixed = None
        case.rows += [_sum((("x", a), sign), (("x", b), sign), (1, -sign)) for sign in (1, -1)]
    elif kind == "budget":
        case.rows.append(_sum(*((("x", j), rng.randint(1, 4)) for j in range(len(case.jobs))), (1, -rng.randint(4, 9))))
    elif kind == "due":
        early = [(("start", a), -1), (("x", a), rng.randint(1, 3))]
        case.rows.append(_sum(*early) if rng.random() < 0.5 else _sum((("end", a), 2), (1, -rng.randint(7, 13))))
    elif case.capacity[case.jobs[a].block] is None and a not in case.aligned:
        case.aligned.append(a)


def _add_cost(rng, case):
    jobs = range(len(case.jobs))
    a, b = rng.sample(jobs, 2)
    kind = rng.choice(["peak"] * 4 + ["waiting", "late", "late", "tardy", "early", "apart", "tariff", "covers"])
    price, most = rng.choice([1, 2, F(7, 2)]), rng.choice([None, None, None, 6])
    late = _sum((("end", a), 1), (1, -rng.randint(2, 5)))
    if kind == "peak":
        ends = [_sum((("end", j), 1)) for j in jobs if j == a or rng.random() < 0.9]
        case.costs.append((rng.choice(["real", "integer"]), price, most, ends))
    elif kind == "waiting":
        case.gain.update({("start", j): rng.choice([-3, -1, -1, 1]) for j in jobs})
    elif kind in ("late", "tardy"):
        case.costs.append(("binary", 4 * price, 1, [late]) if kind == "tardy" else ("real", price, most, [late]))
    elif kind == "early":
        case.costs.append(("real", price, None, [late, _sum(*((key, -c) for key, c in late.items()))]))
    elif kind == "apart":
        case.costs.append(("integer", price, None, [_sum((("start", a), s), (("start", b), -s)) for s in (1, -1)]))
    elif kind == "covers":
        case.covers = {j: set(rng.sample(range(12), 5)) for j in jobs}
    elif case.capacity[case.jobs[a].block] is not None:
        case.gain.update({("option", a, k): rng.choice([0, 0, -2, -k]) for k in range(len(case.jobs[a].starts))})


def _block_of(case, number):
    unit, capacity = case.unit, case.capacity[number]
    typed = float if unit % 1 else int
    jobs = {j: job for j, job in enumerate(case.jobs) if job.block == number}
    if capacity is None:
        tasks = {j: su.Task(job.needs[0], job.needs[-1] + 1, job.size, bag=job.bag) for j, job in jobs.items()}
        return su.SAPTreeBlock(instance=su.Instance.from_intervals(tasks, HORIZON))
    tasks = {
        j: su.Task(
            typed(job.starts[0] * unit),
            typed((job.starts[-1] + job.size) * unit),
            dict(zip("pq", job.needs)),
            bag=job.bag,
            duration=typed(job.size * unit),
        )
        for j, job in jobs.items()
    }
    limits = {name: {typed(t * unit): c for t, c in enumerate(over_time)} for name, over_time in zip("pq", capacity)}
    return su.UFPTreeBlock(instance=su.Instance.from_intervals(tasks, limits, step=typed(case.step * unit)))


def model_of(case):
    m = pyo.ConcreteModel()
    for number in range(len(case.capacity)):
        m.add_component(f"block{number}", _block_of(case, number))
    m.zero = pyo.Var(bounds=(0, 0), initialize=0)
    m.rows = pyo.ConstraintList()
    of = {1: 1}
    for j, job in enumerate(case.jobs):
        block = m.component(f"block{job.block}")
        of["x", j] = x = block.x[j]
        if job.fixed is not None:
            x.fix(job.fixed)
        if case.capacity[job.block] is None:
            of["start", j], of["end", j] = block.height[j], block.height[j] + job.size * x
        else:
            of["start", j], of["end", j] = (time[j] / float(case.unit) for time in (block.start, block.end))
            of |= {("option", j, k): block.option[j, k] for k in range(len(job.starts))}
        for k, value in job.pinned.items():
            block.option[j, k].fix(value)

    def written(total):
        return sum(float(coefficient) * of[key] for key, coefficient in total.items()) + m.zero

    for row in case.rows:
        m.rows.add(written(row) <= 0)
    m.slot = pyo.Var(case.aligned, domain=pyo.NonNegativeIntegers)
    for j in case.aligned:
        m.rows.add(of["start", j] == 2 * m.slot[j])
    objective = written(case.gain)
    for k, (kind, price, most, sums) in enumerate(case.costs):
        domain = {"real": pyo.Reals, "integer": pyo.Integers, "binary": pyo.Binary}[kind]
        m.add_component(f"cost{k}", level := pyo.Var(domain=domain, bounds=(0, most)))
        objective -= float(price) * level
        for total in sums:
            m.rows.add(written(total) <= (BIG if kind == "binary" else 1) * level)
    if case.covers:
        m.covered = su.SubmodularFunction(su.Coverage(case.covers))
        objective += m.covered({j: of["x", j] for j in case.covers})
    m.obj = pyo.Objective(expr=objective, sense=pyo.maximize)
    return m


def _choices(case, j):
    """Pairs of whether it is accepted and its start. A rejected task has a height too."""
    job = case.jobs[j]
    is_height = case.capacity[job.block] is None
    for is_on, start in [*itertools.product([0, 1][1 - is_height :], job.starts), *[(0, 0)] * (not is_height)]:
        keeps_pins = all(value == (is_on and job.starts[k] == start) for k, value in job.pinned.items())
        if job.fixed in (None, is_on) and keeps_pins and not (j in case.aligned and start % 2):
            yield is_on, start


def value_of(case, choice):
    """The objective with the cost variables at their best, or None if the choice is infeasible."""
    load, of = Counter(), Counter({1: 1})
    for j, (job, (is_on, start)) in enumerate(zip(case.jobs, choice)):
        of.update({("x", j): is_on, ("start", j): start, ("end", j): start + job.size * is_on})
        capacity = case.capacity[job.block]
        needs = enumerate(job.needs) if capacity else ((machine, 1) for machine in job.needs)
        for (resource, need), time in itertools.product(needs, range(start, start + job.size * is_on)):
            load[job.block, resource, time] += need
            if load[job.block, resource, time] > (capacity[resource][time] if capacity else 1):
                return None
        if is_on:
            of["option", j, job.starts.index(start)] = 1
            load["bag", job.block] += job.bag is not None

    def total(terms):
        return sum(coefficient * of[key] for key, coefficient in terms.items())

    if any(load["bag", block] > 1 for block in range(2)) or any(total(row) > 0 for row in case.rows):
        return None
    value = total(case.gain) + len({item for j, items in case.covers.items() if of["x", j] for item in items})
    for kind, price, most, sums in case.costs:
        level = max(0, *map(total, sums))
        level = level > 0 if kind == "binary" else level
        if most is not None and level > most:
            return None
        value -= price * level
    return float(value)


def optimum(case):
    choices = itertools.product(*([*_choices(case, j)] for j in range(len(case.jobs))))
    return max((value for choice in choices if (value := value_of(case, choice)) is not None), default=None)


def _loaded(case, m):
    for j, job in enumerate(case.jobs):
        block = m.component(f"block{job.block}")
        start = (
            block.height[j].value if case.capacity[job.block] is None else pyo.value(block.start[j]) / float(case.unit)
        )
        assert (block.x[j].value, start) in _choices(case, j), f"job {j} may not start at {start}"
        yield round(block.x[j].value), round(start)


def check_solve(case, **options):
    best, m = optimum(case), model_of(case)
    with no_complaints():
        results = solve(m, **{"rel_gap": 0, "explain": False} | options)
    status, found = str(results.solver.termination_condition), results.problem
    assert status not in ("unbounded", "error") and (status != "infeasible" or best is None), status
    assert best is None or found.upper_bound >= best - TOLERANCE, f"the bound {found.upper_bound} is under {best}"
    if found.lower_bound == -math.inf:
        return "proved" if status == "infeasible" else "none" if best is None else "missed"
    value = value_of(case, [*_loaded(case, m)])
    assert value is not None, "the solution is infeasible"
    assert abs(pyo.value(m.obj) - found.lower_bound) <= TOLERANCE and found.lower_bound <= value + TOLERANCE
    assert status != "optimal" or value >= best - TOLERANCE, "it is not optimal"
    return "proved" if status == "optimal" else "found" if found.lower_bound >= best - TOLERANCE else "missed"


def without_binaries():
    """Read every window as one integer column, wherever the model allows that."""
    return mock.patch.multiple(model_reader, FEW_STARTS=0, EXPANDING_SECONDS=-1, SECONDS_PER_START=1)


def searched(case, effort):
    """The problem, and the best points of both searches alone. The planner's bound is checked against those."""
    problem = model_reader.ModelReader(model_of(case)).problem
    with contextlib.suppress(Infeasible):
        if (scheduling := scheduling_problem(problem)) is not None and scheduling.is_possible:
            data, points = ScheduleData(scheduling), []
            for search in ("orders", "ruin"):
                schedule = Schedule(data, scheduling.problem.origin, np.random.default_rng(0))
                if search == "orders":
                    Population(schedule.lists, GeneticParams(), 8, schedule.ranks, True).run(effort)
                else:
                    schedule.lists.noisy_share = 0.1
                    arguments = scheduling.resources.rival_arguments | data.links.partner_arguments
                    tasks = {"task": scheduling.modes.task, "stake": schedule.stake, "penalty": 0 * schedule.stake + 50}
                    RuinRecreate(schedule.lists, RuinAndRecreate.for_costs, **tasks, **arguments).run(
                        effort, 1.0, False
                    )
                if not schedule.table.best_missing:
                    points.append(scheduling.to_original(schedule.point(schedule.best_state)))
            assert all(problem.value(x) <= schedule_bound(scheduling) + TOLERANCE for x in points)
            return problem, points
    return problem, []


def check(seed):
    """Fail if subufp is wrong on this seed's case, or if the kernel makes a schedule that is infeasible."""
    case = draw(seed)
    problem, points = searched(case, 30_000)
    assert all(problem.feasible(x) for x in points), "the kernel has made an infeasible schedule"
    with without_binaries() if seed % 2 else contextlib.nullcontext():
        limit = {"time_limit": 0.05} if seed % 4 > 1 else {}
        return check_solve(case, seed=seed, threads=1, warmstart=seed % 5 == 0, explain=seed % 7 == 0, **limit)
