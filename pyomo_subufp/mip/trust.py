"""When a sub-solver's bound or "infeasible" is believed. This is decided here and nowhere else.

1. The solver finished cleanly and gave a bound of its own. A backend reports nothing else as one (see `Outcome`).
2. No option of the user's lets it skip solutions: see `can_prove`.
3. Its tolerances can hide no row: see `visible_entries`, `visibly_integer`, `clear_rhs` and `on_grid`.
4. Whatever they can hide of the objective is added to the bound: see `margin` and `finely_stepped`.

Any other solve is a source of solutions only.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from ..core.interval_matrix import IntervalMatrix
from ..core.numbers import EPSILON
from .backend import Outcome

GRID = 2**18  # a solver is trusted to see an entry that is this much smaller than the largest of its row
FINE_STEPS = 2**16  # from this ratio on, the tolerance of the large entry is a good part of an integer's step
WIDEST_ROW = 2.0**30  # the same, for an entry that cannot be left out; solvers drop those under 1e-9
NEGLIGIBLE = 2.0**-10  # the share of a row's largest entry that a smaller one may amount to, and be left out
UNSEEN = 2.0**-23  # of a row's least entry: a limit that is moved by less looks the same to a solver
RELATIVE_ACCURACY = 2e-7  # GLPK prunes within 1e-7 of the objective, and CBC prints eight digits
ABSOLUTE_ACCURACY = 2e-5  # in the scaled objective; CBC prunes within 1e-5, and HiGHS within 1e-6
FAINT_COEFFICIENT = 1e-6  # a solver may take a gain for zero if it is under this share of the largest
FAINT_RESCALED_COEFFICIENT = 1e-8

# Cutoffs, least improvements, loose optimality tolerances, and thresholds under which entries are dropped.
# Also HiGHS's scales of the user's own, under which its callbacks report scaled bounds.
_SKIPPING = re.compile(
    "^(cuto|inc|objectivebound|dualt|dualfeas|optimalitytol|smallmatrix|numerics/|objl|obju|user.*scale)|cutoff"
)


def can_prove(options: Iterable[str]) -> bool:
    """Whether a solver still considers every solution, under options of these names."""
    return not any(_SKIPPING.search(str(name).lower().replace("_", "")) for name in options)


def visible_entries(rows: IntervalMatrix, rhs: Array, lower: Array, upper: Array) -> tuple[IntervalMatrix, Array, bool]:
    """Relax scaled rows of single entries by those that are too small for a solver to see.

    Returns the rows, their limits, and whether every entry that had to stay is large enough.
    """
    size = np.abs(rows.coefficient)
    largest = largest_by_row(rows)[rows.start]
    reach = np.maximum(np.abs(lower), np.abs(upper))[rows.column]
    dropped = (size * GRID < largest) & (size * reach <= NEGLIGIBLE * largest)
    out = rows.take(dropped)
    least = out.coefficient * np.where(out.coefficient > 0, lower[out.column], upper[out.column])
    sound = bool((size * WIDEST_ROW >= largest)[~dropped].all())
    return rows.take(~dropped), rhs - out.row_sums(least), sound


def clear_rhs(rows: IntervalMatrix, rhs: Array, allowance: Array, integer: Array) -> Array:
    """Limits that already include an `allowance` for rounding, moved so that it is not near a solver's tolerance.

    At 1e9, rounding amounts to about 1e-6. HiGHS's presolve cuts off a point that meets a row with just that much to
    spare. So a row of integers loses its allowance again, and any other gets one that a solver clearly sees.
    """
    size = np.abs(rows.coefficient)
    is_integer_row = rows.row_counts(~integer[rows.column] | (size % 1 != 0)) == 0
    is_seen = allowance > UNSEEN * rows.row_min(size, np.inf)
    clear = largest_by_row(rows) / GRID
    moved = np.where(is_integer_row, np.floor(rhs), rhs + np.maximum(clear - allowance, 0))
    return np.where(is_seen, moved, rhs)


def on_grid(
    rows: IntervalMatrix, rhs: Array, lower: Array, upper: Array, unit: Array, integer: Array
) -> tuple[IntervalMatrix, Array, Array, Array]:
    """Round large numbers beside continuous columns outwards, to a `GRID`-th of the largest in their row or column.

    A budget of 1e9 that some selection misses by 1,000 is missed by just the solver's tolerance. Solvers then fail, or
    cut off feasible points. On the grid, such a row is either met or clearly missed. The columns are scaled by `unit`.
    """
    largest = largest_by_row(rows)
    is_large = (largest > GRID) & (rows.row_counts(~integer[rows.column]) > 0)
    step = 2.0 ** np.ceil(np.log2(np.maximum(largest, GRID) / GRID))
    is_binary = integer & (lower >= 0) & (upper <= 1)
    floored = np.floor(rows.coefficient / step[rows.start]) * step[rows.start]
    rows = replace(rows, coefficient=np.where(is_large[rows.start] & is_binary[rows.column], floored, rows.coefficient))
    return (
        rows.take(rows.coefficient != 0),
        np.where(is_large, np.ceil(rhs / step) * step, rhs),
        np.where(unit > GRID, np.floor(lower * GRID) / GRID, lower),
        np.where(unit > GRID, np.ceil(upper * GRID) / GRID, upper),
    )


def visibly_integer(rows: IntervalMatrix, integer: Array) -> Array:
    """The integer columns whose single steps show in all their rows. Solvers draw false conclusions from the others."""
    faint = np.abs(rows.coefficient) * GRID < largest_by_row(rows)[rows.start]
    return integer & (np.bincount(rows.column, faint, rows.n_cols) == 0)


def finely_stepped(rows: IntervalMatrix, wide_integer: Array) -> Array:
    """The wide integer columns of which very many steps make up for one entry of a row. A solver can miss the last."""
    fine = np.abs(rows.coefficient) * FINE_STEPS < largest_by_row(rows)[rows.start]
    return wide_integer & (np.bincount(rows.column, fine, rows.n_cols) > 0)


def largest_by_row(rows: IntervalMatrix) -> Array:
    """The size of each row's largest coefficient."""
    return -rows.row_min(-np.abs(rows.coefficient), 0)


def margin(objective: Array, x: Array | None, span: Array, largest_entry: Array) -> float:
    """By how much a solver's bound on the scaled objective `objective` can be too low.

    `span` is each column's range. A solver may scale the columns again, each by its `largest_entry`.
    """
    size = np.abs(objective)
    if not size.any():
        return 0.0
    reach = np.ones(len(objective)) if x is None else np.maximum(np.abs(x), 1)
    rescaled = size / np.where(largest_entry > 0, largest_entry, 1)
    faint = (size > 0) & (
        (size < FAINT_COEFFICIENT * size.max()) | (rescaled < FAINT_RESCALED_COEFFICIENT * rescaled.max())
    )
    return RELATIVE_ACCURACY * float(size @ reach) + ABSOLUTE_ACCURACY + float(size[faint] @ span[faint])


def believed(found: Outcome, sound: bool, allowance: float, offset_size: float) -> Outcome:
    """A backend's outcome, with only those claims that count. `allowance` is its `margin` in the program's units."""
    if found.status == "infeasible":
        return Outcome("infeasible", bound=-math.inf) if sound else Outcome("stopped")
    if not sound or found.status in ("failed", "unbounded") or not math.isfinite(found.bound):
        return replace(found, bound=math.inf)
    allowance += 2 * EPSILON * offset_size
    return replace(found, bound=found.bound + allowance, margin=allowance)
