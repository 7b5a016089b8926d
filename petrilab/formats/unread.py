"""What a reader leaves unread, and the warnings that tell of it.

An XML reader describes what it knows as a tree of `Known`. Anything else in a file, at any depth, is
reported. A reader also reports here what it knows but cannot use where it stands, and what it doubts.
"""

from collections.abc import Container, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

from petrilab.formats.xmltree import Element
from petrilab.support.errors import excerpt, warn

# Enough to show the cause. One fault tends to recur throughout a file.
MOST_SHOWN = 8
# Namespaces, schema locations, language and spacing belong to XML itself.
_XML_ATTRIBUTES = ("xmlns", "xml:", "xsi:")
_omitted: ContextVar[dict[str, None] | None] = ContextVar("omitted", default=None)


def omit(what: str) -> None:
    """Note a part that is not kept, and that a comparison of nets would miss, for one who converts a file."""
    found = _omitted.get()
    if found is not None:
        found[what] = None


@contextmanager
def omissions() -> Iterator[dict[str, None]]:
    """Collect, as keys, what readers and writers omit inside the block."""
    found: dict[str, None] = {}
    token = _omitted.set(found)
    try:
        yield found
    finally:
        _omitted.reset(token)


class Known:
    """What an element may hold, because it is read or because it cannot affect behaviour.

    `attributes` names, between spaces, those that may have any value. `values` gives others with the
    only values known, in lower case. `text` is True, False or the only texts known. Of a `single`
    element only one is read.
    """

    def __init__(
        self,
        attributes: str = "",
        children: Mapping[str, "Known | Choice"] | None = None,
        *,
        values: Mapping[str, Container[str]] | None = None,
        text: bool | Container[str] = False,
        single: bool = False,
    ) -> None:
        self.attributes = frozenset(attributes.split())
        self.children = dict(children or {})
        self.values = values or {}
        self.text = text
        self.single = single

    def allows_text(self, text: str) -> bool:
        """Whether an element may hold this text."""
        return self.text if isinstance(self.text, bool) else text.lower() in self.text


class Choice:
    """An element whose contents depend on one attribute, as a tool's block does on the tool."""

    def __init__(self, attribute: str, cases: Mapping[str, Known], otherwise: Known) -> None:
        self.attribute = attribute
        self.cases = cases
        self.otherwise = otherwise


# An element that is not looked into: it is no part of the net, or it is checked apart.
SKIPPED = Known()
TEXT = Known(text=True)
ZERO = ("0", "0.0")
ONE = ("1", "1.0")


class Unread:
    """Collects what was not read and what was read with a doubt, each with its first place in the file."""

    def __init__(self) -> None:
        self._skipped: dict[str, str] = {}
        self._doubts: dict[str, list[str]] = {}

    def skip(self, what: str, line: int) -> None:
        """Record a part of the file that is not read."""
        self._skipped.setdefault(what, f"{what} on line {line}")

    def doubt(self, reason: str, where: str) -> None:
        """Record a part that may not mean what its author meant. The reason is whole sentences."""
        self._doubts.setdefault(reason, []).append(where)

    def check(self, element: Element, known: Known) -> None:
        """Record all that an element holds, at any depth, beyond what is known."""
        if known is SKIPPED:
            return
        if element.attributes and not known.attributes.issuperset(element.attributes):
            self._check_attributes(element, known)
        if element.text and not known.allows_text(element.text):
            self.skip(f"the text {excerpt(element.text, 30)} in <{element.tag}>", element.line)
        seen: tuple[Known, ...] = ()
        for child in element.children:
            entry = known.children.get(child.tag)
            if isinstance(entry, Choice):
                entry = entry.cases.get(child.get(entry.attribute), entry.otherwise)
            if entry is None:
                self.skip(f"<{child.tag}>", child.line)
                continue
            if entry.single:
                if entry in seen:
                    self.skip(f"a second <{child.tag}>", child.line)
                else:
                    seen += (entry,)
            # Most elements are leaves that plainly hold nothing unknown. They need no further call.
            if (
                child.children
                or (child.text and entry.text is not True)
                or (child.attributes and not entry.attributes.issuperset(child.attributes))
            ):
                self.check(child, entry)

    def warn(self, net_name: str) -> None:
        """Give the warnings."""
        messages = []
        if self._skipped:
            parts = _first_few(list(self._skipped.values()))
            messages.append(f"these parts of the file were not read, so it may behave otherwise: {parts}.")
        for reason, places in self._doubts.items():
            messages.append(f"{_first_few(places)}: {reason}")
        for message in messages:
            warn(f"Net {excerpt(net_name)}: {message}")

    def _check_attributes(self, element: Element, known: Known) -> None:
        for name, value in element.attributes.items():
            if name in known.attributes or name.startswith(_XML_ATTRIBUTES):
                continue
            if name not in known.values:
                self.skip(f"the attribute {name} of <{element.tag}>", element.line)
            elif value.strip() and value.strip().lower() not in known.values[name]:
                self.skip(f"{name}={excerpt(value, 60)} of <{element.tag}>", element.line)


def _first_few(parts: list[str]) -> str:
    shown = "; ".join(parts[:MOST_SHOWN])
    if len(parts) > MOST_SHOWN:
        return f"{shown}; and {len(parts) - MOST_SHOWN:,} more"
    return shown
