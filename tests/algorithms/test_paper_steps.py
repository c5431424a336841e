"""The steps of the paper's algorithm one by one, on data small enough to work out by hand."""

import math
from dataclasses import replace

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_subufp as su
from pyomo_subufp.approximation import algorithm, contention, greedy
from pyomo_subufp.approximation.algorithm import APART, DOWNWARDS, IN_STAGES, UPWARDS, Algorithm, Pass
from pyomo_subufp.approximation.greedy import Extension, continuous_greedy, in_equal_steps
from pyomo_subufp.approximation.levels import problem_levels
from pyomo_subufp.approximation.relaxations import capacity_levels, rectangle_levels
from pyomo_subufp.approximation.rounding import Fractional, Rounder
from pyomo_subufp.approximation.staircases import RectangleLP, Staircases
from pyomo_subufp.backends.highs import Highs
from pyomo_subufp.core.clock import Clock, OutOfTime
from pyomo_subufp.presolve import presolve
from pyomo_subufp.reader.model import Reading
from pyomo_subufp.search.space import Space

from ..support import Judge, model_of, one_edge, random_instance, transform


def problem_of(model):
    return presolve(Reading(model).problem).problem


def one_pass(model, order, offered=None, **settings):
    problem = problem_of(model)
    settings = {"draws": 1, "allowance": math.inf, "clock": Clock(), "backend": Highs({})} | settings
    offer = (lambda x: 0) if offered is None else offered.append
    own = Pass("capacity" if order == IN_STAGES else "rectangle", order)
    Algorithm(space=Space(problem, problem.origin), offer=offer, rng=np.random.default_rng(0), **settings).run(own)
    return own


def staircases(task, stair, demand, bottleneck, heights=None, rectangle=None):
    fields = (np.array(own) for own in (task, stair, demand, bottleneck, rectangle or [-1] * len(task)))
    return Staircases(max(task) + 1, *fields, [h and np.array(h) for h in heights or [None] * len(task)])


def test_the_rate_and_the_sample():
    assert [contention.proved_rate(k) for k in (0, 1, 3)] == [1 / 4, 1 / 4, 1 / 12]
    x = np.repeat([0, 0.4, 1], 4000)
    shares = contention.sample(x, 0.5, np.random.default_rng(0)).reshape(3, -1).mean(axis=1)
    assert shares == pytest.approx([0, 0.2, 0.5], abs=0.02)


def test_survivors_are_those_that_no_larger_sampled_task_overlaps():
    rng = np.random.default_rng(0)
    for _ in range(60):
        demand, height, sampled = rng.integers(1, 4, 7), rng.integers(0, 9, 7), rng.random(7) < 0.8
        stair = rng.integers(0, 2, 7)
        stairs = staircases(list(range(7)), stair, demand, [12] * 7)
        meets = (height[:, None] < height + demand) & (height < (height + demand)[:, None]) & (stair[:, None] == stair)
        is_earlier = np.array([[(-demand[j], j) < (-demand[k], k) for j in range(7)] for k in range(7)])
        expected = sampled & ~(meets & is_earlier & sampled).any(axis=1)
        assert contention.survivors(stairs, sampled, height).tolist() == expected.tolist()


def test_joined_staircases_stay_apart():
    one, other = staircases([0, 1], [0, 1], [2, 3], [8, 9]), staircases([1], [0], [4], [7], [[0, 1]], [5])
    both = Staircases.join(2, [one, other, one])
    assert (both.tasks, both.k, both.stair.tolist()) == (2, 3, [0, 1, 2, 3, 4])
    assert (both.demand[2], both.bottleneck[2], both.rectangle[2], both.heights[2].tolist()) == (4, 7, 5, [0, 1])
    assert Staircases.join(0, []).k == 0


def holds(lp, *point):
    program, point = lp.program, np.array(point, float)
    in_bounds = (program.lower <= point).all() and (point <= program.upper).all()
    return in_bounds and (program.rows.matvec(point) <= program.limit + 1e-12).all()


