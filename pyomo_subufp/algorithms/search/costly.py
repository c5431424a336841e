"""Searching when every value is a call to the user's code.

The compiled search runs on a linear stand-in, made of marginals at the best answer. It is trusted only so
far: every change is charged a share of its worth, which grows when the stand-in's answer disappoints.
Marginals come in batches, which an executor can spread, and those that cannot matter are never asked for.
"""

from __future__ import annotations

import math

import numpy as np

from ..clock import Clock
from ..lp.guide import Guide
from ..run import Run
from .annealing import Annealer, Recipe

UNTIMED_ROUNDS = 12
FIRST, LATER = Recipe(0.1, 0.007), Recipe(0.05, 0.005)


def search_by_marginals(run: Run, annealer: Annealer, guide: Guide, clock: Clock) -> None:
    problem, space, rng = run.problem, annealer.space, run.rng()
    alone, free = annealer.alone, np.isin(np.arange(problem.width), space.free)
    estimate, age, toll = alone.copy(), np.zeros(problem.width), guide.toll
    x, value, charge, each = None, -math.inf, 0.0, run.oracles[0].seconds
    for round_ in range(10**9 if clock.limited else UNTIMED_ROUNDS):
        if clock.over() or run.done:
            return
        side = 0 if x is None else np.where(x > 0, 1, -1)
        gains = estimate + side * np.abs(estimate) * charge * rng.uniform(0.5, 1.5, problem.width) * (1 + (age > 1))
        linear = Annealer(space.for_gains(gains), gains)
        start = linear.rounded(guide.x, toll) if x is None else x
        moves = min(300 * len(space.free), 3e6)
        y = linear.anneal(start, Guide(guide.x, toll), FIRST if round_ < 3 else LATER, rng, clock.part(0.1), moves)[0]
        found = run.offer(y, "search")
        if found <= value:
            charge = rng.uniform(0, 0.1) if x is not None and np.array_equal(x, y) else 1.5 * charge + 0.01
            if not (age[free] > 0).any():
                continue
        else:
            age, charge = age + 1, 0.6 * charge if x is not None else 0.05
            x, value = y, found
        if x is None:
            continue
        wanted = free & (age > 0) & ((x > 0) | (alone >= 0.5 * toll) | (not problem.bounded))
        urgency = wanted * np.abs(alone) * age / (1 + 3 * np.abs(estimate - toll) / (np.abs(alone) + 1e-300))
        if clock.limited:
            wanted[np.argsort(-urgency)[int(clock.left() / 4 / each) + 1 :]] = False
        timer, calls = Clock(), max(int(wanted.sum()), 1)
        fresh = problem.marginals(x, wanted)
        each = max(timer.elapsed() / calls, 1e-7)
        # Prices and the estimates that were not refreshed fall as the refreshed ones did.
        before = np.abs(estimate[wanted]).sum()
        fall = float(np.clip(np.abs(fresh[wanted]).sum() / before, 0.1, 1)) if before > 0 and round_ == 0 else 1.0
        estimate, toll = np.where(wanted, fresh, estimate * fall), toll * fall
        age[wanted | ~(urgency > 0)] = 0
