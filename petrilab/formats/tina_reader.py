"""Reading TINA's textual ``.net`` and graphical ``.ndr`` files."""

import re
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from petrilab.formats.draft import Draft, Part, one_line, read_number, read_position
from petrilab.net.elements import Interval
from petrilab.net.expressions import Number
from petrilab.net.net import Net
from petrilab.support.errors import PetrilabError, blaming, excerpt

KEYWORDS = ("net", "tr", "pl", "pr", "nt", "lb")
MAX_WORDS = 5_000_000
_BRACED = r"\{(?:[^{}\\]|\\.)*+\}"
_NET_WORD = re.compile(
    rf"\#.*|{_BRACED}|[\[\]][^\[\]\n]{{0,900}}[\[\]]|\([^()\n]{{0,900}}\)|->|[*?!] "
    r"*-?\w+|(?:[\w'.]|[^\x00-\x7f\s])+|\S"
)
_NDR_WORD = re.compile(rf"\#.*|{_BRACED}|\S+")
_SCALES = {"K": 10**3, "M": 10**6, "G": 10**9, "T": 10**12}


class _Word(NamedTuple):
    text: str
    line: int


def _words(pattern: re.Pattern, text: str) -> Iterator[_Word]:
    line, position = 1, 0
    for count, match in enumerate(pattern.finditer(text)):
        line += text.count("\n", position, match.start())
        position = match.start()
        if count > MAX_WORDS:
            raise PetrilabError(f"line {line}: the file has more than the limit of {MAX_WORDS:,} words.")
        if not match[0].startswith("#"):
            yield _Word(match[0], line)


def _is_name(word: str) -> bool:
    return word[0].isalnum() or word[0] in "_'" or (word[0] == "{" and len(word) > 1) or not word.isascii()


def _name(word: str) -> str:
    if not _is_name(word):
        raise PetrilabError(f"expected a name, not {excerpt(word)}.")
    return re.sub(r"\\([{}\\])", r"\1", word[1:-1]) if word[0] == "{" else word


def _count(word: str) -> int:
    match = re.fullmatch(r"([0-9]{1,30})([KMGT]?)", word.strip())
    if not match:
        raise PetrilabError(f"expected a whole number of zero or more, not {excerpt(word)}.")
    return int(match[1]) * _SCALES.get(match[2], 1)


def _arc_kind(word: str, inward: bool) -> tuple[str, int]:
    """The kind and weight of an arc from its suffix, such as ``*2`` or ``?-1``."""
    word = word.replace(" ", "")
    if word.startswith("!"):
        raise PetrilabError(f"stopwatch arcs ({word}) are not supported.")
    if word.startswith("?"):
        if not inward:
            raise PetrilabError(f"a test or inhibitor arc ({word}) must lead from a place to a transition.")
        return ("inhibitor", _count(word[2:])) if word.startswith("?-") else ("read", _count(word[1:]))
    return "input" if inward else "output", _count(word.removeprefix("*"))


class _Reader:
    """What both formats share: nodes that appear when first named, and facts that accumulate."""

    def __init__(self, name: str) -> None:
        self.draft = Draft(name)
        self.where = ""

    def node(self, kind: str, word: str) -> Part:
        name = _name(word)
        options = {"interval": Interval(0, None)} if kind == "transition" else {}
        return self.draft.parts[kind].get(name) or self.draft.add(kind, name, self.where, **options)

    def restrict(self, part: Part, low: Number, high: Number | None, open_low: bool, open_high: bool) -> None:
        old = part.options["interval"]
        low, open_low = max((old.earliest, old.open_earliest), (low, open_low))
        ends = [(end, not is_open) for end, is_open in ((old.latest, old.open_latest), (high, open_high))]
        high, closed = min((end for end in ends if end[0] is not None), default=(None, False))
        part.options["interval"], part.where = Interval(low, high, open_low, not closed), self.where

    def arc(self, place: str, transition: str, suffix: str, inward: bool) -> None:
        self.node("place", place)
        self.node("transition", transition)
        kind, weight = _arc_kind(suffix, inward)
        self.draft.arc(self.where, kind, _name(place), _name(transition), weight)

    def prefer(self, higher: list[str], lower: list[str]) -> None:
        if len(higher) * len(lower) > MAX_WORDS:
            raise PetrilabError(f"a priority relates more than the limit of {MAX_WORDS:,} pairs.")
        for word in lower:
            self.node("transition", word)
        for word in higher:
            self.node("transition", word).outranks += map(_name, lower)


def read_net(text: str, name: str, wanted: str | None) -> Net:
    """Read a ``.net`` file. A declaration runs to the next keyword, so it may span lines."""
    reader = _Reader(name)
    declarations: list[list[_Word]] = []
    for word in _words(_NET_WORD, text):
        if not declarations or _begins_declaration(word, declarations[-1]):
            declarations.append([])
        declarations[-1].append(word)
    for keyword, *rest in declarations:
        reader.where = f"line {keyword.line}"
        with blaming(reader.where):
            _declare(reader, keyword.text, deque(word.text for word in rest))
    return _finish(reader, wanted)


def _begins_declaration(word: _Word, current: list[_Word]) -> bool:
    if word.line > current[-1].line:
        return word.text in KEYWORDS
    # Within a line, most keywords are names, as in "pl net".
    return word.text in ("pl", "tr") and len(current) > 1 and current[-1].text != ":"


