"""The note on transitions that have one server only by default."""

import math

import pytest

import petrilab as pl
from petrilab.cli import main
from petrilab.papers import damchi_sadeh, dumitrescu, jenkins_khincha, ramos
from petrilab.view.results.servers import result_note, server_note
from tests.models import build

NOTE = "one server by default"


def units(tokens=10, inputs="up", **options):
    moves = {
        "<fail>": (inputs, "down", {"rate": 1} | options),
        "repair": ("down", inputs, {"rate": 5, "servers": 1}),
    }
    return build({"up": tokens, "down": 0}, moves)


@pytest.mark.parametrize(
    "analyse",
    [
        pl.steady_state,
        pl.markov_chain,
        lambda net: pl.transient(net, [1]),
        lambda net: pl.first_passage(net, "down > 1"),
        lambda net: pl.simulate(net, horizon=1000, runs=5, seed=1),
    ],
)
def test_each_result_tells_unless_servers_were_chosen(analyse):
    shown = analyse(units(3))._repr_mimebundle_()["text/html"]
    assert f"&lt;fail&gt;&#x27; has {NOTE}" in shown and "servers=math.inf" in shown
    assert NOTE not in analyse(units(3, servers=1))._repr_mimebundle_()["text/html"]


@pytest.mark.parametrize(
    ("net", "has_queue"),
    [
        (units(1), False),
        (units(rate="2 * up"), False),
        (units(servers=math.inf), False),
        (units(3, {"up": 2}), False),
        (units(4, {"up": 2}), True),
        (units(guard="up == 1"), False),
    ],
)
def test_the_graph_makes_it_exact(net, has_queue):
    assert bool(result_note(pl.markov_chain(net))) == has_queue


def test_tokens_that_meet_from_different_places():
    moves = {name: (name, "c", {"rate": 1}) for name in "ab"} | {"leave": ("c", None, {"rate": 1})}
    assert "leave" in result_note(pl.markov_chain(build({"a": 1, "b": 1, "c": 0}, moves)))


@pytest.mark.parametrize(
    ("outputs", "options", "has_queue"),
    [
        ("p", {}, True),
        ("p", {"guard": "p < 2"}, True),
        ({"p": "2 - p"}, {}, True),
        ("p", {"guard": "p == 0"}, False),
        ("p", {"inhibitors": "p"}, False),
        ({"p": "1 - p"}, {}, False),
    ],
)
def test_without_a_graph_it_goes_by_structure(outputs, options, has_queue):
    moves = {"come": (None, outputs, {"rate": 1} | options), "go": ("p", None, {"rate": 1})}
    assert bool(server_note(build({"p": 0}, moves))) == has_queue


def test_our_own_builders_get_no_note(substation):
    spared = pl.standby("a", "b", switch_failure=0.1, manual_switching=1)
    structure = pl.series(spared, pl.k_of_n(2, "c", "d", "e"))
    nets = [
        pl.station(dict.fromkeys("abcde", (pl.exponential(mean=100), 2)), structure),
        pl.markov_model([("up", "down", 1), ("down", "up", 3)]),
        pl.study(substation).zone_net("L1"),
        damchi_sadeh.case_study(),
        damchi_sadeh.case_study(calendar=True),
        jenkins_khincha.overcurrent_scheme(),
        ramos.total_system()[0],
        *(dumitrescu.coupler_model(variant)[0] for variant in dumitrescu.VARIANTS),
    ]
    assert [net.name for net in nets if server_note(net)] == []


@pytest.mark.parametrize("name", ["a.pnml", "a.pnpro"])
def test_an_opened_net_gets_no_note(tmp_path, name):
    net = units(servers=1)
    net.change("<fail>", name="fail")
    pl.write(net, tmp_path / name)
    assert server_note(pl.read(tmp_path / name)) == ""


@pytest.mark.parametrize("command", [["solve"], ["simulate", "--runs", "5", "--seed", "1"]])
def test_the_commands_tell_where_a_file_gives_no_number(tmp_path, capsys, command):
    net = units()
    net.change("<fail>", name="fail")
    for name, is_told in ("a.pnml", True), ("a.pnpro", False):
        pl.write(net, tmp_path / name)
        assert main([*command, str(tmp_path / name)]) == 0
        assert (NOTE in capsys.readouterr().out) == is_told
