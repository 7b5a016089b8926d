"""Timing diagrams as plain SVG, which is quick enough to follow a slider."""

import math
import re
from collections.abc import Mapping, Sequence
from html import escape
from itertools import islice

from petrilab.view.drawings.scene import ACCENT, INK, LEAST_TEXT, QUIET

_WIDTH, _ROW, _LETTER = 620, 22, 6.6
_SIZE = 12
_MOST_LANES = 30
_LABEL_ROWS = 4


def _text(x: float, y: float, words: str, anchor: str, colour: str = INK) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" fill="{colour}">{escape(words)}</text>'


def _line(x1: float, y1: float, x2: float, y2: float, colour: str, dashes: str = "none") -> str:
    return f'<path d="M{x1:.1f} {y1:.1f}L{x2:.1f} {y2:.1f}" stroke="{colour}" stroke-dasharray="{dashes}"/>'


def _labels(events: Sequence[tuple[float, str]], scale: float) -> list[tuple[float, int, str]]:
    """Each instant's position, label row and firings. If they would overlap, there are none."""
    instants: dict[float, list[str]] = {}
    for time, name in events:
        instants.setdefault(time * scale, []).append(name)
    ends, placed = [-math.inf] * _LABEL_ROWS, []
    for x, names in instants.items():
        words = ", ".join(names)[:60]
        row = next(
            (row for row in reversed(range(_LABEL_ROWS)) if ends[row] < x - len(words) * _LETTER / 2), None
        )
        if row is None:
            return []
        ends[row] = x + len(words) * _LETTER / 2 + 4
        placed.append((x, row, words))
    return placed


def timeline(
    lanes: Mapping[str, Sequence[tuple[float, float, int]]],
    events: Sequence[tuple[float, str]],
    end: float,
    axis: str,
) -> str:
    """One lane a place, with a bar wherever it is marked, and the firings above."""
    shown, scale = dict(islice(lanes.items(), _MOST_LANES)), _WIDTH / end
    labels = _labels(events, scale)
    left = max(
        [
            16 + _LETTER * min(40, max(map(len, shown), default=0)),
            *(len(words) * _LETTER / 2 - x + 4 for x, _, words in labels),
        ]
    )
    first_row = min((row for _, row, _ in labels), default=_LABEL_ROWS)
    top = 10 + 14 * (_LABEL_ROWS - first_row)
    bottom = top + _ROW * len(shown) + 4
    parts = [
        _line(left + x, 20 + 14 * (row - first_row), left + x, bottom, "#c3cad1", "3 3")
        for x, row, _ in labels
    ]
    parts += [_text(left + x, 16 + 14 * (row - first_row), words, "middle") for x, row, words in labels]
    for row, (name, spells) in enumerate(shown.items()):
        y = top + _ROW * row + 4
        parts.append(_text(left - 8, y + 11, name[:40], "end"))
        for start, stop, tokens in spells:
            width = max(1.5, (stop - start) * scale)
            parts.append(
                f'<rect x="{left + start * scale:.1f}" y="{y}" width="{width:.1f}" height="14" '
                f'fill="{ACCENT}" stroke="white" stroke-width="0.4"/>'
            )
            parts += [_text(left + start * scale + width / 2, y + 11, str(tokens), "middle", "white")] * (
                tokens > 1 and width > 12
            )
    decade = 10.0 ** math.floor(math.log10(end / 7))
    step = next(factor * decade for factor in (1, 2, 5, 10) if end / (factor * decade) <= 7)
    for tick in (index * step for index in range(int(end / step) + 1)):
        parts += [
            _line(left + tick * scale, bottom, left + tick * scale, bottom + 4, INK),
            _text(left + tick * scale, bottom + 17, f"{tick:.6g}", "middle"),
        ]
    axis += f" (only the first {_MOST_LANES} places are shown)" * (len(lanes) > _MOST_LANES)
    parts += [
        _line(left, bottom, left + _WIDTH, bottom, INK),
        _text(left + _WIDTH / 2, bottom + 34, axis, "middle", QUIET),
    ]
    width = left + max([_WIDTH + 24, *(x + len(words) * _LETTER / 2 + 4 for x, _, words in labels)])
    frame = (
        f'width="{width:.0f}" height="{bottom + 42}" viewBox="0 0 {width:.0f} {bottom + 42}" '
        f'font-family="Helvetica, Arial, sans-serif" font-size="{_SIZE}"'
    )
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" {frame}><rect width="100%" height="100%" '
        f'fill="white"/>{"".join(parts)}</svg>'
    )


def least_width(svg: str) -> int:
    """How far a timing diagram may shrink before its text is too small."""
    return math.ceil(int(re.findall(r'width="(\d+)', svg)[0]) * LEAST_TEXT / _SIZE) + 1
