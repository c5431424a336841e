"""The blocks: Unsplittable Flow, Bag-UFP and Storage Allocation. `components` has their rows."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any, ClassVar

from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import Block, BlockData, IndexedBlock, ScalarBlock
from pyomo.core.base.component import Component, ComponentBase, ModelComponentFactory
from pyomo.core.base.global_set import UnindexedComponent_index, UnindexedComponent_set
from pyomo.core.base.initializer import Initializer
from pyomo.environ import BuildAction

from ..core.values import shown
from ..network.instance import Instance
from . import components, rectangle_lp
from .block_data import CARRIED_METHODS, TreeBlockData
from .block_state import CarriedMethod, Parts
from .declarations import Declarations
from .edits.rebuild import assign
from .option_components import checked_time_scale


@dataclass(frozen=True)
class _Recipe:
    """How to build a block."""

    instance_rule: Any
    formulation: str
    storage: bool
    takes_graphs: bool = False
    time_scale: tuple[Any, Any] | None = None

    def instance(self, block: ComponentBase, index: Any) -> Instance:
        instance = self.instance_rule(block.parent_block(), index)
        if not isinstance(instance, Instance):
            raise TypeError(f"the instance rule of {block.name} must return an Instance, not {type(instance).__name__}")
        if reason := components.wrong_kind(instance._data, self.takes_graphs):
            raise ValueError(f"{block.name}: {reason}")
        components.check_size(block, instance)
        return instance

    def build(self, block: BlockData, instance: Instance) -> None:
        block.del_component("_pending")
        block._parts = Parts(instance, self.storage)
        block._parts.takes_graphs = self.takes_graphs
        block._parts.assign = assign
        block._parts.time_scale = self.time_scale
        block._parts.has_own_time_scale = self.time_scale is not None
        kind = type(block) if isinstance(block, TreeBlockData) else TreeBlockData
        has_windows = instance._data.step is not None
        for name in (*CARRIED_METHODS, *["route"] * self.takes_graphs, *["time_of"] * has_windows):
            setattr(block, name, CarriedMethod(getattr(kind, name), block._parts))
        with PauseGC():  # collections would rescan the growing model again and again
            components.build(Declarations(block), instance, self.storage)
            if self.formulation == "rectangle":
                rectangle_lp.draw(block, block._drawing("all"))


class MovedScalarBlock(TreeBlockData, ScalarBlock):
    """A plain scalar Block that holds the components of one of ours."""


def _build_if_moved(block: BlockData) -> None:
    """Build a block that another block's rule returned unconstructed, of which Pyomo keeps only the components."""
    if not isinstance(block, TreeBlock):
        recipe = block._pending.recipe
        # With our methods, it notices when its `instance` is assigned to.
        block.__class__ = {BlockData: TreeBlockData, ScalarBlock: MovedScalarBlock}.get(type(block), type(block))
        recipe.build(block, recipe.instance(block, None))


class TreeBlock(Block):
    """What the blocks share. `instance` is an `Instance`, a mapping by index, or a rule that returns one."""

    _ComponentDataClass = TreeBlockData
    _stores = False
    _takes_graphs = False
    _kinds: ClassVar[tuple[type, type]]

    def __new__(cls, *index: Any, **options: Any) -> Component:
        if issubclass(cls, (ScalarBlock, IndexedBlock)):
            return object.__new__(cls)
        return object.__new__(cls._kinds[bool(index) and index[0] is not UnindexedComponent_set])

    def __init__(
        self,
        *index: Any,
        instance: object,
        formulation: str = "capacity",
        time_scale: tuple[Hashable, timedelta] | None = None,
        **options: Any,
    ) -> None:
        if formulation not in ("capacity", "rectangle"):
            raise ValueError(f"formulation must be 'capacity' or 'rectangle', not {formulation!r}")
        if not (isinstance(instance, Instance) or callable(instance) or (index and hasattr(instance, "items"))):
            raise TypeError(f"instance must be an Instance or a rule that returns one, not {type(instance).__name__}")
        self._recipe = _Recipe(
            Initializer(instance), formulation, self._stores, self._takes_graphs, checked_time_scale(time_scale)
        )
        if isinstance(self, BlockData):
            BlockData.__init__(self, component=self)
        Block.__init__(self, *index, **options)
        if isinstance(self, BlockData):
            self._data[None] = self
            self._index = UnindexedComponent_index
            if not self._constructed:
                self._pending = BuildAction(rule=_build_if_moved)
                self._pending.recipe = self._recipe

    def _setitem_when_not_present(self, index: Hashable, *value: object) -> BlockData:
        """Pyomo makes each block here, just before it runs the block's own `rule=` on it."""
        rule = self._recipe.instance_rule
        if rule.contains_indices() and index not in rule.indices():
            raise ValueError(f"{self.name}: the mapping of instances has none for the index {shown(index)}")
        instance = self._recipe.instance(self, index)
        block = super()._setitem_when_not_present(index, *value)
        self._recipe.build(block, instance)
        if not self.is_indexed():
            self._recipe = replace(self._recipe, instance_rule=Initializer(instance))  # a local rule would not pickle
        return block


