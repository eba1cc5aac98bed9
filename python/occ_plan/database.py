"""A table of any PostGIS database, named as GDAL names it: `PG:dbname=gis tables=homes`.

The GDAL in Python's wheels has no driver for PostgreSQL.
"""

import re
from typing import Any
from urllib.parse import unquote

import geopandas
import pandas
import psycopg
import shapely
from psycopg import sql

from .layers import Layer
from .shared.errors import Error, listed

ADDRESS = re.compile(r"PG:|postgres(ql)?://", re.IGNORECASE)
TABLE = re.compile(r"(?<=[\s?&:])tables?=(?:'(?P<quoted>[^']*)'|(?P<bare>[^\s&]*))&?")
COLUMNS = """
    SELECT attname, typname,
           EXISTS (SELECT FROM pg_index WHERE indrelid = attrelid AND indisprimary
                                          AND indnkeyatts = 1 AND indkey[0] = attnum)
    FROM pg_attribute JOIN pg_type ON pg_type.oid = atttypid
    WHERE attrelid = %s::regclass AND attnum > 0 AND NOT attisdropped ORDER BY attnum"""
FIND = """SELECT coalesce(to_regclass(quote_ident(%(name)s)), %(name)s::text::regclass)::text"""
SPATIAL = """SELECT f_table_name FROM geometry_columns
             UNION SELECT f_table_name FROM geography_columns ORDER BY 1"""
DTYPES = {"int2": "Int16", "int4": "Int32", "int8": "Int64", "bool": "boolean"}
DTYPES |= dict.fromkeys(["float4", "float8"], "float64")


def read_table(address: str, table: str | None) -> Layer:
    """Only reads. No message repeats the address, which may hold a password."""
    if named := TABLE.search(address):
        address = address.replace(named[0], "").rstrip("?&")
        table = table or named["quoted"] or unquote(named["bare"])
    try:
        with psycopg.connect(re.sub("(?i)^PG:", "", address), client_encoding="UTF8") as db:
            db.read_only = True
            return _read(db, table)
    except psycopg.Error as error:
        # libpq quotes the whole of an address that it cannot parse.
        is_malformed = isinstance(error, psycopg.ProgrammingError) and not error.sqlstate
        cause = "its address is malformed" if is_malformed else error.diag.message_primary or error
        raise Error(
            f"the database cannot be read: {cause}",
            "Name a table as in “PG:host=db.example.com dbname=gis user=planner tables=homes”.",
            error.sqlstate or "08001",
        ) from None


def _read(db: psycopg.Connection[Any], table: str | None) -> Layer:
    if table is None:
        raise Error(
            f"no table is named. The database has {listed(n for [n] in db.execute(SPATIAL))}",
            "Add one to the address, as in “tables=homes”.",
            "42P01",
        )
    table, _, chosen = table.removesuffix(")").partition("(")
    [(quoted,)] = db.execute(FIND, {"name": table})
    columns = db.execute(COLUMNS, [quoted]).fetchall()
    spatial = [name for name, kind, _ in columns if kind in ("geometry", "geography")]
    shapes = [name for name in spatial if name == (chosen or name)]
    if spatial and len(shapes) != 1:
        raise Error(
            f"“{table}” has the spatial columns {listed(spatial)}",
            f"Name one, as in “tables={table}({spatial[0]})”.",
            "42702",
        )
    key = next((name for name, _, is_key in columns if is_key), None)

    def selected(name: str, kind: str) -> sql.Composable:
        is_plain = kind in DTYPES or kind in ("numeric", "date", "timestamp", "timestamptz")
        form = "{}" if is_plain or kind in ("_int4", "_int8") else "{}::text"
        form = "ST_AsEWKB(ST_CurveToLine({}::geometry))" if name in shapes else form
        return sql.SQL(form).format(sql.Identifier(name))

    query = sql.SQL("SELECT {} FROM {} {}").format(
        sql.SQL(", ").join(selected(name, kind) for name, kind, _ in columns),
        sql.SQL(quoted),
        sql.SQL("ORDER BY {}").format(sql.Identifier(key)) if key else sql.SQL(""),
    )
    rows = db.execute(query).fetchall()
    frame = pandas.DataFrame(
        {
            name: pandas.Series([row[i] for row in rows], dtype=DTYPES.get(kind, object))
            for i, (name, kind, _) in enumerate(columns)
        }
    )
    for name in shapes:
        frame[name] = shapely.from_wkb(frame[name])
        frame = geopandas.GeoDataFrame(frame, geometry=name, crs=_crs(db, table, frame[name]))
    return Layer(table, frame, key)


def _crs(db: psycopg.Connection[Any], table: str, shapes: pandas.Series) -> str | None:
    srids = set(shapely.get_srid(shapes.dropna()).tolist()) or {0}
    if len(srids) > 1:
        raise Error(f"“{table}” mixes the SRIDs {listed(sorted(srids))}", "Give it one.")
    if (srid := srids.pop()) == 0:
        return None
    query = """SELECT CASE auth_name WHEN 'EPSG' THEN 'EPSG:' || auth_srid
                      ELSE coalesce(nullif(srtext, ''), proj4text) END
               FROM spatial_ref_sys WHERE srid = %s"""
    for [definition] in db.execute(query, [srid]):
        return str(definition)
    raise Error(f"“{table}” has the SRID {srid}, which its database lacks", "Set the right one.")
