"""The insertion kernel with its arrays, for given values of the columns that it does not decide."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ...core.arrays import Array, integers, offsets
from ...core.buffers import as_int64
from ...core.compiled import SLOWDOWN
from ..selection.first_fit_kernel import Buckets
from .lists_kernel import ListScheduler
from .priority_rules import priority_ranks
from .profiles_kernel import Profiles
from .row_costs_kernel import RowCosts
from .scheduling_problem import SchedulingProblem
from .task_links import TaskLinks
from .timetable_kernel import Timetable

EFFORT_PER_WORK = 3e8 / SLOWDOWN
TASKS_PER_CALL = 1000 // SLOWDOWN  # of the kernel, where no precedence leads from one call's tasks to another's

State = tuple[Array, Array]  # each task's mode, or -1 if it has no place; and its position


class ScheduleData:
    """What all the searches of a solve share. `pass_work` is that of one pass of list scheduling, once one is made."""

    def __init__(self, scheduling: SchedulingProblem) -> None:
        self.scheduling = scheduling
        self.links = TaskLinks(scheduling)
        self.pass_work = 0.0
        modes, rows = scheduling.modes, scheduling.rows
        entries, self.least_entries = scheduling.shifted
        self.row_arguments: dict[str, Any] = {
            "lowest": modes.lowest,
            "highest": modes.highest,
            "step": modes.step,
            "position_cost": scheduling.position_cost,
            "first_entry": offsets(entries.mode, len(modes)),
            "entry_row": entries.target,
            "constant": entries.constant,
            "slope": entries.slope,
            "limit": rows.limit,
            "dependent": rows.dependent,
            "first_row": offsets(rows.dependent[rows.dependent >= 0], len(rows.price)),
            "price": rows.price,
            "floor": rows.floor,
            "is_whole": rows.is_whole,
        }

    @cached_property
    def has_only_peaks(self) -> bool:
        """Whether nothing but peaks tells the cost of one whole schedule from another's."""
        scheduling = self.scheduling
        modes = scheduling.modes
        has_profits = (modes.most(scheduling.profit) > modes.least(scheduling.profit)).any() or scheduling.problem.terms
        has_others = np.count_nonzero(scheduling.rows.price) > len(scheduling.peaks)
        return not (has_profits or has_others or scheduling.position_cost.any())

    @cached_property
    def has_costs_on_positions(self) -> bool:
        """Other than peaks."""
        scheduling = self.scheduling
        rows, slopes = scheduling.rows, scheduling.slopes
        is_priced = np.append(rows.price > 0, False)
        is_priced[scheduling.peaks] = False
        return bool(
            scheduling.position_cost.any() or (is_priced[rows.dependent[slopes.row]] & (slopes.slope != 0)).any()
        )

    @cached_property
    def is_regular(self) -> bool:
        """Whether no cost falls with a later position."""
        scheduling = self.scheduling
        is_soft = scheduling.rows.dependent[scheduling.slopes.row] >= 0
        return not ((scheduling.position_cost < 0).any() or (scheduling.slopes.slope[is_soft] < 0).any())


class Schedule:
    """A timetable with no task in it yet. The columns that it does not decide are as in `base`.

    A task that a set function depends on stays chosen or not as in `base`. But if `linearises`, those in the objective
    count with what they add there. With a `selection`, just the tasks of that mask are placed. `stake` is what each
    optional task earns.
    """

    def __init__(
        self,
        data: ScheduleData,
        base: Array,
        rng: np.random.Generator,
        linearises: bool = True,
        selection: Array | None = None,
    ) -> None:
        self.data = data
        self.base = base
        scheduling = data.scheduling
        modes, resources = scheduling.modes, scheduling.resources
        profit, is_allowed = self._under_set_functions(linearises and not scheduling.problem.black_box)
        if selection is not None:
            is_allowed = (selection | modes.is_required)[modes.task] != modes.is_idle
        gain = profit - scheduling.position_cost * modes.lowest
        if_idle = modes.most(np.where(modes.is_idle, gain, -np.inf))
        self.stake = np.where(modes.is_required, 0, np.maximum(modes.most(gain) - if_idle, 0))
        self._dislike = resources.area.copy()
        self.table = Timetable(
            RowCosts(
                **data.row_arguments, profit=profit, empty_excess=scheduling.rows.excess(base) + data.least_entries
            ),
            Buckets(**resources.bucket_arguments),
            Profiles(**resources.profile_arguments),
            int(rng.integers(2**63)),
            first_mode=modes.first,
            size=modes.size,
            area=resources.area,
            dislike=self._dislike,
            is_rectangle=modes.shape < len(scheduling.problem.storage.owner),
            is_idle=modes.is_idle,
            is_allowed=is_allowed,
        )
        self.lists = ListScheduler(self.table, **data.links.list_arguments)

    def _under_set_functions(self, linearises: bool) -> tuple[Array, Array]:
        """Each mode's profit, and whether it is allowed."""
        scheduling = self.data.scheduling
        problem, modes = scheduling.problem, scheduling.modes
        held = [term.columns for term in (problem.auxiliaries if linearises else problem.set_functions)]
        is_held = modes.most(np.isin(modes.owner, np.concatenate([integers([]), *held])) * 1.0) > 0
        is_chosen = modes.most(~modes.is_idle * self.base[modes.owner]) > 0.5
        is_allowed = (~is_held | modes.is_required)[modes.task] | (is_chosen[modes.task] != modes.is_idle)
        if not (linearises and problem.terms):
            return scheduling.profit, is_allowed
        gain = problem.marginals(np.where(problem.is_delay, 0, self.base)) - problem.linear
        return scheduling.profit + ~modes.is_idle * gain[modes.owner], is_allowed

    @cached_property
    def ranks(self) -> Array:
        return priority_ranks(self.data.scheduling, self.data.links, self.stake)

    @property
    def work(self) -> float:
        return self.table.effort() / EFFORT_PER_WORK

    def prefer(self, share: Array) -> None:
        """Of modes that cost the same, prefer those of which the LP takes a large `share`."""
        self._dislike[:] = self.data.scheduling.resources.area * (2 - share)

    def start(self, state: State | None) -> None:
        """Take over a schedule as far as it fits or, with None, lift all tasks."""
        self.lists.start(*map(as_int64, state or np.full((2, self.table.count), -1)))

    def put_lifted(self, rule: int, stop: Callable[[], bool], wanted: Array | None = None) -> None:
        """List scheduling of the tasks that have no place, by one of the priority rules, and in any `wanted` modes."""
        wanted = np.full(self.table.count, -1) if wanted is None else wanted
        order = np.argsort(self.ranks[rule], kind="stable")
        is_linked = len(self.data.scheduling.order.lag) or len(self.data.links.list_arguments["member"])
        for number, piece in enumerate(np.array_split(order, 1 if is_linked else len(order) // TASKS_PER_CALL + 1)):
            if number and stop():
                break
            self.lists.put_lifted(as_int64(piece), as_int64(wanted))
        self.table.keep_if_best()

    @property
    def state(self) -> State:
        return integers(self.table.mode), np.array(self.table.position)

    @property
    def best_state(self) -> State:
        return integers(self.table.best_mode), np.array(self.table.best_position)

    def point(self, state: State) -> Array:
        """The point of a state in which each task has a place."""
        return self.data.scheduling.point(self.base, *state)
