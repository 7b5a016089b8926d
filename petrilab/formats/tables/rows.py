"""The rows of a CSV file, a workbook or a DataFrame. Only cells that hold something are kept."""

import csv
import io
import math
import re
import unicodedata
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from typing import Any, NamedTuple

from petrilab.formats.text import MAX_FILE_BYTES, as_path, decode, read_bytes
from petrilab.support.errors import PetrilabError, unknown

MAX_ROWS = 2_000_000
_INVISIBLE = re.compile("[\u200b\ufeff]")
_WIDE_NUMBER = re.compile(r"[-+−－\d.．,，'’\seE]+")  # Full-width digits, and a typographic minus.


class Row(NamedTuple):
    """A row's number as a spreadsheet shows it, its filled cells by column, and its width with blanks."""

    number: int
    cells: dict[int, Any]
    width: int


class Layout(NamedTuple):
    """One way to see a source as rows: by a delimiter, on a sheet, or, with neither, as a DataFrame."""

    rows: Callable[[], Iterable[Row]]
    delimiter: str = ""
    sheet: str = ""


def layouts(source: Any, sheet: str | None, encoding: str | None) -> list[Layout]:
    """Each delimiter or sheet that may hold the table."""
    if hasattr(source, "itertuples"):
        return [Layout(lambda: _numbered(chain([list(source.columns)], source.itertuples(False, None))))]
    data = read_bytes(as_path(source))
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise PetrilabError(
            "the old .xls format, and workbooks with a password, are not read. Save it as .xlsx or CSV."
        )
    if data.startswith(b"PK\x03\x04"):
        return [Layout(rows.__iter__, sheet=name) for name, rows in _sheets(data, sheet).items()]
    text = decode(data, encoding)
    return [Layout(partial(_csv_rows, text, mark), delimiter=mark) for mark in ";\t,|"]


def _clean(cell: Any) -> Any:
    if isinstance(cell, str):
        if not cell.isascii():
            cell = unicodedata.normalize("NFC", _INVISIBLE.sub("", cell))
            if _WIDE_NUMBER.fullmatch(cell):
                cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
        return " ".join(cell.split())
    if isinstance(cell, float):
        return "" if math.isnan(cell) else cell
    return "" if str(cell) in ("nan", "<NA>", "NaT") else cell


def _numbered(rows: Iterable[Sequence[Any]]) -> Iterator[Row]:
    for number, row in enumerate(rows, 1):
        if number > MAX_ROWS:
            raise PetrilabError(f"it has more than the limit of {MAX_ROWS:,} rows.")
        if not row:
            continue
        present = ((column, _clean(cell)) for column, cell in enumerate(row) if cell is not None)
        if cells := {column: cell for column, cell in present if cell != ""}:
            yield Row(number, cells, len(row))


def _csv_rows(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        yield from _numbered(reader)
    except csv.Error as error:
        raise PetrilabError(f"line {reader.line_num} is not readable as CSV ({error}).") from None


def _trimmed(row: Sequence[Any]) -> Sequence[Any]:
    """A sheet's row up to its last value. A style alone can stretch it to 16,384 cells."""
    size = len(row) - row.count(None)
    if not size:
        return ()
    filled = (column for column, cell in enumerate(row) if cell is not None)
    return row[: max(islice(filled, size)) + 1]


def _sheets(data: bytes, sheet: str | None) -> dict[str, list[Row]]:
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
        return {
            page.title: list(_numbered(map(_trimmed, page.iter_rows(values_only=True)))) for page in pages
        }
    except (PetrilabError, MemoryError):
        raise
    except Exception as error:  # A damaged workbook can fail anywhere in the archive or its XML.
        raise PetrilabError(f"it is not a readable .xlsx workbook ({type(error).__name__}).") from None
