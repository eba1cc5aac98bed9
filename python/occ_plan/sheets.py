"""The table in a spreadsheet, among the titles, empty rows and totals that people add."""

import csv
import datetime
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import chardet
import pandas
import python_calamine

from .layers import Layer, choose
from .shared.cells import find_coordinates, unused
from .shared.errors import Error, listed

TEXTS = {".csv", ".tsv", ".txt", ".tab", ".psv"}
WORKBOOKS = {".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}
# Detection cannot tell one alphabet's code page from another's in a few names.
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
SEPARATORS = ",;\t|"
HEAD = 100  # The rows in which the separator and the header are looked for.
TOTAL = re.compile(r"(grand |sub)?(totals?|totale|totaal|sum|summe|suma|gesamt)\b", re.IGNORECASE)
UNIT = re.compile(r"\(.*\)|\[.*\]|[°%#-]|deg(rees)?|k?m|kg|min|s", re.IGNORECASE)
WHOLE = re.compile(r"0|-?[1-9][0-9]{0,14}")

Rows = list[tuple[int, list[Any]]]  # Those that are not empty, each with its number.


def read_text(path: Path, encoding: str | None) -> Layer:
    """A CSV file, with any separator."""
    data, notes = path.read_bytes(), []
    if encoding is None:
        found = chardet.detect(data, max_bytes=len(data) + 1, include_encodings=ENCODINGS)
        encoding = found["encoding"] or "utf-8"
        if encoding == "Windows-1252" and not data.isascii():
            notes.append(
                f"“{path.name}” is read as Windows-1252. If its accents look wrong, name its own "
                "with the option encoding, such as cp1250."
            )
    try:
        text = data.decode(encoding).removeprefix("\ufeff")
        separator = max(SEPARATORS, key=lambda separator: _regularity(text, separator))
        rows = _filled(_rows(text, separator, strict=separator != "\t"))
    except (UnicodeError, LookupError) as error:
        raise Error(
            f"“{path.name}” cannot be read as {encoding}: {error}",
            "Save it as “CSV UTF-8”, or name its own with the option encoding, such as cp1250.",
        ) from None
    except csv.Error as error:
        raise Error(f"“{path.name}” is not CSV: {error}", "Look for a stray quote.") from None
    layer = _table(path.name, rows)
    layer.path, layer.separator = path, separator
    layer.notes += notes
    # A spreadsheet separates by semicolons where the comma is taken for decimals.
    layer.marks = {";": {","}, ",": {"."}}.get(separator, set())
    return layer


def read_workbook(path: Path, sheet: str | None) -> Layer:
    """The sheet that is named, or the only one with coordinates."""
    try:
        with python_calamine.CalamineWorkbook.from_path(path) as book:
            sheets = {
                name: _filled(book.get_sheet_by_name(name).to_python(skip_empty_area=False))
                for name in book.sheet_names
            }
    except python_calamine.CalamineError as error:
        raise Error(f"“{path.name}” cannot be read as a workbook: {error}") from None
    names = [name for name, rows in sheets.items() if rows]
    if sheet is None:
        names = [name for name in names if _coordinates_row(sheets[name]) is not None] or names
    layer = _table(path.name, sheets[choose(path.name, names, sheet)])
    layer.path = path
    return layer


def _rows(text: str, separator: str, strict: bool = False) -> Iterator[list[str]]:
    csv.field_size_limit(2**31 - 1)  # A polygon's text is long.
    lines = io.StringIO(text, newline="")
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _regularity(text: str, separator: str) -> tuple[bool, int, int]:
    """Whether a separator shows coordinates, how many rows it makes alike, and how wide."""
    rows = _filled(islice(_rows(text[:1_000_000], separator), HEAD))
    widths = Counter(len(row) for _, row in rows if len(row) > 1)
    alike = max(((count, width) for width, count in widths.items()), default=(0, 0))
    return _coordinates_row(rows) is not None, *alike


def _filled(rows: Any) -> Rows:
    cleaned = ([None if str(cell).strip() == "" else cell for cell in row] for row in rows)
    return [(number, row) for number, row in enumerate(cleaned, 1) if _width(row)]


def _width(row: list[Any]) -> int:
    return len(row) - row.count(None)


def _names(row: list[Any]) -> list[str]:
    return ["" if cell is None else str(_plain(cell)).strip() for cell in row]


def _coordinates_row(rows: Rows) -> int | None:
    found = (i for i, (_, row) in enumerate(rows[:HEAD]) if find_coordinates(_names(row)))
    return next(found, None)


def _table(name: str, rows: Rows) -> Layer:
    if not rows:
        raise Error(f"“{name}” is empty")
    first = _coordinates_row(rows)
    if first is None:
        usual = Counter(_width(row) for _, row in rows[:HEAD]).most_common(1)[0][0]
        first = next(i for i, (_, row) in enumerate(rows) if _width(row) >= usual)
    header = _names(rows[first][1])
    body = [(number, row) for number, row in rows[first + 1 :] if row != rows[first][1]]
    notes = []
    if body and all(cell is None or UNIT.fullmatch(str(cell).strip()) for cell in body[0][1]):
        notes.append(f"Row {body.pop(0)[0]} of “{name}” is taken for the columns' units.")
    while body and _is_footer(body[-1][1], header):
        notes.append(f"Row {body.pop()[0]} of “{name}” is taken for a total or a note.")
    for number, row in body:
        if _width(row[len(header) :]):
            raise Error(
                f"row {number} of “{name}” has more cells than the header, {listed(header)}",
                "Put quotes around text or numbers that hold the separator.",
            )
        row += [None] * (len(header) - len(row))

    columns: dict[str, Any] = {}
    for i, title in enumerate(header):
        values = [_plain(row[i]) for _, row in body]
        if title or _width(values):
            columns[unused(title or f"column_{i + 1}", columns)] = _column(values)
    return Layer(name, pandas.DataFrame(columns), lines=[n for n, _ in body], notes=notes)


def _is_footer(row: list[Any], header: list[str]) -> bool:
    """Only a last row with no position can be one."""
    first = str(next(cell for cell in row if cell is not None)).strip()
    found = find_coordinates(header)
    if found and all(i < len(row) and row[i] is not None for i in found.columns):
        # A total may run across every column.
        return bool(TOTAL.fullmatch(first.rstrip(":"))) and row.count(None) > 0
    return bool(TOTAL.match(first)) or (len(row) == 1 and len(header) > 1)


def _plain(cell: Any) -> Any:
    """A workbook keeps every number as a float."""
    return (
        int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53 else cell
    )


def _column(values: list[Any]) -> pandas.Series:
    """Typed only where that loses nothing: 00100 and 1.10 stay text."""
    filled = [value for value in values if value is not None]
    kinds = set(map(type, filled))
    if filled and kinds <= {str, int} and all(WHOLE.fullmatch(str(value)) for value in filled):
        return pandas.Series([None if v is None else int(v) for v in values], dtype="Int64")
    for types, dtype in (({int, float}, "float64"), ({bool}, "boolean")):
        if filled and kinds <= types:
            return pandas.Series(values, dtype=dtype)
    if datetime.datetime in kinds and kinds <= {datetime.date, datetime.datetime}:
        return pandas.Series(pandas.to_datetime(values))
    return pandas.Series(values, dtype=object)
