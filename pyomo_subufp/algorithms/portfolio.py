"""The operators of each method, with their settings. On a tie, the earlier one is called first."""

from __future__ import annotations

from ..core.compiled import IS_COMPILED
from ..engine.operator import Operator, ScheduleParams
from ..problem.problem import Problem
from ..problem.problem_data import ProblemBlock
from .exact.dp_operators import BeamSearch, KnapsackLists, WindowBounds
from .exact.milp_operator import FullMilp
from .exact.parts_operator import IndependentParts
from .exact.relaxation_operator import Relaxation, Rounding
from .neighbourhoods.generators import Crossover, Indicators, LargeTasks, Rins
from .neighbourhoods.lns_operator import AdaptiveSize, Lns
from .neighbourhoods.relax_and_fix import SearchOfTheRest
from .paper.paper_operators import ContentionResolution, UpwardSweep
from .positions.band_operators import BandedLp, BandedMilp
from .positions.insertion_operators import GeneticSearch, RuinAndRecreate
from .positions.packing_operators import PackLpSelection, PeakReduction
from .positions.schedule import ScheduleData
from .routes.candidates_operator import CandidateRoutes
from .routes.link_prices_operator import RouteBound
from .routes.rerouting_operator import Reroute
from .routes.slots_operator import AssignSlots
from .selection.annealing_operator import Anneal
from .selection.replacement import Replacement
from .selection.search_params import AnnealingParams
from .selection.surrogate import SurrogateSearch
from .selection.tabu_swaps_operator import TabuSwaps
from .selection.upper_limit_operator import UnderLimit
from .solve_options import SolveOptions

# These spend their time in the LP solver, or make few passes of a kernel, and so are of use without compiled code.
WITHOUT_COMPILED_CODE = {
    "genetic search",
    "cr",
    "relaxation",
    "rounding",
    "exchange",
    "RINS",
    "crossover",
    "components",
    "MILP",
    "upward",
    "link prices",
    "candidates",
}


def operators_for(problem: Problem, options: SolveOptions, schedule: ScheduleData | None = None) -> list[Operator]:
    """New operators for one solve. Each then says for itself whether it applies.

    `schedule` is the problem as one of scheduling, if it is one.
    """
    of_method = {"auto": _auto, "cr": _cr, "upward": _upward, "greedy": _greedy}[options.method]
    operators = (
        [_relaxation()] if problem.windows else (_any_routes if problem.routings else of_method)(problem, options)
    )
    operators = operators if schedule is None else [*_insertion(schedule), *operators]
    return [operator for operator in operators if IS_COMPILED or operator.name in WITHOUT_COMPILED_CODE]


def _auto(problem: Problem, options: SolveOptions) -> list[Operator]:
    return [
        *(_routes(block, None) for block in problem.blocks if _has_listed_routes(block)),
        ContentionResolution(
            name="cr",
            schedule=ScheduleParams(prior=0.1, growth=1.0, time_share=0.02),
            options=options,
            draws=1,
            is_brief=True,
        ),
        _relaxation(0.0 if len(problem.storage.owner) else 0.4 if problem.packing else 0.15),
        BandedLp(name="banded LP", schedule=ScheduleParams(prior=3.0, overrun=3)),
        _annealing(3.0, 20_000) if IS_COMPILED else Rounding(name="rounding"),
        TabuSwaps(name="tabu search", schedule=ScheduleParams(prior=6.0, overrun=3, parallel=True)),
        SurrogateSearch(name="surrogate", schedule=ScheduleParams(prior=4.0, time_share=0.33)),
        Replacement(name="exchange", schedule=ScheduleParams(prior=4.0, growth=0.5)),
        UnderLimit(name="swap search", schedule=ScheduleParams(prior=6.0, growth=1.0, parallel=True, restarts=True)),
        *_sub_mips(problem),
        BeamSearch(name="beam search", schedule=ScheduleParams(prior=0.4, time_share=0.6, restarts=True)),
        WindowBounds(name="decomposition", schedule=ScheduleParams(prior=0.25, time_share=0.3)),
        KnapsackLists(name="knapsack DP", schedule=ScheduleParams(prior=3.0, time_share=1.0)),
        PackLpSelection(name="backtracking", schedule=ScheduleParams(prior=8.0, growth=3.0, parallel=True)),
        PeakReduction(name="peak search", schedule=ScheduleParams(prior=1.5, growth=0.3, parallel=True)),
        BandedMilp(name="banded MILP", schedule=ScheduleParams(prior=1.5, overrun=4, uses_solver=True)),
        IndependentParts(name="components", schedule=ScheduleParams(time_share=1.0, parallel=True, uses_solver=True)),
        FullMilp(
            name="MILP",
            schedule=ScheduleParams(prior=0.5, growth=3.0, time_share=0.05, uses_solver=True),
            may_pack=IS_COMPILED,
        ),
    ]


