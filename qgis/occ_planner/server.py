"""Has a database solve a request, and gives the answer in the form of the plugin's own solver.

Tables and columns have fixed names and the values travel as JSON, so nothing of a layer's is ever
read as SQL. `occ_summary` solves; `occ_plan` and `occ_assign` then find its plan in the cache.
"""

from __future__ import annotations

import json
import re
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from typing import TYPE_CHECKING, Any

from .connection import Connection
from .progress import Cancelled
from .shared.request import Progress, Request, Table, as_json

if TYPE_CHECKING:
    from ._native import Result

ARGUMENTS = """'pg_temp.objects', %(r)s, %(k)s, id_column => 'id', weight_column => %(weight)s,
    existing => %(existing)s, candidates => %(candidates)s, max_sites => %(max_sites)s,
    coverage => %(coverage)s, options => %(options)s"""
SITES = """site_id, object_ids, load, max_distance, is_existing, origin_id, details,
    ST_AsBinary(site) AS site, ST_AsBinary(feasible_region) AS feasible_region"""
OBJECTS = "object_id, site_id, status, weight, distance, ST_AsBinary(line) AS line"
TYPES = {
    "integer": "bigint",
    "number": "float8",
    "boolean": "bool",
    "geometry": "geometry",
    "text": "text",
}
ROWS_PER_INSERT = 5000
LARGEST_CACHE = f"{2**31 - 1}kB"  # It only ever holds this run's plan.

# The server's report, about once a second. The word before it is the severity, in any language.
REPORT = re.compile(r"\S+\s*: +occ_ext: \d+ s, phase (?P<phase>\w+)(?P<figures>.*)")


def knows(connection: Connection) -> Callable[[int], bool]:
    """Whether the server has an EPSG code as its SRID."""
    query = (
        "SELECT 1 FROM spatial_ref_sys WHERE auth_name = 'EPSG' AND auth_srid = srid AND srid = %s"
    )
    return lambda code: bool(connection.execute(query, [code]))


def solve(connection: Connection, request: Request, progress: Progress) -> Result:
    tables = {name: f"pg_temp.{name}" for name in request.tables}
    for name, table in request.tables.items():
        _upload(connection, tables[name], table)
    values = {
        "r": request.r,
        "k": request.k,
        "weight": request.weight_column,
        "existing": tables.get("existing"),
        "candidates": tables.get("candidates"),
        "max_sites": request.max_sites,
        "coverage": request.coverage,
        "options": as_json(
            {**{name: tables.get(name) for name in ("roads", "exclude")}, **request.options}
        ),
    }
    warnings = []

    def show(notice: str) -> None:
        if report := REPORT.match(notice):
            with suppress(Cancelled):  # The connection sees to a cancel: it must stop the server.
                progress(report["phase"] + report["figures"], None, None)
        elif not notice.startswith("DEBUG"):
            message, *more = (line.partition(":")[2].strip() for line in notice.splitlines())
            warnings.append((message, " ".join(more)))

    connection.on_notice = show
    connection.set("occ.cache_size", LARGEST_CACHE)
    connection.set("client_min_messages", "debug1")
    [(summary,)] = connection.execute(f"SELECT occ_summary({ARGUMENTS})", values)
    connection.set("client_min_messages", "error")  # The next two would repeat its warnings.
    sites = connection.columns(f"SELECT {SITES} FROM occ_plan({ARGUMENTS}) ORDER BY 1", values)
    objects = connection.columns(f"SELECT {OBJECTS} FROM occ_assign({ARGUMENTS})", values)

    rows = {name: _rows_by_id(table) for name, table in request.tables.items()}
    objects["row"] = [rows["objects"][key] for key in objects.pop("object_id")]
    sites["object_rows"] = [[rows["objects"][key] for key in k] for k in sites.pop("object_ids")]
    sites["origin_row"] = [
        None if key is None else rows["existing" if is_existing else "candidates"][int(key)]
        for key, is_existing in zip(sites["origin_id"], sites["is_existing"])
    ]
    return {
        "sites": sites,
        "objects": objects,
        "summary": summary,
        "id_column": "id",
        "warnings": warnings,
    }


def _rows_by_id(table: Table) -> dict[int, int]:
    return {key: row for row, key in enumerate(table.values("id"))}


def _upload(connection: Connection, name: str, table: Table) -> None:
    declared = ", ".join(f"{column} {TYPES[kind]}" for column, kind in table.columns)
    connection.execute(f"CREATE TABLE {name} ({declared})")
    fields = [
        f"ST_SetSRID((r ->> {i})::geometry, {table.srid:d})"
        if kind == "geometry"
        else f"(r ->> {i})::{TYPES[kind]}"
        for i, (_, kind) in enumerate(table.columns)
    ]
    insert = f"INSERT INTO {name} SELECT {', '.join(fields)} FROM jsonb_array_elements(%s) r"
    rows = zip(*(map(_text, table.values(column)) for column, _ in table.columns))
    while batch := list(islice(rows, ROWS_PER_INSERT)):
        connection.execute(insert, [json.dumps(batch)])


def _text(value: Any) -> str | None:
    """Also for a number, because JSON has no infinity."""
    return value.hex() if isinstance(value, bytes) else None if value is None else str(value)
