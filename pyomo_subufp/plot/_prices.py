"""What an edge costs a request, under an admission policy."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..online.policy import AdmissionPolicy
from ._canvas import AS_TYPED, axes


def prices(policy: AdmissionPolicy, edge: tuple[Hashable, ...], ax: Axes | None = None) -> Axes:
    """Draw the price of a unit of an edge, against the period and the capacity that is free.

    Parameters
    ----------
    policy : AdmissionPolicy
        The policy.
    edge : tuple
        A key of its block's ``load``.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Raises
    ------
    TypeError
        If ``policy`` is no policy.
    ValueError
        If there is no such edge, or it has no limit.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> import pyomo_subufp as su
    >>> from pyomo_subufp import plot
    >>> m = pyo.ConcreteModel()
    >>> m.net = su.UFPTreeBlock(instance=su.Instance.from_intervals({"a": su.Task(0, 1, 1)}, capacity=3))
    >>> m.obj = pyo.Objective(expr=m.net.total_profit, sense=pyo.maximize)
    >>> policy = su.AdmissionPolicy(m.net, su.Forecast({"a": [2, 2]}), time_limit=0.1)
    >>> plot.prices(policy, (0, 1)).get_xlabel()
    'period'
    """
    if not isinstance(policy, AdmissionPolicy):
        raise TypeError(f"plot.prices takes an AdmissionPolicy, not {type(policy).__name__}")
    free, price = policy.prices(edge)
    ax = axes(ax, (8, 5))
    mesh = ax.pcolormesh(np.arange(len(price) + 1) - 0.5, free, price.T, cmap="viridis", vmin=0, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label="price of a unit")
    ax.set_title("edge " + ", ".join(map(str, edge)), **AS_TYPED)
    ax.set(xlabel="period", ylabel="free capacity")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax
