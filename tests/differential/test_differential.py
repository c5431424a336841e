"""A seeded slice of the differential tests, and proof that their checks can fail."""

import math
from fractions import Fraction as F

import pytest

from ..support import first_of, need
from . import check, days, geometry, layers, magnitudes, networks, patterns, route_cases, routes, schedules, timetables
from .cases import Case, Row, Variable, draw
from .reference import optimum

# Each of these once showed a fault.
FOUND = [
    62,
    812,
    1035,
    2625,
    3250,
    4075,
    8338,
    9457,
    12837,
    16797,
    20409,
    1022714,
    1026507,
    1037602,
    3010207,
    3011652,
    3016898,
    4005679,
    5026922,
    9007527,
    11004020,
    12004810,
    12007813,
    13000263,
    41000893,
]


@pytest.mark.parametrize("first", first_of(range(0, 600, 50), 3))
def test_small_models(first):
    outcomes = [check.check(seed) for seed in range(first, first + 50)]
    assert outcomes.count("open") <= 2 < outcomes.count("proved")


def test_a_bound_that_a_row_nearly_implies_beside_a_huge_gain():
    assert check.check(9106162, layers.draw).startswith(("proved", "open"))


@pytest.mark.parametrize("generator", [patterns, layers, magnitudes], ids=["patterns", "layers", "magnitudes"])
@pytest.mark.parametrize("first", first_of(range(0, 200, 50)))
def test_the_other_generators(first, generator):
    outcomes = [check.check(seed, generator.draw) for seed in range(first, first + 50)]
    assert outcomes.count("open") <= 2 < outcomes.count("proved")


@pytest.mark.parametrize("first", first_of(range(0, 120, 40)))
@pytest.mark.parametrize("generator", [geometry, timetables], ids=["geometry", "timetables"])
def test_operators_without_the_full_milp(first, generator):
    assert "no proof asked" in [check.check(seed, generator.draw) for seed in range(first, first + 40)]


@pytest.mark.parametrize("first", first_of(range(0, 240, 80)))
def test_schedules(first):
    outcomes = [schedules.check(seed) for seed in range(first, first + 80)]
    assert outcomes.count("missed") <= 2 < outcomes.count("proved")


@pytest.mark.parametrize("first", first_of(range(0, 240, 80)))
def test_networks(first):
    outcomes = [networks.check(seed) for seed in range(first, first + 80)]
    assert outcomes.count("missed") <= 2 < outcomes.count("proved")


def test_a_least_start_makes_a_task_required():
    assert schedules.check(7002100) == "proved"


def test_a_program_that_scip_calls_infeasible():
    need("scip_direct")
    assert check.check(9208878, patterns.draw).startswith(("proved", "open"))


@pytest.mark.parametrize("seed", [30000118, 30006114, 40000693, 44005360, 45000221, 45000400, 61001061])
def test_large_numbers_that_once_failed(seed):
    assert check.check(seed, magnitudes.draw) != "refused"


def test_the_value_counts_a_defined_variable_that_was_clipped_to_its_bound():
    assert check.check(42003707, layers.draw) == "proved"


def test_rounding_a_defined_variable_does_not_lower_the_bound():
    """7e15 - 6 v = 7e15 + 3,000,000,002 has v = -500,000,000.33, for which floats give -500,000,000.25."""
    x, v = ("v", 0), ("v", 1)
    variables = {x: Variable(F(0), F(1), True), v: Variable(F(-5 * 10**9), F(5 * 10**9), False)}
    total = F(7 * 10**15 + 3_000_000_002)
    rows = [Row({x: F(7 * 10**15), v: F(-6)}, total, total)]
    case = Case(variables=variables, rows=rows, gains={x: F(2), v: F(-8, 10**9)})
    check.check_case(case, optimum(case)[0], {})


def test_a_pattern_that_once_failed():
    assert check.check(1643, patterns.draw) != "refused"


@pytest.mark.parametrize("seed", FOUND)
def test_models_that_once_failed(seed):
    assert check.check(seed) != "refused"


@pytest.mark.parametrize("seed", first_of([2857, *range(20)], 6))
def test_medium_models(seed):
    need("scip_direct")
    from . import medium

    assert medium.check(seed) == "proved"


def test_the_reference_on_models_with_known_solutions():
    n, y = ("v", 0), ("v", 1)
    case = Case(variables={n: Variable(F(0), None, True), y: Variable(None, None, False)}, gains={n: F(1), y: F(1)})
    assert optimum(case)[0] == math.inf
    case.rows = [Row({n: F(2), y: F(3)}, None, F(8)), Row({y: F(1)}, F(1, 2), None)]
    assert optimum(case)[0] == 3 + F(2, 3)
    case.rows.append(Row({n: F(3)}, F(1), F(2)))
    assert optimum(case)[0] == -math.inf


def test_a_wrong_optimum_would_be_noticed():
    case = next(c for c in map(draw, range(99)) if c.nets and 1 < optimum(c)[0] < 100 and len(c.options) == 4)
    with pytest.raises(AssertionError, match="the optimum is"):
        check.check_case(case, optimum(case)[0] * 2, {})


@pytest.mark.parametrize("first", first_of(range(0, 160, 40)))
def test_routes_and_time_windows(first):
    outcomes = [routes.check(seed) for seed in range(first, first + 40)]
    assert outcomes.count("open") <= 5 < outcomes.count("proved")


@pytest.mark.parametrize("first", first_of(range(0, 80, 40)))
def test_days_of_edits(first):
    assert [days.check(seed) for seed in range(first, first + 40)].count("open") <= 1


def test_the_check_of_routes_notices_a_route_that_is_missing_from_the_search(monkeypatch):
    paths = route_cases._paths
    monkeypatch.setattr(route_cases, "_paths", lambda case, task: [*paths(case, task), [task.source]])
    with pytest.raises(AssertionError, match=r"bound is false|infeasible"):
        for seed in range(20):
            case = route_cases.draw(seed, ["any"])
            routes.check_solve(case, route_cases.model_of(case), route_cases.best_by_selection(case))
