"""A service-area polygon for every site.

An area is the union of the Voronoi cells of the site's objects, cut to their convex hull plus a
margin. So it holds its objects, and areas overlap only where objects of several sites share a
position. The cost is one Voronoi diagram, O(n log n), and one union for each site.
"""

from __future__ import annotations

import math
import statistics
from collections import defaultdict
from typing import Any

from qgis.core import QgsGeometry, QgsPointXY, QgsRectangle, QgsSpatialIndex, QgsUnitTypes
from qgis.PyQt.QtGui import QTransform

from .frame import Frame
from .progress import Progress
from .shared.outcome import Outcome

MARGIN = 0.12  # Of the typical spread.
LEAST_SPREAD_METRES = 50  # For plans whose sites stand right on their objects.
SEGMENTS_PER_QUARTER = 4

Position = tuple[float, float]


class Layout:
    """Where each site's objects lie, in a plane whose unit is about a metre."""

    def __init__(self, outcome: Outcome, frame: Frame) -> None:
        self.outcome, self.frame = outcome, frame
        self.centres = dict(zip(outcome.sites["site_id"], outcome.site_points))
        self.metres_per_unit = QgsUnitTypes.fromUnitToUnitFactor(
            frame.crs.mapUnits(), QgsUnitTypes.DistanceUnit.DistanceMeters
        )
        self._scale_x = self._scale_y = self.metres_per_unit
        is_lon_lat = frame.crs.isGeographic()
        if is_lon_lat and self.centres:
            latitude = statistics.median(y for _, y in self.centres.values())
            self._scale_x *= max(math.cos(math.radians(latitude)), 0.01)

        self.positions: dict[int, set[Position]] = defaultdict(set)
        for site_id, rows in zip(self.centres, outcome.result["sites"]["object_rows"]):
            for x, y in (outcome.positions[row] for row in rows):
                # Across the antimeridian, an object counts on its site's side.
                turns = round((x - self.centres[site_id][0]) / 360) if is_lon_lat else 0
                self.positions[site_id].add(self._place(x - 360 * turns, y))

        self._is_whole = outcome.request.options.get("shapes") == "cover"
        spreads = [
            max(math.dist(self._place(*self.centres[key]), p) for p in positions)
            for key, positions in self.positions.items()
        ]
        spreads = outcome.sites["max_distance"] if self._is_whole else spreads
        # How far a typical site is from its farthest object, in a straight line.
        self.spread = max(statistics.median(spreads or [0]), LEAST_SPREAD_METRES)

    def areas(self, progress: Progress) -> list[Any]:
        """The area of each site, in the frame's CRS. For whole shapes it is a circle."""
        if self._is_whole:
            reaches = zip(self.centres.values(), self.outcome.sites["max_distance"])
            return [self.frame.circle(QgsPointXY(*at), max(metres, 1)) for at, metres in reaches]
        cells = self._cells(progress.part(0, 0.5))
        sites = progress.part(0.5, 1).over(self.centres, len(self.centres))
        return [self._area(site_id, cells) for site_id in sites]

    def _area(self, site_id: int, cells: dict[Position, Any]) -> Any:
        positions = sorted(self.positions[site_id]) or [self._place(*self.centres[site_id])]
        points = _multipoint(positions)
        outline = points.convexHull().buffer(MARGIN * self.spread, SEGMENTS_PER_QUARTER)
        own = QgsGeometry.unaryUnion([cells[p] for p in positions if p in cells])
        area = own.intersection(outline)
        # GEOS may fail on points that all but coincide. The outline is then the area.
        if area.isEmpty() or not area.contains(points):
            area = outline
        area.transform(QTransform.fromScale(1 / self._scale_x, 1 / self._scale_y))
        return area

    def _cells(self, progress: Progress) -> dict[Position, Any]:
        positions = sorted(set().union(*self.positions.values()))
        if len(positions) < 2:
            return {}
        index = QgsSpatialIndex()
        for key, (x, y) in enumerate(progress.part(0, 0.4).over(positions, len(positions))):
            index.addFeature(key, QgsRectangle(x, y, x, y))
        points = _multipoint(positions)
        extent = QgsGeometry.fromRect(points.boundingBox().buffered(self.spread))
        cells = points.voronoiDiagram(extent).asGeometryCollection()
        # A cell is convex, so the position nearest to its centroid is its own.
        return {
            positions[index.nearestNeighbor(cell.centroid().asPoint(), 1)[0]]: cell
            for cell in progress.part(0.4, 1).over(cells, len(cells))
            if not cell.isEmpty()
        }

    def _place(self, x: float, y: float) -> Position:
        # To the millimetre, which makes one position of those that differ by a rounding.
        return round(x * self._scale_x, 3), round(y * self._scale_y, 3)


def _multipoint(positions: list[Position]) -> Any:
    return QgsGeometry.fromMultiPointXY([QgsPointXY(x, y) for x, y in positions])
