"""Copies layers into temporary tables, all in one CRS.

Tables and columns have fixed names and the values travel as JSON, so no name or value of a layer
is ever read as SQL. A row's `id` is its feature's id, which is what the server's messages cite.
"""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from qgis.core import (
    NULL,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsFeatureRequest,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsWkbTypes,
)

from .connection import Connection
from .progress import Progress

ROWS_PER_INSERT = 5000
WGS84 = 4326
LON_LAT_FIELDS = [(x, y) for x in ("lon", "lng", "long", "longitude") for y in ("lat", "latitude")]
JUNCTION_COLUMNS = ("source", "target")  # Keys of any type; every other column is a number.


def is_null(value: Any) -> bool:
    """QGIS 3 gives a null QVariant for NULL, and QGIS 4 gives None."""
    return value is None or (isinstance(value, type(NULL)) and value == NULL)


@dataclass
class Frame:
    """The CRS in which the server works."""

    srid: int
    crs: Any
    context: Any  # The project's choice of datum transformations.

    @classmethod
    def of(cls, objects: Source, connection: Connection, context: Any) -> Frame:
        """The objects' own projection if the server knows it, which spares them a round trip."""
        authority, _, code = objects.crs.authid().partition(":")
        known = "SELECT srid FROM spatial_ref_sys WHERE auth_name = 'EPSG' AND auth_srid = %s"
        is_projection = authority == "EPSG" and not objects.crs.isGeographic()
        if is_projection and (rows := connection.execute(known, [int(code)])):
            return cls(rows[0][0], objects.crs, context)
        return cls(WGS84, QgsCoordinateReferenceSystem(f"EPSG:{WGS84}"), context)


class Source:
    """A layer, or a selection from one, and the fields that the server is to get."""

    def __init__(self, table: str, features: Any, chosen: dict[str, str]) -> None:
        """`chosen` names the field for each possible column; it is empty where there is none."""
        self.table = f"pg_temp.{table}"
        self.name = features.sourceName()
        self.fields = features.fields()
        self.count = features.featureCount()
        self.crs, self.wkb_type = features.sourceCrs(), features.wkbType()
        self._features = features

        # As in SQL, a field called capacity needs no choosing.
        if chosen.get("capacity") == "" and self.fields.lookupField("capacity") >= 0:
            chosen = {**chosen, "capacity": "capacity"}
        self.columns = {column: self._index(field) for column, field in chosen.items() if field}

        self._lon_lat: list[int] = []
        if self.wkb_type == QgsWkbTypes.Type.NoGeometry:
            self._lon_lat = self._find_lon_lat()
            self.crs = QgsCoordinateReferenceSystem(f"EPSG:{WGS84}")
            self.wkb_type = QgsWkbTypes.Type.Point
        if not self.crs.isValid():
            raise QgsProcessingException(
                f"The layer “{self.name}” has no CRS, so its distances are unknown. "
                "Set one in Layer Properties, or with the tool “Assign projection”."
            )

    def features(self, progress: Progress) -> Iterator[Any]:
        """Every feature. The server judges the geometries, so none is dropped here."""
        unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        features = self._features.getFeatures(QgsFeatureRequest(), unchecked)
        for feature in progress.over(features, self.count):
            if self._lon_lat:
                lon, lat = (self._number(feature, index) for index in self._lon_lat)
                if lon is not None and lat is not None:
                    feature.setGeometry(QgsGeometry.fromPointXY(QgsPointXY(lon, lat)))
            yield feature

    def upload(self, connection: Connection, frame: Frame, progress: Progress) -> None:
        """Creates and fills the table."""
        types = {c: "bigint" if c in JUNCTION_COLUMNS else "float8" for c in self.columns}
        declared = "".join(f", {column} {kind}" for column, kind in types.items())
        values = "".join(f", (r ->> {i})::{kind}" for i, kind in enumerate(types.values(), 2))
        connection.execute(f"CREATE TABLE {self.table} (id bigint, geom geometry{declared})")
        insert = f"""INSERT INTO {self.table}
                     SELECT (r ->> 0)::bigint, ST_SetSRID((r ->> 1)::geometry, %s){values}
                     FROM jsonb_array_elements(%s) r"""
        rows = self._rows(frame, progress)
        while batch := list(islice(rows, ROWS_PER_INSERT)):
            connection.execute(insert, (frame.srid, json.dumps(batch)))

    def _rows(self, frame: Frame, progress: Progress) -> Iterator[list[Any]]:
        transform = QgsCoordinateTransform(self.crs, frame.crs, frame.context)
        if not transform.isValid():
            raise QgsProcessingException(
                f"The CRS of “{self.name}” is not tied to the Earth. Assign it one that is."
            )
        junctions: dict[Any, int] = {}
        for feature in self.features(progress):
            row = [feature.id(), self._hex_wkb(feature, transform)]
            for column, index in self.columns.items():
                if is_null(feature[index]):
                    row.append(None)
                elif column in JUNCTION_COLUMNS:
                    row.append(junctions.setdefault(feature[index], len(junctions)))
                else:  # As text, because JSON has no infinity.
                    number = self._number(feature, index)
                    row.append(None if number is None else repr(number))
            yield row

    def _hex_wkb(self, feature: Any, transform: Any) -> str | None:
        geometry = feature.geometry()
        if geometry.isEmpty():
            return None
        try:
            geometry.transform(transform)
        except QgsCsException:
            raise QgsProcessingException(
                f"Feature {feature.id()} of “{self.name}” cannot be reprojected from "
                f"{self.crs.userFriendlyIdentifier()}. Is that the layer's true CRS?"
            ) from None
        return bytes(geometry.asWkb()).hex()

    def _number(self, feature: Any, index: int) -> float | None:
        value = feature[index]
        if is_null(value) or not str(value).strip():
            return None
        try:
            return float(value)
        except (TypeError, ValueError):
            raise QgsProcessingException(
                f"Feature {feature.id()} of “{self.name}” has “{value}” in the field "
                f"“{self.fields[index].name()}”, where a number belongs. Write it as in -1234.5."
            ) from None

    def _index(self, field: str) -> int:
        index: int = self.fields.lookupField(field)
        if index < 0:
            raise QgsProcessingException(
                f"The layer “{self.name}” has no field “{field}”. {self._list_fields()}"
            )
        return index

    def _find_lon_lat(self) -> list[int]:
        """The coordinates of a plain table, which is what QGIS makes of a CSV's path."""
        for names in LON_LAT_FIELDS:
            indexes = [self.fields.lookupField(name) for name in names]
            if min(indexes) >= 0:
                return indexes
        raise QgsProcessingException(
            f"The layer “{self.name}” has no geometry, and no fields called lon and lat. "
            f"{self._list_fields()} Open it with Layer > Add Layer > Add Delimited Text Layer, "
            "and choose its coordinates, their CRS and any lines to skip there."
        )

    def _list_fields(self) -> str:
        """For a message. It also shows when a title was taken for a CSV's header."""
        names = ", ".join(f"“{name}”" for name in self.fields.names())
        return f"Its fields are {names}." if names else "It has none at all."
