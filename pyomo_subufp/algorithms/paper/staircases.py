"""A level as staircases, and the Rectangle-LP over them (sections 2.1 and 2.2).

A path of the splitting is a staircase. So is a packing row `sum a_i x_i <= B`, with b = B and d = a_i,
and hence a bag. One LP and one rounding therefore serve them all.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array, integers, offsets, spans, sum_by
from ...mip.program import Program
from ...network.drawing_heights import polynomial_heights
from ...network.formulations import disjoint_rows, drawn_rows


@dataclass(frozen=True, eq=False)
class Staircases:
    """Entry k puts `task[k]` on `stair[k]`, with `demand[k]` under `bottleneck[k]`.

    It may lie at the `heights[k]`, or, where that is None, on the paper's polynomial grid above its `floor`.
    Entries with the same
    `rectangle` (a column for a height, or -1) are drawn at the same height.
    """

    tasks: int
    task: Array
    stair: Array
    demand: Array
    bottleneck: Array
    rectangle: Array
    heights: list[Array | None]
    floor: Array | int = 0

    @classmethod
    def join(cls, tasks: int, parts: list[Staircases]) -> Staircases:
        first = np.cumsum([0, *(part.stair.max(initial=-1) + 1 for part in parts)])
        parts = [replace(part, stair=part.stair + at) for part, at in zip(parts, first)]
        task, stair, demand, bottleneck, rectangle = (
            np.concatenate([integers([]), *(getattr(part, name) for part in parts)])
            for name in ("task", "stair", "demand", "bottleneck", "rectangle")
        )
        floor = np.concatenate([integers([]), *(part.floor + 0 * part.task for part in parts)])
        return cls(tasks, task, stair, demand, bottleneck, rectangle, [h for p in parts for h in p.heights], floor)

    @property
    def k(self) -> int:
        """The most staircases that any task meets."""
        return int(np.bincount(self.task).max(initial=0))


class RectangleLP:
    """Constraints (1) and (2), with x in the first `tasks` columns.

    An entry with listed heights has its y. One on the polynomial grid is in compact form: y(i, h, P) is fixed
    at x_i / |H|, so that it covers `[min H, max H + d)` with weight at most `ceil(d / step) / |H|`. That polytope
    lies inside the paper's and still holds 1/64 of every feasible set (Lemma 6).
    """

    def __init__(self, stairs: Staircases) -> None:
        self._stairs = staircases = stairs
        grid = polynomial_heights(stairs.demand, stairs.bottleneck - stairs.floor, stairs.tasks)
        self._grid = grid = replace(grid, first=grid.first + stairs.floor)
        self._listed = listed = np.array([h is not None for h in staircases.heights], dtype=bool)
        count = np.where(listed, [0 if h is None else len(h) for h in staircases.heights], grid.count).astype(np.int64)
        shared = np.where(
            staircases.rectangle >= 0,
            staircases.rectangle,
            staircases.rectangle.max(initial=0) + 1 + np.arange(len(staircases.rectangle)),
        )
        _, leader, slot = np.unique(shared, return_index=True, return_inverse=True)
        self._leader = leader[slot]  # the first entry of each rectangle holds the y for all of them
        owns = listed & (self._leader == np.arange(len(count)))
        self._y_entry = np.repeat(np.arange(len(count)), count * owns)
        self._y_height = np.concatenate(
            [integers([]), *(h for h, is_owner in zip(staircases.heights, owns) if is_owner and h is not None)]
        )
        self._first_y = at = offsets(self._y_entry, len(count))
        entry, y = spans(at[self._leader], at[self._leader + 1])
        height = self._y_height[y]
        y = staircases.tasks + y
        compact = np.flatnonzero(~listed & (count > 0))
        first = grid.first[compact]
        step = grid.step[compact]
        demand = staircases.demand[compact]
        weight = np.minimum(1, -(-demand // step) / count[compact])
        n_cols = staircases.tasks + len(self._y_entry)
        disjoint = disjoint_rows(
            y=np.concatenate([staircases.task[compact], y]),
            resource=np.concatenate([staircases.stair[compact], staircases.stair[entry]]),
            bottom=np.concatenate([first, height]),
            top=np.concatenate([first + (count[compact] - 1) * step + demand, height + staircases.demand[entry]]),
            weight=np.concatenate([weight, np.ones(len(entry))]),
            n_cols=n_cols,
        )[0]
        upper = np.ones(n_cols)
        nothing = np.zeros(n_cols)
        upper[staircases.task[count == 0]] = 0
        program = Program(
            constant=0.0,
            objective=nothing,
            lower=nothing,
            upper=upper,
            integer=nothing > 0,
            rows=disjoint,
            rhs=np.ones(disjoint.n_rows),
        )
        # (1) as x <= sum of y: the polytope is down-closed, so its projection on x is that of the equality.
        drawn = drawn_rows(x=staircases.task[listed], y=y, entry=(np.cumsum(listed) - 1)[entry], n_cols=n_cols)
        self.program = program.with_rows(replace(drawn, coefficient=-drawn.coefficient), np.zeros(drawn.n_rows))

    def draw_heights(self, point: Array, rng: np.random.Generator) -> Array:
        """A height for each entry, distributed as y / x."""
        stairs = self._stairs
        grid = self._grid
        chance = rng.random(len(stairs.task))
        height = grid.first + grid.step * integers(chance * np.maximum(grid.count, 1))
        if len(self._y_entry):
            y = np.maximum(point[stairs.tasks :], 0)
            at = self._first_y
            running = np.concatenate([[0], np.cumsum(y)])
            wanted = running[at[:-1]] + chance * sum_by(self._y_entry, y, len(stairs.task))
            pick = np.clip(np.searchsorted(running, wanted, "right") - 1, at[:-1], at[1:] - 1)
            height = np.where(self._listed, self._y_height[np.clip(pick, 0, len(y) - 1)], height)
        return height[self._leader]
