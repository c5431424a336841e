"""A small tree, taken through the paper's algorithm: python examples/paper.py [picture.png]

Lemma 1 cuts the tasks into centroid levels, and Lemma 2 splits a level's tree into paths. On each path the tasks are
rectangles. Continuous greedy finds a fractional point, a sample is drawn from it, and resolution keeps the survivors.
"""

import random
import sys

import matplotlib.pyplot as plt
import networkx as nx
import pyomo.environ as pyo

import pyomo_subufp as su

AT = {"r": (0, 0), "a": (-1, 0), "b": (-2, 0), "c": (-3, 0.6), "d": (-3, -0.6), "e": (1, 0.5), "f": (2, 0.8)}
AT |= {"g": (3, 1), "h": (1, -0.5), "i": (2, -0.8)}
CAPACITY = {"ra": 24, "ab": 18, "bc": 12, "bd": 10, "re": 22, "ef": 16, "fg": 9, "rh": 20, "hi": 12}
COLOURS = plt.colormaps["tab10"].colors

rng = random.Random(4)
tree = nx.Graph((u, v, {"capacity": capacity}) for (u, v), capacity in CAPACITY.items())
tasks = {k: su.Task(*rng.sample(sorted(tree), 2), demand=rng.randint(3, 8)) for k in range(18)}

m = pyo.ConcreteModel()
m.net = su.UFPTreeBlock(instance=su.Instance(tree, tasks))
m.seen = su.SubmodularFunction(su.Coverage({k: rng.sample(range(20), task.demand) for k, task in tasks.items()}))
m.obj = pyo.Objective(expr=m.seen(m.net.x), sense=pyo.maximize)
# Lemmas 1, 2 and 6
paper = pyo.TransformationFactory("subufp.restrict_heights").create_using(m, scope="model").net.rectangles

results = pyo.SolverFactory("subufp").solve(m, method="cr", relaxation="rectangle", seed=1)
levels = results.passes[0]["levels"]  # the first pass gives each level all the capacity, as the paper does
for level in levels:
    print("level {level}: {tasks} tasks, K = {K}, F(x) = {fractional_value:.1f};".format(**level), end=" ")
    print("at rate {rate:.2f}, {survived} of {sampled} survive and are worth {survivors_value:g}".format(**level))
print(f"With the levels one after another: {pyo.value(m.obj):g}")


def draw_tree(ax, title, colour_of_edge, colour_of_node):
    edges = [colour_of_edge.get(frozenset(edge), "0.7") for edge in tree.edges]
    nodes = [colour_of_node.get(node, "0.85") for node in tree]
    nx.draw_networkx(tree, AT, ax=ax, edge_color=edges, node_color=nodes, width=3, font_size=9)
    nx.draw_networkx_edge_labels(tree, AT, nx.get_edge_attributes(tree, "capacity"), ax=ax, font_size=8, rotate=False)
    ax.set_title(title)
    ax.set_axis_off()


def centroids(part, level=0):
    """Each node with the level on which it is a centroid."""
    for nodes in nx.connected_components(part):
        own = part.subgraph(nodes)
        centre = max(sorted(own), key=nx.closeness_centrality(own).get)
        yield centre, level
        yield from centroids(own.subgraph(nodes - {centre}), level + 1)


def draw_rectangles(ax, path):
    """A task that is big beside its bottleneck has one height: it hangs from the capacity."""
    edges = paper.PATH_EDGES[path]
    nodes = sorted({node for edge in edges for node in edge}, key=lambda node: nx.shortest_path_length(tree, "r", node))
    ax.stairs([m.net.capacity[edge] for edge in nx.utils.pairwise(nodes)], color="black", baseline=None, linewidth=2)
    for k, (task, height, _) in enumerate(key for key in paper.RECTANGLES if key[2] == path):
        width = len(set(nodes) & set(nx.shortest_path(tree, tasks[task].source, tasks[task].sink))) - 1
        colour = COLOURS[k % len(COLOURS)]
        ax.add_patch(plt.Rectangle((0, height), width, tasks[task].demand, facecolor=(*colour, 0.12), edgecolor=colour))
        ax.text(width - 0.08 - 0.09 * k, height + 0.2, task, color=colour, fontsize=9)
    ax.set(title="3. Rectangles on one path, drawn from the top", xticks=range(len(nodes)), xticklabels=nodes, ylim=0)


def draw_rounding(ax, level):
    point, sample, survivors = (level[key]["net"] for key in ("point", "sample", "survivors"))
    names = [str(task) for task in point]
    ax.bar(names, list(point.values()), color="0.75", label="fractional x")
    ax.plot([str(task) for task in sample], [1.1] * len(sample), "o", color=COLOURS[1], label="sampled")
    ax.plot([str(task) for task in survivors], [1.2] * len(survivors), "s", color=COLOURS[2], label="survived")
    ax.set(title=f"4. Level 0, sampled at the rate {level['rate']:g}", xlabel="task", ylim=(0, 1.5), yticks=[0, 0.5, 1])
    ax.legend(ncols=3, loc="upper center", fontsize=8, frameon=False)


figure, ((first, second), (third, fourth)) = plt.subplots(2, 2, figsize=(11, 7), layout="constrained")
shades = {node: plt.colormaps["YlOrRd"](0.7 - 0.22 * level) for node, level in centroids(tree)}
draw_tree(first, "1. Centroids, darkest on level 0", {}, shades)
top = [path for path in paper.PATHS if paper.level[path] == 0]
split = {frozenset(edge): COLOURS[path] for path in top for edge in paper.PATH_EDGES[path]}
draw_tree(second, "2. Level 0, split into paths", split, {})
draw_rectangles(third, max(top, key=lambda path: len(paper.PATH_EDGES[path])))
draw_rounding(fourth, levels[0])
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "paper.png", dpi=80)
