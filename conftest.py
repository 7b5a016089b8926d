"""Settings that the tests, the docstrings' examples and the notebooks share."""

import os

import pytest

import petrilab as pl

# This Graphviz gives the same bytes everywhere, so nbval can compare drawings strictly.
os.environ["PETRILAB_DOT"] = "graphviz-pure"


@pytest.fixture
def relay():
    """The net of the README, which the docstrings' examples use."""
    net = pl.Net("relay", time_unit="h", parameters={"lam": 1e-6, "T": 8760})
    net.place("healthy", tokens=1)
    net.place("failed", label="Hidden failure")
    net.transition("fail", "healthy", "failed", rate="lam")
    net.transition("test", "failed", "healthy", rate="1 / T")
    return net


@pytest.fixture(autouse=True)
def _example_names(request):
    if isinstance(request.node, pytest.DoctestItem):
        names = request.getfixturevalue("doctest_namespace")
        names.update(
            pl=pl, relay=request.getfixturevalue("relay"), folder=request.getfixturevalue("tmp_path")
        )
