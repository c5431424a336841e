"""The operators, one in each file, and the list that each method chooses. On a tie the earlier one goes first."""

from __future__ import annotations

from ..operator import Operator
from .annealing import Annealing
from .approximation import Approximation, BriefApproximation, OpeningApproximation
from .core import Core
from .decomposition import WindowBounds
from .diving import Diving
from .exchanging import Exchanging
from .free_heights import FreeHeights
from .knapsack import KnapsackLists
from .lns import LargeNeighbourhoods
from .marginals import MarginalSearch
from .milp import OpeningMilp, WholeMilp
from .packing import Packing
from .parts import IndependentParts
from .polishing import Polishing
from .profile_dp import ProfileSweep
from .recombination import Recombination
from .regions import Regions
from .relaxation import Relaxation
from .repair import Repair
from .restarts import Restarts
from .rounding import Rounding
from .squeezing import Squeezing
from .stacking import Stacking
from .swapping import Swapping
from .switching import Switching
from .tiers import TieredAnnealing
from .upward import UpwardSweep

OPENING: list[type[Operator]] = [OpeningApproximation, OpeningMilp]  # they need no compiled code
BY_METHOD: dict[str, list[type[Operator]]] = {
    "auto": [
        Repair,
        Stacking,
        BriefApproximation,
        Relaxation,
        Rounding,
        Annealing,
        TieredAnnealing,
        Restarts,
        Polishing,
        Exchanging,
        Regions,
        Swapping,
        FreeHeights,
        MarginalSearch,
        Diving,
        Switching,
        Core,
        LargeNeighbourhoods,
        Recombination,
        ProfileSweep,
        WindowBounds,
        KnapsackLists,
        Packing,
        Squeezing,
        IndependentParts,
        WholeMilp,
    ],
    "cr": [Relaxation, Approximation],
    "upward": [Relaxation, Rounding, Polishing, UpwardSweep],
}
