"""The operators of each method, with their settings. On a tie, the earlier one is called first."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from ..core.compiled import IS_COMPILED
from ..engine.operator import Operator, ScheduleParams
from ..problem.problem import Problem
from ..problem.problem_data import ProblemBlock
from .exact.dp_operators import BeamSearch, KnapsackLists, WindowBounds
from .exact.milp_operator import FullMilp
from .exact.parts_operator import IndependentParts
from .exact.relaxation_operator import Relaxation, Rounding
from .neighbourhoods.fixed_charges import Diving, IndicatorsAlone
from .neighbourhoods.generators import DiffersFromLp, NearbyColumns
from .neighbourhoods.indicator_flips import IndicatorFlips
from .neighbourhoods.large_tasks import LargeTasksMilp
from .neighbourhoods.lns_operator import AdaptiveSize, Lns
from .paper.paper_operators import ContentionResolution, UpwardSweep
from .positions.band_operators import BandedLp, BandedMilp
from .positions.packing_operators import FirstFitOrders, PackLpSelection, PeakReduction
from .positions.reinsertion_operator import Scheduling
from .routes.candidates_operator import CandidateRoutes
from .routes.link_prices_operator import RouteBound
from .routes.rerouting_operator import Reroute
from .routes.slots_operator import AssignSlots
from .selection.annealing_operator import Anneal
from .selection.annealing_starts import (
    BestSolution,
    LargeTasksFirst,
    NearestToLp,
    RandomRounding,
    Region,
    RoundedLp,
    WarmStart,
    WithoutRowsOnHeights,
)
from .selection.annealing_tuners import Adaptive, Evolution, Fixed, Race, Varied
from .selection.replacement import Replacement
from .selection.search_params import AnnealingParams
from .selection.surrogate import SurrogateSearch
from .selection.tabu_swaps_operator import TabuSwaps
from .selection.upper_limit_operator import UnderLimit
from .solve_options import SolveOptions

# These spend their time in the LP solver, or make few passes of a kernel, and so are of use without compiled code.
WITHOUT_COMPILED_CODE = {
    "stacking",
    "cr",
    "relaxation",
    "rounding",
    "replacement",
    "core",
    "sub-MIP",
    "parts",
    "proof",
    "upward",
    "prices",
    "candidates",
}


def operators_for(problem: Problem, options: SolveOptions) -> list[Operator]:
    """New operators for one solve. Each then says for itself whether it applies."""
    of_method = {"auto": _auto, "cr": _cr, "upward": _upward, "greedy": _greedy}[options.method]
    operators = (_any_routes if problem.routings else of_method)(problem, options)
    return [operator for operator in operators if IS_COMPILED or operator.name in WITHOUT_COMPILED_CODE]


def _auto(problem: Problem, options: SolveOptions) -> list[Operator]:
    has_rectangles = len(problem.storage.owner) > 0
    return [
        _repair(),
        *(_routes(block, None) for block in problem.blocks if block.task is not None),
        FirstFitOrders(name="stacking", schedule=ScheduleParams(growth=0.5, overrun=10)),
        Scheduling(name="scheduling", schedule=ScheduleParams(prior=8.0, growth=1.0, parallel=True)),
        ContentionResolution(
            name="cr",
            schedule=ScheduleParams(prior=0.1, growth=1.0, time_share=0.02),
            options=options,
            draws=1,
            is_brief=True,
        ),
        _relaxation(),
        BandedLp(name="bands", schedule=ScheduleParams(prior=1.5, overrun=3)),
        Rounding(name="rounding"),
        *_annealing_from_the_lp(has_rectangles),
        *_annealing_from_the_incumbent(has_rectangles),
        TabuSwaps(name="swaps", schedule=ScheduleParams(prior=6.0, overrun=3, parallel=True)),
        SurrogateSearch(name="marginals", schedule=ScheduleParams(prior=4.0, time_share=0.33)),
        Replacement(name="replacement", schedule=ScheduleParams(prior=4.0, growth=0.5)),
        UnderLimit(name="limit", schedule=ScheduleParams(prior=6.0, growth=1.0, parallel=True, restarts=True)),
        LargeTasksMilp(name="large tasks", schedule=ScheduleParams(prior=6.0, time_share=0.5, uses_solver=True)),
        IndicatorFlips(name="flips", schedule=ScheduleParams(prior=2.0, time_share=0.5, uses_solver=True)),
        Diving(name="diving", schedule=ScheduleParams(prior=0.7, time_share=0.08, overrun=3, uses_solver=True)),
        *_sub_mips(problem),
        BeamSearch(name="beam", schedule=ScheduleParams(prior=0.7, time_share=0.6, restarts=True)),
        WindowBounds(name="windows", schedule=ScheduleParams(prior=0.5, time_share=0.3)),
        KnapsackLists(name="knapsack", schedule=ScheduleParams(prior=3.0, time_share=1.0)),
        PackLpSelection(name="packing", schedule=ScheduleParams(prior=8.0, growth=3.0, parallel=True)),
        PeakReduction(name="squeezing", schedule=ScheduleParams(prior=1.5, growth=0.3, parallel=True)),
        BandedMilp(name="banded MILP", schedule=ScheduleParams(prior=1.5, overrun=4, uses_solver=True)),
        IndependentParts(name="parts", schedule=ScheduleParams(time_share=1.0, parallel=True, uses_solver=True)),
        FullMilp(
            name="proof",
            schedule=ScheduleParams(prior=0.5, growth=3.0, time_share=0.05, uses_solver=True),
            may_pack=IS_COMPILED,
        ),
    ]


def _any_routes(problem: Problem, options: SolveOptions) -> list[Operator]:
    """The other methods run once, over candidate routes."""
    bound = RouteBound(name="prices", schedule=ScheduleParams(prior=1.5, uses_solver=True), least_share=0.2)
    if options.method != "auto":
        once = ScheduleParams(prior=1e3, time_share=0.8, uses_solver=True)
        alone = CandidateRoutes(name="candidates", schedule=once, is_alone=True, is_greedy=options.method == "greedy")
        return [alone, bound] if options.method == "cr" else [alone]
    searches = [_routes(problem.block_of(routing), number) for number, routing in enumerate(problem.routings)]
    growing = ScheduleParams(prior=6.0, growth=0.5, parallel=True, uses_solver=True)
    return [*searches, bound, CandidateRoutes(name="candidates", schedule=growing, is_greedy=not IS_COMPILED)]


def _routes(block: ProblemBlock, number: int | None) -> Operator:
    """The search over a block's routes. Over listed options, it stands beside many other operators."""
    schedule = ScheduleParams(prior=30.0 if number is None else 6.0, growth=1.0, parallel=True)
    if block.storage is None:
        return Reroute(name="rerouting", schedule=schedule, block=block, number=number, is_greedy=number is not None)
    return AssignSlots(name="slots", schedule=schedule, block=block, number=number, is_greedy=number is not None)


