"""Which requests should a network accept? Importing this package registers its solver and transformations."""

import pyomo.environ  # noqa: F401  (registers the LP solvers that we can hand work to)

from .functions.coverage import Coverage
from .functions.cut import GraphCut
from .functions.facility import FacilityLocation
from .functions.feature_based import FeatureBased
from .functions.logdet import LogDeterminant
from .functions.mutual_information import MutualInformation
from .functions.probabilistic import ProbabilisticCoverage
from .functions.saturated import SaturatedCoverage
from .modeling.blocks import BagUFPBlock, SAPTreeBlock, UFPTreeBlock
from .modeling.graph_blocks import SAPGraphBlock, UFPGraphBlock
from .modeling.submodular import SubmodularFunction
from .modeling.transformations import linearize as _linearize  # noqa: F401
from .modeling.transformations import restrict_heights as _restrict  # noqa: F401
from .network.instance import Instance
from .network.task import Task
from .online.forecast import Forecast
from .online.policy import AdmissionPolicy
from .solver.registration import register_solver as _register_solver
from .solver.version import VERSION as __version__  # noqa: F401

_register_solver()

__all__ = [
    "AdmissionPolicy",
    "BagUFPBlock",
    "Coverage",
    "FacilityLocation",
    "FeatureBased",
    "Forecast",
    "GraphCut",
    "Instance",
    "LogDeterminant",
    "MutualInformation",
    "ProbabilisticCoverage",
    "SAPGraphBlock",
    "SAPTreeBlock",
    "SaturatedCoverage",
    "SubmodularFunction",
    "Task",
    "UFPGraphBlock",
    "UFPTreeBlock",
]
