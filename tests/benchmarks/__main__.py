"""Run the benchmarks, or the named ones, and print the rows of docs/performance.md."""

import argparse
import os

from tests.benchmarks import (
    canvas,
    copies,
    engines,
    grading,
    grids,
    latency,
    lessons,
    rare_events,
    responsiveness,
    simulator,
    transients,
)
from tests.resources import CORPUS

BENCHMARKS = {
    each.__name__: each
    for module in (
        engines,
        copies,
        latency,
        transients,
        simulator,
        rare_events,
        responsiveness,
        canvas,
        grids,
        grading,
        lessons,
    )
    for each in module.ALL
}
NEED_CORPUS = {"manufacturing", "philosophers", "state_classes", "feeder"}

if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m tests.benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    names = parser.parse_args().names or list(BENCHMARKS)
    if unknown := set(names) - BENCHMARKS.keys():
        parser.error(f"no such benchmark: {', '.join(sorted(unknown))}")
    os.environ["PETRILAB_QUIET"] = "1"
    print("| Work | petrilab | Compared with | Ratio |\n|---|---|---|---|")
    for name in names:
        if name in NEED_CORPUS and CORPUS is None:
            print(f"| {name} | skipped: set PETRILAB_CORPUS | | |")
            continue
        for row in BENCHMARKS[name]():
            print(f"| {' | '.join(row)} |", flush=True)
