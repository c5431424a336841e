"""A MILP with an exact objective, whose large coefficients can be split off as a tier of their own."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from ..core.arrays import Array
from ..core.interval_matrix import IntervalMatrix
from ..core.numbers import EPSILON, NOISE, as_typed, common_step
from .conditioning import conditioned, steps_per_unit
from .program import Program

TIER_STEPS = 5040  # the largest gain is this many units of its tier; small ratios of gains come out integer
UNIT_BITS = 26  # of a tier's unit, so that its multiples are exact
LEAST_PROGRESS = 4  # a tier must make the objective's range this many times smaller


@dataclass(frozen=True, eq=False)
class ExactMilp:
    """Maximise `constant + (program.objective + error) v`. Some optimum has v[j] at a multiple of `1 / steps[j]`."""

    program: Program
    constant: Fraction
    error: Array
    steps: Array
    _narrowed: dict[float, ExactMilp] = field(default_factory=dict, init=False)  # by cutoff

    @classmethod
    def of(cls, program: Program, constant: Fraction, linear: Array, error: Array) -> ExactMilp:
        """Add `constant + (linear + error) v` to a program's objective, losing no digit."""
        linear, error = (np.pad(part, (0, program.n_cols - len(part))) for part in (linear, error))
        objective, lost = _two_sum(program.objective, linear)
        constant += Fraction(program.constant)
        program = replace(program, constant=float(constant), objective=objective, rows=program.rows.merged())
        return cls(program, constant, error + lost, steps_per_unit(program))

    def value(self, x: Array) -> float:
        """The objective at a solver's point, once that is integer where it should be."""
        program = self.program
        per_unit = np.maximum(self.steps, 1)
        x = np.clip(np.where(self.steps > 0, np.rint(x * per_unit) / per_unit, x), program.lower, program.upper)
        return float(self.constant + Fraction(math.fsum([*(program.objective * x).tolist(), float(self.error @ x)])))

    def narrowed(self, cutoff: float) -> ExactMilp:
        """The same for points that reach `cutoff`, with what is thereby fixed moved into the constant."""
        if cutoff in self._narrowed:
            return self._narrowed[cutoff]
        program = conditioned(self.program, self.steps, cutoff)
        fixed = program.lower >= program.upper
        constant = self.constant
        for j in np.flatnonzero(fixed & (program.objective != 0) & (program.lower != 0)).tolist():
            constant += (Fraction(program.objective[j]) + Fraction(self.error[j])) * _exact(
                program.lower[j], int(self.steps[j])
            )
        program = replace(program, constant=float(constant), objective=np.where(fixed, 0, program.objective))
        return self._narrowed.setdefault(
            cutoff, ExactMilp(program, constant, np.where(fixed, 0, self.error), self.steps)
        )

    @property
    def discrete(self) -> bool:
        """Whether the objective depends only on columns that move in steps."""
        return bool((self.steps > 0)[self.program.objective != 0].all())

    def floored(self, bound: float) -> float:
        """The largest value up to `bound` that the objective can take, as far as its steps tell."""
        used = self.program.objective != 0
        if not math.isfinite(bound) or not self.discrete:
            return bound
        if not used.any():
            return float(self.constant)
        pairs = set(zip((self.program.objective + self.error)[used].tolist(), self.steps[used].tolist()))
        least = NOISE * float(np.abs(self.program.objective).max())
        step = common_step((as_typed(objective) * Fraction(1, int(steps)) for objective, steps in pairs), least)
        if not step:
            return bound
        return min(bound, float(self.constant + (Fraction(bound) - self.constant) // step * step))

    def in_tiers(self, cutoff: float, bound: float) -> ExactMilp | None:
        """The same for points worth from `cutoff` to `bound`, with a smaller objective; None if there is no such.

        Gains are written as `unit q + r` with integer q. The sum t of the q is then nearly known, so what is left of
        it to decide becomes a new last column, of few values.
        """
        program = self.program
        per_unit = np.maximum(self.steps, 1)
        each = np.where(self.steps > 0, program.objective / per_unit, 0)
        largest = float(np.abs(each).max(initial=0))
        if not largest:
            return None
        q = np.rint(each / largest * TIER_STEPS).astype(np.int64)
        q //= np.gcd.reduce(q)
        unit = _short(largest / np.abs(q).max())
        rest, lost = _two_sum(program.objective - unit * q * per_unit, self.error)
        used = (rest != 0) | (q != 0)
        lower, upper = (np.where(used, rhs, 0) for rhs in (program.lower, program.upper))
        (rest_low, rest_high), (t_low, t_high) = (_range(objective, lower, upper) for objective in (rest, q * per_unit))
        noise = 8 * EPSILON * (abs(program.constant) + abs(cutoff) + abs(rest_low) + abs(rest_high))
        low = max(np.ceil((cutoff - program.constant - rest_high - noise) / unit), np.rint(t_low))
        high = min(np.floor((bound - program.constant - rest_low + noise) / unit), np.rint(t_high))
        before = np.ptp(_range(program.objective, lower, upper))
        if not (low <= high and LEAST_PROGRESS * (unit * (high - low) + rest_high - rest_low) < before):
            return None
        constant = self.constant + Fraction(unit) * int(low)
        tiered = replace(program, constant=float(constant), objective=rest)
        tiered = tiered.with_columns(np.array([unit]), np.zeros(1), np.array([high - low]), integer=True)
        in_tier = np.flatnonzero(q)
        coefficient = np.append(-(q * per_unit)[in_tier], 1.0)
        row = IntervalMatrix.of_entries(
            1, tiered.n_cols, np.zeros(len(coefficient)), np.append(in_tier, program.n_cols), coefficient
        )
        tiered = tiered.with_rows(row, np.array([-low]))
        return ExactMilp(tiered, constant, np.append(lost, 0), np.append(self.steps, 1))


def _two_sum(a: Array, b: Array) -> tuple[Array, Array]:
    """The sums in floats, and exactly what rounding has taken from each (Knuth's two-sum)."""
    total = a + b
    seen = total - b
    return total, (b - (total - seen)) + (a - seen)


def _exact(value: float, steps: int) -> Fraction:
    """The multiple of `1 / steps` that a float stands for, which beside a large origin it cannot show by itself."""
    multiple = Fraction(round(Fraction(value) * steps), steps or 1)
    return multiple if abs(float(multiple) - value) <= 2 * math.ulp(value) else Fraction(as_typed(value))


def _short(number: float) -> float:
    """A number nearby with few binary digits, which is integer if it is large."""
    fraction, power = math.frexp(number)
    short = math.ldexp(round(math.ldexp(fraction, UNIT_BITS)), power - UNIT_BITS)
    return float(round(short)) if short > TIER_STEPS else short


def _range(objective: Array, lower: Array, upper: Array) -> tuple[float, float]:
    used = objective != 0
    ends = objective[used] * np.array([lower[used], upper[used]])
    return float(ends.min(axis=0).sum()), float(ends.max(axis=0).sum())
