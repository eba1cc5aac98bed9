"""The dialog's values and layers, as a request to the solver."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from qgis.core import QgsPointXY, QgsProcessingException, QgsWkbTypes

from . import roads
from .frame import Frame, geometry
from .parameters import Values
from .progress import Progress
from .shared.outcome import PARTLY_SERVED, SERVED, Outcome
from .shared.request import Request, Table
from .sources import Source, add

# With any of these options, a plan with no radius and no capacity may still have several sites.
DIVIDING = {"minimize", "travel_cost", "site_types", "backup", "distances"} | {
    f"{name}_column" for name in ("radius", "group", "capacity")
}

# For each table: its layer's parameter, and the parameter that names the field of each column.
TABLES = {
    "objects": ("INPUT", {"weight": "WEIGHT", "trips": "TRIPS", "radius": "OWN_RADIUS"}),
    "existing": ("EXISTING", {"capacity": "EXISTING_CAPACITY"}),
    "candidates": ("CANDIDATES", {"capacity": "CANDIDATE_CAPACITY", "cost": "CANDIDATE_COST"}),
    "exclude": ("EXCLUDE", {}),
    "roads": ("ROADS", {}),
}
LEAST_REACH = 200  # In metres, for a range in minutes where the routes are too short to tell.


class Question:
    """Reads the layers. `is_known` says whether the solver knows an EPSG code."""

    def __init__(self, values: Values, is_known: Callable[[int], bool], progress: Progress) -> None:
        self.values = values
        given = {table: name for table, (name, _) in TABLES.items() if values.has(name)}
        sources = {
            table: values.source(name) for table, name in {"objects": "INPUT", **given}.items()
        }
        self.objects = sources["objects"]
        self.frame = Frame(self.objects.crs, values.context.transformContext(), is_known)
        tables = {
            name: self._read(name, source, progress.part(i / len(sources), (i + 1) / len(sources)))
            for i, (name, source) in enumerate(sources.items())
        }

        options = {"units": "metres", **values.options()}
        unit = "m"
        if "roads" in tables:
            for note in roads.add_columns(tables["roads"], sources["roads"], values, self.frame):
                progress.feedback.pushInfo(note)
            if values.text("ROAD_COST"):
                unit = ""
            else:  # Lengths stand in the column of costs where there are one-way streets.
                options.setdefault("access_cost", 1)
        if "candidates" in tables and values.text("CANDIDATE_COST"):
            options["cost_column"] = "cost"
        if any(column == "capacity" for table in tables.values() for column, _ in table.columns):
            options["capacity_column"] = "capacity"
        if values.text("TRIPS"):
            options["trips_column"] = "trips"
        if values.text("OWN_RADIUS"):
            options["radius_column"] = "radius"
        if values.text("GROUP"):
            options["group_column"] = "group_key"
        max_sites = values.number("MAX_SITES")
        self.request = Request(
            tables,
            self.frame,
            "" if "distances" in options else unit,
            r=values.limit("RADIUS"),
            k=values.limit("CAPACITY"),
            weight_column="weight" if values.text("WEIGHT") else None,
            max_sites=None if max_sites is None else round(max_sites),
            coverage=values.number("COVERAGE"),
            options=options,
            weight_name=values.text("WEIGHT"),
        )
        if not DIVIDING & options.keys() and self.request.r == self.request.k == math.inf:
            raise QgsProcessingException(
                f"One site would serve everything. Set {values.label('RADIUS')}."
            )
        self._widths: list[float] = []  # Of the shapes, if one point of each stands for it unasked.
        if QgsWkbTypes.flatType(self.objects.wkb_type) != QgsWkbTypes.Type.Point:
            options["shapes"] = options.get("shapes") or self._choose_shapes(progress.feedback)

    def mark_wide_shapes(self, outcome: Outcome) -> None:
        """One that is wider than a site's range is not served just because one point of it is."""
        reach = self.request.r
        if self._widths and not self.request.unit:
            lines = map(geometry, filter(None, outcome.result["objects"]["line"]))
            longest = max(map(self.frame.ruler.measureLength, lines), default=0)
            reach = max(longest * reach / (outcome.summary["max_distance"] or reach), LEAST_REACH)
        for row, width in enumerate(self._widths):
            if width > reach and outcome.statuses[row] == SERVED:
                outcome.statuses[row] = PARTLY_SERVED

    def _read(self, name: str, source: Source, progress: Progress) -> Table:
        table = source.read(self.frame, progress)
        for column, parameter in TABLES[name][1].items():
            if field := self.values.text(parameter):
                add(table, column, "number", source.numbers(field))
                progress.feedback.pushInfo(f"The {column} of “{source.name}” is its “{field}”.")
        group = self.values.text("GROUP")
        if group and (
            name == "objects" or (name in ("existing", "candidates") and source.has(group))
        ):
            add(table, "group_key", "text", [_key(cell) for cell in source.cells(group)])
        return table

    def _choose_shapes(self, feedback: Any) -> str:
        """A point will do for a building. A long line is served whole, where the solver can."""
        request = self.request
        self._widths = [self._width(wkb) for wkb in request.tables["objects"].geometries()]
        options = request.options
        can_cover = "roads" not in request.tables and options.get("minimize") != "distance"
        can_cover &= not {"distances", "previous", "travel_cost", "trips_column"} & options.keys()
        can_cover &= not {"radius_column", "group_column", "backup", "spacing"} & options.keys()
        if can_cover and max(self._widths, default=0) > request.r:
            feedback.pushInfo("Some objects are wider than the radius, so each is served whole.")
            self._widths = []
            return "cover"
        return "point"

    def _width(self, wkb: bytes | None) -> float:
        if wkb is None:
            return 0
        box = geometry(wkb).boundingBox()
        corners = (box.xMinimum(), box.yMinimum()), (box.xMaximum(), box.yMaximum())
        return float(self.frame.ruler.measureLine(*(QgsPointXY(*corner) for corner in corners)))


def _key(cell: Any) -> str | None:
    """7 in one layer is 7.0 in another."""
    return None if cell is None else str(cell).removesuffix(".0" * isinstance(cell, float))
