"""The settings, the memory limit and progress reports."""

import os
import re

import psycopg2
import pytest
from plans import call, groups, refused, said, scatter, summary

from tools.session import Session

ENDLESS_TABLE = "SELECT id, ST_Point(id, 0) FROM (SELECT generate_series(1, 2000000000)) s (id)"
ROAD = "ST_MakeLine(ST_Point(id, 0), ST_Point(id, 1))"
LONG_KEY, FORTY = "id || repeat('x', 100000)", "FROM generate_series(1, 40) id"


def test_the_settings(db):
    db.execute("LOAD 'occ_ext'")
    assert 1 <= int(db.value("SHOW occ.max_threads")) <= min(4, os.cpu_count())
    assert (db.value("SHOW occ.max_memory"), db.value("SHOW occ.cache_size")) == ("4GB", "128MB")
    for setting in ["occ.max_threads = 0", "occ.cache_size = -1", "occ.max_thread = 1"]:
        with pytest.raises(psycopg2.Error, match=r"occ\."):
            db.execute(f"SET {setting}")


def test_a_role_cannot_get_past_a_ceiling(database, db, connect, cleanup):
    scatter(db, "town", 20000)
    db.execute("""
        CREATE ROLE capped LOGIN; GRANT SELECT ON town TO capped;
        ALTER ROLE capped SET occ.memory_ceiling = '1MB';
        ALTER ROLE capped SET occ.threads_ceiling = 2;
    """)
    # The library is not loaded yet, so PostgreSQL takes any value for now.
    early = connect("capped")
    early.execute("SET occ.memory_ceiling = 0; SET occ.max_memory = '1GB'")
    with refused("54000", "occ.memory_ceiling (1024kB)", "superuser"):
        groups(early, "town")
    assert groups(early, "SELECT * FROM town WHERE id = 1") == [[1]]
    with pytest.raises(psycopg2.errors.InsufficientPrivilege):
        early.execute("SET occ.threads_ceiling = 64")

    options = "options='-c occ.memory_ceiling=0'"
    on_connecting = cleanup.enter_context(Session(f"{database.dsn('capped')} {options}"))
    with refused("54000", "occ.memory_ceiling"):
        groups(on_connecting, "town")
    assert "Connect again" in said(on_connecting)


def test_the_memory_ceiling_caps_the_cache_too(db):
    scatter(db, "town", 2000)
    db.execute("SET occ.memory_ceiling = '4MB'")

    def seconds(r):
        return summary(db, "town", r, options={"effort": 0})["seconds"]

    first = seconds(0.01)
    assert seconds(0.01) == first
    for step in range(1, 4):
        seconds(0.01 + step / 1000)
    assert seconds(0.01) != first


def test_long_ids_count_when_read_and_when_written(db):
    homes = f"SELECT {LONG_KEY} AS id, ST_Point(0, 0) {FORTY}"
    query = f"SELECT count(*) FROM occ_query_as(NULL::text, $${homes}$$, 1, 'Infinity')"
    for limit, step in [("2MB", "reading the ids"), ("8MB", "writing the ids")]:
        db.execute(f"SET occ.max_memory = '{limit}'")
        with refused("54000", step):
            db.execute(query)
    db.execute("SET occ.max_memory = '16MB'")
    assert db.value(query) == 1


@pytest.mark.parametrize(
    ("step", "named"),
    [
        ("existing", {"existing": f"SELECT {LONG_KEY} AS id, ST_Point(0, 0) {FORTY}"}),
        ("candidates", {"candidates": f"SELECT {LONG_KEY} AS id, ST_Point(0, 0) {FORTY}"}),
        ("roads", {"options": {"roads": f"SELECT {LONG_KEY} AS id, {ROAD} {FORTY}"}}),
        (
            "roads",
            {"options": {"roads": f"SELECT {LONG_KEY} AS source, -id AS target, {ROAD} {FORTY}"}},
        ),
    ],
)
def test_long_keys_of_other_sources_count_too(db, step, named):
    db.execute("SET occ.max_memory = '2MB'")
    with refused("54000", f"reading {step}"):
        groups(db, "SELECT 1 AS id, ST_Point(0, 0)", **named)
    db.execute("SET occ.max_memory = '32MB'")
    assert groups(db, "SELECT 1 AS id, ST_Point(0, 0)", **named) == [[1]]


def test_reading_stops_at_the_memory_limit(db):
    db.execute("SET occ.max_memory = '2MB'")
    one = "SELECT 1 AS id, ST_Point(0, 0)"
    for query in [
        call("occ_query", ENDLESS_TABLE, 1, 1),
        call("occ_query", one, 1, 1, existing=ENDLESS_TABLE),
        call("occ_query", one, 1, 1, candidates="SELECT ST_Buffer('POINT(0 0)', 1, 50000)"),
        call(
            "occ_query",
            one,
            1,
            1,
            options={"roads": ENDLESS_TABLE.replace("ST_Point(id, 0)", ROAD)},
        ),
        "occ_region(ST_Buffer('POINT(0 0)', 1, 50000), 5)",
        "occ_cluster(ST_Point(x, 0), 1, 1) OVER () FROM generate_series(1, 100000) x",
    ]:
        with refused("54000", "reading", "occ.max_memory", "2048kB"):
            db.execute(f"SELECT {query}")


def test_dense_data_stops_at_the_memory_limit(db):
    scatter(db, "town", 4000)
    db.execute("SET occ.max_memory = '8MB'")
    with refused("54000", "occ.max_memory"):
        db.execute("SELECT count(*) FROM occ_coverage_sets('town', 15)")
    with refused("54000", "occ.max_memory"):
        groups(db, "town", 15, 50, options='{"algorithm": "naive"}')
    assert sum(map(len, groups(db, "town", 15, 50))) == 4000


def test_regions_and_the_borders_of_tiles_count_too(db):
    scatter(db, "town", 4000)
    db.execute("""
        CREATE TABLE ponds AS SELECT ST_Buffer(geom, 0.1, 16) FROM town;
        SET occ.max_memory = '165MB'
    """)
    with refused("54000", "cutting a region"):
        groups(db, "SELECT 1 AS id, ST_Point(-1, -1)", 200, 1, options={"exclude": "ponds"})
    db.execute("SET occ.max_memory = '40MB'")
    with refused("54000", "borders of the tiles", "tile_objects"):
        db.execute("""CALL occ_plan_tiles('town', 1, 1, 't', options => '{"tile_objects": 1}')""")


def test_a_long_run_reports_about_once_a_second(db):
    scatter(db, "town", 20000)
    db.execute("SET client_min_messages = debug1")
    groups(db, "town", 1.5, 200, options='{"time_limit": 3.5}')
    reports = [notice for notice in db.notices if "occ_ext:" in notice]
    assert 2 <= len(reports) <= 8
    pattern = r"occ_ext: \d+ s, phase \w+, \d+ sites, lower bound \d+"
    assert any(re.search(pattern, report) for report in reports), reports


def test_reading_reports_too_and_only_on_request(db):
    slow = "SELECT id, ST_Point(id, 0) FROM generate_series(1, 300) id, pg_sleep(1.1)"
    groups(db, slow)
    assert db.notices == []
    db.execute("SET client_min_messages = debug1")
    groups(db, slow)
    assert any("phase read, 0 rows" in notice for notice in db.notices)