def test_the_rectangle_lp_on_listed_heights():
    """Task 0 may lie at [0, 2) or [2, 4), and task 1 at [1, 3). Task 2 has no height. The columns are x and then y."""
    lp = RectangleLP(replace(staircases([0, 1, 2], [0] * 3, [2, 2, 9], [4] * 3, [[0, 2], [1], None])))
    assert not lp.program.integer.any() and not lp.program.gain.any() and lp.program.constant == 0
    assert holds(lp, 1, 0.5, 0, 0.5, 0.5, 0.5)
    assert not holds(lp, 1, 0.5, 0, 0.4, 0.5, 0.5), "(1): a task is drawn as much as it is chosen"
    assert not holds(lp, 1, 0.5, 0, 0.6, 0.4, 0.5) and not holds(lp, 1, 0.5, 0, 0.4, 0.6, 0.5), "(2)"
    assert not holds(lp, 0, 0, 0.1, 0, 0, 0)


def test_the_compact_rectangle_lp():
    """Under 64, a task of size 3 has 8 heights 4 apart from 32 up, so it covers each point an eighth of the time."""
    lp = RectangleLP(staircases([0, 1], [0, 0], [3, 2], [64, 64]))
    assert sorted(lp.program.rows.amount) == [1 / 8, 1 / 8]
    lp = RectangleLP(staircases([0, 1, 2], [0] * 3, [3, 30, 4], [64, 32, 35]))  # up to 65, at [2, 32), and at [31, 35)
    assert holds(lp, 1, 1, 0) and holds(lp, 1, 0.1, 0.9)
    assert not holds(lp, 1, 0, 0.95) and not holds(lp, 0, 0.2, 0.9)


def test_heights_are_drawn_as_y_over_x():
    """Entries 0 and 1 are one rectangle on two staircases. Entry 3 is on the polynomial grid."""
    heights = [[0, 2, 5], [0, 2, 5], [1, 7], None]
    lp = RectangleLP(staircases([0, 0, 1, 2], [0, 1, 0, 0], [2, 2, 1, 3], [9, 9, 9, 64], heights, [4, 4, -1, -1]))
    rng = np.random.default_rng(0)
    drawn = np.array([lp.draw_heights(np.array([0.4, 0.5, 1, 0.1, 0, 0.3, 0.4, 0.1]), rng) for _ in range(1500)]).T

    def shares(entry):
        return dict(zip(*(own.tolist() for own in np.unique(drawn[entry], return_counts=True))))

    assert (drawn[0] == drawn[1]).all()
    assert shares(0) == pytest.approx({0: 375, 5: 1125}, abs=60)
    assert shares(2) == pytest.approx({1: 1200, 7: 300}, abs=60)
    assert shares(3) == pytest.approx(dict.fromkeys(range(32, 60, 3), 150), abs=45)


def test_a_level_has_only_the_capacity_that_fixed_tasks_leave():
    m = model_of(one_edge(100, [60, 30, 25, 50]))
    m.net.x[0].fix(1)
    m.spare = pyo.Var(domain=pyo.Binary)
    m.few = pyo.Constraint(expr=2 * m.net.x[0] + 3 * m.net.x[1] + 4 * m.spare <= 8)
    m.idle = pyo.Constraint(expr=m.net.x[2] + m.spare <= 2)
    ((number, columns, stairs),) = problem_levels(problem_of(m))
    assert (number, columns.tolist(), stairs.tasks, stairs.k) == (0, [1, 2, 4], 3, 2)
    entries = zip(
        *(own.tolist() for own in (stairs.task, stairs.stair - stairs.stair[0], stairs.demand, stairs.bottleneck))
    )
    assert sorted(entries) == [(0, 0, 30, 40), (0, 1, 3, 6), (1, 0, 25, 40), (2, 1, 4, 6)]
    assert stairs.rectangle.tolist() == [-1] * 4 and stairs.heights == [None] * 4


@pytest.mark.parametrize("kind", ["ufp", "sap"])
@pytest.mark.parametrize("is_restricted", [False, True])
def test_levels_share_out_the_tasks_with_their_own_data(kind, is_restricted):
    instance = random_instance(5, "path", nodes=9, tasks=14, top=40)
    m = model_of(instance, kind)
    problem = problem_of(transform("subufp.restrict_heights", m) if is_restricted else m)
    levels, judge, ids = list(problem_levels(problem)), Judge(instance), list(instance.tasks)
    assert sorted(j for _, columns, _ in levels for j in columns) == np.flatnonzero(problem.upper[:14]).tolist()
    assert len(levels) > 2 and [own[0] for own in problem_levels(problem, 1)] == [1]
    for _, columns, stairs in levels:
        task = columns[stairs.task]
        assert stairs.demand.tolist() == [judge.demand[ids[j]] for j in task]
        assert all(b >= min(judge.bottleneck[ids[j]], stairs.demand.sum()) for j, b in zip(task, stairs.bottleneck))
        assert all((h is not None) == is_restricted for h in stairs.heights)
        owner = dict(zip(problem.storage.height.tolist(), problem.storage.owner.tolist()))
        assert [owner.get(j) for j in stairs.rectangle] == (task.tolist() if owner else [None] * len(task))


