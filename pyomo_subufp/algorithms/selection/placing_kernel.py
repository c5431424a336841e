"""The part of an annealing move that concerns rectangles: finding a height, evicting, and putting back the evicted."""

from typing import Any

import numpy as np

from ...core.buffers import Buffer, as_doubles, as_int32, as_int64, zeros
from ...core.random_kernel import Random
from .selection_kernel import Selection


class Placer:
    """It shares the arrays of a `MoveSearch`, which says what they mean, and appends steps to its move.

    Its methods take the `steps` of the move so far and the move's number.
    """

    def __init__(
        self,
        selection: Selection,
        params: Any,
        random: Random,
        *,
        step_column: Buffer,
        step_size: Buffer,
        last_move: Buffer,
        marginal: Buffer,
    ) -> None:
        self.selection = selection
        self.objective = selection.objective
        self.rectangles = selection.rectangles
        self.random = random
        self.step_column = as_int32(step_column)
        self.step_size = as_int64(step_size)
        self.last_move = as_int64(last_move)
        self.marginal = as_doubles(marginal)
        self.last_reinsertion = zeros(len(last_move) * (self.rectangles.count > 0), np.int64)  # by column: its move
        self.most_evictions = params.most_evictions
        self.height_samples = params.height_samples
        self.height_reward = params.height_reward
        self.least_eviction_cost = params.least_eviction_cost
        self.cost = 0.0  # what the heights of the last `place` take off the move's score

    def set_height_costs(self, height_cost: Buffer) -> None:
        """Price the heights as the banded LP does. That replaces the plain reward for lying high."""
        self.rectangles.height_cost = height_cost
        self.height_reward = 0.0
        for p in range(self.rectangles.count):
            self._pay_for_height(p)

    def place(self, position: int, steps: int, move: int, temperature: float) -> int:
        """Propose heights for the rectangles of the step at `position`, and append steps that evict what they overlap.

        Returns the new number of steps, or -1 if a rectangle finds no height.
        """
        column = self.step_column[position]
        # High places are rewarded, because the tasks under lower ceilings cannot use them.
        reward = self.height_reward * temperature
        weight = self.objective.dual_weight
        most_steps = min(steps + self.most_evictions, self.step_column.shape[0])
        self.cost = 0.0
        for p in range(self.rectangles.first_rectangle[column], self.rectangles.first_rectangle[column + 1]):
            self.rectangles.find_neighbours(p)
            self._price_evictions(move)
            self._avoid_earlier_steps(p, position)
            now = self.rectangles.height[p] if self.selection.x[column] > 0 else -1
            height = self.rectangles.cheapest_height(p, now, reward, weight, self.height_samples, self.random)
            self.rectangles.proposed[p] = height
            steps = -1 if height < 0 else self._evict(p, steps, most_steps, move)
            if steps < 0:
                return -1
            self.cost += weight * (self.rectangles.cost_of_height(p, height) - self.rectangles.paid[p])
            if now >= 0:
                self.cost -= reward * self.rectangles.relative_height(p, height - now)
        return steps

    def _worth(self, column: int) -> float:
        return self.marginal[column] - self.objective.dual_weight * self.objective.dual_cost[column]

    def _price_evictions(self, move: int) -> None:
        for k in range(self.rectangles.neighbours):
            owner = self.rectangles.neighbour_owner[k]
            cost = max(self._worth(owner), self.least_eviction_cost * abs(self.marginal[owner]))
            # One that this move has evicted or moved already is not in the way at its old height.
            self.rectangles.eviction_cost[k] = cost * (self.last_move[owner] != move)

    def _avoid_earlier_steps(self, p: int, position: int) -> None:
        for k in range(position):
            column = self.step_column[k]
            if self.step_size[k] >= 0:
                for q in range(self.rectangles.first_rectangle[column], self.rectangles.first_rectangle[column + 1]):
                    self.rectangles.add_obstacle(p, q)

    def _evict(self, p: int, steps: int, most_steps: int, move: int) -> int:
        """Drop the neighbours that p overlaps at its proposed height. Returns the steps, or -1 if they are too many."""
        bottom = self.rectangles.proposed[p]
        top = bottom + self.rectangles.size[p]
        for k in range(self.rectangles.neighbours):
            overlaps = (self.rectangles.neighbour_bottom[k] < top) & (self.rectangles.neighbour_top[k] > bottom)
            if overlaps and self.last_move[self.rectangles.neighbour_owner[k]] != move:
                if steps == most_steps:
                    return -1
                self.step_column[steps] = self.rectangles.neighbour_owner[k]
                self.step_size[steps] = -1
                self.last_move[self.rectangles.neighbour_owner[k]] = move
                steps += 1
        return steps

    def to_reinsert(self, steps: int, move: int, shortfall: float) -> int:
        """The most valuable column that the move has evicted, which may fit at another height.

        It is -1 if even all the evicted columns together are worth less than the `shortfall` of the move's score.
        """
        best = -1
        most = 0.0
        total = 0.0
        for k in range(1, steps):
            column = self.step_column[k]
            has_rectangles = self.rectangles.first_rectangle[column] < self.rectangles.first_rectangle[column + 1]
            if self.step_size[k] < 0 and has_rectangles and self.last_reinsertion[column] != move:
                worth = self._worth(column)
                total += max(worth, 0.0)
                if worth > most:
                    best = column
                    most = worth
        if best < 0 or total < shortfall:
            return -1
        self.last_reinsertion[best] = move
        return best

    def commit(self, column: int, step: int) -> None:
        """After the selection has taken an accepted step: give its rectangles their proposed heights."""
        for p in range(self.rectangles.first_rectangle[column], self.rectangles.first_rectangle[column + 1]):
            if step >= 0:
                self.rectangles.height[p] = self.rectangles.proposed[p]
            self._pay_for_height(p)

    def _pay_for_height(self, p: int) -> None:
        """While a rectangle is placed, the cost of its height is part of its owner's dual cost."""
        owner = self.rectangles.owner[p]
        cost = self.rectangles.cost_of_height(p, self.rectangles.height[p]) if self.selection.x[owner] > 0 else 0.0
        self.objective.dual_cost[owner] += cost - self.rectangles.paid[p]
        self.rectangles.paid[p] = cost
