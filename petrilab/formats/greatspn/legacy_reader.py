"""Reading GreatSPN's legacy pair of files, ``.net`` and ``.def``.

The ``.net`` has a comment, a line of counts, and then a line for each of these, in this order::

    marking parameter   name value x y
    place               name tokens x y, the name's x y, layers, [x y colour domain]
    rate parameter      name value x y
    priority group      name x y priority
    transition          name rate servers kind inputs angle x y, two more x y, layers, [x y guard]

After a transition come its load-dependent factors and its input, output and inhibitor arcs. The last two
kinds begin with their count. An arc is ``weight place bends layers [x y expression]`` and a line a bend.
The names of the layers end the file. Negative tokens or a negative rate give the number of a parameter.

Where GreatSPN's programs differ, this follows its solvers, and warns if they differ too.
"""

import re
from pathlib import Path
from typing import Any

from petrilab.formats.draft import Draft, choose, read_number, read_position
from petrilab.formats.greatspn.expression_reader import Term, Translator
from petrilab.formats.greatspn.legacy_text import (
    NET_MARK,
    NUMBER,
    Definitions,
    Line,
    Lines,
    in_editors_spelling,
    partner,
)
from petrilab.formats.greatspn.nodes import UNIT
from petrilab.formats.text import decode, read_bytes
from petrilab.formats.unread import Unread, omit
from petrilab.net.elements import Position
from petrilab.net.expressions.expression import Value, expression
from petrilab.net.expressions.parser import quote
from petrilab.net.net import Net
from petrilab.support.errors import PetrilabError, blaming, excerpt, unknown

# The format's own codes.
_EXPONENTIAL, _GENERAL = 0, 127  # Any other kind is the number of a priority group.
_NO_VALUE = -7134  # The value of a template.
_IN_DEF = 510  # As the number of a rate parameter: the timing is in the .def file.
_COLOURED_MARKINGS = -10_000  # Markings below this are defined in the .def file.
_PARAMETER_WEIGHTS = 20_000  # From here on, weights stand for the marking parameters.
_OLD_LAYERS = 31  # The most that a file can have if it does not count them.
_NUMBERS_OF_A_TRANSITION = 7  # The fewest on its line: up to its position.
_SCALE = 6 * UNIT  # Its unit of length is six of the editor's.

_COLOUR_FUNCTION = re.compile(r"@|\[|[\w\s*]*<[^<>]*>")
_COLOURED = "belongs to a coloured net, which is not read from legacy files. Save it as PNPRO in GreatSPN."


def files_of_pair(file: Path, text: str) -> tuple[Path, Path]:
    """The ``.net`` and the ``.def``, given either with its text."""
    if text.lstrip().startswith(NET_MARK):
        return file, partner(file, ".def")
    return partner(file, ".net"), file


def read_legacy(file: Path, text: str, wanted: str | None, encoding: str | None) -> Net:
    """Read a pair, given either file with its text."""
    net_file, def_file = files_of_pair(file, text)
    draft = Draft(file.stem)
    choose([draft.name], lambda only: [only], wanted)
    if text.lstrip().startswith(NET_MARK):
        return _Reader(text, Definitions(def_file, None, encoding, draft.unread), draft).net()
    if net_file == file or not net_file.exists():
        raise PetrilabError(
            f"it begins with |, as GreatSPN's legacy files do. Their net is in {net_file.name}, which must "
            f"exist and begin with {NET_MARK}."
        )
    definitions = Definitions(def_file, text, encoding, draft.unread)
    with blaming(net_file.name):
        text = decode(read_bytes(net_file), encoding)
        if not text.lstrip().startswith(NET_MARK):
            raise PetrilabError(f"it does not begin with {NET_MARK}, so it is no legacy net of GreatSPN.")
        return _Reader(text, definitions, draft).net()


