"""Pictures of a solved block. Each function draws on `ax`, or on a new figure, and returns the axes."""

try:
    import matplotlib  # noqa: F401
except ImportError:
    raise ImportError("pyomo_subufp.plot needs matplotlib: pip install matplotlib") from None

from ._loads import loads
from ._network import network
from ._prices import prices
from ._progress import progress
from ._rectangles import rectangles
from ._schedule import schedule
from ._spectrum import spectrum
from ._tree import tree

__all__ = ["loads", "network", "prices", "progress", "rectangles", "schedule", "spectrum", "tree"]
