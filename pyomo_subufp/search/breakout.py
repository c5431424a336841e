"""From a point that breaks a few rows to one that breaks none, by raising the weights of the rows that stay broken.

This is Morris's breakout method, on the annealer's own moves. It is for rows with both signs, where dropping
columns is no repair.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..core.arrays import Array
from .kernels import Heat, anneal
from .layout import Layout
from .moves import SAMPLES
from .prices import Prices
from .state import State
from .steps import BEST

HEAT = 0.02  # in the unit of the cooling
FIRST_PENALTY = 3.0  # times a row's value for a unit
GROW = 1.12  # the factors on the penalty of a broken row and of a sound one, after each round
SHRINK = 0.999
DOUBT = 0.3
LEAST_ROUND = 100  # moves
ROWS_PER_MOVE = 40  # a round also visits every row, so with many it is longer
ROUNDS_PER_LOOK = 10


def mend(
    state: State, layout: Layout, pool: Array, prices: Prices, unit: float, moves: float, stop: Callable[[], bool]
) -> Array | None:
    """A feasible point near the state's, if one is met within so many `moves`. The state forgets its best point."""
    w = state.work
    floor = FIRST_PENALTY * prices.density
    cap = prices.caps(floor, 0.0)
    w.penalty[: len(floor)] = np.minimum(floor, cap)
    w.totals[BEST] = -math.inf
    heat = Heat(temperature=HEAT * unit, theta=0.0, doubt=DOUBT, samples=SAMPLES, grow=GROW, shrink=SHRINK)
    length = max(LEAST_ROUND, len(floor) // ROWS_PER_MOVE)
    while w.totals[BEST] == -math.inf and moves > 0 and not stop():
        anneal(layout, w, pool, ROUNDS_PER_LOOK, length, heat, floor, cap)
        state.raise_errors()
        moves -= ROUNDS_PER_LOOK * length
    return state.point(best=True) if w.totals[BEST] > -math.inf else None
