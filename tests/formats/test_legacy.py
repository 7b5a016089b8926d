"""GreatSPN's legacy .net/.def pair."""

import contextlib
import math
import warnings

import pytest
from hypothesis import given
from hypothesis import strategies as st

import petrilab as pl
from tests import oracles
from tests.resources import corpus

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

NET = """|0|
Two relays and a crew.

|
f 2 3 2 4 2 0 1
N 2 1.0 1.0 0
K -7134 1.0 2.0 1 0
up|a|b -1 1.0 3.0 1.2 3.2 0
down    0 2.0 3.0 2.2 3.2 1 0
seen    0 3.0 3.0 3.2 3.2 0
lam 2.500000e-01 4.0 1.0 0
T 8.0 4.0 2.0 0
G1 0.0 0.0 3
G2 0.0 0.0
fail|x -1.000000e+00 0 0 1 0 1.5 2.0 1.5 1.8 1.5 2.2 0
  -1 1 2 1 0
1.0 2.0
1.2 2.0
   1
   1 2 0 0
   0
mend -2 0 127 1 0 2.0 4.0 2.0 4.2 2.0 4.4 0
   1 3 0 0
   1
   1 1 0 0
   0
notice 0.9 1 1 1 0 2.5 2.0 2.5 1.8 2.5 2.2 1 0
   1 2 0 0
   1
   1 3 0 0
   1
   20001 3 0 0
reset 0.1 1 2 1 0 3.5 2.0 3.5 1.8 3.5 2.2 0 3.0 3.0 [#up = 0 and not (#seen <> 1)]
   1 2 0 0 0.0 0.0 Min[#down, N]
   1
   2 1 0 0
   0
the crew's layer
"""
NO_DEFINITIONS = "|256\n%\n|\n"


def write_pair(folder, net, definitions=NO_DEFINITIONS):
    (folder / "model.net").write_text(net)
    if definitions is not None:
        (folder / "model.def").write_text(definitions)
    return folder / "model.net"


def without_layout(net, name="model"):
    net = net.copy(name)
    for kind, nodes in ("place", net.places), ("transition", net.transitions):
        for node in list(nodes):
            net.change(node, kind=kind, position=None)
    return net


def drain(timing, tokens=5, below=""):
    """One transition, which takes two tokens from P at a time. Q holds one."""
    places = f"P {tokens} 1 1 1 1 0\nQ 1 2 1 2 1 0\nmu 0.5 0 0 0\n"
    return f"|0|\n|\nf 0 2 1 1 0 0 0\n{places}t {timing} 1 0 3 1 3 1 3 1 0\n{below}2 1 0 0\n0\n0\n"


@pytest.mark.parametrize("named", ["model.net", "model.def"])
def test_every_kind_of_record(tmp_path, named):
    write_pair(tmp_path, NET, "|256\n%\n|lost 1.0 1.0 : p{#down > 0};\n|\n")
    net = pl.Net("model", parameters={"N": 2, "K": None, "lam": 0.25, "T": 8.0})
    net.place("up", "N")
    net.place("down")
    net.place("seen")
    net.transition("fail", "up", "down", rate="lam", servers=math.inf)
    net.transition("mend", "seen", "up", delay="T")
    net.transition("notice", "down", "seen", inhibitors={"seen": "K"}, weight=0.9, priority=3)
    guard = "up == 0 and not (seen != 1)"
    net.transition("reset", {"down": "min(down, N)"}, {"up": 2}, weight=0.1, priority=2, guard=guard)
    found = pl.read(tmp_path / named)
    assert without_layout(found) == net
    assert found.places["down"].position == (2 * 84, 3 * 84)


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        ("ever mu * #P;", 2.5),
        ("ever 2 mu #P (1 + #Q);", 10),
        ("when #P = 4 : 1.0;\nwhen #P /= 4 & ~(#Q < 1) : 2e-1;\never 3;", 0.2),
        ("when #P < 2 o #Q >= 1 : 7; ever 3;", 7),
        ("{ when #P <> 5 | #Q = 0 : 7; } ever #P / 2;", 2.5),
        ("(#Q / #P) * Max[#P, 2]", 1),
        ("If[! (#P = 5), 1, sqrt(#P - 1) * ceil(mu )]", 2),
        ("e^-mu", math.exp(-0.5)),
        ("e^#Q * e^(-mu) * Binom[ #P, 2]", 10 * math.exp(0.5)),
    ],
)
def test_a_rate_in_the_def_file_is_the_whole_rate(tmp_path, text, rate):
    net = pl.read(write_pair(tmp_path, drain("-5.100000e+02 1 0"), f"|1\n{text}\n{NO_DEFINITIONS}"))
    assert pl.first_passage(net, "P < 5").mean == pytest.approx(1 / rate)


