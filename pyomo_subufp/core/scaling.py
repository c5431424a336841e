"""Demands and capacities as integers, exactly as typed wherever 64 bits allow."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from .arrays import Array, integers
from .numbers import Approximate, Exact, as_typed, plain

TINY = Fraction(1, 10**300)
LARGEST_SUM = 2**60
LARGEST_HEIGHT = 10**15  # a decimal of this many digits survives the trip through a float


@dataclass(frozen=True, eq=False)
class Scaled:
    """Data times `scale`. Unless `exact`, demands were rounded up and capacities down, by under one unit.

    Capacities are clipped at `ceiling`, which is at least the total demand.
    """

    scale: Exact
    exact: bool
    demand: Array
    capacity: Array
    ceiling: int

    def in_user_units(self, integral: int) -> float:
        return integral if self.scale == 1 else plain(Fraction(integral) / self.scale)


def scale_data(
    demand: Sequence[Exact], capacity: Sequence[Exact | None], heights: bool, finer: int = 1, repeats: int = 1
) -> Scaled:
    """Scale to integers; a capacity of None is infinite. A sum may hold each demand as many as `repeats` times.

    With `heights` the unit divides a power of ten, is as much as `finer` times smaller than
    the data need, and capacities above the total demand are kept as far as floats allow, since the user
    may ask a task to lie high.
    """
    top = total = sum(demand)
    finite = [u for u in capacity if u is not None and (heights or u < total)]
    needed = 1
    rough = [v for v in (*demand, *finite) if type(v) is Approximate]
    if not heights:  # integer loads fit under a capacity just if they fit under its floor
        finite = [u for u in finite if type(u) is not Approximate]
    for denominator in {v.denominator for v in (*demand, *finite)}:
        needed = min(math.lcm(needed, denominator), 10**330)
    most = LARGEST_SUM / max(Fraction(total) * repeats, TINY)
    if heights:
        decimal = math.gcd(needed, 10**330)
        needed = finer * (needed // decimal) * next(10**k for k in range(331) if 10**k % decimal == 0)
        top = max(total, min(max(finite, default=0), LARGEST_HEIGHT // needed))
        highest = max((top if u is None else min(u, top) for u in capacity), default=0)
        most = min(most, LARGEST_HEIGHT / max(Fraction(highest), TINY))
    scale: Exact = needed
    if needed > most:
        scale = as_typed(Fraction(10) ** math.floor(math.log10(most.numerator) - math.log10(most.denominator)))
    limits = [None if u is None or u > top or (u == top and not heights) else u * scale for u in capacity]
    if scale != 1:
        demand = [d * scale for d in demand]
    up = integers([math.ceil(d) for d in demand])
    ceiling = max(int(up.sum()), math.ceil(top * scale))
    down = integers([ceiling if u is None else math.floor(u) for u in limits])
    exact = all(v is None or v.denominator == 1 for v in (*demand, *(limits if heights else ())))
    return Scaled(scale, exact and not (heights and rough), up, down, ceiling)
