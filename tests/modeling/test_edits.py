"""An edit that a block cannot follow is refused by name."""

import pickle

import pyomo.environ as pyo
import pytest

import pyomo_subufp as su

from ..support import model_of, one_edge, snapshot, solve, transform

TODAY, TOMORROW = one_edge(4, [3, 3], [5, 4]), one_edge(4, [1, 1])


@pytest.mark.parametrize("copy", [lambda m: m, lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
@pytest.mark.parametrize(
    ("edit", "name"),
    [
        (lambda net: setattr(net, "instance", TOMORROW.tasks), "net.instance"),
        (lambda net: net.TASKS.remove(0), "net.TASKS"),
        (lambda net: net.TASKS.add(2), "net.TASKS"),
        (lambda net: net.TASKS.discard(0), "net.TASKS"),
        (lambda net: net.TASKS.pop(), "net.TASKS"),
        (lambda net: setattr(net, "TASKS", [1]), "net.TASKS"),
        (lambda net: net.EDGES.clear(), "net.EDGES"),
        (lambda net: net.NODES.update(["c"]), "net.NODES"),
        (lambda net: net.BAGS.add("pair"), "net.BAGS"),
        (lambda net: net.demand.__setitem__(0, -1), "demand of task 0"),
        (lambda net: net.demand.store_values({0: 1, 1: "two"}), "demand of task 1"),
    ],
)
def test_refused_at_once(edit, name, copy):
    m = copy(model_of(TODAY))
    with pytest.raises((ValueError, TypeError), match=name):
        edit(m.net)
    assert (solve(m).problem.lower_bound, m.net.instance, list(m.net.TASKS)) == (5, TODAY, [0, 1])


def replace_demand(net):
    net.del_component("demand")
    net.demand = pyo.Param(net.TASKS, initialize=1)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda net: setattr(net, "instance", TOMORROW), "outer.instance cannot be assigned to"),
        (lambda net: net.x.__delitem__(0), "an entry of outer.x was deleted"),
        (lambda net: net.height.__delitem__(0), "an entry of outer.height was deleted"),
        (replace_demand, "outer.demand was replaced"),
    ],
)
def test_refused_when_the_block_is_next_used(edit, message):
    """A rule that returns a built block leaves its parts on a plain one, which cannot watch its attributes."""
    m = pyo.ConcreteModel()
    m.outer = pyo.Block(rule=lambda _: su.SAPTreeBlock(instance=TODAY, concrete=True))
    edit(m.outer)
    before = snapshot(m)
    for use in (solve, lambda m: m.outer.selected(), lambda m: transform("subufp.restrict_heights", m)):
        with pytest.raises(ValueError, match=message):
            use(m)
    assert snapshot(m) == before


def test_a_profit_knows_its_task():
    m = model_of(TODAY)
    assert str(m.net.total_profit.expr) == "net.profit[0]*net.x[0] + net.profit[1]*net.x[1]"


def test_the_clone_of_one_member_of_an_indexed_block():
    m = pyo.ConcreteModel()
    m.net = su.UFPTreeBlock([1, 2], instance=TODAY)
    m.net[1].obj = pyo.Objective(expr=m.net[1].total_profit, sense=pyo.maximize)
    member = m.net[1].clone()
    assert (solve(member).problem.lower_bound, member.selected(), member.violations()) == (5, [0], [])
