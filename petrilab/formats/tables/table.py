"""Tables as engineers save them: CSV in any dialect, xlsx, or a DataFrame."""

import csv
import io
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

from petrilab.formats.tables.body import is_row_of_units, mention_numbers_beside, records, with_units
from petrilab.formats.tables.cells import (
    flag,
    number,
    readings,
    split_unit,
    stated_units,
    title_key,
    unit_advice,
)
from petrilab.formats.tables.rows import Layout, Row, layouts
from petrilab.support.errors import PetrilabError, excerpt, listing, unknown, warn
from petrilab.support.units import Unit, time_unit

_HEADER_ROWS = 50  # How many rows with text may stand above a header.
_UNIT_TITLE = re.compile("unit|einheit|uom", re.IGNORECASE)
# A message may advise an argument only if the user's call has it. So a caller passes each one that it has,
# even as None: ``decimal``, ``sheet``, ``encoding``, and a role's name for the title of that role's column.
Arguments = Mapping[str, str | None]


@dataclass(frozen=True)
class Table:
    """The rows below a header, and which column plays each role. `header` has the titles by column.

    `notes` are the lines above the header, and the comments below it.
    """

    header: dict[int, str]
    rows: list[Row]
    roles: dict[str, int]
    layout: Layout
    arguments: Arguments
    notes: list[str]

    @property
    def titles(self) -> dict[str, str]:
        """The title of each role's column."""
        return {role: self.header[column] for role, column in self.roles.items()}

    def unit(self, role: str) -> Unit | None:
        """The unit in a column's title."""
        title = self.header[self.roles[role]]
        key, unit = split_unit(title)
        if title_key(title) == f"{key}min" and f"{key}max" in map(title_key, self.header.values()):
            raise PetrilabError(f"{title!r} may be in minutes, or a minimum. Give its unit in brackets.")
        return unit

    def unused(self) -> list[tuple[str, list[Any]]]:
        """The title and the filled cells of each column that plays no role and is not empty."""
        columns: dict[int, list[Any]] = {}
        used = set(self.roles.values())
        for row in self.rows:
            for column in row.cells.keys() - used:
                columns.setdefault(column, []).append(row.cells[column])
        return [(self.header.get(column, ""), columns[column]) for column in sorted(columns)]

    def unit_columns(self) -> list[tuple[str, set[Unit | None]]]:
        """Each unused column that names units of time, with those units. None stands for any other word."""
        found = []
        for title, cells in self.unused():
            words = {str(cell) for cell in cells} - {"-", "–", "—", "n/a", "N/A"}
            units = [word for word in words if time_unit(word)]
            if _UNIT_TITLE.search(title):
                # Units of plant may be called A, B and C.
                is_of_units = len(units) == len(words) or any(word == "h" or len(word) > 1 for word in units)
            else:
                # Single letters alone, such as phases or y for yes, are no units.
                is_of_units = 2 * len(units) > len(words) and any(len(word) > 1 for word in units)
            if units and is_of_units:
                found.append((title, set(map(time_unit, words))))
        return found

    def noted_units(self) -> set[Unit]:
        """The units of time that the notes state."""
        return {unit for note in self.notes for unit in stated_units(note)}

    def cells(self, role: str) -> list[tuple[str, Any]]:
        """Each cell of a column, after its place for a message. A blank is empty text."""
        column = self.roles[role]
        title = excerpt(self.header[column])
        return [(f"row {row.number}, column {title}", row.cells.get(column, "")) for row in self.rows]

    def numbers(self, roles: Iterable[str]) -> dict[str, list[float | None]]:
        """Columns of numbers, with None for a blank. They must share one decimal mark."""
        columns = {role: self.cells(role) for role in roles if role in self.roles}
        decimal = checked_decimal(self.arguments)
        marks, doubt = [decimal] if decimal else [".", ","], None
        for where, cell in (item for column in columns.values() for item in column if item[1] != ""):
            values = readings(cell)
            marks = [mark for mark in marks if mark in values]
            if not marks:
                other = f"decimal={decimal!r} names" if decimal else "Earlier cells use"
                mixed = f" {other} the other decimal mark." if values else unit_advice(cell)
                raise PetrilabError(f"{where}: {excerpt(cell)} is not a number.{mixed}")
            # Between commas, a full stop can only be a decimal point.
            if len(set(values.values())) > 1 and not (self.layout.delimiter == "," and "," not in cell):
                doubt = doubt or (where, cell)
        if len(marks) > 1 and doubt:
            raise PetrilabError(f"{doubt[0]}: {which_mark(doubt[1], self.arguments)}")
        return {role: [number(cell, marks[0]) for _, cell in column] for role, column in columns.items()}

    def flags(self, role: str, words: Mapping[str, bool]) -> list[bool]:
        """A column of yes and no. `words` adds those of the subject."""
        found = [(where, cell, flag(cell, words)) for where, cell in self.cells(role)]
        for where, cell, answer in found:
            if answer is None:
                raise PetrilabError(
                    f"{where}: {excerpt(cell) if cell != '' else 'a blank'} is neither yes (1) nor no (0)."
                )
        return [bool(answer) for _, _, answer in found]


