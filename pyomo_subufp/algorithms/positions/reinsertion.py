"""Heights that rows tie together, or that carry a cost: list scheduling, and annealed ruin and recreate."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...core.buffers import as_doubles, as_int8, as_int64
from ...core.clock import Clock
from ...engine.cooling import cooling
from ...problem.problem import Problem
from ..selection.members_kernel import MemberLists
from ..selection.rectangles_kernel import Rectangles
from .reinsertion_kernel import Reinsertion
from .timetable import TimetableLayout
from .timetable_kernel import Timetable

LIFTED, LEFT_OUT, PLACED = range(3)  # as in the kernel


@dataclass(frozen=True, kw_only=True)
class ReinsertionParams:
    """The settings of a run.

    Attributes
    ----------
    start_temperature, end_temperature
        As shares of what a move typically loses.
    most_lifted, partner_share
        The rectangles of a local move, and the share of them that are found through rows rather than resources.
    noisy_share
        The share of its insertions that do not take the cheapest place.
    penalty, penalty_growth, penalty_decay
        What it costs at first that a required rectangle of average size has no place, as a multiple of the most that
        any rectangle can cost; and the share of that which is added each time that it is tried again. While it has
        a place, each call of the kernel takes a share of the additions back.
    penalty_steps, penalty_range
        A factor on all penalties falls by the first step after a call in which every rectangle ends with a place, and
        otherwise rises by the second. The search can then pass through infeasible points, but keeps coming back.
    least_share
        The share of the work that each kind of move gets, however little it changes.
    visits_per_work, visits_per_call
        The kernel's inner steps in a unit of work, and between two looks at the clock.
    """

    start_temperature: float = 2.0
    end_temperature: float = 0.03
    most_lifted: int = 14
    partner_share: float = 0.2
    noisy_share: float = 0.06
    penalty: float = 0.5
    penalty_growth: float = 0.02
    penalty_decay: float = 0.1
    penalty_steps: tuple[float, float] = (0.95, 1.15)
    penalty_range: tuple[float, float] = (0.02, 1e6)
    least_share: float = 0.05
    visits_per_work: float = 1.1e8
    visits_per_call: float = 3e5


class Schedule:
    """One run from the point `base`. If that is not `is_solution`, list scheduling first finds heights for it."""

    def __init__(
        self, problem: Problem, base: Array, is_solution: bool, params: ReinsertionParams, rng: np.random.Generator
    ) -> None:
        storage = problem.storage
        self._problem = problem
        self._base = base
        self._params = params
        self._layout = layout = TimetableLayout(problem, base)
        rectangles = Rectangles(**layout.rectangle_arguments, members=MemberLists(**layout.resource_arguments))
        table = Timetable(rectangles=rectangles, **layout.table_arguments)
        penalty = params.penalty * self._largest_cost() * (1 + storage.size / max(storage.size.mean(), 1)) / 2
        self._moves = Reinsertion(table, params, int(rng.integers(2**63)), **layout.move_arguments, penalty=penalty)
        state = np.where(base[storage.owner] > 0.5, PLACED, LEFT_OUT) if is_solution else np.full(len(penalty), LIFTED)
        # Tasks that must be placed go first, and within each kind those that the base has lowest.
        rank = np.argsort(np.lexsort((base[storage.height], -base[storage.owner], layout.is_optional)))
        self._moves.start(as_int8(state), as_int64(base[storage.height]), as_doubles(rank))

    def _largest_cost(self) -> float:
        """About the most that one rectangle adds to the cost, anywhere in its range."""
        arguments = self._layout.table_arguments
        span = (self._problem.upper - self._problem.lower)[self._problem.storage.height]
        rectangle = np.repeat(np.arange(len(span)), np.diff(arguments["first_entry"]))
        price = np.append(arguments["price"], 0)[arguments["row_dependent"][arguments["entry_row"]]]
        slope = np.abs(arguments["height_price"]) + np.bincount(
            rectangle, price * np.abs(arguments["per_height"]), len(span)
        )
        return float((slope * span + np.abs(arguments["profit"])).max()) or 1.0

    @property
    def work_done(self) -> float:
        return self._moves.table.visits / self._params.visits_per_work

    def anneal(self, work: float, clock: Clock, stop: Callable[[], bool]) -> None:
        """Cool until the work or the time is used up. Each kind of move gets a share by what it has changed."""
        params = self._params
        moves = self._moves
        visits, change = np.asarray(moves.visits), np.asarray(moves.change)
        step = max(params.visits_per_call, 100 * len(self._problem.storage.owner))
        penalty_factor = 1.0
        temperatures = params.start_temperature, params.end_temperature
        steps = work * params.visits_per_work / step
        for stage in cooling(temperatures, seconds=clock.left(), effort=steps, stage_efforts=(1, 1), stop=stop):
            rate = change / np.maximum(visits, 1) + math.ulp(0)
            shift_share = np.clip(rate[1] / rate.sum(), params.least_share, 1 - params.least_share)
            visits *= 0.9
            change *= 0.9
            moves.run(int(step), stage.temperature, shift_share, penalty_factor)
            penalty_factor = np.clip(penalty_factor * params.penalty_steps[bool(moves.missing)], *params.penalty_range)

    def point(self) -> Array | None:
        """The best point in which every rectangle has a place or is left out, if there was one."""
        if self._moves.best_cost == math.inf:
            return None
        storage = self._problem.storage
        is_optional = self._layout.is_optional
        x = self._base.copy()
        x[storage.height] = self._moves.best_height
        x[storage.owner[is_optional]] = (np.asarray(self._moves.best_state) == PLACED)[is_optional]
        return self._problem.with_dependents(x)
