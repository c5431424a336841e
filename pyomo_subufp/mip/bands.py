"""The banded Rectangle-LP: a relaxation of SAP that keeps one height for a task's entire path.

The height axis is cut into bands. On each resource, the rectangles' overlaps with a band add up to at most its width.
A rectangle's overlaps are linear in its height between the *places* where its bottom or its top meets a cut. So a
mixture of those places stands for every height, and the LP is a relaxation.

It is solved through its Lagrangian dual. Under a price for each band of each resource, a task takes its cheapest place
if that costs less than it gains. Any prices give a valid bound, so the steps need no accuracy to be safe.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array, integers, offsets, spans
from ..core.clock import Clock
from ..core.interval_matrix import IntervalMatrix
from ..core.numbers import EPSILON
from ..problem.problem import Problem
from .bands_kernel import BandPricing
from .program import Program

HEIGHTS = 33  # in a row of `height_cost`
LEAST_SIZE = 1e-3  # of the mean gain: what is added to each task's gain to make the scale of its smoothing
LEAST_COST = 0.1  # of its gain: what is added to a task's dual cost for the typical prices
ROUNDING = 1e-12  # the share by which an overlap is written smaller, against the error of a division
TINY = 1e-300


@dataclass(frozen=True, kw_only=True)
class BandParams:
    """The steps are Adam's (Kingma and Ba), on a smoothed dual. A pair has the first and the last value of a run.

    Attributes
    ----------
    step
        As a share of a typical price.
    smoothing
        As a share of a task's gain: how much more than its best choice another may cost, and still be taken in part.
    momentum, memory
        The weights of the past in the running means of the gradient and of its square.
    height_smoothing
        A factor on the smoothing, for the choice among a task's places.
    recency
        The fractional point is a mean over the steps, in which a step counts by about this power of its number.
    """

    step: tuple[float, float] = (1.0, 0.02)
    smoothing: tuple[float, float] = (0.1, 0.004)
    momentum: float = 0.8
    memory: float = 0.9
    height_smoothing: float = 0.5
    recency: float = 5.0


@dataclass(frozen=True, eq=False, kw_only=True)
class BandSolution:
    """A bound, a fractional point, and each column's cost under the final prices, at its cheapest height.

    `height_cost` has a row for each rectangle: how much more it costs at evenly spaced heights across its range.
    """

    bound: float
    x: Array
    dual_cost: Array
    height_cost: Array


class Bands:
    """The rectangles of a problem on some `resources`, in so many bands."""

    def __init__(self, problem: Problem, resources: IntervalMatrix, bands: int, weight: Array) -> None:
        storage = problem.storage
        self._problem = problem
        # Where the data were rounded inwards, a rectangle is made so much smaller and its range so much wider.
        rounding = 0 if storage.exact else 2
        size = np.maximum(storage.size - rounding, 0)
        lowest = np.maximum(integers(problem.lower[storage.height]) - rounding, 0)
        highest = integers(problem.upper[storage.height]) + 2 * rounding + storage.continuous
        highest = np.maximum(np.minimum(highest, storage.ceiling + rounding - size), lowest)
        is_possible = (problem.upper[storage.owner] > 0) & (size > 0)
        runs = resources.take(is_possible[resources.column]).by_column()
        top = np.where(is_possible, highest + size, 0)
        self.cut = cut = _cuts(top, weight * is_possible, bands)
        ceiling = -runs.row_min(-top[runs.column].astype(float), 0)
        self.width = np.clip(ceiling[:, None] * (1 + EPSILON) - cut[:-1], 0, np.diff(cut))
        self._rectangle, self._bottom = _places(cut, size * is_possible, lowest * is_possible, highest * is_possible)
        place_top = self._bottom + (size * is_possible)[self._rectangle]
        bottom_band = np.clip(np.searchsorted(cut, self._bottom, "right") - 1, 0, len(cut) - 2)
        top_band = np.maximum(np.searchsorted(cut, place_top) - 1, bottom_band)
        self._top, self._bottom_band, self._top_band = place_top, bottom_band, top_band
        first_place = offsets(self._rectangle, len(size))
        self._pricing = BandPricing(
            cut=cut,
            resources=runs.n_rows,
            first_run=offsets(runs.column, len(size)),
            run_start=runs.start,
            run_stop=runs.stop,
            stop_band=np.maximum.reduceat(top_band, first_place[:-1]) + 1,
            first_place=first_place,
            bottom_band=bottom_band,
            bottom_offset=self._bottom - cut[bottom_band],
            top_band=top_band,
            top_offset=place_top - cut[top_band],
        )
        self._runs = replace(runs, coefficient=size[runs.column])

    def solve(self, program: Program, dual: Array, most_steps: float, clock: Clock, params: BandParams) -> BandSolution:
        """Add the bands to an LP that was solved with `dual`. The duals of its binding rows over binaries move too."""
        problem = self._problem
        owner = problem.storage.owner
        is_binary = np.pad(problem.binary, (0, program.n_cols - problem.n_cols))
        moves = (program.rows.row_counts(~is_binary[program.rows.column]) == 0) & (dual > 0)
        rows = program.rows.keep_rows(moves).keep_columns(np.arange(problem.n_cols))
        gain = (program.objective - program.rows.rmatvec(dual * ~moves))[: problem.n_cols] * problem.binary
        prices, x = self._descend(gain, rows, program.rhs[moves], dual[moves], clock.steps(most_steps), params)
        band_prices = prices[: self.width.size].reshape(self.width.shape)
        self._pricing.spread(band_prices.data, np.ones(len(owner)).data)
        cost = np.bincount(owner, np.asarray(self._pricing.least_cost), problem.n_cols)
        dual = dual.copy()
        dual[moves] = prices[self.width.size :]
        return BandSolution(
            bound=self._bound(program, dual, band_prices, cost),
            x=x,
            dual_cost=cost + rows.rmatvec(dual[moves]),
            height_cost=self._height_costs(),
        )

    def _descend(
        self, gain: Array, rows: IntervalMatrix, rhs: Array, dual: Array, steps: Iterator[float], params: BandParams
    ) -> tuple[Array, Array]:
        """The best prices that the steps meet, those of the bands before those of the rows; and a mean x."""
        problem = self._problem
        owner = problem.storage.owner
        lower, upper = (np.where(problem.binary, bound, 0) for bound in (problem.lower, problem.upper))
        size = np.abs(gain) + LEAST_SIZE * (np.abs(gain[owner]).mean() or 1)
        unit = np.append(np.repeat(self._typical_prices(size, _rough_costs(rows, dual)), self.width.shape[1]), dual)
        prices = unit / 2
        band_prices = prices[: self.width.size].reshape(self.width.shape)
        limit = np.append(self.width, rhs)
        least_cost, load = np.asarray(self._pricing.least_cost), np.asarray(self._pricing.load)
        mean, square = np.zeros((2, len(prices)))
        best_value, best_prices = math.inf, prices.copy()
        mean_x = np.zeros(problem.n_cols)
        for count, progress in enumerate(steps, 1):
            tolerance = size * _between(params.smoothing, progress)
            self._pricing.spread(band_prices.data, (params.height_smoothing * tolerance[owner]).data)
            cost = _rough_costs(rows, prices[self.width.size :]) + np.bincount(owner, least_cost, len(gain))
            reduced = gain - cost
            value = (prices * limit).sum() + (np.where(reduced > 0, upper, lower) * reduced).sum()
            if value < best_value:
                best_value, best_prices = value, prices.copy()
            x = np.clip(0.5 + reduced / (2 * tolerance), lower, upper)
            mean_x += (x - mean_x) * min(params.recency / count, 1)
            self._pricing.add_up_loads(x[owner].data)
            gradient = np.append(load[:-1], _rough_loads(rows, x)) - limit
            mean += (1 - params.momentum) * (gradient - mean)
            square += max(1 - params.memory, 1 / count) * (gradient**2 - square)
            prices += _between(params.step, progress) * unit * mean / np.sqrt(square + TINY)
            np.maximum(prices, 0, out=prices)
        return best_prices, mean_x

    def _height_costs(self) -> Array:
        """Interpolate between the places, on one axis where rectangle p has the range [2 p, 2 p + 1]."""
        rectangle = self._rectangle
        first = offsets(rectangle, len(self._problem.storage.owner))[:-1]
        lowest, highest = self._bottom[first], self._bottom[first + 1]
        position = 2 * rectangle + (self._bottom - lowest[rectangle]) / np.maximum(highest - lowest, 1)[rectangle]
        order = np.argsort(position, kind="stable")
        extra = np.asarray(self._pricing.cost) - np.asarray(self._pricing.least_cost)[rectangle]
        wanted = 2 * np.arange(len(first))[:, None] + np.linspace(0, 1, HEIGHTS) * (highest > lowest)[:, None]
        return np.interp(wanted, position[order], extra[order])

    def as_rows(self, program: Program) -> Program:
        """Write the bands into a program: a column for each place, and one for each rectangle's part in each band."""
        owner = self._problem.storage.owner
        bands = self.width.shape[1]
        place, band = spans(self._bottom_band, self._top_band + 1)
        overlap = np.minimum(self._top[place], self.cut[band + 1]) - np.maximum(self._bottom[place], self.cut[band])
        parts, part = np.unique(self._rectangle[place] * bands + band, return_inverse=True)
        places = program.n_cols + np.arange(len(self._bottom))
        shares = places[-1] + 1 + np.arange(len(parts))  # of its band's width, that a rectangle takes
        count = len(places) + len(shares)
        program = program.with_columns(np.zeros(count), np.zeros(count), np.ones(count))
        width = np.diff(self.cut)

        def with_rows(program: Program, rhs: Array, *pieces: tuple[Array, Array, Array | float]) -> Program:
            row, column, coefficient = map(np.concatenate, zip(*(np.broadcast_arrays(*piece) for piece in pieces)))
            return program.with_rows(IntervalMatrix.of_entries(len(rhs), program.n_cols, row, column, coefficient), rhs)

        # x <= the sum of its places; the places' overlaps <= the share; the shares on a resource <= its part of the
        # band
        program = with_rows(program, 0.0 * owner, (np.arange(len(owner)), owner, 1.0), (self._rectangle, places, -1.0))
        overlaps = part, places[place], overlap / width[band] * (1 - ROUNDING)
        program = with_rows(program, 0.0 * parts, overlaps, (np.arange(len(parts)), shares, -1.0))
        resource, rectangle, _ = self._runs.entries()
        first = offsets(parts // bands, len(owner))
        entry, part = spans(first[rectangle], first[rectangle + 1])
        loads = resource[entry] * bands + parts[part] % bands, shares[part], 1.0
        return with_rows(program, (self.width / width).ravel(), loads)

    def _typical_prices(self, gain: Array, dual_cost: Array) -> Array:
        """For each resource, about what a unit of height is worth."""
        runs = self._runs
        owner = self._problem.storage.owner
        pattern = replace(runs, coefficient=np.ones(len(runs.column)))
        length = np.maximum(pattern.rmatvec(np.ones(runs.n_rows)), 1)
        cost = np.minimum(gain, np.abs(dual_cost) + LEAST_COST * gain)[owner]
        return pattern.matvec(cost / length) / np.maximum(runs.matvec(np.ones(len(owner))), 1)

    def _bound(self, program: Program, dual: Array, price: Array, cost: Array) -> float:
        """The bands' rows, added up with their prices, make one valid row: `cost x <= price width`."""
        columns = np.flatnonzero(cost)
        row = IntervalMatrix.of_entries(1, program.n_cols, 0 * columns, columns, cost[columns])
        # Each cost is a difference of running sums, none of which is more than `total`.
        total = float((price * np.diff(self.cut)).sum())
        noise = 4 * EPSILON * (len(self._runs.column) + 1) * sum(price.shape) * total
        return program.with_rows(row, np.array([(price * self.width).sum() + noise])).bound(np.append(dual, 1))


def _rough_loads(rows: IntervalMatrix, x: Array) -> Array:
    """`matvec` by plain running sums, which is several times quicker and may lose digits."""
    terms = rows.coefficient * x[rows.column]
    starts, stops = (np.bincount(end, terms, rows.n_rows + 1) for end in (rows.start, rows.stop))
    return np.cumsum(starts - stops)[:-1]


def _rough_costs(rows: IntervalMatrix, dual: Array) -> Array:
    """The same for `rmatvec`."""
    before = np.append(0.0, np.cumsum(dual))
    return np.bincount(rows.column, rows.coefficient * (before[rows.stop] - before[rows.start]), rows.n_cols)


def _between(ends: tuple[float, float], progress: float) -> float:
    return ends[0] * (ends[1] / ends[0]) ** progress


def _cuts(ceiling: Array, weight: Array, bands: int) -> Array:
    """The ends of the bands. Half are weighted quantiles of the ceilings, and half are evenly spaced below those."""
    order = np.argsort(ceiling, kind="stable")
    running = np.cumsum(weight[order])
    quantiles = ceiling[order][np.searchsorted(running, np.arange(1, bands // 2 + 1) / (bands // 2 + 1) * running[-1])]
    even = integers(np.linspace(0, quantiles[-1], bands // 2, endpoint=False))
    return np.unique(np.concatenate([even, quantiles, [max(ceiling.max(), 1)]]))


def _places(cut: Array, size: Array, lowest: Array, highest: Array) -> tuple[Array, Array]:
    """Each rectangle's least and greatest height, and those between at which its bottom or its top is on a cut."""
    every = np.arange(len(size))
    rectangles, bottoms = [every, every], [lowest, highest]
    for shift in (0 * size, size):
        first = np.searchsorted(cut, lowest + shift, "right")
        rectangle, k = spans(first, np.maximum(np.searchsorted(cut, highest + shift), first))
        rectangles.append(rectangle)
        bottoms.append(cut[k] - shift[rectangle])
    order = np.argsort(np.concatenate(rectangles), kind="stable")
    return np.concatenate(rectangles)[order], np.concatenate(bottoms)[order]
