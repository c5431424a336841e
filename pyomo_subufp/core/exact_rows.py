"""Rows `coefficients x <= rhs` in exact arithmetic: narrowing their coefficients, and scaling them to integers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

from .numbers import Approximate, Exact, as_typed, sum_tolerance, uncertainty_of

WIDE_ROW = 2**12  # a row is worth narrowing if its coefficients differ by more than this factor
SUM_BITS = 60


def narrowed(
    coefficients: list[Exact], rhs: Exact, lower: Sequence[float], upper: Sequence[float], integral: Sequence[bool]
) -> tuple[list[Exact], Exact]:
    """The same condition with no big M larger than it need be. The columns' bounds are given entry by entry."""
    sizes = [a if a > 0 else -a for a in coefficients]
    smallest = min(sizes)
    if max(sizes) <= WIDE_ROW * smallest:
        return coefficients, rhs
    coefficients = list(coefficients)
    easy = [low if a > 0 else high for a, low, high in zip(coefficients, lower, upper)]
    hard = [high if a > 0 else low for a, low, high in zip(coefficients, lower, upper)]

    def activity(at: list[float]) -> Exact:
        return sum(a * as_typed(x) for a, x in zip(coefficients, at))

    def clip(size: Exact, at: list[float], rhs: Exact) -> Exact:
        """Shrink the integer columns' coefficients to `size`, keeping the slack at the point `at`."""
        for k, a in enumerate(coefficients):
            if integral[k] and sizes[k] > size:
                coefficients[k] = size if a > 0 else -size
                sizes[k] = size
                rhs += (coefficients[k] - a) * int(at[k])
        return rhs

    if all(map(math.isfinite, hard)):  # one step away from the worst case need not do more than make the row hold
        excess = activity(hard) - rhs
        if excess <= 0:
            return [0] * len(coefficients), 0
        rhs = clip(excess, hard, rhs)
    if all(map(math.isfinite, easy)):  # and one step away from the best need not do more than violate it
        rhs = clip(2 * abs(Fraction(rhs - activity(easy))) + smallest, easy, rhs)
    return coefficients, rhs


def in_integers(
    coefficients: list[Exact], limits: list[Exact], terms: int, bits: int = SUM_BITS
) -> tuple[list[int], list[int]] | None:
    """The same rows on integer columns, in coprime integers that add up to under 2^bits; or None.

    `coefficients` holds the coefficients of all the rows, of which none has more than so many `terms`.
    """
    if any(type(a) is Approximate for a in coefficients):
        return None
    scale = 1
    for denominator in {a.denominator for a in coefficients}:
        scale = math.lcm(scale, denominator)
        if scale.bit_length() > 20 * bits:
            return None
    integral = [a.numerator * (scale // a.denominator) for a in coefficients]
    divisor = math.gcd(*integral) or 1
    if sum(map(abs, integral)) >> bits >= divisor:
        return None
    limits = [with_tolerance(rhs, terms) for rhs in limits]
    return [a // divisor for a in integral], [b.numerator * scale // (b.denominator * divisor) for b in limits]


def with_tolerance(rhs: Exact, terms: int) -> Exact:
    """A limit, raised by what floating point can have lost of it."""
    return Fraction(rhs) + Fraction(sum_tolerance(terms) * uncertainty_of(rhs)) if uncertainty_of(rhs) else rhs


def over_binaries(coefficients: list[Exact], limits: list[Exact], terms: int) -> tuple[list[int], list[int], int]:
    """Rows over 0/1 columns in 64-bit integers: coefficients, right-hand sides, and the slack that bounds allow.

    Long floats are rounded outwards by their tolerance. Exact numbers with too many digits are rounded inwards.
    """
    slack = 0
    if (found := in_integers(coefficients, limits, terms)) is None:
        total = Fraction(sum(abs(Fraction(a)) for a in coefficients))
        scale = Fraction(2) ** (SUM_BITS - 1 - total.numerator.bit_length() + total.denominator.bit_length())
        top, bottom = scale.as_integer_ratio()
        if any(map(uncertainty_of, limits)) or any(map(uncertainty_of, coefficients)):
            share = sum_tolerance(terms) * float(scale)
            integral = [
                a.numerator * top // (a.denominator * bottom) - math.ceil(share * uncertainty_of(a))
                for a in coefficients
            ]
        else:
            integral = [-(-a.numerator * top // (a.denominator * bottom)) for a in coefficients]
            slack = terms + 1
        found = integral, [math.floor(with_tolerance(rhs, terms) * scale) for rhs in limits]
    far = 2 ** (SUM_BITS + 1)
    return found[0], [min(max(rhs, -far), far) for rhs in found[1]], slack