def _cr(problem: Problem, options: SolveOptions) -> list[Operator]:
    schedule = ScheduleParams(time_share=1.0)
    passes = ContentionResolution(name="cr", schedule=schedule, options=options, draws=4, is_brief=False)
    return [_relaxation(), passes]


def _greedy(problem: Problem, options: SolveOptions) -> list[Operator]:
    """Lazy greedy needs no operator, since the driver finds it as the first solution."""
    return []


def _upward(problem: Problem, options: SolveOptions) -> list[Operator]:
    assert options.root is not None
    schedule = ScheduleParams(prior=2.0, time_share=1.0)
    sweep = UpwardSweep(name="upward", schedule=schedule, epsilon=options.epsilon, root=options.root)
    return [_relaxation(), Rounding(name="rounding"), _polish(1.0), sweep]


def _relaxation() -> Operator:
    return Relaxation(name="relaxation", schedule=ScheduleParams(prior=0.5, time_share=0.3, uses_solver=True))


def _settings(start_temperature: float, end_temperature: float, **others: Any) -> AnnealingParams:
    return AnnealingParams(start_temperature=start_temperature, end_temperature=end_temperature, **others)


def _repair() -> Operator:
    return Anneal(
        name="repair",
        schedule=ScheduleParams(prior=1e4, time_share=0.6),
        start=WarmStart(),
        tuner=Fixed(_settings(0.03, 0.003, dual_weight=0.25)),
        least_sweeps=1000,
        most_sweeps=1000,
        least_work_range=(0.0, 0.01),
        most_calls=1,
    )


