"""The moves of simulated annealing. docs/architecture.md works one through.

A *step* changes one column. A *move* is a short chain of steps, which is accepted or rejected as a whole. It starts
with one random step, and grows by the steps that make room for it. Its *score* is

    gain in the objective  -  dual_weight * dual costs  -  rise in the penalties for violated rows

and it is accepted if that reaches a random threshold below zero, which is Metropolis's rule.

A *hard* row must hold in a solution. A *soft* row may be exceeded, and the objective pays a `price` per unit.
A column's `stride` is the typical length of its steps, and is 0 for a binary. `objective_kernel.py` explains
`row_effect`.
"""

from typing import Any

import cython
import numpy as np

from ...core.buffers import Buffer, as_doubles, as_int8, as_int32, as_int64, zeros
from ...core.random_kernel import Random
from .placing_kernel import Placer
from .selection_kernel import Selection

# The logarithms of 1,024 evenly spaced probabilities, so that drawing a threshold takes no logarithm.
LOG_PROBABILITY = np.log((np.arange(1024) + 0.02) / 1024)


class MoveSearch:
    """Tries moves on a `Selection`, and has it save each feasible point that is the best so far.

    `params` is a `search_params.MoveParams`. The caller sets `temperature`, `screening_margin`, `samples` and the
    objective's `dual_weight` before each `run`, and `marginal` before the first.

    A *logical row* is an implication, an at-most-one row, or an equality that counts. A step that violates one forces
    another step. Column j is in `logical_row[k]` for each k from `first_logical[j]`, and `is_positive[k]` is the sign
    of its coefficient there.

    A *dependent* column, such as a minimum or a capacity that is bought, costs something and only ever relieves its
    rows, which it does by going in its `relieving_direction`. Those beside column j start at `first_dependent[j]`.
    """

    def __init__(
        self,
        selection: Selection,
        params: Any,
        seed: int,
        *,
        first_logical: Buffer,
        logical_row: Buffer,
        is_positive: Buffer,
        first_dependent: Buffer,
        dependent: Buffer,
        relieving_direction: Buffer,
        has_negative_entries: bool,
    ) -> None:
        self.selection = selection
        self.rows = selection.rows
        self.members = selection.members
        self.objective = selection.objective
        self.rectangles = selection.rectangles
        self.random = Random(seed)
        self.first_logical = as_int32(first_logical)
        self.logical_row = as_int32(logical_row)
        self.is_positive = as_int8(is_positive)
        self.first_dependent = as_int32(first_dependent)
        self.dependent = as_int32(dependent)
        self.relieving_direction = as_int64(relieving_direction)
        self.has_negative_entries = has_negative_entries
        self.log_probability = as_doubles(LOG_PROBABILITY)
        self._take_params(params)
        self.marginal = zeros(len(selection.x))  # by column: the gain of one unit, when it was last evaluated
        # Values count from the start, which is the first best point if it is feasible.
        self.selection.save_as_best()
        self.rows.soft_cost = 0.0
        self.gain_so_far = 0.0  # in the objective, without the soft rows
        self.best_value = 0.0 if self.rows.violated == 0 else -np.inf
        self.violated_rows = zeros(len(selection.rows.slack) + 1, np.int32)  # hard ones, as of the last sweep
        self.violated_count = 0
        self.step_column = zeros(self.most_steps, np.int32)
        self.step_size = zeros(self.most_steps, np.int64)
        self.move_number = 0
        self.last_move = zeros(len(selection.x), np.int64)  # by column, so that no move changes one twice
        self.placer = Placer(
            selection,
            params,
            self.random,
            step_column=self.step_column,
            step_size=self.step_size,
            last_move=self.last_move,
            marginal=self.marginal,
        )

    def _take_params(self, params: Any) -> None:
        self.most_steps = params.most_steps
        self.most_ejections = params.most_ejections
        self.most_reinsertions = params.most_reinsertions
        self.usual_samples = params.samples
        self.stride_halvings = params.stride_halvings
        self.slides_in_256 = round(256 * params.slide_share)
        self.least_paid_share = params.least_paid_share
        self.relief_share = params.relief_share
        self.temperature = 1.0
        self.screening_margin = 0.0
        self.samples = params.samples

    def run(
        self, pool: Buffer, sweeps: int, moves: int, grow: float, shrink: float, least: Buffer, most: Buffer
    ) -> None:
        """Make `sweeps` sweeps, each of so many `moves` that start from the columns of a shuffled `pool` in turn.

        After a sweep, the penalty of a violated row is multiplied by `grow`, and that of any other by `shrink`.
        It stays between the row's `least` and `most`.
        """
        with cython.nogil:
            position = self.random.below(pool.shape[0])
            for _sweep in range(sweeps):
                for _move in range(moves):
                    position = position + 1 if position + 1 < pool.shape[0] else 0
                    column = self._repairing_column()
                    self._try_move(column if column >= 0 else pool[position])
                self.violated_count = 0
                for row in range(least.shape[0]):
                    is_violated = self.rows.slack[row] < 0
                    penalty = self.rows.penalty[row] * (grow if is_violated else shrink)
                    self.rows.penalty[row] = min(max(penalty, least[row]), most[row])
                    self.violated_rows[self.violated_count] = row
                    is_hard = self.rows.price[row] == 0
                    self.violated_count += is_violated & is_hard

    def _repairing_column(self) -> int:
        """Until a feasible point has been met, every second move starts from a column of a violated row. Else -1."""
        # Until then, the best value is minus infinity.
        if self.best_value > -1e300 or not self.violated_count or not self.move_number & 1:
            return -1
        row = self.violated_rows[self.random.below(self.violated_count)]
        if self.rows.slack[row] >= 0 or not self.members.sample(row, 1, self.random):
            return -1
        return self.members.member[self.members.sampled[0]]

    def _try_move(self, column: int) -> None:
        self._propose(column)
        if self._is_hopeless():
            return
        while self._score_new_steps():
            if self._propagate():
                continue
            if self._evaluate():
                self._commit()
                return
            if not (self._reinsert() or self._eject()):
                break
        self._undo()

    # Propose

    def _propose(self, column: int) -> None:
        """Start a move with a random step of `column`, and draw the score that it has to reach."""
        bits = self.random.bits()
        step = self._first_step(column, bits)
        # One draw of 32 bits serves both: the lowest choose the step, and the highest ten the threshold.
        self.threshold = self.temperature * self.log_probability[bits >> 22]
        self.move_number += 1
        self.violated_before = self.rows.violated
        self.soft_cost_before = self.rows.soft_cost
        # Most moves are rejected, so the rows and the objective are told of a step only when a later one needs that.
        self.steps = self.steps_scored = self.steps_in_rows = self.steps_in_objective = self.steps_propagated = 0
        self.ejections = self.reinsertions = 0
        self.known_step = -1  # the step whose change in the penalties was found when it was chosen
        self.penalty_rise = self.dual_costs = self.uncertainty = self.committed_gain = self.committed_row_effect = 0.0
        self.gain = self.row_effect = 0.0
        self._append(column, step)
        if step:
            self.gain = step * self.objective.linear[column]
        if step and self.objective.has_functions:
            self.gain = self.objective.delta(column, step)
            self.row_effect = self.objective.row_effect
            self.marginal[column] = self.gain / step

    def _is_hopeless(self) -> bool:
        """Whether an insertion would fail even if it fitted. Under packing rows, it then needs no rows or height."""
        if self.has_negative_entries or self.step_size[0] <= 0:
            return False
        cost = self.objective.dual_weight * self.step_size[0] * self.objective.dual_cost[self.step_column[0]]
        return self.gain - min(cost, self.least_paid_share * cost) < self.threshold

    def _first_step(self, column: int, bits: int) -> int:
        """A binary flips, and a wider column goes a random distance. A step of 0 moves a rectangle to a new height."""
        x = self.selection.x[column]
        goes_up = x == self.selection.lower[column] or (x < self.selection.upper[column] and bits & 1 == 1)
        direction = 1 if goes_up else -1
        if self.selection.stride[column]:
            # Halving a random number of times tries every scale, from coarse changes to fine ones.
            distance = self.random.below(2 * self.selection.stride[column]) >> self.random.below(self.stride_halvings)
            return direction * min(max(distance, 1), self.selection.distance_to_bound(column, direction))
        if not goes_up and self._owns_rectangles(column) and bits & 255 < self.slides_in_256:
            return 0
        return direction

    def _append(self, column: int, step: int) -> None:
        self.step_column[self.steps] = column
        self.step_size[self.steps] = step
        self.last_move[column] = self.move_number
        self.steps += 1

    def _score_new_steps(self) -> bool:
        """Add the steps that are not yet scored to the score. Returns False if a rectangle finds no height."""
        while self.steps_scored < self.steps:
            column = self.step_column[self.steps_scored]
            step = self.step_size[self.steps_scored]
            if step >= 0 and self._owns_rectangles(column) and not self._place():
                return False
            self._update_rows(self.steps_scored)
            is_known = self.steps_scored == self.known_step
            self.penalty_rise += self.known_penalty if is_known else self.rows.penalty_delta(column, step)
            self.dual_costs += self.objective.dual_weight * step * self.objective.dual_cost[column]
            if self.steps_scored:
                # A set function is costly to evaluate, so later steps count by their remembered gains for now.
                self.gain += step * self.marginal[column]
                is_in_set_function = self.objective.first_use[column] < self.objective.first_use[column + 1]
                if is_in_set_function:
                    self.uncertainty += self.screening_margin * abs(self.marginal[column])
            self.steps_scored += 1
        return True

    def _update_rows(self, steps: int) -> None:
        """Have the rows take the first so many steps."""
        while self.steps_in_rows < steps:
            self.rows.apply(self.step_column[self.steps_in_rows], self.step_size[self.steps_in_rows])
            self.steps_in_rows += 1

    def _update_objective(self, steps: int) -> None:
        """Have the objective take the first so many steps, and add up their true gains."""
        while self.steps_in_objective < steps:
            step = self.step_size[self.steps_in_objective]
            if step:
                self.committed_gain += self.objective.commit(self.step_column[self.steps_in_objective], step)
                self.committed_row_effect += self.objective.row_effect
            self.steps_in_objective += 1

    # Place rectangles

    def _owns_rectangles(self, column: int) -> bool:
        if not self.rectangles.count:
            return False
        return self.rectangles.first_rectangle[column] < self.rectangles.first_rectangle[column + 1]

    def _place(self) -> bool:
        """Find heights for the step that is being scored. That may append steps which evict other rectangles."""
        steps = self.placer.place(self.steps_scored, self.steps, self.move_number, self.temperature)
        self.steps = max(steps, self.steps)
        self.dual_costs += self.placer.cost
        return steps >= 0

    # Propagate

    def _propagate(self) -> bool:
        """Append a step that a violated logical row forces. Returns whether there was one.

        Such a row is repaired before the move is judged, since half of an implication is never worth accepting.
        """
        if not self.logical_row.shape[0] or self.steps == self.most_steps:
            return False
        self._update_rows(self.steps)
        while self.steps_propagated < self.steps:
            row = self._violated_logical_row(self.steps_propagated)
            if row >= 0 and self._append_repair(row, 1e300):
                return True
            self.steps_propagated += 1
            if row >= 0:  # Nothing can repair it, so its penalty has to be paid.
                return False
        return False

    def _violated_logical_row(self, position: int) -> int:
        """A violated logical row that this step of the move has loaded, or -1."""
        column = self.step_column[position]
        step = self.step_size[position]
        if step:
            for k in range(self.first_logical[column], self.first_logical[column + 1]):
                if self.rows.slack[self.logical_row[k]] < 0 and (self.is_positive[k] > 0) == (step > 0):
                    return self.logical_row[k]
        return -1

    # Evaluate

    def _evaluate(self) -> bool:
        """Whether the move is accepted as it stands."""
        needed = self.threshold + self.penalty_rise + self.dual_costs
        is_estimate = self.steps > 1 and self.objective.has_functions
        if is_estimate and self.gain + self.uncertainty >= needed:
            # The estimate gives the move a chance, so its true gain is worth evaluating.
            last = self.steps - 1
            self._update_objective(last)
            self.gain = self.committed_gain + self.objective.delta(self.step_column[last], self.step_size[last])
            self.row_effect = self.committed_row_effect + self.objective.row_effect
            self.uncertainty = 0.0
        return self.gain >= needed

    # Eject

    def _reinsert(self) -> bool:
        """Append a step that gives an evicted rectangle another height. Returns whether that could save the move."""
        if not self.rectangles.count or self.reinsertions == self.most_reinsertions or self.steps == self.most_steps:
            return False
        shortfall = self.threshold + self.penalty_rise + self.dual_costs - self.gain
        column = self.placer.to_reinsert(self.steps, self.move_number, shortfall)
        if column >= 0:
            self.reinsertions += 1
            self._append(column, 1)
        return column >= 0

    def _eject(self) -> bool:
        """Append a step that relieves the row whose violation costs most. Returns whether the move goes on."""
        if self.ejections == self.most_ejections or self.steps == self.most_steps:
            # Longer chains are seldom accepted, and each link costs a scan of a row.
            return False
        affordable = 1e300
        if not self.has_negative_entries:
            # Under packing rows only an insertion can need room. An ejection loses gain, and saves at best the
            # penalties and a part of the dual costs, so a move that would fail even then ends here.
            best_case = self.gain + self.uncertainty - self.least_paid_share * self.dual_costs
            if self.step_size[0] <= 0 or best_case < self.threshold:
                return False
            affordable = (
                self.gain + self.uncertainty - self.dual_costs - self.threshold + self.relief_share * self.penalty_rise
            )
        self.ejections += 1
        self._update_rows(self.steps)
        self.rows.worst_row = -1
        worst = 0.0
        # Under packing rows, the ejections themselves cannot violate anything.
        for k in range(self.steps if self.has_negative_entries else 1):
            worst = self.rows.worst_violation(self.step_column[k], self.step_size[k], worst)
        return self.rows.worst_row >= 0 and self._append_repair(self.rows.worst_row, affordable)

    def _append_repair(self, row: int, affordable: float) -> bool:
        """Append the best of a few random steps that relieve `row`. Returns whether there was any.

        A step that loses more than is `affordable` could not save the move, and its rows are not visited.
        """
        # With many samples, each is evaluated afresh. That finds a column for which the new one can stand in.
        evaluates_afresh = self.samples > self.usual_samples and self.objective.has_functions
        if evaluates_afresh:
            self._update_objective(self.steps)
        margin = self.screening_margin if self.objective.has_functions else 0.0
        best_column = -1
        best_step = 0
        best_score = 0.0
        for k in range(self.members.sample(row, self.samples, self.random)):
            column = self.members.member[self.members.sampled[k]]
            if self.last_move[column] == self.move_number:
                continue
            step = -1 if self.members.is_positive[self.members.sampled[k]] else 1
            if self.selection.stride[column]:
                step *= self.rows.steps_to_repair(column, row, self.selection.distance_to_bound(column, step))
            if evaluates_afresh:
                self.marginal[column] = self.objective.delta(column, step) / step
            reduced_gain = self.marginal[column] - self.objective.dual_weight * self.objective.dual_cost[column]
            if -step * reduced_gain - margin * abs(self.marginal[column]) > affordable:
                continue
            penalty = self.rows.penalty_delta(column, step)
            score = step * reduced_gain - penalty
            if best_column < 0 or score > best_score:
                best_column, best_step, best_score = column, step, score
                self.known_step, self.known_penalty = self.steps, penalty
        if best_column >= 0:
            self._append(best_column, best_step)
        return best_column >= 0

    # Commit or undo

    def _commit(self) -> None:
        self.gain_so_far += self.gain - self.row_effect
        self._update_rows(self.steps)
        for k in range(self.steps):
            column = self.step_column[k]
            step = self.step_size[k]
            if step and k >= self.steps_in_objective:
                self.objective.apply(column, step)
            self.selection.record(column, step)
            if self._owns_rectangles(column):
                self.placer.commit(column, step)
        if self.dependent.shape[0]:
            for k in range(self.steps):
                self._tighten_dependents(self.step_column[k])
        if self.rows.violated == 0 and self.gain_so_far - self.rows.soft_cost > self.best_value:
            self.best_value = self.gain_so_far - self.rows.soft_cost
            self.selection.save_as_best()

    def _tighten_dependents(self, column: int) -> None:
        """Each dependent column beside `column` gives back the slack that the move has left in its rows."""
        for k in range(self.first_dependent[column], self.first_dependent[column + 1]):
            dependent = self.dependent[k]
            direction = -self.relieving_direction[dependent]
            most = self.selection.distance_to_bound(dependent, direction)
            step = direction * self.rows.free_steps(dependent, direction, most)
            if step:
                self.gain_so_far += step * self.objective.linear[dependent]
                self.rows.apply(dependent, step)
                self.selection.record(dependent, step)

    def _undo(self) -> None:
        for k in range(self.steps_in_rows):
            self.rows.apply(self.step_column[k], -self.step_size[k])
        # In reverse, because a set function can take back its newest element fastest.
        for k in range(self.steps_in_objective - 1, -1, -1):
            if self.step_size[k]:
                self.objective.apply(self.step_column[k], -self.step_size[k])
        # Restoring these keeps rounding errors from adding up over millions of rejected moves.
        self.rows.violated = self.violated_before
        self.rows.soft_cost = self.soft_cost_before
