"""The search space: which columns a search may change, in the form that the kernels read."""

from __future__ import annotations

import copy

import numpy as np

from ...core.arrays import Array
from ...core.clock import Clock
from ...problem.problem import Problem
from .axes import axes_of
from .layout import LEAST_FILL, Layout, objective_arguments
from .search_params import SearchParams


class Space:
    """What a search may change, with everything else as in `base`. It never changes, so threads can share it.

    Once `clock` has run out, long insertion passes end early.

    Attributes
    ----------
    moves, is_required
        The masks of the columns that the kernels can change, and of the binaries that are fixed to 1. The latter move
        too, in that their rectangles can.
    free
        The columns that move and are not required.
    owner, height
        For each rectangle in the kernels' order, the column that chooses it and the column of its height.
    """

    def __init__(
        self, problem: Problem, base: Array, clock: Clock | None = None, params: SearchParams = SearchParams()
    ) -> None:
        self.problem = problem
        self.base = base
        self.clock = clock or Clock()
        self.params = params
        self.axes = axes_of(problem, base)
        self.layout = Layout(problem, self.axes, base)
        self.objective_arguments = objective_arguments(problem, self.axes)
        self.rows = self.layout.rows
        self.first_slack = self.rows.rhs - self.rows.matrix.matvec(self.layout.lower)
        self.owner = problem.storage.owner[self.layout.rectangle_order]
        self.height = problem.storage.height[self.layout.rectangle_order]
        self.is_required = problem.binary & (problem.lower > 0)
        self.moves = self.layout.lower < self.layout.upper
        self.free = np.flatnonzero(self.moves & ~self.is_required)

    def for_problem(self, problem: Problem, base: Array) -> Space:
        """Another space, under the same clock and parameters."""
        return Space(problem, base, self.clock, self.params)

    def for_linear_objective(self, linear: Array) -> Space:
        """The same space under a linear objective."""
        return self.for_objective(self.problem.with_linear_objective(linear))

    def for_objective(self, problem: Problem) -> Space:
        """The same space for a problem that differs only in its objective."""
        space = copy.copy(self)
        space.problem = problem
        space.objective_arguments = objective_arguments(space.problem, self.axes)
        return space

    @property
    def is_crowded(self) -> bool:
        """Whether a whole selection is better placed by `first_fit`, which need not sort each task's neighbours."""
        storage = self.problem.storage
        return storage.is_unlisted and storage.crowd > self.params.most_neighbours and bool(np.diff(self.owner).all())

    @property
    def move_cost(self) -> float:
        """About how many times longer a move takes here than on a shallow tree with linear value."""
        effort = self.params.effort
        storage = self.problem.storage
        segments = self.layout.row_arguments
        blocks = (segments["stop_block"] - segments["first_block"]).sum() + len(segments["entry_row"]) / LEAST_FILL
        steps = (blocks * effort.block_steps + storage.resources.nonzeros * effort.resource_steps) / max(
            len(self.free), 1
        )
        steps += min(storage.crowd, self.params.most_neighbours) * effort.neighbour_steps
        steps += sum(term.function.evaluation_steps for term in self.problem.set_functions)
        return max(steps / effort.plain_steps, 1) * (1 + len(self.free) / effort.cached_columns)

    def holds(self, x: Array) -> bool:
        """Whether x satisfies the hard rows."""
        slack = self.rows.rhs - self.rows.matrix.matvec(self.axes.steps(x) * self.moves)
        if self.problem.auxiliaries:
            slack = slack - self.rows.matrix.matvec(self.problem.is_auxiliary * (x - self.axes.zero) / self.axes.unit)
        is_kept = bool((slack[: self.rows.hard] >= 0).all())
        # A dependent variable at its best may lie between two steps of the search, and be rounded past its rows.
        return is_kept or (bool(self.problem.dependents.alone.any()) and self.problem.feasible(x))
