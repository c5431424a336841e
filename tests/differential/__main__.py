"""Check any number of random models: `python -m tests.differential 50000 --first 1000000`."""

import argparse
import collections
import logging
import multiprocessing
import random
import sys
import time
import traceback
import warnings
from functools import partial

from . import (
    cases,
    check,
    days,
    geometry,
    layers,
    magnitudes,
    medium,
    networks,
    patterns,
    routes,
    schedules,
    timetables,
)


def draw_any(seed):
    return (
        random.Random(f"generator {seed}")
        .choice([*[magnitudes] * 3, cases, patterns, layers, geometry, timetables])
        .draw(seed)
    )


def attempt(job):
    checker, seed = job
    began = time.perf_counter()
    try:
        outcome, detail = checker(seed), ""
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        outcome = "WRONG" if isinstance(error, AssertionError) else "CRASH"
        detail = f"{error!r:.300} in {place.name}"
    return seed, outcome, detail, time.perf_counter() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--medium", action="store_true", help="models of 12 to 60 tasks, judged by SCIP")
    parser.add_argument("--patterns", action="store_true", help="models made of what presolve recognises")
    parser.add_argument("--layers", action="store_true", help="with duplex links, resources and changed capacities")
    parser.add_argument("--magnitudes", action="store_true", help="with large numbers and running sums")
    parser.add_argument("--geometry", action="store_true", help="bounded by cliques, claws and bands")
    parser.add_argument("--timetables", action="store_true", help="with precedences, limits, balances and bundles")
    parser.add_argument("--routes", action="store_true", help="with cycles and time windows")
    parser.add_argument("--schedules", action="store_true", help="with modes, precedences and costs on positions")
    parser.add_argument("--networks", action="store_true", help="with parallel links, and rules for each task's routes")
    parser.add_argument("--days", action="store_true", help="edited in place, and compared with models built afresh")
    parser.add_argument("--all", action="store_true", help="from all the generators of trees")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--verbose", action="store_true", help="also list the models that are left open")
    options = parser.parse_args()
    warnings.simplefilter("error", RuntimeWarning)  # an overflow in numpy
    logging.getLogger("pyomo_subufp").addHandler(logging.NullHandler())
    checker, tally = (medium if options.medium else check).check, collections.Counter()
    checker = partial(check.check, draw=patterns.draw) if options.patterns else checker
    checker = partial(check.check, draw=layers.draw) if options.layers else checker
    checker = partial(check.check, draw=magnitudes.draw) if options.magnitudes else checker
    checker = partial(check.check, draw=geometry.draw) if options.geometry else checker
    checker = partial(check.check, draw=timetables.draw) if options.timetables else checker
    checker = partial(check.check, draw=draw_any) if options.all else checker
    checker = routes.check if options.routes else days.check if options.days else checker
    checker = schedules.check if options.schedules else checker
    checker = networks.check if options.networks else checker
    jobs = [(checker, seed) for seed in range(options.first, options.first + options.count)]
    with multiprocessing.Pool(options.jobs) as pool:
        for seed, outcome, detail, seconds in pool.imap_unordered(attempt, jobs, 1 if options.medium else 10):
            tally[outcome] += 1
            if detail or (options.verbose and (outcome == "open" or seconds > 5)):
                print(f"seed {seed}: {outcome} ({seconds:.1f} s) {detail}", flush=True)
    print(dict(tally))
    sys.exit(bool(tally["WRONG"] + tally["CRASH"]))


if __name__ == "__main__":
    main()
