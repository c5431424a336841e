"""Small levels and passes, for the tests of the paper's single steps."""

import math

import numpy as np

import pyomo_subufp as su
from pyomo_subufp.algorithms.paper.continuous_greedy import Extension
from pyomo_subufp.algorithms.paper.level_passes import IN_STAGES, Algorithm, Pass
from pyomo_subufp.algorithms.paper.level_relaxations import rectangle_levels
from pyomo_subufp.algorithms.paper.level_rounding import Fractional
from pyomo_subufp.algorithms.paper.staircases import Staircases
from pyomo_subufp.algorithms.selection.space import Space
from pyomo_subufp.backends.highs import Highs
from pyomo_subufp.core.clock import Clock
from pyomo_subufp.problem.presolve import presolve
from pyomo_subufp.solver.reading.model_reader import ModelReader

from ...support import model_of, one_edge


def problem_of(model):
    return presolve(ModelReader(model).problem).problem


def one_pass(model, order, offered=None, **settings):
    problem = problem_of(model)
    settings = {"draws": 1, "allowance": math.inf, "clock": Clock(), "backend": Highs({})} | settings
    submit = (lambda x: 0) if offered is None else offered.append
    own = Pass("capacity" if order == IN_STAGES else "rectangle", order)
    Algorithm(space=Space(problem, problem.origin), submit=submit, rng=np.random.default_rng(0), **settings).run(own)
    return own


def staircases(task, stair, demand, bottleneck, heights=None, rectangle=None):
    fields = (np.array(own) for own in (task, stair, demand, bottleneck, rectangle or [-1] * len(task)))
    return Staircases(max(task) + 1, *fields, [h and np.array(h) for h in heights or [None] * len(task)])


def holds(lp, *point):
    program, point = lp.program, np.array(point, float)
    in_bounds = (program.lower <= point).all() and (point <= program.upper).all()
    return in_bounds and (program.rows.matvec(point) <= program.rhs + 1e-12).all()


def extension_of(function, weight=1, profits=(0, 0, 0)):
    m = model_of(one_edge(3, [1] * 3, profits), function=function)
    m.obj.expr = weight * m.obj.expr + m.net.total_profit + 1
    m.net.x[2].fix(1)
    return Extension(ModelReader(m).problem, np.arange(2), np.random.default_rng(0))


COVERAGE = su.Coverage({0: {"a"}, 1: {"a", "b"}, 2: {"b", "c"}})


def fractional_of(model, x):
    problem = problem_of(model)
    (level,) = rectangle_levels(problem)
    order = np.arange(len(x))[::-1]
    return Space(problem, problem.origin), Fractional(level=level, point=np.array(x, float), value=0, order=order)


def two_levels():
    """The long task crosses the centroid, and is on level 0. Each short one is on one edge, further down."""
    tasks = {"long": su.Task(0, 8, 6, 5), "left": su.Task(0, 1, 5, 7), "right": su.Task(7, 8, 3, 1)}
    return model_of(su.Instance.from_intervals(tasks, dict.fromkeys(range(8), 10)))
