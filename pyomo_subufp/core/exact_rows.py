"""Rows `amounts x <= limit` in exact arithmetic: narrowing their coefficients, and scaling them to integers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

from .numbers import Approximate, Exact, as_typed, doubt_of, sum_tolerance

WIDE_ROW = 2**12  # a row is worth narrowing if its coefficients differ by more than this factor
SUM_BITS = 60


def narrowed(
    amounts: list[Exact], limit: Exact, lower: Sequence[float], upper: Sequence[float], integral: Sequence[bool]
) -> tuple[list[Exact], Exact]:
    """The same condition with no big M larger than it need be. The columns' bounds are given entry by entry."""
    sizes = [a if a > 0 else -a for a in amounts]
    smallest = min(sizes)
    if max(sizes) <= WIDE_ROW * smallest:
        return amounts, limit
    amounts = list(amounts)
    easy = [low if a > 0 else high for a, low, high in zip(amounts, lower, upper)]
    hard = [high if a > 0 else low for a, low, high in zip(amounts, lower, upper)]

    def activity(at: list[float]) -> Exact:
        return sum(a * as_typed(x) for a, x in zip(amounts, at))

    def clip(size: Exact, at: list[float], limit: Exact) -> Exact:
        """Shrink the whole columns' coefficients to `size`, keeping the slack at the point `at`."""
        for k, a in enumerate(amounts):
            if integral[k] and sizes[k] > size:
                amounts[k] = size if a > 0 else -size
                sizes[k] = size
                limit += (amounts[k] - a) * int(at[k])
        return limit

    if all(map(math.isfinite, hard)):  # one step away from the worst case need not do more than make the row hold
        excess = activity(hard) - limit
        if excess <= 0:
            return [0] * len(amounts), 0
        limit = clip(excess, hard, limit)
    if all(map(math.isfinite, easy)):  # and one step away from the best need not do more than break it
        limit = clip(2 * abs(Fraction(limit - activity(easy))) + smallest, easy, limit)
    return amounts, limit


def in_integers(
    amounts: list[Exact], limits: list[Exact], terms: int, bits: int = SUM_BITS
) -> tuple[list[int], list[int]] | None:
    """The same rows on integer columns, in coprime integers that add up to under 2^bits; or None.

    `amounts` holds the coefficients of all the rows, of which none has more than so many `terms`.
    """
    if any(type(a) is Approximate for a in amounts):
        return None
    scale = 1
    for denominator in {a.denominator for a in amounts}:
        scale = math.lcm(scale, denominator)
        if scale.bit_length() > 20 * bits:
            return None
    integral = [a.numerator * (scale // a.denominator) for a in amounts]
    divisor = math.gcd(*integral) or 1
    if sum(map(abs, integral)) >> bits >= divisor:
        return None
    limits = [with_tolerance(limit, terms) for limit in limits]
    return [a // divisor for a in integral], [b.numerator * scale // (b.denominator * divisor) for b in limits]


def with_tolerance(limit: Exact, terms: int) -> Exact:
    """A limit, raised by what floating point can have lost of it."""
    return Fraction(limit) + Fraction(sum_tolerance(terms) * doubt_of(limit)) if doubt_of(limit) else limit


def over_binaries(amounts: list[Exact], limits: list[Exact], terms: int) -> tuple[list[int], list[int], int]:
    """Rows over 0/1 columns in 64-bit integers: their amounts, their limits, and the slack that bounds must allow.

    Long floats are rounded outwards by their tolerance. Exact numbers with too many digits are rounded inwards.
    """
    slack = 0
    if (found := in_integers(amounts, limits, terms)) is None:
        total = Fraction(sum(abs(Fraction(a)) for a in amounts))
        scale = Fraction(2) ** (SUM_BITS - 1 - total.numerator.bit_length() + total.denominator.bit_length())
        top, bottom = scale.as_integer_ratio()
        if any(map(doubt_of, limits)) or any(map(doubt_of, amounts)):
            share = sum_tolerance(terms) * float(scale)
            integral = [a.numerator * top // (a.denominator * bottom) - math.ceil(share * doubt_of(a)) for a in amounts]
        else:
            integral = [-(-a.numerator * top // (a.denominator * bottom)) for a in amounts]
            slack = terms + 1
        found = integral, [math.floor(with_tolerance(limit, terms) * scale) for limit in limits]
    far = 2 ** (SUM_BITS + 1)
    return found[0], [min(max(limit, -far), far) for limit in found[1]], slack