def _annealing_from_the_lp(has_rectangles: bool) -> list[Operator]:
    """Rectangles need higher temperatures before any can move, depend more on the settings, and repay longer runs."""
    if has_rectangles:
        banded = _settings(0.5, 0.02, dual_weight=1.0)
        plain = replace(banded, uses_bands=False)
        raced = [banded, _settings(0.25, 0.02, dual_weight=0.9), _settings(1.0, 0.05, dual_weight=0.6), plain]
        evolved = [banded, plain, _settings(1.0, 0.05, dual_weight=0.6)]
    else:
        hot = _settings(0.5, 0.04, dual_weight=0.3, screening_margin=1.0)
        raced = [_settings(0.1, 0.007), _settings(0.3, 0.015), hot, _settings(0.05, 0.005)]
        cold = _settings(0.012, 0.005, dual_weight=0.95, penalty_factor=0.05)
        evolved = [_settings(0.04, 0.007), cold, _settings(0.2, 0.04, dual_weight=0.4, screening_margin=1.0)]
    ever_longer = ScheduleParams(growth=2.0, parallel=True, restarts=True)
    return [
        Anneal(
            name="search",
            schedule=ever_longer,
            start=RoundedLp(),
            tuner=Race(raced),
            least_sweeps=30,
            longest_sweeps=math.inf if has_rectangles else 2500,
            most_sweeps=16_000,
            urgent_calls=2 if has_rectangles else 1,
        ),
        Anneal(
            name="tiers",
            schedule=ever_longer,
            start=LargeTasksFirst(),
            tuner=Varied(_settings(0.028, 0.004)),
            least_sweeps=60,
            longest_sweeps=1500,
            most_sweeps=8000,
        ),
        # Where a few large decisions freeze early, the best of many short runs beats one long run.
        Anneal(
            name="restarts",
            schedule=ScheduleParams(parallel=True, restarts=True),
            start=RandomRounding(),
            tuner=Evolution(evolved),
            least_sweeps=90,
            most_sweeps=10_000,
            least_work_range=(0.03, math.inf),
        ),
        Anneal(
            name="balances",
            schedule=ScheduleParams(prior=4.0, growth=1.0, parallel=True, restarts=True),
            start=NearestToLp(),
            tuner=Fixed(_settings(0.03, 0.005, dual_weight=1.0, penalty_factor=0.1, samples=30, keeps_duals=True)),
            least_sweeps=10,
            most_sweeps=2000,
            urgent_calls=1,
            urgency=1000,
        ),
        Anneal(
            name="heights",
            schedule=ScheduleParams(prior=0.5, growth=2.0, parallel=True),
            start=WithoutRowsOnHeights(),
            tuner=Fixed(_settings(0.4, 0.02)),
            least_sweeps=60,
            most_sweeps=1000,
        ),
    ]


def _polish(temperature_factor: float) -> Operator:
    return Anneal(
        name="polish",
        schedule=ScheduleParams(prior=0.3, growth=0.2, parallel=True),
        start=BestSolution(),
        tuner=Adaptive(_settings(0.03 * temperature_factor, 0.004 * temperature_factor), spread=4.0),
        least_sweeps=30,
        most_sweeps=3000,
    )


def _annealing_from_the_incumbent(has_rectangles: bool) -> list[Operator]:
    temperature_factor = 4.0 if has_rectangles else 1.0
    # The usual move ejects by remembered gains, and so overlooks a column that can stand in for a similar one.
    afresh = _settings(0.01, 0.0015, dual_weight=0.0, screening_margin=0.0, samples=128)
    return [
        _polish(temperature_factor),
        Anneal(
            name="exchange",
            schedule=ScheduleParams(prior=0.3, growth=0.5, parallel=True),
            start=BestSolution(for_exchanges=True),
            tuner=Adaptive(afresh, spread=6.0, reheating=1.3, hottest=0.1),
            least_sweeps=10,
            most_sweeps=3000,
            least_work_range=(0.0, 0.5),  # Even a part of a sweep finds exchanges.
        ),
        Anneal(
            name="regions",
            schedule=ScheduleParams(prior=0.7, overrun=3, parallel=True, is_local=True),
            start=Region(),
            tuner=Varied(_settings(0.25 * temperature_factor, 0.01 * temperature_factor)),
            least_sweeps=300,
            most_sweeps=900,
            patience=6,
        ),
    ]


def _sub_mips(problem: Problem) -> list[Operator]:
    return [
        Lns(
            name="switches",
            schedule=ScheduleParams(prior=2.5, overrun=3, uses_solver=True),
            neighbourhood=IndicatorsAlone(),
            size=AdaptiveSize(10, grow=1.3, shrink=0.6),
            milp_time=0.4,
            most_calls=10,
        ),
        Lns(
            name="core",
            schedule=ScheduleParams(prior=2.0, growth=1.0, time_share=0.08, overrun=2, uses_solver=True),
            neighbourhood=DiffersFromLp(),
            size=AdaptiveSize(None, grow=1.4, shrink=0.7),
            milp_work=2,
            longest_calls=3,
            most_calls=6,
        ),
        Lns(
            name="sub-MIP",
            schedule=ScheduleParams(prior=0.6, overrun=4, parallel=True, uses_solver=True, is_local=True),
            neighbourhood=NearbyColumns(),
            size=AdaptiveSize(60, grow=1.15, shrink=0.85, least=8),
            nodes=300,
            gap=1e-7,
            milp_work=4,
            most_calls=problem.n_cols / 6,
        ),
    ]
