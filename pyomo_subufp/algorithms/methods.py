"""The solver's three methods, as sequences of stages. Importing this module imports numba."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ..network.arrays import Array, integers
from ..network.runs import Runs
from .clock import Clock
from .exact.rays import has_ray
from .incumbent import Incumbent
from .lp.guide import Guide, Relaxation
from .lp.prices import price_steps
from .lp.program import Program
from .native import compiled_flip, watching_for_compilation
from .packing import load_packing
from .paper.algorithm import approximate
from .problem import Digits, Problem, Storage, Unbounded
from .rows import Rows
from .run import Run
from .search.annealing import Annealer
from .search.beam import Beam, suits_beam
from .search.costly import search_by_marginals
from .search.portfolio import RECIPES, TINY, Portfolio
from .search.state import Space, State
from .search.tiers import Tiers, suits_tiers
from .upward.profiles import absorbed
from .upward.scheme import Scheme

PAPER_SHARE = 0.04
PAPER_ALLOWANCE = 1e6


def prepare(run: Run, announce: Callable[[], None], upward: bool) -> None:
    """Load all the compiled code that the solve will need. Time spent compiling is given back to the clock."""
    timer, one, nothing = Clock(), np.ones(1), Runs.stack([], 1)
    with watching_for_compilation(announce) as listener:
        digits = Digits(0.0, 0, 0 * one, Fraction(0))
        sample = Problem(
            0 * one, one, one > 0, digits, one, [], Rows.stack([], 1), nothing, one[:0], [], Storage.join([])
        )
        annealer, guide = Annealer(Space(sample, 0 * one), one), Guide(one, one)
        annealer.anneal(0 * one, guide, RECIPES[0], run.rng(), Clock(), 1)
        price_steps(
            Program(0, one, 0 * one, one, one > 1, Runs.of_entries(1, 1, 0 * one, 0 * one, one), one), Clock(), 1, 1
        )
        for term in run.problem.terms:
            if not term.function.costly:
                compiled_flip(term.function.flips().code)
        if len(run.problem.storage.owner):
            load_packing()
        if run.problem.width > TINY and not upward:
            if suits_beam(run.problem):
                Beam(sample, one[:0]).sweep(1, 0, lambda: False)
            if suits_tiers(run.problem):
                Tiers(annealer, one[:0]).descend(one, guide, 0.5, run.rng(), Clock(), 1, lambda: False)
        if upward:
            absorbed(integers([[0]]), one, one, 1.0)
    if listener.heard:
        run.clock.extend(timer.elapsed())


def _begin(run: Run) -> Annealer:
    """Check the user's callables, and find a first answer and a first bound at once."""
    problem = run.problem
    run.offer(problem.origin, "start")
    space, a = Space(problem, problem.origin, run.clock), problem.rows.matrix
    use = np.sqrt(replace(a, amount=np.abs(a.amount)).costs(1 / np.maximum(problem.rows.limit, 1)))

    def greedy(gains: Array) -> Array:
        return Annealer(space.for_gains(gains), gains).rounded(problem.origin, use)

    if problem.costly:  # time may run out before each task has been valued once
        valued = np.isin(np.arange(problem.width), np.concatenate([term.columns for term in problem.terms]))
        run.offer(greedy(problem.linear + valued), "greedy")
    for oracle in run.oracles:
        oracle.spot_check(run.rng())
    run.best.tighten(problem.plain_bound(), "start")
    alone = problem.marginals(problem.origin, problem.lower < problem.upper)
    annealer = Annealer(space, alone)
    run.offer(greedy(alone) if problem.costly else annealer.rounded(problem.origin, use), "greedy")
    return annealer


def _guide(run: Run, relaxation: Relaxation, share: float) -> Guide:
    return relaxation.solve(run.clock.part(share)) or Guide(run.problem.origin, np.zeros(run.problem.width))


def contention_resolution(run: Run, relaxation: str) -> None:
    """The paper's algorithm alone, and the LP bound."""
    problem = run.problem
    with run.calls_limited_by(run.clock):
        state = State(space := Space(problem, problem.origin, run.clock))
        state.force(problem.origin)
        run.offer(state.point(), "start")
        for oracle in run.oracles:
            oracle.spot_check(run.rng())
        run.best.tighten(problem.plain_bound(), "start")
        _guide(run, Relaxation(run), 0.25)
        approximate(run, space, run.clock, relaxation, roundings=2 if problem.costly else 10)


