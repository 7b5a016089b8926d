"""petrilab convert: what it writes, what it says is lost, and what it leaves alone."""

import json
import warnings
from pathlib import Path

import pytest
from hypothesis import given

import petrilab as pl
from petrilab.cli import main
from petrilab.formats import files
from petrilab.formats.comparison import losses
from tests import oracles
from tests.formats import test_legacy, test_lola
from tests.models import every_feature
from tests.resources import corpus

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def convert(tmp_path, monkeypatch, capsys):
    """Convert a net or a file. Return the JSON, the text, or the refusal that was asked for."""
    monkeypatch.chdir(tmp_path)

    def convert(source, target, *options, refused=False):
        if isinstance(source, pl.Net):
            pl.write(source, "in.pnml")
            source = "in.pnml"
        status = main(["convert", source, target, *options])
        out, error = capsys.readouterr()
        if refused:
            assert (status, out, error.count("\n")) == (2, "", 1)
            return error
        assert (status, error) == (0, "")
        return json.loads(out) if "--json" in options else out

    return convert


def test_pnml_loses_nothing(convert, relay):
    answer = convert(every_feature(), "out.pnml", "--json")
    assert (answer["lossless"], answer["ignored"], answer["lost"]) == (True, [], [])
    assert "they ignore guards" in answer["warnings"][0]
    assert pl.read("out.pnml") == every_feature()
    assert "Nothing is lost" in convert(relay, "out.pnml", "--set", "T=4380")
    assert pl.read("out.pnml") == relay.with_parameters(T=4380)


def test_what_pnpro_cannot_hold(convert, relay):
    relay.place("clock", 1, capacity=2)
    relay.connect("fail", outputs="clock")
    relay.connect("test", reads="clock")
    assert convert(relay, "out.pnpro", "--json")["lost"] == [
        "the unit of time ('h')",
        "names, which are changed ('clock')",
        "labels ('failed')",
        "capacities, which become inhibitor arcs ('clock')",
        "read arcs, which become loops or guards ('test')",
    ]
    text = convert(relay, "out.pnpro")
    assert "labels ('failed')" in text
    assert "Nothing is lost" not in text


@pytest.mark.parametrize(
    ("place", "weight", "names"),
    [
        ({"capacity": "K"}, 1, "'K'"),
        ({"capacity": 5}, "K", "'K'"),
        ({"tokens": "floor(s / d)"}, 1, "'d', 's'"),
    ],
)
def test_parameters_that_pnpro_no_longer_follows(convert, place, weight, names):
    net = pl.Net("queue", parameters={"K": 2, "s": 0.3, "d": 0.1})
    net.place("waiting", **place)
    net.transition("arrive", outputs={"waiting": weight}, rate="s")
    answer = convert(net, "out.pnpro", "--json")
    assert not answer["lossless"]
    assert answer["lost"][-1].endswith(f"do not follow a new value ({names})")
    with pytest.warns(UserWarning, match=f"some uses of {names} become numbers"):
        pl.write(net, "out.pnpro")


def test_a_loss_hides_no_warning_about_other_tools(convert):
    source = Path(corpus("more_formats", "DatabaseCPN.PNPRO")).read_text()
    for priority in 1, 2:
        source = source.replace('type="EXP"', f'type="IMM" priority="{priority}"', 1)
    Path("in.pnpro").write_text(source)
    answer = convert("in.pnpro", "out.pnml", "--json")
    assert "the colour sets" in answer["lost"][0]
    assert "other tools may fire it differently" in answer["warnings"][-1]


@pytest.mark.parametrize(
    "transition",
    [
        '<transition id="t" invisible="true"/>',
        '<transition id="t"><toolspecific tool="ProM" version="6.4" activity="$invisible$"/></transition>',
    ],
)
def test_invisible_transitions_lose_their_marks(convert, transition):
    Path("a.pnml").write_text(f'<pnml><net id="a"><place id="p"/>{transition}</net></pnml>')
    assert convert("a.pnml", "b.pnml", "--json")["ignored"] == ["the marks of invisible transitions"]


def test_what_tina_cannot_hold(convert):
    net = pl.Net("race", parameters={"late": 3})
    net.place("ready", 1, position=(1, 2))
    net.transition("first", "ready", interval=(1, "late"), priority=1)
    net.transition("second", "ready")
    assert convert(net, "out.net", "--json")["lost"] == [
        "parameters, whose values are put in ('late')",
        "positions ('ready')",
        "levels of priority, which become priorities between pairs ('first')",
    ]


def test_what_the_reader_ignored(convert):
    Path("a.lola").write_text(test_lola.NET)
    answer = convert("a.lola", "a.net", "--json")
    assert answer["ignored"] == ["the bounds that SAFE promises", "the fairness of transitions"]
    assert (answer["lossless"], answer["lost"]) == (False, [])
    nets = '<net id="a"><place id="p" odd="1"/></net><net id="b"><place id="q"/></net>'
    Path("two.xml").write_text(f"<pnml>{nets}</pnml>")
    text = convert("two.xml", "a.pnml", "--net", "a")
    assert "the attribute odd of <place> on line 1" in text
    assert "the file's other nets" in text


def test_an_encoding(convert):
    Path("a.lola").write_bytes("PLACE реле; MARKING реле;".encode("cp1251"))
    convert("a.lola", "a.pnml", "--encoding", "cp1251")
    assert pl.read("a.pnml").initial_marking == {"реле": 1}


def test_a_failure_leaves_the_old_file(convert, relay, monkeypatch):
    Path("old.net").write_text("old")
    assert "cannot hold rates" in convert(relay, "old.net", refused=True)
    assert "end the name with" in convert(relay, "old.txt", refused=True)
    Path("a.net").write_text("pl p (1) \n tr t p*2 ->")
    monkeypatch.setitem(files._WRITERS, ".net", lambda net: "net a \n pl p (1) \n tr t p ->")
    assert "would behave differently: 't'" in convert("a.net", "old.net", refused=True)
    assert Path("old.net").read_text() == "old"


def test_the_input_is_never_overwritten(convert, relay, tmp_path):
    assert "read from that file" in convert(relay, "./in.pnml", refused=True)
    Path("link.pnml").hardlink_to("in.pnml")
    assert "read from that file" in convert("link.pnml", "in.pnml", refused=True)
    test_legacy.write_pair(tmp_path, test_legacy.NET)
    assert "read from that file" in convert("model.def", "model.net", refused=True)
    assert Path("model.net").read_text() == test_legacy.NET


@pytest.mark.parametrize(
    ("node", "change"),
    [
        ("fail", {"rate": "1.001 * lam"}),
        ("fail", {"servers": 2}),
        ("fail", {"guard": "failed < 2"}),
        ("fail", {"inhibitors": {"failed": 2}}),
        ("fail", {"outputs": {"failed": 2}}),
        ("test", {"delay": "T"}),
        ("healthy", {"tokens": 2}),
        ("failed", {"capacity": 1}),
        ("lam", {"value": 2e-6}),
    ],
)
def test_the_comparison_sees_other_behaviour(relay, node, change):
    other = relay.copy()
    other.change(node, **change)
    with pytest.raises(pl.PetrilabError, match="behave differently"):
        losses(relay, other)


@given(oracles.plains())
def test_the_comparison_accepts_the_forms_of_pnpro(plain):
    net = oracles.to_net(plain)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            text = files.text_of(net, Path("a.pnpro"))
        except pl.PetrilabError:
            return
    lost = losses(net, files.net_in_text(text, Path("a.pnpro"), None, None, {}))
    assert lost["capacities, which become inhibitor arcs"] == list(net.places)
