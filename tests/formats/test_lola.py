"""LoLA's nets."""

import contextlib
import re
import warnings

import pytest
from hypothesis import given
from hypothesis import strategies as st

import petrilab as pl
from tests import oracles
from tests.resources import corpus

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

NET = """{ A comment
  of two lines; with PLACE in it }
PLACE
  SAFE: idle, 'busy;  /* one
  more */ SAFE 2 : 7;
  bay.[x=1], a-->b+c;  { with {braces} inside }
MARKING idle, 7: 1, 7, 'busy: 0;
TRANSITION start WEAK FAIR
  CONSUME idle, 7:1, 7;
  PRODUCE 'busy : 3, bay.[x=1]:0;
TRANSITION 7 STRONG FAIR CONSUME; PRODUCE a-->b+c;
"""


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("lola") / "model.lola"

    def read(text, **options):
        path.write_text(text)
        return pl.read(path, **options)

    return read


@pytest.mark.parametrize("task", ["", "FORMULA EXPATH EVENTUALLY (idle = 0)", "ANALYSE MARKING idle: 1"])
def test_the_whole_syntax(read, task):
    net = pl.Net("model")
    for name, tokens in ("idle", 1), ("'busy", 0), ("7", 2), ("bay.[x=1]", 0), ("a-->b+c", 0):
        net.place(name, tokens)
    net.transition("start", {"idle": 1, "7": 2}, {"'busy": 3})
    net.transition("7", outputs="a-->b+c")
    assert read(NET + task) == read(NET, net="model") == net


def test_a_comment_that_touches_a_name_is_told(read):
    with pytest.warns(UserWarning, match="within a word opens no comment"):
        assert list(read("PLACE a/*x*/; MARKING;").places) == ["a/*x*/"]


def test_safe_disables_nothing(read):
    net = read("PLACE SAFE: a, b; MARKING a, b; TRANSITION t CONSUME a; PRODUCE b;")
    assert pl.state_space(net).max_tokens == 2
    with pytest.warns(UserWarning, match="'a': it starts with more tokens than SAFE promises"):
        assert read("PLACE SAFE: a; MARKING a: 2;").initial_marking == {"a": 2}


def test_words_that_lola_takes_for_a_comment_are_told(read):
    assert list(read("PLACE a; {one} {two}\nMARKING;").places) == ["a"]
    with pytest.warns(UserWarning, match="line 1: the words between two comments"):
        assert list(read("PLACE a, {one} b, {two}\nc; MARKING;").places) == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("PLACE\n", "SORT bays = [1, 3];\nPLACE\n", "line 3: SORT belongs to a high-level net"),
        ("PLACE\n", "FUNCTION all(): bays\nPLACE\n", "FUNCTION belongs to a high-level net"),
        ("{ A comment", "// Not LoLA's\n{", "line 1: expected 'PLACE', not '//'"),
        ("WEAK FAIR", "VAR x: BOOLEAN;", "line 8: VAR belongs to a high-level net"),
        ("WEAK FAIR", "GUARD 1 < 2", "GUARD belongs to a high-level net"),
        (": idle,", ": idle: BOOLEAN,", "the sort of place 'idle' belongs to a high-level net"),
        ("  SAFE: ", "INTERNAL ", "INTERNAL belongs to an open net"),
        ("CONSUME idle", "CONSUME idel", "line 9: there is no place 'idel'. Did you mean 'idle'"),
        ("7;\n  bay", "7, idle;\n  bay", "place 'idle' is declared twice"),
        ("TRANSITION 7", "TRANSITION start", "transition 'start' is declared twice"),
        ("'busy : 3", "'busy : -3", "line 10: expected a whole number of zero or more, not '-3'"),
        ("idle, 7:1", "idle 7:1", "expected ',' or ';', not '7'"),
        ("PRODUCE a-->b+c;", "PRODUCE a-->b+c", "cut short"),
        ("more */", "more", r"line 4: the /\* of a comment has no partner"),
        ("TRANSITION 7", "FORMULA idle = 1 TRANSITION 7", "FORMULA must come after the last transition"),
        ("TRANSITION 7", "TRANSITON 7", "expected 'TRANSITION', not 'TRANSITON'"),
    ],
)
def test_refusals(read, old, new, message):
    with pytest.raises(pl.PetrilabError, match=f"model.lola: .*{message}"):
        read(NET.replace(old, new))


def test_json_is_not_taken_for_a_comment(read):
    with pytest.raises(pl.PetrilabError, match="begins no format"):
        read('{"places": ["a"]}')


@given(st.randoms(use_true_random=True))
def test_a_mutated_file_gives_a_net_or_a_refusal(read, random):
    text = NET
    for _ in range(random.randint(1, 3)):
        start = random.randrange(len(text))
        piece = random.choice(["", *"{};:,(", "/*", " SAFE ", " PLACE ", "9" * 500, "\x01"])
        text = text[:start] + piece + text[start + random.choice([0, 1, 5, 300]) :] + " "
    with contextlib.suppress(pl.PetrilabError), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        assert read(text).places


def test_a_public_net_agrees_with_a_naive_search():
    path = corpus("more_formats", "lamport.lola")
    places, marked, *sides = (re.findall(r"\b[a-z]\w+", part) for part in path.read_text().split(";")[:-1])
    moves = [
        oracles.Move(*({places.index(name): 1 for name in side} for side in (inputs[1:], outputs)))
        for inputs, outputs in zip(sides[::2], sides[1::2], strict=True)
    ]
    tokens = tuple(marked.count(name) for name in places)
    graph = oracles.reachability(oracles.Plain(tokens, (None,) * len(places), moves))
    net = pl.read(path)
    space = pl.state_space(net)
    assert (list(net.places), len(net.transitions)) == (places, 11)
    assert (space.states, space.edges) == (len(graph), graph.number_of_edges())
