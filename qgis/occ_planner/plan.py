"""Has the server solve a request, and fetches the plan.

`occ_summary` solves. `occ_plan` and `occ_assign` then find its plan in the connection's cache.
"""

from __future__ import annotations

import json
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

from qgis.core import QgsGeometry

from .connection import Connection
from .parameters import Request
from .progress import Progress

ARGUMENTS = """'pg_temp.objects', %(r)s, %(k)s, id_column => 'id', weight_column => %(weight)s,
    existing => %(existing)s, candidates => %(candidates)s, max_sites => %(max_sites)s,
    coverage => %(coverage)s, options => %(options)s"""
LARGEST_CACHE = f"{2**31 - 1}kB"  # It only ever holds this run's plan.

# The server's report, about once a second. The word before it is the severity, in any language.
REPORT = re.compile(r"\S+\s*: +occ_ext: (?P<seconds>\d+) s, phase (?P<phase>\w+)(?P<figures>.*)")
HALFWAY_SECONDS = 10  # The length of a solve is unknown, so the bar slows as it goes.


class Site(NamedTuple):
    """A row of `occ_plan`. The geometries are in the server's CRS."""

    site_id: int
    load: float
    objects: int
    max_distance: float
    is_existing: bool
    origin_id: str | None
    details: dict[str, Any]
    point: Any
    region: Any
    reach: Any  # Only where whole shapes are covered: the disc out to `max_distance`.


class Assignment(NamedTuple):
    """A row of `occ_assign`: an object, or the part of it that one site serves."""

    object_id: int
    site_id: int | None
    status: str
    weight: float | None
    distance: float | None
    x: float | None  # Where `line` ends.
    y: float | None
    line: memoryview | None  # WKB, which is far smaller than a geometry.


@dataclass
class Plan:
    """All that the server returns."""

    summary: dict[str, Any]
    sites: list[Site]
    assignments: list[Assignment]


def geometry(wkb: memoryview | None) -> Any:
    """A geometry from the server; NULL gives a null one."""
    result = QgsGeometry()
    if wkb is not None:
        result.fromWkb(bytes(wkb))
    return result


def solve(connection: Connection, request: Request, progress: Progress) -> Plan:
    """Plans the uploaded sources."""
    tables = {name: source.table for name, source in request.sources.items()}
    values = {
        "r": request.radius,
        "k": request.capacity,
        "weight": "weight" if "weight" in request.sources["objects"].columns else None,
        "existing": tables.get("existing"),
        "candidates": tables.get("candidates"),
        "max_sites": request.max_sites,
        "coverage": request.coverage,
        "options": json.dumps(request.options),
        "cover": request.options.get("shapes") == "cover",
    }
    connection.set("occ.cache_size", LARGEST_CACHE)

    connection.on_notice = lambda notice: _show(notice, progress)
    connection.set("client_min_messages", "debug1")
    [(summary,)] = connection.execute(f"SELECT occ_summary({ARGUMENTS})", values)
    connection.set("client_min_messages", "error")  # The next two would repeat its warnings.
    progress.reach(1)

    sites = connection.execute(
        f"""SELECT site_id, load, cardinality(object_ids), max_distance, is_existing, origin_id,
                   details, ST_AsBinary(site), ST_AsBinary(feasible_region),
                   CASE WHEN %(cover)s THEN ST_AsBinary(ST_Transform(
                     ST_Buffer(ST_Transform(site, 4326)::geography, max_distance, 16)::geometry,
                     ST_SRID(site))) END
            FROM occ_plan({ARGUMENTS}) ORDER BY site_id""",
        values,
    )
    assignments = connection.execute(
        f"""SELECT object_id, site_id, status, weight, distance,
                   ST_X(ST_EndPoint(line)), ST_Y(ST_EndPoint(line)), ST_AsBinary(line)
            FROM occ_assign({ARGUMENTS})""",
        values,
    )
    return Plan(
        summary,
        [Site._make([*row[:-3], *map(geometry, row[-3:])]) for row in sites],
        [Assignment._make(row) for row in assignments],
    )


def _show(notice: str, progress: Progress) -> None:
    """Puts a report on the progress bar, and a warning in the log."""
    if report := REPORT.match(notice):
        seconds, phase = int(report["seconds"]), report["phase"].replace("_", " ")
        progress.reach(seconds / (seconds + HALFWAY_SECONDS))
        progress.feedback.setProgressText(f"Planning for {seconds} s: {phase}{report['figures']}")
    elif not notice.startswith("DEBUG"):
        progress.feedback.pushWarning(notice.strip())
