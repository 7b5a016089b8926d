"""A net as Python code."""

import math
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import petrilab as pl
from petrilab.formats.python import WIDTH, to_python
from petrilab.net.access import set_outranks
from petrilab.net.delays import distribution
from tests import oracles
from tests.models import build, every_feature, kanban, queue


def rebuilt(net):
    names = {}
    exec(to_python(net), names)
    return names["net"]


def test_it_reads_as_a_person_writes_it(relay):
    relay.transition("wear", outputs="failed", delay=pl.weibull(shape=2, scale="T"), servers=math.inf)
    relay.connect("wear", "healthy")
    assert to_python(relay).splitlines() == [
        "import math",
        "",
        "import petrilab as pl",
        "",
        'net = pl.Net("relay", time_unit="h", parameters={"lam": 1e-6, "T": 8760})',
        "",
        'net.place("healthy", tokens=1)',
        'net.place("failed", label="Hidden failure")',
        "",
        'net.transition("fail", "healthy", "failed", rate="lam")',
        'net.transition("test", "failed", "healthy", rate="1 / T")',
        'net.transition("wear", "healthy", "failed", delay=pl.weibull(shape=2, scale="T"), servers=math.inf)',
    ]
    assert rebuilt(relay) == relay


@pytest.mark.parametrize("make", [every_feature, pl.Net, lambda: kanban(2)])
def test_whole_nets(make):
    assert rebuilt(make()) == make()
    assert "#" not in to_python(make())


@given(oracles.plains())
def test_random_nets(plain):
    net = oracles.to_net(plain)
    assert rebuilt(net) == net


@given(st.text("a1 '\"\\`#{é\u2028-", min_size=1, max_size=6) | st.sampled_from(["inf", "1e3"]), st.text())
def test_any_name_and_label(name, label):
    try:
        net = pl.Net(name)
        net.parameter(name, 2, unit=name, label=label)
        net.place("p" + name, name, capacity=name, label=label)
        net.transition(name, {"p" + name: name}, rate=name, servers=name, label=label)
    except pl.PetrilabError:
        return
    assert rebuilt(net) == net


@pytest.mark.parametrize(
    "value", [0.1, 1e-300, 1e22, 10**30, Fraction(1, 3), "0.10000000000000000001", "007", "1e-400", "true"]
)
def test_numbers_stay_exact(value):
    net = build({}, {"t": (None, None, {"rate": value})}, k=None if isinstance(value, str) else -value)
    assert rebuilt(net) == net


def test_long_calls_are_wrapped():
    places = {f"place number {index}": 1 for index in range(20)}
    delay = pl.empirical([1e-7 * index for index in range(200)])
    net = build(places, {"t": (list(places), dict.fromkeys(places, 2), {"delay": delay})})
    lines = to_python(net).splitlines()
    assert max(map(len, lines)) <= WIDTH and len(lines) < 150
    assert rebuilt(net) == net


def test_one_server_is_written_where_it_was_chosen_and_matters():
    net = queue(1, 2, servers=1)
    assert to_python(net).count("servers=1") == 1
    net.change("serve", servers=None)
    assert "servers" not in to_python(net)


def test_what_only_files_give_is_kept_with_a_comment(race):
    set_outranks(race, "primary", ["backup"])
    race.transition("capped", delay=distribution("capped_exponential", rate=2, cap="delay"))
    race.transition("named", delay=distribution("scipy.pareto", b=2, scale="delay"))
    assert to_python(race).count("no public spelling") == 3
    assert rebuilt(race) == race


def test_a_custom_distribution_is_not_lost_in_silence():
    net = pl.Net()
    net.transition("t", delay=stats.rv_histogram(([1, 2], [0, 1, 2])))
    assert "cannot express this custom distribution" in to_python(net)
    with pytest.raises(pl.PetrilabError, match="Transition 't', delay"):
        rebuilt(net)
