"""The user's rows on the height of a SAP task, rewritten for the heights of its options."""

from __future__ import annotations

from collections import Counter, defaultdict

from pyomo.core.base.constraint import ConstraintData

from ...core.numbers import Exact
from ...modeling.block_state import is_tree_block
from ...modeling.submodular import is_binary
from .columns import Columns, domain_of
from .objective_reader import ObjectiveReader
from .row_reader import RowList


class HeightRows:
    """Task i has the columns `heights[i]` and `tasks[i]`, and `binaries[i]` for its options. The first has that height.

    Where it can, each option gets a copy of the task's rows, with its own binary in place of `x`, and without the
    others'. A search then moves each option on its own. That is valid because an option that is not chosen can lie
    where the chosen one does. It fails if a row has two heights or is eased by one of those binaries, or if the height
    has a cost. The options' heights are then made equal.

    Attributes
    ----------
    is_raised
        By task: whether anything may push its height up. If not, the options that are not chosen rest at the bottom.
    """

    def __init__(
        self,
        rows: RowList,
        goal: ObjectiveReader,
        columns: Columns,
        heights: list[int],
        tasks: list[int],
        binaries: list[list[int]],
    ) -> None:
        self._rows = rows
        self._columns = columns
        self._heights = heights
        self._tasks = tasks
        self._binaries = binaries
        self._rows_of: dict[int, list[int]] = defaultdict(list)
        self._is_tied = [bool(goal.gains.get(column)) for column in heights]
        self.is_raised = list(self._is_tied)
        task_of = {column: i for i, column in enumerate(heights)}
        for k, in_row in enumerate(rows.columns):
            for i in (found := [task_of[j] for j in in_row if j in task_of]):
                coefficient = dict(zip(in_row, rows.coefficients[k]))
                self._rows_of[i].append(k)
                self._is_tied[i] |= len(found) > 1 or any(coefficient.get(j, 0) < 0 for j in (tasks[i], *binaries[i]))
                self.is_raised[i] |= self._is_tied[i] or coefficient[heights[i]] < 0
        self._uses = Counter(j for in_row in rows.columns for j in in_row) if any(self.is_raised) else Counter()
        self._uses.update(j for j, gain in goal.gains.items() if gain)

    def apply_to_options(self, i: int, heights: list[int], source: ConstraintData) -> list[tuple[int, int, int]]:
        """Returns the other columns that it has copied: each with its option's position, and its copy."""
        rows = self._rows
        if self._is_tied[i]:
            for height in heights[1:]:
                rows.equalities.append(len(rows.limits))
                rows.add(source, [height, heights[0]], [1, -1], 0)
                rows.add(source, [height, heights[0]], [-1, 1], 0)
            return []
        written = [(k, list(zip(rows.columns[k], rows.coefficients[k]))) for k in self._rows_of[i]]
        private = self._private_columns(i) if self.is_raised[i] else []
        siblings = set(self._binaries[i])
        copies = []
        for position, (height, binary) in enumerate(zip(heights, self._binaries[i])):
            stand_in = {self._heights[i]: height, self._tasks[i]: binary}
            for j in private if position else ():
                stand_in[j] = int(self._columns.add_private(1, domain_of(self._columns.variables[j]))[0])
                copies.append((position, j, stand_in[j]))
            for k, entries in written:
                total: dict[int, Exact] = defaultdict(int)
                for j, coefficient in entries:
                    if j == binary or j not in siblings:
                        total[stand_in.get(j, j)] += coefficient
                if position:
                    rows.add(rows.sources[k], list(total), list(total.values()), rows.limits[k])
                else:
                    rows.rewrite(k, total, rows.limits[k])
        return copies

    def _private_columns(self, i: int) -> list[int]:
        """The general integers that stand in this task's rows alone, such as the slot of an alignment."""
        in_own_rows = Counter(j for k in self._rows_of[i] for j in self._rows.columns[k])
        variables = self._columns.variables
        return [
            j
            for j, count in in_own_rows.items()
            if count == self._uses[j] and variables[j] is not None and variables[j].is_integer()
            if not is_binary(variables[j]) and not is_tree_block(variables[j].parent_block())
        ]
