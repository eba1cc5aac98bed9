"""Layers as the solver reads them, and the geometry that it asks its host for."""

import json
import re
from collections.abc import Collection
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

import geopandas
import numpy
import pandas
import pyproj
import shapely
from pandas.api.types import infer_dtype

from .layers import Layer, cells
from .shared.cells import TRUTHS, decimal_marks, find_name
from .shared.errors import Error
from .shared.request import UNLISTED, Table

if TYPE_CHECKING:
    from ._native import Kind

KINDS: dict[str, "Kind"] = {
    "integer": "integer",
    "boolean": "boolean",
    **dict.fromkeys(["floating", "decimal", "mixed-integer-float", "empty"], "number"),
}
EXPORTED_KEY = re.compile(r"(0|-?[1-9][0-9]{0,14})\.0")  # A whole number that was a float.
KEYS = {"id", "gid", "fid", "ogc_fid", "objectid", "source", "target"}


class Gis:
    """The objects' coordinate system, to which every other layer is brought."""

    def __init__(self, crs: pyproj.CRS | None) -> None:
        self.crs = crs
        self.srid = 0 if crs is None else crs.to_2d().to_epsg(min_confidence=100) or UNLISTED
        self._transformer = lru_cache(self._new_transformer)

    def unit(self, units: str | None) -> str:
        """That of `r`, given the option `units`."""
        if self.crs is None:
            return ""
        if units in ("metres", "meters") or (self.crs.is_geographic and units != "coordinates"):
            return "m"
        name = str(self.crs.axis_info[0].unit_name)
        return "ft" if "foot" in name else {"metre": "m", "degree": "°"}.get(name, name)

    def wkt(self, srid: int) -> str | None:
        try:
            return str(self._system(srid).to_wkt())
        except pyproj.exceptions.CRSError:
            return None

    def transform(self, xy: bytes, source: int, target: int) -> bytes:
        x, y = numpy.frombuffer(xy).reshape(-1, 2).T
        return numpy.column_stack(self._transformer(source, target).transform(x, y)).tobytes()

    def point_on_surface(self, wkb: bytes) -> tuple[float, float] | None:
        point = shapely.point_on_surface(shapely.from_wkb(wkb))
        return None if point.is_empty else (point.x, point.y)

    def _system(self, srid: int) -> pyproj.CRS:
        return self.crs.to_2d() if self.crs and srid == self.srid else pyproj.CRS.from_epsg(srid)

    def _new_transformer(self, source: int, target: int) -> pyproj.Transformer:
        systems = self._system(source), self._system(target)
        return pyproj.Transformer.from_crs(*systems, always_xy=True)


def table(layer: Layer, gis: Gis, objects: Layer, keys: Collection[str | None]) -> Table:
    """Every column is offered, and the solver's rules say which count. `keys` are never numbers."""
    frame = layer.frame
    made = Table(layer.name, len(frame), gis.srid)
    made.primary_key = layer.key
    if layer.key and layer.key not in frame.columns:
        frame = frame.reset_index()
    lowered = KEYS | {key.lower() for key in keys if key}
    for name in frame.columns:
        if frame[name].dtype.name != "geometry":
            is_key = name == layer.key or str(name).lower() in lowered
            made.add(str(name), *_column(layer, name, frame[name], is_key))
    if isinstance(frame, geopandas.GeoDataFrame):
        shapes = _reprojected(layer, objects)
        # The solver knows the sites of an earlier plan by the name that SQL gives them.
        name = "site" if "object_ids" in frame and "site" not in frame else str(shapes.name)
        made.add(name, "geometry", partial(_wkbs, shapes.to_numpy()))
    if (column := find_name([str(name) for name in frame.columns])) is not None:
        made.labels = cells(frame.iloc[:, column])
    return made


def _wkbs(shapes: Any) -> Any:
    """Plain points, as most objects are, are packed several times as fast as GEOS writes them."""
    is_plain = (shapely.get_type_id(shapes) == 0).all() and not shapely.has_z(shapes).any()
    if not is_plain or len(xy := shapely.get_coordinates(shapes)) < len(shapes):
        return shapely.to_wkb(shapes, flavor="iso").tolist()
    points = numpy.ones(len(xy), [("order", "u1"), ("type", "<u4"), ("xy", "<f8", 2)])
    points["xy"] = xy
    return points.view(f"V{points.itemsize}").tolist()


def _reprojected(layer: Layer, objects: Layer) -> geopandas.GeoSeries:
    shapes, crs = layer.frame.geometry, objects.frame.crs
    if (shapes.crs is None) != (crs is None):
        bare, other = (objects, layer) if crs is None else (layer, objects)
        raise Error(
            f"“{bare.name}” has no coordinate system, and “{other.name}” has one",
            f"Name it with the option crs. That of “{other.name}” is {other.frame.crs.srs[:60]}.",
        )
    return shapes if crs is None else shapes.to_crs(crs).rename(shapes.name)


def _column(layer: Layer, name: str, column: pandas.Series, is_key: bool) -> tuple["Kind", Any]:
    """A column's kind, and what fetches its values. A file may hold any kind as text."""
    if column.dtype.name == "category":
        column = column.astype(object)
    if column.dtype.name.lower() == "float32":  # It means what it prints.
        return "number", lambda: [
            v if v is None else float(str(numpy.float32(v))) for v in cells(column)
        ]
    if kind := KINDS.get(infer_dtype(column)):
        if pandas.api.types.is_numeric_dtype(column):
            return kind, partial(cells, column)
        plain = {"integer": int, "number": float, "boolean": bool}[kind]
        return kind, lambda: [v if v is None else plain(v) for v in cells(column)]
    if name == "object_ids":
        return "list", lambda: [_list(value) for value in cells(column)]
    texts = set(map(str, column.dropna().tolist()))
    if is_key and all(map(EXPORTED_KEY.fullmatch, texts)):
        return "integer", lambda: [v if v is None else int(float(v)) for v in cells(column)]
    if not is_key and all(text.strip().lower() in TRUTHS for text in texts):
        return "boolean", lambda: [v and TRUTHS[str(v).strip().lower()] for v in cells(column)]
    # Text of digits alone is a code, such as 007.
    if not is_key and not all(map(str.isdigit, texts)) and decimal_marks(texts):
        return "number", partial(layer.numbers, name)
    return "text", lambda: [v if v is None else str(v) for v in cells(column)]


def _list(value: Any) -> list[Any] | None:
    """A file holds a list as JSON, or as PostgreSQL prints it."""
    if not isinstance(value, str):
        return None if value is None else numpy.asarray(value).tolist()
    try:
        return list(json.loads(f"[{value.strip()[1:-1]}]"))
    except ValueError:
        raise Error(f"“{value[:40]}” in “object_ids” is no list", "Write it as [1, 2].") from None
