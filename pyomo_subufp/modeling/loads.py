"""Each edge's load as a Pyomo expression, in space that is linear in nodes plus tasks."""

from __future__ import annotations

import numpy as np
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression, NumericValue
from pyomo.environ import Block, Constraint, RangeSet, Var

from ..core.arrays import Array, objects, split_by
from ..core.interval_matrix import IntervalMatrix
from ..core.numbers import plain
from ..network.instance_data import InstanceData
from .declarations import Declarations

PLAIN_TERMS_EACH = 40  # for each node and task
PLAIN_TERMS_ANYWAY = 200_000


def sums(row: Array, terms: Array, rows: int) -> list[NumericValue | float]:
    """The sum of each row's terms."""
    return [LinearExpression(part.tolist()) if len(part) else 0 for part in split_by(row, terms, rows)]


def row_expressions(matrix: IntervalMatrix, variables: list[VarData]) -> list[NumericValue]:
    """Each row of a matrix as a sum over `variables`."""
    row, column, amount = matrix.entries()
    terms = [
        variables[j] if a == 1 else MonomialTermExpression((plain(a), variables[j]))
        for a, j in zip(amount.tolist(), column.tolist())
    ]
    return sums(row, objects(terms), matrix.n_rows)


def load_expressions(declare: Declarations, data: InstanceData) -> list[NumericValue]:
    """The load of each numbered edge. Where paths are long, this adds running sums to the block."""
    network = data.network
    parts = declare.block._parts
    declare.remove("_running")
    x = parts.loading * data.copies
    demand = [plain(d) for d in data.option_demand]
    terms = objects([MonomialTermExpression(pair) for pair in zip(demand, x)])
    edges = network.paths.n_rows
    if data.is_graph or network.paths.nonzeros <= PLAIN_TERMS_ANYWAY + PLAIN_TERMS_EACH * (edges + len(x)):
        edge, task, _ = network.paths.entries()
        # A plain 0 would turn its limit into a Boolean when a transformation rewrites it.
        return [LinearExpression([0]) if type(load) is int else load for load in sums(edge, terms[task], edges)]

    # A task is +d at each end and -d for each at its highest node; an edge carries the sum over the subtree below it.
    running = declare.add("_running", Block())
    running.EDGES = RangeSet(0, edges - 1)
    most = [plain(load) for load in data.exact_loads(np.ones(len(x), bool))]
    running.flow = Var(running.EDGES, bounds={e: (0, load) for e, load in enumerate(most)})
    flow = list(running.flow.values())
    top = network.tree.paths(network.source, network.sink, network.demand)[1]
    nodes = network.tree.nodes
    first = nodes * network.directions * network.resource  # each layer has its own copy of the nodes
    second = first + nodes * network.duplex
    back = objects([MonomialTermExpression((-d if network.duplex else -2 * d, v)) for d, v in zip(demand, x)])
    layer, lower = np.divmod(np.arange(edges), nodes - 1)
    places = [first + network.source, second + network.sink, nodes * layer + network.tree.parent[lower + 1]]
    places += [first + top, second + top][: network.directions]
    added = np.concatenate([terms, terms, objects(flow), *[back] * network.directions])
    below = sums(np.concatenate(places), added, nodes * (int(layer[-1]) + 1))
    running.balance = Constraint(running.EDGES)
    for e, node in enumerate((nodes * layer + lower + 1).tolist()):
        running.balance[e] = flow[e] == below[node]
    declare.assign(parts, flows=flow, balances=[(row, row.expr) for row in running.balance.values()])
    return flow
