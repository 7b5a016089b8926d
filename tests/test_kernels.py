"""How kernels are cached, and Numba's private parts. CI runs this on the oldest Numba too."""

import math

import numpy as np
import pytest

import petrilab as pl
from petrilab.support.kernels import kernel, sources
from petrilab.support.numba_internals import bare, prefetch
from tests.hard_chains import valley
from tests.models import build, kanban, queue
from tests.resources import ROOT

PACKAGE = ROOT / "petrilab"


def test_a_kernel_depends_on_the_compiled_code_and_constants_that_it_takes():
    found = {path.relative_to(PACKAGE).as_posix() for path in sources(PACKAGE / "simulation/engine/loop.py")}
    directly = {"simulation/engine/clocks.py", "simulation/engine/sampling.py", "net/elements.py"}
    assert directly | {"net/compiled/firing.py", "support/numba_internals.py"} <= found
    assert not {"net/net.py", "markov/solvers/wide.py"} & found


def test_views_read_and_write_their_arrays():
    def row_sums(arrays):
        table, totals = arrays
        for row in range(len(table)):
            prefetch(totals, row)
            for column in range(table.shape[1]):
                totals[row] += table[row, column] + table[row][column]

    totals = np.zeros(2)
    kernel(row_sums)(bare((np.arange(6).reshape(2, 3), totals)))
    assert totals.tolist() == [6, 24]


def test_the_explorer():
    assert pl.state_space(kanban(2)).states == 4600


def test_decision_diagrams():
    space = pl.state_space(kanban(5), method="symbolic")
    assert space.states == 2_546_432 and space.reversible


@pytest.mark.parametrize("method", ["direct", "iterative"])
def test_the_solvers_in_floats_and_in_wide_numbers(method):
    assert pl.steady_state(queue(1, 1, 199), method=method).mean("waiting") == pytest.approx(99.5)
    assert pl.steady_state(valley(40, 40), method=method).probability("waiting > 40") == pytest.approx(0.5)


def test_state_classes(race):
    classes = pl.state_classes(race.with_parameters(delay=0.4))
    assert classes.dead_transitions == ("backup",)
    assert float(classes.time_between(None, "primary").earliest) == 0.1


def test_a_study(substation):
    substation.line("spare", "A", "B", fault_rate="1 /yr", repair_time="1 h")
    substation.fuse("F1", "A", "spare")
    substation.fuse("F2", "B", "spare")
    assert pl.study(substation)["outcomes"]["alert"].tolist() == pytest.approx([0.98 * 0.99, 1])


def test_the_simulator_with_clocks_that_belong_to_tokens():
    moves = {
        "arrive": (None, "fault", {"rate": 5}),
        "primary": ("fault", None, {"delay": 0.1, "servers": math.inf}),
        "backup": ("fault", None, {"delay": 0.3, "servers": math.inf}),
    }
    runs = pl.simulate(build({"fault": 0}, moves), horizon=1000, runs=20, seed=1, confidence=0.999)
    assert runs.count("backup").mean == 0
    assert 5 * 0.1 in runs.mean("fault")
