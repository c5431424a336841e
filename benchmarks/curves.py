"""Value against time, beside the peers: python benchmarks/curves.py docs/race.png

Every point is a run of its own with that time limit, since the solvers plan by the time they are given.
"""

from __future__ import annotations

import sys

from cases import make
from judge import value
from matplotlib import pyplot
from peers import PEERS
from product import subufp, warm_up

FAMILIES, SECONDS = ("linear-tree", "coverage", "sap-path"), (0.5, 1.5, 4)


def main(file: str) -> None:
    warm_up(*FAMILIES)
    solvers = {"subufp": subufp, "HiGHS": PEERS["highs"], "CP-SAT": PEERS["cpsat2"], "greedy": PEERS["greedy"]}
    figure, panels = pyplot.subplots(1, len(FAMILIES), figsize=(11, 3.6), layout="constrained", sharey=True)
    for ax, family in zip(panels, FAMILIES):
        case = make(family, 2000, 1)
        answers = {name: [solver(case, seconds) for seconds in SECONDS] for name, solver in solvers.items()}
        values = {name: [value(case, a.chosen) for a in runs if a is not None] for name, runs in answers.items()}
        best = max(max(found, default=0) for found in values.values())
        for k, (name, found) in enumerate(values.items()):
            print(family, name, found, flush=True)
            ax.plot(SECONDS[: len(found)], [100 * v / best for v in found], f"C{k}o-", label=name)
        ax.set(title=f"{family}, 2,000 tasks", xscale="log", xlabel="time limit (s)", ylim=(50, 102))
        ax.set_xticks(SECONDS, map(str, SECONDS))
        ax.minorticks_off()
    panels[0].set_ylabel("% of the best value found")
    panels[0].legend(loc="lower right")
    figure.savefig(file, dpi=90)


if __name__ == "__main__":
    main(sys.argv[1])
