"""What a number means. This is the one rule by which data and coefficients become exact.

A float is read as a typed decimal (0.1 is one tenth), as a small fraction (2/3), or else as an `Approximate`
number, which is right to within a tolerance.
"""

from __future__ import annotations

import math
import numbers
import sys
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

Exact = int | Fraction

EPSILON = sys.float_info.epsilon
NOISE = 1e-13  # the share of a long sum's terms by which a bound is widened, to cover its rounding error
_LARGEST = int(sys.float_info.max)
EXACT_INTEGERS = 2**53  # every integer below this is a float
TYPED_DIGITS = 12  # longer decimals arise by chance, and would hide small fractions
TYPED_DIGITS_OF_FLOAT32 = 6
ROUNDING_STEPS = 2  # how many floats away from a decimal or fraction a little arithmetic may have led
LARGEST_DENOMINATOR = 10_000
CHANCE = 1e10  # p / q is a small fraction if p q is under this; about one float in 100,000 matches one by chance


class Approximate(Fraction):
    """A number that came from a long float. Arithmetic on it is exact, and keeps track of how uncertain it is.

    `uncertainty` is the summed size of the long floats in it, so that 1e12 + pi is known as well as pi is.
    """

    __slots__ = ("uncertainty",)
    uncertainty: float

    def __new__(cls, numerator: Any = 0, denominator: Any = None, uncertainty: float | None = None) -> Approximate:
        self = super().__new__(cls, numerator, denominator)
        self.uncertainty = abs(float(self)) if uncertainty is None else uncertainty
        return self

    def __add__(self, other: Any) -> Any:
        return _with_uncertainty(Fraction.__add__(self, other), self.uncertainty + uncertainty_of(other))

    def __mul__(self, other: Any) -> Any:
        product = Fraction.__mul__(self, other)
        if not isinstance(product, Fraction):
            return product
        return _with_uncertainty(product, self.uncertainty * _size(other) + uncertainty_of(other) * _size(self))

    def __neg__(self) -> Approximate:
        return Approximate(-self.numerator, self.denominator, self.uncertainty)

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, other: Any) -> Any:
        return self * reciprocal(other)

    def __rtruediv__(self, other: Any) -> Any:
        return reciprocal(self) * other

    __radd__ = __add__
    __rmul__ = __mul__


def _size(number: Exact) -> float:
    return abs(float(max(min(number, _LARGEST), -_LARGEST)))


def _with_uncertainty(number: Any, uncertainty: float) -> Any:
    return Approximate(number, None, uncertainty) if isinstance(number, Fraction) else number


def uncertainty_of(number: Any) -> float:
    """The summed size of the long floats that a number was made of; 0 if it is exact."""
    return number.uncertainty if type(number) is Approximate else 0.0


def reciprocal(number: Exact) -> Exact:
    """`1 / number`, exactly."""
    if type(number) is Approximate:
        return Approximate(number.denominator, number.numerator, number.uncertainty / _size(number) / _size(number))
    return as_typed(1 / Fraction(number))


def sum_tolerance(terms: Any) -> Any:
    """The share of their size by which floating point can be wrong in making so many terms and adding them up."""
    return (terms / 2 + 4) * EPSILON


def as_typed(value: Any) -> Exact:
    """The exact number that a finite `value` stands for."""
    kind = type(value)
    if kind is int or kind is Approximate:
        return value
    if isinstance(value, float):
        return _of_float(float(value))
    if isinstance(value, (numbers.Integral, np.bool_)):
        return int(value)
    if isinstance(value, (Decimal, numbers.Rational)):
        return _simplest(Fraction(value))
    if isinstance(value, (np.float32, np.float16)):
        return _of_short_float(value)
    return _of_float(float(value))


def _simplest(number: Fraction) -> Exact:
    return number.numerator if number.denominator == 1 else number


@lru_cache(maxsize=2**16)
def _of_float(value: float) -> Exact:
    if value.is_integer() and abs(value) < EXACT_INTEGERS:
        return int(value)
    if not math.isfinite(value):
        raise ValueError("a coefficient is NaN or infinite")
    noise = ROUNDING_STEPS * math.ulp(value)
    typed = f"{value:.{TYPED_DIGITS}g}"
    if abs(float(typed) - value) <= noise:
        return _simplest(Fraction(Decimal(typed)))
    return _small_fraction(value, noise) or Approximate(Decimal(repr(value)))


def _of_short_float(value: np.floating[Any]) -> Exact:
    printed = Decimal(str(value))
    if not printed.is_finite() or float(value).is_integer():
        return _of_float(float(printed))
    if len(printed.as_tuple().digits) <= TYPED_DIGITS_OF_FLOAT32:
        return Fraction(printed)
    # Half a step of a float32, in the units of the least `sum_tolerance`.
    return Approximate(printed, None, abs(float(np.spacing(value))) / sum_tolerance(0))


def _small_fraction(value: float, noise: float) -> Fraction | None:
    """The first convergent of the continued fraction that is within `noise` of the value, if it is small."""
    rest = abs(value) % 1
    before = 0
    denominator = 1
    while rest * LARGEST_DENOMINATOR > 1 - 1e-9:
        integral, rest = divmod(1 / rest, 1)
        before, denominator = denominator, int(integral) * denominator + before
        if denominator > LARGEST_DENOMINATOR or abs(value) * denominator**2 > CHANCE:
            return None
        numerator = round(value * denominator)
        if abs(numerator / denominator - value) <= noise:
            return Fraction(numerator, denominator)
    return None


def plain(value: Exact | float) -> float:
    """An int if the value is integer, else the nearest float."""
    return int(value) if math.isfinite(value) and value == int(value) else float(value)


def rounding_error(number: Exact) -> float:
    """`number - float(number)`."""
    top, bottom = float(number).as_integer_ratio()
    return (number.numerator * bottom - top * number.denominator) / (number.denominator * bottom)


def common_step(values: Iterable[Exact], least: float = 0.0) -> Fraction:
    """The largest number of which all values are integer multiples; 0 if there is none above `least`."""
    top = 0
    bottom = 1
    for value in values:
        top = math.gcd(top, value.numerator)
        bottom = math.lcm(bottom, value.denominator)
        if type(value) is Approximate or 0 < top / bottom <= least or bottom > EXACT_INTEGERS**2:
            return Fraction(0)
    return Fraction(top, bottom)
