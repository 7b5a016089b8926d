"""XML as a small tree with line numbers. No entity is expanded and nothing else is opened."""

import re
from collections.abc import Iterator
from typing import NoReturn
from xml.parsers import expat

from petrilab.support.errors import PetrilabError, excerpt

MAX_NESTING = 100
MAX_TAGS = 6_000_000

_DECLARATION = re.compile(r"\A\s*(<\?xml\s[^>]*\?>)?")
_PLAIN_DOCTYPE = re.compile(r"<!DOCTYPE[^>\[]{0,500}>")


class Element:
    """An element without its namespace."""

    __slots__ = ("attributes", "children", "line", "tag", "text")

    def __init__(self, tag: str, attributes: dict[str, str], line: int) -> None:
        self.tag = tag
        self.attributes = attributes
        self.line = line
        self.children: list[Element] = []
        self.text = ""

    def get(self, attribute: str, default: str = "") -> str:
        """An attribute without the spaces at its ends, or the default if it is missing or blank."""
        return self.attributes.get(attribute, "").strip() or default

    def require(self, attribute: str) -> str:
        """An attribute that must be there."""
        return self.get(attribute) or self.fail(f"it has no {attribute}.")

    def all(self, *tags: str) -> list["Element"]:
        """The children with any of these tags."""
        return [child for child in self.children if child.tag in tags]

    def one(self, *tags: str) -> "Element | None":
        """The only child with one of these tags, if there is one."""
        found = self.all(*tags)
        if len(found) > 1:
            self.fail(f"it has more than one <{found[1].tag}>.")
        return found[0] if found else None

    def walk(self) -> Iterator["Element"]:
        """The element and all below it, in the order of the file, except within tools' own blocks."""
        pending = [self]
        while pending:
            element = pending.pop()
            yield element
            if element.children and (element is self or element.tag != "toolspecific"):
                pending += reversed(element.children)

    @property
    def where(self) -> str:
        """The line, tag and name, for a message."""
        name = self.get("id") or self.get("name")
        return f"line {self.line}, <{self.tag}>" + (f" {excerpt(name)}" if name else "")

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
    open_elements, pieces = [Element("", {}, 0)], [list[str]()]

    def start(tag: str, attributes: dict[str, str]) -> None:
        if ":" in tag:
            tag = tag.rpartition(":")[2]
        element = Element(tag, attributes, parser.CurrentLineNumber)
        if len(open_elements) > MAX_NESTING:
            element.fail(f"elements are nested deeper than the limit of {MAX_NESTING}.")
        open_elements[-1].children.append(element)
        open_elements.append(element)
        pieces.append([])

    def end(tag: str) -> None:
        open_elements.pop().text = "".join(pieces.pop()).strip()

    def refuse_doctype(*_: object) -> None:
        raise PetrilabError(
            f"line {parser.CurrentLineNumber}: a DOCTYPE with entities or other declarations is not read, "
            "for safety. Remove it."
        )

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda data: pieces[-1].append(data)
    parser.StartDoctypeDeclHandler = refuse_doctype
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        if cause in ("no element found", "unclosed token", "unclosed CDATA section"):
            cause = f"the file is cut short inside <{open_elements[-1].tag or 'xml'}>"
        raise PetrilabError(f"line {error.lineno}: the XML is broken: {cause}.") from None
    except UnicodeError:
        raise PetrilabError("it holds characters that are not valid in XML.") from None
    return open_elements[0].children[0]