def test_the_capacity_lp_is_one_level_over_the_free_tasks():
    m = model_of(one_edge(10, [4, 3, 5]))
    m.net.x[0].fix(1)
    (level,) = capacity_levels(problem_of(m), 7)
    program = level.program
    assert (level.number, level.columns.tolist(), program.rows.amount.tolist(), *program.limit) == (
        7,
        [1, 2],
        [3, 5],
        6,
    )
    assert (program.lower.tolist(), program.upper.tolist(), program.integer.any()) == ([0, 0], [1, 1], False)


def extension_of(function, weight=1, profits=(0, 0, 0)):
    m = model_of(one_edge(3, [1] * 3, profits), function=function)
    m.obj.expr = weight * m.obj.expr + m.net.total_profit + 1
    m.net.x[2].fix(1)
    return Extension(Reading(m).problem, np.arange(2), np.random.default_rng(0))


COVERAGE = su.Coverage({0: {"a"}, 1: {"a", "b"}, 2: {"b", "c"}})


def test_the_multilinear_extension_counts_what_is_chosen_already():
    f = extension_of(COVERAGE, 2, (3, 0, 5))
    assert f.value(np.array([0.5, 0.25])) == pytest.approx(1 + 1.5 + 5 + 2 * (2 + 1 - 0.5 * 0.75))
    assert f.gradient(np.array([0.5, 0.25])).tolist() == f.last_gradient.tolist() == pytest.approx([4.5, 1])
    assert f.monotone and not f.linear
    assert not extension_of(COVERAGE, 2, (3, -0.5, 5)).monotone and not extension_of(COVERAGE, -0.5).monotone
    assert not extension_of(su.GraphCut(nx.path_graph(3))).monotone


def test_equal_steps_follow_the_gradient():
    """Either task covers the item. The second is better at first, and the first once the second is half chosen."""
    f = extension_of(COVERAGE, 1, (0, 0.1, 0))
    vertices = iter([np.array([0.0, 1, 7]), np.array([1.0, 0, 3])])
    weights = []
    point = in_equal_steps(f, 2, lambda own: weights.append(own) or next(vertices), 2)
    assert point.tolist() == [0.5, 0.5, 5] and np.array(weights) == pytest.approx(np.array([[1, 1.1], [0.5, 1.1]]))
    f.monotone, weights = False, []
    in_equal_steps(f, 2, lambda own: weights.append(own) or np.array([0.0, 1]), 2)
    assert weights[1] == pytest.approx([0.5, 0.55])


@pytest.mark.parametrize(("monotone", "reached"), [(True, 1), (False, 1 - 0.9**10)])
def test_continuous_greedy_takes_a_whole_unit_of_time(monotone, reached):
    """The slope is the same all along, so every step is a tenth. The measured variant slows down as x grows."""
    f, weights = extension_of(COVERAGE), []
    f.monotone = monotone
    point = continuous_greedy(f, 2, lambda own: weights.append(own) or np.array([1.0, 0, 4]), Clock())
    assert point == pytest.approx([reached, 0, 4]) and len(weights) == 10
    assert weights[1] == pytest.approx([0.9, 0.9])


def test_continuous_greedy_halves_a_step_that_gains_too_little():
    """With 30 tasks that cover one item, the slope falls to (1 - t)^29 of itself, so 0.9 allows only t = 0.1 / 32."""
    problem = Reading(model_of(one_edge(0, [0] * 30), function=su.Coverage({i: {0} for i in range(30)}))).problem
    f, vertices = Extension(problem, np.arange(30), np.random.default_rng(0)), iter([np.ones(30), np.zeros(30)])
    assert continuous_greedy(f, 30, lambda _: next(vertices), Clock()) == pytest.approx(np.full(30, 0.1 / 32))
    with pytest.raises(OutOfTime):
        continuous_greedy(f, 30, lambda _: np.ones(30), Clock(0))


