"""The answer, with one row for each site and one for each object."""

from __future__ import annotations

from array import array
from collections.abc import Sequence
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING, Any

from . import wkb
from .request import WGS84, Request
from .wkb import Vertex

if TYPE_CHECKING:
    from .._native import Result

SERVED, PARTLY_SERVED, NO_GEOMETRY = "served", "partly_served", "no_geometry"
DETAILS = ("capacity", "mean_distance", "sole_weight", "type", "cost", "group")


class Outcome:
    """`site_ids`, `distances` and `statuses` follow the rows of the input."""

    def __init__(self, request: Request, result: Result) -> None:
        self.request, self.result, self.summary = request, result, result["summary"]
        self.table = request.tables["objects"]
        parts = result["objects"]
        self.site_ids: list[int | None] = parts["site_id"]
        self.distances: list[float | None] = parts["distance"]
        self.statuses: list[str] = parts["status"]
        if parts["row"] != list(range(self.table.rows)):
            self._gather(parts, self.table.rows)

    def _gather(self, parts: dict[str, list[Any]], rows: int) -> None:
        """Orders the parts by row. An object that is divided shows the site that has most of it."""
        self.site_ids, self.distances, self.statuses = [None] * rows, [None] * rows, [""] * rows
        largest = [-1.0] * rows
        columns = (parts[name] for name in ("row", "site_id", "status", "weight", "distance"))
        for row, site_id, status, weight, distance in zip(*columns):
            if site_id is None:
                self.statuses[row] = self.statuses[row] or status
                if self.statuses[row] == SERVED:
                    self.statuses[row] = PARTLY_SERVED
                continue
            is_whole = self.statuses[row] in ("", SERVED)
            self.statuses[row] = SERVED if is_whole else PARTLY_SERVED
            if weight > largest[row]:
                largest[row], self.site_ids[row], self.distances[row] = weight, site_id, distance

    @cached_property
    def ids(self) -> Sequence[Any]:
        """What the solver's messages call each object."""
        column = self.result["id_column"]
        return self.table.values(column) if column else range(1, self.table.rows + 1)

    @cached_property
    def weights(self) -> list[float]:
        """Also of the objects that have no position."""
        column = self.request.weight_column
        return [w or 0 for w in self.table.values(column)] if column else [1] * self.table.rows

    @cached_property
    def sites(self) -> dict[str, list[Any]]:
        """The columns of a layer of sites."""
        sites = self.result["sites"]
        keys = dict.fromkeys(chain(DETAILS, *sites["details"]))
        return {
            "site_id": sites["site_id"],
            "name": self._site_names(),
            "load": sites["load"],
            "objects": [len(rows) for rows in sites["object_rows"]],
            "max_distance": sites["max_distance"],
            **{key: [details.get(key) for details in sites["details"]] for key in keys},
            "is_existing": sites["is_existing"],
            "origin_id": sites["origin_id"],
        }

    @cached_property
    def site_points(self) -> list[Vertex]:
        return [wkb.paths(point)[0][0] for point in self.result["sites"]["site"]]

    @cached_property
    def positions(self) -> dict[int, Vertex]:
        """A point of each object that has one, by row."""
        found = {}
        for row, shape in enumerate(self.table.geometries()):
            if shape and self.statuses[row] != NO_GEOMETRY:
                first = next(filter(None, wkb.paths(shape)))
                point = first[0] if len(first) == 1 else self.request.gis.point_on_surface(shape)
                found[row] = point or first[0]
        return found

    @cached_property
    def is_on_earth(self) -> bool:
        """Whether the coordinates can be told in longitude and latitude."""
        return bool(self.table.srid) and self.request.gis.wkt(self.table.srid) is not None

    def lon_lat(self, points: Sequence[Vertex]) -> list[Vertex]:
        """Or the points as they are, if the system is unknown."""
        if not self.is_on_earth or self.table.srid == WGS84:
            return list(points)
        flat = array("d", chain.from_iterable(points)).tobytes()
        moved = array("d", self.request.gis.transform(flat, self.table.srid, WGS84))
        return list(zip(moved[::2], moved[1::2]))

    def _site_names(self) -> list[str | None]:
        """That of the existing site or candidate under each, or else of its nearest object."""
        sites, labels = self.result["sites"], self.table.labels
        names: list[str | None] = []
        for origin, is_existing, rows in zip(
            sites["origin_row"], sites["is_existing"], sites["object_rows"]
        ):
            source = self.request.tables.get("existing" if is_existing else "candidates")
            if source and source.labels and origin is not None and source.labels[origin]:
                names.append(str(source.labels[origin]))
            elif labels and (named := [row for row in rows if labels[row]]):
                names.append(f"near {labels[min(named, key=lambda r: self.distances[r] or 0)]}")
            else:
                names.append(None)
        return names
