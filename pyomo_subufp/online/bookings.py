"""A policy's state: the free capacity and the bookings. It is not for several threads at once."""

from __future__ import annotations

import math
import secrets
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from ..core.arrays import Array
from ..core.buffers import as_doubles
from ..core.values import shown
from ..network.options import Option
from ..network.resources import is_by_resource
from ..network.task import Task
from .admission_kernel import Admission
from .grid import Grid
from .new_tasks import NewTasks
from .requests import Requests, Rows
from .results import Decision

MOST_REMEMBERED = 10_000  # requests that are no tasks of the block


@dataclass(frozen=True, eq=False, slots=True)
class Kind:
    """A request is type `number` of `types`. `options` has its options from `first` on, if they are listed."""

    admission: Admission
    types: Requests
    number: int
    options: list[Option] | None
    first: int


class Bookings:
    def __init__(self, rows: Rows, grid: Grid, table: Array) -> None:
        self._rows, self._grid, self._table = rows, grid, as_doubles(table)
        self._data = data = rows.data
        self.free = grid.capacity.copy()
        self.booked: dict[str, tuple[Admission, int]] = {}
        admission = Admission(rows.types, grid, self._table, self.free.data)
        options, first = (
            (None, [0] * len(data.ids)) if data.options is None else (data.options.routes, data.options.first)
        )
        self._kinds = {name: Kind(admission, rows.types, i, options, first[i]) for i, name in enumerate(data.ids)}
        self._new_tasks = NewTasks(rows)
        self._new_kind = lru_cache(MOST_REMEMBERED)(self._read)
        self._row_name = lru_cache(None)(self._name_of)

    def _read(self, task: Task, by_resource: tuple[Any, ...] | None) -> Kind:
        types, options = self._new_tasks.read(task if by_resource is None else replace(task, demand=dict(by_resource)))
        return Kind(Admission(types, self._grid, self._table, self.free.data), types, 0, options, 0)

    def is_id(self, task: object) -> bool:
        return _is_in(task, self._kinds)

    def kind_of(self, task: Any) -> Kind:
        if isinstance(task, Task):
            if is_by_resource(task.demand):
                return self._new_kind(replace(task, demand=0), tuple(dict(task.demand).items()))  # type: ignore[arg-type]
            return self._new_kind(task, None)
        if not _is_in(task, self._kinds):
            raise ValueError(f"the block has no task {shown(task)}. Offer a request of another type as a Task")
        return self._kinds[task]

    def decide(self, task: Any, period: int, books: bool) -> Decision:
        kind = self.kind_of(task)
        admission = kind.admission
        option = admission.choose(kind.number, period)
        if option < 0:
            return Decision(task, period, False, math.inf, reason=self._why_no_room(kind, None))
        gain = kind.types.gain.item(option)
        price = gain - admission.margin
        if admission.pays():
            return self._accepted(task, period, price, kind, option, self._book(admission, option) if books else None)
        reason = "it adds no value" if admission.gain <= 0 else f"it earns {gain:.6g}, and the price is {price:.6g}"
        return Decision(task, period, False, price, reason=reason)

    def _accepted(
        self, task: Any, period: int | None, price: float, kind: Kind, option: int, booking: str | None
    ) -> Decision:
        data, number = self._data, kind.types.number.item(option)
        choice: Any = None
        if kind.options is not None and data.is_graph:
            routes = [data.route_list(route) for route in kind.options[kind.first + number]]
            choice = routes if len(routes) > 1 else routes[0]
        elif data.is_timeline:
            choice = data.tasks[task].source if kind.options is None else kind.options[kind.first + number][0][0]
        return Decision(task, period, True, price, number, choice, None, booking)

    def _book(self, admission: Admission, option: int, booking: str | None = None) -> str:
        booking = booking or secrets.token_hex(12)
        admission.book(option, 1)
        self.booked[booking] = admission, option
        return booking

    def release(self, decision: Decision) -> None:
        if decision.booking not in self.booked:
            raise ValueError(
                f"task {shown(decision.task)} is not booked: it was rejected, only quoted, released already, or of "
                "another season"
            )
        admission, option = self.booked.pop(decision.booking)
        admission.book(option, -1)

    def restore(self, task: Any, number: int | None, earlier: Decision | None) -> Decision:
        """Book a request that was accepted before, whatever its price."""
        kind = self.kind_of(task)
        options = range(*kind.types.first_option[kind.number : kind.number + 2])
        if number is None and len(options) > 1:
            raise ValueError(f"task {shown(task)} has several options. Give its Decision, or (task, option)")
        option = next((k for k in options if number in (None, kind.types.number[k])), None)
        if option is None:
            raise ValueError(f"task {shown(task)} has no open option" + f" {number!r}" * (number is not None))
        if (reason := self._why_no_room(kind, option)) is not None:
            raise ValueError(f"the accepted requests do not fit, from task {shown(task)} on: {reason}")
        if earlier is not None and earlier.booking in self.booked:
            raise ValueError(f"the same booking of task {shown(task)} is given twice")
        decision = self._accepted(
            task, None, math.nan, kind, option, self._book(kind.admission, option, earlier.booking if earlier else None)
        )
        if earlier is not None and earlier.choice != decision.choice:
            raise ValueError(
                f"option {number} of task {shown(task)} was {shown(earlier.choice)}, "
                f"and is now {shown(decision.choice)}"
            )
        return decision if earlier is None else replace(earlier, booking=decision.booking)

    def _why_no_room(self, kind: Kind, option: int | None) -> str | None:
        """For an option, or else the first."""
        types = kind.types
        first, end = types.first_option[kind.number : kind.number + 2].tolist()
        if first == end:
            return "it has no route, or the model rules it out"
        start, stop = types.first_entry[first if option is None else option :][:2].tolist()
        for row, amount in zip(types.row[start:stop].tolist(), types.amount[start:stop].tolist()):
            if (free := self.free.item(row)) < amount and row < self._rows.first_item:
                others = ", nor for any other option" * (option is None and end > first + 1)
                return f"no room: {self._row_name(row)} has {free / self._rows.scale[row] * 1.0:.12g} free{others}"
        return None

    def _name_of(self, row: int) -> str:
        rows = self._rows
        return (
            f"edge {shown(self._data.numbered_edges[row])}"
            if row < rows.edges
            else rows.model.rows[row - rows.edges].name
        )


def _is_in(key: Any, mapping: dict[Any, Any]) -> bool:
    try:
        return key in mapping
    except TypeError:  # It cannot be hashed.
        return False
