"""What the algorithms ask of a set function."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.interval_matrix import IntervalMatrix
from .incremental_kernel import Incremental, IncrementalCalls
from .marginals_kernel import Marginals


@dataclass(frozen=True, eq=False)
class Linearization:
    """`f(x) <= constant + linear x + max { objective z : rows (x, z) <= rhs, lower <= z <= upper }` for binary x."""

    constant: float
    linear: Array
    objective: Array
    lower: Array
    upper: Array
    rows: IntervalMatrix
    rhs: Array


class SetFunction(ABC):
    """A function on the subsets of `range(size)`, which are passed as Boolean masks."""

    size: int
    monotone = True
    submodular = True
    has_exact_linearization = False  # whether `linearization` is the function itself, not just an overestimate
    accuracy = 1e-9  # the share by which a value can be off, unless the linearisation is exact
    keeps_marginals = False  # whether `all_marginals` updates them, rather than evaluating each again
    black_box = False  # whether every value is a call to the user's code

    @abstractmethod
    def value(self, chosen: Array) -> float:
        """f(S)."""

    @abstractmethod
    def marginals(self, chosen: Array, among: Array | None = None) -> Array:
        """f(S + i) - f(S - i) for every i; only entries in the mask `among` need be right."""

    def gains(self, chosen: Array, elements: Array) -> Array:
        """The `marginals` of some elements."""
        return self.marginals(chosen, np.isin(np.arange(self.size), elements))[elements]

    @property
    def of_tasks(self) -> SetFunction:
        """The function that this one applies to options; or else itself."""
        return self

    @property
    def integer_step(self) -> int:
        """An integer of which every value is an exact multiple, or 0 if none is known."""
        return 0

    def parts(self, chosen: Array) -> Array:
        """Numbers that add up to f(S). Apart, the small ones keep their digits beside a large one."""
        return np.array([self.value(chosen)])

    def most(self, allowed: Array) -> Array:
        """`parts`, or cheaper numbers with a larger sum."""
        return self.parts(allowed)

    def pause(self) -> None:
        """Runs between the calls of a black-box function, and may raise to end a long batch."""
        return None

    @property
    def evaluation_steps(self) -> float:
        """About how many inner steps an incremental evaluation takes."""
        return 1.0

    @property
    def linearization_size(self) -> int:
        """About how many nonzeros `linearization` has, if that is more than a few for each element."""
        return 0

    def tangent(self, x: Array) -> tuple[float, Array]:
        """One pair as in `majorants`, at the cost of a pass over the data, and close to f near a fractional x too."""
        return self.majorants(x)[-1]

    def incremental(self) -> Incremental:
        """A new evaluator for the search, at the empty set. A family with a kernel of its own is far faster."""
        return IncrementalCalls(self)

    def all_marginals(self) -> Marginals:
        """The same for a search that needs the marginal gains of all elements after each change."""
        return Marginals(self.incremental(), self.size)

    def extension(self, x: Array, draws: Array) -> float:
        """The multilinear extension F(x). Unless a family knows better, the mean over the sets `draw < x`."""
        return float(np.mean([self.value(draw < x) for draw in draws]))

    def gradient(self, x: Array, draws: Array, among: Array | None = None) -> Array:
        """The gradient of `extension`."""
        return np.mean([self.marginals(draw < x, among) for draw in draws], axis=0)

    @cached_property
    def last_marginals(self) -> Array:
        """The least that each element can add."""
        return self.marginals(np.ones(self.size, bool))

    def least_marginals(self, among: Array) -> Array:
        """`last_marginals`, or smaller numbers that are cheaper to find; only entries in the mask need be right."""
        return self.last_marginals

    @cached_property
    def first_marginals(self) -> Array:
        """The most that each element can add."""
        return self.marginals(np.zeros(self.size, bool))

    @cached_property
    def value_range(self) -> tuple[float, float]:
        """Numbers between which every value lies."""
        empty = self.value(np.zeros(self.size, bool))
        if self.monotone:
            return empty, max(empty, self.value(np.ones(self.size, bool)))
        losses = np.minimum(self.last_marginals, 0)
        return empty + float(losses.sum()), empty + float(np.maximum(self.first_marginals, 0).sum())

    def minorant(self, x: Array) -> tuple[float, Array]:
        """A pair (c, g) with f(T) >= c + g(T) for every T, and equality at x if x is binary.

        Leaving the set loses at most an element's first marginal, and joining it gains at least its last.
        """
        chosen = x > 0.5
        slope = np.where(chosen, self.first_marginals, self.last_marginals)
        return self.value(chosen) - float(slope[chosen].sum()), slope

    def majorants(self, x: Array) -> list[tuple[float, Array]]:
        """Pairs (c, g) with f(T) <= c + g(T) for every T, and equality at x if x is binary.

        These are the inequalities of Nemhauser and Wolsey, which hold for any submodular function. The second
        takes every marginal, and is of use only at a binary x.
        """
        chosen = x > 0.5
        has_both = bool(chosen.any() and (chosen == x).all())
        here = self.marginals(chosen, None if has_both else chosen)
        slopes = [np.where(chosen, here, self.first_marginals)]
        if has_both:
            slopes.append(np.where(chosen, self.least_marginals(chosen), here))
        return [(self.value(chosen) - float(slope[chosen].sum()), slope) for slope in slopes]

    def linearization(self, points: Sequence[Array] = ()) -> Linearization:
        """A linear overestimate that is exact at the binary ones of `points`, and close near the others."""
        cuts = [cut for x in (np.zeros(self.size), *points) for cut in self.majorants(x)]
        rhs = np.array([c for c, _ in cuts])
        slopes = np.array([g for _, g in cuts])
        lower = (rhs + np.minimum(slopes, 0).sum(axis=1)).min(keepdims=True)
        upper = (rhs + np.maximum(slopes, 0).sum(axis=1)).min(keepdims=True)
        matrix = np.column_stack([-slopes, np.ones(len(cuts))])
        row, column = np.nonzero(matrix)
        rows = IntervalMatrix.of_entries(len(cuts), self.size + 1, row, column, matrix[row, column])
        return Linearization(0.0, np.zeros(self.size), np.ones(1), lower, np.maximum(upper, lower), rows, rhs)


class Family(SetFunction):
    """A set function made from the user's data. Immutable, and callable on a set of ids.

    `ids` names the elements; it is None when the data were a bare matrix, whose rows are matched by order.
    """

    ids: list[Hashable] | None

    @cached_property
    def _position(self) -> dict[Hashable, int]:
        return {name: k for k, name in enumerate(range(self.size) if self.ids is None else self.ids)}

    def __call__(self, chosen: Iterable[Hashable]) -> float:
        mask = np.zeros(self.size, bool)
        for name in chosen:
            if name in self._position:
                mask[self._position[name]] = True
            elif self.ids is None:
                raise ValueError(f"{name!r} is not a row of this {type(self).__name__}'s {self.size}-row matrix")
        return self.value(mask)

    def __deepcopy__(self, memo: dict[int, Any]) -> Family:
        return self

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.size} tasks>"
