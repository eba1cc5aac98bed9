"""docs/jobs.md, with the real pg_cron."""

import re
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tools import ROOT, manual

PAGE = ROOT / "docs/jobs.md"
NIGHT = "CALL replan(250, 100)"
PLAN = "SELECT site_id, site, object_ids, locker_id FROM plan ORDER BY 1"


def add_homes(db, where, east=0):
    """Builds a one-household neighbour, or a home far to the east, for some of the homes."""
    db.execute(
        f"""INSERT INTO homes SELECT id + (SELECT max(id) FROM homes), district, 1,
                                     ST_Translate(geom, {east} + 3, 0) FROM homes WHERE {where}"""
    )


def connections(db):
    return set(db.rows("SELECT unnest(object_ids), site_id FROM plan"))


def assert_everyone_is_served(db):
    homes = db.column("SELECT id FROM homes ORDER BY 1")
    assert db.column("SELECT unnest(object_ids) FROM plan ORDER BY 1") == homes
    assert db.value(
        """SELECT bool_and(fits) FROM (
             SELECT sum(households) <= coalesce(min(capacity), 100)
                    AND max(ST_Distance(site, homes.geom)) < 250.001
             FROM plan JOIN homes ON homes.id = ANY (object_ids)
             LEFT JOIN lockers ON lockers.id = locker_id GROUP BY site_id) site (fits)"""
    )


@pytest.fixture
def planned(database, db):
    """Part of the town with the page's first plan, and no pg_cron."""
    database.run("psql", "-Xq", "-f", ROOT / "examples/town.sql")
    db.execute("DELETE FROM homes WHERE district NOT IN ('Westfield', 'Mill End')")
    db.execute(manual.block(PAGE, "CREATE PROCEDURE"))
    return db


@pytest.mark.system
def test_pg_cron_repairs_the_plan(start_server, cleanup, tmp_path):
    settings = dict(re.findall(r"(\S+) = '?(\w+)", manual.block(PAGE, "shared_preload_libraries")))
    server = start_server()
    database = server.create_occ_database(manual.DATABASE)
    server.restart(settings)
    manual.run_page(PAGE, database, tmp_path)
    db = cleanup.enter_context(database.connect())
    before = connections(db)
    add_homes(db, "id <= 10", east=9000)

    db.execute("SELECT cron.alter_job(jobid, schedule => '* * * * *') FROM cron.job")
    finished = "SELECT status FROM cron.job_run_details WHERE status IN ('succeeded', 'failed')"
    deadline = time.monotonic() + 240
    while not db.rows(finished) and time.monotonic() < deadline:
        time.sleep(0.2)

    assert db.column(finished) == ["succeeded"]
    assert_everyone_is_served(db)
    assert len(before - connections(db)) < len(before) / 20


def test_a_night_with_no_change_changes_nothing(planned):
    before = planned.rows(PLAN)
    planned.execute(NIGHT)
    assert planned.rows(PLAN) == before


def test_sites_open_and_close_and_the_rest_keep_their_ids(planned):
    db = planned
    before, last = connections(db), db.value("SELECT max(site_id) FROM plan")
    db.execute("DELETE FROM homes WHERE district = 'Mill End'")
    add_homes(db, "id = (SELECT min(id) FROM homes)", east=9000)
    db.execute(NIGHT)
    assert_everyone_is_served(db)
    assert connections(db) - before == {(db.value("SELECT max(id) FROM homes"), last + 1)}


def test_a_site_that_is_built_keeps_its_id_and_its_place(planned):
    db = planned
    db.execute(
        "INSERT INTO lockers SELECT 100 + site_id, 100, site FROM plan WHERE locker_id IS NULL"
    )
    sites = "SELECT site_id, site FROM plan WHERE {} ORDER BY 1"
    before = db.rows(sites.format("true"))
    add_homes(db, "id % 9 = 0")
    db.execute(NIGHT)
    assert_everyone_is_served(db)
    assert db.rows(sites.format("locker_id IS NOT NULL")) == before


def test_no_home_changes_site_where_that_is_forbidden(planned):
    db, before = planned, connections(planned)
    add_homes(db, "id % 3 = 0")
    procedure = db.value("SELECT pg_get_functiondef('replan'::regproc)")
    db.execute(procedure.replace('"plan"}', '"plan", "reassign_cost": "Infinity"}'))
    db.execute(NIGHT)
    assert_everyone_is_served(db)
    assert before < connections(db)


def test_overlapping_runs_serve_each_home_once(planned, connect):
    add_homes(planned, "id % 9 = 0", east=9000)
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda session: session.execute(NIGHT), [connect(), connect()]))
    assert_everyone_is_served(planned)
