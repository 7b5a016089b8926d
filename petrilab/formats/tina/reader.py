"""Reading TINA's textual ``.net`` and graphical ``.ndr`` files."""

import re
from collections import Counter, deque
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from petrilab.formats.draft import MAX_WORDS, Draft, Part, one_line, read_number, read_position
from petrilab.formats.unread import omit
from petrilab.net.elements import Interval
from petrilab.net.expressions.expression import Number
from petrilab.net.net import Net
from petrilab.support.errors import PetrilabError, blaming, excerpt

_ANY_TIME = Interval(0, None)
KEYWORDS = ("net", "tr", "pl", "pr", "nt", "lb")
_WORDS_AFTER = {"net": 1, "lb": 2, "nt": 3}
_BRACED = r"\{(?:[^{}\\]|\\.)*+\}"
_NET_WORD = re.compile(
    rf"\#.*|{_BRACED}|[\[\]][^\[\]\n]{{0,900}}[\[\]]|\([^()\n]{{0,900}}\)|->|[*?!] "
    r"*-?\w+|(?:[\w'.]|[^\x00-\x7f\s])+|\S"
)
_NDR_WORD = re.compile(rf"\#.*|{_BRACED}|\S+")
_SCALES = {"K": 10**3, "M": 10**6, "G": 10**9, "T": 10**12, "P": 10**15, "E": 10**18}
# Where an .ndr file puts a caption, and how large it draws nodes.
_ANCHORS = ("n", "ne", "e", "se", "s", "sw", "w", "nw", "c")
_NODE_SIZES = ("small", "normal", "large")


class _Word(NamedTuple):
    text: str
    line: int
    at_margin: bool


def _words(pattern: re.Pattern, text: str) -> Iterator[_Word]:
    line, position = 1, 0
    for count, match in enumerate(pattern.finditer(text)):
        word, start = match[0], match.start()
        line += text.count("\n", position, start)
        position = start
        if count > MAX_WORDS:
            raise PetrilabError(f"line {line}: the file has more than the limit of {MAX_WORDS:,} words.")
        if word[0] != "#":
            yield _Word(word, line, text[position - 1] == "\n")


def _is_name(word: str) -> bool:
    return word[0].isalnum() or word[0] in "_'" or (word[0] == "{" and len(word) > 1) or not word.isascii()


def _name(word: str) -> str:
    if not _is_name(word):
        raise PetrilabError(f"expected a name, not {excerpt(word)}.")
    if word[0] != "{":
        return word
    return re.sub(r"\\([{}\\])", r"\1", word[1:-1])


@lru_cache(maxsize=1024)
def _count(word: str) -> int:
    match = re.fullmatch(r"([0-9]{1,30})([KMGTPE]?)", word.strip())
    if not match:
        raise PetrilabError(f"expected a whole number of zero or more, not {excerpt(word)}.")
    return int(match[1]) * _SCALES.get(match[2], 1)


@lru_cache(maxsize=1024)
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
        self.line = 0
        self.where = ""
        self.names: dict[str, str] = {}  # Ours, by TINA's.
        self.by_word: dict[str, str] = {}  # Ours, by each spelling of TINA's.
        self.taken: set[str] = set()

    def move_to(self, line: int) -> None:
        self.line, self.where = line, f"line {line}"

    def skip(self, words: list[str]) -> None:
        if words:
            self.draft.unread.skip(excerpt(" ".join(words), 40), self.line)

    def name(self, word: str) -> str:
        """A node's name, on one line and with no space at its ends. Names that differ stay different."""
        if word in self.by_word:
            return self.by_word[word]
        theirs = _name(word)
        if theirs not in self.names:
            ours = theirs.replace("\t", " ").replace("\n", " ").strip()
            if ours in self.taken:
                while ours in self.taken:
                    ours += "'"
                reason = (
                    f"{excerpt(theirs)} differs from another name only in spaces, so it is {excerpt(ours)}."
                )
                self.draft.unread.doubt(reason, self.where)
            self.names[theirs] = ours
            self.taken.add(ours)
        self.by_word[word] = self.names[theirs]
        return self.names[theirs]

    def kinds_of(self, word: str) -> list[str]:
        """Whether a name is a place's, a transition's, both or neither."""
        return [kind for kind in ("place", "transition") if self.name(word) in self.draft.parts[kind]]

    def node(self, kind: str, word: str) -> Part:
        name = self.name(word)
        if name in self.draft.parts[kind]:
            return self.draft.parts[kind][name]
        if kind == "transition":
            return self.draft.add(kind, name, self.where, interval=_ANY_TIME)
        return self.draft.add(kind, name, self.where)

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
        self.draft.arc(self.where, kind, self.name(place), self.name(transition), weight)

    def prefer(self, higher: list[str], lower: list[str]) -> None:
        if len(higher) * len(lower) > MAX_WORDS:
            raise PetrilabError(f"a priority relates more than the limit of {MAX_WORDS:,} pairs.")
        for word in lower:
            self.node("transition", word)
        for word in higher:
            self.node("transition", word).outranks += map(self.name, lower)