def test_the_proved_pass_is_not_trapped_by_groups_of_alike_tasks():
    """Six tasks fit. One step takes six of one group, worth 1; spread over the 12 groups, they are worth 4.8."""
    covers = su.Coverage({i: {i // 6} for i in range(72)}, [1 - g / 1000 for g in range(12)])
    m = model_of(su.Instance.from_intervals({i: su.Task(0, 1, 0, 0) for i in range(72)}, 1), function=covers)
    m.few = pyo.Constraint(expr=sum(m.net.x.values()) <= 100)
    problem = problem_of(m)
    (level,) = rectangle_levels(problem)
    one_row = replace(
        level.program.rows,
        n_rows=1,
        column=np.arange(72),
        start=np.zeros(72, int),
        stop=np.ones(72, int),
        amount=np.ones(72),
    )
    level = replace(level, program=replace(level.program, rows=one_row, limit=np.array([6.0])))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(algorithm, "rectangle_levels", lambda problem: [level])
        assert one_pass(m, APART).levels[0].fractional.value >= 0.9 * 12 * (1 - (1 - 1 / 12) ** 6)


def fractional_of(model, x):
    problem = problem_of(model)
    (level,) = rectangle_levels(problem)
    order = np.arange(len(x))[::-1]
    return Space(problem, problem.origin), Fractional(level=level, point=np.array(x, float), value=0, order=order)


def test_a_draw_keeps_what_fits_in_the_given_order_and_a_fill_adds_more():
    space, fractional = fractional_of(model_of(one_edge(10, [1, 2, 6, 5, 4], [1, 2, 6, 5, 4])), [1, 0, 1, 1, 1])
    rounder, origin = Rounder(space, np.random.default_rng(0)), space.problem.origin
    draw = rounder.at_rate(fractional, origin, 1.0)
    assert (draw.sample.tolist(), draw.survivors.tolist(), draw.value, draw.rate) == ([0, 2, 3, 4], [0, 3, 4], 10, 1)
    assert (draw.tasks, draw.survivors_value, draw.fractional) == (5, 10, fractional)
    draw = rounder.at_rate(fractional, np.array([0.0, 1, 0, 0, 0]), 1.0, share=0.3)
    assert (draw.sample.tolist(), draw.x.tolist()) == ([3, 4], [0, 1, 0, 0, 1])
    filled = rounder.filled(draw, np.array([2, 0]))
    assert (filled.x.tolist(), filled.value, filled.survivors_value) == ([1, 1, 0, 0, 1], 7, 6)


def test_the_proved_draw_samples_at_a_quarter_and_keeps_the_heights_that_it_drew():
    """Both tasks hang from the ceiling of 10, so the smaller survives only alone, though both would fit."""
    space, fractional = fractional_of(model_of(one_edge(10, [4, 3]), "sap"), [1, 1])
    rounder = Rounder(space, np.random.default_rng(0))
    draws = [rounder.proved(fractional, space.problem.origin) for _ in range(150)]
    outcomes = {(*draw.sample.tolist(),): draw.x.tolist() for draw in draws}
    assert outcomes == {(): [0, 0, 0, 0], (0,): [1, 0, 6, 0], (1,): [0, 1, 0, 7], (0, 1): [1, 0, 6, 0]}
    assert {draw.rate for draw in draws} == {0.25} and 55 < sum(len(draw.sample) for draw in draws) < 95


def test_the_proved_draw_is_kept_where_it_is_the_best(monkeypatch):
    monkeypatch.setattr(algorithm, "LARGER_RATES", (0.0,))
    monkeypatch.setattr(Rounder, "filled", lambda self, rounded, columns: rounded)
    (level,) = one_pass(model_of(one_edge(10, [4, 3])), APART, draws=30).levels
    assert (level.rate, level.value) == (0.25, 4)


def test_a_larger_rate_and_a_fill_are_kept_where_they_are_the_best():
    offered = []
    own = one_pass(model_of(one_edge(10, [4, 3, 5], [9, 1, 2])), APART, offered)
    (level,) = own.levels
    assert (level.survivors_value, own.value, [x.tolist() for x in offered]) == (9, 11, [[1, 0, 1]])
    assert level.fractional.x.tolist() == [1, 0, 0] and level.fractional.value == 9


def two_levels():
    """The long task crosses the centroid, and is on level 0. Each short one is on one edge, further down."""
    tasks = {"long": su.Task(0, 8, 6, 5), "left": su.Task(0, 1, 5, 7), "right": su.Task(7, 8, 3, 1)}
    return model_of(su.Instance.from_intervals(tasks, dict.fromkeys(range(8), 10)))


@pytest.mark.parametrize(("order", "chosen"), [(DOWNWARDS, [1, 0, 1]), (UPWARDS, [0, 1, 1]), (IN_STAGES, [0, 1, 1])])
def test_a_sequence_works_on_the_capacity_that_is_left(order, chosen):
    offered = []
    levels = one_pass(two_levels(), order, offered, draws=8).levels
    assert levels[-1].x.tolist() == offered[-1].tolist() == chosen and len(offered) == len(levels) + 1
    assert order == IN_STAGES or sum(level.tasks for level in levels) == 3
    for before, level in zip(levels, levels[1:]):
        assert (level.x >= before.x).all() and level.fractional.value >= before.value
        fractional = before.x + np.bincount(level.fractional.level.columns, level.fractional.x, 3)
        assert fractional[:2] @ [6, 5] <= 10 + 1e-9


def test_stages_decide_a_share_each_and_the_fill_goes_by_gain(monkeypatch):
    m = model_of(one_edge(10, [1] * 12, list(range(1, 13))))
    levels = one_pass(m, IN_STAGES).levels
    assert [len(level.sample) for level in levels] == [2, 2, 2, 2, 1, 1]
    assert [level.fractional.level.number for level in levels] == list(range(6))
    assert levels[0].sample.tolist() == [10, 11] and levels[-1].value == sum(range(3, 13))
    monkeypatch.setattr(algorithm, "STAGE_SHARES", (0.2,))
    assert one_pass(m, IN_STAGES).value == sum(range(3, 13))


def test_a_task_that_loses_is_in_no_vertex():
    (level,) = one_pass(model_of(one_edge(1000, [1, 1, 1], [3, -2, 0])), APART).levels
    assert level.fractional.x.tolist() == [1, 0, 0]


@pytest.mark.parametrize("settings", [{"allowance": 1}, {"clock": Clock(0)}])
def test_a_pass_ends_with_its_allowance_or_its_clock(settings):
    with pytest.raises(OutOfTime):
        one_pass(two_levels(), IN_STAGES, **settings)
    assert one_pass(two_levels(), IN_STAGES, allowance=100).levels


def test_a_task_that_a_stage_rejects_is_in_no_later_stage(monkeypatch):
    """The first stage samples all three and takes task 0. Task 1 then gains nothing, though it still fits."""
    covers = su.Coverage({0: {"a"}, 1: {"a"}, 2: {"b"}}, {"a": 9, "b": 1})
    monkeypatch.setattr(algorithm, "STAGE_SHARES", (0.6, 1.0))
    first, second = one_pass(model_of(one_edge(9, [1] * 3), function=covers), IN_STAGES).levels
    assert (first.sample.tolist(), len(first.survivors)) == ([0, 1], 1)
    assert second.fractional.level.columns.tolist() == [2]


@pytest.mark.parametrize(("order", "lps"), [(APART, 10), (DOWNWARDS, algorithm.STEPS), (IN_STAGES, algorithm.STEPS)])
def test_only_the_proved_pass_checks_its_steps(order, lps, monkeypatch):
    solves, solve = [], algorithm.Solver.solve
    monkeypatch.setattr(algorithm.Solver, "solve", lambda *arguments: solves.append(1) or solve(*arguments))
    monkeypatch.setattr(algorithm, "STAGE_SHARES", (1.0,))
    one_pass(model_of(one_edge(10, [6, 7]), function=su.Coverage({0: {"a"}, 1: {"b"}})), order)
    assert len(solves) == lps


def test_each_rate_gets_the_number_of_draws_that_was_asked_for(monkeypatch):
    rates, sample = [], contention.sample
    monkeypatch.setattr(contention, "sample", lambda x, rate, rng: rates.append(rate) or sample(x, rate, rng))
    one_pass(model_of(one_edge(10, [4, 3])), APART, draws=3)
    assert rates == np.repeat([0.25, *algorithm.LARGER_RATES], 3).tolist()


def test_the_fill_goes_by_the_gain_over_what_is_chosen(monkeypatch):
    """The stage takes task 0. Alone, task 1 is worth more than task 2, but beside task 0 it is worth less."""
    covers = su.Coverage({0: {"a", "d"}, 1: {"a", "b"}, 2: {"c"}}, {"a": 9, "b": 1, "c": 2, "d": 50})
    monkeypatch.setattr(algorithm, "STAGE_SHARES", (0.1,))
    assert one_pass(model_of(one_edge(2, [1] * 3), function=covers), IN_STAGES).levels[-1].x.tolist() == [1, 0, 1]


def test_rectangles_are_placed_by_the_highest_that_they_may_lie():
    (level,) = one_pass(model_of(one_edge(20, [2, 9, 5], [9, 1, 3]), "sap"), APART).levels
    assert level.fractional.order.tolist() == [1, 2, 0]


def test_a_sampled_extension_is_near_the_true_one_on_its_own_columns(monkeypatch):
    """The function is the root of the number chosen among tasks 1 and 2. Task 0 is no argument of it."""
    monkeypatch.setattr(greedy, "BLACK_BOX_SAMPLES", 1500)
    m = model_of(one_edge(3, [1] * 3, [7, 0, 0]))
    m.f = su.SubmodularFunction(lambda chosen: len(chosen) ** 0.5)
    m.obj.expr += m.f({i: m.net.x[i] for i in (1, 2)})
    f = Extension(Reading(m).problem, np.arange(3), np.random.default_rng(0))
    x = np.array([1, 0.5, 0.2])
    assert f.value(x) == f.value(x) == pytest.approx(7 + 0.5 + 0.1 * 2**0.5, abs=0.04)
    assert f.gradient(x) == pytest.approx([7, 0.8 + 0.2 * (2**0.5 - 1), 0.5 + 0.5 * (2**0.5 - 1)], abs=0.04)


def test_steps_grow_again_after_a_short_one_and_end_at_time_one():
    """The first vertex takes 30 tasks that cover one item, and each later one a single task."""
    problem = Reading(model_of(one_edge(0, [0] * 30), function=su.Coverage({i: {0} for i in range(30)}))).problem
    f, calls = Extension(problem, np.arange(30), np.random.default_rng(0)), []
    point = continuous_greedy(
        f, 30, lambda _: calls.append(1) or (np.arange(30) < (30 if len(calls) < 2 else 1)), Clock()
    )
    assert point[:2] == pytest.approx([1, 0.1 / 32]) and len(calls) == 15


def test_the_rows_of_a_second_block_are_not_taken_for_side_rows():
    m = model_of(one_edge(10, [6, 7]))
    m.other = su.UFPTreeBlock(instance=one_edge(20, [15, 16]))
    m.obj.expr += m.other.total_profit
    ((_, columns, stairs),) = problem_levels(problem_of(m))
    assert (len(columns), stairs.k, sorted(stairs.bottleneck)) == (4, 1, [10, 10, 20, 20])
    assert len(set(stairs.stair.tolist())) == 2


def test_binaries_outside_any_block_form_a_level():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), domain=pyo.Binary)
    m.row = pyo.Constraint(expr=2 * m.x[0] + 3 * m.x[1] <= 4)
    m.obj = pyo.Objective(expr=m.x[0] + m.x[1], sense=pyo.maximize)
    ((number, columns, stairs),) = problem_levels(problem_of(m))
    assert (number, columns.tolist(), stairs.tasks, stairs.k) == (0, [0, 1], 2, 1)


def test_heights_of_different_rectangles_are_drawn_independently():
    """Entries 0 and 1 are rectangle 0. The other two belong to no rectangle."""
    lp = RectangleLP(staircases([0, 0, 1, 2], [0, 1, 0, 0], [1] * 4, [9] * 4, [[0, 1]] * 4, [0, 0, -1, -1]))
    rng = np.random.default_rng(0)
    drawn = {(*lp.draw_heights(np.array([1, 1, 1, *[0.5] * 6]), rng).tolist(),) for _ in range(100)}
    assert drawn == {(a, a, b, c) for a in (0, 1) for b in (0, 1) for c in (0, 1)}


def test_a_compact_task_covers_all_of_its_grid():
    """Task 0 has 8 heights from 32 to 60, so it reaches 63, where task 1 is listed."""
    lp = RectangleLP(staircases([0, 1], [0, 0], [3, 1], [64, 64], [None, [62]]))
    assert holds(lp, 1, 7 / 8, 7 / 8) and not holds(lp, 1, 0.9, 0.9)
