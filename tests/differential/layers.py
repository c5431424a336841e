"""The other generators' models, with duplex links, a second resource, and capacities that change after the build."""

import random
from dataclasses import replace
from fractions import Fraction as F

import networkx as nx

from . import cases, patterns


def draw(seed):
    case, rng = (cases if seed % 4 else patterns).draw(seed), random.Random(-seed)
    for net in case.nets:
        unit = net.unit or F(10**9)
        top = max(int(c / unit) for *_, c in net.tree.edges(data="capacity"))
        if rng.random() < 0.5:
            net.tree = nx.DiGraph(net.tree)
            for arc in net.tree.edges:
                net.tree.edges[arc]["capacity"] = unit * rng.choice([0, *range(top // 3, top + 1)])
        if net.kind != "sap" and rng.random() < 0.5:
            other, own = net.tree.copy(), rng.choice([unit, 1] if net.rectangles is None else [1])
            for edge in other.edges:
                other.edges[edge]["capacity"] = F(own * rng.randint(2, 6))
            tasks = [(s, t, F(own * rng.randint(0, 4)), bag) for s, t, _, bag in net.tasks]
            net.second = replace(net, tree=other, tasks=tasks, lifted=[])
        if net.rectangles is None and rng.random() < 0.6:
            net.built_with = {edge: unit * rng.randint(0, 2 * top) for edge in net.tree.edges if rng.random() < 0.5}
    return case