class _Reader:
    def __init__(self, text: str, definitions: Definitions, draft: Draft) -> None:
        self.lines = Lines(text)
        self.definitions = definitions
        self.draft = draft
        self.terms: dict[str, Term] = {}  # The parameters, by their names in the file.
        # The doubts of a translator concern the editor's arithmetic. The solvers' is ordinary.
        self.translator = Translator(self._term, Unread(), ours=False)
        self.copies: dict[str, int] = {}  # The last number that was put after a name.
        self.place_names: set[str] = set()  # As the file has them, for its expressions go by name.
        # Each list is in the order of the file, which refers to its items by number.
        self.places: list[str] = []
        self.marking_parameters: list[str] = []
        self.rate_parameters: list[str] = []
        self.priorities: list[int] = []

    def net(self) -> Net:
        header = self.lines.take("the line of counts")
        if header.words[0] != "f":
            raise PetrilabError(f"{header.where}: expected f and the counts, not {excerpt(header.words[0])}.")
        markings = self._records(header, 1, "marking parameter")
        places = self._records(header, 2, "place")
        rates = self._records(header, 3, "rate parameter")
        groups = self._records(header, 5, "priority group")

        self.place_names = set(map(_untagged, places))
        self.places = [self._add("place", line, position=_position(line, 2)) for line in places]
        self.marking_parameters = [self._parameter(line, integer=True) for line in markings]
        self.rate_parameters = [self._parameter(line, integer=False) for line in rates]
        for name, line in zip(self.places, places, strict=True):
            self.draft.parts["place"][name].options["tokens"] = self._tokens(line)
        for number, line in enumerate(groups, 1):
            self.priorities.append(line.natural(3, "a priority") if len(line.words) > 3 else number)
        for number in range(1, header.natural(4, "the number of transitions") + 1):
            self._transition(number, self.lines.take(f"transition {number}"))

        layers = header.natural(7, "the number of layers") if len(header.words) > 7 else _OLD_LAYERS
        for number, line in enumerate(self.lines.rest, 1):
            if sum(1 for word in line.words if NUMBER.fullmatch(word)) >= _NUMBERS_OF_A_TRANSITION:
                raise PetrilabError(f"{line.where}: there are more transitions than {header.where} counts.")
            if number > layers:
                self.draft.unread.skip(excerpt(" ".join(line.words), 30), line.number)
        self.definitions.report_unused()
        self._drop_a_dummy_layout()
        return self.draft.build()

    def _records(self, header: Line, index: int, kind: str) -> list[Line]:
        count = header.natural(index, f"the number of {kind}s")
        return [self.lines.take(f"{kind} {number + 1}") for number in range(count)]

    def _add(self, kind: str, line: Line, **options: Any) -> str:
        """Add a part under a name of its own. The file goes by numbers, so its names may repeat."""
        theirs = name = _untagged(line)
        rivals = [self.draft.parts[each] for each in ((kind,) if kind == "transition" else ("place", kind))]
        while any(name in names for names in rivals) or (name != theirs and name in self.place_names):
            self.copies[f"{kind} {theirs}"] = copy = self.copies.get(f"{kind} {theirs}", 1) + 1
            name = f"{theirs}_{copy}"
        if name != theirs:
            reason = "its name is taken, so a number is put after it."
            self.draft.unread.doubt(reason, f"{line.where}, {kind} {excerpt(name)}")
        self.draft.add(kind, name, line.where, **options)
        return name

    def _parameter(self, line: Line, integer: bool) -> str:
        text = line.real(1, "the parameter's value")
        with blaming(line.where):
            value = read_number(text)
        name = self._add("parameter", line, value=None if value == _NO_VALUE else value)
        term = Term.constant(quote(name), integer, signed=value < 0 and value != _NO_VALUE)
        self.terms.setdefault(_untagged(line), term)
        return quote(name)

    def _term(self, name: str) -> Term:
        if name not in self.terms:
            raise PetrilabError(unknown("parameter", name, self.terms))
        return self.terms[name]

    def _tokens(self, line: Line) -> Value:
        place = excerpt(_untagged(line))
        if domain := line.annotation(6):
            raise PetrilabError(f"{line.where}: the domain {excerpt(domain)} of place {place} {_COLOURED}")
        tokens = line.integer(1, "the initial tokens")
        if tokens < _COLOURED_MARKINGS:
            raise PetrilabError(f"{line.where}: the marking of place {place} {_COLOURED}")
        if tokens >= 0:
            return tokens
        return expression(_numbered(self.marking_parameters, -tokens, "marking parameter", line))

    def _transition(self, number: int, line: Line) -> None:
        servers, kind = line.integer(2, "the number of servers"), line.natural(3, "the kind of transition")
        inputs = line.natural(4, "the number of input arcs")
        name = self._add("transition", line, position=_position(line, 6))
        part = self.draft.parts["transition"][name]
        is_general = kind == _GENERAL and (servers == 0 or len(self.priorities) < _GENERAL)
        if servers < 0 and kind != _EXPONENTIAL:
            raise PetrilabError(
                f"{line.where}: load dependence is supported only for exponential transitions."
            )
        timing, is_expression = self._timing(number, line, is_general)
        factors = [self.lines.take("a load-dependent factor") for _ in range(-servers - 1)]

        self._arcs(name, "input", inputs)
        for arcs in "output", "inhibitor":
            what = f"the number of {arcs} arcs"
            self._arcs(name, arcs, self._alone(what).natural(0, what))

        if guard := line.annotation(12):
            if guard.startswith("@"):
                raise PetrilabError(f"{line.where}: the guard {excerpt(guard)} {_COLOURED}")
            with blaming(line.where):
                is_enclosed = guard.startswith("[") and guard.endswith("]")
                part.options["guard"] = self._real(guard[1:-1] if is_enclosed else guard)
        if is_general:
            part.options |= {"delay": timing, "servers": servers or 1}  # The editor writes 0 for one server.
        elif kind != _EXPONENTIAL:
            priority = _numbered(self.priorities, kind, "priority group", line)
            part.options |= {"weight": timing, "priority": priority}
            if servers != 1:
                self.draft.unread.skip("the servers of an immediate transition", line.number)
        elif servers < 0:
            part.options["rate"] = self._by_load(timing, factors, name, line)
        elif is_expression:
            part.options["rate"] = timing
            if servers != 1:
                self.draft.unread.skip("the servers of a transition whose rate is an expression", line.number)
        else:
            part.options |= {"rate": timing, "servers": servers or None}

    def _timing(self, number: int, line: Line, is_general: bool) -> tuple[Any, bool]:
        """A rate, weight or delay, and whether the file gives it as an expression."""
        if line.words[1] == "*":
            below = self.lines.take("an expression")
            where, text = below.where, " ".join(below.words)
        else:
            text = line.real(1, "a rate")
            with blaming(line.where):
                value = read_number(text)
            if value >= 0:
                return value, False
            index = round(-value)
            if number in self.definitions.expressions:
                is_parameter = index <= len(self.rate_parameters) and index != _IN_DEF
            else:
                is_parameter = index <= len(self.rate_parameters) or index != _IN_DEF
            if is_parameter:
                return expression(_numbered(self.rate_parameters, index, "rate parameter", line)), False
            with blaming(f"{line.where}, transition {excerpt(_untagged(line))}"):
                where, text = self.definitions.take(number)
        with blaming(where):
            if re.match(r"GD\b", text, re.IGNORECASE) and text.split()[0] not in self.terms:
                raise PetrilabError(f"the old simulator's distribution {excerpt(text, 40)} is not supported.")
            if is_general:
                delay = self.translator.delay(text, where)
                return expression(delay) if isinstance(delay, str) else delay, True
            return self._real(text), True

    def _real(self, text: str) -> Value:
        return expression(self.translator.real(self._respelt(text), ""))

    def _respelt(self, text: str) -> str:
        for name in re.findall(r"#\s*(\w+)", text):
            if name not in self.place_names:
                raise PetrilabError(unknown("place", name, sorted(self.place_names)))
        return in_editors_spelling(text, self.terms)

    def _by_load(self, rate: Value, lines: list[Line], transition: str, line: Line) -> Value:
        """A rate that has a factor for each enabling degree from 2 on. The last one holds beyond."""
        factors = ["1", *(each.real(0, "a load-dependent factor") for each in lines)]
        weights: dict[str, list[str]] = {}
        for _, kind, place, weight in self.draft.parts["transition"][transition].arcs:
            if kind == "input":
                if not expression(weight).names.isdisjoint(self.draft.parts["place"]):
                    raise PetrilabError(f"{line.where}: load dependence needs input arcs of fixed weight.")
                weights.setdefault(place, []).append(str(weight))
        if not lines or not weights:
            return rate
        if rate != 1:
            self.draft.unread.doubt(
                "the numbers below a load-dependent transition are read as factors of its rate, as "
                "GreatSPN's GSPN solver does. Its DSPN solver takes them for the rates themselves.",
                line.where,
            )
        degrees = [f"{quote(place)} // ({' + '.join(parts)})" for place, parts in weights.items()]
        degree = f"min({', '.join(degrees)}, {len(factors)})"
        cases = [f"{factor} * ({degree} == {load})" for load, factor in enumerate(factors, 1)]
        return f"({rate}) * ({' + '.join(cases)})"

    def _alone(self, what: str) -> Line:
        """A line that holds one number. More would show that a count before it is wrong."""
        line = self.lines.take(what)
        if len(line.words) > 1:
            raise PetrilabError(
                f"{line.where}: expected {what} alone, not {excerpt(' '.join(line.words), 40)}."
            )
        return line

    def _arcs(self, transition: str, kind: str, count: int) -> None:
        for _ in range(count):
            line = self.lines.take(f"an {kind} arc")
            place = _numbered(self.places, line.integer(1, "the number of a place"), "place", line)
            self.draft.arc(line.where, kind, place, transition, self._weight(line))
            for _ in range(line.natural(2, "the number of bends")):
                bend = self.lines.take("a bend of an arc")
                if len(bend.words) != 2 or not all(map(NUMBER.fullmatch, bend.words)):
                    raise PetrilabError(
                        f"{bend.where}: expected the x and y of a bend in the arc of {line.where}."
                    )

    def _weight(self, line: Line) -> Value:
        weight = abs(line.integer(0, "the arc's weight"))  # A sign means only that it is drawn broken.
        if text := line.annotation(3):
            with blaming(line.where):
                if _COLOUR_FUNCTION.match(text):
                    raise PetrilabError(f"the arc function {excerpt(text)} {_COLOURED}")
                return expression(self.translator.whole(self._respelt(text), ""))
        if 0 <= weight - _PARAMETER_WEIGHTS < len(self.marking_parameters):
            return expression(self.marking_parameters[weight - _PARAMETER_WEIGHTS])
        return weight

    def _drop_a_dummy_layout(self) -> None:
        """A program that makes these files has to give positions, and may give all nodes the same."""
        nodes = [part.options for kind in ("place", "transition") for part in self.draft.parts[kind].values()]
        if len({options["position"] for options in nodes}) * 2 <= len(nodes):
            for options in nodes:
                options["position"] = None


def _untagged(line: Line) -> str:
    """The name on a line. The tags after a bar serve only to compose nets."""
    name, bar, _ = line.words[0].partition("|")
    if bar:
        omit("the tags after names")
    return name or line.words[0]


def _position(line: Line, index: int) -> Position | None:
    x, y, *_ = *line.words[index:], "", ""
    return read_position(x, y, _SCALE)


def _numbered(items: list, number: int, kind: str, line: Line) -> Any:
    if not 1 <= number <= len(items):
        raise PetrilabError(f"{line.where}: there is no {kind} number {number}. The file has {len(items)}.")
    return items[number - 1]
