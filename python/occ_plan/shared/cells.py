"""Numbers and coordinates, as people write them in a spreadsheet."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from .errors import Error, listed

LONGITUDE = r"lon|lng|long|longitude?|longitudine|langengrad|laengengrad|lengtegraad"
LATITUDE = r"lat|latitude?|latitudine|breitengrad|breedtegraad"
EAST, NORTH = r"x|xcoord|easting|east|rechtswert", r"y|ycoord|northing|north|hochwert"
WKT = r"wkt|geom|geometry|the geom|wkt geom"
# Words that may stand beside those, as in "Latitude (WGS84)" or "POINT_X".
QUALIFIERS = r"wgs ?84|deg|degrees|decimal|dd|gps|geo|point|coord|coordinate|koordinate|utm|m"
NAMES = r"name|address|adresse|label|title|nom|nombre|nome|naam|street|place"
TRUTHS = {"true": True, "t": True, "yes": True, "false": False, "f": False, "no": False}
NOTHING = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none", "\\n"}


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<by>[{group} '\u2019])\d{{3}}(?:(?P=by)\d{{3}})*"
    whole = rf"(?:{grouped}|\d+)"
    return re.compile(
        rf"[+-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[+-]?\d+)?|[+-]?inf(?:inity)?",
        re.IGNORECASE | re.ASCII,
    )


_QUALIFIED = re.compile(rf"^(?:(?:{QUALIFIERS}) )+|(?: (?:{QUALIFIERS}))+$")
_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {".": str.maketrans("", "", ", '\u2019"), ",": str.maketrans(",", ".", ". '\u2019")}
_TYPOGRAPHY = str.maketrans("\u00a0\u202f\u2009\u2212", "   -")


def _text(cell: Any) -> str | None:
    """A cell's text, or None if it is empty or holds a number."""
    if cell is None or (isinstance(cell, (int, float)) and not isinstance(cell, bool)):
        return None
    text = str(cell).translate(_TYPOGRAPHY).strip()
    return None if text.lower() in NOTHING else text


def decimal_marks(cells: Iterable[Any]) -> set[str]:
    """The marks with which every cell is a number. Both fit 12 and 1.200."""
    texts = set(filter(None, map(_text, cells)))
    return {mark for mark, number in _NUMBER.items() if all(map(number.fullmatch, texts))}


@dataclass
class Numbers:
    """Reads the columns of one table."""

    where: Callable[[int], str]  # Names a row, for a message.
    marks: set[str]  # The decimal marks that the table shows elsewhere, as in its coordinates.
    is_stated: bool = False  # The user chose the mark.

    def read(self, name: str, cells: Sequence[Any]) -> list[Any]:
        """A column's numbers, with None for an empty cell."""
        fitting = decimal_marks(cells) & (self.marks if self.is_stated else {".", ","})
        texts = [_text(cell) for cell in cells]
        if not fitting:
            raise self._not_numbers(name, texts)
        if len(fitting) > 1 and len(self.marks) != 1:
            for row, text in enumerate(texts):
                if text and ("." in text or "," in text):
                    raise Error(
                        f"{self.where(row)} has “{text}” in “{name}”, where the mark may be for "
                        "decimals or for thousands",
                        "Say which mark is for decimals with the option decimal, or write the "
                        "numbers with no mark for thousands.",
                    )
        plain = _PLAIN[min(fitting & self.marks or fitting)]
        return [
            float(text.translate(plain)) if text else None if isinstance(cell, str) else cell
            for text, cell in zip(texts, cells)
        ]

    def _not_numbers(self, name: str, texts: list[str | None]) -> Error:
        misfits = [
            [row for row, text in enumerate(texts) if text and not _NUMBER[mark].fullmatch(text)]
            for mark in (self.marks if self.is_stated else _NUMBER)
        ]
        row = min(misfits, key=len)[0]
        return Error(
            f"{self.where(row)} has “{texts[row]}” in “{name}”, where a number belongs",
            "Write the whole column one way, as in 1234.5 or as in 1234,5, with no unit.",
        )


@dataclass
class Coordinates:
    """The columns that say where a row is: x and y, or one of well-known text."""

    columns: list[int]
    is_lon_lat: bool


def find_coordinates(header: Sequence[str]) -> Coordinates | None:
    """By their usual names, in any letter case."""
    for patterns in ((LONGITUDE, LATITUDE), (EAST, NORTH), (WKT,)):
        found = [_matching(header, pattern) for pattern in patterns]
        if all(found):
            if any(len(columns) > 1 for columns in found):
                names = listed(header[column] for columns in found for column in columns)
                raise Error(
                    f"several columns could be the coordinates: {names}",
                    "Rename those that are not.",
                    "42702",
                )
            return Coordinates([column for [column] in found], patterns[0] == LONGITUDE)
    return None


def find_name(header: Sequence[str]) -> int | None:
    """The column that a reader would know a row by."""
    found = (column for pattern in NAMES.split("|") for column in _matching(header, pattern))
    return next(found, None)


def unused(name: str, taken: Iterable[str]) -> str:
    """The name, with a suffix if it is taken in any letter case."""
    used, suffix = {str(each).lower() for each in taken}, 1
    while (result := name if suffix == 1 else f"{name}_{suffix}").lower() in used:
        suffix += 1
    return result


def _matching(header: Sequence[str], pattern: str) -> list[int]:
    bare = (re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name)) for name in header)
    words = (re.sub(r"[\W_]+", " ", name.lower()).strip() for name in bare)
    return [
        column
        for column, name in enumerate(words)
        if re.fullmatch(pattern, _QUALIFIED.sub("", name))
    ]
