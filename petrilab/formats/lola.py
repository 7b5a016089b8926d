"""Reading the place/transition nets of LoLA 1 and 2.

::

    PLACE SAFE 2: waiting; idle, busy;
    MARKING idle, waiting: 2;
    TRANSITION start WEAK FAIR CONSUME idle, waiting: 1; PRODUCE busy;

``SAFE`` promises a bound, by which LoLA packs its markings, and disables nothing. Fairness bears only on
formulas of linear time. So neither changes what a net can do.
"""

import re
from collections.abc import Iterator
from typing import NoReturn

from petrilab.formats.draft import MAX_WORDS, Draft, choose
from petrilab.formats.unread import omit
from petrilab.net.expressions.parser import MAX_DIGITS
from petrilab.net.net import Net
from petrilab.support.errors import PetrilabError, excerpt, unknown

# A comment in braces ends at its first closing brace, unless a further one on the line would be left over.
_COMMENT = r"\{[^{}]*+\}(?![^{}\n]*+\})|\{[^\n]*\}|/\*(?s:.*?)\*/"
_WORD = re.compile(rf"(?P<comment>{_COMMENT})|/\*|[^,;:(){{}}\s]+|\S")
_END = ""
_NO_NAMES = {"PLACE", "MARKING", "TRANSITION", "CONSUME", "PRODUCE", *",;:()", _END}
_HIGH_LEVEL = ("SORT", "FUNCTION", "CONSTANT", "VAR", "GUARD")
_OPEN_NET = ("INTERFACE", "INTERNAL", "INITIALMARKING", "FINALMARKING", "FINALCONDITION")
# LoLA 1 may have its question after the net.
_TASKS = ("FORMULA", "ANALYSE", "AUTOMATON")
# The levels of confidence that the tool Anica adds to transitions.
_LEVELS = ("HIGH", "LOW", "DOWN")
_UNFOLD = "belongs to a high-level net, which is not supported. Unfold it with LoLA first."


def is_lola(text: str) -> bool:
    """Whether a text begins as a net of LoLA does, or has a line that does."""
    if re.search(r"^[ \t]*+PLACE\b", text, re.MULTILINE):
        return True
    words = (match[0] for match in _WORD.finditer(text) if not match["comment"])
    return next(words, _END) in ("PLACE", "INTERFACE", *_HIGH_LEVEL)


def read_lola(text: str, name: str, wanted: str | None) -> Net:
    """Read a net. It has no name of its own."""
    reader = _Reader(text, name)
    choose([reader.draft.name], lambda only: [only], wanted)
    reader.places()
    reader.marking()
    while reader.accept("TRANSITION"):
        reader.transition()
    reader.task()
    return reader.draft.build()


