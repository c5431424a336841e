"""Each rule by which a solver's bound or "infeasible" is believed."""

import math

import numpy as np
import pytest

from pyomo_subufp.backends.highs import Highs
from pyomo_subufp.core.clock import Clock
from pyomo_subufp.core.interval_matrix import IntervalMatrix
from pyomo_subufp.mip import trust
from pyomo_subufp.mip.backend import Matrix, Outcome, SolveLimits

GRID = 2**18


def matrix(*rows):
    dense = np.array(rows, float)
    row, column = np.nonzero(dense)
    return IntervalMatrix.of_entries(*dense.shape, row, column, dense[row, column])


def dense(rows):
    full = np.zeros((rows.n_rows, rows.n_cols))
    full[rows.start, rows.column] = rows.coefficient
    return full.tolist()


def floats(*values):
    return np.array(values, float)


@pytest.mark.parametrize(
    "option", ["Cutoff", "objective_bound", "increment", "dual_feasibility_tolerance", "OptimalityTol", "limits/cutoff"]
)
def test_an_option_that_skips_solutions_ends_all_proofs(option):
    assert trust.can_prove(["threads", "presolve", 7])
    assert not trust.can_prove(["threads", option])


def test_an_entry_too_small_to_see_is_relaxed_at_its_most_helpful_bound():
    tiny = 2.0**-20
    rows = matrix([-1, tiny, -tiny, 1 / GRID], [0, tiny, 0, 0])
    kept, limit, sound = trust.visible_entries(rows, floats(1, 1), floats(0, -2, 0, 0), floats(1, 1, 3, 1))
    assert dense(kept) == [[-1, 0, 0, 1 / GRID], [0, tiny, 0, 0]]
    assert (limit.tolist(), sound) == ([1 + 5 * tiny, 1], True)


@pytest.mark.parametrize(
    ("entry", "lower", "upper", "is_kept", "sound"),
    [
        (2.0**-20, 0, 2**10, False, True),
        (2.0**-20, 0, 2**11, True, True),
        (2.0**-20, -(2**11), 0, True, True),
        (2.0**-30, 0, math.inf, True, True),
        (2.0**-31, 0, math.inf, True, False),
        (2.0**-31, 0, 1, False, True),
    ],
)
def test_a_small_entry_on_a_wide_column_stays_and_may_end_the_proof(entry, lower, upper, is_kept, sound):
    kept, _, is_sound = trust.visible_entries(matrix([4, 4 * entry]), floats(1), floats(0, lower), floats(1, upper))
    assert (len(kept.column) == 2, is_sound) == (is_kept, sound)


def test_an_integer_whose_step_is_faint_in_some_row_is_relaxed():
    rows = matrix([-GRID, 1, 0.5, 1, 0], [0, 0, 1, 0, 0])
    assert trust.visibly_integer(rows, floats(1, 1, 1, 0, 1) > 0).tolist() == [True, True, False, False, True]


def test_a_wide_integer_of_very_many_steps_may_miss_its_last():
    rows = matrix([-(2**16), 1, 0.5, 0.5, 0])
    assert trust.finely_stepped(rows, floats(1, 1, 1, 0, 1) > 0).tolist() == [False, False, True, False, False]


def test_an_allowance_for_rounding_is_unseen_or_clearly_seen():
    """The columns are two integers and a continuous one."""
    rows = matrix([1, 0, -4], [1, 0, -4], [1, 0, -4], [1, 4, 0], [1.5, 4, 0], [2, 0, -4])
    allowance = floats(2**-23, 2**-22, 2**-10, 2**-20, 2**-20, 2**-22)
    limit = trust.clear_rhs(rows, 3 + allowance, allowance, floats(1, 1, 0) > 0)
    assert (limit - 3).tolist() == [2**-23, 4 / GRID, 2**-10, 0, 4 / GRID, 2**-22]


