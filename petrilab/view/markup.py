"""Small pieces of HTML. Every function escapes the text that it is given."""

import base64
import math
from collections.abc import Iterable, Sequence
from html import escape
from itertools import islice
from numbers import Integral, Real
from typing import Any

from petrilab.support.errors import whole_number

MAX_ROWS = 40


class Html(str):
    """Markup that is already safe."""


def figure(value: object) -> str:
    """A number to six significant digits, or any other value as text."""
    if isinstance(value, bool) or type(value).__name__ == "bool":
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return whole_number(int(value))
    if isinstance(value, Real):
        number = float(f"{float(value):.12g}")  # Rounding errors must not decide a tie at the sixth digit.
        if math.isnan(number):
            return ""
        return f"{number:,.0f}" if 1e5 <= abs(number) < 1e9 else f"{number:.6g}".replace("inf", "∞")
    if isinstance(value, tuple | list):
        nested = any(isinstance(item, tuple | list) for item in value)
        return ("; " if nested else ", ").join(map(figure, value))
    return "" if value is None else str(value)


def text(value: object) -> Html:
    """Any value as markup."""
    return value if isinstance(value, Html) else Html(escape(figure(value)))


def join(*parts: object) -> Html:
    """Parts one after another, shielded from MathJax, which would typeset a user's dollar signs."""
    return Html(f'<div class="tex2jax_ignore mathjax_ignore">{"".join(map(text, parts))}</div>')


def heading(title: str, detail: str = "") -> Html:
    """A result's title, with its method and size in a quieter voice."""
    return Html(f'<p><b>{text(title)}</b> <span style="opacity:0.75">{text(detail)}</span></p>')


def paragraph(sentence: object) -> Html:
    """A sentence on its own."""
    return Html(f"<p>{text(sentence)}</p>")


def badge(word: str, good: bool | None) -> Html:
    """A word on green, red or grey. It has its own background, so it reads in any theme."""
    colour = {True: "#1b7f3b", False: "#b3261e", None: "#666666"}[good]
    style = f"background-color:{colour};color:#ffffff;border-radius:3px;padding:1px 6px;white-space:nowrap"
    return Html(f'<span style="{style}">{text(word)}</span>')


def table(header: Sequence[object], rows: Iterable[Sequence[object]], most: int = MAX_ROWS) -> Html:
    """A table with numbers to the right and text to the left, cut after `most` rows."""
    shown = list(islice(rows, most + 1))
    sides = [
        "right" if any(isinstance(row[i], Real) for row in shown) else "left" for i in range(len(header))
    ]

    def line(tag: str, cells: Sequence[object]) -> str:
        pairs = zip(sides, cells, strict=True)
        return (
            "<tr>"
            + "".join(f'<{tag} style="text-align:{side}">{text(cell)}</{tag}>' for side, cell in pairs)
            + "</tr>"
        )

    body = "".join(line("td", row) for row in shown[:most])
    if len(shown) > most:
        body += (
            f'<tr><td colspan="{len(header)}" style="text-align:left">Only the first {most} '
            "rows are shown.</td></tr>"
        )
    return Html(
        f'<table style="margin-left:0"><thead>{line("th", header)}</thead><tbody>{body}</tbody></table>'
    )


def frame_table(frame: Any, most: int = MAX_ROWS) -> Html:
    """A pandas table, with its index if that has a name."""
    flat = frame.reset_index() if any(frame.index.names) else frame
    return table([str(name).replace("_", " ") for name in flat.columns], flat.itertuples(index=False), most)


def side_by_side(*parts: Html) -> Html:
    """Parts in a row, which wraps on a narrow page."""
    style = "display:inline-block;vertical-align:top;margin-right:2em;max-width:100%"
    return Html("".join(f'<div style="{style}">{text(part)}</div>' for part in parts))


def image(data: bytes, kind: str, description: str, least_width: int = 0) -> Html:
    """An embedded picture, which shrinks to the page but no further than `least_width`, and then scrolls.

    Unlike inline SVG, this also shows in a notebook that is not trusted.
    """
    source = f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
    picture = (
        f'<img alt="{text(description)}" style="max-width:100%;min-width:{least_width}px" src="{source}">'
    )
    return Html(f'<div style="overflow-x:auto">{picture}</div>')


def per(unit: str | None) -> str:
    """The words for a rate's unit."""
    return f"per {unit}" if unit else "per unit of time"


def in_unit(title: str, unit: str | None) -> str:
    """A column's title with its unit."""
    return f"{title} ({unit})" if unit else title
