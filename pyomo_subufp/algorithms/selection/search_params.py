"""The tuning constants of local search."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class AnnealingParams:
    """The settings of one annealing run. These are what the operators vary.

    Attributes
    ----------
    start_temperature, end_temperature
        The temperature falls geometrically between these multiples of the mean marginal gain of a chosen column.
    dual_weight
        The share of its dual cost that a column pays, so that freeing capacity is worth something.
    screening_margin
        The share by which a remembered marginal gain may be off. A move that would fail even then is not evaluated.
    penalty_factor
        A factor on the least penalty for a violated row.
    samples
        The columns among which an ejection chooses, if more than usual. They are then evaluated afresh, which with set
        functions needs packing rows.
    uses_bands
        Whether the dual costs are those of the banded LP, once that is solved. They are better on large problems, but
        on a small one they can lead every run to the same poor choice of large tasks.
    keeps_duals
        Whether the dual weight stays to the end, with no quench. Under balances the duals are far above the penalties,
        so a search that stopped paying them would run far into the infeasible region.
    """

    start_temperature: float
    end_temperature: float
    dual_weight: float = 0.75
    screening_margin: float = 0.3
    penalty_factor: float = 1.0
    samples: int | None = None
    uses_bands: bool = True
    keeps_duals: bool = False


@dataclass(frozen=True, kw_only=True)
class MoveParams:
    """The shape of a move.

    Attributes
    ----------
    most_steps, most_ejections, most_evictions
        The limits on all its steps, on those that relieve a violated row, and on those that make way for one rectangle.
    most_reinsertions
        The limit on the steps that give an evicted rectangle another height.
    samples, height_samples
        The columns that are drawn for an ejection, and the heights that are drawn for a rectangle.
    stride_halvings
        The step of a general integer is its stride, halved fewer times than this.
    slide_share
        The share of the moves on a placed rectangle that look for another height. The others drop it.
    height_reward
        What a rectangle earns by lying at the top of its range rather than on the floor, in temperatures.
    least_paid_share
        A move is extended only if it could be accepted at this share of its dual costs.
    relief_share
        A column is not tried for an ejection if it loses more than the move could afford with no penalties, plus this
        share of the penalties that the move has caused so far.
    least_eviction_cost
        Evicting a rectangle counts as at least this share of its marginal gain, whatever its dual cost.
    """

    most_steps: int = 48
    most_ejections: int = 3
    most_evictions: int = 6
    most_reinsertions: int = 5
    samples: int = 4
    height_samples: int = 30
    stride_halvings: int = 8
    slide_share: float = 0.5
    height_reward: float = 4.0
    least_paid_share: float = 0.65
    relief_share: float = 0.4
    least_eviction_cost: float = 0.2


@dataclass(frozen=True, kw_only=True)
class RunParams:
    """What all annealing runs share.

    Attributes
    ----------
    quench, quench_temperature, quench_penalty, quench_rate
        The last share of a run, in which the duals fade out; and the factors that it applies to the temperature, to
        the least penalties, and to the rate at which penalties grow.
    violated_share, violated_share_fall
        The share of the time for which a row may be violated at first, and the factor on that by the end.
    penalty_rate, first_penalty, least_penalty, least_penalty_rise
        How fast penalties adapt. They start at a multiple of the value of a unit of their row, and stay above another
        multiple, which rises by this factor during the run.
    dual_weight_fall
        The share of `dual_weight` that is gone before the quench.
    largest_size, size_power, openness, least_openness
        A column is tried more often by this power of its value in temperatures, up to a largest value; and if its
        reduced gain is within `openness` temperatures of zero.
    least_sweep, moves_per_call
        The penalties are updated after a sweep, which has at least so many moves. And the most moves in one call of the
        kernel.
    shortest_call
        The least work of such a call, even if that leaves a tiny run fewer temperatures. Setting one up costs as much.
    hasty, hasty_sweeps
        The settings of a run that has time for fewer sweeps than this, and so cannot recover from a high temperature.
    """

    quench: float = 0.15
    quench_temperature: float = 0.03
    quench_penalty: float = 1000
    quench_rate: float = 3
    violated_share: float = 0.1
    violated_share_fall: float = 0.25
    penalty_rate: float = 0.055
    first_penalty: float = 2
    least_penalty: float = 0.9
    least_penalty_rise: float = 1.8
    dual_weight_fall: float = 0.35
    largest_size: float = 3
    size_power: float = 0.7
    openness: float = 6
    least_openness: float = 0.05
    least_sweep: int = 50
    moves_per_call: int = 60_000
    shortest_call: float = 1e-4
    hasty = AnnealingParams(start_temperature=0.006, end_temperature=0.002, dual_weight=0.4, penalty_factor=3)
    hasty_sweeps: float = 22


@dataclass(frozen=True, kw_only=True)
class BreakoutParams:
    """The repair of a run's last point, by raising the penalties of the rows that stay violated.

    Attributes
    ----------
    sweeps
        It may take as many sweeps as the run did, within this range.
    temperature, screening_margin, samples
        As in `AnnealingParams`. The samples are for a problem without set functions, whose steps are cheap to value.
    first_penalty, grow, shrink
        Penalties start at this multiple of a row's value. After a round, that of a violated row is multiplied by
        `grow`, and any other by `shrink`.
    least_round, rows_per_move, rounds_per_call
        The moves in a round. It also visits every row, so with many rows it is longer.
    """

    sweeps: tuple[float, float] = (40, 150)
    temperature: float = 0.01
    samples: int = 30
    screening_margin: float = 0.3
    first_penalty: float = 3.0
    grow: float = 1.12
    shrink: float = 0.999
    least_round: int = 100
    rows_per_move: int = 40
    rounds_per_call: int = 10


@dataclass(frozen=True, kw_only=True)
class EffortParams:
    """What the search is expected to cost, in units of work. A unit takes about a second.

    Attributes
    ----------
    moves_per_work, visits_per_work
        The moves on a shallow tree with linear value; and the visits to segments of rows, which bound a run whose
        moves are unusually long.
    setup_work, setup_sweeps
        Preparing and finishing a run.
    plain_steps, block_steps, resource_steps, neighbour_steps
        The inner steps of such a plain move; and those for a block of rows, for each resource of a rectangle, and
        for each rectangle on the fullest resource.
    cached_columns
        With this many columns, waiting for memory doubles the cost of a move.
    black_box_cost, sampling_power
        The cost of a move that calls the user's function; and the power of its samples by which a move slows down.
    finishing, fastest
        The end of a run takes this many times as long as its start. A machine may be so many times faster than this.
    """

    moves_per_work: float = 2e6
    visits_per_work: float = 6.5e7
    setup_work: float = 0.002
    setup_sweeps: float = 10
    plain_steps: float = 25
    block_steps: float = 2
    resource_steps: float = 2.5
    neighbour_steps: float = 0.8
    cached_columns: float = 400_000
    black_box_cost: float = 50
    sampling_power: float = 0.7
    finishing: float = 2
    fastest: float = 4


@dataclass(frozen=True, kw_only=True)
class SearchParams:
    """All that a search space passes on to the searches in it.

    Attributes
    ----------
    most_neighbours
        With more rectangles on one resource, a whole selection is placed by `first_fit`, which sorts no neighbours.
    most_direct_columns
        Up to so many columns, a black box is annealed call by call, although a linear surrogate could be.
    singleton_run, singleton_sweeps, singleton_share
        The settings, the length and the largest share of the time of the run on a black box's singleton gains.
    rounded_up_from
        The fraction from which a general integer is rounded up.
    size_range
        The range of sizes, as multiples of the mean, by which a rounding may favour large columns.
    signed_passes
        The passes of a rounding under negative coefficients, where a column may have had to wait for another.
    grace_seconds
        What an insertion pass may take even after the time limit.
    """

    move: MoveParams = MoveParams()
    run: RunParams = RunParams()
    breakout: BreakoutParams = BreakoutParams()
    effort: EffortParams = EffortParams()
    most_neighbours: int = 200
    most_direct_columns: int = 40
    singleton_run: AnnealingParams = AnnealingParams(start_temperature=0.1, end_temperature=0.007)
    singleton_sweeps: int = 30
    singleton_share: float = 0.2
    rounded_up_from: float = 0.2
    size_range: tuple[float, float] = (0.3, 30)
    signed_passes: int = 3
    grace_seconds: float = 0.4
