"""One point of a search space, held by the kernels and changed by insertions."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...core.arrays import Array
from ...core.buffers import as_doubles, as_int64
from ...core.clock import Clock, OutOfTime
from ...core.compiled import SLOWDOWN
from .first_fit import NOWHERE, bucket_arguments, first_fit
from .layout import in_blocks
from .members_kernel import MemberLists
from .objective_kernel import Objective
from .rectangles_kernel import Rectangles
from .selection_kernel import HARD_PENALTY, Selection
from .slacks_kernel import RowSlacks
from .space import Space

COLUMNS_PER_CALL = 1000 // SLOWDOWN  # of a kernel; the clock is read between the calls


class State:
    """A point of a `Space`. It starts with nothing chosen, and is for one thread."""

    def __init__(self, space: Space) -> None:
        self.space = space
        layout = space.layout
        penalty = np.where(space.rows.price > 0, space.rows.price, HARD_PENALTY)
        rows = RowSlacks(**layout.row_arguments, slack=in_blocks(space.first_slack), penalty=in_blocks(penalty))
        functions = [term.function.incremental() for term in space.problem.set_functions]
        self.selection = Selection(
            lower=layout.lower,
            upper=layout.upper,
            stride=layout.stride,
            rows=rows,
            members=MemberLists(**layout.member_arguments),
            objective=Objective(**space.objective_arguments, functions=functions, rows=rows),
            rectangles=Rectangles(**layout.rectangle_arguments, members=MemberLists(**layout.resource_arguments)),
        )
        self._proposed = np.asarray(self.selection.rectangles.proposed)
        self.selection.force(as_int64(layout.relieve_by_rising), as_int64(layout.lower), False)  # only files them

    def raise_errors(self) -> None:
        """Raise what the user's function has raised inside a kernel."""
        for function in self.selection.objective.functions:
            function.check()

    def _time_is_up(self) -> Callable[[], bool]:
        """A test for a pass that starts now. It may go on for a moment even if the solve's time has run out."""
        grace = Clock(self.space.params.grace_seconds)
        return lambda: grace.over() and self.space.clock.over()

    def _in_chunks(self, order: Array, insert: Callable[[Array], None], may_stop: bool = True) -> bool:
        """Call a kernel on one piece of `order` after another. Returns whether there was time for all."""
        time_is_up = self._time_is_up()
        for start in range(0, len(order), COLUMNS_PER_CALL):
            if start and may_stop and time_is_up():
                return False
            insert(as_int64(order[start : start + COLUMNS_PER_CALL]))
            self.raise_errors()
        return True

    def prefer_heights(self, x: Array) -> None:
        """Let the rectangles that are inserted from now on look for room from their heights in x upwards."""
        self._proposed[:] = x[self.space.height]

    def force(self, x: Array, fall: bool = False) -> None:
        """Take the values of x whatever the rows say. Only a rectangle that finds no room is left out.

        If `fall`, rectangles keep their order but go as low as they can. Raises `OutOfTime` if it cannot finish.
        """
        space = self.space
        layout = space.layout
        self.prefer_heights(0 * x if fall else x)
        height = np.zeros(len(x))
        height[space.owner] = x[space.height]
        binaries = np.clip(x, layout.lower, layout.upper) * space.moves
        target = as_int64(np.where(space.problem.binary, binaries, space.axes.steps(x)))
        raised = np.flatnonzero(np.asarray(target) > np.asarray(self.selection.x))
        raised = raised[np.argsort(height[raised], kind="stable")]
        if space.is_crowded:
            is_placed = self._first_fit(raised)
            self._in_chunks(raised[is_placed], lambda order: self.selection.force(order, target, True), may_stop=False)
            raised = raised[~is_placed]
        if not self._in_chunks(raised, lambda order: self.selection.force(order, target, False)):
            raise OutOfTime
        self.prefer_heights(0 * x)

    def _first_fit(self, columns: Array) -> Array:
        """Move the proposed heights of these columns up to free ones, in an empty state. Returns which found one."""
        space = self.space
        size, lowest, highest, step = (
            space.layout.rectangle_arguments[name] for name in ("size", "lowest", "highest", "step")
        )
        proposed = self._proposed
        with_rectangle = np.flatnonzero(np.isin(columns, space.owner))
        order = np.searchsorted(space.owner, columns[with_rectangle])
        resources = space.problem.storage.resources.keep_columns(space.layout.rectangle_order)
        resources = resources.take(np.isin(resources.column, order))
        lowest = np.maximum(proposed + (lowest - proposed) % step, lowest)
        time_is_up = self._time_is_up()
        heights = first_fit(bucket_arguments(resources, size, step), order, lowest, highest, time_is_up)
        if time_is_up() and (heights[order] == NOWHERE).any():
            raise OutOfTime
        proposed[:] = np.where(heights == NOWHERE, proposed, heights)
        is_placed = np.ones(len(columns), bool)
        is_placed[with_rectangle] = heights[order] != NOWHERE
        return is_placed

    def fill(self, order: Array, least_gain: float = 0.0) -> None:
        """Insert each column of `order` that fits and gains more than `least_gain`."""
        self._in_chunks(order, lambda chunk: self.selection.fill(chunk, least_gain))

    def fill_lazily(self, gain: Array, cost: Array) -> None:
        """Insert the column of most marginal gain for its cost, again and again. `gain` is the most that each adds."""
        ratio = gain / cost
        heap = self.space.free[np.argsort(-ratio[self.space.free], kind="stable")].astype(np.int64)
        size = len(heap)
        time_is_up = self._time_is_up()
        while size and not time_is_up():
            size = self.selection.fill_lazily(heap.data, size, ratio.data, as_doubles(cost), COLUMNS_PER_CALL)
        self.fill(heap[:size][np.argsort(-ratio[heap[:size]], kind="stable")])

    def point(self, best: bool = False) -> Array:
        """The current point in the problem's columns; or the best feasible one that an annealing run has met."""
        space = self.space
        selection = self.selection
        x = np.where(space.moves, space.axes.point(np.asarray(selection.best_x if best else selection.x)), space.base)
        is_chosen = x[space.owner] > 0
        heights = np.asarray(selection.best_height if best else selection.rectangles.height)
        x[space.height[is_chosen]] = heights[is_chosen]
        return space.problem.with_dependents(x)
