"""GreatSPN's expressions. The values follow its editor's grammar and Java's arithmetic."""

from xml.sax.saxutils import quoteattr

import pytest

import petrilab as pl
from tests.formats.test_formats import SAMPLES, from_text, project

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
CONSTANTS = (
    '<constant name="n" consttype="INTEGER" value="7"/><constant name="x" consttype="REAL" value="7"/>'
)


def rate(folder, text):
    nodes = f'{CONSTANTS}<place name="P" marking="3"/><transition name="T" delay={quoteattr(text)}/>'
    return pl.steady_state(from_text(folder, project(nodes))).throughput("T")


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("n / 2 * 2", 6),
        ("10 + (1 - 8) / 2", 7),
        ("10 + n / (0 - 2)", 7),
        ("Fract[n + 2, 1 + 1]", 4),
        ("10 + Mod[0 - n, 4]", 7),
        ("Mod[n, 0 - 4]", 3),
        ("Pow[n / 2, 2]", 9),
        ("Ceil[n / 2] + Round[x / 2]", 8),
        ("If[n / 2 == 3, 1, 0] + If[x / 2 == 3, 10, 0]", 1),
        ("Factorial[4] + Binomial[5, 2]", 34),
    ],
)
def test_where_an_integer_is_wanted(tmp_path, text, count):
    net = from_text(tmp_path, project(f'{CONSTANTS}<place name="P" marking="{text}"/>'))
    assert net.initial_marking == {"P": count}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("n / 2", 3.5),
        ("#P / 2.0 + (#P / x) * 7", 4.5),
        ("Floor[#P / 2]", 1),
        ("Fract[1.0, 2]", 0.5),
        ("(-1) + n", 6),
        ("n + -1", 6),
        ("Pow[10.0, -2]", 0.01),
        ("2 + Mod[#P - 4, 3]", 1),
        ("If[#P > 5 -> False, 1, 2]", 1),
        ("If[#P > 1 -> False, 1, 2]", 2),
        ("If[#P > 5 <-> n > 9, 1, 2]", 1),
        ("If[!#P > 5 && False || #P == 1, 1, 2]", 2),
    ],
)
def test_where_a_real_is_wanted(tmp_path, text, value):
    assert rate(tmp_path, text) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "value", "cause"),
    [
        ("-1 + n", 6, "minus sign"),
        ("n + 2 * -1 + 3", 8, "minus sign"),
        ("x / -2 * -2", 7, "minus sign"),
        ("Pow[10, -2]", 0.01, "Pow of integers"),
        ("Fract[1, 2]", 0.5, "quotient"),
        ("x * (1 / 2)", 3.5, "quotient"),
        ("#P / 2", 1.5, "quotient"),
        ("x * #P / 2", 10.5, "quotient"),
        ("Binomial[#P, 3]", 1, "Binomial"),
    ],
)
def test_where_the_editor_departs_from_arithmetic_the_user_is_told(tmp_path, text, value, cause):
    with pytest.warns(UserWarning, match=f"<transition> 'T'.*{cause}"):
        assert rate(tmp_path, text) == pytest.approx(value)


@pytest.mark.parametrize("text", ["1 2", "(1", "n ** 2", "#", "1 < 2 < 3", "ever", "Factorial[#P]", "Min[1]"])
def test_what_is_no_expression(tmp_path, text):
    with pytest.raises(pl.PetrilabError, match="<transition> 'T'"):
        rate(tmp_path, text)


def test_a_project_from_the_first_release_keeps_its_meaning():
    """Its rates were n - 1 + m, 10 ** (-m), (P - n) % 4, P / m and 1e-6, with n = 5, m = 2 and P = 2."""
    throughputs = pl.steady_state(pl.read(SAMPLES / "first_release.pnpro")).throughputs
    assert throughputs == pytest.approx({"a": 6, "b": 0.01, "c": 1, "d": 1, "e": 1e-6})
