"""Which rows below a header are records, and which are units, comments or totals."""

import re
import warnings

from petrilab.formats.tables.cells import readings, split_unit, title_key
from petrilab.formats.tables.rows import Row
from petrilab.support.errors import PetrilabError, listing
from petrilab.support.units import time_unit

_SUMMARY = re.compile(r"(grand |sub-?)?totals?:?|(sum|summe|gesamt|suma|razem|average|mean):?", re.IGNORECASE)
_UNITS_LABEL = re.compile(r"\W*(units?|einheit(en)?|uom)\W*", re.IGNORECASE)


def is_row_of_units(row: Row, roles: dict[str, int]) -> bool:
    """Whether the columns that play a role hold only units and dashes, after any label."""
    cells = [str(row.cells[column]).strip("()[]") for column in sorted(roles.values()) if column in row.cells]
    is_labelled = len(cells) > 1 and not time_unit(cells[0]) and not readings(cells[0])
    # After a name, single letters may be the parameters of a record.
    if is_labelled and (_UNITS_LABEL.fullmatch(cells[0]) or any(len(cell) > 1 for cell in cells[1:])):
        cells.pop(0)
    # Alone, "y" may be a yes and "a" a name, in a record whose other cells are missing.
    if not cells or cells in (["y"], ["Y"], ["a"], ["A"]):
        return False
    return all(time_unit(cell) or cell in ("-", "–", "—") for cell in cells)


def with_units(header: dict[int, str], units: Row) -> dict[int, str]:
    """The titles, each with the unit that stands below or above it."""
    titles = dict(header)
    for column, title in header.items():
        text = str(units.cells.get(column, "")).strip("()[]")
        above, below = split_unit(title)[1], time_unit(text)
        if below and above and above.hours and above != below:
            raise PetrilabError(f"row {units.number} gives {text!r} as the unit of {title!r}. Keep one unit.")
        if below and above != below:
            titles[column] = f"{title} ({text})"
    return titles


def records(rows: list[Row], top: Row, roles: dict[str, int], delimiter: str) -> list[Row]:
    """The rows below a header, without comments, totals, code fences and repeats of the header."""
    for row in top, *rows:
        _refuse_swallowed_records(row, roles, delimiter, own=0 if row is top else 1)
    keys = {column: title_key(title) for column, title in top.cells.items()}
    below = [row for row in rows if row.cells != {0: "```"} and not _repeats(row, top, keys)]
    body = _without_totals(_without_comments(below, roles), roles)
    for row in body:
        if delimiter and max(row.cells) >= top.width:
            raise PetrilabError(
                f"row {row.number} has more cells than the header. Put a cell that holds "
                f"{delimiter!r} in quotes, or save the file with another mark between the cells."
            )
    if not body:
        raise PetrilabError(f"there are no rows below the header, in row {top.number}.")
    return body


def _refuse_swallowed_records(row: Row, roles: dict[str, int], delimiter: str, own: int) -> None:
    """Refuse a row whose lines, each taken alone, are more records than its `own`."""
    found = 0
    for line in row.lines:
        cells = [cell.strip() for cell in line.replace('"', "").split(delimiter)]
        alone = Row(row.number, dict(enumerate(cells)), len(cells))
        found += alone.width > max(roles.values()) and _has_value(alone, roles)
    if found > own:
        raise PetrilabError(
            f'row {row.number}: a quotation mark (") joins {len(row.lines)} lines that look like records. '
            "Remove it if it is stray or means ditto, or else put the cell on one line."
        )


def mention_numbers_beside(rows: list[Row], top: Row, above: list[Row]) -> None:
    """Warn of numbers to the right of the header, but for a labelled or a lone one, which is a note."""
    titled = {column for row in above for column in row.cells}
    found = []
    for row in rows:
        beside = {column: cell for column, cell in row.cells.items() if column > max(top.cells)}
        for column, cell in beside.items():
            is_labelled = column - 1 in beside and not readings(beside[column - 1])
            if readings(cell) and not is_labelled:
                found.append((row.number, column))
    if len(found) > 1 or any(column in titled for _, column in found):
        _warn_of(
            sorted({number for number, _ in found}),
            "Numbers to the right of the header are not read",
            "If they are records, put them below the others. If not, give their column a title.",
        )


def _repeats(row: Row, top: Row, keys: dict[int, str]) -> bool:
    """Whether a row is the header again, whose titles have these `keys`. It must not change a unit."""
    for column, key in keys.items():
        cell = row.cells.get(column, "")
        if not isinstance(cell, str) or title_key(cell) != key:
            return False
    for column, title in top.cells.items():
        if split_unit(row.cells.get(column, ""))[1] not in (None, split_unit(title)[1]):
            raise PetrilabError(
                f"row {row.number} repeats the header with other units. Use one unit a column."
            )
    return True


def _without_comments(rows: list[Row], roles: dict[str, int]) -> list[Row]:
    """Leave out rows that begin with ``#`` and a space. Warn wherever a record and a comment look alike."""
    marked = [row for row in rows if str(row.cells.get(0, "")).startswith("#")]
    likely = {row.number for row in marked if _is_record(row, roles)}
    is_numbering = len(marked) == len(rows)
    dropped, kept = set(), []
    for row in marked:
        first = row.cells[0]
        is_value = 0 in roles.values() and bool(readings(first.lstrip("# ")))
        if first != "#" and not first.startswith("# "):
            if row.number in likely and not is_numbering and not first[1].isdigit():
                kept.append(row.number)
        elif row.number not in likely or is_value or not (is_numbering or first[2:3].isdigit()):
            dropped.add(row.number)
        elif not is_numbering:
            kept.append(row.number)
    _warn_of(kept, "A row that begins with '#' is read as a record", "Delete it if it is a comment.")
    _warn_of(
        sorted(dropped & likely),
        "A row that begins with '# ' is left out as a comment, though it looks like a record",
        "Remove the '#' if it is one.",
    )
    return [row for row in rows if row.number not in dropped]


def _is_record(row: Row, roles: dict[str, int]) -> bool:
    """Whether a row that begins with ``#`` holds values, and not just prose that a delimiter has cut."""
    cells = [str(row.cells.get(column, "")).lstrip("# ") for column in roles.values()]
    is_complete = len(cells) > 2 and all(cells) and not any(" " in cell for cell in cells[1:])
    return is_complete or _has_value(row, roles)


def _has_value(row: Row, roles: dict[str, int]) -> bool:
    """Whether a column that plays a role holds a number or a distribution."""
    cells = [str(row.cells.get(column, "")).lstrip("# ") for column in roles.values()]
    return any(readings(cell) or re.fullmatch(r"\w+ ?\(.*=.*", cell) for cell in cells)


def _without_totals(rows: list[Row], roles: dict[str, int]) -> list[Row]:
    """Leave out rows whose first cell calls them a total, unless that is a name in a complete record."""
    totals = set()
    for row in rows:
        first = min(row.cells)
        label = row.cells[first]
        if not isinstance(label, str) or not _SUMMARY.fullmatch(label):
            continue
        is_complete = all(column in row.cells for column in roles.values())
        if first < min(roles.values()) or not is_complete:
            totals.add(row.number)
    _warn_of(sorted(totals), "A row that is labelled as a total is left out", "Rename it if it is a record.")
    return [row for row in rows if row.number not in totals]


def _warn_of(rows: list[int], reading: str, advice: str) -> None:
    if rows:
        warnings.warn(f"{reading}: row {listing(rows)}. {advice}", stacklevel=1)
