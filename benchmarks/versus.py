"""This checkout against another, turn about on the same cases: python benchmarks/versus.py ../release --seeds 1 2 3

Each checkout runs in a process of its own, which waits while the other solves. Every solution is checked independently.
The cases are the generated families, or the larger models that are named, such as `cloud`.
"""

from __future__ import annotations

import argparse
import multiprocessing
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from cases import FAMILIES, make
from judge import fault, value


def use(checkout: Path, names: list[str]) -> None:
    sys.path.insert(0, str(checkout))
    import composed
    import product

    assert Path(product.su.__file__).is_relative_to(checkout)
    product.warm_up("bag", "sap-path", *names)  # An earlier release compiles at its first solves.
    composed.warm_up()


def solve(family: str, tasks: int, seed: int, seconds: float) -> tuple[float, float]:
    """The value and the bound."""
    import composed
    import product

    if family in composed.MODELS:
        outcome, sign = composed.run(family, "subufp", seconds, seed, 1)
        # Inverted where less is better. No solution counts as 0.
        return (outcome.value or 0) and outcome.value**sign, (outcome.bound or 0) and outcome.bound**sign
    case = make(family, tasks, seed)
    answer = product.subufp(case, seconds)
    assert not fault(case, answer.chosen, answer.height)
    return value(case, answer.chosen), answer.bound


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path)
    parser.add_argument("names", nargs="*", default=list(FAMILIES))
    parser.add_argument("--tasks", type=int, default=2000)
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1])
    options = parser.parse_args()
    checkouts = Path(__file__).resolve().parents[1], options.other.resolve()
    families = [name for name in options.names if name in FAMILIES]
    spawn = multiprocessing.get_context("spawn")
    pools = [ProcessPoolExecutor(1, spawn, use, (checkout, families)) for checkout in checkouts]
    means = []
    for family in options.names:
        ratios = []
        for seed in options.seeds:
            ours, theirs = (pool.submit(solve, family, options.tasks, seed, options.seconds).result() for pool in pools)
            if theirs[0]:  # A run in which the other has nothing would give an infinite ratio.
                ratios.append(max(ours[0] / theirs[0], 1e-9))
            print(f"  {family} {seed}: {ours[0]:.8g} <= {ours[1]:.8g}, against {theirs[0]:.8g} <= {theirs[1]:.8g}")
        means.append(statistics.geometric_mean(ratios or [1]))
        print(f"{family}: {means[-1]:.4f}", flush=True)
    print(f"geometric mean {statistics.geometric_mean(means):.4f}, worst family {min(means):.4f}")


if __name__ == "__main__":
    main()
