"""One run of simulated annealing: its temperatures, its penalties and its length. `annealing_kernel.py` has the moves.

The run is guided by the LP's duals, and may violate rows for a while at a penalty.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ...core.arrays import Array
from ...core.buffers import as_doubles, as_floats, as_int64
from ...engine.cooling import TEMPERATURES, Stage, cooling
from ...mip.cutting_planes import LPSolution
from .annealing_kernel import MoveSearch
from .search_params import AnnealingParams
from .search_scales import NEGLIGIBLE, Prices
from .state import State


class AnnealingRun:
    """Anneals a `state` by moves that start from the columns of `pool`. `marginal` has their gains at the start."""

    def __init__(
        self,
        state: State,
        pool: Array,
        prices: Prices,
        marginal: Array,
        lp: LPSolution,
        params: AnnealingParams,
        rng: np.random.Generator,
    ) -> None:
        space = state.space
        self._state = state
        self._pool = pool
        self._prices = prices
        self._params = params
        self._shared = space.params.run
        self._rng = rng
        self._rows = state.selection.rows
        self._objective = state.selection.objective
        self._unit = prices.mean_worth(marginal, np.asarray(state.selection.x))
        seed = int(rng.integers(2**63))
        self._moves = MoveSearch(state.selection, space.params.move, seed, **space.layout.move_arguments)
        self.marginal = np.asarray(self._moves.marginal)  # for one step, and kept up to date by the moves
        self.marginal[:] = marginal * space.axes.unit
        self._dual_cost = np.asarray(self._objective.dual_cost)
        banded = lp.banded if params.uses_bands else None
        self._dual_cost[:] = (banded or lp).dual_cost * space.axes.unit
        if banded is not None:
            self._moves.placer.set_height_costs(as_floats(banded.height_cost[space.layout.rectangle_order]))
        self._reward_required_tasks()
        first_penalty = params.penalty_factor if params.keeps_duals else self._shared.first_penalty
        self._set_penalties(first_penalty * prices.density, params.dual_weight)
        self._rows.visits = 0

    def _reward_required_tasks(self) -> None:
        """A rectangle that must be chosen may make way for a moment, but only at a prohibitive cost."""
        space = self._state.space
        required = space.owner[space.is_required[space.owner]]
        if required.size:
            linear = np.array(self._objective.linear)
            linear[required] = self.marginal[required] = 2 * self._prices.worth.sum() + 1
            self._objective.linear = as_doubles(linear)

    def _set_penalties(self, penalty: Array, dual_weight: float) -> None:
        np.asarray(self._rows.penalty)[: len(penalty)] = np.minimum(penalty, self._prices.caps(penalty, dual_weight))

    @property
    def work_done(self) -> float:
        return self._rows.visits / self._state.space.params.effort.visits_per_work

    def cool(self, work: float, seconds: float, move_cost: float, stop: Callable[[], bool]) -> None:
        """Lower the temperature by the share of the `work` or of the `seconds` that is used up, whichever is more."""
        shared = self._shared
        moves, sweep = self._plan(work, seconds, move_cost)
        most_work = max(work, math.ulp(1)) if seconds == math.inf else math.inf
        shortest = shared.shortest_call * self._state.space.params.effort.moves_per_work / move_cost
        next_draw = 0
        for stage in cooling(
            (self._params.start_temperature, self._params.end_temperature),
            seconds=seconds,
            effort=moves / sweep,
            stage_efforts=(max(int(shortest / sweep), 1), shared.moves_per_call // sweep),
            stop=stop,
            share_spent=lambda: self.work_done / most_work,
        ):
            grow, shrink, least_penalty = self._set_stage(stage)
            if self._moves.move_number >= next_draw:
                pool = self._weighted_pool()
                next_draw = self._moves.move_number + max(5 * shared.moves_per_call, 20 * len(self._pool))
            self._sweep(pool, stage.effort, sweep, grow, shrink, least_penalty)

    def _plan(self, work: float, seconds: float, move_cost: float) -> tuple[float, int]:
        """The moves that the work allows, and those of one sweep. A very short run also gets settings of its own."""
        space = self._state.space
        effort = space.params.effort
        shared = self._shared
        samples = self._params.samples or space.params.move.samples
        speed = effort.moves_per_work / (move_cost * (samples / space.params.move.samples) ** effort.sampling_power)
        moves = max(work * speed, 1)
        is_plain = space.problem.packing and not len(space.owner) and not self._params.samples
        if seconds * speed < shared.hasty_sweeps * len(self._pool) and is_plain and self._dual_cost.any():
            self._params = shared.hasty
        longest = max(2 * min(moves, effort.fastest * seconds * speed) / TEMPERATURES, 1)
        return moves, int(min(max(len(self._pool), shared.least_sweep), shared.moves_per_call, longest))

    def _set_stage(self, stage: Stage) -> tuple[float, float, Array]:
        """Set the kernel up for a stage of the run.

        Returns the factors on the penalty of a violated row and of any other, and each row's least penalty. The two
        factors balance when a row is violated for the wanted share of the time.
        """
        params = self._params
        shared = self._shared
        progress = stage.progress
        quench = 0.0 if params.keeps_duals else max(progress - 1 + shared.quench, 0) / shared.quench
        dual_fall = 0.0 if params.keeps_duals else shared.dual_weight_fall
        self._moves.temperature = self._unit * stage.temperature * shared.quench_temperature**quench
        self._moves.screening_margin = params.screening_margin
        self._moves.samples = params.samples or self._moves.samples
        self._objective.dual_weight = params.dual_weight * (1 - dual_fall * progress) * (1 - quench)
        violated = 0 if quench else shared.violated_share * shared.violated_share_fall**progress
        grow = math.exp(shared.penalty_rate * (1 - violated) * (shared.quench_rate if quench else 1))
        least = shared.least_penalty * shared.least_penalty_rise**progress * shared.quench_penalty**quench
        return grow, math.exp(-shared.penalty_rate * violated), self._prices.density * (least * params.penalty_factor)

    def _sweep(self, pool: Array, sweeps: int, moves: int, grow: float, shrink: float, least_penalty: Array) -> None:
        most_penalty = self._prices.caps(least_penalty, self._objective.dual_weight)
        self._moves.run(as_int64(pool), sweeps, moves, grow, shrink, least_penalty.data, most_penalty.data)
        self._state.raise_errors()

    def _weighted_pool(self) -> Array:
        """The columns, repeated by how often they should be tried: most if they are large and their fate is open."""
        shared = self._shared
        pool = self._pool
        temperature = self._moves.temperature
        reduced_gain = ((self.marginal - self._dual_cost) * (self._state.space.layout.stride == 0))[pool]
        size = np.minimum(self._prices.worth[pool] / temperature + 10 * NEGLIGIBLE, shared.largest_size)
        openness = shared.least_openness + 1 / (1 + (reduced_gain / (shared.openness * temperature)) ** 2)
        running = np.cumsum(size**shared.size_power * openness)
        slots = max(4 * len(pool), 1000)
        drawn = np.searchsorted(running, (np.arange(slots) + self._rng.random()) * (running[-1] / (slots + 1e-6)))
        return pool[self._rng.permutation(drawn)]

    def last_points(self, may_repair: bool) -> list[Array]:
        """The best feasible point, if there was one, and the last point if that is infeasible or the only one."""
        state = self._state
        moves = self._moves
        points = [state.point(best=True)] if moves.best_value > -math.inf else []
        if self._rows.violated or not points:
            points.append(state.point())
        is_promising = self._rows.violated and moves.gain_so_far - self._rows.soft_cost > moves.best_value
        if may_repair and is_promising and state.space.layout.has_negative_entries and self._break_out():
            points[-1] = state.point(best=True)
        return points

    def _break_out(self) -> bool:
        """Look for a feasible point nearby, by raising the penalties of the rows that stay violated.

        This is Morris's breakout method. It is for rows with both signs, where dropping columns is no repair.
        Returns whether it has found one, which replaces the best point.
        """
        space = self._state.space
        params = space.params.breakout
        moves = self._moves
        last_move = moves.move_number + np.clip(moves.move_number / len(self._pool), *params.sweeps) * len(self._pool)
        least_penalty = params.first_penalty * self._prices.density
        self._objective.dual_weight *= self._params.keeps_duals
        self._set_penalties(least_penalty, self._objective.dual_weight)
        moves.samples = moves.samples if space.problem.set_functions else params.samples
        moves.best_value = -math.inf
        moves.temperature = params.temperature * self._unit
        moves.screening_margin = params.screening_margin
        pool = self._rng.permutation(self._pool)
        length = max(params.least_round, len(least_penalty) // params.rows_per_move)
        while moves.best_value == -math.inf and moves.move_number < last_move and not space.clock.over():
            self._sweep(pool, params.rounds_per_call, length, params.grow, params.shrink, least_penalty)
        return moves.best_value > -math.inf
