"""What GreatSPN and Storm make of the PNPRO files that we write."""

import math
import random
import re
from fractions import Fraction

import pytest

import petrilab as pl
from tests import greatspn
from tests.resources import peer

PARAMETERS = {"n": 5, "k": 2, "below": -7, "half": 0.5, "lam": 1e-6, "big": 100_000}
MARKING = {"P": 3, "Q": 2, "Z": 0}
LEAVES = [*PARAMETERS, *MARKING, *MARKING, "1", "2", "7", "0.25", "1e-7", "70000"]
FORMS = [
    *(f"({{}} {sign} {{}})" for sign in ("+", "-", "*", "/", "//", "%", "<", ">=", "==")),
    *(f"{name}({{}})" for name in ("abs", "floor", "ceil", "-")),
    "({} - {} + {})",
    "({} * {} / {})",
    "({} * {} * {})",
    "({} ** (-k))",
    "({} ** Q)",
    "sqrt(abs({}))",
    "min({}, {}, {})",
    "max({}, {})",
    "({} if {} else {})",
    "({} > 1 and not {})",
    "({} < 1 or {} != 2)",
]
FUNCTIONS = {"floor": math.floor, "ceil": math.ceil, "sqrt": math.sqrt}


def random_text(generator, depth):
    if depth == 0 or generator.random() < 0.15:
        return generator.choice(LEAVES)
    return re.sub("{}", lambda _: random_text(generator, depth - 1), generator.choice(FORMS))


def python_value(text, number):
    """Python's own value of an expression that the test has made, with fractions or with floats."""
    names = {name: number(str(value)) for name, value in (PARAMETERS | MARKING).items()}
    return eval(re.sub(r"\d[\d.]*(e-\d+)?", r"number('\g<0>')", text), FUNCTIONS | names | {"number": number})


def net_with(**transition):
    net = pl.Net("n", parameters=PARAMETERS)
    for name, tokens in MARKING.items():
        net.place(name, tokens)
    net.place("counts", "n + k + below + big")  # This makes them integers in the file.
    net.transition("t", **transition)
    return net


def written(net, folder):
    pl.write(net, folder / "a.pnpro")
    return greatspn.Project(folder / "a.pnpro")


@pytest.mark.parametrize(
    ("text", "kind", "expected"),
    [
        ("1e-06", "real", None),
        ("#clock", "int", None),
        ("0.5", "int", None),
        ("(5 + -1 + 2)", "real", {2, 6}),
        ("Pow[10, (-2)]", "real", {0, 0.01}),
        ("1.0 * #P / 2", "real", {1, 1.5}),
        ("Mod[(-7), 3]", "int", {-1}),
        ("65536 * 65536", "int", {0}),
    ],
)
def test_the_evaluator_knows_greatspns_traps(text, kind, expected):
    assert greatspn.values(text, kind, marking={"P": 3, "clock": 1}) == expected


@pytest.mark.filterwarnings("ignore:In PNPRO, a whole value")
@pytest.mark.parametrize("seed", range(4))
def test_random_expressions_keep_their_values(seed, tmp_path):
    generator, checked = random.Random(seed), 0
    while checked < 60:
        text = random_text(generator, 3)
        try:
            value = python_value(text, Fraction)
            in_floats = python_value(text, float)
        except ArithmeticError:
            continue
        if in_floats != pytest.approx(value, rel=1e-12, abs=0) or abs(value) > 1e9:
            continue  # Rounding decides this one, or no count can hold it.
        try:
            net = net_with(rate=f"abs({text})", guard=text, outputs={"Z": f"Q + ceil(abs({text}))"})
            project = written(net, tmp_path)
        except pl.PetrilabError as error:
            assert re.search("integers end at|no finite value", str(error))
            continue
        for rate in project.values("transition", "delay", "real"):
            assert rate == pytest.approx(abs(value), rel=1e-9, abs=0), text
        assert project.values("transition", "guard", "bool") == {bool(value)}, text
        (mult,) = project.values("arc", "mult", "int")
        assert mult - MARKING["Q"] in (math.ceil(abs(value)), math.ceil(abs(in_floats))), text
        checked += 1


