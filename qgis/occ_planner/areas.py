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

from qgis.core import QgsGeometry, QgsPointXY, QgsRectangle, QgsSpatialIndex
from qgis.PyQt.QtGui import QTransform

from .plan import Plan, Site
from .progress import Progress

MARGIN = 0.12  # Of the typical spread.
LEAST_SPREAD_METRES = 50  # For plans whose sites stand right on their objects.
SEGMENTS_PER_QUARTER = 4

Position = tuple[float, float]


class Layout:
    """Where each site's objects lie, in a plane whose unit is about a metre."""

    def __init__(self, plan: Plan, metres_per_unit: float, is_lon_lat: bool) -> None:
        self.sites = plan.sites
        centres = {site.site_id: site.point.asPoint() for site in plan.sites}
        self._scale_x = self._scale_y = metres_per_unit
        if is_lon_lat and centres:
            latitude = statistics.median(centre.y() for centre in centres.values())
            self._scale_x *= max(math.cos(math.radians(latitude)), 0.01)

        self.positions: dict[int, set[Position]] = defaultdict(set)
        for row in plan.assignments:
            if row.site_id is None or row.x is None or row.y is None:
                continue
            # Across the antimeridian, an object counts on its site's side.
            turns = round((row.x - centres[row.site_id].x()) / 360) if is_lon_lat else 0
            self.positions[row.site_id].add(self._place(row.x - 360 * turns, row.y))

        spreads = [
            max(math.dist(self._place(centres[key].x(), centres[key].y()), p) for p in positions)
            for key, positions in self.positions.items()
        ]
        # How far a typical site is from its farthest object, in a straight line.
        self.spread = max(statistics.median(spreads or [0]), LEAST_SPREAD_METRES)

    def areas(self, progress: Progress) -> dict[int, Any]:
        """The area of each site, by `site_id`, in the server's CRS."""
        cells = self._cells(progress.part(0, 0.5))
        sites = progress.part(0.5, 1).over(self.sites, len(self.sites))
        return {site.site_id: self._area(site, cells) for site in sites}

    def _area(self, site: Site, cells: dict[Position, Any]) -> Any:
        if not site.reach.isEmpty():
            return site.reach
        centre = site.point.asPoint()
        positions = sorted(self.positions[site.site_id]) or [self._place(centre.x(), centre.y())]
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