def test_general_delays(tmp_path):
    in_def = pl.read(write_pair(tmp_path, drain("-510 0 127"), f"|1 \nUniform[mu, 3]\n{NO_DEFINITIONS}"))
    in_line = pl.read(write_pair(tmp_path, drain("* 0 127", below="Uniform[mu, 3]\n")))
    assert in_def.transitions["t"].delay == in_line.transitions["t"].delay == pl.uniform("mu", 3)


def test_load_dependence(tmp_path):
    """Nine tokens are taken at enabling degrees of 4, 3, 2 and 1."""
    time = 1 / 5 + 1 / 5 + 1 / 1.5 + 1
    net = pl.read(write_pair(tmp_path, drain("1.0 -3 0", 9, "1.5\n5.0\n")))
    assert pl.first_passage(net).mean == pytest.approx(time)
    with pytest.warns(UserWarning, match="line 7: .* factors of its rate"):
        net = pl.read(write_pair(tmp_path, drain("-1 -3 0", 9, "1.5\n5.0\n")))
    assert pl.first_passage(net).mean == pytest.approx(time / 0.5)


def test_the_def_file_is_needed_only_for_what_it_holds(tmp_path):
    assert len(pl.read(write_pair(tmp_path, NET, None)).transitions) == 4
    with pytest.raises(pl.PetrilabError, match=r"transition 't': .* model.def, which is missing"):
        pl.read(write_pair(tmp_path, drain("-510 1 0"), None))
    with pytest.raises(pl.PetrilabError, match=r"under \|1 in model.def"):
        pl.read(write_pair(tmp_path, drain("-510 1 0"), ""))
    (tmp_path / "model.net").unlink()
    (tmp_path / "model.def").write_text(NO_DEFINITIONS)
    with pytest.raises(pl.PetrilabError, match=r"net is in model\.net"):
        pl.read(tmp_path / "model.def")


def test_the_oldest_files_have_no_layers_and_few_positions(tmp_path):
    text = "|0|\n|\nf 0 1 0 1 0 0\nP 1 1.0 1.0\nt 2.0 1 0 1 0 2.0 1.0\n 1 1 0\n 0\n 0\n"
    assert pl.first_passage(pl.read(write_pair(tmp_path, text))).mean == pytest.approx(0.5)


def test_a_repeated_name_does_not_take_that_of_a_later_place(tmp_path):
    text = (
        drain("-510 1 0").replace("f 0 2", "f 0 3").replace("Q 1 2 1 2 1 0", "P 1 2 1 2 1 0\nP_2 9 3 3 3 3 0")
    )
    with pytest.warns(UserWarning, match="place 'P_3': its name is taken"):
        net = pl.read(write_pair(tmp_path, text, f"|1\n#P_2\n{NO_DEFINITIONS}"))
    assert pl.first_passage(net, "P < 5").mean == pytest.approx(1 / 9)


def test_a_guard_needs_no_brackets(tmp_path):
    text = NET.replace("[#up = 0 and not (#seen <> 1)]", "#up > Max[1, N]")
    assert str(pl.read(write_pair(tmp_path, text)).transitions["reset"].guard) == "up > max(1, N)"