class _Reader:
    def __init__(self, text: str, name: str) -> None:
        self.draft = Draft(name)
        self.words: list[str] = []
        self.lines: list[int] = []
        self.position = 0
        self.bounds: dict[str, int] = {}
        self._split(text)

    def _split(self, text: str) -> None:
        line, position = 1, 0
        line_of_braces = words_before_braces = 0
        for match in _WORD.finditer(text):
            line += text.count("\n", position, match.start())
            position = match.start()
            word = match[0]
            if word in ("{", "}", "/*"):
                raise PetrilabError(f"line {line}: the {word} of a comment has no partner.")
            if not match["comment"]:
                self.words.append(word)
                self.lines.append(line)
                if "/*" in word:
                    reason = "a /* within a word opens no comment. Put a space before it if it should."
                    self.draft.unread.doubt(reason, f"line {line}")
            elif word.startswith("{"):
                if line == line_of_braces and len(self.words) > words_before_braces:
                    self.draft.unread.doubt(
                        "the words between two comments are read, though LoLA takes all from a line's "
                        "first { to its last } for one comment.",
                        f"line {line}",
                    )
                line_of_braces, words_before_braces = line, len(self.words)
            if len(self.words) > MAX_WORDS:
                raise PetrilabError(f"line {line}: the file has more than the limit of {MAX_WORDS:,} words.")
        self.words.append(_END)
        self.lines.append(line)

    @property
    def word(self) -> str:
        return self.words[self.position]

    @property
    def where(self) -> str:
        return f"line {self.lines[self.position]}"

    def accept(self, *words: str) -> bool:
        found = self.words[self.position] in words
        self.position += found
        return found

    def expect(self, word: str) -> None:
        if not self.accept(word):
            self.unexpected(repr(word))

    def unexpected(self, wanted: str) -> NoReturn:
        """Refuse the file. A keyword of a richer language, anywhere in it, is the likely cause."""
        for word, line in zip(self.words, self.lines, strict=True):
            if word in _HIGH_LEVEL:
                raise PetrilabError(f"line {line}: {word} {_UNFOLD}")
            if word in _OPEN_NET:
                raise PetrilabError(
                    f"line {line}: {word} belongs to an open net (oWFN), which is not supported."
                )
        if self.word == _END:
            raise PetrilabError(
                f"{self.where}: the file ends where {wanted} should follow. It may be cut short."
            )
        raise PetrilabError(f"{self.where}: expected {wanted}, not {excerpt(self.word)}.")

    def name(self) -> str:
        word = self.word
        if word in _NO_NAMES:
            self.unexpected("a name")
        self.position += 1
        return word

    def count(self) -> int:
        word = self.word
        if not (word.isascii() and word.isdigit() and len(word) <= MAX_DIGITS):
            self.unexpected("a whole number of zero or more")
        self.position += 1
        return int(word)

    def entries(self) -> Iterator[tuple[str, str]]:
        """The names of a list, each with its place in the file. The caller reads what follows a name."""
        while not self.accept(";"):
            yield self.where, self.name()
            if not self.accept(",") and self.word != ";":
                self.unexpected("',' or ';'")

    def counted_places(self) -> Iterator[tuple[str, str, int]]:
        """A list of places, each with a count that is 1 if it is left out."""
        known = self.draft.parts["place"]
        for where, place in self.entries():
            count = self.count() if self.accept(":") else 1
            if place not in known:
                raise PetrilabError(f"{where}: {unknown('place', place, known)}")
            yield where, place, count

    def places(self) -> None:
        self.expect("PLACE")
        while not self.accept("MARKING"):
            if self.word in ("TRANSITION", _END):
                self.unexpected("'MARKING'")
            self.accept("PLACE")
            bound = None
            if self.accept("SAFE"):
                omit("the bounds that SAFE promises")
                bound = 1 if self.word == ":" else self.count()
                self.expect(":")
            for where, place in self.entries():
                if self.word == ":":
                    raise PetrilabError(f"{where}: the sort of place {excerpt(place)} {_UNFOLD}")
                self.draft.add("place", place, where, tokens=0)
                if bound is not None:
                    self.bounds[place] = bound

    def marking(self) -> None:
        for where, place, count in self.counted_places():
            options = self.draft.parts["place"][place].options
            options["tokens"] += count
            if place in self.bounds and options["tokens"] > self.bounds[place]:
                self.draft.unread.doubt(
                    "it starts with more tokens than SAFE promises. The promise limits nothing here, but "
                    "LoLA's answers rely on it.",
                    f"{where}, {excerpt(place)}",
                )

    def transition(self) -> None:
        where, name = self.where, self.name()
        self.draft.add("transition", name, where)
        if self.accept("WEAK", "STRONG"):
            self.expect("FAIR")
            omit("the fairness of transitions")
        if self.accept(*_LEVELS):
            omit("the levels of confidence")
        for keyword, kind in ("CONSUME", "input"), ("PRODUCE", "output"):
            self.expect(keyword)
            for where, place, count in self.counted_places():
                if count:
                    self.draft.arc(where, kind, place, name, count)

    def task(self) -> None:
        if self.word in _TASKS:
            if "CONSUME" in self.words[self.position :]:
                raise PetrilabError(f"{self.where}: {self.word} must come after the last transition.")
            omit(f"the {self.word} after the net")
        elif self.word != _END:
            self.unexpected("'TRANSITION'")
