"""Spellings in which tools, or their versions, differ."""

import pytest

import petrilab as pl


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
