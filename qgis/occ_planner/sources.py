"""Reads layers into the tables that the solver takes, all in one CRS.

A table has only the columns that were chosen, under fixed names. A row's `id` is its feature's id,
which is what the solver's messages cite.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from typing import TYPE_CHECKING, Any

from qgis.core import (
    NULL,
    QgsCoordinateTransform,
    QgsCsException,
    QgsFeatureRequest,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsWkbTypes,
)

from .frame import Frame, system
from .progress import Progress
from .shared.cells import Numbers, decimal_marks, find_coordinates, find_name
from .shared.errors import listed
from .shared.request import WGS84, Table

if TYPE_CHECKING:
    from ._native import Kind

AS_TEXT_LAYER = (
    "Open it with Layer > Add Layer > Add Delimited Text Layer, and choose its coordinates, "
    "their CRS, its encoding and any lines to skip there."
)


def is_null(value: Any) -> bool:
    """QGIS 3 gives a null QVariant for NULL, and QGIS 4 gives None."""
    return value is None or (isinstance(value, type(NULL)) and value == NULL)


def _is_filled(value: Any) -> bool:
    return not is_null(value) and bool(str(value).strip())


class Source:
    """A layer, or a selection from one."""

    def __init__(self, features: Any) -> None:
        self.name = features.sourceName()
        self.fields = features.fields()
        self.crs, self.wkb_type = features.sourceCrs(), features.wkbType()
        self.features: list[Any] = []
        self._source = features
        self._numbers = Numbers(lambda row: f"feature {self.ids[row]} of “{self.name}”", set())
        self.ids: list[int] = []

        # What QGIS makes of a spreadsheet's path.
        self._is_plain = self.wkb_type == QgsWkbTypes.Type.NoGeometry
        if self._is_plain:
            self.crs, self.wkb_type = system(WGS84), QgsWkbTypes.Type.Point
        if not self.crs.isValid():
            raise QgsProcessingException(
                f"The layer “{self.name}” has no CRS, so its distances are unknown. "
                "Set one in Layer Properties, or with the tool “Assign projection”."
            )

    def read(self, frame: Frame, progress: Progress) -> Table:
        """Reads every feature, once. The solver judges the geometries, so none is dropped."""
        unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        found = self._source.getFeatures(QgsFeatureRequest(), unchecked)
        self.features = list(progress.part(0, 0.5).over(found, self._source.featureCount()))
        if self._is_plain:
            self.features = [f for f in self.features if any(map(_is_filled, f.attributes()))]
        self.ids = [feature.id() for feature in self.features]
        if self._is_plain:
            self._locate()

        table = Table(self.name, len(self.ids), frame.srid)
        add(table, "id", "integer", self.ids)
        add(table, "geom", "geometry", list(self._wkbs(frame, progress.part(0.5, 1))))
        table.primary_key = "id"
        if (column := find_name(self.fields.names())) is not None:
            table.labels = self.cells(self.fields[column].name())
        return table

    def has(self, field: str) -> bool:
        return bool(self.fields.lookupField(field) >= 0)

    def cells(self, field: str) -> list[Any]:
        if not self.has(field):
            raise QgsProcessingException(
                f"The layer “{self.name}” has no field “{field}”. {self._list_fields()}"
            )
        index = self.fields.lookupField(field)
        return [None if is_null(f[index]) else f[index] for f in self.features]

    def numbers(self, field: str) -> list[Any]:
        return self._numbers.read(field, self.cells(field))

    def _wkbs(self, frame: Frame, progress: Progress) -> Iterator[bytes | None]:
        transform = QgsCoordinateTransform(self.crs, frame.crs, frame.context)
        if not transform.isValid():
            raise QgsProcessingException(
                f"The CRS of “{self.name}” is not tied to the Earth. Assign it one that is."
            )
        for feature in progress.over(self.features, len(self.features)):
            shape = feature.geometry()
            if QgsWkbTypes.isCurvedType(shape.wkbType()):
                shape.convertToStraightSegment()
            if shape.wkbType() != (flat := QgsWkbTypes.flatType(shape.wkbType())):
                # The older “2.5D” types are not ISO's. Heights tell a bridge from a junction.
                has_z = QgsWkbTypes.hasZ(shape.wkbType())
                shape.get().convertTo(QgsWkbTypes.addZ(flat) if has_z else flat)
            try:
                shape.transform(transform)
            except QgsCsException:
                raise QgsProcessingException(
                    f"Feature {feature.id()} of “{self.name}” cannot be reprojected from "
                    f"{self.crs.userFriendlyIdentifier()}. Is that the layer's true CRS?"
                ) from None
            yield None if shape.isEmpty() else bytes(shape.asWkb())

    def _locate(self) -> None:
        """Gives each row of a plain table its point."""
        names = self.fields.names()
        found = find_coordinates(names)
        # QGIS numbers the fields that the first line does not name.
        if not found and "field_2" in (name.lower() for name in names):
            raise QgsProcessingException(
                f"The first line of “{self.name}” does not name its columns, so it may be a title. "
                f"{self._list_fields()} Put the names first. Or: {AS_TEXT_LAYER}"
            )
        cells = (cell for feature in self.features for cell in feature.attributes())
        if any("\ufffd" in str(text) for text in chain(names, cells)):
            raise QgsProcessingException(
                f"The accents of “{self.name}” are garbled, since it is not in the encoding that "
                f"QGIS took. Save it as “CSV UTF-8”. Or: {AS_TEXT_LAYER}"
            )
        if not found or len(found.columns) < 2:
            raise QgsProcessingException(
                f"The layer “{self.name}” has no geometry, and no fields called lon and lat. "
                f"{self._list_fields()} {AS_TEXT_LAYER}"
            )
        axes = [names[column] for column in found.columns]
        marks = decimal_marks(cell for axis in axes for cell in self.cells(axis))
        self._numbers.marks = marks if len(marks) == 1 else set()
        for feature, x, y in zip(self.features, *map(self.numbers, axes)):
            if x is None or y is None:
                continue
            if not found.is_lon_lat and (abs(x) > 360 or abs(y) > 90):
                raise QgsProcessingException(
                    f"The fields {listed(axes)} of “{self.name}” are not degrees, and it has no "
                    f"CRS. {AS_TEXT_LAYER}"
                )
            feature.setGeometry(QgsGeometry.fromPointXY(QgsPointXY(x, y)))

    def _list_fields(self) -> str:
        return f"Its fields are {listed(self.fields.names())}."


def add(table: Table, name: str, kind: Kind, values: list[Any]) -> None:
    table.add(name, kind, lambda: values)
