"""How the cost of `time_between` grows with the class graph."""

import petrilab as pl
from tests.benchmarks.measuring import measure
from tests.timing.latency_models import bays, retries


def times(net):
    pl.state_classes(bays(2)).time_between(None, "done")
    graph = pl.state_classes(net)

    def work():
        return graph.classes, graph.time_between(None, "done").latest

    return work


def time_between():
    for work, model, sizes in (
        ("bays that clear at once", bays, (5, 7)),
        ("a run through them all", retries, (2_000, 20_000)),
    ):
        small, large = (measure(times, model(size)) for size in sizes)
        few, many = small.answer[0], large.answer[0]
        yield (
            f"`time_between` on {many:,} state classes: {work}",
            f"{large}, {1e6 * large.seconds / many:.3g} µs a class",
            f"{few:,} classes, {1e6 * small.seconds / few:.3g} µs a class",
            f"{small.seconds / few / (large.seconds / many):.2f} a class",
        )


ALL = (time_between,)
