"""Expressions mean what they mean in Python, and nothing else can be made of them."""

import contextlib
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import petrilab as pl
from tests.models import build


def value(text, **numbers):
    """The value of an expression, once from parameters (exact) and once from tokens (compiled)."""
    folded = pl.steady_state(build({"unused": 0}, {}, **numbers)).mean(text)
    compiled = pl.steady_state(build(numbers or {"unused": 0}, {})).mean(text)
    assert compiled == pytest.approx(folded, rel=1e-12, abs=1e-12)
    return folded


def combine(parts):
    operators = st.sampled_from(["+", "-", "*", "<", "<=", ">", ">=", "==", "!="])
    return st.one_of(
        st.builds("({} {} {})".format, parts, operators, parts),
        st.builds("{} + {} * -{}".format, parts, parts, parts),
        st.builds("({}) {} (1 + abs({}))".format, parts, st.sampled_from(["//", "%"]), parts),
        st.builds("(({} {} {}) != 0)".format, parts, st.sampled_from(["> 0 and 0 <", "> 0 or 0 <"]), parts),
        st.builds("({} if {} else {})".format, parts, parts, parts),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), parts, parts),
        st.builds("(not {})".format, parts),
    )


@given(
    st.recursive(st.sampled_from(["a", "b", "0", "2", "3"]), combine, max_leaves=8),
    st.integers(0, 4),
    st.integers(0, 4),
)
def test_random_expressions_agree_with_python(text, a, b):
    assert value(text, a=a, b=b) == eval(text, {"a": a, "b": b})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-a ** 2", -9),
        ("a ** -1 ** 2", 1 / 3),
        ("a / 2 * 4", 6),
        ("1 < a < 3", 0),
        (
            "sqrt(a) + exp(a) + log(a) + floor(a / 2) + ceil(a / 2)",
            math.sqrt(3) + math.exp(3) + math.log(3) + 3,
        ),
        ("z > 0 and a / z > 1", 0),
        ("a / z if z else 7", 7),
        ("0.1 + 0.2 == 0.3", 1),
    ],
)
def test_precedence_functions_and_short_circuits(text, expected):
    assert value(text, a=3, z=0) == pytest.approx(expected)


def test_names_that_python_or_sympy_reserve_are_ordinary():
    assert value("E + S * N - I + lambda + min", E=1, S=2, N=3, I=4, min=1, **{"lambda": 5}) == 9
    assert value("`a b` + `not` + `x``y` + Größe", **{"a b": 1, "not": 2, "x`y": 4, "Größe": 8}) == 15
    assert value("a - b", **{"a - b": 2}) == 2


def test_a_sum_may_be_long():
    assert value(" + ".join(["a"] * 5000), a=2) == 10000


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').system('true')", "no function"),
        ("a.__class__", "no place or parameter"),
        ("9**9**9", "no finite value"),
        ("1e999999999", "1e308"),
        ("1" * 5000, "400 digits"),
        ("(" * 5000 + "1" + ")" * 5000, "nested too deeply"),
        ("a" + " / a" * 5000, "nested too deeply"),
        ("-" * 5000 + "1", "nested too deeply"),
        ("a+" * 200_000, "at most 200,000"),
        ("0 < (0 < a < 2) < 2", "chain of comparisons"),
        ("a +", "it ends where"),
        ("min(a)", "two or more"),
        ("1 / (a - 1)", r"no value in the marking \(a\)"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(text, message):
    with pytest.raises(pl.PetrilabError, match=message):
        pl.steady_state(build({"a": 1}, {})).mean(text)


@settings(max_examples=500)
@given(
    st.lists(
        st.sampled_from([*"ab09.e+-*/%()<>=!,`² ", "**", " if ", " else ", " and ", "not ", "min(", "log("]),
        max_size=12,
    )
)
def test_any_text_gives_a_finite_number_or_a_refusal(pieces):
    with contextlib.suppress(pl.PetrilabError):
        assert math.isfinite(pl.steady_state(build({"a": 2}, {}, b=0)).mean("".join(pieces)))
