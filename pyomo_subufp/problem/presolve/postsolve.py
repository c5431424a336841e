"""The way back from a solution of a reduced model to one of the model as it was."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from ...core.arrays import Array

Postsolve = Callable[[Array], Array]  # undoes one reduction, and leaves its argument as it is


@dataclass(frozen=True, eq=False)
class PostsolveStack:
    """The steps that undo some reductions, in the order in which those were made. A call undoes the last one first."""

    steps: tuple[Postsolve, ...] = ()

    def pushed(self, step: Postsolve) -> PostsolveStack:
        return PostsolveStack((*self.steps, step))

    def __call__(self, x: Array) -> Array:
        for undo in reversed(self.steps):
            x = undo(x)
        return x