@pytest.mark.parametrize(
    ("rate", "value"),
    [
        ("lam", 1e-6),
        ("1e16 + 1e-7 * P", 1e16),
        ("n - 1 + k", 6),
        ("10 ** (-k)", 0.01),
        ("P / Q", 1.5),
        ("below % P", 2),
        ("-(below // k)", 4),
        ("-(P % (-Q))", 1),
        ("big * big * P", 3e10),
    ],
)
def test_rates(rate, value, tmp_path):
    assert written(net_with(rate=rate), tmp_path).values("transition", "delay", "real") == {value}
    assert pl.steady_state(pl.read(tmp_path / "a.pnpro")).throughput("t") == pytest.approx(value)


@pytest.mark.parametrize(("weight", "value"), [("4 * half", 2), ("P ** k", 9), ("(n + P) / k", 4)])
def test_a_count_has_the_integer_type(weight, value, tmp_path):
    project = written(net_with(rate=1, outputs={"Z": weight}), tmp_path)
    assert project.values("arc", "mult", "int") == {value}


def test_a_count_past_32_bits_is_refused(tmp_path):
    with pytest.raises(pl.PetrilabError, match="integers end at 2,147,483,647"):
        written(net_with(rate=1, outputs={"Z": "big * big"}), tmp_path)


@pytest.mark.parametrize("rate", ["floor(span / step)", "span // step", "floor(P * (span / step))"])
def test_a_whole_value_that_floats_miss(rate, tmp_path):
    net = pl.Net(parameters={"span": 0.3, "step": 0.1})
    net.place("P", 1)
    net.transition("t", rate=rate)
    with pytest.warns(UserWarning, match="floats would miss"):
        assert written(net, tmp_path).values("transition", "delay", "real") == {3}


@pytest.mark.parametrize("word", greatspn.KEYWORDS)
def test_a_reserved_name_is_changed(word, tmp_path):
    net = pl.Net(parameters={f"{word}_": 2})
    net.place(word, 3)
    net.transition("t", word, rate=f"`{word}` * {word}_")
    with pytest.warns(UserWarning, match=f"reserves.*'{word}'"):
        project = written(net, tmp_path)
    assert project.values("transition", "delay", "real") == {6}
    assert [arc.get("tail") for arc in project.root.iter("arc")] == list(project.marking)


def test_x_is_reserved_only_in_a_general_delay(tmp_path):
    net = pl.Net(parameters={"x": 2, "R": 3})
    net.transition("t", delay="x")
    net.transition("u", rate="R")
    with pytest.warns(UserWarning, match=r"reserves end in an underscore \('x'\)"):
        project = written(net, tmp_path)
    assert [node.get("delay") for node in project.root.iter("transition")] == ["I[x_]", "R"]


def test_a_weight_of_zero_disables(tmp_path):
    assert written(net_with(weight="Z"), tmp_path).values("transition", "guard", "bool") == {False}


def test_a_source_has_one_server(tmp_path):
    project = written(net_with(rate=1, outputs="Z", servers=math.inf), tmp_path)
    assert project.values("transition", "nservers", "int") == {1}


@pytest.mark.parametrize(
    ("rate", "value"), [("lam", 1e-6), ("n - 1 + k", 6), ("n / k", 2.5), ("1 / (2 * n * k)", 0.05)]
)
def test_storm_reads_the_same_rates(rate, value, tmp_path):
    written(net_with(rate=rate), tmp_path)
    (transition,) = peer("stormpy.gspn").load_gspn_file(tmp_path / "a.pnpro").get_timed_transitions()
    assert transition.get_rate() == pytest.approx(value, rel=1e-15)


def test_arcs_of_weight_zero_are_read_back(tmp_path):
    net = pl.Net()
    net.place("p", 1)
    net.place("q")
    net.transition("free", {"p": 1, "q": "floor(0.5)"}, "p", rate=2)
    net.transition("barred", "p", "p", inhibitors={"q": "floor(0.5)"}, rate=3)
    pl.write(net, tmp_path / "net.pnpro")
    result = pl.steady_state(pl.read(tmp_path / "net.pnpro"))
    assert (result.throughput("free"), result.throughput("barred")) == pytest.approx((2, 0))
