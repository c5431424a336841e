"""Value and bound against time."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ._canvas import axes


def progress(results: Any, ax: Axes | None = None) -> Axes:
    """Draw the best value and the bound of a solve against time.

    Parameters
    ----------
    results : results
        What ``solve`` returned, through either of Pyomo's interfaces.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> import pyomo_subufp as su
    >>> from pyomo_subufp import plot
    >>> m = pyo.ConcreteModel()
    >>> m.net = su.SAPTreeBlock(instance=su.Instance.from_intervals({"a": su.Task(0, 1, 3)}, 4))
    >>> m.obj = pyo.Objective(expr=m.net.total_profit, sense=pyo.maximize)
    >>> results = pyo.SolverFactory("subufp").solve(m)
    >>> plot.progress(results).has_data()
    True
    """
    records = getattr(getattr(results, "extra_info", None) or results.solver, "progress", None)
    if not isinstance(records, list):
        raise ValueError("these results hold no progress; they must come from SolverFactory('subufp')")
    ax = axes(ax, (7, 4))
    time, value, bound = (
        np.array([record[key] for record in records], dtype=float) for key in ("time", "value", "bound")
    )
    bound[np.isinf(bound)] = np.nan
    ax.step(time, value, where="post", label="value", marker="o", markevery=[-1])
    ax.step(time, bound, where="post", label="bound", linestyle="--")
    ax.fill_between(time, value, bound, step="post", alpha=0.12)
    gap = abs(bound[-1] - value[-1])
    if np.isfinite(gap) and value[-1]:  # the first, trivial solution and bound would flatten all the rest
        margin = max(2 * gap, 0.08 * abs(value[-1]))
        ax.set_ylim(min(value[-1], bound[-1]) - margin, max(value[-1], bound[-1]) + margin)
    ax.set(xlabel="seconds", ylabel="objective", xlim=(0, None))
    ax.legend()
    return ax
