"""Draw the manual's pictures into this folder: python docs/pictures/draw.py

The examples and the tutorial draw their own. The chart of the benchmarks comes from benchmarks/report.py.
"""

from __future__ import annotations

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Rectangle

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
BLUE, ORANGE, GREEN, GREY = "#8fb8de", "#f4b26b", "#9bcf9b", "#555555"


def timeline(axes: Axes, capacity: list[int]) -> None:
    axes.stairs(capacity, range(len(capacity) + 1), baseline=None, color="black", linewidth=2)
    axes.text(0.05, capacity[0] + 0.2, "capacity")
    axes.set(xlim=(0, len(capacity)), ylim=(0, max(capacity) + 1.5), xlabel="time", ylabel="units of capacity")


def box(axes: Axes, name: str, start: float, end: float, bottom: float, size: float, colour: str | None) -> None:
    """A task as a rectangle. Without a colour it is drawn as rejected."""
    style = {"facecolor": colour} if colour else {"fill": False, "linestyle": "--"}
    axes.add_patch(Rectangle((start, bottom), end - start, size, edgecolor=GREY, **style))
    axes.text((start + end) / 2, bottom + size / 2, name, ha="center", va="center")


def ufp(axes: Axes) -> None:
    timeline(axes, [10, 10, 10, 8, 8, 8])
    box(axes, "a", 0, 3, 0, 6, BLUE)
    box(axes, "b", 3, 6, 0, 4, ORANGE)
    box(axes, "c", 1, 3, 6, 3, GREEN)
    box(axes, "c", 3, 5, 4, 3, GREEN)


def bag(axes: Axes) -> None:
    timeline(axes, [10] * 6)
    box(axes, "another customer", 0, 2, 0, 7, BLUE)
    box(axes, "first choice", 0, 2, 7, 4, None)
    box(axes, "second choice", 2, 4, 0, 4, ORANGE)
    box(axes, "third choice", 4, 6, 0, 4, None)
    axes.texts[0].set_position((5, 10.2))


def sap(axes: Axes) -> None:
    timeline(axes, [10, 10, 10, 10, 10, 8])
    box(axes, "a, at height 0", 0, 3, 0, 6, BLUE)
    box(axes, "b, at height 0", 3, 6, 0, 4, ORANGE)
    box(axes, "c, at height 6", 1, 5, 6, 3, GREEN)
    axes.set(ylabel="height")


def bottleneck(axes: Axes) -> None:
    timeline(axes, [10, 9, 5, 8, 10, 3])
    box(axes, "a task", 1, 5, 0, 3, BLUE)
    axes.hlines(5, 1, 5, color="firebrick", linestyle="--")
    axes.text(3.1, 5.2, "its bottleneck", color="firebrick")


def submodular(axes: Axes) -> None:
    axes.add_patch(Circle((1.1, 0), 1, facecolor=ORANGE, edgecolor=GREY))
    axes.add_patch(Circle((0, 0), 1, facecolor=BLUE, edgecolor=GREY))
    axes.add_patch(Circle((1.1, 0), 1, fill=False, edgecolor=GREY, linestyle="--"))
    axes.text(-0.4, 0, "what the\nfirst covers", ha="center", va="center")
    axes.text(1.55, 0, "what the\nsecond adds", ha="center", va="center")
    axes.set(xlim=(-1.1, 2.2), ylim=(-1.1, 1.1), aspect="equal")
    axes.axis("off")


def gap(axes: Axes) -> None:
    """A sketch, not a measurement."""
    times = np.array([0, 1, 2, 4, 7, 10])
    axes.step(times, [130, 118, 112, 108, 106, 106], where="post", label="bound")
    axes.axhline(100, color=GREY, linestyle="--", label="optimum, unknown")
    axes.step(times, [75, 88, 94, 97, 98, 98], where="post", label="value of the best solution")
    axes.annotate("", (9, 98), (9, 106), arrowprops={"arrowstyle": "<->", "shrinkA": 0, "shrinkB": 0})
    axes.text(9.15, 102, "gap")
    axes.set(xlabel="time", xticks=[], yticks=[], xlim=(0, 10))
    axes.legend(loc="lower right", frameon=False, fontsize=8)


def main() -> None:
    for sketch in (ufp, bag, sap, bottleneck, submodular, gap):
        figure, axes = pyplot.subplots(figsize=(5.5, 2.4), layout="constrained")
        axes.spines[["top", "right"]].set_visible(False)
        sketch(axes)
        figure.savefig(HERE / f"{sketch.__name__}.png", dpi=90)
    for name in ("sensors", "memory", "bookings", "jobs", "paper", "backbone", "optical", "charging", "hotel"):
        subprocess.run([sys.executable, ROOT / "examples" / f"{name}.py", HERE / f"{name}.png"], check=True)
    tutorial = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text("utf-8"), re.DOTALL)
    subprocess.run([sys.executable, "-c", "".join(tutorial)], cwd=ROOT, check=True)
    (ROOT / "town.png").replace(HERE / "town.png")


if __name__ == "__main__":
    main()