def checked_decimal(arguments: Arguments) -> str | None:
    """The decimal mark that the user gave, if any."""
    decimal = arguments.get("decimal")
    if decimal not in (None, ".", ","):
        raise PetrilabError(f"decimal= is '.' or ',', not {excerpt(decimal)}.")
    return decimal


def which_mark(text: str, arguments: Arguments) -> str:
    """Ask about a number that reads differently with the two decimal marks."""
    values = readings(text)
    advice = "Write it without a thousands separator, or with another number of decimals."
    if "decimal" in arguments:
        advice = "Say which mark is the decimal one, with decimal='.' or decimal=','."
    return f"{text!r} may be {values['.']:g} or {values[',']:g}. {advice}"


def read_table(
    source: Any, aliases: Mapping[str, Iterable[str]], arguments: Arguments, required: Iterable[str] = ()
) -> Table:
    """Read a table, finding its header by the titles that each role may have.

    The first role is required, and so are those in `required`. A title may end in a unit of time.
    """
    for name, value in arguments.items():
        if name in ("sheet", "encoding") and not isinstance(value, str | None):
            raise PetrilabError(f"{name}= is a name, not {excerpt(value)}.")
    titles = _Titles(aliases, arguments)
    candidates = layouts(source, arguments.get("sheet"), arguments.get("encoding"))
    shown = [layout for layout in candidates if not layout.is_hidden]
    if len(shown) < len(candidates) and any(titles.is_in(layout, required) for layout in shown):
        candidates = shown
    layout, top = _find_header(candidates, titles)
    header = {column: str(cell) for column, cell in top.cells.items()}
    roles = titles.roles(header)
    for role in required:
        if role not in roles:
            raise titles.missing(role, f"The header, in row {top.number}, has {listing(header.values())}.")
    rows = [row for row in layout.rows() if row.number > top.number]
    if rows and is_row_of_units(rows[0], roles):
        header = with_units(header, rows.pop(0))
    above = [row for row in islice(layout.rows(), _HEADER_ROWS) if row.number < top.number]
    # One cell at the start of a line is a title, even if it is a unit.
    if above and max(above[-1].cells) > 0 and is_row_of_units(above[-1], roles):
        header = with_units(header, above.pop())
    body = records(rows, top, roles, layout.delimiter)
    if layout.sheet:
        mention_numbers_beside(body, top, above)
        others = [
            other.sheet for other in candidates if other is not layout and titles.is_in(other, required)
        ]
        if others:
            advice = " Or pick one with sheet=." if "sheet" in arguments else ""
            warn(
                f"Only sheet {excerpt(layout.sheet)} is read, though {listing(others)} may hold records too. "
                f"Put all records on one sheet.{advice}"
            )
    comments = [row for row in rows if str(row.cells.get(0, "")).startswith("# ")]
    notes = [" ".join(map(str, row.cells.values())) for row in above + comments]
    return Table(header, body, roles, layout, arguments, notes)