@ModelComponentFactory.register("Unsplittable flow on a tree.")
class UFPTreeBlock(TreeBlock):
    r"""Unsplittable flow on a tree: choose tasks so that no edge carries more than its capacity.

    The sets are ``NODES``, ``EDGES``, ``TASKS``, ``BAGS`` and ``RESOURCES``. The parameters are ``capacity``
    :math:`u_e`, which may be assigned to, ``demand`` :math:`d_i` and the mutable ``profit`` :math:`p_i`.
    The binary variable ``x`` says whether a task is accepted.
    With :math:`P_i` the path of task i:

    .. math::

        \texttt{total\_profit} &= \sum_i p_i x_i \\
        \texttt{load}[e] &= \sum_{i : e \in P_i} d_i x_i \\
        \texttt{capacity\_limit}[e] &: \quad \texttt{load}[e] \le u_e \\
        \texttt{one\_per\_bag}[B] &: \quad \sum_{i \in B} x_i \le 1

    With several resources, what goes by edge is indexed by ``(u, v, resource)``, and ``demand`` by
    ``(task, resource)``. In a duplex instance each direction is an edge.

    If tasks have a ``duration``, the binary ``option[i, k]`` says whether task i takes its start time number k, and
    ``one_option[i]`` makes :math:`x_i` their sum. The expressions ``start[i]`` and ``end[i]`` give the chosen times,
    and are 0 for a rejected task.

    The block has no objective of its own. `TreeBlockData` has the methods that read a solution.

    Parameters
    ----------
    *index : sets
        As for any Pyomo block.
    instance : Instance, mapping or rule
        The data: one `Instance`, a mapping by index, or a rule that returns one.
    formulation : {"capacity", "rectangle"}, default "capacity"
        With ``"rectangle"`` the block also holds the Rectangle-LP, as ``rectangles``.
    time_scale : tuple of a time and a timedelta, optional
        If the times are dates: the time that ``start`` and ``end`` count from, and their unit. The default is the
        first time and the step of the block's first instance. Blocks whose times meet in a row need the same scale.
    **options
        As for any Pyomo block. A ``rule`` runs after the block is built.

    Raises
    ------
    TypeError
        If ``instance`` is none of those.
    ValueError
        If the formulation is unknown, or the Rectangle-LP would be too large.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> import pyomo_subufp as su
    >>> tasks = {"a": su.Task(0, 2, demand=3, profit=5), "b": su.Task(1, 3, demand=2, profit=4)}
    >>> m = pyo.ConcreteModel()
    >>> m.net = su.UFPTreeBlock(instance=su.Instance.from_intervals(tasks, capacity=4))
    >>> m.obj = pyo.Objective(expr=m.net.total_profit, sense=pyo.maximize)
    >>> results = pyo.SolverFactory("subufp").solve(m)
    >>> m.net.selected()
    ['a']
    """