def _insertion(data: ScheduleData) -> list[Operator]:
    return [
        RuinAndRecreate(
            name="ruin-recreate", schedule=ScheduleParams(prior=30.0, growth=1.0, parallel=True), data=data
        ),
        GeneticSearch(
            name="genetic search",
            schedule=ScheduleParams(prior=30.0, growth=0.2, parallel=True, restarts=True),
            data=data,
        ),
    ]


def _has_listed_routes(block: ProblemBlock) -> bool:
    return block.task is not None and block.rectangles is None and not block.network.is_tree


def _any_routes(problem: Problem, options: SolveOptions) -> list[Operator]:
    """The other methods run once, over candidate routes."""
    bound = RouteBound(name="link prices", schedule=ScheduleParams(prior=1.5, uses_solver=True), least_share=0.2)
    if options.method != "auto":
        once = ScheduleParams(prior=1e3, time_share=0.8, uses_solver=True)
        alone = CandidateRoutes(name="candidates", schedule=once, is_alone=True, is_greedy=options.method == "greedy")
        return [alone, bound] if options.method == "cr" else [alone]
    searches = [_routes(problem.block_of(routing), number) for number, routing in enumerate(problem.routings)]
    share = 0.0 if problem.structure.only_routes_matter else 0.25
    growing = ScheduleParams(prior=15.0, growth=0.5, time_share=share, parallel=True, uses_solver=True)
    return [*searches, bound, CandidateRoutes(name="candidates", schedule=growing, is_greedy=not IS_COMPILED)]


def _routes(block: ProblemBlock, number: int | None) -> Operator:
    """The search over a block's routes. Over listed options, it stands beside many other operators."""
    schedule = ScheduleParams(prior=30.0 if number is None else 6.0, growth=1.0, parallel=True)
    if block.storage is None:
        return Reroute(name="rerouting", schedule=schedule, block=block, number=number, is_greedy=number is not None)
    return AssignSlots(name="slots", schedule=schedule, block=block, number=number, is_greedy=True)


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
    return [_relaxation(), Rounding(name="rounding"), _annealing(0.3, 3000), sweep]


def _relaxation(least_share: float = 0.0) -> Operator:
    schedule = ScheduleParams(prior=0.5, time_share=0.3, uses_solver=True)
    return Relaxation(name="relaxation", schedule=schedule, least_share=least_share)


def _annealing(prior: float, most_sweeps: float) -> Operator:
    schedule = ScheduleParams(prior=prior, growth=2.0, parallel=True, restarts=True)
    return Anneal(name="annealing", schedule=schedule, most_sweeps=most_sweeps)


def _relax_and_fix(problem: Problem) -> Operator:
    """Its key columns are the large tasks of a packing problem, and the indicators of any other."""
    if not problem.packing:
        return Lns(
            name="relax-and-fix",
            schedule=ScheduleParams(prior=4.0, time_share=0.08, overrun=3, uses_solver=True),
            generator=Indicators(),
            size=AdaptiveSize(10, grow=1.3, shrink=0.6),
            rest=SearchOfTheRest(sweeps=150, params=AnnealingParams(start_temperature=0.1, end_temperature=0.007)),
            milp_time=0.4,
            patience=3,
        )
    cool = AnnealingParams(start_temperature=0.04, end_temperature=0.004)
    return Lns(
        name="relax-and-fix",
        schedule=ScheduleParams(prior=6.0, time_share=0.5, uses_solver=True),
        generator=LargeTasks(),
        # After a sub-MIP that was not solved, a last one takes all the large tasks, for the sake of the solver's cuts.
        size=AdaptiveSize(min(110, len(problem.structure.large_tasks) / 2), grow=1.6, shrink=problem.n_cols),
        rest=SearchOfTheRest(sweeps=1500, params=cool, time_share=1.0, cut_rounds=2),
        most_failures=1,
        nodes=3000,
        gap=2e-4,
        milp_time=0.7,
        most_work=4.0,
        least_share=0.25,
        longest_start=0.5,
    )


def _sub_mips(problem: Problem) -> list[Operator]:
    return [
        _relax_and_fix(problem),
        Lns(
            name="RINS",
            schedule=ScheduleParams(prior=2.0, growth=1.0, time_share=0.08, overrun=2, uses_solver=True),
            generator=Rins(),
            size=AdaptiveSize(None, grow=1.4, shrink=0.7),
            milp_work=2,
            longest_calls=3,
            most_calls=6,
        ),
        Lns(
            name="crossover",
            schedule=ScheduleParams(prior=0.9, overrun=4, parallel=True, uses_solver=True, is_local=True),
            generator=Crossover(),
            size=AdaptiveSize(60, grow=1.15, shrink=0.85, least=8),
            nodes=300,
            gap=1e-7,
            milp_work=4,
            most_calls=problem.n_cols / 6,
        ),
    ]
