"""Steering a running solve: the user's callback, and the rules that end a solve before its time limit."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.common.config import ConfigDict
from pyomo.core.base.block import BlockData

from ..core.clock import Clock
from ..engine.incumbent import Incumbent, Solution
from ..modeling.reports.solution_tables import table, task_records
from .reading.model_reader import ModelReader


@dataclass(frozen=True, eq=False)
class Improvement:
    """What a callback is told of a better solution: the seconds since the solve began, its value, and the bound."""

    time: float
    value: float
    bound: float
    _reader: ModelReader = field(repr=False)
    _solution: Solution = field(repr=False)

    def selected(self, block: BlockData) -> list[Hashable]:
        """The ids of a block's accepted tasks. The model's variables do not hold the solution yet."""
        for reader in self._reader.readers:
            if reader.block is block:
                is_chosen = reader.acceptance(len(self._solution.original)).matvec(self._solution.original) > 0.5
                return [name for name, on in zip(block.instance.tasks, is_chosen.tolist()) if on]
        raise ValueError(f"{getattr(block, 'name', block)} is no active block with binary tasks in this solve")

    def task_table(self, block: BlockData, frame: bool = False) -> Any:
        """The rows that the block's `task_table` would give if this solution were loaded."""
        self.selected(block)
        return table(*task_records(block, lambda var: self._values.get(var, var.value)), frame)

    @cached_property
    def _values(self) -> ComponentMap:
        return self._reader.values(self._solution.original_point, self._solution.user_values)


class Steering:
    """Keeps the clocks of one solve, and stops them when a rule says so.

    Attributes
    ----------
    clock
        Of the whole solve. `stop` and the callback end it.
    reason
        The termination condition and the message of the first rule that has applied, if any.
    error
        What the callback has raised, if anything.
    """

    def __init__(self, config: ConfigDict) -> None:
        self._config = config
        self.reason: tuple[str, str] | None = None
        self.error: BaseException | None = None
        self.clock = Clock(
            None if config.time_limit == math.inf else config.time_limit, None, config.stop and self._is_stopped
        )
        self._value = -math.inf
        self._improved_at = math.inf
        self._is_silenced = False

    def search_clock(self, share: float) -> Clock:
        """A clock for the search for the best solution, which the other rules end too."""
        seconds = self.clock.left() * share if self.clock.limited and share < 1 else None
        self._search_clock = Clock(seconds, self.clock, self._config.stall_time and self._has_stalled)
        return self._search_clock

    def _is_stopped(self) -> bool:
        if is_set := bool(self._config.stop.is_set()):
            self._end("userInterrupt", "the stop event was set", self.clock.interrupt)
        return is_set

    def _has_stalled(self) -> bool:
        seconds = self._config.stall_time
        if has_stalled := self.clock.elapsed() - self._improved_at >= seconds:
            self._end("maxIterations", f"no better solution was found for stall_time={seconds:g} s", lambda: None)
        return has_stalled

    def _end(self, condition: str, message: str, stop: Callable[[], None]) -> None:
        self.reason = self.reason or (condition, message)
        stop()

    def note(self, best: Incumbent, reader: ModelReader) -> None:
        """After a change of the solution or the bound, on the caller's thread."""
        config = self._config
        if best.solution is None:
            return
        value, bound = reader.in_model_terms(best.value), reader.in_model_terms(best.bound)
        if best.value > self._value:
            self._value, self._improved_at = best.value, self.clock.elapsed()
            self._call_back(Improvement(self._improved_at, value, bound, reader, best.solution))
        if config.target is not None and reader.sense * (value - config.target) >= 0:
            self._end("minFunctionValue", f"the target of {config.target:.12g} was reached", self._search_clock.stop)
        if self.is_within_abs_gap(best):
            self._search_clock.stop()

    def is_within_abs_gap(self, best: Incumbent) -> bool:
        return (
            self._config.abs_gap is not None and best.x is not None and best.bound - best.value <= self._config.abs_gap
        )

    def _call_back(self, event: Improvement) -> None:
        """An exception waits until the threads have ended, since the code in between would take it for its own."""
        if self._config.callback is None or self._is_silenced:
            return
        try:
            returned = self._config.callback(event)
            self._is_silenced = isinstance(returned, (bool, np.bool_)) and bool(returned)
        except BaseException as error:
            self.error, self._is_silenced = error, True
        if self._is_silenced:
            self._end("userInterrupt", "the callback asked to stop", self.clock.interrupt)