@ModelComponentFactory.register("Unsplittable flow on a tree, with at most one task of each bag.")
class BagUFPBlock(TreeBlock):
    r"""Unsplittable flow with at most one task from each bag.

    It has the components of `UFPTreeBlock`, among them, for each bag B that a task names:

    .. math:: \texttt{one\_per\_bag}[B] : \quad \sum_{i \in B} x_i \le 1

    Parameters
    ----------
    *index : sets
        As for any Pyomo block.
    instance : Instance, mapping or rule
        The data: one `Instance`, a mapping by index, or a rule that returns one.
    formulation : {"capacity", "rectangle"}, default "capacity"
        With ``"rectangle"`` the block also holds the Rectangle-LP, as ``rectangles``.
    time_scale : tuple of a time and a timedelta, optional
        If the times are dates: the time that ``start`` and ``end`` count from, and their unit. The default is the
        first time and the step of the block's first instance. Blocks whose times meet in a row need the same scale.
    **options
        As for any Pyomo block. A ``rule`` runs after the block is built.

    Raises
    ------
    TypeError
        If ``instance`` is none of those.
    ValueError
        If the formulation is unknown, or the Rectangle-LP would be too large.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> import pyomo_subufp as su
    >>> tasks = {"early": su.Task(0, 2, 1, 5, bag="job"), "late": su.Task(2, 4, 1, 6, bag="job")}
    >>> m = pyo.ConcreteModel()
    >>> m.net = su.BagUFPBlock(instance=su.Instance.from_intervals(tasks, capacity=4))
    >>> m.obj = pyo.Objective(expr=m.net.total_profit, sense=pyo.maximize)
    >>> results = pyo.SolverFactory("subufp").solve(m)
    >>> m.net.selected()
    ['late']
    """


@ModelComponentFactory.register("Storage allocation on a tree.")
class SAPTreeBlock(TreeBlock):
    r"""Storage allocation on a tree: each accepted task gets one interval of heights, the same on all its edges.

    It adds the variable ``height`` :math:`h_i` to the components of `UFPTreeBlock`. That is an integer if all demands
    and capacities are. The constraint ``no_overlap`` says, for each task i and each two that share an edge:

    .. math::

        0 \le h_i &\le \max\Big(\min_{e \in P_i} u_e - d_i, \; 0\Big) \\
        x_i = x_j = 1 \; &\Rightarrow \; [h_i, h_i + d_i) \cap [h_j, h_j + d_j) = \emptyset

    Only subufp reads it as it stands; for other solvers, apply ``subufp.linearize``.

    Parameters
    ----------
    *index : sets
        As for any Pyomo block.
    instance : Instance, mapping or rule
        The data: one `Instance`, a mapping by index, or a rule that returns one.
    formulation : {"capacity", "rectangle"}, default "capacity"
        With ``"rectangle"`` the block also holds the Rectangle-LP, as ``rectangles``.
    time_scale : tuple of a time and a timedelta, optional
        If the times are dates: the time that ``start`` and ``end`` count from, and their unit. The default is the
        first time and the step of the block's first instance. Blocks whose times meet in a row need the same scale.
    **options
        As for any Pyomo block. A ``rule`` runs after the block is built.

    Raises
    ------
    TypeError
        If ``instance`` is none of those.
    ValueError
        If the formulation is unknown, or the Rectangle-LP would be too large.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> import pyomo_subufp as su
    >>> tasks = {"a": su.Task(0, 2, demand=2), "b": su.Task(1, 3, demand=2)}
    >>> m = pyo.ConcreteModel()
    >>> m.net = su.SAPTreeBlock(instance=su.Instance.from_intervals(tasks, capacity=4))
    >>> m.obj = pyo.Objective(expr=m.net.total_profit, sense=pyo.maximize)
    >>> results = pyo.SolverFactory("subufp").solve(m)
    >>> sorted(m.net.height[i].value for i in tasks)
    [0, 2]
    """

    _stores = True


class ScalarUFPTreeBlock(TreeBlockData, UFPTreeBlock, ScalarBlock):
    __init__ = TreeBlock.__init__


class ScalarBagUFPBlock(TreeBlockData, BagUFPBlock, ScalarBlock):
    __init__ = TreeBlock.__init__


class ScalarSAPTreeBlock(TreeBlockData, SAPTreeBlock, ScalarBlock):
    __init__ = TreeBlock.__init__


class IndexedUFPTreeBlock(UFPTreeBlock, IndexedBlock):
    pass


class IndexedBagUFPBlock(BagUFPBlock, IndexedBlock):
    pass


class IndexedSAPTreeBlock(SAPTreeBlock, IndexedBlock):
    pass


UFPTreeBlock._kinds = ScalarUFPTreeBlock, IndexedUFPTreeBlock
BagUFPBlock._kinds = ScalarBagUFPBlock, IndexedBagUFPBlock
SAPTreeBlock._kinds = ScalarSAPTreeBlock, IndexedSAPTreeBlock
