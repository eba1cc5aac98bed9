"""A refusal, and its wording for someone who writes no SQL."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping

# A name in the solver's messages: `"split": true`, `max_sites => 3`, `"roads"` or `max_sites`.
_NAMED = re.compile(
    r"""“[^”]*”
      | (?:(?:the\ )?option\ )?\{?"(?P<key>\w+)":\ (?P<value>"\w+"|[\w.]*\w)\}?
      | (?P<argument>\w+)\ =>\ (?P<given>'\w*'|[\w.]*\w)
      | (?:the\ )?option\ "?(?P<option>\w+)"?
      | (?<![\w"'-])(?P<quote>"(?=\w+_))?(?P<word>[a-z]+_[a-z_]+|[rk]|coverage|minimize)
        (?(quote)"|(?![\w"']))""",
    re.VERBOSE,
)
# SQL's ways, and what stands for them. A sentence that keeps any other is left out.
_WITHOUT_SQL = {
    r"options => '(\{.*?\})'": r"\1",
    r"In occ_plan, pass|\bPass\b": "Use",
    r"\bpass\b": "use",
    r"let occ_plan |(?<=, or )in occ_plan ": "",
    r"Label them with ST_SetSRID\(geom, 4326\)\. ": "Save that layer with its true system. ",
    r"Say which (with id_column), or in a query that selects it AS id.*": r"Say which \1.",
    r"Say which in a query that selects it AS id.*": "Remove or rename the one that is not meant.",
    r"leave it out: 'SELECT.*'": "rename the column",
    r",? with (coalesce in )?a query| with WHERE .*?\)": "",
    r", or (number|select) [^.]* in a query[^.]*": "",
    r"with ST_SetSRID\(geom, 4326\)": "as EPSG:4326 with the option crs",
    r"ST_SetSRID": "the option crs",
    r"use ST_FlipCoordinates": "swap them back",
    r" => '\.\.\.'": "",
    r"\bSRID\b": "coordinate system",
}
_IN_WORDS = {
    " geom_column ": " the objects ",
    "a NULL or empty geometry": "no position",
    "a NULL in ": "no value in ",
}
_SQL = re.compile(r"\bST_\w+|\bSELECT\b|\bocc_\w+|::|\b(query|coalesce|spatial_ref_sys)\b")


class Error(ValueError):
    """The input cannot be planned. `message` says why, and `hint` what to change."""

    def __init__(self, message: str, hint: str = "", sqlstate: str = "22023") -> None:
        super().__init__(message, hint, sqlstate)
        self.message, self.hint, self.sqlstate = message, hint, sqlstate

    def __str__(self) -> str:
        return f"{self.message}\nHint: {self.hint}" if self.hint else self.message


def reworded(text: str, names: Mapping[str, str], setting: Callable[[str, str], str | None]) -> str:
    """With the user's own `names` for arguments. `setting` words one that has a value."""

    def replace(found: re.Match[str]) -> str:
        name = found["key"] or found["argument"] or found["option"] or found["word"]
        if name not in names:
            return found[0]
        value = (found["value"] or found["given"] or "").strip("\"'")
        return (value and setting(name, value)) or names[name]

    return _NAMED.sub(replace, text)


def without_sql(hint: str) -> str:
    """A hint that someone with no database can follow."""
    for sql, plain in _WITHOUT_SQL.items():
        hint = re.sub(sql, plain, hint)
    return " ".join(s for s in re.split(r"(?<=\.) (?=[A-Z])", hint) if not _SQL.search(s))


def in_words(message: str) -> str:
    """A message with none of SQL's names for things."""
    for sql, plain in _IN_WORDS.items():
        message = message.replace(sql, plain)
    return message


def listed(names: Iterable[object]) -> str:
    """Users' names, for a message."""
    return ", ".join(f"“{name}”" for name in names) or "none"