def test_large_numbers_beside_a_continuous_column_are_rounded_outwards():
    """The columns are a binary, a continuous one in large units, one in small units, and two general integers."""
    unit, big = floats(1, 2**20, GRID, 1, 1), 2.0**20
    rows = matrix([7, -big, 0, 7, 7], [-7, big, 0, 0, 0], [3, big, 0, 0, 0], [7, 0, 0, big, 0], [7.5, 0, GRID, 0, 0])
    lower, upper = floats(0, 1.5 / GRID, 1.5 / GRID, 0, -1), floats(1, 2.5 / GRID, 2.5 / GRID, 2, 1)
    rows, limit, lower, upper = trust.on_grid(
        rows, floats(5, -5, 8, 5, 5.5), lower, upper, unit, floats(1, 0, 0, 1, 1) > 0
    )
    assert dense(rows)[:3] == [[4, -big, 0, 7, 7], [-8, big, 0, 0, 0], [0, big, 0, 0, 0]]
    assert dense(rows)[3:] == [[7, 0, 0, big, 0], [7.5, 0, GRID, 0, 0]]
    assert limit.tolist() == [8, -4, 8, 5, 5.5] and rows.coefficient.all()
    assert (lower * GRID)[1:3].tolist() == [1, 1.5] and (upper * GRID)[1:3].tolist() == [3, 2.5]


@pytest.mark.parametrize(
    ("gain", "x", "largest_entry", "expected"),
    [
        ([0, 0], None, [1, 1], 0),
        ([-100, 300], None, [1, 1], 2e-5 + 2e-7 * 400),
        ([-100, 300], [-50, 0.5], [1, 1], 2e-5 + 2e-7 * 5300),
        ([100, 0], None, [1, 1], 2e-5 + 2e-7 * 100),
        ([100, -5e-5], None, [1, 1], 2e-5 + 2e-7 * 100.00005 + 5e-5 * 7),  # a gain that a solver may take for zero
        ([100, 2e-4], None, [0.5, 0], 2e-5 + 2e-7 * 100.0002),
        ([100, 1], None, [0.5, 6e5], 2e-5 + 2e-7 * 101 + 7),  # or may do so once it has scaled the column
        ([100, 1], None, [0, 6e5], 2e-5 + 2e-7 * 101),
        ([100, 1], None, [0, 1.5e6], 2e-5 + 2e-7 * 101 + 7),
    ],
)
def test_the_margin_covers_what_tolerances_can_hide_of_the_objective(gain, x, largest_entry, expected):
    span = floats(3, 7 if gain[1] else math.inf)
    found = trust.margin(floats(*gain), x and floats(*x), span, floats(*largest_entry))
    assert found == pytest.approx(expected, rel=1e-12, abs=0)


def test_infeasible_counts_only_from_a_sound_solve():
    claim = Outcome("infeasible")
    proved, unproved = (trust.believed(claim, sound, 0, 0) for sound in (True, False))
    assert (proved.status, proved.bound, unproved.status, unproved.bound) == (
        "infeasible",
        -math.inf,
        "stopped",
        math.inf,
    )


@pytest.mark.parametrize(
    ("status", "bound", "sound"),
    [("optimal", 5, False), ("failed", 5, True), ("unbounded", 5, True), ("stopped", -math.inf, True)],
)
def test_a_bound_that_does_not_count_leaves_the_solution(status, bound, sound):
    found = trust.believed(Outcome(status, x=(x := floats(1)), bound=bound), sound, 0.5, 0)
    assert (found.status, found.x, found.bound) == (status, x, math.inf)


@pytest.mark.parametrize("status", ["optimal", "stopped"])
def test_a_bound_is_raised_by_the_margin_and_the_rounding_of_the_offset(status):
    found = trust.believed(Outcome(status, bound=5), True, 0.5, 2.0**51)
    assert (found.bound, found.margin) == (6.5, 1.5)


def knapsacks():
    """A session with four knapsack rows, which takes HiGHS several polls; and its objective."""
    rows = np.random.default_rng(0).integers(1, 100, (4, 22)).astype(float)
    ones = np.ones(22)
    starts, columns = 22 * np.arange(5), np.tile(np.arange(22), 4)
    matrix = Matrix(0 * ones, ones, ones > 0, starts, columns, rows.ravel(), np.full(4, -np.inf), rows.sum(1) // 3)
    return Highs({}).load(matrix), rows.sum(0)


def test_an_interrupt_ends_one_run_of_highs_and_not_the_next():
    session, objective = knapsacks()
    assert session.solve(objective, SolveLimits(Clock(), enough=lambda bound: True), None).status == "stopped"
    assert session.solve(objective, SolveLimits(Clock()), None).status == "optimal"


@pytest.mark.parametrize("option", ["user_objective_scale", "user_cost_scale", "user_bound_scale"])
def test_no_bound_is_believed_under_a_scale_of_the_users(option):
    assert not trust.can_prove([option])
