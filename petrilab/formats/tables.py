"""Tables as engineers save them: CSV in any dialect, xlsx, or a DataFrame."""

import csv
import io
import math
import numbers
import re
import zipfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

from petrilab.formats.text import MAX_FILE_BYTES, as_path, decode, read_bytes
from petrilab.support.errors import PetrilabError, excerpt, listing, unknown

MAX_ROWS = 2_000_000
_HEADER_ROWS = 50
_TRUE = {
    "1",
    "yes",
    "y",
    "true",
    "t",
    "x",
    "ja",
    "j",
    "oui",
    "tak",
    "si",
    "sí",
    "wahr",
    "vrai",
    "verdadero",
    "prawda",
}
_FALSE = {"0", "no", "n", "false", "nein", "nee", "non", "nie", "falsch", "faux", "falso", "fałsz"}
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{group} "
        rf"'’][0-9]{{3}})+)(?:[{mark}][0-9]*)?(?:[eE][-+]?[0-9]+)?"
    )
    for mark, group in (".,", ",.")
}
Row = tuple[int, list[Any]]  # its number, as a spreadsheet shows it, and its cells


@dataclass(frozen=True)
class Table:
    """The rows below a header, and which column plays each role."""

    header: list[str]
    rows: list[Row]
    roles: dict[str, int]
    delimiter: str

    def cells(self, role: str) -> list[tuple[str, Any]]:
        """Each cell of a column, after its place for a message."""
        column = self.roles[role]
        return [
            (f"row {number}, column {self.header[column]!r}", cells[column]) for number, cells in self.rows
        ]

    def numbers(self, roles: Iterable[str], decimal: str | None = None) -> dict[str, list[float | None]]:
        """Columns of numbers, with None for a blank. They must share one decimal mark."""
        if decimal not in (None, ".", ","):
            raise PetrilabError(f"decimal= is '.' or ',', not {excerpt(decimal)}.")
        columns = {role: self.cells(role) for role in roles if role in self.roles}
        marks, doubt = [decimal] if decimal else [".", ","], None
        for where, cell in (item for column in columns.values() for item in column):
            if cell != "":
                readings = {mark: value for mark in marks if (value := _number(cell, mark)) is not None}
                if not readings:
                    mixed = (
                        " The rows above use the other decimal mark."
                        if any(_number(cell, mark) for mark in ".,")
                        else ""
                    )
                    raise PetrilabError(f"{where}: {excerpt(cell)} is not a number.{mixed}")
                marks = list(readings)
                # Between commas, a full stop can only be a decimal point.
                if len(set(readings.values())) > 1 and not (self.delimiter == "," and "," not in cell):
                    doubt = doubt or f"{where}: {cell!r} may be {readings['.']:g} or {readings[',']:g}"
        if len(marks) > 1 and doubt:
            raise PetrilabError(
                f"{doubt}. Say which mark is the decimal one, with decimal='.' or decimal=','."
            )
        return {
            role: [None if cell == "" else _number(cell, marks[0]) for _, cell in column]
            for role, column in columns.items()
        }

    def flags(self, role: str, words: Mapping[str, bool]) -> list[bool]:
        """A column of yes and no. `words` adds those of the subject."""
        found = [(where, cell, flag(cell, words)) for where, cell in self.cells(role)]
        for where, cell, answer in found:
            if answer is None:
                raise PetrilabError(
                    f"{where}: {excerpt(cell) if cell != '' else 'a blank'} is neither yes (1) nor no (0)."
                )
        return [bool(answer) for _, _, answer in found]


def flag(cell: Any, words: Mapping[str, bool]) -> bool | None:
    """A cell as yes or no, or None if it is neither."""
    text = re.sub(r"[.,]0+$", "", str(cell).casefold())
    return words.get(text, True if text in _TRUE else False if text in _FALSE else None)


def _number(cell: Any, mark: str) -> float | None:
    try:
        if isinstance(cell, str):
            text = cell.replace("−", "-")
            if not _NUMBERS[mark].fullmatch(text):
                return None
            cell = re.sub(rf"[^-+0-9eE{mark}]", "", text).replace(",", ".")
        is_number = isinstance(cell, numbers.Number | str) and not isinstance(cell, bool)
        value = float(cell) if is_number else math.nan
    except (ValueError, TypeError, OverflowError):
        return None
    return value if math.isfinite(value) else None


def _key(title: object) -> str:
    """A column's title without case, punctuation or a unit in brackets."""
    return re.sub(r"\([^()]*\)|\[[^\[\]]*\]|[\W_]", "", str(title)[:200].casefold())


def _clean(cell: Any) -> Any:
    if isinstance(cell, str):
        return " ".join(re.sub("[\u200b\ufeff]", "", cell).split())
    return "" if cell is None or str(cell) in ("nan", "<NA>", "NaT") else cell


