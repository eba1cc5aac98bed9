"""The CRS in which a plan is made, and the geometry that the solver asks its host for."""

from __future__ import annotations

import math
from array import array
from collections.abc import Callable
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsDistanceArea,
    QgsGeometry,
    QgsPointXY,
)

from .shared.request import UNLISTED, WGS84

CIRCLE_CORNERS = 64


def geometry(wkb: bytes | None) -> Any:
    """None gives a null one."""
    result = QgsGeometry()
    if wkb is not None:
        result.fromWkb(wkb)
    return result


def system(srid: int) -> Any:
    return QgsCoordinateReferenceSystem(f"EPSG:{srid}")


class Frame:
    """The objects' own projection if the solver knows it, which spares them a round trip."""

    def __init__(self, crs: Any, context: Any, is_known: Callable[[int], bool]) -> None:
        """`context` is the project's choice of datum transformations."""
        authority, _, code = crs.authid().partition(":")
        self.srid, self.crs = int(code) if authority == "EPSG" else UNLISTED, crs
        if crs.isGeographic() or not is_known(self.srid):
            self.srid, self.crs = WGS84, system(WGS84)
        self.context = context
        self.ruler = QgsDistanceArea()  # In metres on the ground.
        self.ruler.setSourceCrs(self.crs, context)
        self.ruler.setEllipsoid("EPSG:7030")

    def circle(self, centre: Any, metres: float) -> Any:
        change = QgsCoordinateTransform(self.crs, system(WGS84), self.context)
        turns = (2 * math.pi * i / CIRCLE_CORNERS for i in range(CIRCLE_CORNERS))
        ring = [
            self.ruler.computeSpheroidProject(change.transform(centre), metres, t) for t in turns
        ]
        circle = QgsGeometry.fromPolygonXY([ring])
        circle.transform(QgsCoordinateTransform(system(WGS84), self.crs, self.context))
        return circle

    def wkt(self, srid: int) -> str | None:
        return self._system(srid).toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT2_2019) or None

    def transform(self, xy: bytes, source: int, target: int) -> bytes:
        change = QgsCoordinateTransform(self._system(source), self._system(target), self.context)
        values, moved = array("d", xy), array("d")
        for x, y in zip(values[::2], values[1::2]):
            try:
                point = change.transform(QgsPointXY(x, y))
                moved.extend((point.x(), point.y()))
            except QgsCsException:
                moved.extend((math.inf, math.inf))
        return moved.tobytes()

    def _system(self, srid: int) -> Any:
        return self.crs if srid == self.srid else system(srid)

    def point_on_surface(self, wkb: bytes) -> tuple[float, float] | None:
        found = geometry(wkb).pointOnSurface()
        return None if found.isEmpty() else (found.asPoint().x(), found.asPoint().y())
