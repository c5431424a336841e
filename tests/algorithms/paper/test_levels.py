"""Levels, their staircases, and the Rectangle-LP over them."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_subufp as su
from pyomo_subufp.algorithms.paper.level_relaxations import capacity_levels
from pyomo_subufp.algorithms.paper.problem_levels import problem_levels
from pyomo_subufp.algorithms.paper.staircases import RectangleLP, Staircases

from ...support import Checker, model_of, one_edge, random_instance, transform
from .helpers import holds, problem_of, staircases


def test_joined_staircases_stay_apart():
    one, other = staircases([0, 1], [0, 1], [2, 3], [8, 9]), staircases([1], [0], [4], [7], [[0, 1]], [5])
    both = Staircases.join(2, [one, other, one])
    assert (both.tasks, both.k, both.stair.tolist()) == (2, 3, [0, 1, 2, 3, 4])
    assert (both.demand[2], both.bottleneck[2], both.rectangle[2], both.heights[2].tolist()) == (4, 7, 5, [0, 1])
    assert Staircases.join(0, []).k == 0


def test_the_rectangle_lp_on_listed_heights():
    """Task 0 may lie at [0, 2) or [2, 4), and task 1 at [1, 3). Task 2 has no height. The columns are x and then y."""
    lp = RectangleLP(replace(staircases([0, 1, 2], [0] * 3, [2, 2, 9], [4] * 3, [[0, 2], [1], None])))
    assert not lp.program.integer.any() and not lp.program.objective.any() and lp.program.constant == 0
    assert holds(lp, 1, 0.5, 0, 0.5, 0.5, 0.5)
    assert not holds(lp, 1, 0.5, 0, 0.4, 0.5, 0.5), "(1): a task is drawn as much as it is chosen"
    assert not holds(lp, 1, 0.5, 0, 0.6, 0.4, 0.5) and not holds(lp, 1, 0.5, 0, 0.4, 0.6, 0.5), "(2)"
    assert not holds(lp, 0, 0, 0.1, 0, 0, 0)


def test_the_compact_rectangle_lp():
    """Under 64, a task of size 3 has 8 heights 4 apart from 32 up, so it covers each point an eighth of the time."""
    lp = RectangleLP(staircases([0, 1], [0, 0], [3, 2], [64, 64]))
    assert sorted(lp.program.rows.coefficient) == [1 / 8, 1 / 8]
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
    problem = problem_of(transform("subufp.restrict_heights", m, scope="model") if is_restricted else m)
    levels, checker, ids = list(problem_levels(problem)), Checker(instance), list(instance.tasks)
    assert sorted(j for _, columns, _ in levels for j in columns) == np.flatnonzero(problem.upper[:14]).tolist()
    assert len(levels) > 2 and [own[0] for own in problem_levels(problem, 1)] == [1]
    for _, columns, stairs in levels:
        task = columns[stairs.task]
        assert stairs.demand.tolist() == [checker.demand[ids[j]] for j in task]
        assert all(b >= min(checker.bottleneck[ids[j]], stairs.demand.sum()) for j, b in zip(task, stairs.bottleneck))
        assert all((h is not None) == is_restricted for h in stairs.heights)
        owner = dict(zip(problem.storage.height.tolist(), problem.storage.owner.tolist()))
        assert [owner.get(j) for j in stairs.rectangle] == (task.tolist() if owner else [None] * len(task))


def test_the_capacity_lp_is_one_level_over_the_free_tasks():
    m = model_of(one_edge(10, [4, 3, 5]))
    m.net.x[0].fix(1)
    (level,) = capacity_levels(problem_of(m), 7)
    program = level.program
    assert (level.number, level.columns.tolist(), program.rows.coefficient.tolist(), *program.rhs) == (
        7,
        [1, 2],
        [3, 5],
        6,
    )
    assert (program.lower.tolist(), program.upper.tolist(), program.integer.any()) == ([0, 0], [1, 1], False)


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
