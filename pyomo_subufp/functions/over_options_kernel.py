"""Incremental evaluation of a function of tasks, on their options."""

import numpy as np

from ..core.buffers import Buffer, as_int32, zeros
from .incremental_kernel import Incremental


class IncrementalOptions(Incremental):
    """Element k is an option of `task[k]`. A task counts while any of its options is in the set."""

    def __init__(self, function: Incremental, task: Buffer, tasks: int) -> None:
        self.function = function
        self.task = as_int32(task)
        self.options_chosen = zeros(tasks, np.int32)

    def delta(self, element: int, sign: int) -> float:
        task = self.task[element]
        return self.function.delta(task, sign) if self.options_chosen[task] == (sign < 0) else 0.0

    def apply(self, element: int, sign: int) -> None:
        task = self.task[element]
        if self.options_chosen[task] == (sign < 0):
            self.function.apply(task, sign)
        self.options_chosen[task] += sign

    def check(self) -> None:
        self.function.check()
