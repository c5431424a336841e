import datetime as dt
import io
import itertools

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest
from matplotlib.dates import num2date
from matplotlib.figure import Figure
from pyomo.contrib.solver.common.factory import SolverFactory
from scipy.spatial.distance import pdist

import pyomo_subufp as su
from pyomo_subufp import plot

from ..support import model_of, one_edge, random_instance, solve, transform


@pytest.fixture
def ax():
    ax = Figure(figsize=(9, 7)).subplots()
    yield ax
    ax.figure.savefig(io.BytesIO())


def awkward(kind="sap", **options):
    tree = nx.Graph([(r"$\oops$", "b_$1", {"capacity": 4}), ("b_$1", "c", {"capacity": 8})])
    m = model_of(
        su.Instance(tree, {"$5 ^ $": su.Task(r"$\oops$", "c", 3), "two": su.Task("b_$1", "c", 4)}), kind, **options
    )
    solve(m)
    return m


def test_the_tree_shows_utilisation_and_labels_as_typed(ax):
    assert plot.tree(awkward().net, ax=ax) is ax
    assert ax.collections[0].get_array().tolist() == [3 / 4, 7 / 8]
    assert {text.get_text() for text in ax.texts} == {r"$\oops$", "b_$1", "c"}


@pytest.mark.parametrize(("shape", "nodes"), [("random", 500), ("path", 500), ("star", 30), ("path", 1)])
def test_labels_never_collide(ax, shape, nodes):
    plot.tree(model_of(random_instance(0, shape, nodes)).net, ax=ax)
    boxes = [text.get_window_extent() for text in ax.texts]
    assert boxes
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_storage_rectangles_lie_where_the_tasks_do(ax):
    net = awkward().net
    plot.rectangles(net, ax=ax, path=(r"$\oops$", "c"))
    low, high = (net.height[name].value for name in net.TASKS)
    assert [tuple(p.get_extents().bounds) for p in ax.collections[0].get_paths()] == [(0, low, 2, 3), (1, high, 1, 4)]
    assert {text.get_text() for text in ax.texts} == set(net.TASKS)


def test_a_timeline_of_dates(ax):
    m = model_of(
        su.Instance.from_intervals({1: su.Task(dt.datetime(2030, 1, 1), dt.datetime(2030, 1, 4), 2)}, 5), "sap"
    )
    solve(m)
    assert plot.rectangles(m.net, ax=ax).collections[0].get_paths()[0].get_extents().width == 3


def test_fractional_rectangles_are_paler(ax):
    m = transform("core.relax_integer_vars", model_of(one_edge(3, [2]), formulation="rectangle"))
    m.net.rectangles.y.set_values({(0, 0, 0): 0.25, (0, 1, 0): 0.75})
    faint, strong = plot.rectangles(m.net, ax=ax).collections[0].get_facecolor()[:, 3]
    assert faint < strong < 1
    with pytest.raises(ValueError, match="no heights to draw"):
        plot.rectangles(awkward("ufp").net, ax=ax)


@pytest.mark.parametrize("factory", [pyo.SolverFactory, SolverFactory])
def test_progress_ends_at_the_results(ax, factory):
    value, bound = plot.progress(factory("subufp").solve(model_of(one_edge(10, [6, 5, 4]))), ax=ax).lines
    assert value.get_ydata()[-1] == bound.get_ydata()[-1] == 10


def test_a_long_feeder_is_spread_over_the_page(ax):
    tree = nx.Graph()
    tree.add_edges_from([*nx.utils.pairwise(range(250)), *((v, -v - 1) for v in range(250))], capacity=1)
    plot.tree(model_of(su.Instance(tree, {})).net, ax=ax, root=0)
    places = ax.collections[1].get_offsets()
    assert pdist(places / np.ptp(places, axis=0)).min() > 0.01


def test_one_large_capacity_does_not_flatten_the_rectangles(ax):
    m = model_of(su.Instance.from_intervals({1: su.Task(0, 2, 4)}, {0: 10, 1: 10_000}), "sap")
    solve(m)
    assert plot.rectangles(m.net, ax=ax).get_ylim()[1] < 10


def test_a_large_tree_has_few_labels_marks_tight_edges_and_shows_a_subtree():
    graph = nx.balanced_tree(3, 5)
    nx.set_edge_attributes(graph, 10, "capacity")
    m = model_of(su.Instance(graph, {"full": su.Task(13, 4, 10), "half": su.Task(2, 0, 5)}))
    m.net.x.fix(1)
    ax = plot.tree(m.net, root=0)
    assert "13" in [text.get_text() for text in ax.texts]
    assert len(ax.texts) <= 25
    assert [len(lines.get_segments()) for lines in ax.collections[:2]] == [363, 1]
    assert len(plot.tree(m.net, root=0, subtree=4).collections[0].get_segments()) == 39


def test_loads_have_a_panel_for_each_resource():
    days = [dt.date(2030, 3, day) for day in (4, 6, 9)]
    jobs = {"a": su.Task(days[0], days[2], {"$cpu$": 4, "ram": 16}), "b": su.Task(days[1], days[2], {"ram": 8})}
    m = model_of(su.Instance.from_intervals(jobs, {"$cpu$": 8, "ram": {days[0]: 64, days[1]: 32}}))
    m.net.x.fix(1)
    cpu, ram = plot.loads(m.net)
    assert [patch.get_data().values.tolist() for patch in ram.patches] == [[16, 24], [64, 32]]
    assert [num2date(at).date() for at in cpu.get_xlim()] == days[::2]
    assert not cpu.yaxis.label.get_parse_math()
    drawn = transform("subufp.restrict_heights", m, heights="lossless")
    solve(drawn)
    assert plot.rectangles(drawn.net).collections[0].get_paths()


def test_a_duplex_network_shows_each_direction_and_a_route_stands_out():
    ring = nx.cycle_graph(4)
    nx.set_edge_attributes(ring, 5, "capacity")
    net = su.UFPGraphBlock(instance=su.Instance(ring, {"a": su.Task(0, 1, 5)}, routes=2, duplex=True), concrete=True)
    net.x["a"] = net.option["a", 0] = 1
    positions = {0: (0, 0), 1: (2, 0), 2: (2, 2), 3: (0, 2)}
    links = plot.network(net, positions=positions).collections[0]
    drawn = {tuple(map(tuple, segment[::2])): used for segment, used in zip(links.get_segments(), links.get_array())}
    assert (len(drawn), drawn[(0, 0), (1, 0)], drawn[(2, 0), (1, 0)]) == (8, 1, 0)
    assert plot.network(net, task="a", positions=positions).collections[0].get_alpha() < links.get_alpha() == 1