class _Titles:
    """The titles that each role may have: the one that the user chose, or else the usual ones."""

    def __init__(self, aliases: Mapping[str, Iterable[str]], arguments: Arguments) -> None:
        self.arguments = arguments
        self.chosen = {role: str(arguments[role]) for role in aliases if arguments.get(role)}
        self.wanted = {
            role: [self.chosen[role]] if role in self.chosen else list(titles)
            for role, titles in aliases.items()
        }
        self.keys = {role: set(map(title_key, titles)) for role, titles in self.wanted.items()}
        self.needed = next(iter(aliases))

    def closeness(self, role: str, title: str) -> int:
        """3 for the very title that was chosen, 2 for a usual one, 1 for one with a bare unit, or 0."""
        if title.casefold() == " ".join(self.chosen.get(role, "").casefold().split()):
            return 3
        if title_key(title) in self.keys[role]:
            return 2
        return int(split_unit(title)[0] in self.keys[role])

    def score(self, row: Row) -> int:
        """How many roles a row would name as a header."""
        titles = [str(cell) for cell in row.cells.values()]
        found = [role for role in self.keys if any(self.closeness(role, title) for title in titles)]
        return len(found) if self.needed in found else 0

    def is_in(self, layout: Layout, required: Iterable[str]) -> bool:
        """Whether a layout has a header with the required roles, and figures below it."""
        has_header = False
        for row in islice(layout.rows(), _HEADER_ROWS + 1):
            cells = [str(cell) for cell in row.cells.values()]
            if has_header and any(readings(cell) or re.search(r"= ?\d", cell) for cell in cells):
                return True
            roles = self.needed, *required
            has_header |= all(any(self.closeness(role, cell) for cell in cells) for role in roles)
        return False

    def roles(self, header: dict[int, str]) -> dict[str, int]:
        """The column of each role that has one."""
        roles: dict[str, int] = {}
        for role in sorted(self.keys, key=lambda role: role not in self.chosen):
            free = [column for column in header if column not in roles.values()]
            closeness = {column: self.closeness(role, header[column]) for column in free}
            best = max([1, *closeness.values()])
            columns = [column for column in free if closeness[column] == best]
            if len(columns) > 1:
                first, second = header[columns[0]], header[columns[1]]
                can_name = role in self.arguments and first.casefold() != second.casefold()
                advice = f"Name one with {role}=." if can_name else "Rename one."
                raise PetrilabError(f"both {first!r} and {second!r} could be the {role} column. {advice}")
            if columns:
                roles[role] = columns[0]
            elif role in self.chosen:
                known = [header[column] for column in free]
                raise PetrilabError(f"for {role}=, {unknown('column', self.chosen[role], known)}")
        return {role: roles[role] for role in self.keys if role in roles}

    def missing(self, role: str, seen: str) -> PetrilabError:
        """The error for a role that has no column."""
        advice = f"Name the column with {role}=." if role in self.arguments else "Rename the column."
        return PetrilabError(f"no header has a column called {listing(self.wanted[role])}. {seen} {advice}")


def _find_header(candidates: list[Layout], titles: _Titles) -> tuple[Layout, Row]:
    """The row that names the most roles. Of equals, the fullest, and then the first."""
    tops = [(layout, row) for layout in candidates for row in islice(layout.rows(), _HEADER_ROWS)]
    scores = [titles.score(row) for _, row in tops]
    if not any(scores):
        seen = "It is empty."
        if tops:
            widest = max((row for _, row in tops), key=lambda row: len(row.cells))
            seen = f"Row {widest.number} has {listing(widest.cells.values())}."
        raise titles.missing(titles.needed, seen)
    best = [top for top, score in zip(tops, scores, strict=True) if score == max(scores)]
    if len(sheets := sorted({layout.sheet for layout, _ in best})) > 1:
        advice = "Pick one with sheet=." if "sheet" in titles.arguments else "Keep only one."
        raise PetrilabError(f"the sheets {listing(sheets)} all hold such a table. {advice}")
    return max(best, key=lambda top: len(top[1].cells))


def csv_text(frame: Any) -> str:
    """A DataFrame as CSV that Excel opens as UTF-8. Text that looks like a formula gets an apostrophe."""
    output = io.StringIO()
    rows = [frame.columns, *frame.itertuples(index=False)]
    csv.writer(output, quoting=csv.QUOTE_NONNUMERIC).writerows(
        [re.sub(r"(^|(?<=;))(?=\s*[-+=@])", "'", cell) if isinstance(cell, str) else cell for cell in row]
        for row in rows
    )
    return "\ufeff" + output.getvalue()