def read_table(
    source: Any,
    aliases: Mapping[str, Iterable[str]],
    chosen: Mapping[str, str | None],
    *,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Read a table, finding its header by the titles that each role may have.

    The first role is required. `chosen` names a role's column outright.
    """
    keys = {_key(title): role for role, titles in aliases.items() if not chosen.get(role) for title in titles}
    keys |= {_key(title): role for role, title in chosen.items() if title}
    needed = next(iter(aliases))
    candidates = _candidates(source, sheet, encoding)

    def score(cells: list[Any]) -> int:
        found = {keys.get(_key(cell)) for cell in cells} - {None}
        return len(found) * (needed in found)

    tops = {name: list(islice(rows(), _HEADER_ROWS)) for name, rows in candidates.items()}
    ranked = [
        (score(cells), len(cells), -order, -number, name)
        for order, (name, rows) in enumerate(tops.items())
        for number, cells in rows
    ]
    best, _, _, start, name = max(ranked, default=(0, 0, 0, 0, ""))
    if not best:
        seen: list = next(
            (cells for rows in tops.values() for _, cells in rows if any(cell != "" for cell in cells)), []
        )
        wanted = listing(title for title in ([chosen[needed]] if chosen.get(needed) else aliases[needed]))
        raise PetrilabError(
            f"no header has a column called {wanted}. The table begins with {listing(seen) or 'nothing'}. "
            f"Name the column with {needed}=."
        )
    if name.startswith("sheet ") and len(rivals := {item[4][6:] for item in ranked if item[0] == best}) > 1:
        raise PetrilabError(
            f"the sheets {listing(sorted(rivals))} all hold such a table. Pick one with sheet=."
        )
    header = [str(cell) for number, cells in tops[name] if number == -start for cell in cells]
    roles: dict[str, int] = {}
    for column, title in enumerate(header):
        if (role := keys.get(_key(title))) and roles.setdefault(role, column) != column:
            raise PetrilabError(
                f"both {header[roles[role]]!r} and {title!r} could be the {role} column. "
                f"Name one with {role}=."
            )
    for role, given in chosen.items():
        if given and role not in roles:
            raise PetrilabError(unknown("column", given, header))
    return Table(header, _body(candidates[name](), -start, header), roles, name if len(name) == 1 else "")


def _body(rows: Iterable[Row], start: int, header: list[str]) -> list[Row]:
    body, titles = [], [_key(title) for title in header]
    for number, cells in rows:
        if number > MAX_ROWS:
            raise PetrilabError(f"it has more than the limit of {MAX_ROWS:,} rows.")
        if number <= start or all(cell == "" for cell in cells) or str(cells[0]).startswith("# "):
            continue
        if any(cell != "" for cell in cells[len(header) :]):
            raise PetrilabError(
                f"row {number} has more cells than the header. If its numbers have decimal commas, "
                "save the file with semicolons between the cells."
            )
        if _key(cells[0]) != titles[0] or [_key(cell) for cell in cells[: len(header)]] != titles:
            body.append((number, [*cells, *[""] * len(header)][: len(header)]))
    if not body:
        raise PetrilabError("there are no rows below the header.")
    return body


def csv_text(frame: Any) -> str:
    """A DataFrame as CSV that Excel opens as UTF-8. Text that looks like a formula gets an apostrophe."""
    output = io.StringIO()
    rows = [frame.columns, *frame.itertuples(index=False)]
    csv.writer(output, quoting=csv.QUOTE_NONNUMERIC).writerows(
        [re.sub(r"(^|(?<=;))(?=\s*[-+=@])", "'", cell) if isinstance(cell, str) else cell for cell in row]
        for row in rows
    )
    return "\ufeff" + output.getvalue()


def _numbered(rows: Iterable[Iterable[Any]]) -> Iterable[Row]:
    try:
        for number, cells in enumerate(rows, 1):
            yield number, [_clean(cell) for cell in cells]
    except csv.Error as error:
        raise PetrilabError(f"it is not a readable CSV file ({error}).") from None


def _candidates(source: Any, sheet: str | None, encoding: str | None) -> dict[str, Any]:
    """For each delimiter or sheet that may hold the table, a function that gives its rows."""
    if hasattr(source, "itertuples"):
        return {"frame": lambda: _numbered([source.columns, *source.itertuples(index=False)])}
    data = read_bytes(as_path(source))
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise PetrilabError(
            "the old .xls format, and workbooks with a password, are not read. Save it as .xlsx or CSV."
        )
    if data.startswith(b"PK\x03\x04"):
        return {
            f"sheet {name}": lambda rows=rows: _numbered(rows) for name, rows in _sheets(data, sheet).items()
        }
    text = decode(data, encoding)
    return {
        mark: lambda mark=mark: _numbered(
            csv.reader(io.StringIO(text), delimiter=mark, skipinitialspace=True)
        )
        for mark in ";\t,|"
    }


def _sheets(data: bytes, sheet: str | None) -> dict[str, list[tuple]]:
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > 4 * MAX_FILE_BYTES:
            raise PetrilabError(f"it unpacks to more than the limit of {4 * MAX_FILE_BYTES // 2**20} MB.")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        if sheet is not None and sheet not in book.sheetnames:
            raise PetrilabError(unknown("sheet", sheet, book.sheetnames))
        pages = [page for page in book.worksheets if sheet in (None, page.title)]
        for page in pages:
            page.reset_dimensions()  # Some programs write a wrong size, which would cut the table short.
        return {page.title: list(islice(page.iter_rows(values_only=True), MAX_ROWS + 1)) for page in pages}
    except PetrilabError:
        raise
    except Exception as error:  # A damaged workbook can fail anywhere in the archive or its XML.
        raise PetrilabError(f"it is not a readable .xlsx workbook ({type(error).__name__}).") from None
