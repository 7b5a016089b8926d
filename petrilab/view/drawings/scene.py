"""A finished picture as plain shapes, from which every file format and the canvas are written.

A point is a complex number, in pixels, with y downwards. Colours are ``#rrggbb``, or None for none.
"""

import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

# Drawings bring their own white ground, so they read the same in light and dark themes and in print.
INK, QUIET, ACCENT, GOOD, BAD = "#1f2933", "#5f6b76", "#1565c0", "#1b7f3b", "#b3261e"
WHITE, PALE_ACCENT, PALE_GOOD, PALE_BAD = "#ffffff", "#e3effb", "#d5f0dc", "#fbe0dd"
LARGE, SMALL = 13.0, 11.0
# No text is shown smaller than this. A drawing that would need it pans instead.
LEAST_TEXT = 10.0
# A line of text takes this much above and below its baseline, in shares of its size, in any usual font.
ASCENT, DESCENT = 0.97, 0.28
MARGIN = 10.0
# Helvetica's widths from the space to the tilde, in thousandths of the size. Arial's are the same.
_WIDTHS = (
    "278 278 355 556 556 889 667 191 333 333 389 584 278 333 278 278 556 556 556 556 556 556 556 556 556 556 "
    "278 278 584 584 584 556 1015 667 667 722 722 667 611 778 722 278 500 667 556 833 722 778 667 778 722 "
    "667 611 722 667 944 667 667 611 278 278 278 469 556 333 556 556 500 556 556 278 556 556 222 222 500 222 "
    "833 556 556 556 556 333 500 278 556 500 722 500 500 500 334 260 334 584"
)
_WIDTH_OF = {chr(code): int(width) for code, width in enumerate(_WIDTHS.split(), 32)}
_WIDTH_OF |= {"·": 300, "…": 1000, "→": 1000, "∞": 713, "ω": 781, "≤": 549, "≥": 549}


class Bounds(NamedTuple):
    """A rectangle, by its top left and bottom right corners."""

    low: complex
    high: complex

    @property
    def size(self) -> complex:
        """The width and the height."""
        return self.high - self.low

    @property
    def centre(self) -> complex:
        """The middle."""
        return (self.low + self.high) / 2

    def grown(self, margin: float) -> "Bounds":
        """With a margin on every side."""
        return Bounds(self.low - margin * (1 + 1j), self.high + margin * (1 + 1j))


def around(points: Iterable[complex]) -> Bounds:
    """The least rectangle that holds the points."""
    points = list(points) or [0j]
    across, down = [point.real for point in points], [point.imag for point in points]
    return Bounds(complex(min(across), min(down)), complex(max(across), max(down)))


def centred(centre: complex, size: complex) -> Bounds:
    """A rectangle by its middle and its size."""
    return Bounds(centre - size / 2, centre + size / 2)


@lru_cache(maxsize=4096)
def text_width(words: str, size: float) -> float:
    """The width of one line. SVG fits the text to it, so it holds whatever font the reader has."""
    total = 0
    for letter in unicodedata.normalize("NFD", words):
        if letter in _WIDTH_OF:
            total += _WIDTH_OF[letter]
        elif unicodedata.east_asian_width(letter) in "WF":
            total += 1000
        elif not unicodedata.combining(letter):
            total += 720 if letter.isupper() else 580
    return total * size / 1000


class Pen(NamedTuple):
    """How a shape is outlined and filled."""

    stroke: str | None = INK
    fill: str | None = None
    width: float = 1.2
    dashed: bool = False


class Text(NamedTuple):
    """One line, from the left end of its baseline."""

    at: complex
    words: str
    size: float = SMALL
    colour: str = INK

    @property
    def bounds(self) -> Bounds:
        """The room that it takes."""
        right = self.at + text_width(self.words, self.size)
        return Bounds(self.at - 1j * ASCENT * self.size, right + 1j * DESCENT * self.size)


class Curve(NamedTuple):
    """Cubic Bézier pieces: a first point, and then two controls and an end for each piece."""

    points: Sequence[complex]
    pen: Pen = Pen()

    @property
    def bounds(self) -> Bounds:
        """The room that it takes, by the ends of each piece and the points between its controls."""
        points = self.points
        inner = [(a + 2 * b + c) / 4 for a, b, c in zip(points, points[1:], points[2:], strict=False)]
        return around([*points[::3], *inner])


class Polygon(NamedTuple):
    """Straight lines through points, and back to the first if it is `closed`."""

    points: Sequence[complex]
    pen: Pen = Pen()
    closed: bool = True

    @property
    def bounds(self) -> Bounds:
        """The room that it takes."""
        return around(self.points)


class Circle(NamedTuple):
    """A circle."""

    centre: complex
    radius: float
    pen: Pen = Pen()

    @property
    def bounds(self) -> Bounds:
        """The room that it takes."""
        return centred(self.centre, 2 * self.radius * (1 + 1j))


class Box(NamedTuple):
    """A rectangle, whose corners may be rounded."""

    bounds: Bounds
    pen: Pen = Pen()
    rounding: float = 0.0


Shape = Text | Curve | Polygon | Circle | Box


class Group(NamedTuple):
    """The shapes of one thing. `kind` is its class in SVG, which is ``edge`` for an arc or a wire."""

    kind: str
    shapes: Sequence[Shape]
    tooltip: str = ""
    key: str = ""  # What the canvas knows it by.


class Scene(NamedTuple):
    """Groups, from the back to the front."""

    groups: Sequence[Group]

    @property
    def bounds(self) -> Bounds:
        """The whole picture, with its margin."""
        corners = [corner for group in self.groups for shape in group.shapes for corner in shape.bounds]
        return around(corners).grown(MARGIN)


class Line(NamedTuple):
    """A line of text that has no place yet."""

    words: str
    size: float = SMALL
    colour: str = INK


def block_size(lines: Sequence[Line]) -> complex:
    """The width and height of lines that stand one under another."""
    width = max((text_width(line.words, line.size) for line in lines), default=0)
    return complex(width, sum(line.size for line in lines) * (ASCENT + DESCENT))


def block(lines: Sequence[Line], room: Bounds, alignment: float = 0.5) -> list[Text]:
    """Lines from the top of `room` down. An `alignment` of 0 is to the left, and 1 to the right."""
    texts, top = [], room.low.imag
    for line in lines:
        left = room.low.real + alignment * (room.size.real - text_width(line.words, line.size))
        texts.append(Text(complex(left, top + ASCENT * line.size), *line))
        top += (ASCENT + DESCENT) * line.size
    return texts