def _declare(reader: _Reader, keyword: str, words: deque[str]) -> None:
    if keyword not in KEYWORDS:
        raise PetrilabError(f"expected one of {', '.join(KEYWORDS)}, not {excerpt(keyword)}.")
    if not words:
        raise PetrilabError(f"{keyword} has no name. The file may be cut short.")
    if keyword == "net":
        if len(words) > 1 and any(word in ("->", *KEYWORDS) for word in words):
            raise PetrilabError("net must be followed by a name alone.")
        reader.draft.name = one_line(_name(words[0]) + "".join(list(words)[1:])) or "net"
    elif keyword == "pr":
        listed = list(words)
        signs = [index for index, word in enumerate(listed) if word in ("<", ">")]
        if len(signs) != 1 or signs[0] in (0, len(listed) - 1):
            raise PetrilabError("a priority reads: pr a b > c d.")
        reader.prefer(*(listed[: signs[0]], listed[signs[0] + 1 :])[:: 1 if listed[signs[0]] == ">" else -1])
    elif keyword == "lb":
        for parts in reader.draft.parts.values():
            if _name(words[0]) in parts:
                parts[_name(words[0])].options["label"] = _name(words[-1])
    elif keyword != "nt":
        _declare_node(reader, "place" if keyword == "pl" else "transition", words)


def _declare_node(reader: _Reader, kind: str, words: deque[str]) -> None:
    own = words.popleft()
    part = reader.node(kind, own)
    if words and words[0] == ":":
        words.popleft()
        part.options["label"] = _name(words.popleft() if words else ":")
    while kind == "transition" and words and words[0][0] in "[]":
        word = words.popleft()
        bounds = [bound.strip() for bound in word[1:-1].split(",")]
        if len(bounds) != 2:
            raise PetrilabError(f"expected an interval such as [2,5] or ]0,w[, not {excerpt(word)}.")
        latest = None if bounds[1] == "w" else _time(bounds[1])
        reader.restrict(part, _time(bounds[0]), latest, word[0] == "]", word[-1] == "[")
    if kind == "place" and words and words[0][0] == "(":
        part.options["tokens"] = part.options.get("tokens", 0) + _count(words.popleft()[1:-1])
    if words and words.count("->") != 1:
        raise PetrilabError(f"expected inputs -> outputs at {excerpt(words[0])}. The file may be cut short.")
    inward = kind == "transition"
    while words:
        other = words.popleft()
        if other == "->":
            inward = not inward
            continue
        suffix = words.popleft() if words and words[0][0] in "*?!" else "1"
        reader.arc(*((own, other) if kind == "place" else (other, own)), suffix, inward)


def _time(word: str) -> Number:
    value = _count(word) if word[-1:] in _SCALES else read_number(word)
    if value < 0:
        raise PetrilabError(f"a time cannot be negative, as {excerpt(word)} is.")
    return value


def read_ndr(text: str, name: str, wanted: str | None) -> Net:
    """Read an ``.ndr`` file, which has one node or edge a line."""
    reader = _Reader(name)
    lines: dict[int, list[str]] = {}
    for word in _words(_NDR_WORD, text):
        lines.setdefault(word.line, []).append(word.text)
    for line, words in sorted(lines.items(), key=lambda item: item[1][0] == "e"):
        reader.where = f"line {line}"
        with blaming(reader.where):
            _draw(reader, words)
    if not any(words[0] == "h" for words in lines.values()):
        raise PetrilabError(f"line {max(lines)}: the closing h line is missing. The file may be cut short.")
    return _finish(reader, wanted)


def _draw(reader: _Reader, words: list[str]) -> None:
    match words:
        case ["p", x, y, own, tokens, _, *label] if len(label) in (0, 2):
            part = _new_node(reader, "place", own, x, y, label)
            part.options["tokens"] = _count(tokens)
        case ["t", x, y, own, low, high, _] | ["t", x, y, own, _, low, high, _, _, _]:
            part = _new_node(reader, "transition", own, x, y, words[8:])
            latest = None if high == "w" else _time(high.removeprefix("-"))
            reader.restrict(part, _time(low.removeprefix("-")), latest, low[0] == "-", high[0] == "-")
        case ["e", source, target, weight, _] | ["e", source, _, _, target, _, _, weight, _]:
            parts = reader.draft.parts
            kinds = [
                next((kind for kind in parts if _name(end) in parts[kind]), None) for end in (source, target)
            ]
            if None in kinds or kinds == ["place", "place"]:
                raise PetrilabError(f"dangling edge: {source} and {target} are not a place and a transition.")
            if "place" not in kinds:
                reader.prefer([source], [target])
            else:
                inward = kinds[0] == "place"
                place, transition = (source, target) if inward else (target, source)
                reader.arc(place, transition, weight, inward)
        case ["h", title, *_]:
            reader.draft.name = one_line(_name(title)) or "net"
        case ["n", *_]:
            pass
        case _:
            raise PetrilabError(f"{excerpt(' '.join(words))} is no place, transition, edge or note.")


def _new_node(reader: _Reader, kind: str, word: str, x: str, y: str, label: list[str]) -> Part:
    if any(_name(word) in parts for parts in reader.draft.parts.values()):
        raise PetrilabError(f"{excerpt(word)} is declared twice.")
    part = reader.node(kind, word)
    part.options |= {"position": read_position(x, y), "label": _name(label[0]) if label else ""}
    return part


def _finish(reader: _Reader, wanted: str | None) -> Net:
    if wanted not in (None, reader.draft.name):
        raise PetrilabError(f"it holds only the net {reader.draft.name!r}, not {excerpt(wanted)}.")
    return reader.draft.build()
