"""Whether the tolerances of GLPK, CBC and HiGHS leave a row with a big coefficient on a binary exact."""

from __future__ import annotations

from collections.abc import Iterable

from ...core.numbers import Exact, common_step

MOST_UNITS = 50_000  # GLPK takes 0.99999 for 1, which then hides half a unit.
LARGEST = 10**8  # From about ten times this on, GLPK and CBC fail on such rows whatever the unit.
LEAST_UNIT = 1e-5  # Solvers let a row be missed by 1e-6.
LONG_FLOAT_UNITS = 10  # Data that have no common unit count as if the smallest number had so many.


def why_inexact(numbers: Iterable[Exact]) -> str | None:
    """What keeps a solver from telling sums of these numbers apart, as the end of a sentence; or None."""
    sizes = {number for number in numbers if number > 0}
    if not sizes:
        return None
    unit = float(common_step(sizes) or min(sizes) / LONG_FLOAT_UNITS)
    if (largest := float(max(sizes))) > MOST_UNITS * unit:
        return f"reach {largest:.12g}, which is more than {MOST_UNITS:,} times their unit of {unit:.12g}"
    if largest > LARGEST or unit < LEAST_UNIT:
        return f"run from {unit:.12g} to {largest:.12g}, and not from at least {LEAST_UNIT:g} to at most {LARGEST:g}"
    return None