def test_a_parameter_may_share_its_name_with_a_place(tmp_path):
    text = drain("-510 1 0").replace("mu", "P")
    with pytest.warns(UserWarning, match="parameter 'P_2': its name is taken"):
        net = pl.read(write_pair(tmp_path, text, f"|1\never P * #P;\n{NO_DEFINITIONS}"))
    assert str(net.transitions["t"].rate) == "P_2 * P"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "3.2 3.2 0",
            "3.2 3.2 0 3.0 3.0 Bay,Phase",
            "line 10: the domain 'Bay,Phase' of place 'seen'.*coloured",
        ),
        ("seen    0", "seen -10002", "the marking of place 'seen'.*coloured"),
        ("Min[#down, N]", "2<x,!y>", "the arc function '2<x,!y>'.*coloured"),
        ("Min[#down, N]", "Min[#down, M]", "there is no parameter 'M'"),
        ("Min[#down, N]", "#N", "there is no place 'N'"),
        ("mend -2 0", "mend -3 0", "no rate parameter number 3"),
        ("up|a|b -1", "up -3", "no marking parameter number 3"),
        ("notice 0.9 1 1", "notice 0.9 1 4", "no priority group number 4"),
        ("notice 0.9 1 1", "notice 0,9 1 1", "expected a rate"),
        ("20001 3", "1 4", "no place number 4"),
        ("20001 3", "0 3", "must be 1 or more"),
        ("-1 1 2 1 0", "-1 1 3 1 0", "a bend in the arc of line 16"),
        ("-1 1 2 1 0", "-1 1 1 1 0", "the number of output arcs alone"),
        ("f 2 3 2 4", "f 2 3 2 3", "more transitions than line 5 counts"),
        ("   0\nthe crew's layer\n", "", "cut short"),
        ("mend -2 0", "mend -2 -2", "load dependence"),
    ],
)
def test_refusals(tmp_path, old, new, message):
    with pytest.raises(pl.PetrilabError, match=f"model.net: .*{message}"):
        pl.read(write_pair(tmp_path, NET.replace(old, new)))


@pytest.mark.parametrize(
    ("text", "message"),
    [("GD AGE ERL 2\n1.0", "old simulator's distribution"), ("Call[1]", "function 'Call'")],
)
def test_refusals_in_the_def_file(tmp_path, text, message):
    with pytest.raises(pl.PetrilabError, match=f"model.def, line 1: .*{message}"):
        pl.read(write_pair(tmp_path, drain("-510 1 0"), f"|1\n{text}\n{NO_DEFINITIONS}"))


@pytest.mark.parametrize(
    ("net", "definitions", "message"),
    [
        (NET, f"|2\never 1;\n{NO_DEFINITIONS}", r"the expression under \|2 in model.def on line 1"),
        (NET, f"{NO_DEFINITIONS}(C c 1 1 (@c\nu C1\n))\n", "C c 1 1"),
        (NET + "more\n", NO_DEFINITIONS, "'more' on line 39"),
        (NET.replace("notice 0.9 1", "notice 0.9 0"), NO_DEFINITIONS, "servers of an immediate"),
        (drain("-510 0 0"), f"|1\n#P\n{NO_DEFINITIONS}", "servers of a transition whose rate"),
    ],
)
def test_what_is_not_read_is_told(tmp_path, net, definitions, message):
    with pytest.warns(UserWarning, match=message):
        pl.read(write_pair(tmp_path, net, definitions))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("legacy")


@given(st.randoms(use_true_random=True))
def test_a_mutated_file_gives_a_net_or_a_refusal(folder, random):
    lines = [line.split() for line in NET.split("\n")]
    for _ in range(random.randint(1, 3)):
        words = random.choice(lines)
        start = random.randint(0, len(words))
        piece = random.choice(["", "-1", "0", "127", "-510", "*", "1e999", "-0.2", "|", "(", "9" * 30, "\n"])
        words[start : start + random.choice([0, 1, 9])] = [piece]
    with contextlib.suppress(pl.PetrilabError), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        assert pl.read(write_pair(folder, "\n".join(map(" ".join, lines)))).places


def test_a_public_pair_is_the_net_of_its_project():
    pair, project = (pl.read(corpus("more_formats", name)) for name in ("SIR.net", "SIR.PNPRO"))
    assert without_layout(pair) == without_layout(project)


def test_a_public_net_with_repeated_names_agrees_with_a_naive_search():
    path = corpus("more_formats", "AB.net")
    rows = [line.split() for line in path.read_text().splitlines()]
    tokens = tuple(int(row[1]) for row in rows if len(row) == 7)
    ends = [int(row[1]) - 1 for row in rows if len(row) == 4]  # Each transition has one input and one output.
    moves = [oracles.Move({a: 1}, {b: 1}) for a, b in zip(ends[::2], ends[1::2], strict=True)]
    graph = oracles.reachability(oracles.Plain(tokens, (None,) * len(tokens), moves))
    with pytest.warns(UserWarning, match="place 'P5_2'.*its name is taken"):
        net = pl.read(path)
    space = pl.state_space(net)
    assert (len(net.places), len(net.transitions)) == (12, 12)
    assert (space.states, space.edges) == (len(graph), graph.number_of_edges())
