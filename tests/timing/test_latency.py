"""`time_between` on large graphs and with large numbers. test_state_classes holds it against integer time."""

import math
from fractions import Fraction

import networkx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import petrilab as pl
from petrilab.support import memory
from petrilab.timing import pairs
from petrilab.timing.paths import END, START, Weighted, longest_path, shortest_length
from tests import time_oracles as oracle
from tests.models import build
from tests.timing.latency_models import bays, retries


def test_a_wide_graph_waits_for_its_slowest_bay():
    graph = pl.state_classes(bays(6))
    assert graph.classes > pairs._STRIDE
    latency = graph.time_between(None, "done")
    assert (latency.earliest, latency.latest, latency.slowest.times[-1]) == (3, 17, 17)
    # Bay 0 trips at 1 or later, and then needs 2 or more to open.
    latency = graph.time_between("trip0", "done")
    assert (latency.earliest, latency.latest) == (2, 16)


def test_times_whose_sum_needs_more_than_64_bits():
    low, high = 2**57 + 1, 2**58 - 1
    latency = pl.state_classes(retries(300, (low, high))).time_between(None, "done")
    assert (latency.earliest, latency.latest) == (300 * low, 300 * high)
    assert latency.slowest.times[-1] == 300 * high


def test_an_open_deadline_is_approached_by_a_valid_run():
    moves = [oracle.Timed({step: 1}, {step + 1: 1}, {}, {}, 1, 2, True, True) for step in range(30)]
    tokens = (1,) + (0,) * 30
    latency = pl.state_classes(oracle.to_net(tokens, moves)).time_between(None, "t29")
    assert (latency.earliest, latency.latest) == (30, 60)
    assert 60 - Fraction(1, 100) <= latency.slowest.times[-1] < 60
    oracle.check_run(tokens, moves, latency.slowest)


@pytest.mark.parametrize(("spin", "latest"), [((0, 0), 5), ((0, 1), math.inf)])
def test_a_loop_counts_only_if_it_takes_time(spin, latest):
    moves = {
        "arrive": ("a", "b", {"interval": (2, 5)}),
        "spin": ("b", "b", {"interval": spin}),
        "leave": ("b", None, {"interval": (0, 3)}),
    }
    latency = pl.state_classes(build({"a": 1, "b": 0}, moves)).time_between(None, "leave")
    assert (latency.earliest, latency.latest) == (2, latest)


def test_the_limits_are_told(monkeypatch):
    graph = pl.state_classes(bays(4))
    with monkeypatch.context() as patch:
        patch.setattr(pairs, "MAX_PAIRS", 100)
        with pytest.raises(pl.LimitError, match="More than 100 classes lie between"):
            graph.time_between(None, "done")
    monkeypatch.setattr(memory, "_SMALL_BYTES", 0)
    monkeypatch.setattr(memory, "available_bytes", lambda: 0)
    with pytest.raises(pl.LimitError, match="would not fit in memory"):
        graph.time_between(None, "done")


@settings(max_examples=50)
@given(st.randoms(use_true_random=True))
def test_paths_that_floats_could_not_tell_apart(random):
    order = [START, *random.sample(range(2, 60), 58), END]
    graph = networkx.DiGraph()
    for position, node in enumerate(order[:-1]):
        for ahead in {1, random.randint(1, 3), random.randint(1, 3)}:
            if position + ahead < len(order):
                graph.add_edge(node, order[position + ahead], weight=ahead * 2**56 + random.randrange(9))
    sources, targets, weights = np.array(sorted(graph.edges(data="weight")), np.int64).T.copy()
    offsets = np.searchsorted(sources, np.arange(len(order) + 1))
    weighted = Weighted(offsets.astype(np.int32), targets.astype(np.int32), weights)
    assert shortest_length(weighted) == networkx.dijkstra_path_length(graph, START, END)
    path = longest_path(weighted)
    assert [*sources[path], END] == [START, *targets[path]]
    assert sum(weights[path].tolist()) == networkx.dag_longest_path_length(graph)
