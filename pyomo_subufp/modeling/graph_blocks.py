"""The blocks for networks with cycles, where each task also has to be given a route."""

from __future__ import annotations

from pyomo.core.base.block import IndexedBlock, ScalarBlock
from pyomo.core.base.component import ModelComponentFactory

from .block_data import TreeBlockData
from .blocks import TreeBlock


@ModelComponentFactory.register("Unsplittable flow on any network.")
class UFPGraphBlock(TreeBlock):
    r"""Unsplittable flow on any network: choose tasks, and one route for each, within the capacities.

    It has the components of `UFPTreeBlock`. With candidate routes :math:`P_{ik}`, it adds the binary ``option``
    :math:`y_{ik}`:

    .. math::

        \texttt{one\_option}[i] &: \quad \sum_k y_{ik} = x_i \\
        \texttt{load}[e] &= \sum_{i, k : e \in P_{ik}} d_i y_{ik}

    With ``routes="any"``, it adds the constraint ``routing`` instead: each accepted task has a simple path, and
    ``load`` is what those paths carry. Only subufp reads it as it stands; for other solvers, apply
    ``subufp.linearize``.

    Parameters
    ----------
    *index : sets
        As for any Pyomo block.
    instance : Instance, mapping or rule
        The data: one `Instance`, a mapping by index, or a rule that returns one.
    formulation : {"capacity", "rectangle"}, default "capacity"
        The Rectangle-LP needs an instance without ``routes``.
    time_scale : tuple of a time and a timedelta, optional
        As for `UFPTreeBlock`.
    **options
        As for any Pyomo block. A ``rule`` runs after the block is built.

    Raises
    ------
    TypeError
        If ``instance`` is none of those.

    Examples
    --------
    >>> import networkx as nx
    >>> import pyomo.environ as pyo
    >>> import pyomo_subufp as su
    >>> ring = nx.Graph([(0, 1, {"capacity": 1}), (1, 2, {"capacity": 5}), (2, 0, {"capacity": 5})])
    >>> m = pyo.ConcreteModel()
    >>> m.net = su.UFPGraphBlock(instance=su.Instance(ring, {"a": su.Task(0, 1, demand=3)}, routes=2))
    >>> m.obj = pyo.Objective(expr=m.net.total_profit, sense=pyo.maximize)
    >>> results = pyo.SolverFactory("subufp").solve(m)
    >>> m.net.route("a")
    [0, 2, 1]
    """

    _takes_graphs = True


@ModelComponentFactory.register("Spectrum or storage allocation on any network.")
class SAPGraphBlock(TreeBlock):
    """Spectrum allocation: each accepted task gets a route, and one interval of heights on all of that route's links.

    It adds ``height`` and ``no_overlap`` to the components of `UFPGraphBlock`, as `SAPTreeBlock` does on a tree. The
    model's size does not depend on the number of slots.

    Parameters
    ----------
    *index : sets
        As for any Pyomo block.
    instance : Instance, mapping or rule
        The data: one `Instance`, a mapping by index, or a rule that returns one.
    formulation : {"capacity", "rectangle"}, default "capacity"
        The Rectangle-LP needs an instance without ``routes``.
    time_scale : tuple of a time and a timedelta, optional
        As for `UFPTreeBlock`.
    **options
        As for any Pyomo block. A ``rule`` runs after the block is built.

    Raises
    ------
    TypeError
        If ``instance`` is none of those.

    Examples
    --------
    >>> import networkx as nx
    >>> import pyomo.environ as pyo
    >>> import pyomo_subufp as su
    >>> ring = nx.cycle_graph(3)
    >>> nx.set_edge_attributes(ring, 4, "capacity")
    >>> tasks = {name: su.Task(0, 1, demand=2) for name in "abcde"}
    >>> m = pyo.ConcreteModel()
    >>> m.net = su.SAPGraphBlock(instance=su.Instance(ring, tasks, routes="any"))
    >>> m.obj = pyo.Objective(expr=m.net.total_profit, sense=pyo.maximize)
    >>> results = pyo.SolverFactory("subufp").solve(m)
    >>> sorted((m.net.route(i), m.net.height[i].value) for i in m.net.selected())
    [([0, 1], 0), ([0, 1], 2), ([0, 2, 1], 0), ([0, 2, 1], 2)]
    """

    _stores = True
    _takes_graphs = True


class ScalarUFPGraphBlock(TreeBlockData, UFPGraphBlock, ScalarBlock):
    __init__ = TreeBlock.__init__


class ScalarSAPGraphBlock(TreeBlockData, SAPGraphBlock, ScalarBlock):
    __init__ = TreeBlock.__init__


class IndexedUFPGraphBlock(UFPGraphBlock, IndexedBlock):
    pass


class IndexedSAPGraphBlock(SAPGraphBlock, IndexedBlock):
    pass


UFPGraphBlock._kinds = ScalarUFPGraphBlock, IndexedUFPGraphBlock
SAPGraphBlock._kinds = ScalarSAPGraphBlock, IndexedSAPGraphBlock
