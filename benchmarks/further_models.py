"""Five larger models, each with the short heuristic that a user would write. That is `model.heuristic()`, a value."""

import random
from collections import Counter, defaultdict

import pyomo.environ as pyo
from planning_models import bookings

import pyomo_subufp as su


def earliest(busy, task, ready):
    """The first start from `ready` on at which a task's machines are free. `busy` has each machine's intervals."""
    for begin, end in sorted(span for machine in range(task.source, task.sink) for span in busy[machine]):
        ready = max(ready, end) if begin < ready + task.demand else ready
    return ready


def book(busy, task, start):
    for machine in range(task.source, task.sink):
        busy[machine].append((start, start + task.demand))


def fits(load, tasks, capacity):
    """Add the tasks to the load of each period, if they fit together."""
    extra = sum((Counter(dict.fromkeys(range(task.source, task.sink), task.demand)) for task in tasks), Counter())
    if is_free := all(load[period] + amount <= capacity for period, amount in extra.items()):
        load.update(extra)
    return is_free


def job_shop(size=1500, seed=0):
    """Each job visits every machine in its own order. A height is a start, and the makespan is minimised."""
    rng = random.Random(seed)
    jobs, steps = range(size // 75), range(10)
    works = {
        (j, k): su.Task(at, at + 1, rng.randint(1, 99)) for j in jobs for k, at in enumerate(rng.sample(steps, 10))
    }

    m = pyo.ConcreteModel()
    m.shop = su.SAPTreeBlock(instance=su.Instance.from_intervals(works, sum(task.demand for task in works.values())))
    m.shop.x.fix(1)
    m.end = pyo.Var(bounds=(0, None))
    start = m.shop.height
    m.after = pyo.Constraint(
        jobs, steps, rule=lambda m, j, k: start[j, k] + works[j, k].demand <= (start[j, k + 1] if k < 9 else m.end)
    )
    m.obj = pyo.Objective(expr=m.end)

    def most_work_remaining():
        busy, ready = defaultdict(list), Counter()
        for j, k in sorted(works, key=lambda key: -sum(works[key[0], k].demand for k in steps[key[1] :])):
            book(busy, works[j, k], begin := earliest(busy, works[j, k], ready[j]))
            ready[j] = begin + works[j, k].demand
        return max(ready.values())

    m.heuristic = most_work_remaining
    return m


def orders(size=1800, seed=0):
    """An order is accepted with both its steps or not at all. It has a release date, and pays for being late."""
    rng = random.Random(seed)
    ids, horizon = range(size // 20), 260
    works, terms = {}, {}
    for i in ids:
        for k in range(2):
            first = rng.randrange(8)
            works[i, k] = su.Task(first, first + rng.randint(1, 2), rng.randint(4, 25))
        release, length = rng.randrange(170), works[i, 0].demand + works[i, 1].demand
        terms[i] = (
            release,
            release + round(length * rng.uniform(1, 2)),
            round(length * rng.uniform(5, 15)),
            rng.randint(2, 9),
        )

    m = pyo.ConcreteModel()
    m.shop = su.SAPTreeBlock(instance=su.Instance.from_intervals(works, horizon))
    x, start = m.shop.x, m.shop.height
    m.late = pyo.Var(ids, bounds=(0, None))
    m.both = pyo.Constraint(ids, rule=lambda m, i: x[i, 0] == x[i, 1])
    m.released = pyo.Constraint(ids, rule=lambda m, i: start[i, 0] >= terms[i][0] * x[i, 0])
    m.after = pyo.Constraint(ids, rule=lambda m, i: start[i, 1] >= start[i, 0] + works[i, 0].demand * x[i, 0])
    m.due = pyo.Constraint(ids, rule=lambda m, i: m.late[i] >= start[i, 1] + works[i, 1].demand - terms[i][1])
    m.obj = pyo.Objective(expr=sum(terms[i][2] * x[i, 0] - terms[i][3] * m.late[i] for i in ids), sense=pyo.maximize)

    def best_paid_first():
        busy, total = defaultdict(list), 0
        for i in sorted(ids, key=lambda i: -terms[i][2] / sum(works[i, k].demand for k in range(2))):
            first = earliest(busy, works[i, 0], terms[i][0])
            end = earliest(busy, works[i, 1], first + works[i, 0].demand) + works[i, 1].demand
            if end <= horizon and (gain := terms[i][2] - terms[i][3] * max(end - terms[i][1], 0)) > 0:
                book(busy, works[i, 0], first)
                book(busy, works[i, 1], end - works[i, 1].demand)
                total += gain
        return total

    m.heuristic = best_paid_first
    return m


def kits(size=2100, seed=0):
    """Three bookings are taken all or nothing, and each such kit needs one of forty licences, which cost a fee."""
    rng = random.Random(seed)
    tasks, ids, capacity = bookings(rng, size, 200, 14), range(size // 3), size // 25
    needs = {i: rng.randrange(40) for i in ids}
    fee = {licence: round(size * rng.uniform(0.5, 3)) for licence in range(40)}

    m = pyo.ConcreteModel()
    m.net = su.UFPTreeBlock(instance=su.Instance.from_intervals(tasks, capacity))
    m.bought = pyo.Var(list(fee), domain=pyo.Binary)
    x = m.net.x
    m.kit = pyo.Constraint(ids, rule=lambda m, i: x[3 * i + 1] + x[3 * i + 2] == 2 * x[3 * i])
    m.licensed = pyo.Constraint(ids, rule=lambda m, i: x[3 * i] <= m.bought[needs[i]])
    m.obj = pyo.Objective(expr=m.net.total_profit - sum(fee[k] * m.bought[k] for k in fee), sense=pyo.maximize)

    def with_licences(bought):
        load, total = Counter(), -sum(fee[k] for k in bought)
        kit = {i: [tasks[3 * i + k] for k in range(3)] for i in ids if needs[i] in bought}
        for i in sorted(kit, key=lambda i: -sum(t.profit / t.demand / (t.sink - t.source) for t in kit[i])):
            total += fits(load, kit[i], capacity) * sum(task.profit for task in kit[i])
        return total

    m.heuristic = lambda: max(with_licences(sorted(fee, key=fee.get)[:count]) for count in range(2, 41, 2))
    return m


def corpus(size=1200, seed=0):
    """Choose recordings that cover many sounds, under a limit on the vocabulary that they use together."""
    rng = random.Random(seed)
    ids, words = range(size // 2), range(size)
    vocabulary = su.Coverage(
        {i: set(rng.choices(words, [1 / (w + 20) for w in words], k=rng.randint(3, 12))) for i in ids}
    )
    sounds = su.Coverage({i: set(rng.sample(range(4 * size), rng.randint(5, 30))) for i in ids})

    m = pyo.ConcreteModel()
    m.x = pyo.Var(ids, domain=pyo.Binary)
    m.words, m.sounds = su.SubmodularFunction(vocabulary), su.SubmodularFunction(sounds)
    m.limit = pyo.Constraint(expr=m.words(m.x) <= size // 8)
    m.obj = pyo.Objective(expr=m.sounds(m.x), sense=pyo.maximize)

    def ratio_greedy():
        chosen = set()
        while rest := [i for i in ids if i not in chosen and vocabulary(chosen | {i}) <= size // 8]:
            value, used = sounds(chosen), vocabulary(chosen)
            chosen.add(
                max(rest, key=lambda i: (sounds(chosen | {i}) - value) / (vocabulary(chosen | {i}) - used + 1e-9))
            )
        return sounds(chosen)

    m.heuristic = ratio_greedy
    return m


def synergy(size=1000, seed=0):
    """Some pairs of bookings earn a bonus if both are accepted. Each bonus is a continuous variable under the two."""
    rng = random.Random(seed)
    tasks, capacity = bookings(rng, size, 100, 12), size // 16
    bonus = {tuple(sorted(rng.sample(range(size), 2))): rng.randint(20, 300) for _ in range(3 * size)}

    m = pyo.ConcreteModel()
    m.net = su.UFPTreeBlock(instance=su.Instance.from_intervals(tasks, capacity))
    m.both = pyo.Var(list(bonus), bounds=(0, 1))
    m.under = pyo.Constraint(list(bonus), [0, 1], rule=lambda m, i, j, k: m.both[i, j] <= m.net.x[(i, j)[k]])
    m.obj = pyo.Objective(expr=m.net.total_profit + sum(bonus[k] * m.both[k] for k in bonus), sense=pyo.maximize)

    def best_for_its_area():
        load, total, gain = Counter(), 0, {i: task.profit for i, task in tasks.items()}
        while gain:
            i = max(gain, key=lambda i: gain[i] / tasks[i].demand / (tasks[i].sink - tasks[i].source))
            worth = gain.pop(i)
            if fits(load, [tasks[i]], capacity):
                total += worth
                gain |= {j: gain[j] + bonus.get((min(i, j), max(i, j)), 0) for j in gain}
        return total

    m.heuristic = best_for_its_area
    return m


MODELS = job_shop, orders, kits, corpus, synergy
