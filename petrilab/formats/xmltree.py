"""XML as a small tree with line numbers. No entity is expanded and nothing else is opened."""

import re
from typing import NoReturn
from xml.parsers import expat

from petrilab.support.errors import PetrilabError, excerpt

MAX_NESTING = 400  # Some tools nest a sum two levels deeper for each term.
MAX_TAGS = 6_000_000

_DECLARATION = re.compile(r"\A\s*(<\?xml\s[^>]*\?>)?")
_PLAIN_DOCTYPE = re.compile(r"<!DOCTYPE[^>\[]{0,500}>")


class Element:
    """An element without its namespace.

    Parsed elements share their empty `attributes` and `children`, so replace those and never add to them.
    """

    __slots__ = ("attributes", "children", "line", "tag", "text")

    def __init__(self, tag: str, attributes: dict[str, str], line: int) -> None:
        self.tag = tag
        self.attributes = attributes
        self.line = line
        self.children: list[Element] = []
        self.text = ""

    def get(self, attribute: str, default: str = "") -> str:
        """An attribute without the spaces at its ends, or the default if it is missing or blank."""
        if attribute in self.attributes:
            return self.attributes[attribute].strip() or default
        return default

    def require(self, attribute: str) -> str:
        """An attribute that must be there."""
        return self.attributes.get(attribute, "").strip() or self.fail(f"it has no {attribute}.")

    def all(self, *tags: str) -> list["Element"]:
        """The children with any of these tags."""
        found = []
        for child in self.children:  # For a few children, a loop is quicker than a comprehension.
            if child.tag in tags:
                found.append(child)
        return found

    def one(self, *tags: str) -> "Element | None":
        """The only child with one of these tags, if there is one."""
        found = self.all(*tags)
        if len(found) > 1:
            self.fail(f"it has more than one <{found[1].tag}>.")
        return found[0] if found else None

    def walk(self) -> list["Element"]:
        """The element and all below it, in the order of the file, except within tools' own blocks."""
        found = [self]
        self._add_descendants(found)
        return found

    def _add_descendants(self, found: list["Element"]) -> None:
        for child in self.children:
            found.append(child)
            if child.children and child.tag != "toolspecific":
                child._add_descendants(found)

    @property
    def where(self) -> str:
        """The line, tag and name, for a message."""
        name = self.get("id") or self.get("name")
        return f"line {self.line}, <{self.tag}>" + (f" {excerpt(name)}" if name else "")

    def __str__(self) -> str:
        return self.where

    def fail(self, reason: str) -> NoReturn:
        """Refuse the file because of this element."""
        raise PetrilabError(f"{self.where}: {reason}")


def parse_xml(text: str) -> Element:
    """Parse decoded text and return the root."""
    if text.count("<") > MAX_TAGS:
        raise PetrilabError(f"it has more than the limit of {MAX_TAGS:,} XML tags.")

    def keep_lines(match: re.Match) -> str:
        return "\n" * match[0].count("\n")

    text = _PLAIN_DOCTYPE.sub(keep_lines, _DECLARATION.sub(keep_lines, text), count=1)
    parser = expat.ParserCreate()
    parser.buffer_text = True
    current = document = Element("", {}, 0)
    parents: list[Element] = []
    pieces: list[str] = []  # The text since the last tag. Collecting it needs no call to Python.
    texts: dict[Element, list[str]] = {}  # The text so far of open elements that mix it with children.
    no_attributes: dict[str, str] = {}
    no_children: list[Element] = []
    new = Element.__new__

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal current
        if pieces:
            last = pieces.pop()
            if pieces or not last.isspace() or (texts and current in texts):  # It is no mere indentation.
                texts.setdefault(current, []).extend([*pieces, last])
                pieces.clear()
        element = new(Element)  # This runs for every tag, so it spares the call of __init__.
        element.tag = tag.rpartition(":")[2] if ":" in tag else tag
        element.attributes = attributes or no_attributes
        element.line = parser.CurrentLineNumber
        element.children = no_children
        element.text = ""
        if current.children:
            current.children.append(element)
        elif len(parents) < MAX_NESTING:
            current.children = [element]
        else:
            element.fail(f"elements are nested deeper than the limit of {MAX_NESTING}.")
        parents.append(current)
        current = element

    def end(tag: str) -> None:
        nonlocal current
        if texts and current in texts:
            pieces[:0] = texts.pop(current)
        if len(pieces) == 1:
            current.text = pieces.pop().strip()
        elif pieces:
            current.text = "".join(pieces).strip()
            pieces.clear()
        current = parents.pop()

    def refuse_doctype(*_: object) -> None:
        raise PetrilabError(
            f"line {parser.CurrentLineNumber}: a DOCTYPE with entities or other declarations is not read, "
            "for safety. Remove it."
        )

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = pieces.append
    parser.StartDoctypeDeclHandler = refuse_doctype
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        if cause in ("no element found", "unclosed token", "unclosed CDATA section"):
            cause = f"the file is cut short inside <{current.tag or 'xml'}>"
        raise PetrilabError(f"line {error.lineno}: the XML is broken: {cause}.") from None
    except UnicodeError:
        raise PetrilabError("it holds characters that are not valid in XML.") from None
    finally:
        # They refer to the parser, and that cycle would keep the tree until the next collection.
        parser.StartElementHandler = parser.StartDoctypeDeclHandler = None
    return document.children[0]
