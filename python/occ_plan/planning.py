"""`plan`: from sources to a `Plan`."""

import math
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import pandas
import pyproj

from . import _native, database, layers, sheets, tables
from .layers import Layer
from .plans import Plan
from .shared.errors import Error, in_words, listed, without_sql
from .shared.outcome import Outcome
from .shared.request import Progress, Request

Source: TypeAlias = "pandas.DataFrame | Plan | str | os.PathLike[str]"

SOURCE_OPTIONS = [name for name, kind, _ in _native.OPTIONS if kind == "source"]
# The arguments that name a column of numbers, and the sources that may have it.
NUMBER_COLUMNS = {
    "weight_column": ["objects"],
    "trips_column": ["objects"],
    "radius_column": ["objects"],
    "cost_column": ["candidates"],
    "capacity_column": ["existing", "candidates"],
    "distance_column": ["distances"],
}


def plan(
    objects: Source,
    r: float,
    k: float = math.inf,
    *,
    id_column: str | None = None,
    weight_column: str | None = None,
    existing: "Source | None" = None,
    candidates: "Source | None" = None,
    max_sites: int | None = None,
    coverage: float | None = None,
    options: Mapping[str, Any] | None = None,
    layer: str | None = None,
    crs: Any = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    distance_column: str | None = None,
    max_threads: int | None = None,
    max_memory: int | None = None,
    progress: Progress | None = None,
    **keywords: Any,
) -> Plan:
    """Finds the fewest sites that serve every object within `r`, with at most `k` at a site.

    A source is a frame, a path such as `homes.csv` or `town.gpkg:homes`, or a table such as
    `PG:dbname=gis tables=homes`. The arguments up to `options` are those of SQL, and each option
    may also be a keyword: `roads=streets`, `effort=10`.

    Args:
        layer: The layer, sheet or table of `objects`.
        crs: The coordinate system of the sources that name none.
        decimal: The decimal mark of numbers in text, where it could be either.
        encoding: That of a CSV file or a shapefile, such as `cp1250`.
        distance_column: The column of `distances`, if that has more than three.
        max_threads: By default, as in SQL.
        max_memory: The solver's limit, in bytes.
        progress: Gets the phase, the sites so far and the lower bound, several times a second.

    Raises:
        Error: The input cannot be read or planned.
    """
    given = {"objects": objects, "existing": existing, "candidates": candidates}
    settings = {n: v for n, v in {**(options or {}), **keywords}.items() if v is not None}
    given |= {name: settings.pop(name) for name in list(settings) if name in SOURCE_OPTIONS}
    reader = _Reader(_system(crs), decimal, encoding)
    sources = {
        name: reader.read(name, source, layer if name == "objects" else None)
        for name, source in given.items()
        if source is not None
    }

    settings |= {"weight_column": weight_column, "distance_column": distance_column}
    for argument, names in NUMBER_COLUMNS.items():
        for name in sources.keys() & names if settings.get(argument) else []:
            settings[argument] = _make_numbers(sources[name], settings[argument], len(names) == 1)
    weight_column, distance_column = settings.pop("weight_column"), settings.pop("distance_column")

    own = sources["objects"]
    id_column = id_column and (own.find(id_column) or id_column)
    gis = tables.Gis(own.frame.crs)
    keys = {name: [id_column, settings.get("group_column")] for name in sources}
    if "distances" in sources:
        others = [str(name) for name in sources["distances"].frame if name != distance_column]
        keys["distances"] = [*others] if distance_column else [*others[:2]]
    offered = {name: tables.table(source, gis, own, keys[name]) for name, source in sources.items()}
    if "distances" in offered:
        offered["distances"].column = distance_column
    is_timed = "distances" in sources or ("roads" in sources and sources["roads"].find("cost"))
    unit = "" if is_timed else gis.unit(settings.get("units"))
    request = Request(
        offered, gis, unit, r, k, id_column, weight_column, max_sites, coverage, settings
    )
    try:
        result = request.solve(progress, max_threads=max_threads, max_memory=max_memory)
    except Error as error:
        message = in_words(error.message).replace(
            "SRID 0 does not say so", "have no coordinate system"
        )
        hint = without_sql(error.hint).replace(
            "it, as in 'matrix.seconds'", "it with distance_column"
        )
        raise Error(message, hint, error.sqlstate) from None

    notes = [note for source in sources.values() for note in source.notes]
    for note in notes + [
        f"{in_words(text)}. {without_sql(hint)}".strip() for text, hint in result["warnings"]
    ]:
        warnings.warn(note, stacklevel=2)
    return Plan(Outcome(request, result), sources)


@dataclass
class _Reader:
    crs: pyproj.CRS | None
    decimal: str | None
    encoding: str | None

    def read(self, name: str, source: Source, part: str | None) -> Layer:
        layer = self._open(name, source, part)
        if self.decimal not in (None, ".", ","):
            raise Error("the option decimal must be “.” or “,”")
        if self.decimal:
            layer.marks, layer.is_mark_stated = {self.decimal}, True
        if name != "distances":
            layer.locate(self.crs)
        return layer

    def _open(self, name: str, source: Source, part: str | None) -> Layer:
        if isinstance(source, Plan):
            source = source.sites
        if isinstance(source, pandas.Series):
            source = source.to_frame("geometry")
        if isinstance(source, pandas.DataFrame):
            return layers.from_frame(name, source)
        if isinstance(source, str) and database.ADDRESS.match(source):
            return database.read_table(source, part)
        if isinstance(source, str) and layers.VIRTUAL.match(source):
            return layers.read_file(source, part, self.encoding, name != "objects")
        path, named = layers.split_path(source)
        if not path.exists():
            raise Error(f"there is no file “{path}”", sqlstate="42P01")
        if path.suffix.lower() in sheets.TEXTS:
            return sheets.read_text(path, self.encoding)
        if path.suffix.lower() in sheets.WORKBOOKS:
            return sheets.read_workbook(path, part or named)
        return layers.read_file(path, part or named, self.encoding, name != "objects")


def _system(crs: Any) -> pyproj.CRS | None:
    try:
        return None if crs is None else pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise Error(f"“{crs}” is no coordinate system", "Name one as in EPSG:25832.") from None


def _make_numbers(layer: Layer, name: str, is_needed: bool) -> str:
    """Reads a column of text as numbers, so that a bad cell is named. Gives its exact name."""
    column = layer.find(name)
    if column is None and is_needed:
        hint = f"Its columns are {listed(layer.frame.select_dtypes(exclude='geometry'))}."
        raise Error(f"“{layer.name}” has no column “{name}”", hint, "42703")
    if column and not pandas.api.types.is_numeric_dtype(layer.frame[column]):
        numbers = pandas.Series(layer.numbers(column), layer.frame.index, dtype=float)
        layer.frame = layer.frame.assign(**{column: numbers})
    return column or name
