"""The objective of a local search, evaluated incrementally: a linear part, plus set functions."""

import cython

from ...core.buffers import Buffer, as_doubles, as_int32, as_uint64, zeros
from ...functions.incremental_kernel import Incremental
from .slacks_kernel import RowSlacks


class Objective:
    """The linear part and the set functions at the current point of a search.

    Column j has the *uses* from `first_use[j]` up to the next column's. In use k it is the element `use_element[k]` of
    the function `use_function[k]`. Function f is a term of the objective with `weight[f]`, if `auxiliary[f]` is -1.
    Otherwise it appears in rows through the auxiliary variable `auxiliary[f]`, which changes by `weight[f]` for each
    unit of the function's value.

    Such a change alters the penalties and dual costs of those rows. That is the step's `row_effect`: it is included in
    the gain that `delta` and `commit` return, since it should steer the search, but is no part of the objective.
    """

    def __init__(
        self,
        *,
        linear: Buffer,
        first_use: Buffer,
        use_function: Buffer,
        use_element: Buffer,
        weight: Buffer,
        auxiliary: Buffer,
        has_repeats: bool,
        functions: list[Incremental],
        rows: RowSlacks,
    ) -> None:
        self.linear = as_doubles(linear)
        self.first_use = as_int32(first_use)
        self.use_function = as_int32(use_function)
        self.use_element = as_int32(use_element)
        self.weight = as_doubles(weight)
        self.auxiliary = as_int32(auxiliary)
        self.has_repeats = has_repeats  # whether some function has the same column as two of its elements
        self.has_functions = bool(functions)
        self.functions = functions
        # Without the GIL a list cannot be read, so compiled code reaches the functions through their addresses.
        self.address = as_uint64([id(function) for function in functions])
        self.rows = rows
        self.dual_cost = zeros(len(linear))  # by column: the LP's price for what a step of it takes of the rows
        self.dual_weight = 0.0  # the share of that price which the search pays
        self.row_effect = 0.0  # of the last `delta` or `commit`

    def delta(self, column: int, step: int) -> float:
        """What it would gain to change `column` by `step`."""
        if not self.has_repeats:
            return self._gain(column, step, False)
        # The second element's gain depends on the first, so the step has to be made and taken back.
        gain = self._gain(column, step, True)
        self.apply(column, -step)
        return gain

    def commit(self, column: int, step: int) -> float:
        """Change `column` by `step`, and return the gain."""
        return self._gain(column, step, True)

    def _gain(self, column: int, step: int, commit: bool) -> float:
        gain = step * self.linear[column]
        self.row_effect = 0.0
        for k in range(self.first_use[column], self.first_use[column + 1]):
            change = self._function_delta(k, step)
            auxiliary = self.auxiliary[self.use_function[k]]
            if auxiliary < 0:
                gain += change
            else:
                gain += change * self.linear[auxiliary]
                self.row_effect -= self.dual_weight * self.dual_cost[auxiliary] * change
                self.row_effect -= self.rows.entries_penalty_delta(auxiliary, change)
                if commit:
                    self.rows.apply_entries(auxiliary, change)
            if commit:
                self._apply_to_function(k, step)
        return gain + self.row_effect

    def apply(self, column: int, step: int) -> None:
        """Change `column` by `step`. This is faster than `commit`, because it values no term of the objective."""
        for k in range(self.first_use[column], self.first_use[column + 1]):
            auxiliary = self.auxiliary[self.use_function[k]]
            if auxiliary >= 0:
                self.rows.apply_entries(auxiliary, self._function_delta(k, step))
            self._apply_to_function(k, step)

    def _function_delta(self, use: int, sign: int) -> float:
        f = self.use_function[use]
        if cython.compiled:
            return self.weight[f] * cython.cast(Incremental, self._pointer(f)).delta(self.use_element[use], sign)
        else:
            return self.weight[f] * self.functions[f].delta(self.use_element[use], sign)

    def _apply_to_function(self, use: int, sign: int) -> None:
        f = self.use_function[use]
        if cython.compiled:
            cython.cast(Incremental, self._pointer(f)).apply(self.use_element[use], sign)
        else:
            self.functions[f].apply(self.use_element[use], sign)

    def _pointer(self, f: int) -> Buffer:
        return cython.cast(cython.p_void, cython.cast(cython.size_t, self.address[f]))