def auto(run: Run, relaxation: str) -> None:
    problem = run.problem
    if has_ray(problem, run.backend, run.clock):
        return _find_any_answer(run, relaxation)
    with run.calls_limited_by(run.clock):
        annealer = _begin(run)
        if problem.packing:
            allowance = math.inf if run.clock.limited and not problem.costly else PAPER_ALLOWANCE
            approximate(run, annealer.space, run.clock.part(PAPER_SHARE), relaxation, 1, allowance)
        if not run.done:
            lp = Relaxation(run)
            guide = _guide(run, lp, 0.3)
            if problem.costly:
                _search_with_calls(run, annealer, guide, lp)
            else:
                Portfolio(run, annealer, guide, lp).search()
    _let_fall(run)


def _find_any_answer(run: Run, relaxation: str) -> None:
    """With a ray, the problem is unbounded as soon as it has an answer."""
    nothing = np.zeros(run.problem.width)
    best = Incumbent(run.best.problem.with_gains(nothing), 0.0)
    if run.best.x is None:
        auto(replace(run, problem=run.problem.with_gains(nothing), best=best), relaxation)
    if run.best.x is not None or best.x is not None:
        raise Unbounded
    if best.infeasible:
        run.best.tighten(-math.inf, "proof")


def _search_with_calls(run: Run, annealer: Annealer, guide: Guide, lp: Relaxation) -> None:
    """The user's code is only ever called from this thread."""
    problem, columns = run.problem, len(annealer.pool)
    if problem.packing and columns > 40:
        return search_by_marginals(run, annealer, guide, run.clock)
    Portfolio(replace(run, threads=1), annealer, guide, lp).search()


def _let_fall(run: Run) -> None:
    """Put pieces as low as they go, where nothing depends on their heights."""
    problem, x = run.problem, run.best.x
    if x is not None and len(problem.storage.owner) and not problem.linked[problem.storage.height].any():
        state = State(Space(replace(problem, terms=[]), x))
        state.force(x, fall=True)
        run.best.offer(state.point(), "done", ties=True)


def upward(run: Run, root: int, epsilon: float) -> dict[str, Any]:
    """Start from the search's answer and the LP bound; while they are too far apart, sweep with ever wider tables."""
    problem, best, flow = run.problem, run.best, run.problem.flows[0]
    record = {"profiles": 0}

    def proved() -> bool:
        return best.bound - best.value <= epsilon * abs(best.value + problem.digits.offset) or run.done

    with run.calls_limited_by(run.clock):
        annealer, lp = _begin(run), Relaxation(run)
        guide = _guide(run, lp, 0.2)
        price = np.zeros(len(flow.network.capacity))
        price[problem.rows.origin] = lp.prices[: len(problem.rows.origin)]
        x = annealer.rounded(guide.x, guide.toll)
        run.offer(x, "rounding")
        if not proved():
            moves = min(1000 * len(annealer.pool), 1e7)
            run.offer(annealer.anneal(x, guide, RECIPES[0], run.rng(), run.clock.part(0.3), moves)[0], "search")
        cutting = run.clock.part(0.2)
        for _ in range(10):
            if proved() or cutting.over() or lp.solve(cutting) is None:
                break
        network, held = flow.network, problem.lower[flow.columns]
        network = network.with_capacity(network.capacity + network.slack - network.paths.loads(integers(held)))
        profit = (problem.linear * (problem.lower < problem.upper))[flow.columns]
        offset, width = problem.value(problem.origin), 64
        while not proved():
            allowed = epsilon * abs(best.value + problem.digits.offset)
            scheme = Scheme(
                network, profit, root, min(epsilon, allowed / max(best.value - offset, 1e-300)) * (1 - 1e-6), price
            )
            try:
                sweep = scheme.sweep(run.clock, width, best.value + allowed * (1 - 1e-6) - offset)
            finally:
                record["profiles"] += scheme.visited
            x = problem.origin.copy()
            x[flow.columns[sweep.chosen]] = 1
            run.offer(annealer.repaired(x, guide, annealer.alone), "upward")
            best.tighten(max(offset + sweep.bound * (1 + 1e-12), best.value), "upward")
            if width > scheme.widest:
                break
            width *= 4
    return record