def read_net(text: str, name: str, wanted: str | None) -> Net:
    """Read a ``.net`` file. A declaration runs to the next keyword, so it may span lines."""
    reader = _Reader(name)
    words = list(_words(_NET_WORD, text))
    declarations: list[list[_Word]] = []
    for index, word in enumerate(words):
        if not declarations or _begins_declaration(words, index, declarations[-1]):
            declarations.append([])
        declarations[-1].append(word)
    # A label may come before the node that it names.
    declarations.sort(key=lambda declaration: declaration[0].text == "lb")
    for keyword, *rest in declarations:
        reader.move_to(keyword.line)
        with blaming(reader.where):
            _declare(reader, keyword.text, rest)
    _doubt_stray_lines(reader, words)
    _check_name(reader, wanted)
    return reader.draft.build()


def _begins_declaration(words: list[_Word], index: int, current: list[_Word]) -> bool:
    word = words[index]
    if word.text not in KEYWORDS:
        return False
    if word.line > current[-1].line:
        return True
    if len(current) == 1 or current[-1].text == ":":
        return False  # It is a name, as in "pl net".
    if word.text in ("pl", "tr"):
        return True
    # The other keywords are common as names, so within a line a whole declaration must follow.
    following = []
    for position in range(index + 1, len(words)):
        if words[position].text in KEYWORDS:
            break
        following.append(words[position].text)
    if word.text == "pr":
        return "<" in following or ">" in following
    return len(following) == _WORDS_AFTER[word.text] and all(map(_is_name, following))


def _doubt_stray_lines(reader: _Reader, words: list[_Word]) -> None:
    """An unknown keyword looks like a node that continues the line before, and occurs nowhere else."""
    strays = [word for word in words if word.at_margin and word.text not in KEYWORDS]
    if not strays:
        return
    uses = Counter(word.text for word in words if not word.at_margin)
    for word in strays:
        if word.text in reader.names and not uses[word.text]:
            reader.draft.unread.doubt(
                "this is no keyword, so it is read as a node that continues the declaration before. "
                "If that is meant, indent the line.",
                f"line {word.line}, {excerpt(word.text)}",
            )


def _declare(reader: _Reader, keyword: str, rest: list[_Word]) -> None:
    if keyword not in KEYWORDS:
        raise PetrilabError(f"expected one of {', '.join(KEYWORDS)}, not {excerpt(keyword)}.")
    if not rest:
        raise PetrilabError(f"{keyword} has no name. The file may be cut short.")
    words = [word.text for word in rest]
    if keyword == "pl":
        _declare_node(reader, "place", deque(words))
    elif keyword == "tr":
        _declare_node(reader, "transition", deque(words))
    elif keyword == "pr":
        _declare_priority(reader, words)
    elif keyword == "lb":
        _declare_label(reader, words)
    elif keyword == "nt":
        omit("the notes")
        reader.skip(words[_WORDS_AFTER["nt"] :])
    else:
        if len(words) > 1 and any(word in ("->", *KEYWORDS) for word in words):
            raise PetrilabError("net must be followed by a name alone.")
        # People write names such as two-phase without braces.
        pieces = [word.text for word in rest if word.line == rest[0].line]
        reader.draft.name = one_line(_name(pieces[0]) + "".join(pieces[1:])) or "net"
        reader.skip(words[len(pieces) :])


