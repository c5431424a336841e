"""`SubmodularFunction`: a set function as a component that makes expressions."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
from pyomo.core.base.block import BlockData, ScalarBlock
from pyomo.core.base.component import ModelComponentFactory
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import NumericValue

from ..core.values import shown
from ..functions.calls import checked_call
from ..functions.family import Family
from .blackbox import BlackBox
from .block_state import is_tree_block
from .indices import index_of


class Application(BlackBox):
    """A function with the ids of its arguments. Immutable, so clones share it (and the user's callable)."""

    check = True  # for a model that was pickled without it
    token: str | None = None  # of the block to whose whole `x` it was applied

    def __init__(
        self, name: str, function: Callable[..., float], monotone: bool, check: bool, ids: list[Hashable]
    ) -> None:
        self.check = check
        self.name = name
        self.function = function
        self.monotone = monotone
        self.ids = ids

    def evaluate(self, values: Sequence[float]) -> float:
        chosen = self.chosen(values)
        if isinstance(self.function, Family):
            return self.function.value(chosen)
        return checked_call(self.function, self.name, frozenset(self.ids[k] for k in np.flatnonzero(chosen)))

    def __deepcopy__(self, memo: dict[int, object]) -> Application:
        return self


@ModelComponentFactory.register("A submodular set function, to be applied to binary variables.")
class SubmodularFunction(ScalarBlock):
    """A set function as a component: ``m.f(m.net.x)`` is an expression that ``pyo.value`` can evaluate.

    Parameters
    ----------
    function : family or callable, optional
        A family such as `Coverage`, or any submodular callable on a frozenset of task ids. If the callable has a method
        ``gains(chosen, candidates)``, that is asked for what each id in the list ``candidates`` would add to
        ``chosen``.
    monotone : bool, default False
        Whether adding a task never lowers a callable. It makes the bound tighter.
    check : bool, default True
        With False, a callable may be noisy or not submodular. It is searched all the same, but the bound is infinite.
    rule : callable, optional
        In an abstract model, a function of the parent block that returns ``function``.
    name, doc : str, optional
        As for any Pyomo component.

    Raises
    ------
    TypeError
        Unless exactly one of ``function`` and ``rule`` is given, and the function is callable.
    ValueError
        If a family that is not monotone is said to be.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> import pyomo_subufp as su
    >>> m = pyo.ConcreteModel()
    >>> m.x = pyo.Var(["a", "b"], domain=pyo.Binary, initialize=1)
    >>> m.f = su.SubmodularFunction(lambda chosen: min(len(chosen), 1.5), monotone=True)
    >>> pyo.value(m.f(m.x))
    1.5
    """

    _check = True  # for a model that was pickled without it

    def __init__(
        self,
        function: Callable[..., float] | None = None,
        monotone: bool = False,
        *,
        check: bool = True,
        rule: Callable[[Any], Callable[..., float]] | None = None,
        name: str | None = None,
        doc: str | None = None,
    ) -> None:
        if (function is None) == (rule is None):
            raise TypeError("SubmodularFunction takes either a function or rule=")
        super().__init__(name=name, doc=doc)
        self._function_rule = rule
        self._template = None if function is None else _template(function, monotone, check)
        self._monotone = monotone
        self._check = check

    def construct(self, data: object = None) -> None:
        if not self._constructed and self._function_rule is not None:
            self._template = _template(self._function_rule(self.parent_block()), self._monotone, self._check)
            self._function_rule = None
        super().construct(data)

    def __call__(self, variables: Any) -> NumericValue:
        """The function of the set of ids whose variable is 1.

        Parameters
        ----------
        variables : Var or mapping
            A block's ``x``, or any mapping from id to binary variable.

        Returns
        -------
        expression
            A term for an objective or a constraint.

        Raises
        ------
        ValueError
            If a variable is not binary, or the function has data for an id that has none.
        """
        if self._template is None:
            raise ValueError(f"{self.name} has a rule and is not constructed yet; call it inside a rule")
        function = self._template.function
        by_id = _by_id(self.name, variables)
        if isinstance(function, Family) and function.ids is not None:
            flat = (
                variables._data
                if _block_of(variables) is not None
                else {index_of(name): var for name, var in by_id.items()}
            )
            if unknown := [name for name in function.ids if flat.get(index_of(name)) is None]:
                raise ValueError(
                    f"{self.name} has data for {shown(unknown[0])}, which is not among the ids it is applied to"
                )
            by_id = {name: flat.get(index_of(name)) for name in function.ids}
        elif isinstance(function, Family) and function.size != len(by_id):
            raise ValueError(f"{self.name} has a matrix of {function.size} rows, but is applied to {len(by_id)} tasks")
        application = Application(self.name, function, self._template.monotone, self._template.check, list(by_id))
        if (block := _block_of(variables)) is not None:
            application.token = block._parts.token
        return application.applied_to(list(by_id.values()))


def _template(function: object, monotone: bool, check: bool) -> Application:
    if not callable(function) or isinstance(function, type):
        raise TypeError(f"SubmodularFunction needs a family such as Coverage(...) or a callable, not {function!r}")
    if monotone and isinstance(function, Family) and not function.monotone:
        raise ValueError(f"SubmodularFunction: this {type(function).__name__} is not monotone")
    return Application("", function, bool(monotone), bool(check), [])


def _block_of(variables: object) -> BlockData | None:
    """The block whose `x` they are, or None."""
    block: BlockData = variables.parent_block() if hasattr(variables, "parent_block") else None
    return block if is_tree_block(block) and variables is block._parts.x else None


def _by_id(name: str, variables: Any) -> dict[Hashable, VarData]:
    if not hasattr(variables, "items"):
        raise TypeError(f"{name} is applied to a block's x or a mapping from id to variable, not {variables!r}")
    if not getattr(variables, "_constructed", True):
        raise ValueError(f"{name}: {variables.name} is not constructed yet; in an abstract model use a rule")
    if (block := _block_of(variables)) is not None:
        return dict(zip(block.instance.tasks, variables.values()))
    for key, var in variables.items():
        if not (hasattr(var, "is_variable_type") and var.is_variable_type() and is_binary(var)):
            raise ValueError(f"{name}: the argument for {shown(key)} must be a binary variable, not {var}")
    return dict(variables.items())


def is_binary(var: VarData) -> bool:
    low, high = var.bounds
    return var.is_integer() and low is not None and high is not None and low > -1 and high < 2
