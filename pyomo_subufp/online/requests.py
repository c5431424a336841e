"""The types of request as arrays: each has options, and each option takes amounts of some rows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from ..core.arrays import Array, integers, objects, offsets, spans, stable_order
from ..core.memory_limit import require_memory
from ..core.numbers import Exact, as_typed
from ..network.instance_data import InstanceData
from .model_rows import ModelRows, Sum, not_packing

LARGEST = 10**17  # of a row's capacity, in its unit
BYTES_PER_ENTRY = 150


@dataclass(frozen=True, eq=False, kw_only=True)
class Requests:
    """Type i has the options from `first_option[i]` on, and option k the entries from `first_entry[k]` on.

    Attributes
    ----------
    number, gain
        By option: its number among its task's, and what it adds to the linear objective.
    row, amount
        By entry. Amounts are in the rows' integer units.
    """

    first_option: Array
    number: Array
    gain: Array
    first_entry: Array
    row: Array
    amount: Array

    @cached_property
    def kind(self) -> Array:
        """By option: its type."""
        return np.repeat(np.arange(len(self.first_option) - 1), np.diff(self.first_option))

    @cached_property
    def option(self) -> Array:
        """By entry."""
        return np.repeat(np.arange(len(self.gain)), np.diff(self.first_entry))


class Rows:
    """First the numbered edges, then the model's other rows, and then the items of a coverage.

    An item is a *soft* row with a capacity of 1 and a `weight`: the first request earns that, and others still fit.
    A row's `scale` makes its amounts integers. It is far finer than the types need, to suit requests that are new.
    """

    def __init__(self, data: InstanceData, model: ModelRows) -> None:
        self.data, self.model = data, model
        self.edges = len(model.capacity)
        self.first_item = self.edges + len(model.rows)
        self.limits = [*model.capacity, *(row.limit for row in model.rows), *[1] * len(model.weights)]
        self.weight = np.append(np.zeros(self.first_item), model.weights)
        self.is_soft = np.arange(len(self.limits)) >= self.first_item
        task = np.arange(len(data.tasks)) if data.options is None else data.options.task
        crossings = data.network.crossings(np.ones(len(data.option_demand), np.int64))
        require_memory(BYTES_PER_ENTRY * crossings.nonzeros, f"a policy over {crossings.nonzeros:,} uses of edges")
        edge, column, _ = crossings.entries()
        column, edge = column[order := stable_order(edge)], edge[order]
        self._loads = offsets(edge, self.edges), column % max(len(task), 1), objects(data.option_demand)[column]
        self._first_option = offsets(task, len(data.tasks))
        self._profit = objects([as_typed(one.profit) for one in data.tasks.values()])[task]
        entries = [(edge, *self._loads[1:])]
        for row, total in enumerate(model.rows, self.edges):
            option, amount = self._by_option(total)
            if (amount < 0).any():
                raise ValueError(not_packing(total.name))
            entries.append((0 * option + row, option, amount))
        covers = integers([(i, item) for i, items in model.covers.items() for item in items]).reshape(-1, 2)
        pair, option = spans(self._first_option[covers[:, 0]], self._first_option[covers[:, 0] + 1])
        entries.append((self.first_item + covers[pair, 1], option, objects([1] * len(option))))
        self.types = self._types(task, *map(np.concatenate, zip(*entries)))

    def _by_option(self, total: Sum) -> tuple[Array, Array]:
        """The options that count in a sum, and their exact coefficients."""
        first, option, demand = self._loads
        found = [(integers(list(total.option)), objects(list(total.option.values())))]
        found += [(np.arange(len(self._profit)), self._profit * a) for a in total.profit.values()]
        for part, starts in ((total.task, self._first_option), (total.load, first)):
            keys, coefficients = integers(list(part)), objects(list(part.values()))
            owner, k = spans(starts[keys], starts[keys + 1])
            found.append(
                (k, coefficients[owner]) if part is total.task else (option[k], coefficients[owner] * demand[k])
            )
        options, amounts = map(np.concatenate, zip(*found))
        options, slot = np.unique(options, return_inverse=True)
        sums = objects([0] * len(options))
        np.add.at(sums, slot, amounts)
        return options, sums

    def _types(self, task: Array, row: Array, option: Array, amount: Array) -> Requests:
        is_open = ~np.isin(task, self.model.closed[0]) & ~np.isin(np.arange(len(task)), self.model.closed[1])
        is_limited = np.array([limit is not None for limit in self.limits], bool)
        kept = np.flatnonzero(is_open[option] & is_limited[row] & (amount != 0))
        kept = kept[stable_order(option[kept])]
        row, option, amount = row[kept], option[kept], amount[kept]
        needed = [1] * len(self.limits)
        for r, denominator in {(r, a.denominator) for r, a in zip(row.tolist(), amount) if type(a) is not int}:
            needed[r] = min(math.lcm(needed[r], denominator), 10**330)
        self.scale = objects([*map(_scale, self.limits[: self.first_item], needed), *[1] * len(self.model.weights)])
        self.capacity = integers([(limit or 0) * scale // 1 for limit, scale in zip(self.limits, self.scale)])
        gain = np.zeros(len(task))
        options, gains = self._by_option(self.model.gain)
        gain[options] = gains
        return Requests(
            first_option=offsets(task[is_open], len(self.data.tasks)),
            number=(np.arange(len(task)) - self._first_option[task])[is_open],
            gain=gain[is_open],
            first_entry=offsets((np.cumsum(is_open) - 1)[option], int(is_open.sum())),
            row=row,
            amount=self.in_units(row, amount),
        )

    def in_units(self, row: Array, amount: Array) -> Array:
        """Amounts are rounded up, and capacities down."""
        return integers(np.minimum(-(-amount * self.scale[row] // 1), 2 * LARGEST))

    def one_type(self, loads: Sequence[dict[int, Exact]], profit: Exact, others: dict[int, Exact]) -> Requests:
        """A type that the model does not know. Each option has `loads` by edge, and `others` by row."""

        def share(total: Sum, load: dict[int, Exact]) -> Exact:
            return total.profit.get(0, 0) * profit + sum(total.load.get(e, 0) * a for e, a in load.items())

        entries = []
        for k, load in enumerate(loads):
            amounts = load | {row: share(total, load) for row, total in enumerate(self.model.rows, self.edges)} | others
            entries += [(k, row, a) for row, a in amounts.items() if a and self.limits[row] is not None]
        for _, row, _ in (entry for entry in entries if entry[2] < 0):
            raise ValueError(not_packing(self.model.rows[row - self.edges].name))
        objective = self.model.gain
        own = profit if objective.task and not objective.profit else 0
        row_numbers = integers([row for _, row, _ in entries])
        return Requests(
            first_option=integers([0, len(loads)]),
            number=np.arange(len(loads)),
            gain=np.array([own + share(objective, load) for load in loads], float),
            first_entry=offsets(integers([k for k, _, _ in entries]), len(loads)),
            row=row_numbers,
            amount=self.in_units(row_numbers, objects([a for _, _, a in entries])),
        )


def _scale(limit: Exact | None, needed: int) -> Exact:
    """A multiple of what the amounts need, if that keeps the limit under `LARGEST`; and otherwise a power of ten."""
    size = Fraction(limit or 1)
    unit = needed if size * needed <= LARGEST else 1
    digits = math.floor(math.log10(LARGEST * size.denominator) - math.log10(size.numerator * unit))
    return unit * 10**digits if digits >= 0 else Fraction(1, 10**-digits)
