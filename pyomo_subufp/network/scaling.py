"""Demands and capacities as whole numbers, exactly as typed wherever 64 bits allow."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from .arrays import Array, integers

Exact = int | Fraction
TINY = Fraction(1, 10**300)
LARGEST_SUM = 2**60
LARGEST_HEIGHT = 10**15  # a decimal of this many digits survives the trip through a float


def as_typed(value: Any) -> Exact:
    """A finite number as the shortest decimal that prints as it does: 0.1 is one tenth."""
    if isinstance(value, (int, np.integer)):
        return int(value)
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    exact = Fraction(value) if isinstance(value, (Decimal, numbers.Rational)) else Fraction(Decimal(str(value)))
    return exact.numerator if exact.denominator == 1 else exact


def plain(value: Exact | float) -> float:
    """An int if the value is whole, else the nearest float."""
    return int(value) if math.isfinite(value) and value == int(value) else float(value)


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

    def in_user_units(self, whole: int) -> float:
        return whole if self.scale == 1 else plain(Fraction(whole) / self.scale)


def scale_data(demand: Sequence[Exact], capacity: Sequence[Exact | None], heights: bool, finer: int = 1) -> Scaled:
    """Scale to whole numbers; a capacity of None is infinite.

    With `heights` the unit is a power of ten that floats can report, as much as `finer` times smaller than
    the data need, and capacities above the total demand are kept as far as floats allow, since the user
    may ask a task to lie high.
    """
    top = total = sum(demand)
    finite = [u for u in capacity if u is not None and (heights or u < total)]
    needed = 1
    for denominator in {v.denominator for v in (*demand, *finite)}:
        needed = min(math.lcm(needed, denominator), 10**330)
    most = LARGEST_SUM / max(Fraction(total), TINY)
    if heights:
        needed = finer * next((10**k for k in range(330) if 10**k % needed == 0), 10**330)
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
    return Scaled(scale, all(v is None or v.denominator == 1 for v in (*demand, *limits)), up, down, ceiling)
