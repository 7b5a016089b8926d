"""Spellings in which tools, or their versions, differ."""

import pytest

import petrilab as pl
from tests.formats.test_formats import from_text, pnml, project

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize(
    ("tokens", "count"), [("floor(N / 2)", 1), ("2 * (N / 2)", 3), ("ceil(N / 2) + N // 2", 3)]
)
def test_a_division_keeps_its_value_in_pnpro(tmp_path, tokens, count):
    net = pl.Net(parameters={"N": 3})
    net.place("p", tokens)
    pl.write(net, tmp_path / "net.pnpro")
    assert pl.read(tmp_path / "net.pnpro").initial_marking == {"p": count}


def test_early_prom_has_a_module_and_gives_a_mean(tmp_path):
    settings = {"distributionType": "EXPONENTIAL", "distributionParameters": 5}
    block = "".join(f'<property key="{key}">{value}</property>' for key, value in settings.items())
    (tmp_path / "net.pnml").write_text(
        '<pnml><module><net id="n"><place id="p"/><transition id="t">'
        f'<toolspecific tool="StochasticPetriNet" version="0.1">{block}</toolspecific>'
        "</transition></net></module></pnml>"
    )
    assert pl.steady_state(pl.read(tmp_path / "net.pnml")).throughput("t") == pytest.approx(1 / 5)


@pytest.mark.parametrize(("declaration", "rate"), [("", 2), ('<?xml version="1.0" standalone="yes"?>', 7)])
def test_pipe_4_counts_tokens_by_name_and_pipe_5_by_id(tmp_path, declaration, rate):
    places = "".join(
        f'<place id="{key}"><name><value>{name}</value></name>'
        f"<initialMarking><value>{tokens}</value></initialMarking></place>"
        for key, name, tokens in [("P0", "p1", 2), ("P1", "other", 7)]
    )
    transition = '<transition id="T"><rate><value>#(P1)</value></rate><timed><value>true</value></timed>'
    (tmp_path / "net.xml").write_text(
        f"{declaration}<pnml><net>{places}{transition}</transition></net></pnml>"
    )
    assert pl.steady_state(pl.read(tmp_path / "net.xml")).throughput("T") == rate


def test_tina_declarations_may_share_a_line(tmp_path):
    (tmp_path / "a.net").write_text("tr t p -> q pl p (2)")
    net = pl.read(tmp_path / "a.net")
    assert (list(net.places), net.initial_marking) == (["p", "q"], {"p": 2})


def test_tina_labels_priorities_and_notes_may_share_a_line_too(tmp_path):
    net = from_text(
        tmp_path, "lb u late\ntr t p -> q lb t fire tr u pr -> nt pr t > u nt n 1 {a b} pl p (1P)"
    )
    assert (list(net.places), net.initial_marking) == (["p", "q", "pr", "nt"], {"p": 10**15})
    assert [transition.label for transition in net.transitions.values()] == ["fire", "late"]
    assert list(net.transitions["t"].outranks) == ["u"]


@pytest.mark.parametrize(
    "text",
    [
        "pl { a  b } (1)\ntr {t\n} { a  b } ->",
        "p 1 1 { a  b } 1 n\nt 9 1 {t } 0 w n\ne { a  b } {t } 1 n\nh x",
    ],
)
def test_tina_names_lose_the_spaces_at_their_ends(tmp_path, text):
    assert [(name, arc.place) for name, arc in from_text(tmp_path, text).arcs] == [("t", "a  b")]


def test_tina_names_that_differ_only_in_spaces_stay_apart(tmp_path):
    with pytest.warns(UserWarning, match="only in spaces"):
        assert from_text(tmp_path, "pl a (1)\npl {a } (2)").initial_marking == {"a": 1, "a'": 2}


@pytest.mark.parametrize(
    "arc", ['type="INPUT" multiplicity="2"', 'kind="INPUT" multiplicity="2"', 'kind="INPUT" mult="2"']
)
def test_every_version_of_a_pnpro_arc(tmp_path, arc):
    text = project('<place name="p"/><transition name="t"/>', f'<arc tail="p" head="t" {arc}/>')
    assert [str(item.weight) for _, item in from_text(tmp_path, text).arcs] == ["2"]


@pytest.mark.parametrize(("infinite", "busy"), [("false", 2), ("true", 3)])
def test_pipe_with_a_repeated_token_class_and_a_number_of_servers(tmp_path, infinite, busy):
    body = (
        '<token id="Default"/><token id="Default"/>'
        '<place id="p"><initialMarking><value>Default,3,Default,3</value></initialMarking></place>'
        f'<transition id="t"><timed><value>true</value></timed><infiniteServer><value>{infinite}</value>'
        "</infiniteServer><numberOfServers><value>2</value></numberOfServers></transition>"
        '<arc source="p" target="t"/><arc source="t" target="p"/>'
    )
    assert pl.steady_state(from_text(tmp_path, pnml(body))).throughput("t") == busy


def test_plain_pnml_in_rarer_spellings(tmp_path):
    net = from_text(
        tmp_path,
        '<pnml><net id="x"><name><text/></name><name><text>n</text></name>'
        '<place id="p" initialMarking="2" capacity="3" invariant="&lt; inf"/><transition id="t"/>'
        '<arc source="p" target="t" type="input"/>'
        '<arc source="t" target="p" type="output" inscription="1" weight="2"/>'
        '<arc source="p" target="t"><type value="inhibitor"/><arctype><text>inhibitor</text></arctype></arc>'
        "</net></pnml>",
    )
    assert (net.name, net.initial_marking, str(net.places["p"].capacity)) == ("n", {"p": 2}, "3")
    assert {arc.kind: str(arc.weight) for _, arc in net.arcs} == {
        "input": "1",
        "output": "2",
        "inhibitor": "1",
    }


def test_a_stray_byte_in_utf_8_is_refused_and_windows_1252_is_not(tmp_path):
    (tmp_path / "a").write_bytes("pl Süd\n# ".encode() + b"\xe9")
    with pytest.raises(pl.PetrilabError, match="line 2 is not UTF-8"):
        pl.read(tmp_path / "a")
    (tmp_path / "a").write_bytes("pl Süd\n# „groß“".encode("cp1252"))
    assert list(pl.read(tmp_path / "a").places) == ["Süd"]