def _declare_priority(reader: _Reader, words: list[str]) -> None:
    signs = [index for index, word in enumerate(words) if word in ("<", ">")]
    if len(signs) != 1 or signs[0] in (0, len(words) - 1):
        raise PetrilabError("a priority reads: pr a b > c d.")
    left, right = words[: signs[0]], words[signs[0] + 1 :]
    if words[signs[0]] == ">":
        reader.prefer(left, right)
    else:
        reader.prefer(right, left)


def _declare_label(reader: _Reader, words: list[str]) -> None:
    kinds = reader.kinds_of(words[0])
    if not kinds or len(words) == 1:
        reader.skip(["lb", *words])
        return
    for kind in kinds:
        reader.node(kind, words[0]).options["label"] = _name(words[1])
    reader.skip(words[_WORDS_AFTER["lb"] :])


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
        if kind == "place":
            reader.arc(own, other, suffix, inward)
        else:
            reader.arc(other, own, suffix, inward)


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
        reader.move_to(line)
        with blaming(reader.where):
            _draw(reader, words)
    if not any(words[0] == "h" for words in lines.values()):
        raise PetrilabError(f"line {max(lines)}: the closing h line is missing. The file may be cut short.")
    _check_name(reader, wanted)
    return reader.draft.build()


def _draw(reader: _Reader, words: list[str]) -> None:
    anchors = [words[-1]]
    match words:
        case ["p", x, y, own, tokens, _]:
            _new_node(reader, "place", own, x, y, "").options["tokens"] = _count(tokens)
        case ["p", x, y, own, tokens, anchor, label, _]:
            _new_node(reader, "place", own, x, y, _name(label)).options["tokens"] = _count(tokens)
            anchors.append(anchor)
        case ["t", x, y, own, low, high, _]:
            _draw_interval(reader, _new_node(reader, "transition", own, x, y, ""), low, high)
        case ["t", x, y, own, name_anchor, low, high, anchor, label, _]:
            _draw_interval(reader, _new_node(reader, "transition", own, x, y, _name(label)), low, high)
            anchors += [name_anchor, anchor]
        case ["e", source, target, weight, _] | ["e", source, _, _, target, _, _, weight, _]:
            _draw_edge(reader, source, target, weight)
        case ["h", title, *looks]:  # The size of nodes and a background colour may follow.
            reader.draft.name = one_line(_name(title)) or "net"
            reader.skip(looks[2:] if looks and looks[0] in _NODE_SIZES else looks)
            return
        case ["n", *note]:  # A note has x, y, a name, a flag and its text.
            omit("the notes")
            reader.skip(note[5:])
            return
        case _:
            raise PetrilabError(f"{excerpt(' '.join(words))} is no place, transition, edge or note.")
    reader.skip([anchor for anchor in anchors if anchor not in _ANCHORS])


def _new_node(reader: _Reader, kind: str, word: str, x: str, y: str, label: str) -> Part:
    if reader.kinds_of(word):
        raise PetrilabError(f"{excerpt(word)} is declared twice.")
    part = reader.node(kind, word)
    part.options |= {"position": read_position(x, y), "label": label}
    return part


def _draw_interval(reader: _Reader, part: Part, low: str, high: str) -> None:
    """A leading minus sign opens a bound."""
    latest = None if high == "w" else _time(high.removeprefix("-"))
    reader.restrict(part, _time(low.removeprefix("-")), latest, low[0] == "-", high[0] == "-")


def _draw_edge(reader: _Reader, source: str, target: str, weight: str) -> None:
    match reader.kinds_of(source), reader.kinds_of(target):
        case ["place"], ["transition"]:
            reader.arc(source, target, weight, inward=True)
        case ["transition"], ["place"]:
            reader.arc(target, source, weight, inward=False)
        case ["transition"], ["transition"]:
            reader.prefer([source], [target])
            if weight != "1":
                reader.skip([weight])
        case _:
            raise PetrilabError(f"dangling edge: {source} and {target} are not a place and a transition.")


def _check_name(reader: _Reader, wanted: str | None) -> None:
    if wanted not in (None, reader.draft.name):
        raise PetrilabError(f"it holds only the net {reader.draft.name!r}, not {excerpt(wanted)}.")
