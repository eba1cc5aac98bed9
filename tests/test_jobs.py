"""docs/jobs.md, with the real pg_cron."""

import re
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tools import ROOT, manual

PAGE = ROOT / "docs/jobs.md"
NIGHT = "CALL connect_new_homes(250, 100)"


def add_homes(db, where, east=0):
    """Builds a one-household neighbour, or a home far to the east, for some of the homes."""
    db.execute(
        f"""INSERT INTO homes SELECT id + (SELECT max(id) FROM homes), district, 1,
                                     ST_Translate(geom, {east} + 3, 0) FROM homes WHERE {where}"""
    )


def network(db):
    return (
        set(db.rows("SELECT id, capacity, geom FROM cabinets")),
        set(db.rows("SELECT home_id, cabinet_id FROM connections")),
    )


def assert_everyone_is_connected(db):
    assert db.value("SELECT count(*) FROM new_homes") == 0
    assert db.value(
        """SELECT bool_and(fits) FROM (
             SELECT sum(households) <= capacity AND max(ST_Distance(c.geom, h.geom)) < 250.001
             FROM cabinets c JOIN connections ON cabinet_id = c.id JOIN homes h ON h.id = home_id
             GROUP BY c.id) cabinet (fits)"""
    )


@pytest.fixture
def network_db(database, db):
    """Part of the town with the page's lasting tables, and no pg_cron."""
    database.run("psql", "-Xq", "-f", ROOT / "examples/town.sql")
    db.execute("DELETE FROM homes WHERE district NOT IN ('Westfield', 'Mill End')")
    db.execute(manual.block(PAGE, "CREATE PROCEDURE").split("SELECT cron.schedule")[0])
    return db


@pytest.mark.system
def test_pg_cron_runs_both_jobs(start_server, cleanup, tmp_path):
    settings = dict(re.findall(r"(\S+) = '?(\w+)", manual.block(PAGE, "shared_preload_libraries")))
    server = start_server()
    database = server.create_occ_database(manual.DATABASE)
    server.restart(settings)
    manual.run_page(PAGE, database, tmp_path)
    db = cleanup.enter_context(database.connect())
    add_homes(db, "id <= 10", east=9000)

    db.execute("SELECT cron.alter_job(jobid, schedule => '* * * * *') FROM cron.job")
    finished = """SELECT DISTINCT jobname, status FROM cron.job JOIN cron.job_run_details
                  USING (jobid) WHERE status IN ('succeeded', 'failed') ORDER BY 1"""
    deadline = time.monotonic() + 240
    while len(db.rows(finished)) < 2 and time.monotonic() < deadline:
        time.sleep(0.2)

    assert db.rows(finished) == [("connect", "succeeded"), ("replan", "succeeded")]
    assert db.column("SELECT unnest(object_ids) FROM plan ORDER BY 1") == db.column(
        "SELECT id FROM homes ORDER BY 1"
    )
    assert_everyone_is_connected(db)


def test_growing_never_rewires_a_home_or_forgets_a_site(network_db):
    db = network_db
    db.execute("INSERT INTO cabinets (capacity, geom) VALUES (8, 'SRID=32633;POINT(0 0)')")
    cabinets, connections = network(db)
    for where, east in [("false", 0), ("id % 9 = 0", 0), ("id % 50 = 0", 9000), ("true", 0)]:
        add_homes(db, where, east)
        db.execute(NIGHT)
        assert_everyone_is_connected(db)
        later_cabinets, later_connections = network(db)
        assert later_cabinets >= cabinets
        assert later_connections > connections
        cabinets, connections = later_cabinets, later_connections

    db.execute(NIGHT)
    assert network(db) == (cabinets, connections)


def test_room_is_used_before_a_site_is_built(network_db):
    db = network_db
    db.execute("TRUNCATE homes CASCADE")

    def night(first, last):
        db.execute(
            """INSERT INTO homes SELECT id, '', 10, ST_SetSRID(ST_MakePoint(id, 0), 32633)
               FROM generate_series(%s, %s) id""",
            (first, last),
        )
        db.execute(NIGHT)
        return db.column("SELECT capacity FROM cabinet_room ORDER BY id")

    assert night(1, 6) == [40]
    assert night(7, 10) == [0]
    db.execute("DELETE FROM homes WHERE id = 1")
    assert night(11, 11) == [0]
    db.execute("UPDATE homes SET households = 30 WHERE id = 2")
    assert night(12, 12) == [0, 90]


def test_overlapping_runs_connect_each_home_once(network_db, connect):
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda session: session.execute(NIGHT), [connect(), connect()]))
    assert_everyone_is_connected(network_db)
    assert network_db.value("SELECT count(*) FROM cabinet_room WHERE capacity = 100") == 0
